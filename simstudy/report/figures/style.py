"""The look that all figures share. They never go through pyplot, so they need no display."""

import io
from typing import Any

from matplotlib.figure import Figure

from simstudy.base.text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")


class _Figure(Figure):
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
    return " " + safe if safe.startswith("_") else safe
