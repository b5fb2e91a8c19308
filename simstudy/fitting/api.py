"""Fit one model to real data."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names, find_column
from simstudy.designs import Design, GivenSets
from simstudy.errors import SimstudyError, require, warn
from simstudy.estimators import ConditionalLogit, ConditionalPoisson, Estimator
from simstudy.estimators.exact_logit import logit_for
from simstudy.fitting.failures import report_failures
from simstudy.fitting.result import Fit
from simstudy.formula.terms import as_term, evaluate_one, sources, split_formula, variables
from simstudy.likelihood.events import Events
from simstudy.model.building import as_design, as_estimator, build_model, with_extra_terms
from simstudy.model.failed_fits import check_offset
from simstudy.model.response import prefixed

Names = str | Sequence[str]
Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def fit(
    data: Data,
    formula: str,
    time: Names | None = None,
    unit: Names | None = None,
    design: Design | str | None = None,
    estimator: Estimator | str | None = None,
    *,
    seed: int = 1,
    counts: Data | None = None,
    absent: str | None = None,
    **read: Any,
) -> Fit:
    """Fit one model to a series of counts, by a case-crossover design or time series regression.

    Parameters
    ----------
    data : DataFrame or path
        A row for each period and unit.
    formula : str
        As in R, such as "deaths ~ pm10 + ns(temp, df=4)".
    time : str or list of str
        The column of dates or period numbers, or several such as ["year", "week"].
    unit : str or list of str, optional
        The column of place or subpopulation, if there are several series.
    design, estimator : object or str, optional
        Each an object or a preset's name. By default, the time-stratified quasi-Poisson model.
    seed : int
        Fixes any referents or resamples that are drawn at random, and simulated limits.
    counts : DataFrame or path, optional
        A second table that holds the counts, joined by time and unit.
    absent : {"zero", "missing"}, optional
        What the periods that it lacks mean: no events, or an unknown count.
    **read
        How to read the data, as in `read_series`: `sets`, `missing`, `date_format` and so on.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from simstudy.fitting.example import heat_series
    >>> result = fit(heat_series(), "deaths ~ pm10 + ns(temp, df=3)", time="date")
    >>> print(result.params["pm10"].round(4), result.bse["pm10"].round(4))
    0.0025 0.0003
    """
    series = _read(data, formula, time, unit, counts=counts, absent=absent, **read)
    estimator = None if estimator is None else as_estimator(estimator)
    calendar = Calendar.from_frame(series, time, unit)
    if calendar.set_columns:  # rows that came already matched
        design = design or GivenSets()
    return fit_calendar(calendar, formula, as_design(design, estimator), estimator, seed)


def fit_by(
    data: Data,
    formula: str,
    by: str,
    time: Names | None = None,
    unit: Names | None = None,
    **options: Any,
) -> dict[Any, Fit]:
    """Fit the same model apart to each group, such as each city or age band.

    Parameters
    ----------
    data, formula, time, unit
        As in `fit`.
    by : str
        The column that names the groups.
    **options
        Any other arguments of `fit`.

    Returns
    -------
    dict
        A `Fit` for each value of `by`.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_series
    >>> data = heat_series().assign(year=lambda d: d.date.dt.year)
    >>> [own.nobs for own in fit_by(data, "deaths ~ pm10", by="year", time="date").values()]
    [365, 365]
    """
    read = {k: options.pop(k) for k in list(options) if k not in ("design", "estimator", "seed")}
    series = _read(data, formula, time, list(dict.fromkeys([*as_names(unit), by])), **read)
    by = find_column(by, series.columns)
    require(not series[by].isna().any(), f"The column '{by}' has missing values. Fill them in.")
    fits = {}
    for level, part in series.groupby(by, observed=True):
        with prefixed(f"Where {by} is {level}"):
            fits[level] = fit(part, formula, time, as_names(unit), **options)
    return fits


def _read(
    data: Data, formula: str, time: Names | None, unit: Names | None, **read: Any
) -> pd.DataFrame:
    counts, absent = read.pop("counts", None), read.pop("absent", None)
    if isinstance(data, pd.DataFrame) and counts is None and absent is None and not read:
        return data
    from simstudy.data.reading.study import SecondFile, read_study

    response, columns = split_formula(formula)[0], variables(formula)
    is_column = response.strip("`") in columns
    count = variables(response) if is_column or (response and counts is not None) else []
    second = SecondFile(counts=counts, absent=absent)
    return read_study(data, time, unit, second, columns, count, read)


def fit_calendar(
    calendar: Calendar,
    formula: str,
    design: Design,
    estimator: Estimator | None,
    seed: int,
    is_reduced: bool = False,
) -> Fit:
    """`is_reduced` is for a test's smaller model, which may have no terms, as in `deaths ~ 1`."""
    response, right = split_formula(formula)
    require(response, f"Name the counts in the formula, as in 'deaths ~ {right}'.")
    counts = read_counts(response, calendar)
    whole = with_extra_terms(right, calendar, design, estimator) if is_reduced else right
    is_null = is_reduced and all(term.startswith("offset(") for term in sources(whole))
    # The matched sets absorb a constant, so the null model is the one that has only that.
    text = f"{right} + I(0 * calendar_period)" if is_null else right
    model = build_model(calendar, text, design, estimator, counts)
    terms = model.terms
    counted = variables(as_term(response, calendar), calendar.names())
    require(
        not counted or not all(0 in terms.lags(name) for name in counted),
        f"The counts, {response}, cannot explain themselves. Remove them from the terms, or "
        f"lag them, as in lag({response}, 1).",
    )
    for doubt in terms.doubts:
        warn(doubt)
    model.rows.warn_of_empty(calendar)
    if estimator is None and calendar.set_columns:
        estimator = logit_for(model.matrix.sets, counts)
    elif estimator is None:
        is_random = model.matrix.sets.is_random
        estimator = ConditionalLogit() if is_random else ConditionalPoisson("quasi")
    batch = model.batch(Events.from_counts(counts), Streams(f"fit {seed}", range(1)))
    if not is_reduced:
        calendar.check_counts(response, counts)
        check_offset(model.formula, batch.model, batch.cases)
    settings: dict[str, Any] = {"design": design, "estimator": estimator, "seed": seed}
    refit = partial(fit_calendar, batch.calendar, **settings, is_reduced=True)
    estimates = estimator.fit(batch)
    result = Fit(formula, design, estimator, model, batch, estimates, refit)
    if not is_null:
        report_failures(terms, result.status.to_numpy(), result._is_own, estimates, model.calendar)
    return result


def read_counts(name: str, calendar: Calendar) -> np.ndarray:
    counts = evaluate_one(name, calendar)
    wrong = np.flatnonzero((counts < 0) | (np.abs(counts - np.round(counts)) > 1e-9))
    if len(wrong):
        raise SimstudyError(
            f"'{name}' must be counts, but row {calendar.columns.index[wrong[0]]} has "
            f"{counts[wrong[0]]:g}. For a rate, give the counts and add offset(log(population))."
        )
    return np.round(counts)
