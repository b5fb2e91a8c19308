"""A Cholesky factorisation that steps over aliased terms, which LAPACK's does not."""

import numpy as np

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import compiled
from simstudy.likelihood.inputs import Scratch
from simstudy.likelihood.lanes import flat, lanes, load, store


@compiled
def factorise(work: Scratch, tolerance: float) -> None:
    """The information = RᵀR over the used terms. `factor` gets R above its diagonal and Rᵀ below.

    A term whose variance the earlier ones explain, to within `tolerance`, gets a zero pivot.
    """
    matrix, used, factor, lower = work.information, work.used, work.factor, flat(work.trial)
    size, per_row = len(used), factor.shape[1] // WIDTH
    for k in range(size):
        own, given, first = flat(factor[k]), flat(matrix[k]), k // WIDTH
        for row in range(k):
            lower[row] = flat(factor[row])[k]
        for column in range(first * WIDTH, size):
            own[column] = given[column] if used[k] & used[np.uint64(column)] else 0.0
        for line in range(first, per_row if used[k] else 0):
            left = load(factor, k * per_row + line)
            for row in range(k):
                left = left - lanes(lower[row]) * load(factor, row * per_row + line)
            store(factor, k * per_row + line, left)
        is_kept = used[k] and own[k] > tolerance * abs(given[k])
        scale = 1 / np.sqrt(own[k]) if is_kept else 0.0
        for line in range(k * per_row + first, (k + 1) * per_row):
            store(factor, line, load(factor, line) * lanes(scale) if is_kept else lanes(0.0))
        for column in range(k):
            own[column] = lower[column]


@compiled
def solve_in_place(factor: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by matrix⁻¹ `vector`, with zero for the terms stepped over."""
    size, values = len(vector), flat(vector)
    for k in range(size):
        own = flat(factor[k])
        value = values[k] = values[k] / own[k] if own[k] else 0.0
        for column in range(k + 1, size if value else 0):
            values[column] -= own[column] * value
    for k in range(size - 1, -1, -1):
        own = flat(factor[k])
        value = values[k] = values[k] / own[k] if own[k] else 0.0
        for column in range(k if value else 0):
            values[column] -= own[column] * value


@compiled
def invert(factor: np.ndarray, columns: np.ndarray, inverse: np.ndarray) -> None:
    """`solve_in_place` for the identity, sixteen columns at a time. `columns` is scratch."""
    size, zero, entries = len(inverse), lanes(0.0), flat(inverse)
    for first in range(0, size, WIDTH):
        for k in range(first, size):
            store(columns, k, zero)
            if k < first + WIDTH:
                columns[k, k - first] = 1.0
            own, left = flat(factor[k]), load(columns, k)
            for row in range(first, k):
                left = left - lanes(own[row]) * load(columns, row)
            store(columns, k, left * lanes(1 / own[k]) if own[k] else zero)
        for k in range(size - 1, first - 1, -1):
            own, left = flat(factor[k]), load(columns, k)
            for row in range(size - 1, k, -1):
                left = left - lanes(own[row]) * load(columns, row)
            store(columns, k, left * lanes(1 / own[k]) if own[k] else zero)
            for column in range(first, min(first + WIDTH, k + 1)):
                value = flat(columns)[k * WIDTH + column - first]
                entries[k * size + column] = entries[column * size + k] = value
