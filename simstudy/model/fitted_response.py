"""A response with its coefficients and counts: all that an estimand is worked out from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.base.memory import remembered
from simstudy.errors import require
from simstudy.estimators.base import Estimates
from simstudy.estimators.pooling import NO_WEIGHT, JointPool, Pooled, pool_jointly
from simstudy.likelihood.solver import Model
from simstudy.model.failed_fits import checked_status
from simstudy.model.lowest_point import LowestPoint, grid_of
from simstudy.model.response import Response, Span

MINIMUM = "minimum"
USUAL_RANGE = ("1%", "99%")  # in which a minimum is sought


class NoEstimate(Exception):
    """Its argument is the status that says why."""


@dataclass(frozen=True, eq=False)
class NormalCoefficients:
    """A response's coefficients and their uncertainty. The last is the known part's, 1."""

    mean: np.ndarray
    covariance: np.ndarray
    status: np.ndarray  # one that is not ok counts as 0, and must not be needed
    pool: JointPool | None = None
    lift: np.ndarray | None = None  # from the pool's coefficients to these
    shared: np.ndarray | None = None  # a factor of the covariance that other units have too

    def needed_by(self, rows: np.ndarray) -> "NormalCoefficients":
        """Raises `NoEstimate` if these rows (any, columns + 1) need a coefficient that failed."""
        for k in np.flatnonzero(self.status != "ok"):
            if rows[:, k].any():
                raise NoEstimate(self.status[k])
        return self


@dataclass(frozen=True, eq=False)
class FittedResponse:
    """One replicate's. With no `fit`, it is the truth."""

    response: Response
    counts: np.ndarray  # (rows,): observed or expected, and 0 where a row is not used
    fit: Estimates | None = None
    model: Model | None = None
    replicate: int = 0
    blup: bool = False
    seed: int = 0
    n_draws: int = 0
    alpha: float = 0.05  # limits have a confidence of 1 − alpha
    parent: "FittedResponse | None" = None  # that of which it is one unit

    @property
    def is_by_unit(self) -> bool:
        """Whether each unit has coefficients of its own."""
        return isinstance(self.fit, Pooled)

    @cached_property
    def units(self) -> Mapping[int, "FittedResponse"]:
        """Each chosen unit alone."""
        each = self.response.units
        if len(each) == 1:
            return dict.fromkeys(each, self)
        return {unit: replace(self, response=own, parent=self) for unit, own in each.items()}

    def number(self, value: float | str) -> float:
        """A number, a percentile such as "99%", or "minimum"."""
        return self.lowest(USUAL_RANGE).value if value == MINIMUM else self.response.number(value)

    @remembered
    def lowest(self, between: tuple[float | str, ...]) -> LowestPoint:
        grid = grid_of(self.response, between)
        return grid.find(self.coefficients().needed_by(grid.rows).mean)

    def coefficients(self, span: Span = None) -> NormalCoefficients:
        """If they are pooled over units, they hold only for effects summed over these lags."""
        return self._coefficients(span if self.is_by_unit else None)

    @cached_property
    def deviations(self) -> np.ndarray:
        """(draws, columns + 1): normal draws of the coefficients, less their estimates."""
        normal = self.coefficients()

        def drawn(factor: np.ndarray, stream: int) -> np.ndarray:
            rng = np.random.default_rng([self.seed, stream])
            return rng.standard_normal((self.n_draws, factor.shape[1])) @ factor.T

        if not self.is_by_unit:
            return drawn(_roots(self.fit, self.model, *self.response.columns)[self.replicate], 1)
        stream = 1 + next(iter(self.response.units))
        if normal.shared is None:
            return drawn(_root(normal.covariance), stream)
        own = _root(normal.covariance - normal.shared @ normal.shared.T)
        return drawn(own, stream) + drawn(normal.shared, 0)

    @remembered
    def _coefficients(self, span: Span) -> NormalCoefficients:
        if (fit := self.fit) is None or self.model is None:
            return NormalCoefficients(np.ones(1), np.zeros((1, 1)), np.array(["ok"], object))
        if not isinstance(fit, Pooled):
            return _by_replicate(fit, self.model, *self.response.columns)[self.replicate]
        first, *others = self.response.units
        if not others and not self.blup:
            return self._own(fit, first)
        require(
            fit.pooling == "reml",
            f"{fit.pooling.capitalize()}-effect pooling takes one value at a time, so it has no "
            "whole curve. Use TwoStage(pooling='reml'), the preset two_stage_reml, or choose one "
            "unit with where.",
        )
        whole = self.response.in_all_units
        reduce, lift = whole.reduction(span)
        pool = self._pool(fit, reduce, tuple((self.response if others else whole).units))
        if others:
            mean = np.append(lift[:-1] @ pool.mean, 1)
            covariance, status = lift @ pool.covariance @ lift.T, np.full(len(mean), "ok", object)
            return NormalCoefficients(mean, covariance, status, pool, lift)
        # The prediction moves the unit's cumulative curve. Its shape over the lags follows, by
        # the regression of its own coefficients on that curve's.
        own = self._own(fit, first).needed_by(reduce)
        estimate, variance = reduce @ own.mean, reduce @ own.covariance @ reduce.T
        predicted, uncertainty, shared = pool.predict(estimate, variance)
        slope = np.linalg.solve(variance, reduce @ own.covariance).T
        mean = own.mean + slope @ (predicted - estimate)
        covariance = own.covariance + slope @ (uncertainty - variance) @ slope.T
        return NormalCoefficients(mean, covariance, own.status, pool, lift, slope @ shared)

    def _own(self, fit: Pooled, unit: int) -> NormalCoefficients:
        if unit not in fit.units:
            raise NoEstimate("no_events")
        batch, own = fit.units[unit]
        return _by_replicate(own, batch.model, *self.response.columns)[self.replicate]

    def _pool(self, fit: Pooled, reduce: np.ndarray, units: tuple) -> JointPool:
        key = self.replicate, units, self.response.columns.tobytes(), reduce.tobytes()
        if key in fit.curves:
            return fit.curves[key]
        kept, reason = [], "aliased"
        for unit in units if len(reduce) else ():
            try:
                kept.append(self._own(fit, unit).needed_by(reduce))
            except NoEstimate as failure:
                if (reason := failure.args[0]) not in NO_WEIGHT:
                    raise
        if not kept:
            raise NoEstimate(reason)
        estimates = np.array([reduce @ own.mean for own in kept])
        variances = np.array([reduce @ own.covariance @ reduce.T for own in kept])
        try:
            return fit.curves.setdefault(key, pool_jointly(estimates, variances))
        except np.linalg.LinAlgError:
            raise NoEstimate("not_finite") from None


