"""Negative binomial regression with an intercept for each stratum, as R's MASS::glm.nb."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.base.parts import Part
from simstudy.estimators.base import Batch, Estimates, require_partition
from simstudy.estimators.conditional import ConditionalPoisson
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets

LARGEST_THETA = 1e7


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Part):
    """Var y = μ + μ²/θ, with θ by maximum likelihood; θ is infinite without overdispersion."""

    def fit(self, batch: Batch) -> Estimates:
        require_partition(batch, self)
        return Estimates.stack(map(_fit_one, batch))


def _fit_one(batch: Batch) -> Estimates:
    # The Poisson fit is the starting point, and finds the terms that cannot be estimated.
    poisson = replace(ConditionalPoisson().fit(batch), score=np.nan)
    if np.isin(poisson.status, ("no_events", "not_converged")).any():
        return poisson
    beta, kept = np.nan_to_num(poisson.estimate[0]), ~np.isnan(poisson.estimate[0])
    mean = FittedSets(batch.model, beta).fitted_counts(batch.cases)
    counts = batch.counts[0]
    sets = batch.sets.keeping(((mean > 1e-7) | (counts > 0))[batch.sets.members])
    y, mean, x = counts[sets.members], mean[sets.members], batch.x[0][sets.members][:, kept]
    # Differences, unlike means, leave a term that is constant in each stratum exactly zero.
    x = x - x[sets.starts[:-1]][sets.set_of_member]
    scale = np.maximum(np.abs(x).max(axis=0), 1e-100)
    x = x / scale
    for _ in range(500):
        theta = _theta(y, mean)
        # Newton's weights; the variance below uses their expectation, as glm.nb does.
        weights = mean * (1 + y / theta) / (1 + mean / theta) ** 2
        working = (y - mean) / (1 + mean / theta) / weights
        centred = _within(sets, x, weights)
        step = _inverse_information(centred, weights) @ (centred.T @ (weights * working))
        change = working - _within(sets, working[:, None], weights)[:, 0] + centred @ step
        length = 1 / max(1.0, np.abs(change).max())
        beta[kept] += length * step / scale
        mean = mean * np.exp(length * change)
        if np.abs(change).max() < 1e-7:
            break
    else:
        return Estimates.failed(len(beta), "not_converged")
    weights = mean / (1 + mean / theta)
    covariance = np.zeros((len(beta), len(beta)))
    inverse = _inverse_information(_within(sets, x, weights), weights)
    covariance[np.ix_(kept, kept)] = inverse / np.outer(scale, scale)
    extras = {"theta": np.array([theta]), "llf": np.array([_log_likelihood(y, mean, theta)])}
    estimate = np.where(kept, beta, np.nan)
    return replace(poisson, estimate=estimate, covariance=covariance, extras=extras)


def _within(sets: MatchedSets, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each column less its weighted mean in the stratum, which absorbs the intercepts."""
    means = sets.sum(weights[:, None] * x) / sets.sum(weights)[:, None]
    return x - means[sets.set_of_member]


def _inverse_information(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(x.T @ (weights[:, None] * x), rcond=1e-13, hermitian=True)


def _theta(y: np.ndarray, mean: np.ndarray) -> float:
    from scipy.optimize import brentq

    # ψ(θ + y) − ψ(θ) as a sum, which stays exact for the large θ at which digammas cancel.
    n_above = len(y) - np.cumsum(np.bincount(np.rint(y).astype(int)))
    steps = np.arange(len(n_above))

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        rest = (mean - y) / (theta + mean) - np.log1p(mean / theta)
        return (n_above / (theta + steps)).sum() + rest.sum()

    if score(np.log(LARGEST_THETA)) >= 0:
        return np.inf
    return float(np.exp(brentq(score, -20, np.log(LARGEST_THETA), xtol=1e-10)))


def _log_likelihood(y: np.ndarray, mean: np.ndarray, theta: float) -> float:
    from scipy.special import gammaln, xlogy

    common = xlogy(y, mean) - gammaln(y + 1)
    if np.isinf(theta):
        return float((common - mean).sum())
    mixing = gammaln(theta + y) - gammaln(theta) - y * np.log(theta)
    return float((common + mixing - (theta + y) * np.log1p(mean / theta)).sum())
