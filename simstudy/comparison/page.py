"""What the HTML report of a comparison shows first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.comparison.display_tables import panels
from simstudy.comparison.large_sample import Expected
from simstudy.comparison.result import Comparison
from simstudy.comparison.rule import LARGEST_BIAS_IN_SE
from simstudy.comparison.series import Series
from simstudy.report.figures.comparison import bias_by_baseline, series_and_baselines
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
    rows = result.by_baseline[result.by_baseline["beta"] == result.table["beta"].iloc[0]]
    return bias_by_baseline(rows, list(result.table["method"]), LARGEST_BIAS_IN_SE)


def _series_figure(series: Series, expected: Expected) -> Figure:
    """Means over the units, and over each week of a daily series to hide the weekday pattern."""
    calendar, usable = series.calendar, series.usable
    step = 7 if calendar.frequency == "day" and calendar.n_periods > 200 else 1
    groups = calendar.period[usable] // step
    time = calendar.period + 1 if calendar.dates is None else calendar.dates

    def means(values: np.ndarray) -> pd.Series:
        return pd.Series(values[usable]).groupby(groups).mean()

    shapes = pd.DataFrame({n: means(values) for (n, beta), values in expected.items() if beta == 0})
    observed = pd.DataFrame({"time": pd.Series(time[usable]).groupby(groups).min()})
    observed["exposure"] = means(series.exposures)
    if series.counts is not None:
        counts = means(series.counts)
        observed["counts"] = counts * shapes.iloc[:, 0].sum() / counts.sum()
    return series_and_baselines(observed, shapes, series.label, str(calendar.frequency))