@remembered
def _by_replicate(fit: Estimates, model: Model, *columns: int) -> list[NormalCoefficients]:
    at, shape = np.array(columns, int), (len(fit.estimate), len(columns) + 1)
    mean, status = np.ones(shape), np.full(shape, "ok", object)
    mean[:, :-1], status[:, :-1] = fit.estimate[:, at], checked_status(fit, model, at)
    covariance, failed = np.zeros((*shape, shape[1])), status != "ok"
    covariance[:, :-1, :-1] = fit.covariance[:, at[:, None], at]
    mean[failed] = covariance[failed[:, None] | failed[:, :, None]] = 0
    status[~np.isfinite(mean + covariance.sum(axis=2))] = "not_finite"
    mean[~np.isfinite(mean)] = covariance[~np.isfinite(covariance)] = 0
    return list(map(NormalCoefficients, mean, covariance, status))


@remembered
def _roots(fit: Estimates, model: Model, *columns: int) -> np.ndarray:
    """Of every replicate at once, which is far quicker."""
    return _root(np.array([each.covariance for each in _by_replicate(fit, model, *columns)]))


def _root(covariance: np.ndarray) -> np.ndarray:
    """F, such that F F′ is the covariance, which may be singular. Leading axes are kept."""
    scale = np.sqrt(np.abs(covariance.diagonal(0, -2, -1)))[..., None]
    divisor = np.where(scale > 0, scale, 1)
    sizes, axes = np.linalg.eigh(covariance / (divisor * divisor.mT))
    # The symmetric root, which does not depend on the signs that the axes happen to be given.
    return scale * (axes * np.sqrt(np.maximum(sizes, 0))[..., None, :]) @ axes.mT
