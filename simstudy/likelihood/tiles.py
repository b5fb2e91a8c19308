"""Lay out one replicate's matched sets so that the solver can take sixteen at a time.

A tile is a run of lines of sixteen lanes. Small sets stand side by side, a lane each and a line
per member. A large stratum has a tile to itself, its members filling all the lanes. Terms are
measured from each set's first member, so their origin cannot matter, and that member, being all
zeros, needs no line.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.likelihood.compiling import allocating, compiled, inlined
from simstudy.likelihood.lanes import (
    QUAD,
    WIDTH,
    gather,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
    transpose,
)

LARGE_STRATUM = 64
ABSENT = -1e290  # the log weight of padding
ROUNDING = 1e-14  # differences below this share of a term's size are no differences


class Sets(NamedTuple):
    """The arrays of `MatchedSets`."""

    starts: np.ndarray
    members: np.ndarray
    log_weights: np.ndarray  # (members, 1), or empty
    places: np.ndarray


class Tiles(NamedTuple):
    """Tile i is the lines `bounds[i]:bounds[i + 1]`. Two-dimensional arrays are WIDTH wide."""

    is_large: bool
    bounds: np.ndarray
    x: np.ndarray  # by line and term
    log_weight: np.ndarray  # by line, offset included
    y: np.ndarray  # by line, with one more at the head of each tile for the first members
    events: np.ndarray  # by tile: each set's total
    observed: np.ndarray  # by term: Σ y x
    spread: np.ndarray  # by term, then for the log weights: a bound on the range within a set
    laid: np.ndarray  # the sets, in the order of their lanes
    first_slot: np.ndarray  # in that order: where in `y` each one's first member lies
    slot: np.ndarray  # the same by set, or -1
    used: np.ndarray  # the numbers of sets laid and of tiles
    risk: np.ndarray  # the rest is scratch for one tile
    weighted: np.ndarray
    member: np.ndarray
    row: np.ndarray
    ranges: np.ndarray


@allocating
def aligned(n_lines: int) -> np.ndarray:
    """(lines, WIDTH) on a cache line's boundary."""
    memory = np.zeros(n_lines * WIDTH + 8)
    skip = -(np.int64(memory.ctypes.data) // 8) % 8
    return memory[skip : skip + n_lines * WIDTH].reshape(n_lines, WIDTH)


@allocating
def allocate(bounds: np.ndarray, is_large: bool, n_sets: int, depth: int, n_terms: int) -> Tiles:
    n_tiles, n_lines = len(bounds) - 1, bounds[-1]
    first_slot = np.empty(n_tiles * (1 if is_large else WIDTH), np.int32)
    for position in range(len(first_slot)):
        # A large stratum's first member takes the last lane, so that the others follow it.
        tile, lane = (position, WIDTH - 1) if is_large else divmod(position, WIDTH)
        first_slot[position] = (bounds[tile] + tile) * WIDTH + lane
    return Tiles(
        is_large,
        bounds,
        aligned(n_lines * n_terms + QUAD),
        aligned(n_lines + QUAD),
        aligned(n_lines + n_tiles),
        aligned(n_tiles),
        np.zeros(n_terms),
        np.zeros(n_terms + 1),
        np.zeros(n_tiles * WIDTH + 1, np.uint32),
        first_slot,
        np.full(n_sets, -1, np.int32),
        np.zeros(2, np.int64),
        aligned(depth),
        aligned(depth),
        np.zeros((depth + 1, WIDTH), np.uint32),
        np.zeros((depth + 1, WIDTH), np.uint32),
        aligned(2 * n_terms + 2),
    )


@inlined
def over_set(tiles: Tiles, partial_sums: Any) -> Any:
    """Complete a sum over members, which in a large stratum also runs across the lanes."""
    return lanes(total(partial_sums)) if tiles.is_large else partial_sums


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
    tiles.used[0], tiles.used[1] = n_sets, n_sets if tiles.is_large else -(-n_sets // WIDTH)


@inlined
def _clear_counts(tiles: Tiles) -> np.ndarray:
    for line in range(tiles.bounds[tiles.used[1]] + tiles.used[1]):
        store(tiles.y, line, lanes(0.0))
    return tiles.y.reshape(-1)


@compiled
def count_events(tiles: Tiles, places: np.ndarray, cases: np.ndarray, counts: np.ndarray) -> None:
    """Fill `y` for the sets that are laid."""
    y, stride = _clear_counts(tiles), 1 if tiles.is_large else WIDTH
    for entry, place in enumerate(cases):
        m, position = places[np.uint32(place), 0], places[np.uint32(place), 1]
        if m >= 0:
            y[np.uint64(tiles.slot[np.uint32(m)] + position * stride)] += counts[entry]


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
    first_line, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
    step, stagger = (WIDTH, 1) if tiles.is_large else (1, 0)
    last_member, present = tiles.row, tiles.risk  # borrowed: line 0 of each
    for lane in range(WIDTH):
        position = tile if tiles.is_large else min(tile * WIDTH + lane, tiles.used[0] - 1)
        m = tiles.laid[np.uint64(position)]
        first, last = sets.starts[m], sets.starts[m + np.uint32(1)] - 1
        tiles.member[0, lane], last_member[0, lane] = first, last
        present[0, lane] = last - first - lane * stagger
    for j in range(depth):
        for lane in range(WIDTH):
            wanted = np.uint32(tiles.member[0, lane] + 1 + j * step + lane * stagger)
            tiles.member[np.uint64(j + 1), lane] = min(wanted, last_member[0, lane])
        beyond = lanes(1.0 + j * step) - load(present, 0)
        store(tiles.log_weight, first_line + j, maximum(beyond, lanes(0.0)) * lanes(ABSENT))


@inlined
def _add_to_log_weights(tiles: Tiles, tile: int, values: np.ndarray, indices: np.ndarray) -> None:
    origin, at = gather(values, indices, 0, 0), len(tiles.ranges) - 2
    for line in range(tiles.bounds[tile], tiles.bounds[tile + 1]):
        value = gather(values, indices, line - tiles.bounds[tile] + 1, 0) - origin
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
        first, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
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
            spread = (lanes(largest(above)) if tiles.is_large else above) + below
            size = maximum(origin, zero - origin)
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
    depth = tiles.bounds[1]
    n_values = depth * len(tiles.observed)
    for tile in range(tiles.used[1]):
        for at in range(0, n_values, QUAD):
            transpose(records, tiles.laid, tile, at, tiles.x, tile * n_values + at)
        for at in range(0, depth, QUAD):
            transpose(records, tiles.laid, tile, n_values + at, tiles.log_weight, tile * depth + at)


@compiled
def add_up(tiles: Tiles) -> tuple[float, float]:
    """Fill `events` and `observed`. Returns the events, and the referents of sets that have any."""
    n_terms, zero = len(tiles.observed), lanes(0.0)
    n_events = contrasts = zero
    for k in range(n_terms):
        store(tiles.ranges, k, zero)
    for tile in range(tiles.used[1]):
        first, last = tiles.bounds[tile], tiles.bounds[tile + 1]
        events, referents = load(tiles.y, first + tile), zero
        for line in range(first, last):
            events += load(tiles.y, line + tile + 1)
            referents += maximum(
                zero, lanes(1.0) - load(tiles.log_weight, line) * lanes(2 / ABSENT)
            )
        events = over_set(tiles, events)
        store(tiles.events, tile, events)
        n_events += events
        contrasts += referents * (events / maximum(events, lanes(1e-300)))
        for k in range(n_terms):
            observed = load(tiles.ranges, k)
            for line in range(first, last):
                observed += load(tiles.y, line + tile + 1) * load(tiles.x, line * n_terms + k)
            store(tiles.ranges, k, observed)
    for k in range(n_terms):
        tiles.observed[k] = total(load(tiles.ranges, k))
    return total(n_events) / (WIDTH if tiles.is_large else 1), total(contrasts)
