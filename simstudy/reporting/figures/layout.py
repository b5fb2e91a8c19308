"""The titles, panels and intervals that the plots share."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simstudy.base.text import printable
from simstudy.engine.returns import UNNAMED_ESTIMAND
from simstudy.reporting.figures.selection import Selection
from simstudy.reporting.figures.style import COLOURS, label, new_figure
from simstudy.summary.measures import Z_95

WIDTH = 7
SMALL = 8.5  # points
LINE = 0.15  # inches taken by a line of small text
GREY = "#555555"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}


def wrapped(text: object, width: int, lines: int = 3) -> str:
    """Users' text on a few lines. If it is too long it loses its middle, as names differ last."""
    words = re.split("(?<=[ /_])", printable(text))
    parts = [""]
    for piece in (word[i : i + width] for word in words for i in range(0, len(word), width)):
        if len((parts[-1] + piece).rstrip()) > width:
            parts.append("")
        parts[-1] += piece
    if len(parts) > lines:
        parts = [*parts[: lines - 1], "…" + printable(text)[1 - width :]]
    return "\n".join(label(part.rstrip()) for part in parts)


def depth(texts: Sequence[str]) -> int:
    """The most lines in any of them."""
    return max(text.count("\n") + 1 for text in texts)


def titled_figure(
    chosen: Selection, subject: str, rows: int, columns: int, height: float, **subplots: Any
) -> tuple[Figure, Any]:
    """`height` is without the title, which also says what is left out."""
    notes = [f"Shows {chosen.left_out}"] if chosen.left_out else []
    counts = chosen.rows[["n_failed", "n_missing"]].sum()
    notes += [f"{counts['n_failed']:,} failed fits left out"] if counts["n_failed"] else []
    notes += ["study incomplete"] if counts["n_missing"] else []
    term = "" if chosen.term == UNNAMED_ESTIMAND else f"{chosen.term} in "
    lines = [f"{subject}: {term}{chosen.rows['scenario'].iloc[0]}", "; ".join(notes)]
    title = "\n".join(wrapped(line, 78) for line in lines if line)
    height += 0.2 * depth([title])
    figure, axes = new_figure(rows, columns, width=WIDTH, height=height, **subplots)
    figure.suptitle(title, fontsize=10, x=0.01, ha="left")
    figure.set_label(f"It shows {chosen.left_out}." if chosen.left_out else "")
    return figure, axes


def by_method(
    chosen: Selection, subject: str, columns: int, spare: float, **subplots: Any
) -> tuple[Figure, Any]:
    """A row of panels for each cell, with its methods down the side at 0, 1, 2, …"""
    names = [[wrapped(m, 30) for m in chosen.in_cell(cell)["method"]] for cell in chosen.cells]
    titles = [wrapped(chosen.titles[cell], 52) for cell in chosen.cells]
    heights = [len(own) * (0.05 + LINE * depth(own)) + 0.1 for own in names]
    height = sum(heights) + len(names) * (spare + LINE * depth(titles)) + 0.8
    figure, axes = titled_figure(
        chosen, subject, len(names), columns, height, height_ratios=heights, **subplots
    )
    for panels, own, title in zip(axes, names, titles, strict=True):
        for panel in panels:
            panel.set(ylim=(len(own) - 0.4, -0.6), yticks=[])
            panel.xaxis.set_major_locator(MaxNLocator(max(3, 7 // columns), steps=[1, 2, 5, 10]))
            _stripe(panel, len(own))
        panels[0].set_yticks(range(len(own)), own)
        panels[0].tick_params(axis="y", length=0)
        set_title(panels[0], title)
    return figure, axes


def _stripe(panel: Axes, rows: int) -> None:
    spans = [(place - 0.5, place + 0.5) for place in range(1, rows, 2)]
    boxes = [[(0, top), (1, top), (1, bottom), (0, bottom)] for top, bottom in spans]
    stripes = PolyCollection(boxes, facecolor="#f3f3f3", zorder=0)
    stripes.set_transform(panel.get_yaxis_transform())
    panel.add_collection(stripes, autolim=False)


def set_title(panel: Axes, text: str) -> None:
    # A fixed height spares matplotlib from measuring every tick to place the title.
    panel.set_title(text, fontsize=SMALL, loc="left", y=1, pad=4)


def say_empty(panel: Axes, row: Any, place: float | None = None) -> None:
    """Why there is nothing to draw: across the panel, or at one method's place."""
    reason = "undefined" if row["n"] else "all fits failed" if row["n_failed"] else "not yet run"
    transform = panel.transAxes if place is None else panel.get_yaxis_transform()
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "color": GREY}
    panel.text(0.5, 0.5 if place is None else place, reason, transform=transform, **style)


def method_style(index: int) -> dict[str, Any]:
    dashes = ("-", "--", ":", "-.")
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": dashes[(turn + colour // 2) % len(dashes)]}


def legend_shape(names: Sequence[str]) -> tuple[int, float]:
    """Its columns, and its height in inches."""
    longest = min(40, max(len(printable(name)) for name in names))
    columns = max(1, min(len(names), 4, 92 // (longest + 9)))
    lines = depth([wrapped(name, 40) for name in names])
    return columns, math.ceil(len(names) / columns) * (0.05 + LINE * lines) + 0.1


def add_legend(figure: Figure, entries: dict[str, Artist]) -> None:
    figure.legend(
        list(entries.values()),
        [wrapped(name, 40) for name in entries],
        loc="outside lower center",
        ncols=legend_shape(list(entries))[0],
        fontsize=SMALL,
        frameon=False,
    )


def wilson(rate: Any, n: Any) -> tuple[np.ndarray, np.ndarray]:
    """A proportion's 95% interval. Unlike ± 1.96 SE, it keeps a width at 0 and at 1."""
    with np.errstate(all="ignore"):
        pull = Z_95**2 / np.asarray(n, float)
        half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
        return (rate + pull / 2 - half) / (1 + pull), (rate + pull / 2 + half) / (1 + pull)
