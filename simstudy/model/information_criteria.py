"""How well a Poisson model fits, for choosing among models. Less is better for each criterion."""

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.estimators.base import Batch, Estimates, Estimator, solves_score
from simstudy.estimators.pooling import Pooled
from simstudy.model.contrast_estimates import product

CRITERIA = ("qaic", "aic", "bic", "pacf")
PACF_LAGS = 30


def is_poisson_regression(estimator: Estimator, batch: Batch) -> bool:
    """Whether the fit is that of a Poisson model with an intercept for each stratum."""
    is_strata = batch.sets.is_partition and batch.sets.weights is None
    return is_strata and solves_score(getattr(estimator, "first", estimator))


def criterion(by: str, fit: Estimates, batch: Batch) -> np.ndarray:
    """(replicates,): missing if the fit failed. For units fitted apart, it is their sum.

    QAIC is −2 log L + 2 k φ, with the Poisson likelihood, the model's own Pearson dispersion φ,
    and a count k of the coefficients and of the strata that have events.
    """
    from scipy.special import gammaln, xlogy

    if isinstance(fit, Pooled):
        return np.sum([criterion(by, own, unit) for unit, own in fit.units.values()], axis=0)
    counts = np.where(batch.calendar.usable, batch.counts, 0)
    fitted, n_strata = _fitted(fit, batch, counts)
    has_events = fitted > 0
    with np.errstate(all="ignore"):
        pearson = np.where(has_events, (counts - fitted) / np.sqrt(fitted), np.nan)
        if by == "pacf":
            correlations = autocorrelation(pearson, batch.calendar, PACF_LAGS)
            value = np.abs(_partial(correlations)).sum(axis=1)
        else:
            n, k = has_events.sum(axis=1), n_strata + (~np.isnan(fit.estimate)).sum(axis=1)
            price = {"aic": 2, "bic": np.log(n), "qaic": 2 * np.nansum(pearson**2, 1) / (n - k)}[by]
            likelihood = (xlogy(counts, fitted) - fitted - gammaln(counts + 1)).sum(axis=1)
            value = np.where(n > k, k * price - 2 * likelihood, np.nan)
    is_solved = np.isin(fit.status, ("ok", "aliased", "separation")).all(axis=1)
    return np.where(counts.any(axis=1), np.where(is_solved, value, np.nan), 0)


def autocorrelation(residuals: np.ndarray, calendar: Calendar, lags: int) -> np.ndarray:
    """(replicates, lags), from (replicates, rows): at lags 1 and up, by time within units."""
    known = ~np.isnan(residuals)
    centre = np.nansum(residuals, 1, keepdims=True) / known.sum(axis=1, keepdims=True)
    # Each unit is laid out by period, with enough zeros after it to part it from the next.
    width = calendar.n_periods + lags
    series = np.zeros((len(residuals), calendar.n_units * width + lags))
    series[:, calendar.unit * width + calendar.period] = np.where(known, residuals - centre, 0)
    length = series.shape[1] - lags
    sums = np.array([np.correlate(each, each[:length]) for each in series])
    return sums[:, 1:] / sums[:, :1]


def _fitted(fit: Estimates, batch: Batch, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fitted counts and the strata with events. A period with no referent is fitted exactly."""
    sets, stratum = batch.sets, batch.sets.set_of_member
    eta = product(batch.model.x, np.nan_to_num(fit.estimate)[..., None])[..., 0] + batch.offset
    eta, starts = eta[:, sets.members], sets.starts[:-1]
    rates = np.exp(eta - np.maximum.reduceat(eta, starts, axis=1)[:, stratum])
    totals = np.add.reduceat(counts[:, sets.members], starts, axis=1)
    fitted = counts.astype(float)
    fitted[:, sets.members] = 0
    n_strata = np.count_nonzero(fitted, axis=1) + np.count_nonzero(totals, axis=1)
    fitted[:, sets.members] = rates * (totals / np.add.reduceat(rates, starts, axis=1))[:, stratum]
    return fitted, n_strata


def _partial(correlations: np.ndarray) -> np.ndarray:
    """Partial autocorrelations, by the recursion of Durbin and Levinson."""
    partial, weights = np.empty_like(correlations), np.zeros_like(correlations)
    unexplained = np.ones(len(correlations))
    for k in range(correlations.shape[1]):
        explained = (weights[:, :k] * correlations[:, :k][:, ::-1]).sum(axis=1)
        partial[:, k] = weights[:, k] = (correlations[:, k] - explained) / unexplained
        weights[:, :k] -= partial[:, k, None] * weights[:, :k][:, ::-1]
        unexplained = unexplained * (1 - partial[:, k] ** 2)
    return partial
