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
from simstudy.designs.base import Design
from simstudy.errors import SimstudyError, require, warn
from simstudy.estimators import ConditionalLogit, ConditionalPoisson, Estimator
from simstudy.fitting.failures import report_failures
from simstudy.fitting.result import Fit
from simstudy.formula.terms import (
    Terms,
    as_term,
    evaluate_one,
    sources,
    split_formula,
    variables,
)
from simstudy.likelihood.events import Events
from simstudy.model.building import as_design, as_estimator, build_model, with_extra_terms
from simstudy.model.failed_fits import check_offset
from simstudy.model.response import prefixed

Names = str | Sequence[str]
Counts: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def fit(
    data: pd.DataFrame,
    formula: str,
    time: Names,
    unit: Names | None = None,
    design: Design | str | None = None,
    estimator: Estimator | str | None = None,
    *,
    seed: int = 1,
    counts: Counts | None = None,
    absent: str | None = None,
) -> Fit:
    """Fit `formula` to `data`, a series with a row for each period and unit.

    `time` and `unit` are columns, or lists of them. `design` and `estimator` are objects or
    presets' names; the default is the time-stratified quasi-Poisson model. `seed` matters only
    when referents or resamples are drawn at random.

    `counts` is a second file or DataFrame that holds the counts, joined by time and unit.
    `absent` says what the periods that it lacks mean: "zero" events, or a "missing" count.
    """
    data = _with_counts(data, formula, time, unit, counts, absent)
    estimator = None if estimator is None else as_estimator(estimator)
    calendar = Calendar.from_frame(data, time, unit)
    return fit_calendar(calendar, formula, as_design(design, estimator), estimator, seed)


def fit_by(
    data: pd.DataFrame,
    formula: str,
    by: str,
    time: Names,
    unit: Names | None = None,
    **options: Any,
) -> dict[Any, Fit]:
    """A separate `fit` for each value of the column `by`.

    `data`, `formula`, `time`, `unit` and any other `options` are as in `fit`.
    """
    second = options.pop("counts", None), options.pop("absent", None)
    data = _with_counts(data, formula, time, list(dict.fromkeys([*as_names(unit), by])), *second)
    by = find_column(by, data.columns)
    require(not data[by].isna().any(), f"The column '{by}' has missing values. Fill them in.")
    fits = {}
    for level, part in data.groupby(by, observed=True):
        with prefixed(f"Where {by} is {level}"):
            fits[level] = fit(part, formula, time, as_names(unit), **options)
    return fits


def _with_counts(
    data: pd.DataFrame,
    formula: str,
    time: Names,
    unit: Names | None,
    counts: Counts | None,
    absent: str | None,
) -> pd.DataFrame:
    if counts is None and absent is None:
        return data
    from simstudy.data import reading

    response = split_formula(formula)[0]
    count, columns = variables(response) if response else None, variables(formula)
    return reading.read_counts(
        counts, data, time=time, unit=unit, count=count, absent=absent, columns=columns
    )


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
    _refuse_response(response, terms, calendar)
    for doubt in terms.doubts:
        warn(doubt)
    model.rows.warn_of_empty(calendar)
    if estimator is None:
        is_random = model.matrix.sets.is_random
        estimator = ConditionalLogit() if is_random else ConditionalPoisson("quasi")
    batch = model.batch(Events.from_counts(counts), Streams(f"fit {seed}", range(1)))
    if not is_reduced:
        calendar.warn_if_zeros_omitted(counts)
        check_offset(model.formula, batch.model, batch.cases)
    refit = partial(
        fit_calendar,
        batch.calendar,
        design=design,
        estimator=estimator,
        seed=seed,
        is_reduced=True,
    )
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


def _refuse_response(response: str, terms: Terms, calendar: Calendar) -> None:
    counted = variables(as_term(response, calendar), calendar.names())
    require(
        not counted or not all(0 in terms.lags(name) for name in counted),
        f"The counts, {response}, cannot explain themselves. Remove them from the terms, or "
        f"lag them, as in lag({response}, 1).",
    )
