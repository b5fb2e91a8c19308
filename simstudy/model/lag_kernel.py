"""The one loop of an attributable fraction that NumPy is slow at."""

import numpy as np
from numba import float64

from simstudy.likelihood.compiling import array, kernel


@kernel(array(float64, 2), array(float64, 2))
def sum_over_lags(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ_k Σ_j features[j, t + k] × weights[k, j], for each t."""
    total = np.zeros(features.shape[1] - len(weights) + 1)
    rest = len(weights) % 4
    for j in range(len(features)):
        for k in range(rest):
            x, weight = features[j, k:], weights[k, j]
            for t in range(len(total)):
                total[t] += weight * x[t]
        for k in range(rest, len(weights), 4):  # four lags at a time is three times as quick
            x, (a, b, c, d) = features[j, k:], weights[k : k + 4, j]
            for t in range(len(total)):
                total[t] += a * x[t] + b * x[t + 1] + c * x[t + 2] + d * x[t + 3]
    return total
