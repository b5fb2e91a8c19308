"""What a design would do to the estimate, without simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design
from simstudy.errors import require, warn
from simstudy.estimators.base import Estimator, solves_score
from simstudy.formula.terms import Terms, evaluate, evaluate_one, split_formula, term_key
from simstudy.generators.effects import Effect
from simstudy.generators.samplers import scaled_to
from simstudy.likelihood.expectation import Expectation, expectation
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model
from simstudy.model.building import (
    as_design,
    as_estimator,
    matched_sets,
    true_values,
    with_extra_terms,
)
from simstudy.model.contrast import Contrast, as_contrasts, naming, term_names
from simstudy.model.contrast_estimates import Reading, read_limit, sensitivity
from simstudy.model.contrast_rows import ContrastRows, through_effect, through_formula
from simstudy.model.contrast_warnings import review
from simstudy.model.display import Summary
from simstudy.model.failed_fits import why_not


@dataclass(frozen=True, eq=False, repr=False)
class ExactBias:
    """What `exact_bias` gives: Series by term or estimand.

    `bias` is the large-sample limit less the truth. `overlap_bias` is what it would be if each
    unit's baseline were level, and `confounding_bias` is the rest. `std_error` is the estimate's
    true spread with `events` Poisson events, and `model_std_error` what the model would report.
    Coefficients have an `expected_score`, for each event that the design keeps; estimands have a
    `true_value`.
    """

    expected_score: pd.Series
    bias: pd.Series
    overlap_bias: pd.Series
    confounding_bias: pd.Series
    std_error: pd.Series
    model_std_error: pd.Series
    events: float
    true_value: pd.Series | None = None

    def to_frame(self) -> pd.DataFrame:
        """A row for each term or estimand."""
        absent = ("events", "true_value" if self.true_value is None else "expected_score")
        columns = {name: value for name, value in vars(self).items() if name not in absent}
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    def _summary(self) -> Summary:
        table = self.to_frame()
        if len(table) <= 4:
            table = table.set_index("term").T.rename_axis("").reset_index()
        return Summary([], table, [f"Standard errors are for {self.events:,.0f} event(s)."])

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def exact_bias(
    data: pd.DataFrame,
    beta: Mapping[str, Any],
    time: str | Sequence[str],
    design: Design | str | None = None,
    baseline: Any = None,
    *,
    unit: str | Sequence[str] | None = None,
    adjust: str = "",
    estimator: Estimator | str | None = None,
    events: float | None = None,
    formula: str | None = None,
    estimands: Mapping[str, Contrast | Mapping[str, Any]] | None = None,
) -> ExactBias:
    """The design's expected score, bias and SE when the rate is `baseline` × exp(Σ β x).

    `data`, `time`, `unit`, `design` and `estimator` are as in `fit`; no counts are needed. `beta`
    maps formula terms to true coefficients, or to any effect that `generators.Composed` takes.
    `baseline` is a column of rates, or None for a level one. `events` defaults to the baseline's
    total, or else to one.

    The analysis has the terms of `formula`, by default those of `beta`. `adjust` adds to them, as
    may the design and the estimator. `estimands` names contrasts to report in place of the
    coefficients, so that the formula need not be the true one.
    """
    if baseline is not None and not isinstance(baseline, str):
        require(len(baseline) == len(data), "Give the baseline a rate for each row of the data.")
        data, baseline = data.assign(_baseline=baseline), "_baseline"
    calendar = Calendar.from_frame(data, time, unit)
    rates = np.ones(len(calendar)) if baseline is None else evaluate_one(baseline, calendar)
    if events is None:
        events = 1.0 if baseline is None else float(np.nansum(rates))
    estimator = None if estimator is None else as_estimator(estimator)
    design = as_design(design, estimator)
    return exact_for_calendar(
        calendar, beta, rates, design, adjust, estimator, events, formula, estimands
    )


def exact_for_calendar(
    calendar: Calendar,
    beta: Mapping[str, Any],
    baseline: np.ndarray,
    design: Design,
    adjust: str,
    estimator: Estimator | None,
    events: float,
    formula: str | None = None,
    estimands: Any = None,
) -> ExactBias:
    require(isinstance(beta, Mapping) and beta, "Give beta by term, as in {'pm10': 0.01}.")
    require_number("events", events, 1e-300)
    require(not np.any(baseline < 0), "The baseline's rates must not be negative.")
    require(
        estimator is None or solves_score(estimator),
        f"{estimator!r} does not solve the conditional score equation. Simulate it instead.",
    )
    effect, contrasts = Effect(beta, calendar), as_contrasts(estimands)
    written = split_formula(formula)[1] if formula else effect.formula
    require(written, "No formula spells this effect, so give the analysis its own formula.")
    text = with_extra_terms(
        " + ".join(filter(None, [written, adjust])), calendar, design, estimator
    )
    terms = evaluate(text, calendar)
    eta = effect.log_rate({})[0]
    calendar = replace(calendar, usable=calendar.usable & ~np.isnan(baseline + eta))
    if contrasts:
        targets = _contrasts(contrasts, effect, terms, calendar)
    else:
        targets = _coefficients(effect, terms, must_have_all=not formula)
    usable = calendar.usable & terms.complete()[0]
    sets = matched_sets(design, calendar, usable, terms.values[0], len(terms.names))
    model = Model(sets, terms.names, terms.values, terms.offset)

    risk = np.where(usable, np.exp(eta - eta[usable].max()), 0.0)
    baseline = np.where(usable, baseline, 0.0)
    require(np.any(baseline > 0), "The baseline is zero or missing in every usable period.")
    expected = scaled_to(events, (baseline * risk)[None])
    level = _level_within_units(baseline, usable, calendar, terms.offset)
    actual, limit = _limit(model, expected, targets)
    limit_if_level = _limit(model, scaled_to(events, level * risk), targets)[1]
    for name, reason in zip(targets.names, limit.status[0], strict=True):
        require(
            not (contrasts and reason == "aliased"),
            f"Cannot estimate {name}, because {why_not(reason, 'a term that it needs')}.",
        )
        if reason != "ok":
            warn(f"{name} has no large-sample limit ({reason}).")

    root, pull = actual.root, sensitivity(targets.rows, actual.root)[0]
    score_variance = FittedSets(model, root.estimate[0]).poisson_score_variance(expected[0])
    variance = np.where(limit.status[0] == "ok", (pull @ score_variance * pull).sum(axis=1), np.nan)
    bias = limit.estimate[0] - targets.true_value
    overlap_bias = limit_if_level.estimate[0] - targets.true_value
    score = np.nan if contrasts else actual.score[0, targets.rows.columns] / root.n_events[0]
    by_name = partial(pd.Series, index=list(targets.names))
    return ExactBias(
        expected_score=by_name(score),
        bias=by_name(bias),
        overlap_bias=by_name(overlap_bias),
        confounding_bias=by_name(bias - overlap_bias),
        std_error=by_name(np.sqrt(variance)),
        model_std_error=by_name(limit.std_error[0]),
        events=events,
        true_value=by_name(targets.true_value) if contrasts else None,
    )


class _Targets(NamedTuple):
    names: tuple[str, ...]
    rows: ContrastRows
    true_value: np.ndarray
    known: np.ndarray  # (terms,): the true coefficients, where there are any


def _coefficients(effect: Effect, terms: Terms, must_have_all: bool) -> _Targets:
    truth, keys = effect.coefficients, [term_key(name) for name in terms.names]
    names = tuple(term for term in truth if term_key(term) in keys)
    for term in truth if must_have_all else ():
        require(term in names, f"The term '{term}' of beta must be one numeric column.")
    require(names, "The analysis has no term with one true coefficient. Give it estimands.")
    rows = ContrastRows.of_coefficients([keys.index(term_key(term)) for term in names])
    return _Targets(names, rows, np.array([truth[n] for n in names]), true_values(terms, truth))


def _contrasts(
    contrasts: Mapping[str, Contrast], effect: Effect, terms: Terms, calendar: Calendar
) -> _Targets:
    rows, truth = [], []
    for name, contrast in contrasts.items():
        with naming(name):
            truth.append(through_effect(contrast, effect, calendar)[0])
            rows.append(through_formula(contrast, terms, calendar))
        review(contrast, rows[-1], calendar, f"The estimand {name}", effect)
    unknown = np.full(len(terms.names), np.nan)
    return _Targets(term_names(contrasts), ContrastRows.join(rows), np.hstack(truth), unknown)


def _limit(model: Model, expected: np.ndarray, targets: _Targets) -> tuple[Expectation, Reading]:
    cases = model.sets.place_expected(expected)
    theory = expectation(model, cases, targets.known)
    return theory, read_limit(targets.rows, theory.root, model, cases)


def _level_within_units(
    baseline: np.ndarray, usable: np.ndarray, calendar: Calendar, offset: np.ndarray | None
) -> np.ndarray:
    """(1, rows): each unit's baseline spread evenly, or as the model's offset says."""
    shape = np.where(usable, 1.0 if offset is None else np.exp(offset[0]), 0.0)
    totals = np.maximum(np.bincount(calendar.unit, shape), 1e-300)
    return (shape * (np.bincount(calendar.unit, baseline) / totals)[calendar.unit])[None]
