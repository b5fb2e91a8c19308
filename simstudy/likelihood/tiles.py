"""Lay out one replicate's matched sets so that the solver can take sixteen at a time.

A tile is a run of lines of sixteen lanes. Small sets stand side by side, a lane each and a line
per member. A large stratum has a tile to itself, its members filling all the lanes. Terms are
measured from each set's first member, so their origin cannot matter, and that member, being all
zeros, needs no line.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.compiling import allocating, compiled, inlined
from simstudy.likelihood.lanes import WIDTH, gather, lanes, largest, load, maximum, store, total

ABSENT = -1e290  # the log weight of padding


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
    referents: np.ndarray  # by tile: each set's size less one
    observed: np.ndarray  # by term: Σ y x
    spread: np.ndarray  # by term, then for the log weights: a bound on the range within a set
    laid: np.ndarray  # the sets, in the order of their lanes
    slot: np.ndarray  # by set: where in `y` its first member lies, or -1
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
    return Tiles(
        is_large,
        bounds,
        aligned(n_lines * n_terms),
        aligned(n_lines),
        aligned(n_lines + n_tiles),
        aligned(n_tiles),
        aligned(n_tiles),
        np.zeros(n_terms),
        np.zeros(n_terms + 1),
        np.zeros(n_tiles * WIDTH + 1, np.uint32),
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


@inlined
def _slot(tiles: Tiles, position: int) -> int:
    if tiles.is_large:
        return (tiles.bounds[position] + position) * WIDTH + WIDTH - 1
    return position // WIDTH * (tiles.bounds[1] + 1) * WIDTH + position % WIDTH


@compiled
def choose_sets(tiles: Tiles, lays_all: bool) -> None:
    """Lay every set, or none: `count_events` then adds those that have events."""
    for m in tiles.laid[: tiles.used[0]]:
        tiles.slot[m] = -1
    tiles.used[0] = len(tiles.slot) if lays_all else 0
    for position in range(tiles.used[0]):
        tiles.laid[position], tiles.slot[position] = position, _slot(tiles, position)


@compiled
def count_events(
    tiles: Tiles, places: np.ndarray, cases: np.ndarray, counts: np.ndarray, lays_all: bool
) -> None:
    """Fill `y`."""
    laid, slot, y = tiles.laid, tiles.slot, tiles.y.reshape(-1)
    n_laid, n_tiles = tiles.used[0], tiles.used[1]
    for line in range(tiles.bounds[n_tiles] + n_tiles):
        store(tiles.y, line, lanes(0.0))
    stride = 1 if tiles.is_large else WIDTH
    for entry, place in enumerate(cases):
        m, position = places[np.uint32(place), 0], places[np.uint32(place), 1]
        if m < 0:
            continue
        at = slot[np.uint32(m)]
        if not lays_all:
            # Written without a branch on whether the set is new, which no processor can predict.
            laid[np.uint64(n_laid)], free = m, _slot(tiles, n_laid)
            n_laid += at < 0
            slot[np.uint32(m)] = at = free if at < 0 else at
        y[np.uint64(at + position * stride)] += counts[entry]
    tiles.used[0], tiles.used[1] = n_laid, n_laid if tiles.is_large else -(-n_laid // WIDTH)


@inlined
def _list_members(tiles: Tiles, sets: Sets, tile: int) -> None:
    """Fill `member`, first members first. Padding repeats a real one, so it widens no range."""
    first_line, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
    step, stagger = (WIDTH, 1) if tiles.is_large else (1, 0)
    last_member, stagger_by_lane = tiles.row, tiles.risk  # borrowed: line 0 of each
    for lane in range(WIDTH):
        position = tile if tiles.is_large else min(tile * WIDTH + lane, tiles.used[0] - 1)
        m = tiles.laid[np.uint64(position)]
        first, last = sets.starts[m], sets.starts[m + np.uint32(1)] - 1
        tiles.member[0, lane], last_member[0, lane] = first, last
        tiles.referents[np.uint64(tile), lane] = last - first
        stagger_by_lane[0, lane] = lane * stagger
    for j in range(depth):
        for lane in range(WIDTH):
            wanted = np.uint32(tiles.member[0, lane] + 1 + j * step + lane * stagger)
            tiles.member[np.uint64(j + 1), lane] = min(wanted, last_member[0, lane])
        beyond = load(stagger_by_lane, 0) + lanes(1.0 + j * step) - load(tiles.referents, tile)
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
        tiles.spread[k] = spread if spread > 1e-14 * size else 0.0  # less is rounding error


@compiled
def add_up(tiles: Tiles) -> tuple[float, float]:
    """Fill `events` and `observed`. Returns the events, and the referents of sets that have any."""
    n_terms, zero = len(tiles.observed), lanes(0.0)
    n_events = contrasts = zero
    for k in range(n_terms):
        store(tiles.ranges, k, zero)
    for tile in range(tiles.used[1]):
        first, last = tiles.bounds[tile], tiles.bounds[tile + 1]
        events = zero
        for line in range(first, last + 1):
            events += load(tiles.y, line + tile)
        events = over_set(tiles, events)
        store(tiles.events, tile, events)
        n_events += events
        contrasts += load(tiles.referents, tile) * (events / maximum(events, lanes(1e-300)))
        for k in range(n_terms):
            observed = load(tiles.ranges, k)
            for line in range(first, last):
                observed += load(tiles.y, line + tile + 1) * load(tiles.x, line * n_terms + k)
            store(tiles.ranges, k, observed)
    for k in range(n_terms):
        tiles.observed[k] = total(load(tiles.ranges, k))
    copies = WIDTH if tiles.is_large else 1
    return total(n_events) / copies, total(contrasts) / copies
