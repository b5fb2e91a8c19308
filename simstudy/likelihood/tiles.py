"""Lay out one replicate's matched sets so that the solver can take sixteen at a time.

A tile is a run of lines of sixteen lanes. Its sets stand side by side, a lane each and a line per
member. Terms are measured from each set's first member, so their origin cannot matter, and that
member, being all zeros, needs no line.
"""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood.compiling import allocating, compiled, inlined
from simstudy.likelihood.inputs import ABSENT, MANY_TERMS, ROUNDING, WIDTH, Cases, Sets
from simstudy.likelihood.lanes import (
    QUAD,
    aligned,
    gather,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
    transpose,
    uncleared,
)


class Tiles(NamedTuple):
    """Each tile has `depth` lines. Two-dimensional arrays of floats are WIDTH wide."""

    depth: int
    x: np.ndarray  # by line and term
    varies: np.ndarray  # (tiles, terms): False where x is zero throughout the tile
    log_weight: np.ndarray  # by line, offset included
    y: np.ndarray  # by line, with one more at the head of each tile for the first members
    events: np.ndarray  # by tile: each set's total
    observed: np.ndarray  # by term: Σ y x
    spread: np.ndarray  # by term, then for the log weights: a bound on the range within a set
    laid: np.ndarray  # the sets, in the order of their lanes
    first_slot: np.ndarray  # in that order: where in `y` each one's first member lies
    slot: np.ndarray  # the same by set, or -1
    used: np.ndarray  # the numbers of sets laid and of tiles
    sums: np.ndarray  # scratch: by term, then by pair of terms
    risk: np.ndarray  # the rest is scratch for one tile
    weighted: np.ndarray
    present: np.ndarray
    member: np.ndarray
    row: np.ndarray
    ranges: np.ndarray


@compiled
def suits_all_sets(sets: Sets, counts: np.ndarray) -> bool:
    """Whether a replicate with these entries should lay the sets without events too.

    They carry no information, but when they are few it is quicker to keep them: the same tiles then
    serve each replicate. Each chooses by its own events alone, so that its sums are added in the
    same order in any block.
    """
    n_sets, n_events = len(sets.starts) - 1, 0.0
    if not 0.9 * n_sets <= len(counts) < 1.5 * n_sets:
        return len(counts) >= n_sets
    for count in counts:
        n_events += count
    return n_events >= 3 * n_sets


