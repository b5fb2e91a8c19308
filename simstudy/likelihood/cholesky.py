"""A Cholesky factorisation that steps over aliased terms, which LAPACK's does not."""

from typing import Any

import numpy as np

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.inputs import Scratch
from simstudy.likelihood.lanes import flat, lanes, load, multiply_add, store


@compiled
def factorise(work: Scratch, tolerance: float) -> None:
    """The information = RᵀR over the used terms. `factor` gets R above its diagonal and Rᵀ below.

    A term whose variance the earlier ones explain, to within `tolerance`, gets a zero pivot.
    """
    matrix, used, factor, columns = work.information, work.used, work.factor, work.lines
    size, entries, scales = len(used), flat(factor), flat(work.trial)
    # Sixteen columns at a time, which then stay in the processor's nearest cache.
    for first in range(0, size, WIDTH):
        last = min(first + WIDTH, size)
        for k in range(last):
            own, given, left = flat(factor[k]), flat(matrix[k]), flat(columns[k])
            for column in range(first, first + WIDTH):
                is_used = column < last and used[k] & used[np.uint64(column)]
                left[column - first] = given[column] if is_used else 0.0
            # In order, and unfused: which term a singular matrix loses can turn on the last bit.
            rest = load(columns, k)
            for row in range(k if used[k] else 0):
                rest = rest - lanes(own[row]) * load(columns, row)
            store(columns, k, rest)
            if k >= first:
                is_kept = used[k] and left[k - first] > tolerance * abs(given[k])
                scales[k] = 1 / np.sqrt(left[k - first]) if is_kept else 0.0
            store(columns, k, rest * lanes(scales[k]) if scales[k] else lanes(0.0))
            for column in range(max(first, k), last):
                own[column] = entries[column * size + k] = left[column - first]


@inlined
def _combined(weights: Any, columns: np.ndarray, first: int, last: int) -> Any:
    """Σ weights[row] columns[row], in two sums so that neither waits on the other."""
    even = odd = lanes(0.0)
    for row in range(first, last - 1, 2):
        even = multiply_add(lanes(weights[row]), load(columns, row), even)
        odd = multiply_add(lanes(weights[row + 1]), load(columns, row + 1), odd)
    if (last - first) & 1:
        even = multiply_add(lanes(weights[last - 1]), load(columns, last - 1), even)
    return even + odd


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
            own = flat(factor[k])
            left = load(columns, k) - _combined(own, columns, first, k)
            store(columns, k, left * lanes(1 / own[k]) if own[k] else zero)
        for k in range(size - 1, first - 1, -1):
            own = flat(factor[k])
            left = load(columns, k) - _combined(own, columns, k + 1, size)
            store(columns, k, left * lanes(1 / own[k]) if own[k] else zero)
            for column in range(first, min(first + WIDTH, k + 1)):
                value = flat(columns)[k * WIDTH + column - first]
                entries[k * size + column] = entries[column * size + k] = value
