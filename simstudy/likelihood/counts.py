"""Independent counts at high rates, drawn exactly from tables that serve any mean.

Poisson counts add up to a Poisson count, and so do negative binomial ones of one dispersion
(variance over mean). So a mean is split into whole sixteens, whole sixteenths and a remainder. The
first two parts are drawn from alias tables, and the last, which is nearly always 0, by inversion.
"""

import functools
from typing import NamedTuple

import numpy as np
from numba import float64, uint64

from simstudy.likelihood.arrays import Bits, Longs
from simstudy.likelihood.compiling import array, inlined, kernel
from simstudy.likelihood.draws import alias_method, as_uniform, bits_at, whole_part
from simstudy.likelihood.inputs import Cases
from simstudy.likelihood.lanes import flat, turn

_BASE_BITS = 8
STEP, BASE = 1 / 16, 2**_BASE_BITS  # tables have the means STEP × d and STEP × BASE × d, d < BASE
NEGLIGIBLE = 1e-18  # a table leaves out the counts whose chance is below this share of the mode's
_ALIAS_BITS = 14  # enough for the widest table; the other 50 hold a chance


class Tables(NamedTuple):
    """Table i is `cells[starts[i]:starts[i + 1]]`, for the counts from `least[i]` up."""

    starts: Longs
    least: Longs
    cells: Bits


def chance_ratio(count: np.ndarray, mean: float, dispersion: float) -> np.ndarray:
    """P(count) / P(count − 1)."""
    return (mean + (count - 1) * (dispersion - 1)) / (dispersion * count)


_chance_ratio = inlined(chance_ratio)


@functools.lru_cache(maxsize=8)
def tables_for(dispersion: float) -> Tables:
    least, cells = [], []
    for mean in np.outer([STEP, STEP * BASE], np.arange(BASE)).ravel().tolist():
        mode, span = int(max(0, mean + 1 - dispersion)), int(10 * (dispersion * mean) ** 0.5)
        above = np.arange(mode + 1, mode + span + 50 * dispersion)
        below = np.arange(mode, max(0, mode - span), -1)
        chances = np.concatenate([
            np.cumprod(1 / chance_ratio(below, mean, dispersion))[::-1],
            [1.0],
            np.cumprod(chance_ratio(above, mean, dispersion)),
        ])  # fmt: skip
        kept = np.flatnonzero(chances > NEGLIGIBLE)
        assert len(kept) <= 2**_ALIAS_BITS
        least.append(mode - len(below) + kept[0])
        cells.append(_alias_cells(chances[kept]))
    return Tables(np.cumsum([0, *map(len, cells)]), np.array(least), np.concatenate(cells))


@kernel(array(float64))
def _alias_cells(chances: np.ndarray) -> np.ndarray:
    return alias_method(chances, _ALIAS_BITS, 1 - 1e-14)


@inlined
def _from_table(tables: Tables, table: int, bits: np.uint64) -> int:
    starts, mask = flat(tables.starts), np.uint64(2**_ALIAS_BITS - 1)
    size = np.uint64(starts[table + 1] - starts[table])
    position = np.int64(whole_part(bits, size))
    cell = flat(tables.cells)[starts[table] + position]
    # Arithmetic in place of a branch, which no processor could predict.
    is_kept, alias = np.int64(bits * size | mask < cell), np.int64(cell & mask)
    return flat(tables.least)[table] + alias + is_kept * (position - alias)


@inlined
def _by_inversion(mean: float, dispersion: float, point: float) -> int:
    if point < 1 - mean:  # which P(0) is above
        return 0
    excess = dispersion - 1
    count, chance = 0, np.exp(-mean * (np.log1p(excess) / excess if excess else 1.0))
    while point >= chance > NEGLIGIBLE:
        point -= chance
        count += 1
        chance *= _chance_ratio(count, mean, dispersion)
    return count


def draw_counts(
    means: np.ndarray, dispersion: float, seeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `starts`, `rows` and `counts` of `Events`, for `means` (replicates, rows)."""
    size, starts = len(seeds) * means.shape[1], np.zeros(len(seeds) + 1, np.int64)
    drawn = Cases(starts, np.empty(size, np.int32), np.empty(size))
    _draw_block(tables_for(dispersion), means, dispersion, seeds, drawn)
    return starts, drawn.places[: starts[-1]], drawn.counts[: starts[-1]]


@kernel(Tables, array(float64, 2), float64, array(uint64), Cases)
def _draw_block(
    tables: Tables, means: np.ndarray, dispersion: float, seeds: np.ndarray, drawn: Cases
) -> None:
    n_rows, filled, rows, counts = means.shape[1], 0, flat(drawn.places), flat(drawn.counts)
    for r, seed in enumerate(seeds):
        n_used = 3 * n_rows  # of the seed's numbers
        for row, mean in enumerate(means[turn(r, len(means))]):
            steps = np.int64(mean / STEP)
            left = steps >> _BASE_BITS
            count = _by_inversion(mean - steps * STEP, dispersion, as_uniform(bits_at(seed, row)))
            count += _from_table(tables, steps & (BASE - 1), bits_at(seed, n_rows + row))
            while left >= BASE:  # beyond the largest table
                count += _from_table(tables, 2 * BASE - 1, bits_at(seed, n_used))
                n_used, left = n_used + 1, left - (BASE - 1)
            count += _from_table(tables, BASE + left, bits_at(seed, 2 * n_rows + row))
            rows[filled], counts[filled] = row, count
            filled += count > 0
        drawn.starts[r + 1] = filled
