"""The baselines that the designs imply, and coverage under overdispersion."""

import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from simstudy.analysis.diagnostics import Diagnostics
from simstudy.report.figures.style import COLOURS, MARKERS, new_figure

DAYS_SHOWN = 365


def baselines(days: pd.DataFrame, rates: dict[str, pd.Series], smooth: pd.Series) -> Figure:
    """Both designs match on weekday, so their shape shows along one weekday."""
    figure, axes = new_figure(2, width=7, height=5.2, sharex=True, sharey=True)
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
    figure.supylabel("Deaths per day (baselines at mean PM10 and temperature)", fontsize=10)
    bottom = axes[-1, 0]
    bottom.set_xlabel(f"Mondays of {dates.iloc[0].year}")
    bottom.xaxis.set_major_locator(MonthLocator())
    bottom.xaxis.set_major_formatter(DateFormatter("%b"))
    handles = bottom.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


def diagnostics(found: Diagnostics, design: str) -> Figure:
    figure = found.plot("pm10")
    figure.set_size_inches(6.5, 4.5)
    figure.suptitle(f"The {design} design: daily deaths against PM10 in µg/m³", fontsize=10)
    for panel in figure.axes:
        for line in panel.lines:
            line.set(markersize=2.5, markeredgewidth=0)
        panel.title.set_fontsize(9)
        panel.xaxis.label.set_fontsize(8)
        panel.yaxis.label.set_fontsize(8)
    return figure


def coverage(summary: pd.DataFrame, nominal: float) -> Figure:
    by_design = summary.groupby("design", sort=False)
    dispersions = sorted(summary["dispersion"].unique())
    figure, axes = new_figure(1, by_design.ngroups, width=7, height=3.9, sharey=True)
    for panel, (design, rows) in zip(axes.flat, by_design, strict=True):
        panel.axhline(100 * nominal, color="0.5", linewidth=0.7)
        for k, (variance, cells) in enumerate(rows.groupby("variance", sort=False)):
            panel.errorbar(
                np.searchsorted(dispersions, cells["dispersion"]) + 0.15 * (k - 1),
                100 * cells["coverage"],
                100 * 1.96 * cells["coverage_mcse"],
                fmt=MARKERS[k],
                color=COLOURS[k],
                markersize=4.5,
                label=f"{variance} SE",
            )
        panel.set_xticks(range(len(dispersions)), [f"{value:g}" for value in dispersions])
        panel.set(title=f"{design} design".capitalize(), xlabel="Dispersion (variance / mean)")
    axes[0, 0].set_ylabel("Coverage of the 95% interval (%),\nwith 95% Monte Carlo limits")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure
