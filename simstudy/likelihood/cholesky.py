"""A Cholesky factorisation that steps over aliased terms, which LAPACK's does not."""

import numpy as np

from simstudy.compiling import compiled


@compiled
def factorise(matrix: np.ndarray, used: np.ndarray, tolerance: float, upper: np.ndarray) -> None:
    """`upper`ᵀ `upper` = `matrix` over the used terms.

    A term whose variance the earlier ones explain, to within `tolerance`, gets a zero pivot.
    """
    size = len(used)
    for k in range(size):
        for column in range(k, size):
            upper[k, column] = matrix[k, column]
    for k in range(size):
        if not (used[k] and upper[k, k] > tolerance * matrix[k, k]):
            upper[k, k] = 0.0
            continue
        scale = 1 / np.sqrt(upper[k, k])
        for column in range(k, size):
            upper[k, column] *= scale
        for row in range(k + 1, size):
            factor = upper[k, row]
            if factor != 0:
                for column in range(np.uint64(row), np.uint64(size)):
                    upper[row, column] -= factor * upper[k, column]


@compiled
def solve_in_place(upper: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by matrix⁻¹ `vector`, with zero for the terms stepped over."""
    size = len(vector)
    for k in range(size):
        value = vector[k] = vector[k] / upper[k, k] if upper[k, k] else 0.0
        if value != 0:
            for column in range(np.uint64(k + 1), np.uint64(size)):
                vector[column] -= upper[k, column] * value
    for k in range(size - 1, -1, -1):
        if upper[k, k]:
            value = vector[k] = vector[k] / upper[k, k]
            for row in range(k):
                vector[row] -= upper[row, k] * value if upper[row, row] else 0.0
