"""Compare the designs on a researcher's own series."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.base.parts import require_number
from simstudy.comparison.curves import check_curve, curve_effect
from simstudy.comparison.effect import StatedEffect, review_size, slope_effect
from simstudy.comparison.folder import free_folder
from simstudy.comparison.learnt_baselines import learn_truth
from simstudy.comparison.pipeline import run_comparison
from simstudy.comparison.result import Comparison
from simstudy.comparison.series import open_series
from simstudy.comparison.sources import columns_used, source_of
from simstudy.comparison.stated_baselines import state_truth
from simstudy.comparison.world import World
from simstudy.data.periods import PERIODS_PER_YEAR
from simstudy.data.reading.study import CASES, SecondFile
from simstudy.errors import require, require_choice, require_whole


def compare(
    data: pd.DataFrame | str | os.PathLike[str],
    time: str | Sequence[str],
    exposure: str,
    count: str | None = None,
    *,
    unit: str | Sequence[str] | None = None,
    frequency: str | None = None,
    counts: pd.DataFrame | str | os.PathLike[str] | None = None,
    count_time: str | Sequence[str] | None = None,
    absent: str | None = None,
    adjust: str = "",
    lag: int = 0,
    beta: float | None = None,
    relative_risk: float | None = None,
    per: float | None = None,
    at: float | str | Sequence[float | str] | None = None,
    versus: float | str | None = None,
    lags: int | Sequence[int] | None = None,
    events: float | None = None,
    season_ratio: float | None = None,
    peak_month: int | None = None,
    replicates: int | None = None,
    seed: int = 1,
    n_jobs: int | None = None,
    output: str | os.PathLike[str] | None = None,
    minimum: bool = False,
    attributable: str | None = None,
    estimands: Mapping[str, Any] | None = None,
    cases: str | os.PathLike[str] | None = None,
    case_time: str | Sequence[str] | None = None,
    progress: Callable[[str], object] | None = None,
    **read: Any,
) -> Comparison:
    """Find out which design gives the best confidence intervals for your own series.

    It learns a baseline, recurring days and noise from your counts, simulates events on your
    exposures, analyses them with each design, and recommends one. Print the result to read it.

    Parameters
    ----------
    data : DataFrame or path
        The series, with a row for each period and unit.
    time : str or list of str
        The column of dates or period numbers, or several, such as a year and a week.
    exposure : str
        A column, or one formula term, such as a moving average, a spline or a `crossbasis`.
    count : str, optional
        The column of events. Without it, a season is assumed and the noise is Poisson.
    unit : str or list of str, optional
        The columns that tell places or groups apart.
    frequency : {"day", "week", "month"}, optional
        What the periods are, if they are numbered or not as the dates suggest.
    counts : DataFrame or path, optional
        A second table that holds `count`, joined by time and unit.
    count_time : str or list of str, optional
        Its time column, if that has another name.
    absent : {"zero", "missing"}, optional
        What a period that it lacks means.
    adjust : str
        The confounders' terms, as in "ns(temp, df=4) + holiday('ES')".
    lag : int
        The periods from exposure to effect.
    beta : float, optional
        The true log relative risk for a rise of 1. For a curve, it scales the one that is learnt.
    relative_risk, per : float, optional
        In place of `beta`: the true relative risk, and its increment. The default is 1.05 per SD.
    at, versus : float, str or list, optional
        For a curve, the values whose relative risks are judged, and their reference. By default
        they are the 1st and 99th percentiles, against the value of lowest risk.
    lags : int or pair of int, optional
        One lag, or the first and last, for those relative risks. The default is all.
    events : float, optional
        The expected number of events in all. The default is the counts' total, or 10 a row.
    season_ratio, peak_month : optional
        Without counts: how many times higher the rate is at its peak, and the month of that peak.
    replicates : int, optional
        How many series to simulate. The default is 1,000, or fewer for a large model.
    seed, n_jobs : int
        The random seed, and the number of worker processes.
    output : path, optional
        The folder for the report, the table, the scenario and the simulated estimates.
    minimum : bool
        Judge the designs on the exposure of lowest risk.
    attributable : {"all", "below", "above"}, optional
        Judge them on the fraction of events due to the exposure, on that side of `versus`.
    estimands : mapping, optional
        Any others to judge them on, by name, as a `Scenario` takes them.
    cases, case_time : optional
        In place of `counts`: a file with a row for each case, and its time column.
    progress : function, optional
        It is given a sentence as each stage begins. `print` will do.
    **read
        How to read `data`, as in `read_series`: `missing`, `date_format`, `daily` and so on.

    Returns
    -------
    Comparison
        The advice, the `simstudy fit` command that follows it, and the tables behind it.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng, weeks = np.random.default_rng(1), pd.date_range("2020-01-06", periods=80, freq="7D")
    >>> data = pd.DataFrame({"date": weeks, "pm10": rng.normal(20, 5, 80)})
    >>> data["visits"] = rng.poisson(100, 80)
    >>> result = simstudy.compare(data, "date", "pm10", "visits", replicates=20, n_jobs=1)
    >>> result.recommendation
    'Use ...'
    """
    require(isinstance(exposure, str) and exposure, "Name one exposure, as in pm10.")
    require(
        isinstance(adjust, str) and "~" not in adjust,
        "Give the confounders as terms, as in 'ns(temperature, df=3) + influenza'.",
    )
    require_choice("frequency", frequency, [None, *PERIODS_PER_YEAR])
    require_whole("lag", lag, 0)
    require_whole("seed", seed, 0)
    if replicates is not None:
        require_whole("replicates", replicates, 2)
    if events is not None:
        require_number("events", events, 10, 1e11)
    count = count or (None if cases is None else CASES)
    require(counts is None or count, "Name the column of counts, as in --count deaths.")
    require(
        count is None or (season_ratio is None and peak_month is None),
        "The season is learnt from the counts. Leave out either them or the stated season.",
    )
    require(
        not read.get("sets"),
        "These rows are already matched, so there is no design to choose. Fit them with "
        "`simstudy fit --sets`, or compare designs on the whole series.",
    )
    stated = StatedEffect(
        beta, relative_risk, per, at, versus, lags, minimum, attributable, estimands
    )
    second = SecondFile(cases, case_time, counts, count_time, absent)
    folder = free_folder(output, data, exposure)
    used = columns_used(exposure, adjust)
    source = source_of(data, time, unit, used, count, second, read, folder)
    series = open_series(source, exposure, count, adjust, lag, frequency)
    say = progress or (lambda _: None)
    say(series.calendar.describe())

    # The effect is checked before the baselines are learnt, which takes a while.
    is_slope = series.is_plain and not stated.names_estimands
    slope = slope_effect(series, stated) if is_slope else None
    if not is_slope:
        check_curve(series, stated)
    if count is None:
        truth = state_truth(series, events, season_ratio, peak_month)
    else:
        truth = learn_truth(series, events)
    effect = slope or curve_effect(series, truth, stated)
    world = World(series, truth, effect)
    if stated.has_size:
        review_size(effect, series, world.true_values[effect.beta][0])
    return run_comparison(world, folder, replicates, seed, n_jobs, say)
