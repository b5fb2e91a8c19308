"""The paper's estimators written plainly, sharing no code with simstudy's designs or solver."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_OFFSETS = {
    "symmetric": (-14, -7, 0, 7, 14),
    "adjacent days": (-1, 0, 1),
    "unidirectional": (-14, -7, 0),
}


class Estimate(NamedTuple):
    beta: np.ndarray
    std_error: np.ndarray


def strata(dates: pd.Series) -> np.ndarray:
    return pd.factorize(dates.dt.strftime("%Y %m %w"))[0]


def reference_windows(dates: pd.Series, design: str) -> list[np.ndarray]:
    """W(t): the rows with which each row is compared, itself included."""
    if design == "time-stratified":
        stratum = strata(dates)
        return [np.flatnonzero(stratum == own) for own in stratum]
    row_of = {day: row for row, day in enumerate((dates - dates.min()).dt.days)}
    return [np.array([row_of[t + k] for k in _OFFSETS[design] if t + k in row_of]) for t in row_of]


def logit_by_case(counts: np.ndarray, x: np.ndarray, windows: list[np.ndarray]) -> Estimate:
    """Conditional logistic regression with one matched set for each event (equation 2.6)."""
    case_days = np.repeat(np.arange(len(counts)), counts.astype(int))
    sets = [windows[day] for day in case_days]
    case = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    contrast = x[np.concatenate(sets)] - x[case_days][case]
    beta = np.zeros(x.shape[1])
    for _ in range(50):
        risk = np.exp(contrast @ beta)
        weighted = (risk / np.bincount(case, risk)[case])[:, None] * contrast
        means = np.column_stack([np.bincount(case, column) for column in weighted.T])
        covariance = np.linalg.inv(weighted.T @ contrast - means.T @ means)
        step = -covariance @ means.sum(axis=0)
        beta = beta + step
        if np.abs(step).max() < 1e-13:
            break
    return Estimate(beta, np.sqrt(np.diag(covariance)))


def log_baseline(counts: np.ndarray, risk: np.ndarray, windows: list[np.ndarray]) -> np.ndarray:
    """Ŝ_t: a weighted sum of the counts of the days whose windows hold t (equation 2.7)."""
    rate = np.zeros(len(counts))
    for count, window in zip(counts, windows, strict=True):
        rate[window] += count / risk[window].sum()
    return np.log(rate)


def poisson_regression(counts: np.ndarray, x: np.ndarray, offset: np.ndarray | None = None) -> Any:
    """By statsmodels, with no intercept."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    return GLM(counts, x, Poisson(), offset=offset).fit(tol=1e-9, wls_method="qr")
