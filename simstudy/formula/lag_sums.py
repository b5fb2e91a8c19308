"""Weighted sums over lags, in compiled code. They are most of the work of a cross-basis."""

import numpy as np
from numba import float64, int64

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import array, kernel
from simstudy.likelihood.lanes import flat, lanes, load_from, multiply_add, store


def lag_sums(values: np.ndarray, first: int, weights: np.ndarray) -> np.ndarray:
    """Σ_l values[t − first − l, j] weights[l, k], with zeros beyond the ends of the series.

    `values` is (..., rows, j), and the result is (..., rows, j × k).
    """
    n_rows, width = values.shape[-2:]
    series = np.ascontiguousarray(values, float).reshape(-1, n_rows, width)
    sums = np.empty((len(series), n_rows, width * weights.shape[1]))
    padded = np.zeros((width, n_rows + 2 * (abs(first) + len(weights) + WIDTH)))
    totals = np.empty((width, weights.shape[1], WIDTH))
    _add_up(series, first, np.ascontiguousarray(weights.T, float), padded, totals, sums)
    return sums.reshape(*values.shape[:-1], -1)


@kernel(array(float64, 3), int64, array(float64, 2), float64[:, ::1], *[float64[:, :, ::1]] * 2)
def _add_up(
    series: np.ndarray,
    first: int,
    weights: np.ndarray,
    padded: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`weights` is (k, lags). `padded` is zeros, (j, rows and a margin at each end)."""
    n_series, n_rows, width = series.shape
    margin, n_sums = (padded.shape[1] - n_rows) // 2, sums.shape[2]
    for i in range(n_series):
        for j in range(width):
            given, own = flat(series[i]), flat(padded[j])
            for t in range(n_rows):
                own[margin + t] = given[t * width + j]
        for t in range(0, n_rows, WIDTH):  # so many consecutive rows at once
            for j in range(width):
                for k in range(len(weights)):
                    total, weight = lanes(0.0), flat(weights[k])
                    for lag in range(weights.shape[1]):
                        earlier = j * padded.shape[1] + margin + t - first - lag
                        total = multiply_add(lanes(weight[lag]), load_from(padded, earlier), total)
                    store(totals, j * len(weights) + k, total)
            found, lines = flat(sums[i, t]), flat(totals)
            for column in range(n_sums):
                for row in range(min(WIDTH, n_rows - t)):
                    found[row * n_sums + column] = lines[column * WIDTH + row]
