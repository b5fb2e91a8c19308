"""Published values beside ours."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.reporting.figures.style import COLOURS, new_figure

PUBLISHED: dict[str, Any] = {"color": COLOURS[1], "marker": "D", "markersize": 4.5}
_OURS: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "markersize": 4.5}


def side_by_side(table: pd.DataFrame, quantity: str, null: float, others: str = "") -> Figure:
    """A line for each `label`, in each `panel`.

    `published` and `ours` hold a value, or a value and its limits. The column `others` holds our
    values under other choices.
    """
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
        for name, shift, style in (("published", -0.17, PUBLISHED), ("ours", 0.17, _OURS)):
            value, *limits = np.vstack(list(rows[name])).T
            if limits:
                panel.hlines(at + shift, *limits, color=style["color"], linewidth=1.2)
            (handles[name.capitalize()],) = panel.plot(value, at + shift, ls="none", **style)
        if others and (sizes := rows["others"].map(len)).any():
            x, y = np.concatenate(list(rows["others"])), np.repeat(at + 0.17, sizes)
            (handles[others],) = panel.plot(x, y, "|", color="0.55", markersize=8, zorder=1)
        panel.set_yticks(at, [label.replace("-0", "−0") for label in rows["label"]], fontsize=9)
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.set_title(f"{title[0].upper()}{title[1:]}", loc="left", fontsize=10)
    axes[-1, 0].set_xlabel(quantity)
    legend(figure, list(handles.values()), list(handles))
    return figure


def legend(figure: Figure, handles: list[Any], names: list[str], columns: int = 0) -> None:
    figure.legend(
        handles,
        names,
        loc="outside upper center",
        ncols=columns or len(names),
        frameon=False,
        fontsize=8.5,
        columnspacing=1.2,
        handletextpad=0.4,
    )
