"""Lay out one replicate's matched sets so that the solver can take sixteen at a time.

A tile is a run of lines of sixteen lanes. Small sets stand side by side, a lane each and a line
per member. A large set has a tile to itself, its members filling all the lanes. Sets without
events carry no information and are left out.
"""

from typing import NamedTuple

import numpy as np

from simstudy.compiling import allocating, compiled
from simstudy.likelihood.lanes import WIDTH, lanes, largest, load, maximum, store

LARGE_SET = 64
ABSENT = -1e300  # the log weight of padding


class Tiles(NamedTuple):
    x: np.ndarray  # (lines × terms, WIDTH), less the values of the set's first member
    log_weight: np.ndarray  # (lines, WIDTH), offset included
    y: np.ndarray  # (lines, WIDTH)
    share: np.ndarray  # (lines, WIDTH): scratch for each member's probability of being the case
    deviation: np.ndarray  # (lines of a tile × terms, WIDTH): scratch
    rows: np.ndarray  # (lines of a tile × WIDTH): scratch
    bounds: np.ndarray  # tile i is lines bounds[i]:bounds[i + 1]
    sizes: np.ndarray  # tiles of small sets, all tiles, sets, members
    spread: np.ndarray  # (terms,): the largest range of each term within a set
    visited: np.ndarray  # the sets with events
    slot: np.ndarray  # by set: where its first member lies, or -1


