"""The facets, titles, legends and bands that the plots share."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simstudy.base.text import printable
from simstudy.engine.returns import UNNAMED_ESTIMAND
from simstudy.reporting.figures.selection import Selection
from simstudy.reporting.figures.style import COLOURS, label, new_figure
from simstudy.summary.choosing import as_list

SMALL = 8.5  # points
LINE = 0.15  # inches taken by a line of small text
GREY = "#555555"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}

Styles = Mapping[str, dict[str, Any]]  # the properties of lines, by their names in the legend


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


def facets(
    chosen: Selection,
    subject: str,
    titles: Sequence[Any],
    heights: Any = None,
    *,
    across: int = 0,
    each: int = 1,
    room: int = 80,
    legend: Styles | None = None,
    **subplots: Any,
) -> tuple[Figure, Any]:
    """A figure with a facet for each title, and its panels as an array (facets, each).

    A title is a line of text or a tuple of them, and None leaves a gap. Facets are set `across` to
    a row, unless `each` has several panels. A row has `room` for so many characters of title.
    `heights` are those of the rows' panels, in inches.
    """
    across = 1 if each > 1 else across or (2 if len(titles) == 4 else min(3, len(titles)))
    down, room = math.ceil(len(titles) / across), min(room, 52) if each > 1 else room // across
    places = [place for place, title in enumerate(titles) if title is not None]
    headings = ["\n".join(wrapped(line, room) for line in as_list(titles[n])) for n in places]
    heights = np.broadcast_to(heights or (2.5 if across * each == 1 else 1.7), down)
    height, columns = heights.sum() + down * (0.35 + LINE * depth(headings)) + 0.4, across * each
    figure, axes = new_figure(down, columns, height=height, height_ratios=heights, **subplots)
    used = axes.reshape(-1, each)[places]
    for panel, heading in zip(used[:, 0], headings, strict=True):
        # A fixed height spares matplotlib from measuring every tick to place the title.
        panel.set_title(heading, fontsize=SMALL, loc="left", y=1, pad=4)
    for panel in axes.flat:
        panel.set_visible(panel in used)
        panel.xaxis.label.set_size(9)
        is_inner = subplots.get("sharey") is True and panel not in axes[:, 0]
        panel.yaxis.label.set(size=9, visible=not is_inner)
    _add_title(figure, chosen, subject)
    if legend:
        _add_legend(figure, legend)
    return figure, used


def _add_legend(figure: Figure, styles: Styles) -> None:
    names = [wrapped(name, 40) for name in styles]
    longest = min(40, max(map(len, names)))
    across = min(len(names), 4, 92 // (longest + 9))
    handles = [Line2D([], [], **style) for style in styles.values()]
    look: dict[str, Any] = {"loc": "outside lower center", "fontsize": SMALL, "frameon": False}
    figure.legend(handles, names, ncols=across, **look)
    height = math.ceil(len(names) / across) * (0.05 + LINE * depth(names))
    figure.set_figheight(figure.get_figheight() + height)


def _add_title(figure: Figure, chosen: Selection, subject: str) -> None:
    """It also says what is left out."""
    notes = [f"Shows {chosen.left_out}"] if chosen.left_out else []
    counts = chosen.rows[["n_failed", "n_missing"]].sum()
    notes += [f"{counts['n_failed']:,} failed fits left out"] if counts["n_failed"] else []
    notes += ["study incomplete"] if counts["n_missing"] else []
    term = "" if chosen.term == UNNAMED_ESTIMAND else f"{chosen.term} in "
    lines = [f"{subject}: {term}{chosen.rows['scenario'].iloc[0]}", "; ".join(notes)]
    title = "\n".join(wrapped(line, 78) for line in lines if line)
    figure.suptitle(title, fontsize=10, x=0.01, ha="left")
    figure.set_figheight(figure.get_figheight() + 0.2 * depth([title]))
    figure.set_label(f"It shows {chosen.left_out}." if chosen.left_out else "")


def methods_down_the_side(chosen: Selection, subject: str, **options: Any) -> tuple[Figure, Any]:
    """A row of panels for each cell, with its methods at 0, 1, 2, …"""
    names = [[wrapped(method, 30) for method in rows["method"]] for rows in chosen.facets]
    heights = [len(own) * (0.05 + LINE * depth(own)) + 0.1 for own in names]
    figure, axes = facets(chosen, subject, chosen.titles, heights, across=1, room=52, **options)
    for panels, own in zip(axes, names, strict=True):
        spans = [(place - 0.5, place + 0.5) for place in range(1, len(own), 2)]
        boxes = [[(0, top), (1, top), (1, bottom), (0, bottom)] for top, bottom in spans]
        for panel in panels:
            panel.set(ylim=(len(own) - 0.4, -0.6), yticks=[])
            few_ticks(panel, max(3, 7 // len(panels)))
            stripes = PolyCollection(boxes, facecolor="#f3f3f3", zorder=0)
            stripes.set_transform(panel.get_yaxis_transform())
            panel.add_collection(stripes, autolim=False)
        panels[0].set_yticks(range(len(own)), own)
        panels[0].tick_params(axis="y", length=0)
    return figure, axes


def few_ticks(panel: Axes, most: int) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    panel.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
    panel.xaxis.get_offset_text().set_fontsize(SMALL)


def say_empty(panel: Axes, row: Any, place: float | None = None) -> None:
    """Why there is nothing to draw: across the panel, or at one method's place."""
    reason = "undefined" if row["n"] else "all fits failed" if row["n_failed"] else "not yet run"
    transform = panel.transAxes if place is None else panel.get_yaxis_transform()
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8, "color": GREY}
    panel.text(0.5, 0.5 if place is None else place, reason, transform=transform, **style)


def method_styles(chosen: Selection, markers: Sequence[str] = ("",)) -> Styles:
    styles = {}
    for index, method in enumerate(chosen.methods):
        turn, colour = divmod(index, len(COLOURS))
        style = {"color": COLOURS[colour], "ls": ("-", "--", ":", "-.")[(turn + colour // 2) % 4]}
        styles[method] = style | {"marker": markers[index % len(markers)], "ms": 4, "label": method}
    return styles


def draw_line(panel: Axes, x: Any, interval: Any, style: dict[str, Any], tint: float) -> None:
    """`interval` is (3, points): the line, and its band. A single point gets a bar."""
    value, low, high = interval
    if tint:
        panel.fill_between(x, low, high, color=style["color"], alpha=tint, linewidth=0, gid="mc")
    if len(x) == 1:
        panel.vlines(x, low, high, color=style["color"], alpha=0.4)
        style = style | {"marker": style["marker"] or "o"}
    panel.plot(x, value, linewidth=1.3, gid="value", **style)
