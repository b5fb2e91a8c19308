"""Tables and figures made ready for the page, and the page itself."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from simstudy.base.text import counted, number, printable

PIXELS_PER_INCH = 110


@dataclass(frozen=True)
class PageTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_numeric: Sequence[bool]
    headings: Sequence[str] = ()  # each row's group


@dataclass(frozen=True)
class Image:
    caption: str
    source: str
    width: int
    height: int


def table(caption: str, frame: pd.DataFrame) -> PageTable:
    """The frame without its index."""
    rows = [[number(value) for value in row] for row in frame.itertuples(index=False)]
    is_numeric = [
        all(re.match(r"[-−+<>]?\.?\d|–?$", row[column]) for row in rows)
        for column in range(frame.shape[1])
    ]
    return PageTable(caption, [printable(name) for name in frame.columns], rows, is_numeric)


def image(caption: str, figure: Figure, is_ours: bool = False) -> Image:
    """An SVG whose text the browser sets, and so can show in any script."""
    svg = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "simstudy", "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if is_ours and (engine := figure.get_layout_engine()):
            # Fixing the layout spares `savefig` a trial drawing. Others' figures stay as they are.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    width, height = (round(inches * PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Image(caption, source, width, height)


def html(template: str, **content: Any) -> str:
    """`template` is a path within the package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["counted"] = counted
    return environment.get_template(template).render(content)
