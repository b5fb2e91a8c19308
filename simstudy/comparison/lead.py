"""What the HTML report of a comparison shows first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.comparison.panels import panels
from simstudy.comparison.result import Comparison
from simstudy.comparison.rule import LARGEST_BIAS_IN_SE
from simstudy.comparison.series import Series
from simstudy.comparison.theory import Expected
from simstudy.report.figures.style import COLOURS, MARKERS, label, new_figure
from simstudy.report.study import Lead


def lead(
    result: Comparison, series: Series, expected: Expected, descriptions: Mapping[str, str]
) -> Lead:
    names = result.table["method"]
    methods = pd.DataFrame({"method": names, "what it is": names.map(descriptions)})
    fit = f"{result._invitation()} {result.fit_command}"
    bias = "Exact bias on each baseline. A method is adequate only within the band."
    return Lead(
        f"Which design for {series.label}?",
        [*result._advice(), fit, *result._notes()],
        tables=[*panels(result.table), ("The methods", methods)],
        figures=[
            (bias, _bias_figure(result)),
            ("The exposure, and the baselines assumed.", _series_figure(series, expected)),
        ],
    )


def _bias_figure(result: Comparison) -> Figure:
    methods = list(result.table["method"])
    rows = result.by_baseline[result.by_baseline["beta"] == result.table["beta"].iloc[0]]
    figure, axes = new_figure(height=1.2 + 0.33 * len(methods))
    panel = axes[0, 0]
    panel.axvspan(-LARGEST_BIAS_IN_SE, LARGEST_BIAS_IN_SE, color="0.9")
    for number, (name, own) in enumerate(rows.groupby("baseline", sort=False)):
        height = own["method"].map(methods.index) + 0.18 * (number - 1)
        panel.plot(own["bias"] / own["se"], height, MARKERS[number], label=name, markersize=5)
    if rows["bias_in_se"].max() > 10:
        panel.set_xscale("symlog", linthresh=1)
        panel.xaxis.set_major_formatter("{x:g}")
    panel.set_yticks(range(len(methods)), methods)
    panel.invert_yaxis()
    panel.set_xlabel("bias, in standard errors")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _series_figure(series: Series, expected: Expected) -> Figure:
    """Means over the units, and over each week of a daily series to hide the weekday pattern."""
    calendar, usable = series.calendar, series.usable
    step = 7 if calendar.frequency == "day" and calendar.n_periods > 200 else 1
    groups = calendar.period[usable] // step
    time = calendar.period + 1 if calendar.dates is None else calendar.dates
    when = pd.Series(time[usable]).groupby(groups).min()

    def means(values: np.ndarray) -> pd.Series:
        return pd.Series(values[usable]).groupby(groups).mean()

    figure, axes = new_figure(2, height=4.6, sharex=True)
    above, below = axes[:, 0]
    above.plot(when, means(series.exposures), color="0.3", linewidth=0.8)
    above.set_ylabel(label(series.label))
    shapes = {name: means(values) for (name, beta), values in expected.items() if beta == 0}
    if series.counts is not None:
        counts = means(series.counts)
        counts *= next(iter(shapes.values())).sum() / counts.sum()
        below.plot(when, counts, ".", color="0.7", markersize=3, label="your counts")
    for colour, (name, values) in zip(COLOURS, shapes.items(), strict=False):
        below.plot(when, values, color=colour, linewidth=1, label=name)
    below.set_ylabel(f"events a {calendar.frequency}")
    if calendar.dates is None:
        below.set_xlabel(f"{calendar.frequency} of the series")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
