"""Whitaker et al. (2007): Figures 1 and 2, the weekly series."""

import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.drawing import legend
from simstudy.reporting.figures.style import COLOURS, new_figure


def weekly(rsv: pd.DataFrame, salmonella: pd.DataFrame, is_observed: bool) -> Figure:
    figure, axes = new_figure(3, width=5.6, height=5, sharex=True)
    years = rsv["year"] + (rsv["week"] - 1) / 52
    source = "observed" if is_observed else "simulated"
    titles = f"RSV, {source}", "Salmonella, simulated from stand-in totals"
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
    legend(figure)
    return figure
