"""What is read from a solved model: the true terms' coefficients, or named estimands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from simstudy.base.rows import EXTRA
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.errors import require
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.two_stage import fits_units_apart
from simstudy.formula.terms import Terms, evaluate_one, term_key
from simstudy.generators.base import Replicates
from simstudy.generators.effects import Effect
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Model, Solution, pick
from simstudy.model.building import SeriesModel
from simstudy.model.contrast_estimates import (
    Reading,
    combine,
    product,
    read_coefficients,
    read_contrasts,
)
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.contrast_warnings import review, review_truth
from simstudy.model.estimand import Estimand
from simstudy.model.estimands import naming, term_names
from simstudy.model.fitted_response import FittedResponse, NoEstimate
from simstudy.model.response import Response

# Of the coefficients, in each replicate of a study. The 10th and 390th of 399 draws enclose 95% on
# average, exactly.
DRAWS = 399


def true_values(terms: Terms, truth: Mapping[str, float]) -> np.ndarray:
    """(terms,): missing for the nuisance terms."""
    by_key = {term_key(name): float(value) for name, value in truth.items()}
    return np.array([by_key.get(term_key(name), np.nan) for name in terms.names])


class AtRoot(NamedTuple):
    """The targets at β*, the root of E U."""

    reading: Reading
    sensitivity: np.ndarray  # (replicates, targets, terms): turns a score into each one's error
    by_count: Mapping[int, np.ndarray] = {}  # by target; see `Evaluation`


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Their score is U at the true β."""

    names: tuple[str, ...]
    columns: np.ndarray
    known: np.ndarray  # (terms,): the true coefficients; missing for the nuisance terms

    @property
    def true_value(self) -> np.ndarray:
        """(1, targets)."""
        return self.known[None, self.columns]

    def with_truth(self, true_value: np.ndarray) -> Self:
        return self

    def of_replicate(self, replicate: int) -> Self:
        return self

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        return read_coefficients(self.columns, fit, batch)

    def at_root(self, root: Solution, matrix: Model, cases: Events, expected: np.ndarray) -> AtRoot:
        columns = self.columns
        std_error = np.sqrt(np.abs(root.covariance[:, columns, columns]))
        reasons = status.NAMES[root.status[:, columns]]
        reading = Reading.of(root.estimate[:, columns], std_error, reasons)
        return AtRoot(reading, root.covariance[:, columns])

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        """When the counts are their own expectation."""
        return score[:, self.columns]

    def review(self, calendar: Calendar, effect: Effect) -> None:
        """Warn of what the reader might not expect. A coefficient holds no surprise."""


class Applied(NamedTuple):
    """An estimand under one model."""

    name: str
    estimand: Estimand
    response: Response
    rows: ContrastRows | None  # if it is linear, and a whole block can be read at once