@allocating
def aligned(n_lines: int) -> np.ndarray:
    """(lines, WIDTH) on a cache line's boundary."""
    memory = np.zeros(n_lines * WIDTH + 8)
    skip = -(np.int64(memory.ctypes.data) // 8) % 8
    return memory[skip : skip + n_lines * WIDTH].reshape(n_lines, WIDTH)


@allocating
def allocate(starts: np.ndarray, most_entries: int, n_terms: int) -> Tiles:
    n_sets = len(starts) - 1
    small_depth, large_depth, large_lines, n_large = 1, 1, 0, 0
    for m in range(n_sets):
        size = starts[m + 1] - starts[m]
        if size < LARGE_SET:
            small_depth = max(small_depth, size)
        else:
            large_depth = max(large_depth, size // WIDTH + 1)
            large_lines += size // WIDTH + 1
            n_large += 1
    n_small = min(n_sets - n_large, most_entries) // WIDTH + 1
    n_lines = n_small * small_depth + large_lines
    depth = max(small_depth, large_depth)
    return Tiles(
        aligned(n_lines * n_terms),
        aligned(n_lines),
        aligned(n_lines),
        aligned(depth),
        aligned(depth * n_terms),
        np.zeros(depth * WIDTH, np.uint32),
        np.zeros(n_small + n_large + 1, np.int64),
        np.zeros(4, np.int64),
        np.zeros(n_terms),
        np.zeros(min(n_sets, most_entries) + 1, np.uint32),
        np.full(n_sets, -1, np.int32),
    )


@compiled
def _visit(tiles: Tiles, starts: np.ndarray, places: np.ndarray, cases: np.ndarray) -> int:
    """List the sets that have events, small ones first; returns the number of small ones."""
    visited, slot = tiles.visited, tiles.slot
    for position in range(tiles.sizes[2]):
        slot[visited[position]] = -1
    n_sets = 0
    for place in cases:
        m = places[np.uint32(place), 0]
        if m >= 0:
            visited[n_sets] = m
            n_sets += slot[np.uint32(m)] < 0
            slot[np.uint32(m)] = 0
    n_small = n_members = 0
    for position in range(n_sets):
        m = visited[position]
        size = starts[m + 1] - starts[m]
        n_members += size
        if size < LARGE_SET:
            visited[position], visited[n_small] = visited[n_small], m
            n_small += 1
    tiles.sizes[2], tiles.sizes[3] = n_sets, n_members
    return n_small


@compiled
def arrange(
    tiles: Tiles,
    starts: np.ndarray,
    members: np.ndarray,
    log_weights: np.ndarray,
    places: np.ndarray,
    cases: np.ndarray,
    counts: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    order: np.ndarray,
) -> float:
    """Fill the tiles; returns the number of events that have a set.

    `log_weights`, `offset` and `order` are empty when there are none.
    """
    n_small = _visit(tiles, starts, places, cases)
    visited, slot, rows = tiles.visited, tiles.slot, tiles.rows
    n_terms = x.shape[1]
    log_weight, count = tiles.log_weight.reshape(-1), tiles.y.reshape(-1)
    tile = position = line = 0
    tiles.sizes[0] = (n_small + WIDTH - 1) // WIDTH
    while position < tiles.sizes[2]:
        is_large = position >= n_small
        n_here = 1 if is_large else min(WIDTH, n_small - position)
        stride = 1 if is_large else WIDTH
        size = 0
        for m in visited[position : position + n_here]:
            size = max(size, starts[m + 1] - starts[m])
        depth = (size * stride + WIDTH - 1) // WIDTH
        for j in range(line, line + depth):
            store(tiles.y, j, lanes(0.0))
            store(tiles.log_weight, j, lanes(ABSENT))
        # Padding repeats a real member, so it widens no range.
        for lane in range(1 if is_large else WIDTH):
            m = visited[position + min(lane, n_here - 1)]
            first, last = starts[m], starts[m + 1] - 1
            if lane < n_here:
                slot[m] = line * WIDTH + lane
            for j in range(depth * WIDTH if is_large else depth):
                member, cell = np.uint64(min(first + j, last)), np.uint64(lane + j * stride)
                row = np.uint32(members[member])
                weight = log_weights[member] if len(log_weights) else 0.0
                weight += offset[row] if len(offset) else 0.0
                log_weight[np.uint64(line * WIDTH) + cell] = weight if first + j <= last else ABSENT
                rows[cell] = order[row] if len(order) else row
        for j in range(depth):
            for k in range(n_terms):
                for lane in range(WIDTH):
                    row = rows[np.uint64(j * WIDTH + lane)]
                    tiles.x[np.uint64((line + j) * n_terms + k), lane] = x[row, np.uint64(k)]
        position, line, tile = position + n_here, line + depth, tile + 1
        tiles.bounds[tile] = line
    tiles.sizes[1] = tile

    n_events = 0.0
    first_large = tiles.bounds[tiles.sizes[0]] * WIDTH
    for entry, place in enumerate(cases):
        m, j = places[np.uint32(place), 0], places[np.uint32(place), 1]
        if m >= 0:
            at = slot[np.uint32(m)]
            count[np.uint64(at + (j if at >= first_large else j * WIDTH))] += counts[entry]
            n_events += counts[entry]
    _centre(tiles)
    return n_events


@compiled
def _centre(tiles: Tiles) -> None:
    """Measure each term from its set's first member, so that its origin cannot matter."""
    n_terms = len(tiles.spread)
    zero = lanes(0.0)
    for k in range(n_terms):
        spread = magnitude = zero
        for tile in range(tiles.sizes[1]):
            first, is_large = tiles.bounds[tile], tile >= tiles.sizes[0]
            at = first * n_terms + k
            origin = lanes(tiles.x[at, 0]) if is_large else load(tiles.x, at)
            above = below = zero
            for j in range(first, tiles.bounds[tile + 1]):
                value = load(tiles.x, j * n_terms + k) - origin
                store(tiles.x, j * n_terms + k, value)
                above, below = maximum(above, value), maximum(below, zero - value)
            spread = maximum(spread, lanes(largest(above)) + below if is_large else above + below)
            magnitude = maximum(magnitude, maximum(origin, zero - origin))
        is_rounding = largest(spread) <= 1e-14 * largest(magnitude)
        tiles.spread[k] = 0.0 if is_rounding else largest(spread)
