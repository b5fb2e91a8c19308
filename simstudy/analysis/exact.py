"""What a design would do to the estimate, without simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.display import Summary
from simstudy.analysis.model import (
    as_design,
    as_estimator,
    matched_sets,
    true_values,
    with_extra_terms,
)
from simstudy.base.parts import require_number
from simstudy.errors import require, warn
from simstudy.estimators.base import solves_score
from simstudy.generators.samplers import scaled_to
from simstudy.likelihood import status
from simstudy.likelihood.expectation import expectation
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model
from simstudy.series.calendar import Calendar
from simstudy.series.formula import as_term, evaluate, evaluate_one, term_key


@dataclass(frozen=True, eq=False, repr=False)
class ExactBias:
    """Series by term. The standard errors are for `events` Poisson events."""

    expected_score: pd.Series  # per event that the design keeps
    bias: pd.Series  # in large samples
    overlap_bias: pd.Series  # the bias if each unit's baseline were level
    confounding_bias: pd.Series  # the rest
    std_error: pd.Series  # the estimate's true spread
    model_std_error: pd.Series  # what the model would report
    events: float

    def to_frame(self) -> pd.DataFrame:
        columns = {name: value for name, value in vars(self).items() if name != "events"}
        return pd.DataFrame(columns).rename_axis("term").reset_index()

    def _summary(self) -> Summary:
        table = self.to_frame().set_index("term").T.rename_axis("").reset_index()
        return Summary([], table, [f"Standard errors are for {self.events:,.0f} event(s)."])

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def exact_bias(
    data: pd.DataFrame,
    beta: Mapping[str, float],
    time: str | Sequence[str],
    design: Any = None,
    baseline: Any = None,
    *,
    unit: str | Sequence[str] | None = None,
    adjust: str = "",
    estimator: Any = None,
    events: float | None = None,
) -> ExactBias:
    """The design's expected score, bias and SE when the rate is `baseline` × exp(Σ β x).

    `beta` maps formula terms to true coefficients. `baseline` is a column of rates, or None for a
    level one. `adjust` adds nuisance terms to the analysis, as may the design and `estimator`.
    `events` defaults to the baseline's total, or else to one.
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
    return exact_for_calendar(calendar, beta, rates, design, adjust, estimator, events)


def exact_for_calendar(
    calendar: Calendar,
    beta: Mapping[str, float],
    baseline: np.ndarray,
    design: Any,
    adjust: str,
    estimator: Any,
    events: float,
) -> ExactBias:
    require(isinstance(beta, Mapping) and beta, "Give beta by term, as in {'pm10': 0.01}.")
    for term, value in beta.items():
        require_number(f"The beta of {term}", value)
    require_number("events", events, 1e-300)
    require(not np.any(baseline < 0), "The baseline's rates must not be negative.")
    require(
        estimator is None or solves_score(estimator),
        f"{estimator!r} does not solve the conditional score equation. Simulate it instead.",
    )
    written = " + ".join(filter(None, [*(as_term(term, calendar) for term in beta), adjust]))
    terms = evaluate(with_extra_terms(written, calendar, design, estimator), calendar)
    truth, keys = true_values(terms, dict(beta)), [term_key(name) for name in terms.names]
    for term in beta:
        require(term_key(term) in keys, f"The term '{term}' of beta must be one numeric column.")
    targets = [keys.index(term_key(term)) for term in beta]
    usable = calendar.usable & terms.complete()[0] & ~np.isnan(baseline)
    sets = matched_sets(design, calendar, usable, terms.values[0], len(terms.names))
    model = Model(sets, terms.names, terms.values, terms.offset)

    eta = terms.values[0] @ np.nan_to_num(truth)
    risk = np.where(usable, np.exp(eta - eta[usable].max()), 0.0)
    baseline = np.where(usable, baseline, 0.0)
    require(np.any(baseline > 0), "The baseline is zero or missing in every usable period.")
    expected = scaled_to(events, (baseline * risk)[None])
    actual = expectation(model, sets.place_expected(expected), truth)
    level = _level_within_units(baseline, usable, calendar, terms.offset)
    if_level = expectation(model, sets.place_expected(scaled_to(events, level * risk)), truth)

    root = actual.root
    bread = root.covariance[0]
    score_variance = FittedSets(model, root.estimate[0]).poisson_score_variance(expected[0])
    for k in targets:
        if root.status[0, k] != status.OK:
            warn(f"{terms.names[k]} has no large-sample limit ({status.NAMES[root.status[0, k]]}).")
    has_root = np.where(root.status[0] == status.OK, 1.0, np.nan)
    columns = (
        actual.score[0] / root.n_events[0],
        actual.bias[0],
        if_level.bias[0],
        actual.bias[0] - if_level.bias[0],
        np.sqrt(np.diag(bread @ score_variance @ bread)) * has_root,
        np.sqrt(np.diag(bread)) * has_root,
    )
    return ExactBias(*(pd.Series(c[targets], list(beta)) for c in columns), events=events)  # type: ignore[misc]


def _level_within_units(
    baseline: np.ndarray, usable: np.ndarray, calendar: Calendar, offset: np.ndarray | None
) -> np.ndarray:
    """(1, rows): each unit's baseline spread evenly, or as the model's offset says."""
    shape = np.where(usable, 1.0 if offset is None else np.exp(offset[0]), 0.0)
    totals = np.maximum(np.bincount(calendar.unit, shape), 1e-300)
    return (shape * (np.bincount(calendar.unit, baseline) / totals)[calendar.unit])[None]
