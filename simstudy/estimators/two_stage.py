"""Fit each unit apart, then pool."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.base.parts import Part
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice
from simstudy.estimators.base import Batch, Estimates, Estimator, cautions_of
from simstudy.estimators.conditional import ConditionalPoisson
from simstudy.formula.terms import evaluate
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Model


@dataclass(frozen=True, repr=False)
class TwoStage(Part):
    """Inverse-variance pooling of each coefficient or contrast over the units.

    `first` is the estimator for each unit. `pooling` is fixed, or random (DerSimonian and Laird
    1986). A unit that says nothing of a term (no events, or the term is aliased) gets no weight.
    Any other failure in a unit fails the pooled estimate.

    With `time_per_unit`, the terms of time of a `first` such as `TimeSeries` are built from each
    unit's own span, as if it were fitted alone. Otherwise their knots and df are the whole series'.
    """

    first: Estimator = field(default_factory=lambda: ConditionalPoisson("quasi"))
    pooling: str = "fixed"
    time_per_unit: bool = False

    def __post_init__(self) -> None:
        require_choice("pooling", self.pooling, ("fixed", "random"))
        require(
            isinstance(self.first, Estimator) and not isinstance(self.first, type),
            f"first must be an estimator, such as ConditionalPoisson(); got {self.first!r}.",
        )

    @property
    def models_time(self) -> bool:
        return getattr(self.first, "models_time", False)

    def extra_terms(self, calendar: Calendar) -> str:
        return "" if self.time_per_unit else self._terms_of_time(calendar)

    def cautions(self, calendar: Calendar) -> list[str]:
        if not self.models_time or not hasattr(self.first, "cautions"):
            return []
        units = [calendar.of_unit(unit) for unit in range(calendar.n_units)]
        if not self.time_per_unit and len({tuple(own.period[[0, -1]]) for own in units}) > 1:
            return [
                "The units span different periods, but the knots and df of time are those of the "
                "whole series. To give each unit its own, use the estimator two_stage_time_series."
            ]
        each = (cautions_of(self.first, _from_zero(own)) for own in units)
        first: list[str] = next(filter(None, each), [])
        return [text.replace("--set estimator.", "--set estimator.first.") for text in first]

    def _terms_of_time(self, calendar: Calendar) -> str:
        return self.first.extra_terms(calendar) if hasattr(self.first, "extra_terms") else ""

    def _with_own_time(self, batch: Batch) -> Batch:
        calendar, model = _from_zero(batch.calendar), batch.model
        if not self.time_per_unit or not (text := self._terms_of_time(calendar)):
            return batch
        terms = evaluate(text, calendar)
        added = np.broadcast_to(terms.values, (len(model.x), *terms.values.shape[1:]))
        x, names = np.concatenate([model.x, added], axis=-1), (*model.names, *terms.names)
        return replace(batch, model=Model(model.sets, names, x, model.offset))

    def fit(self, batch: Batch) -> Estimates:
        units = np.unique(batch.calendar.unit[batch.sets.first_rows])
        require(
            len(units) > 1,
            "Two-stage pooling needs several units, and this series has one. Name a unit column.",
        )
        batches = {int(unit): self._with_own_time(_unit_batch(batch, unit)) for unit in units}
        fits = {unit: (own, self.first.fit(own)) for unit, own in batches.items()}
        shared = np.s_[:, : len(batch.names)]
        # Units last, so that each replicate is summed alike in a batch of any size.
        pooled, variance, status = pool(
            np.stack([fit.estimate[shared] for _, fit in fits.values()], axis=-1),
            np.stack([fit.std_error[shared] ** 2 for _, fit in fits.values()], axis=-1),
            np.stack([fit.status[shared] for _, fit in fits.values()], axis=-1),
            self.pooling,
        )
        # Terms are pooled one by one, so their covariances are unknown.
        covariance = np.where(np.eye(len(batch.names), dtype=bool), variance[..., None], np.nan)
        return Pooled(pooled, covariance, status, units=fits, pooling=self.pooling)


@dataclass(frozen=True, eq=False)
class Pooled(Estimates):
    """It keeps each unit's fit, so that a contrast can be pooled with its own variance."""

    units: Mapping[int, tuple[Batch, Estimates]] = field(default_factory=dict)
    pooling: str = "fixed"


def fits_units_apart(estimator: Estimator) -> bool:
    return isinstance(estimator, TwoStage)


def pool(
    estimate: np.ndarray, variance: np.ndarray, statuses: np.ndarray, pooling: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pooled estimate, variance and status. The last axis is the unit."""
    is_ok = statuses == "ok"
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate, variance = np.where(is_ok, estimate, 0), np.where(is_ok, variance, np.inf)
        between = _between_units(estimate, variance) if pooling == "random" else 0.0
        pooled, weights = _weighted_mean(estimate, variance + between)
        pooled_variance = np.nan_to_num(1 / weights.sum(-1))
    is_failure = ~is_ok & (statuses != "no_events") & (statuses != "aliased")
    telling = np.argmax(2 * is_failure + is_ok, axis=-1)
    status = np.take_along_axis(statuses, telling[..., None], axis=-1)[..., 0]
    return pooled[..., 0], pooled_variance, status


def heterogeneity(
    estimate: np.ndarray, variance: np.ndarray, statuses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """DerSimonian and Laird's τ², and I² as a share; missing unless two units have estimates."""
    is_ok = statuses == "ok"
    estimate, variance = np.where(is_ok, estimate, 0), np.where(is_ok, variance, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled, weights = _weighted_mean(estimate, variance)
        df = np.where(_sum(is_ok) > 1, _sum(is_ok) - 1, np.nan)
        share = np.maximum(1 - df / _sum(weights * (estimate - pooled) ** 2), 0)
        return np.where(df > 0, _between_units(estimate, variance), np.nan)[..., 0], share[..., 0]


def _weighted_mean(estimate: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    weights = 1 / variance
    return _sum(weights * estimate) / _sum(weights), weights


def _between_units(estimate: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """τ², which statsmodels' version would let fall below zero."""
    pooled, weights = _weighted_mean(estimate, variance)
    excess = _sum(weights * (estimate - pooled) ** 2) - (_sum(weights > 0) - 1)
    tau_squared = excess / (_sum(weights) - _sum(weights**2) / _sum(weights))
    return np.where(_sum(weights > 0) > 1, np.maximum(tau_squared, 0), 0)


def _sum(by_unit: np.ndarray) -> np.ndarray:
    return by_unit.sum(axis=-1, keepdims=True)


def _from_zero(calendar: Calendar) -> Calendar:
    return replace(calendar, period=calendar.period - calendar.period[0])


def _unit_batch(batch: Batch, unit: int) -> Batch:
    """The unit's own rows, as a batch by themselves."""
    calendar, rows, events = (
        batch.calendar.of_unit(unit),
        batch.calendar.rows_of(unit),
        batch.events,
    )
    first, last = rows.start, rows.stop
    sets = batch.sets.keeping((batch.sets.members >= first) & (batch.sets.members < last))
    sets = replace(sets, n_rows=len(calendar), members=sets.members - np.int32(first))
    offset = None if batch.model.offset is None else batch.model.offset[:, rows]
    own = np.flatnonzero((events.rows >= first) & (events.rows < last))
    starts = np.searchsorted(own, events.starts)
    return Batch(
        Model(sets, batch.names, batch.model.x[:, rows], offset),
        Events(starts, events.rows[own] - np.int32(first), events.counts[own], len(calendar)),
        calendar,
        replace(batch.streams, key=f"{batch.streams.key}/unit {unit}"),
    )
