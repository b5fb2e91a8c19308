"""Lu and Zeger (2007): the baselines that the designs imply, and coverage under overdispersion."""

import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure

from simstudy.papers.drawing import dodged, legend
from simstudy.reporting.figures.style import new_figure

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
    legend(figure)
    return figure


def coverage(table: pd.DataFrame) -> Figure:
    dispersions, points = sorted(table["dispersion"].unique()), []
    for row in table.to_dict("records"):
        names = f"{row['design']} design".capitalize(), f"{row['variance']} SE"
        y, arm = 100 * row["coverage"], 100 * 1.96 * row["coverage MCSE"]
        points.append((*names, dispersions.index(row["dispersion"]), y, y - arm, y + arm))
    figure, axes = dodged(points, null=95, gap=0.15, height=3.6)
    for panel in axes:
        panel.set(xticklabels=[f"{value:g}" for value in dispersions], xlabel="Variance / mean")
    axes[0].set_ylabel("Coverage of the 95% interval (%),\nwith 95% Monte Carlo limits")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=3, frameon=False)
    return figure
