"""The one loop of an attributable fraction that NumPy is slow at."""

import numpy as np
from numba import float64, int64

from simstudy.likelihood.compiling import array, kernel


@kernel(array(float64, 2), array(float64, 2), int64)
def sum_over_lags(features: np.ndarray, weights: np.ndarray, first: int) -> np.ndarray:
    """Σ_l Σ_j features[j, t − first − l] × weights[l, j], for each t."""
    size = features.shape[1]
    total = np.zeros(size)
    for j in range(len(features)):
        for position in range(len(weights)):
            lag, weight = first + position, weights[position, j]
            later, earlier = total[max(lag, 0) :], features[j, max(-lag, 0) :]
            for t in range(size - abs(lag)):
                later[t] += weight * earlier[t]
    return total