@dataclass(frozen=True, eq=False)
class Estimands:
    """They need no true coefficients, so the model may have any formula."""

    names: tuple[str, ...]
    parts: tuple[Applied, ...]
    known: np.ndarray  # (terms,): all missing
    true_value: np.ndarray  # (replicates, targets)
    usable: np.ndarray  # (rows,): those that the model uses
    _last: list = field(default_factory=list)  # a root, and the targets there

    @classmethod
    def of(cls, estimands: Mapping[str, Estimand], model: SeriesModel, over: Calendar) -> Self:
        """An effect that differs between rows is averaged `over` those that its truth is.

        Raises `VariesByReplicate` if the replicates of a block must be taken one at a time.
        """
        parts, responses = [], dict[str, Response]()
        by_unit = fits_units_apart(model.estimator)
        for name, estimand in estimands.items():
            with naming(name):
                key = estimand.exposure, estimand.where
                if (response := responses.get(repr(key))) is None:
                    response = Response.of_formula(*key, model.terms, over, model.delays)
                responses[repr(key)] = response
                check_estimand(estimand, response, model)
                is_quick = estimand._is_linear and not pools_jointly(model)
                rows = estimand._rows(response, by_unit) if is_quick else None
            if rows is None and not over.varying.isdisjoint(response.variables):
                raise VariesByReplicate
            parts.append(Applied(name, estimand, response, rows))
        names, unknown = term_names(estimands), np.full(len(model.terms.names), np.nan)
        truth = np.full((1, len(names)), np.nan)
        return cls(names, tuple(parts), unknown, truth, model.calendar.usable)

    @property
    def columns(self) -> np.ndarray:
        return np.unique(np.concatenate([part.response.columns for part in self.parts]))

    def with_truth(self, true_value: np.ndarray) -> Self:
        return replace(self, true_value=true_value)

    def of_replicate(self, replicate: int) -> Self:
        parts = (p._replace(rows=p.rows and p.rows.of_replicate(replicate)) for p in self.parts)
        truth = pick(self.true_value, replicate)
        return replace(self, parts=tuple(parts), true_value=truth, _last=[])

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        readings = [[read_contrasts(p.rows, fit, batch)] if p.rows else [] for p in self.parts]
        for r, seed in enumerate([] if all(readings) else batch.streams.seeds("limits").tolist()):
            each = self._fitted(batch.counts[r], fit, batch.model, r, seed)
            for part, fitted, own in zip(self.parts, each, readings, strict=True):
                with naming(part.name):
                    own += [] if part.rows else [read_estimand(part.estimand, fitted)]
        return Reading.join([Reading.join(own, 0) for own in readings], 1)

    def at_root(self, root: Solution, matrix: Model, cases: Events, expected: np.ndarray) -> AtRoot:
        """`cases` are those that `root` solves for. A fraction weighs the periods by `expected`."""
        if not self._last or self._last[0] is not root:
            estimate = np.where(root.status == status.ALIASED, np.nan, root.estimate)
            fit = Estimates(estimate, root.covariance, status.NAMES[root.status])
            rows, failures, by_count = self._tangents(fit, matrix, expected)
            estimate, std_error, reasons, _ = combine(rows, fit, matrix, cases)
            reading = Reading.of(estimate, std_error, np.where(failures == "ok", reasons, failures))
            sensitivity = product(rows.weights[0], root.covariance[:, rows.columns])
            self._last[:] = root, AtRoot(reading, sensitivity, by_count)
        return self._last[1]

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        return 0.0

    def review(self, calendar: Calendar, effect: Effect) -> None:
        """`calendar` is one replicate's, with the rows that the model uses."""
        for name, estimand, response, rows in self.parts:
            label = f"The estimand {name}"
            review_truth(estimand, effect, calendar, label)
            series = partial(evaluate_one, response.exposure, calendar)
            review(estimand, replace(response, calendar=calendar, series=series), rows, label)

    def _fitted(
        self, counts: np.ndarray, fit: Estimates, model: Model, r: int, seed: int = 0
    ) -> list[FittedResponse]:
        """For each part. Those of one exposure share their minimum and their draws."""
        counts = np.where(self.usable, counts, 0)
        keys = [(part.response, part.estimand.blup) for part in self.parts]
        each = {k: FittedResponse(k[0], counts, fit, model, r, k[1], seed, DRAWS) for k in keys}
        return [each[key] for key in keys]

    def _tangents(
        self, fit: Estimates, matrix: Model, expected: np.ndarray
    ) -> tuple[ContrastRows, np.ndarray, dict[int, np.ndarray]]:
        """Rows with each estimand's value and gradient, why any has none, and their `by_count`."""
        columns, shape, last = self.columns, (len(fit.estimate), len(self.names)), 0
        tangents, reasons = np.zeros((*shape, len(columns) + 1)), np.full(shape, "ok", object)
        replicates = range(0 if all(part.rows for part in self.parts) else shape[0])
        each = [self._fitted(pick(expected, r)[0], fit, matrix, r) for r in replicates]
        by_count = dict[int, np.ndarray]()
        for k, (name, estimand, response, rows) in enumerate(self.parts):
            own = slice(last, last := last + len(estimand.terms(name)))
            places = [*np.searchsorted(columns, response.columns), -1]
            if rows:
                tangents[:, own, places] = rows.values[0]
                continue
            for r, fitted in enumerate(each):
                try:
                    found, beta = estimand._evaluate(fitted[k]), fitted[k].coefficients().mean
                except NoEstimate as failure:
                    reasons[r, own] = failure.args[0]
                    continue
                tangents[r][own, places] = found.gradient
                tangents[r, own, -1] += found.estimate - found.gradient @ beta
                if r == 0 and found.by_count is not None:
                    by_count |= dict(enumerate(found.by_count, own.start))
        return ContrastRows(columns, tangents[None]), reasons, by_count


