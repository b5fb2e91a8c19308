"""Each method's mean curve against the truth, with its bias and coverage along the curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import Measure, measures
from simstudy.reporting.figures.selection import Selection

MEASURES = ("mean", "bias", "coverage")
TRUTH: dict[str, Any] = {
    "color": "black",
    "linestyle": "none",
    "marker": "o",
    "ms": 4,
    "mfc": "none",
}


def curve(chosen: Selection) -> Figure:
    """`chosen` has a row for each point, whose place is in `_at`."""
    chosen = chosen.thinned(methods=8, cells=4)
    styles = {method: layout.method_style(index) for index, method in enumerate(chosen.methods)}
    titles = [layout.wrapped(chosen.titles[cell], 80) for cell in chosen.cells]
    entries: dict[str, Artist] = {"Truth": Line2D([], [], **TRUTH)}
    entries |= {name: Line2D([], [], **style) for name, style in styles.items()}
    each = 2.1 + layout.LINE * layout.depth(titles)
    height = len(titles) * each + 0.2 + layout.legend_shape(list(entries))[1]
    figure, axes = layout.titled_figure(chosen, "Curves", len(titles), len(MEASURES), height)
    for cell, title, panels in zip(chosen.cells, titles, axes, strict=True):
        points = chosen.in_cell(cell).dropna(subset="_at").sort_values("_at", kind="stable")
        truth = points.drop_duplicates("_at")
        marks = {"markevery": 1 + len(truth) // 24, "zorder": 5, "gid": "truth"}
        panels[0].plot(truth["_at"], truth["true_value"], **marks, **TRUTH)
        for measure, panel in zip(measures(MEASURES, chosen.rows), panels, strict=True):
            _draw(panel, measure, points, styles)
            panel.set_xlabel("Exposure", fontsize=9)
        layout.set_title(panels[0], title)
        panels[0].title.set_in_layout(False)
        layout.set_title(panels[1], "\n" * title.count("\n") + " ")  # keeps the title's room
        panels[-1].set_ylim(-3, 103)
    figure.align_ylabels()
    layout.add_legend(figure, entries)
    return figure


def _draw(panel: Axes, measure: Measure, points: pd.DataFrame, styles: dict[str, dict]) -> None:
    if measure.target is not None:
        panel.axhline(measure.target, **layout.GUIDE)
    for method, rows in points.groupby("method", sort=False):
        interval, style = measure.interval(rows), styles[str(method)]
        if measure.name == "coverage":
            # At the reference the estimate is 0 by construction, and covers nothing.
            interval[:, ((rows["model_se"] == 0) & (rows["true_value"] == 0)).to_numpy()] = np.nan
        value, low, high = interval
        panel.fill_between(rows["_at"], low, high, color=style["color"], alpha=0.15, linewidth=0)
        marker = "o" if len(rows) < 8 else None
        panel.plot(rows["_at"], value, linewidth=1.2, marker=marker, ms=3, gid="value", **style)
    panel.set_ylabel("Mean estimate" if measure.name == "mean" else measure.title, fontsize=9)
