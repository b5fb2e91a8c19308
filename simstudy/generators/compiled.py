"""The loops over each unit's periods that are too slow in NumPy. They check no bounds."""

import numpy as np
from numba import float64, int32, int64

from simstudy.likelihood import lanes
from simstudy.likelihood.compiling import array, kernel


@kernel(array(float64, 2), float64, float64[:, ::1])
def fill_autoregression(noise: np.ndarray, correlation: float, series: np.ndarray) -> None:
    """Both arrays are (periods, series)."""
    innovation_sd = np.sqrt(1 - correlation * correlation)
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


@kernel(float64[:, ::1])
def exponentiate(lines: np.ndarray) -> None:
    """In place, to 12 digits. The array is (lines, WIDTH), and holds nothing above 700."""
    for line in range(len(lines)):
        lanes.store(lines, line, lanes.exp(lanes.load(lines, line)))


@kernel(array(float64), array(int64), array(int64), array(float64), int32[::1])
def place_events(
    weights: np.ndarray,
    starts: np.ndarray,
    totals: np.ndarray,
    uniforms: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fill `rows` with each unit's total of events, placed in proportion to its weights."""
    edges, placed = np.empty(np.diff(starts).max()), 0
    for unit in range(len(totals)):
        own, whole = weights[starts[unit] : starts[unit + 1]], 0.0
        for t in range(len(own)):
            whole += own[t]
            edges[t] = whole
        for _ in range(totals[unit]):
            point, low, span = uniforms[placed] * whole, 0, len(own)
            while span > 1:  # a binary search with no branch to mispredict
                low += (span // 2) * (edges[low + span // 2 - 1] <= point)
                span -= span // 2
            rows[placed] = starts[unit] + low
            placed += 1
