"""Figures, and parts of them, that several papers share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure

_PUBLISHED: dict[str, Any] = {"color": COLOURS[1], "marker": "D", "markersize": 4.5}
_OURS: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "markersize": 4.5}


def side_by_side(points: Sequence[tuple], quantity: str, null: float, others: str = "") -> Figure:
    """Published values beside ours.

    A point has a panel, a label, the published value, ours, and a list of ours under the `others`
    choices. The published value and ours may each have limits.
    """
    table = pd.DataFrame(points, columns=["panel", "label", "published", "ours", "others"])
    panels = list(table.groupby("panel", sort=False))
    height = 1.2 + 0.3 * len(table) + 0.3 * len(panels)
    ratios = [len(rows) for _, rows in panels]
    figure, axes = new_figure(
        len(panels), width=5.6, height=height, sharex=True, height_ratios=ratios
    )
    handles = {}
    for panel, (title, rows) in zip(axes.flat, panels, strict=True):
        at = np.arange(len(rows))
        panel.axvline(null, color="0.5", linewidth=0.7)
        for name, shift, style in (("published", -0.17, _PUBLISHED), ("ours", 0.17, _OURS)):
            value, *limits = np.vstack(list(rows[name])).astype(float).T
            if limits:
                panel.hlines(at + shift, *limits, color=style["color"], linewidth=1.2)
            (handles[name.capitalize()],) = panel.plot(value, at + shift, ls="none", **style)
        if (sizes := rows["others"].map(len)).any():
            x, y = np.concatenate(list(rows["others"])), np.repeat(at + 0.17, sizes)
            (handles[others],) = panel.plot(x, y, "|", color="0.55", markersize=8, zorder=1)
        panel.set_yticks(at, [label.replace("-0", "−0") for label in rows["label"]], fontsize=9)
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.set_title(f"{title[0].upper()}{title[1:]}", loc="left", fontsize=10)
    axes[-1, 0].set_xlabel(quantity)
    legend(figure, handles)
    return figure


def dodged(points: Sequence[tuple], null: float, gap: float, height: float) -> tuple[Figure, Any]:
    """Intervals in a row of panels, with the series `gap` apart. Gives the figure and the panels.

    A point has a panel, a series, an x, and a value with its lower and upper limits.
    """
    table = pd.DataFrame(points, columns=["panel", "series", "x", "y", "lower", "upper"])
    panels = table.groupby("panel", sort=False)
    figure, (axes,) = new_figure(1, panels.ngroups, width=5.6, height=height, sharey=True)
    for panel, (title, of_panel) in zip(axes, panels, strict=True):
        panel.axhline(null, color="0.5", linewidth=0.7)
        series = of_panel.groupby("series", sort=False)
        for k, (name, rows) in enumerate(series):
            x, y = rows["x"] + gap * (k - (series.ngroups - 1) / 2), rows["y"]
            arms = [y - rows["lower"], rows["upper"] - y]
            panel.errorbar(x, y, arms, fmt=MARKERS[k], color=COLOURS[k], ms=4.5, label=name)
        panel.set(title=title, xticks=of_panel["x"].unique())
    return figure, axes


def legend(figure: Figure, handles: dict[str, Any] | None = None, columns: int = 0) -> None:
    """Of these handles by name, or else of what has a label in the first panel."""
    drawn, names = figure.axes[0].get_legend_handles_labels()
    if handles:
        drawn, names = list(handles.values()), list(handles)
    style: dict[str, Any] = {"fontsize": 8.5, "columnspacing": 1.2, "handletextpad": 0.4}
    ncols = columns or len(names)
    figure.legend(drawn, names, loc="outside upper center", ncols=ncols, frameon=False, **style)
