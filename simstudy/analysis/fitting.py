"""Fit one model to real data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.model import as_design, as_estimator, matched_sets, with_extra_terms
from simstudy.analysis.result import Fit
from simstudy.base.streams import Streams
from simstudy.designs.base import Design
from simstudy.errors import SimstudyError, require, warn
from simstudy.estimators import Batch, ConditionalLogit, ConditionalPoisson, Estimates, Estimator
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Model
from simstudy.series.calendar import Calendar
from simstudy.series.formula import Terms, evaluate, evaluate_one, sources, split_formula
from simstudy.series.names import as_names, find_column

Names = str | Sequence[str]

_REMEDIES = {
    "aliased": "it is aliased: constant within the matched sets, or a combination of other terms. "
    "Remove it, or choose a design within whose sets it varies",
    "separation": "of separation: the events all fall at its highest or lowest values, so the "
    "estimate is infinite. Remove it or merge its levels",
    "no_events": "there are no events in the periods that can be used",
    "not_converged": "the fit did not converge. Try fewer terms",
    "no_residual_df": "no degrees of freedom are left for the dispersion. Use variance='model'",
}


def fit(
    data: pd.DataFrame,
    formula: str,
    time: Names,
    unit: Names | None = None,
    design: Design | str | None = None,
    estimator: Estimator | str | None = None,
    *,
    seed: int = 1,
) -> Fit:
    """Fit `formula` to a series with a row for each period and unit.

    `design` and `estimator` are objects or presets' names. The default is the time-stratified
    quasi-Poisson model. `seed` matters only when referents or resamples are drawn at random.
    """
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
    """A separate `fit` for each value of the column `by`."""
    by = find_column(by, data.columns)
    require(not data[by].isna().any(), f"The column '{by}' has missing values. Fill them in.")
    fits = {}
    for level, part in data.groupby(by, observed=True):
        try:
            fits[level] = fit(part, formula, time, as_names(unit), **options)
        except SimstudyError as error:
            raise SimstudyError(f"Where {by} is {level}: {error}") from None
    return fits


def fit_calendar(
    calendar: Calendar,
    formula: str,
    design: Design,
    estimator: Estimator | None,
    seed: int,
    may_be_null: bool = False,
) -> Fit:
    """`may_be_null` allows a formula with nothing to estimate, such as `deaths ~ 1`."""
    response, right = split_formula(formula)
    require(response, f"Name the counts in the formula, as in 'deaths ~ {right}'.")
    counts = read_counts(response, calendar)
    right = with_extra_terms(right, calendar, design, estimator)
    is_null = may_be_null and all(term.startswith("offset(") for term in sources(right))
    # The matched sets absorb a constant, so the null model is the one that has only that.
    terms = evaluate(f"{right} + I(0 * calendar_period)" if is_null else right, calendar)
    usable = calendar.usable & terms.complete()[0] & ~np.isnan(counts)
    sets = matched_sets(design, calendar, usable, terms.values[0], len(terms.names))
    if estimator is None:
        estimator = ConditionalLogit() if sets.is_random else ConditionalPoisson("quasi")
    batch = Batch(
        Model(sets, terms.names, terms.values, terms.offset),
        Events.from_counts(counts),
        replace(calendar, usable=usable),
        Streams(f"fit {seed}", range(1)),
    )
    estimates = estimator.fit(batch)
    if not is_null:
        _report_failures(terms, estimates)
    refit = partial(
        fit_calendar,
        batch.calendar,
        design=design,
        estimator=estimator,
        seed=seed,
        may_be_null=True,
    )
    return Fit(formula, design, estimator, batch, terms.source, estimates, refit)


def read_counts(name: str, calendar: Calendar) -> np.ndarray:
    counts = evaluate_one(name, calendar)
    wrong = np.flatnonzero((counts < 0) | (np.abs(counts - np.round(counts)) > 1e-9))
    if len(wrong):
        raise SimstudyError(
            f"'{name}' must be counts, but row {calendar.columns.index[wrong[0]]} has "
            f"{counts[wrong[0]]:g}. For a rate, give the counts and add offset(log(population))."
        )
    return np.round(counts)


def _report_failures(terms: Terms, estimates: Estimates) -> None:
    """Refuse if a term that stands alone failed; warn of levels and basis columns that did."""
    statuses = estimates.status[0]
    for reason in dict.fromkeys(statuses[statuses != "ok"]):
        failed = np.flatnonzero(statuses == reason)
        alone = [k for k in failed if terms.names[k] == terms.source[k]]
        if alone or not np.any(statuses == "ok"):
            listed = _listed([terms.names[k] for k in alone or failed])
            raise SimstudyError(
                f"Cannot estimate {listed}, because {_REMEDIES.get(reason, reason)}."
            )
        listed = _listed([terms.names[k] for k in failed])
        warn(f"No estimate for {listed} ({reason}). The other estimates allow for them.")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
