"""Tobias et al. (2024): its relative risks, and the effect at each lag."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.side_by_side import legend, side_by_side
from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure


def risks(table: pd.DataFrame) -> Figure:
    return side_by_side(table, "Relative risk per 10 µg/m³, with 95% interval", 1)


def lags(table: pd.DataFrame) -> Figure:
    cities = table.groupby("city", sort=False)
    figure, axes = new_figure(1, cities.ngroups, width=5.6, height=3.5, sharey=True)
    for panel, (city, of_city) in zip(axes.flat, cities, strict=True):
        panel.axhline(1, color="0.5", linewidth=0.7)
        for k, (analysis, rows) in enumerate(of_city.groupby("analysis", sort=False)):
            panel.errorbar(
                rows["lag"] + 0.2 * (k - 0.5),
                rows["risk"],
                [rows["risk"] - rows["lower"], rows["upper"] - rows["risk"]],
                fmt=MARKERS[k],
                color=COLOURS[k],
                markersize=4.5,
                label=str(analysis).capitalize(),
            )
        panel.set(title=city, xlabel="Lag (days)", xticks=of_city["lag"].unique())
    axes[0, 0].set_ylabel("Relative risk of death per 10 µg/m³\nof PM10, with 95% interval")
    legend(figure, *axes[0, 0].get_legend_handles_labels())
    return figure