Targets = Coefficients | Estimands


def pools_jointly(model: SeriesModel) -> bool:
    return getattr(model.estimator, "pooling", None) == "reml"


def check_estimand(
    estimand: Estimand, response: Response, model: SeriesModel, for_each_unit: bool = False
) -> None:
    require(
        not estimand.blup or pools_jointly(model),
        "blup needs the units to be pooled by TwoStage(pooling='reml'), the preset two_stage_reml.",
    )
    if not for_each_unit:
        estimand._check(response)


def read_estimand(estimand: Estimand, fitted: FittedResponse) -> Reading:
    """Of one replicate. Limits from draws are their percentiles."""
    shape = 1, len(estimand.terms(""))
    try:
        found, more = estimand._evaluate(fitted), dict[str, np.ndarray | float]()
        std_error = found.std_error
        if found.draws is not None:
            draws = np.sort(found.draws(), axis=0)
            std_error = draws.std(axis=0, ddof=1)
            rank = max(round((len(draws) + 1) * fitted.alpha / 2), 1)
            more["lower"], more["upper"] = draws[rank - 1], draws[-rank]
        if minima := estimand._minima(fitted):
            more[EXTRA + "at_edge"] = sum(point.is_at_edge for _, point in minima) / len(minima)
        if pool := found.pool:
            more |= {EXTRA + "i_squared": pool.i_squared, EXTRA + "singular": pool.is_singular}
    except NoEstimate as failure:
        missing = np.full(shape, np.nan)
        return Reading(missing, missing, np.full(shape, failure.args[0], object))
    assert std_error is not None
    reading = Reading.of(found.estimate[None], std_error[None], np.full(shape, "ok", object))
    return reading._replace(more={name: np.full(shape, v, float) for name, v in more.items()})


def true_estimands(
    estimands: Mapping[str, Estimand],
    effect: Effect,
    calendar: Calendar,
    expected: np.ndarray | None = None,
) -> np.ndarray:
    """(replicates, stored terms). A first axis of one serves every replicate.

    `expected` is (replicates, rows). Raises `VariesByReplicate` if they must be taken one by one.
    """
    parts = []
    for name, estimand in estimands.items():
        with naming(name):
            response = Response.of_effect(estimand.exposure, estimand.where, effect, calendar)
            if estimand._is_linear:
                parts.append(estimand._rows(response, False).shift[0])
                continue
            if effect.drawn and calendar.varying:
                raise VariesByReplicate
            each = np.ones((1, len(calendar))) if expected is None else np.atleast_2d(expected)
            truths = (FittedResponse(response, np.where(calendar.usable, n, 0)) for n in each)
            parts.append(np.array([_true_value(estimand, truth) for truth in truths]))
    size = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (size, part.shape[1])) for part in parts])


def _true_value(estimand: Estimand, truth: FittedResponse) -> np.ndarray:
    try:
        return estimand._evaluate(truth).estimate
    except NoEstimate:
        return np.full(len(estimand.terms("")), np.nan)


class TrueEstimands:
    """Their true values in block after block, worked out again only when the truth changes."""

    def __init__(self, estimands: Mapping[str, Estimand]) -> None:
        self._estimands = estimands
        self._is_linear = all(estimand._is_linear for estimand in estimands.values())
        self._effect: Effect | None = None
        self._expected: np.ndarray | None = None
        self._truth = np.empty((1, 0))

    def __call__(self, data: Replicates, size: int) -> np.ndarray:
        """`size` is the number of replicates."""
        has_same_counts = data.expected is not None and data.expected is self._expected
        is_same = data.effect and data.effect is self._effect
        if self._estimands and not (is_same and (self._is_linear or has_same_counts)):
            try:
                self._truth = self._of(data)
            except VariesByReplicate:
                self._truth = np.vstack([self._of(data[r]) for r in range(size)])
            self._effect, self._expected = data.effect, data.expected
        return self._truth

    def _of(self, data: Replicates) -> np.ndarray:
        calendar, counts = replace(data.calendar, varying=frozenset(data.exposures)), data.expected
        if counts is None and not self._is_linear:
            counts = data.counts.to_counts()
        return true_estimands(self._estimands, data.true_effect(), calendar, counts)
