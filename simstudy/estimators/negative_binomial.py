"""Negative binomial regression with an intercept for each stratum, as R's MASS::glm.nb."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.base.parts import Part
from simstudy.estimators.base import Batch, Estimates, require_partition
from simstudy.estimators.conditional import ConditionalPoisson

LARGEST_THETA = 1e7
LONGEST_SUM = 10_000


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Part):
    """Negative binomial regression with an intercept for each stratum, as R's `glm.nb`.

    The variance of a count is μ + μ²/θ. θ is estimated by maximum likelihood, and is infinite if
    the counts are not overdispersed.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.NegativeBinomial()
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    def fit(self, batch: Batch) -> Estimates:
        require_partition(batch, self)
        # The Poisson fit is the starting point, and finds the terms that cannot be estimated.
        poisson = ConditionalPoisson().fit(batch)
        estimate, covariance, reasons = (
            each.copy() for each in (poisson.estimate, poisson.covariance, poisson.status)
        )
        extras = {name: np.full(len(batch), np.nan) for name in ("theta", "llf")}
        for r, one in enumerate(batch):
            if not {"no_events", "not_converged"}.isdisjoint(reasons[r]):
                continue
            if found := _fit_one(one, estimate[r], "separation" in reasons[r]):
                estimate[r], covariance[r], extras["theta"][r], extras["llf"][r] = found
            else:
                estimate[r], covariance[r], reasons[r] = np.nan, np.nan, "not_converged"
        own: dict[str, Any] = {"estimate": estimate, "covariance": covariance, "status": reasons}
        return replace(poisson, **own, score=np.nan, extras=extras)


def _fit_one(
    batch: Batch, start: np.ndarray, is_separated: bool
) -> tuple[np.ndarray, np.ndarray, float, float] | None:
    """The estimate, its covariance, θ and the log likelihood, if Newton's method converges."""
    from simstudy.likelihood.products import strata_matrix

    beta, kept = np.nan_to_num(start), ~np.isnan(start)
    x, sets, y = strata_matrix(batch.model), batch.sets, batch.counts[0][batch.sets.members]
    mean = sets.repeat(sets.sum(y)) * x.shares(beta)
    if not (is_live := (mean > 1e-7) | (y > 0)).all():
        sets, y, mean = sets.keeping(is_live), y[is_live], mean[is_live]
        x = strata_matrix(replace(batch.model, sets=sets))

    def centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Less their weighted mean in the stratum, which absorbs the intercepts."""
        return values - sets.repeat(sets.sum(weights * values) / sets.sum(weights))

    gaps, theta = _DigammaGaps(y), np.inf
    for _ in range(500):
        theta = _theta(y, gaps, mean, theta)
        # Newton's weights; the variance below uses their expectation, as glm.nb does.
        excess = 1 + mean / theta
        weights = mean * (1 + y / theta) / excess**2
        working = (y - mean) / (excess * weights)
        within = centred(working, weights)
        step = _solved(x.information(weights), x.score(weights * within), kept, is_separated)
        change = working - within + centred(x.times(step), weights)
        reach = np.abs(change).max()
        beta += step / max(1.0, reach)
        mean = mean * np.exp(change / max(1.0, reach))
        if reach < 1e-7:
            information = x.information(mean / (1 + mean / theta))
            covariance = _solved(information, np.eye(len(beta)), kept, is_separated)
            return np.where(kept, beta, np.nan), covariance, theta, _log_likelihood(y, mean, theta)
    return None


def _solved(
    matrix: np.ndarray, right: np.ndarray, kept: np.ndarray, is_singular: bool
) -> np.ndarray:
    """matrix⁻¹ right in the terms that are kept, and 0 in the others."""
    from scipy.linalg.lapack import dposv

    scale = np.where(kept & (matrix.diagonal() > 0), matrix.diagonal(), np.inf) ** -0.5
    matrix, right = matrix * np.outer(scale, scale), (right.T * scale).T
    np.fill_diagonal(matrix, 1.0)
    _, solution, has_failed = dposv(matrix, right)
    if is_singular or has_failed:
        solution = np.linalg.pinv(matrix, rcond=1e-13, hermitian=True) @ right
    return (solution.T * scale).T


class _DigammaGaps:
    """Σ ψ(θ + y) − ψ(θ), and its slope in θ.

    It is a sum of 1 / (θ + k) over k < y, which stays exact for the large θ at which digammas
    cancel. Beyond LONGEST_SUM they no longer cancel, and take over.
    """

    def __init__(self, y: np.ndarray) -> None:
        whole = np.rint(np.minimum(y, LONGEST_SUM)).astype(int)
        self._n_above, self._large = len(y) - np.cumsum(np.bincount(whole)), y[y > LONGEST_SUM]

    def __call__(self, theta: float, derivative: int = 0) -> float:
        steps = theta + np.arange(len(self._n_above))
        total = (-1) ** derivative * (self._n_above / steps ** (derivative + 1)).sum()
        if len(self._large):
            from scipy.special import polygamma

            last = polygamma(derivative, theta + LONGEST_SUM)
            total += (polygamma(derivative, theta + self._large) - last).sum()
        return total


def _theta(y: np.ndarray, gaps: _DigammaGaps, mean: np.ndarray, last: float) -> float:
    """The root of θ's score: by Newton's method from the `last`, or else by bracketing."""
    residuals = mean - y

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        rest = residuals / (theta + mean) - np.log1p(mean / theta)
        return gaps(theta) + rest.sum()

    if np.isinf(last):
        if score(np.log(LARGEST_THETA)) >= 0:
            return np.inf
        last = (mean**2).sum() / max((residuals**2 - y).sum(), 1e-300)  # by moments
    theta = last
    for _ in range(6):
        if not 1e-8 < theta < LARGEST_THETA / 10:
            break
        slope = ((mean / theta - residuals / (theta + mean)) / (theta + mean)).sum()
        slope += gaps(theta, derivative=1)
        step = -score(np.log(theta)) / (theta * slope)
        if not (slope < 0 and abs(step) < 1):
            break
        theta *= np.exp(step)
        if abs(step) < 1e-6:
            return float(theta)
    if score(np.log(LARGEST_THETA)) >= 0:
        return np.inf
    from scipy.optimize import brentq

    return float(np.exp(brentq(score, -20, np.log(LARGEST_THETA), xtol=1e-10)))


def _log_likelihood(y: np.ndarray, mean: np.ndarray, theta: float) -> float:
    from scipy.special import gammaln

    counts, times = np.unique(y, return_counts=True)
    common = y @ np.log(mean) - times @ gammaln(counts + 1)
    if np.isinf(theta):
        return float(common - mean.sum())
    mixing = times @ (gammaln(theta + counts) - gammaln(theta) - counts * np.log(theta))
    return float(common + mixing - (theta + y) @ np.log1p(mean / theta))
