"""Whitaker et al. (2007): its two tables, and the weekly series."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.side_by_side import legend, side_by_side
from simstudy.reporting.figures.style import COLOURS, new_figure


def biases(table: pd.DataFrame, choices: str) -> Figure:
    return side_by_side(table, "Mean estimate less the true β", 0, f"Other {choices}")


def risks(table: pd.DataFrame) -> Figure:
    quantity = "Relative risk of RSV per 10 °C, with 95% interval"
    return side_by_side(table, quantity, 1, "Other placings of the windows")


def weekly(rsv: pd.DataFrame, salmonella: pd.DataFrame, is_observed: bool) -> Figure:
    figure, axes = new_figure(3, width=5.6, height=5, sharex=True)
    years = rsv["year"] + (rsv["week"] - 1) / 52
    titles = (
        f"RSV, {'observed' if is_observed else 'simulated'}",
        "Salmonella, simulated from stand-in totals",
    )
    for panel, weeks, title in zip(axes.flat, (rsv, salmonella), titles, strict=False):
        panel.plot(years, weeks["count"], linewidth=1, label="Counts")
        panel.plot(years, weeks["expected"], "--", linewidth=1, label="Baseline λ*")
        panel.set_title(title, loc="left", fontsize=10)
        panel.set(ylabel="Cases a week", ylim=(0, None))
    bottom = axes[-1, 0]
    bottom.plot(years, 10 * rsv["temperature"], color=COLOURS[2], linewidth=1)
    bottom.set_title("Mean temperature, lagged one week", loc="left", fontsize=10)
    bottom.set(ylabel="°C", xlabel="Year (ticks mark its first week)")
    figure.align_ylabels()
    legend(figure, *axes[0, 0].get_legend_handles_labels())
    return figure
