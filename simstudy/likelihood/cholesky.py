"""A Cholesky factorisation that steps over aliased terms, which LAPACK's does not."""

import numpy as np

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import compiled
from simstudy.likelihood.lanes import lanes, load, store


@compiled
def factorise(matrix: np.ndarray, used: np.ndarray, tolerance: float, factor: np.ndarray) -> None:
    """`matrix` = RᵀR over the used terms. `factor` gets R above its diagonal and Rᵀ below.

    A term whose variance the earlier ones explain, to within `tolerance`, gets a zero pivot.
    """
    size, per_row = len(used), factor.shape[1] // WIDTH
    for k in range(size):
        for column in range(size):
            factor[k, column] = matrix[k, column] if used[k] and used[column] else 0.0
        for line in range(k // WIDTH, per_row if used[k] else 0):
            left = load(factor, k * per_row + line)
            for row in range(k):
                left = left - lanes(factor[row, np.uint64(k)]) * load(factor, row * per_row + line)
            store(factor, k * per_row + line, left)
        is_kept = used[k] and factor[k, k] > tolerance * abs(matrix[k, k])
        scale = 1 / np.sqrt(factor[k, k]) if is_kept else 0.0
        for line in range(k * per_row + k // WIDTH, (k + 1) * per_row):
            store(factor, line, load(factor, line) * lanes(scale) if is_kept else lanes(0.0))
        for column in range(k):
            factor[k, column] = factor[column, k]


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


@compiled
def invert(factor: np.ndarray, columns: np.ndarray, inverse: np.ndarray) -> None:
    """`solve_in_place` for the identity, sixteen columns at a time. `columns` is scratch."""
    size, zero = len(inverse), lanes(0.0)
    for first in range(0, size, WIDTH):
        for k in range(first, size):
            store(columns, k, zero)
            if k < first + WIDTH:
                columns[k, k - first] = 1.0
            left = load(columns, k)
            for row in range(np.uint64(first), np.uint64(k)):
                left = left - lanes(factor[np.uint64(k), row]) * load(columns, row)
            store(columns, k, left / lanes(factor[k, k]) if factor[k, k] else zero)
        for k in range(size - 1, first - 1, -1):
            left = load(columns, k)
            for row in range(size - 1, k, -1):
                left = left - lanes(factor[np.uint64(k), np.uint64(row)]) * load(columns, row)
            store(columns, k, left / lanes(factor[k, k]) if factor[k, k] else zero)
        for k in range(first, size):
            for column in range(first, min(first + WIDTH, k + 1)):
                inverse[k, column] = inverse[column, k] = columns[k, column - first]
