"""Lay out one replicate's matched sets so that the solver can take sixteen at a time.

A tile is a run of lines of sixteen lanes. Its sets stand side by side, a lane each and a line per
member. Terms are measured from each set's first member, so their origin cannot matter, and that
member, being all zeros, needs no line.
"""

from typing import Any, NamedTuple

import numpy as np

from simstudy.likelihood.arrays import (
    WIDTH,
    Flags,
    Flags2,
    Floats,
    Indices,
    Indices2,
    Ints,
    Lines,
    Longs,
    lines,
)
from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.inputs import ABSENT, MANY_TERMS, ROUNDING, Cases, Sets, TermArrays
from simstudy.likelihood.lanes import (
    QUAD,
    flat,
    gather,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
    transpose,
    turn,
)
from simstudy.likelihood.model import Model


class Tiles(NamedTuple):
    """Each tile has `depth` lines."""

    depth: int
    lays_all: Flags  # by replicate of the events: whether sets with none are laid too
    x: Lines  # by line and term
    varies: Flags2  # (tiles, terms): False where x is zero throughout the tile
    log_weight: Lines  # by line, offset included
    y: Lines  # by line, with one more at the head of each tile for the first members
    events: Lines  # by tile: each set's total
    observed: Floats  # by term: Σ y x
    spread: Floats  # by term, then for the log weights: a bound on the range within a set
    laid: Indices  # the sets, in the order of their lanes
    first_slot: Ints  # in that order: where in `y` each one's first member lies
    slot: Ints  # the same by set, or -1
    used: Longs  # the numbers of sets laid and of tiles
    sums: Lines  # scratch: by term, then by pair of terms
    risk: Lines  # the rest is scratch for one tile
    weighted: Lines
    present: Longs
    member: Indices2
    row: Indices2
    ranges: Lines


def _suit_all_sets(n_sets: int, cases: Cases) -> np.ndarray:
    """By replicate: whether it should lay the sets without events too.

    They carry no information, but when they are few it is quicker to keep them: the same tiles then
    serve each replicate. Each chooses by its own events alone, so that its sums are added in the
    same order in any block.
    """
    entries = np.diff(cases.starts)
    suits = entries >= n_sets
    for r in np.flatnonzero((0.9 * n_sets <= entries) & (entries < 1.5 * n_sets)):
        suits[r] = cases.counts[cases.starts[r] : cases.starts[r + 1]].sum() >= 3 * n_sets
    return suits


def allocate(model: Model, cases: Cases) -> Tiles:
    n_sets, n_terms = len(model.sets), len(model.names)
    depth, lays_all = int(model.sets.sizes.max(initial=2)) - 1, _suit_all_sets(n_sets, cases)
    n_tiles = int(np.where(lays_all, n_sets, np.diff(cases.starts)).max()) // WIDTH + 1
    heads = np.arange(n_tiles, dtype=np.int32) * ((depth + 1) * WIDTH)
    return Tiles(
        depth=depth,
        lays_all=lays_all,
        x=lines(n_tiles * depth * n_terms + QUAD, cleared=False),
        varies=np.ones((n_tiles, n_terms), bool),
        log_weight=lines(n_tiles * depth + QUAD),
        y=lines(n_tiles * (depth + 1)),
        events=lines(n_tiles),
        observed=np.zeros(n_terms),
        spread=np.zeros(n_terms + 1),
        laid=np.zeros(n_tiles * WIDTH + 1, np.uint32),
        first_slot=(heads[:, None] + np.arange(WIDTH, dtype=np.int32)).ravel(),
        slot=np.full(n_sets, -1, np.int32),
        used=np.zeros(2, np.int64),
        sums=lines(n_terms * (n_terms + 3) // 2),
        risk=lines(depth),
        weighted=lines(depth),
        present=np.zeros(n_terms, np.int64),
        member=np.zeros((depth + 1, WIDTH), np.uint32),
        row=np.zeros((depth + 1, WIDTH), np.uint32),
        ranges=lines(2 * n_terms + 2),
    )


@compiled
def lay_events(tiles: Tiles, sets: Sets, cases: Cases, r: int, keeps_sets: bool) -> None:
    """Choose the sets for replicate r, unless it keeps the last one's, and fill `y`."""
    entries = range(np.uint64(cases.starts[r]), np.uint64(cases.starts[r + 1]))
    places, laid, slot, n_laid = sets.places, tiles.laid, tiles.slot, np.uint64(0)
    # A window is laid for each entry, since repeats are too few to be worth merging.
    is_by_entry = not (tiles.lays_all[r] or sets.is_partition)
    if is_by_entry:
        n_laid = np.uint64(cases.starts[r + 1] - cases.starts[r])
    elif tiles.lays_all[r]:
        n_laid = np.uint64(len(slot))
        for m in range(0 if keeps_sets else len(slot)):
            laid[m], slot[m] = m, tiles.first_slot[m]
    else:
        for position in range(tiles.used[0]):
            slot[laid[position]] = -1
        for entry in entries:
            own = places[np.uint32(cases.places[entry]), 0]
            if own >= 0:
                # No branch on whether the set is new, which no processor could predict.
                laid[n_laid] = own
                n_laid += np.uint64(slot[np.uint32(own)] < 0)
                slot[np.uint32(own)] = 0
        for position in range(n_laid):
            slot[laid[position]] = tiles.first_slot[position]
    for line in range(_tiles_for(n_laid) * (tiles.depth + 1)):
        store(tiles.y, line, lanes(0.0))
    y = flat(tiles.y)
    if is_by_entry:
        n_laid = np.uint64(0)
        for entry in entries:
            own = places[np.uint32(cases.places[entry]), 0]
            if own >= 0:
                laid[n_laid], y[tiles.first_slot[n_laid]] = own, cases.counts[entry]
                n_laid += np.uint64(1)
    else:
        for entry in entries:
            place = np.uint32(cases.places[entry])
            own, position = places[place, 0], places[place, 1]
            if own >= 0:
                y[slot[np.uint32(own)] + position * WIDTH] += cases.counts[entry]
    tiles.used[0], tiles.used[1] = n_laid, _tiles_for(n_laid)


@inlined
def _tiles_for(n_sets: Any) -> np.int64:
    return (np.int64(n_sets) + WIDTH - 1) // WIDTH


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
def lay_terms(tiles: Tiles, sets: Sets, given: TermArrays, r: int) -> None:
    """Fill `x`, `log_weight` and `spread` for replicate r."""
    x, order = given.x[turn(r, len(given.x))], given.order[turn(r, len(given.order))]
    offset, n_terms, zero = given.offset[turn(r, len(given.offset))], x.shape[1], lanes(0.0)
    member, row = flat(tiles.member), flat(tiles.row)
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
