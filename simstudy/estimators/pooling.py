"""The second of two stages: pool the units' estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.estimators.base import Batch, Estimates

POOLINGS = ("fixed", "random")


@dataclass(frozen=True, eq=False)
class Pooled(Estimates):
    """It keeps each unit's fit, so that a contrast can be pooled with its own variance."""

    units: Mapping[int, tuple[Batch, Estimates]] = field(default_factory=dict)
    pooling: str = "fixed"


def pool_units(fits: Mapping[int, tuple[Batch, Estimates]], n_terms: int, pooling: str) -> Pooled:
    """The first `n_terms` coefficients, which the units share."""
    shared = np.s_[:, :n_terms]
    # Units last, so that each replicate is summed alike in a batch of any size.
    pooled, variance, status = pool(
        np.stack([fit.estimate[shared] for _, fit in fits.values()], axis=-1),
        np.stack([fit.std_error[shared] ** 2 for _, fit in fits.values()], axis=-1),
        np.stack([fit.status[shared] for _, fit in fits.values()], axis=-1),
        pooling,
    )
    # Terms are pooled one by one, so their covariances are unknown.
    covariance = np.where(np.eye(n_terms, dtype=bool), variance[..., None], np.nan)
    return Pooled(pooled, covariance, status, units=fits, pooling=pooling)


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
