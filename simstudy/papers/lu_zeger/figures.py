"""Lu and Zeger (2007): the baselines that the designs imply, and coverage under overdispersion."""

import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from simstudy.papers.side_by_side import legend
from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure

DAYS_SHOWN = 365


def baselines(days: pd.DataFrame, rates: dict[str, pd.Series], smooth: pd.Series) -> Figure:
    """Both designs match on weekday, so their shape shows along one weekday."""
    figure, axes = new_figure(2, width=5.6, height=4.8, sharex=True, sharey=True)
    shown = days.head(DAYS_SHOWN)
    shown = shown[shown["date"].dt.day_of_week == 0]
    dates, rows = shown["date"], shown.index
    shapes = (
        ("time-stratified", "Time-stratified design: a step for each month", "steps-mid"),
        ("symmetric", "Symmetric design (±7 and ±14 days): a running mean", "default"),
    )
    for panel, (name, title, style) in zip(axes.flat, shapes, strict=True):
        panel.plot(dates, shown["deaths"], ".", color="0.55", label="Deaths")
        panel.plot(dates, rates[name][rows], drawstyle=style, label="Implied baseline")
        panel.plot(dates, smooth[rows], "--", linewidth=1.2, label="Spline with 7 df a year")
        panel.set_title(title, loc="left", fontsize=10)
    figure.supylabel("Deaths per day (at mean PM10 and temperature)", fontsize=10)
    bottom = axes[-1, 0]
    bottom.set_xlabel(f"Mondays of {dates.iloc[0].year}")
    bottom.xaxis.set_major_locator(MonthLocator())
    bottom.xaxis.set_major_formatter(DateFormatter("%b"))
    legend(figure, *bottom.get_legend_handles_labels())
    return figure


def coverage(table: pd.DataFrame, nominal: float) -> Figure:
    by_design = table.groupby("design", sort=False)
    dispersions = sorted(table["dispersion"].unique())
    figure, axes = new_figure(1, by_design.ngroups, width=5.6, height=3.6, sharey=True)
    for panel, (design, rows) in zip(axes.flat, by_design, strict=True):
        panel.axhline(100 * nominal, color="0.5", linewidth=0.7)
        for k, (variance, cells) in enumerate(rows.groupby("variance", sort=False)):
            panel.errorbar(
                np.searchsorted(dispersions, cells["dispersion"]) + 0.15 * (k - 1),
                100 * cells["coverage"],
                100 * 1.96 * cells["coverage MCSE"],
                fmt=MARKERS[k],
                color=COLOURS[k],
                markersize=4.5,
                label=f"{variance} SE",
            )
        panel.set_xticks(range(len(dispersions)), [f"{value:g}" for value in dispersions])
        panel.set(title=f"{design} design".capitalize(), xlabel="Variance / mean")
    axes[0, 0].set_ylabel("Coverage of the 95% interval (%),\nwith 95% Monte Carlo limits")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure
