"""Compiled random draws. Each takes a seed per replicate, from `Streams.seeds`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64, int32, int64, uint64

from simstudy.base.streams import GOLDEN_GAMMA, mix
from simstudy.likelihood.compiling import allocating, array, inlined, intrinsic, kernel

_mix = inlined(mix)
_ALIAS_BITS, _CERTAIN = 25, 1 - 1e-8  # enough for the limit on rows


@inlined
def bits_at(seed: np.uint64, position: int) -> np.uint64:
    """The number at this position of the seed's SplitMix64 sequence."""
    return _mix(seed + np.uint64(position + 1) * GOLDEN_GAMMA)


@inlined
def as_uniform(bits: np.uint64) -> float:
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def _below(bits: np.uint32, bound: int) -> np.uint64:
    """Each whole number below `bound` has its chance to within 2⁻³²."""
    return np.uint64(bits) * np.uint64(np.uint32(bound)) >> np.uint64(32)


@intrinsic
def whole_part(_: Any, fraction: Any, factor: Any) -> Any:
    """⌊fraction × factor / 2⁶⁴⌋. The ordinary product of the two is the fractional part."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return uint64(uint64, uint64), emit


@allocating
def alias_method(weights: np.ndarray, alias_bits: int, certain: float) -> np.ndarray:
    """Walker's alias table, by Vose's method: a row's chance of being kept, above its alias.

    A chance above `certain` is one but for rounding.
    """
    size = len(weights)
    keep = weights * (size / weights.sum())
    alias = np.full(size, weights.argmax(), np.int32)
    queue = np.empty(size, np.int32)  # light rows from the front, heavy ones from the back
    light, heavy = 0, size
    for row in range(size):
        if keep[row] < 1:
            queue[light] = row
            light += 1
        else:
            heavy -= 1
            queue[heavy] = row
    for position in range(size):
        if position >= heavy or heavy == size:
            break
        row, donor = queue[position], queue[heavy]
        alias[row] = donor
        keep[donor] -= 1 - keep[row]
        if keep[donor] < 1:
            heavy += 1
    table = np.empty(size, np.uint64)
    for row in range(size):
        chance = np.int64(max(keep[row], 0.0) * 2.0 ** (64 - alias_bits))
        table[row] = row if keep[row] > certain else chance << alias_bits | alias[row]
    return table


@kernel(array(float64, 2), int64, array(uint64))
def draw_rows(weights: np.ndarray, total: int, seeds: np.ndarray) -> np.ndarray:
    """(replicates, total): rows drawn with replacement."""
    rows, size = np.empty((len(seeds), total), np.int32), np.uint64(weights.shape[1])
    table, alias_mask = (
        alias_method(weights[0], _ALIAS_BITS, _CERTAIN),
        np.uint64(2**_ALIAS_BITS - 1),
    )
    for replicate, seed in enumerate(seeds):
        if 0 < replicate < len(weights):
            table = alias_method(weights[replicate], _ALIAS_BITS, _CERTAIN)
        for position in range(total):
            bits = bits_at(seed, position)
            row = whole_part(bits, size)
            is_kept = bits * size | alias_mask < table[row]
            rows[replicate, position] = row if is_kept else table[row] & alias_mask
    return rows


@kernel(array(int32), array(int32))
def look_up(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`table[rows]`, several times faster than NumPy, which first widens the indices."""
    found = np.empty(len(rows), np.int32)
    for position, row in enumerate(rows):
        found[position] = table[np.uint32(row)]
    return found


@kernel(
    *(array(int64), array(int32), array(float64), array(int32), array(int64)),
    *(int64[::1], int32[::1], float64[::1]),
)
def deal_out(
    starts: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
    unit: np.ndarray,
    first_rows: np.ndarray,
    new_starts: np.ndarray,
    new_rows: np.ndarray,
    new_counts: np.ndarray,
) -> None:
    """Sort entries by unit and then replicate, and otherwise keep their order: a counting sort.

    Entries go in runs of one unit, which are long when the rows are in order.
    """
    size = len(starts) - 1
    for is_counted in range(2):
        for r in range(size):
            entry, end = np.uint64(starts[r]), np.uint64(starts[r + 1])
            while entry < end:
                own, first = unit[rows[entry]], entry
                low, high, pile = (
                    first_rows[own],
                    first_rows[own + 1],
                    own * size + r + 2 - is_counted,
                )
                while entry < end and low <= rows[entry] < high:
                    entry += np.uint64(1)
                for step in range(entry - first if is_counted else np.uint64(0)):
                    to = np.uint64(new_starts[pile]) + step
                    new_rows[to], new_counts[to] = rows[first + step] - low, counts[first + step]
                new_starts[pile] += np.int64(entry - first)
        for pile in range(1, 1 if is_counted else len(new_starts)):
            new_starts[pile] += new_starts[pile - 1]


@kernel(int32[:, ::1], array(int32), array(int64), array(uint64))
def shuffle_rows(
    order: np.ndarray, movable: np.ndarray, group_starts: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """Fill `order` (replicates, rows) by Fisher–Yates, within each group of the movable rows.

    The caller makes the array, since NumPy's large pages are much quicker to fill.
    """
    n_rows = order.shape[1]
    all_move = len(movable) == n_rows
    picks, spare = np.empty(len(movable) + 1, np.uint32), np.empty(len(movable), np.int32)
    for replicate, seed in enumerate(seeds):
        shuffled = order[replicate] if all_move else spare
        for group in range(len(group_starts) - 1):
            first, last = group_starts[group], group_starts[group + 1]
            # Drawn apart from the swaps, so as to be vectorised; each half of the bits makes one.
            half = (last - first + 1) // 2
            early, late = picks[:half], picks[half:]
            for position in range(half):
                bits = bits_at(seed, first + position)
                early[position] = _below(np.uint32(bits), position + 1)
                late[position] = _below(np.uint32(bits >> np.uint64(32)), half + position + 1)
            deck, cards = shuffled[first:last], movable[first:last]
            for position in range(last - first):
                deck[position] = deck[picks[position]]
                deck[picks[position]] = cards[position]
        if not all_move:
            for row in range(n_rows):
                order[replicate, row] = row
            for position, row in enumerate(movable):
                order[replicate, np.uint32(row)] = shuffled[position]
    return order


@kernel(array(int64), array(int32), array(float64), array(int64), array(float64), array(uint64))
def draw_options(
    starts: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
    option_starts: np.ndarray,
    probability: np.ndarray,
    seeds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Share each row's events at random among that row's options: (starts, options, counts)."""
    n_given = len(starts) - 1
    capacity = np.minimum(counts, option_starts[rows + 1] - option_starts[rows]).sum()
    options = np.empty(int(capacity) * (len(seeds) // n_given), np.int32)
    shares = np.empty(len(options))
    new_starts = np.zeros(len(seeds) + 1, np.int64)
    entry_of = np.full(len(probability), -1)
    filled = 0
    for replicate, seed in enumerate(seeds):
        n_drawn = 0
        for entry in range(starts[replicate % n_given], starts[replicate % n_given + 1]):
            first, last = option_starts[rows[entry]], option_starts[rows[entry] + 1] - 1
            for _ in range(int(counts[entry]) if last >= first else 0):
                point, option = as_uniform(bits_at(seed, n_drawn)), first
                n_drawn += 1
                while option < last and point >= probability[option]:
                    point -= probability[option]
                    option += 1
                if entry_of[option] < new_starts[replicate]:
                    entry_of[option], options[filled], shares[filled] = filled, option, 0.0
                    filled += 1
                shares[entry_of[option]] += 1
        new_starts[replicate + 1] = filled
    return new_starts, options[:filled], shares[:filled]
