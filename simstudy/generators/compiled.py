"""The loops over each unit's periods that are too slow in NumPy. They check no bounds."""

import numpy as np
from numba import float64, int64

from simstudy.likelihood.compiling import array, kernel


@kernel(array(float64, 2), float64, float64[:, ::1])
def fill_autoregression(noise: np.ndarray, correlation: float, series: np.ndarray) -> None:
    """Both arrays are (periods, series)."""
    innovation_sd = np.sqrt(1 - correlation**2)
    for j in range(noise.shape[1]):
        series[0, j] = noise[0, j]
    for t in range(1, len(noise)):
        for j in range(noise.shape[1]):
            series[t, j] = correlation * series[t - 1, j] + innovation_sd * noise[t, j]


@kernel(array(int64), array(float64), float64[:, ::1])
def mark_episodes(counts: np.ndarray, uniforms: np.ndarray, exposed: np.ndarray) -> None:
    """Set so many of each unit's zeros to 1, by Floyd's sampling (Bentley and Floyd 1987)."""
    periods, used = exposed.shape[1], 0
    for unit in range(len(counts)):
        for last in range(periods - counts[unit], periods):
            chosen = int(uniforms[used] * (last + 1))
            exposed[unit, last if exposed[unit, chosen] else chosen] = 1.0
            used += 1


@kernel(array(float64, 2), int64, int64, float64[:, ::1])
def add_lags(values: np.ndarray, first: int, last: int, sums: np.ndarray) -> None:
    """Add the values at lags `first` to `last` to `sums`. Both are (series, periods)."""
    periods = values.shape[1]
    for series in range(len(values)):
        for lag in range(max(first, -periods), min(last, periods) + 1):
            source, target = values[series, max(-lag, 0) :], sums[series, max(lag, 0) :]
            for t in range(periods - abs(lag)):
                target[t] += source[t]