@allocating
def allocate(sets: Sets, cases: Cases, n_terms: int) -> Tiles:
    n_sets, depth, most_laid = len(sets.starts) - 1, 1, 0
    for m in range(n_sets):
        depth = max(depth, sets.starts[m + 1] - sets.starts[m] - 1)
    for r in range(len(cases.starts) - 1):
        counts = cases.counts[cases.starts[r] : cases.starts[r + 1]]
        most_laid = max(most_laid, n_sets if suits_all_sets(sets, counts) else len(counts))
    n_tiles = most_laid // WIDTH + 1
    first_slot = np.empty(n_tiles * WIDTH, np.int32)
    for position in range(len(first_slot)):
        first_slot[position] = position // WIDTH * (depth + 1) * WIDTH + position % WIDTH
    return Tiles(
        depth,
        uncleared(n_tiles * depth * n_terms + QUAD),
        np.ones((n_tiles, n_terms), np.bool_),
        aligned(n_tiles * depth + QUAD),
        aligned(n_tiles * (depth + 1)),
        aligned(n_tiles),
        np.zeros(n_terms),
        np.zeros(n_terms + 1),
        np.zeros(n_tiles * WIDTH + 1, np.uint32),
        first_slot,
        np.full(n_sets, -1, np.int32),
        np.zeros(2, np.int64),
        aligned(n_terms * (n_terms + 3) // 2),
        aligned(depth),
        aligned(depth),
        np.zeros(n_terms, np.int64),
        np.zeros((depth + 1, WIDTH), np.uint32),
        np.zeros((depth + 1, WIDTH), np.uint32),
        aligned(2 * n_terms + 2),
    )


@compiled
def lay_all_sets(tiles: Tiles) -> None:
    for m in range(len(tiles.slot)):
        tiles.laid[m], tiles.slot[m] = m, tiles.first_slot[m]
    _use(tiles, len(tiles.slot))


@compiled
def lay_sets_with_events(tiles: Tiles, places: np.ndarray, cases: np.ndarray) -> None:
    laid, slot = tiles.laid, tiles.slot
    for m in laid[: tiles.used[0]]:
        slot[m] = -1
    n_laid = np.uint64(0)
    for place in cases:
        if places[np.uint32(place), 0] >= 0:
            m = np.uint32(places[np.uint32(place), 0])
            # No branch on whether the set is new, which no processor could predict.
            laid[n_laid] = m
            n_laid += np.uint64(slot[m] < 0)
            slot[m] = 0
    for position in range(n_laid):
        slot[laid[position]] = tiles.first_slot[position]
    _use(tiles, np.int64(n_laid))


@inlined
def _use(tiles: Tiles, n_sets: int) -> None:
    tiles.used[0], tiles.used[1] = n_sets, -(-n_sets // WIDTH)


@inlined
def _clear_counts(tiles: Tiles) -> np.ndarray:
    for line in range(tiles.used[1] * (tiles.depth + 1)):
        store(tiles.y, line, lanes(0.0))
    return tiles.y.reshape(-1)


@compiled
def count_events(tiles: Tiles, places: np.ndarray, cases: np.ndarray, counts: np.ndarray) -> None:
    """Fill `y` for the sets that are laid."""
    y = _clear_counts(tiles)
    for entry, place in enumerate(cases):
        m, position = places[np.uint32(place), 0], places[np.uint32(place), 1]
        if m >= 0:
            y[np.uint64(tiles.slot[np.uint32(m)] + position * WIDTH)] += counts[entry]


@compiled
def lay_windows(tiles: Tiles, places: np.ndarray, cases: np.ndarray, counts: np.ndarray) -> None:
    """Lay a window for each entry, and fill `y`: repeats are too few to be worth merging."""
    _use(tiles, len(cases))
    y, n_laid = _clear_counts(tiles), np.uint64(0)
    for entry, place in enumerate(cases):
        if places[np.uint32(place), 0] >= 0:
            tiles.laid[n_laid] = places[np.uint32(place), 0]
            y[np.uint32(tiles.first_slot[n_laid])] = counts[entry]
            n_laid += np.uint64(1)
    _use(tiles, np.int64(n_laid))


@inlined
def _list_members(tiles: Tiles, sets: Sets, tile: int) -> None:
    """Fill `member`, first members first. Padding repeats a real one, so it widens no range."""
    last_member, referents = tiles.row, tiles.risk  # borrowed: line 0 of each
    for lane in range(WIDTH):
        m = tiles.laid[np.uint64(min(tile * WIDTH + lane, tiles.used[0] - 1))]
        first, last = sets.starts[m], sets.starts[m + np.uint32(1)] - 1
        tiles.member[0, lane], last_member[0, lane] = first, last
        referents[0, lane] = last - first
    for j in range(tiles.depth):
        for lane in range(WIDTH):
            wanted = np.uint32(tiles.member[0, lane] + 1 + j)
            tiles.member[np.uint64(j + 1), lane] = min(wanted, last_member[0, lane])
        beyond = maximum(lanes(1.0 + j) - load(referents, 0), lanes(0.0))
        store(tiles.log_weight, tile * tiles.depth + j, beyond * lanes(ABSENT))


@inlined
def _add_to_log_weights(tiles: Tiles, tile: int, values: np.ndarray, indices: np.ndarray) -> None:
    origin, at = gather(values, indices, 0, 0), len(tiles.ranges) - 2
    for j in range(tiles.depth):
        line, value = tile * tiles.depth + j, gather(values, indices, j + 1, 0) - origin
        store(tiles.log_weight, line, load(tiles.log_weight, line) + value)
        store(tiles.ranges, at, maximum(load(tiles.ranges, at), load(tiles.log_weight, line)))


@compiled
def lay_terms(
    tiles: Tiles, sets: Sets, x: np.ndarray, offset: np.ndarray, order: np.ndarray
) -> None:
    """Fill `x`, `log_weight` and `spread`. `offset` and `order` are empty if there are none."""
    n_terms, zero = x.shape[1], lanes(0.0)
    member, row = tiles.member.reshape(-1), tiles.row.reshape(-1)
    for line in range(len(tiles.ranges)):
        store(tiles.ranges, line, zero)
    for tile in range(tiles.used[1]):
        first, depth = tile * tiles.depth, tiles.depth
        _list_members(tiles, sets, tile)
        for cell in range((depth + 1) * WIDTH):
            row[cell] = sets.members[member[cell]]
        if len(sets.log_weights):
            _add_to_log_weights(tiles, tile, sets.log_weights, tiles.member)
        if len(offset):
            _add_to_log_weights(tiles, tile, offset, tiles.row)
        for cell in range((depth + 1) * WIDTH if len(order) else 0):
            row[cell] = order[row[cell]]
        for k in range(n_terms):
            origin, above, below = gather(x, tiles.row, 0, k), zero, zero
            for j in range(depth):
                value = gather(x, tiles.row, j + 1, k) - origin
                store(tiles.x, (first + j) * n_terms + k, value)
                above, below = maximum(above, value), maximum(below, zero - value)
            spread, size = above + below, maximum(origin, zero - origin)
            store(tiles.ranges, 2 * k, maximum(load(tiles.ranges, 2 * k), spread))
            store(tiles.ranges, 2 * k + 1, maximum(load(tiles.ranges, 2 * k + 1), size))
    for k in range(n_terms + 1):
        spread, size = largest(load(tiles.ranges, 2 * k)), largest(load(tiles.ranges, 2 * k + 1))
        tiles.spread[k] = spread if spread > ROUNDING * size else 0.0


@compiled
def lay_records(tiles: Tiles, records: np.ndarray) -> None:
    """What `lay_terms` does, from a `HeadStart`, where each set's values lie together.

    Spare lanes keep whichever set they last held, with no events. A tile's last lines may run
    over into the next one's, which are written later.
    """
    depth = tiles.depth
    n_values = depth * len(tiles.observed)
    for tile in range(tiles.used[1]):
        for at in range(0, n_values, QUAD):
            transpose(records, tiles.laid, tile, at, tiles.x, tile * n_values + at)
        for at in range(0, depth, QUAD):
            transpose(records, tiles.laid, tile, n_values + at, tiles.log_weight, tile * depth + at)


@compiled
def mark_terms(tiles: Tiles) -> None:
    """Fill `varies`. Of a factor's or a spline's many terms, few vary in sixteen nearby sets."""
    n_terms, zero = len(tiles.observed), lanes(0.0)
    for tile in range(tiles.used[1] if n_terms >= MANY_TERMS else 0):
        for k in range(n_terms):
            size = zero
            for line in range(tile * tiles.depth, (tile + 1) * tiles.depth):
                value = load(tiles.x, line * n_terms + k)
                size += maximum(value, zero - value)
            tiles.varies[tile, k] = total(size) != 0


@compiled
def add_up(tiles: Tiles) -> tuple[float, float]:
    """Fill `events` and `observed`. Returns the events, and the referents of sets that have any."""
    n_terms, zero = len(tiles.observed), lanes(0.0)
    n_events = contrasts = zero
    for k in range(n_terms):
        store(tiles.ranges, k, zero)
    for tile in range(tiles.used[1]):
        first, last = tile * tiles.depth, (tile + 1) * tiles.depth
        events, referents = load(tiles.y, first + tile), zero
        for line in range(first, last):
            events += load(tiles.y, line + tile + 1)
            referents += maximum(
                zero, lanes(1.0) - load(tiles.log_weight, line) * lanes(2 / ABSENT)
            )
        store(tiles.events, tile, events)
        n_events += events
        contrasts += referents * (events / maximum(events, lanes(1e-300)))
        for k in range(n_terms):
            observed = load(tiles.ranges, k)
            for line in range(first, last if tiles.varies[np.uint64(tile), k] else first):
                observed += load(tiles.y, line + tile + 1) * load(tiles.x, line * n_terms + k)
            store(tiles.ranges, k, observed)
    for k in range(n_terms):
        tiles.observed[k] = total(load(tiles.ranges, k))
    return total(n_events), total(contrasts)
