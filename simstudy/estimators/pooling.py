"""The second of two stages: pool the units' estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.estimators.base import Batch, Estimates

POOLINGS = ("fixed", "random", "reml")
NO_WEIGHT = ("no_events", "aliased")  # such a unit says nothing; any other failure fails the pool
SINGULAR = 1e-5  # a between-unit variance this small, beside a unit's own, is none


@dataclass(frozen=True, eq=False)
class Pooled(Estimates):
    """It keeps each unit's fit, so that a contrast can be pooled with its own variance."""

    units: Mapping[int, tuple[Batch, Estimates]] = field(default_factory=dict)
    pooling: str = "fixed"
    curves: dict[tuple, "JointPool"] = field(default_factory=dict)  # those pooled so far


class JointPool(NamedTuple):
    """A multivariate random-effects meta-analysis: θ̂ᵢ ~ N(θ, Sᵢ + Ψ)."""

    mean: np.ndarray  # θ
    covariance: np.ndarray  # of the mean
    between: np.ndarray  # Ψ
    i_squared: float
    is_singular: bool  # whether the units do not differ at all, in some direction

    def predict(
        self, estimate: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A unit's best linear unbiased prediction (Gasparrini and Armstrong 2013).

        With it come its covariance, and a factor of the error that it takes from the mean.
        """
        trust = np.linalg.solve(variance + self.between, self.between).T
        predicted = self.mean + trust @ (estimate - self.mean)
        shared = (np.eye(len(estimate)) - trust) @ np.linalg.cholesky(self.covariance)
        return predicted, self.covariance + self.between - trust @ self.between, shared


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
        spread = _restricted_between if pooling == "reml" else _between_units
        between = 0.0 if pooling == "fixed" else spread(estimate, variance)
        pooled, weights = _weighted_mean(estimate, variance + between)
        pooled_variance = np.nan_to_num(1 / weights.sum(-1))
    is_failure = ~is_ok & ~np.isin(statuses, NO_WEIGHT)
    telling = np.argmax(2 * is_failure + is_ok, axis=-1)
    status = np.take_along_axis(statuses, telling[..., None], axis=-1)[..., 0]
    return pooled[..., 0], pooled_variance, status


def pool_jointly(estimates: np.ndarray, variances: np.ndarray) -> JointPool:
    """By restricted maximum likelihood, from (units, k) and (units, k, k), with Ψ unstructured."""
    from scipy.optimize import minimize

    n_units, k = estimates.shape
    # On this scale a typical unit's variance is the identity, which suits the optimiser.
    scale = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(variances).mean(axis=0)))
    unscale = np.linalg.inv(scale)
    y, within = estimates @ unscale.T, unscale @ variances @ unscale.T

    def fit(between: np.ndarray) -> tuple[np.ndarray, ...]:
        weights = np.linalg.inv(within + between)
        covariance = np.linalg.inv(weights.sum(axis=0))
        mean = covariance @ np.einsum("uij,uj->i", weights, y)
        return weights, covariance, mean, np.einsum("uij,uj->ui", weights, y - mean)

    def deviance(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. Ψ = LL′, so a singular Ψ is an ordinary point and not a boundary."""
        root = flat.reshape(k, k)
        weights, covariance, mean, pull = fit(root @ root.T)
        logs = np.linalg.slogdet(weights)[1].sum() + np.linalg.slogdet(covariance)[1]
        slope = (weights - weights @ covariance @ weights).sum(axis=0) - pull.T @ pull
        return np.sum(pull * (y - mean)) - logs, 2 * (slope @ root).ravel()

    _, _, mean, pull = fit(np.zeros((k, k)))
    root, i_squared = np.zeros((k, k)), np.nan
    if n_units > 1:
        df, q = k * (n_units - 1), np.sum(pull * (y - mean))
        i_squared = 1 - df / max(q, df)
        start = np.linalg.cholesky(np.atleast_2d(np.cov(y.T)) + 0.1 * np.eye(k)).ravel()
        options = {"ftol": 1e-15, "gtol": 1e-7, "maxcor": 30}
        root = minimize(deviance, start, jac=True, method="L-BFGS-B", options=options).x
    between = root.reshape(k, k) @ root.reshape(k, k).T
    _, covariance, mean, _ = fit(between)
    is_singular = bool(np.linalg.eigvalsh(between)[0] < SINGULAR)
    covariance, between = (scale @ each @ scale.T for each in (covariance, between))
    return JointPool(scale @ mean, covariance, between, float(i_squared), is_singular)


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


def _restricted_between(estimate: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """τ² by restricted maximum likelihood, for many terms at once, by bisection of its score."""
    mean = _sum(estimate) / _sum(variance < np.inf)
    high = 4 * _sum(np.where(variance < np.inf, (estimate - mean) ** 2, 0))
    low = np.zeros_like(high)
    for _ in range(50):
        middle = (low + high) / 2
        pooled, weights = _weighted_mean(estimate, variance + middle)
        spread = _sum(weights**2 * ((estimate - pooled) ** 2 + 1 / _sum(weights)))
        is_low = spread > _sum(weights)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return low


def _sum(by_unit: np.ndarray) -> np.ndarray:
    return by_unit.sum(axis=-1, keepdims=True)
