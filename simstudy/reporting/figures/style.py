"""The look that all figures share. They never go through pyplot, so they need no display."""

import functools
import io
from contextlib import suppress
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from simstudy.base.text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")


# Installed fonts that labels have needed, for scripts that matplotlib's own font lacks.
_fallbacks: list[str] = []


class _Figure(Figure):
    def draw(self, renderer: Any) -> None:
        for text in self.findobj(Text) if _fallbacks else ():
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *_fallbacks])))
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 7, height: float = 4, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure, sized in inches, and its axes as an array (rows, columns)."""
    figure = _Figure(figsize=(width, height), dpi=130, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **subplots)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLOURS)
        panel.tick_params(labelsize=8.5)
    return figure, axes


def label(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics or leave out of a legend."""
    safe = printable(text).replace("$", r"\$")
    for character in () if safe.isascii() else safe:
        _find_font_for(character)
    return " " + safe if safe.startswith("_") else safe


@functools.cache
def _find_font_for(character: str) -> None:
    def rank(font: Any) -> tuple[bool, ...]:
        is_in_use = font.name in ("DejaVu Sans", *_fallbacks)
        return not is_in_use, font.style != "normal", font.weight != 400, "Sans" not in font.name

    for font in sorted(font_manager.fontManager.ttflist, key=rank):
        with suppress(OSError, RuntimeError):  # removed since it was listed, or not scalable
            is_box = "Last Resort" in font.name
            if not is_box and font_manager.get_font(font.fname).get_char_index(ord(character)):
                _fallbacks.extend({font.name} - {"DejaVu Sans", *_fallbacks})
                return
