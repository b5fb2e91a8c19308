"""A Cholesky factorisation that steps over aliased terms, which LAPACK's does not."""

import numpy as np

from simstudy.likelihood.compiling import compiled


@compiled
def factorise(matrix: np.ndarray, used: np.ndarray, tolerance: float, factor: np.ndarray) -> None:
    """`matrix` = RᵀR over the used terms. `factor` gets R above its diagonal and Rᵀ below.

    A term whose variance the earlier ones explain, to within `tolerance`, gets a zero pivot.
    """
    size = len(used)
    for k in range(size):
        for column in range(k, size):
            factor[k, column] = matrix[k, column] if used[k] and used[column] else 0.0
    for k in range(size):
        is_kept = used[k] and factor[k, k] > tolerance * abs(matrix[k, k])
        scale = 1 / np.sqrt(factor[k, k]) if is_kept else 0.0
        for column in range(k, size):
            factor[k, column] = factor[column, k] = factor[k, column] * scale
        for row in range(k + 1, size):
            multiple = factor[k, row]
            if multiple != 0:
                for column in range(np.uint64(row), np.uint64(size)):
                    factor[row, column] -= multiple * factor[k, column]


@compiled
def solve_in_place(factor: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by matrix⁻¹ `vector`, with zero for the terms stepped over."""
    size = len(vector)
    for k in range(size):
        value = vector[k] = vector[k] / factor[k, k] if factor[k, k] else 0.0
        if value != 0:
            for column in range(np.uint64(k + 1), np.uint64(size)):
                vector[column] -= factor[k, column] * value
    for k in range(size - 1, -1, -1):
        value = vector[k] = vector[k] / factor[k, k] if factor[k, k] else 0.0
        if value != 0:
            for column in range(np.uint64(k)):
                vector[column] -= factor[k, column] * value
