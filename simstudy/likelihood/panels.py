"""Lay out large strata so that the solver takes sixty-four members at a time, and skips zeros.

A panel is sixty-four successive members of one stratum. It has a column for each term that is not
zero throughout it. So of a hundred B-splines of time a panel holds about five, and of a factor only
the levels that occur: the solver works on the information's band and border, and on nothing else.
"""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood.compiling import allocating, compiled, inlined
from simstudy.likelihood.inputs import ABSENT, ROUNDING, WIDTH, Sets
from simstudy.likelihood.lanes import (
    aligned,
    gather,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
    uncleared,
)

DEPTH = 4  # the lines of a panel
SIZE = DEPTH * WIDTH


class Panels(NamedTuple):
    """Two-dimensional arrays are WIDTH wide, with DEPTH lines for each panel or column."""

    bounds: np.ndarray  # stratum m is the panels `bounds[m]:bounds[m + 1]`
    columns: np.ndarray  # panel i is the columns `columns[i]:columns[i + 1]`
    term: np.ndarray  # by column, rising within a panel
    x: np.ndarray  # by column
    row: np.ndarray  # by panel. Padding repeats a real row, so it widens no range
    own_weight: np.ndarray  # by panel: the design's log weight
    log_weight: np.ndarray  # by panel, offset included
    y: np.ndarray  # by panel
    events: np.ndarray  # by stratum
    spread: np.ndarray  # by term: a bound on the range within a stratum
    risk: np.ndarray  # by panel; the rest is scratch
    source: np.ndarray  # by panel: the row whose terms each member takes
    by_term: np.ndarray
    ranges: np.ndarray


@allocating
def allocate(sets: Sets, n_terms: int) -> Panels:
    n_strata = len(sets.starts) - 1
    bounds = np.zeros(n_strata + 1, np.int64)
    for m in range(n_strata):
        bounds[m + 1] = bounds[m] - (sets.starts[m] - sets.starts[m + 1]) // SIZE
    n_lines = bounds[-1] * DEPTH
    row, own_weight = np.zeros((n_lines, WIDTH), np.uint32), aligned(n_lines)
    for m in range(n_strata):
        for position in range((bounds[m + 1] - bounds[m]) * SIZE):
            member, line = sets.starts[m] + position, bounds[m] * DEPTH + position // WIDTH
            row[line, position % WIDTH] = sets.members[min(member, sets.starts[m + 1] - 1)]
            if member >= sets.starts[m + 1]:
                own_weight[line, position % WIDTH] = ABSENT
            elif len(sets.log_weights):
                own_weight[line, position % WIDTH] = sets.log_weights[member, 0]
    return Panels(
        bounds,
        np.zeros(bounds[-1] + 1, np.int64),
        np.zeros(bounds[-1] * n_terms, np.uint32),
        uncleared(n_lines * n_terms),
        row,
        own_weight,
        aligned(n_lines),
        aligned(n_lines),
        np.zeros(n_strata),
        np.zeros(n_terms),
        aligned(n_lines),
        np.zeros((DEPTH, WIDTH), np.uint32),
        np.zeros(n_terms),
        aligned(2 * n_terms),
    )


@inlined
def lines(panels: Panels, stratum: int) -> range:
    return range(panels.bounds[stratum] * DEPTH, panels.bounds[stratum + 1] * DEPTH)


@compiled
def lay_terms(panels: Panels, x: np.ndarray, offset: np.ndarray, order: np.ndarray) -> None:
    """Fill `x`, `log_weight` and `spread`. `offset` and `order` are empty if there are none."""
    for k in range(x.shape[1]):
        panels.spread[k] = 0.0
    for m in range(len(panels.events)):
        for line in lines(panels, m):
            log_weight = load(panels.own_weight, line)
            if len(offset):
                origin = offset[panels.row[panels.bounds[m] * DEPTH, 0], 0]
                log_weight += gather(offset, panels.row, line, 0) - lanes(origin)
            store(panels.log_weight, line, log_weight)
        for k in range(x.shape[1]):
            panels.by_term[k] = 0.0
        for panel in range(panels.bounds[m], panels.bounds[m + 1]):
            _lay_columns(panels, panel, x, order)
        _remove_origins(panels, m)


@inlined
def _lay_columns(panels: Panels, panel: int, x: np.ndarray, order: np.ndarray) -> None:
    """Keep the terms that are not zero throughout, and count each one's panels in `by_term`."""
    for j in range(DEPTH):
        for lane in range(WIDTH):
            row = panels.row[np.uint64(panel * DEPTH + j), lane]
            panels.source[j, lane] = order[row] if len(order) else row
    column, zero = panels.columns[panel], lanes(0.0)
    for k in range(x.shape[1]):
        size = zero
        for j in range(DEPTH):
            value = gather(x, panels.source, j, k)
            store(panels.x, column * DEPTH + j, value)
            size += maximum(value, zero - value)
        if total(size) != 0:
            panels.term[column] = k
            panels.by_term[k] += 1
            column += 1
    panels.columns[panel + 1] = column


@inlined
def _remove_origins(panels: Panels, m: int) -> None:
    """Measure a term that every panel holds from the first member, so its origin cannot matter.

    Any other term is zero somewhere in the stratum, and so has such an origin already.
    """
    first, last, zero = panels.bounds[m], panels.bounds[m + 1], lanes(0.0)
    origins = panels.by_term
    for column in range(panels.columns[first], panels.columns[first + 1]):
        panels.ranges[2 * panels.term[column], 0] = panels.x[column * DEPTH, 0]
    for k in range(len(origins)):
        origins[k] = panels.ranges[2 * k, 0] if origins[k] == last - first else 0.0
        store(panels.ranges, 2 * k, zero)
        store(panels.ranges, 2 * k + 1, zero)
    for column in range(panels.columns[first], panels.columns[last]):
        at = 2 * np.int64(panels.term[column])
        above, below = load(panels.ranges, at), load(panels.ranges, at + 1)
        for line in range(column * DEPTH, (column + 1) * DEPTH):
            value = load(panels.x, line) - lanes(origins[panels.term[column]])
            store(panels.x, line, value)
            above, below = maximum(above, value), maximum(below, zero - value)
        store(panels.ranges, at, above)
        store(panels.ranges, at + 1, below)
    for k in range(len(origins)):
        spread = largest(load(panels.ranges, 2 * k)) + largest(load(panels.ranges, 2 * k + 1))
        if spread > ROUNDING * abs(origins[k]):
            panels.spread[k] = max(panels.spread[k], spread)


@compiled
def count_events(
    panels: Panels, sets: Sets, cases: np.ndarray, counts: np.ndarray
) -> tuple[float, float]:
    """Fill `y` and `events`. Returns the events, and the referents of strata that have any."""
    for line in range(len(panels.y)):
        store(panels.y, line, lanes(0.0))
    y = panels.y.reshape(-1)
    for entry, place in enumerate(cases):
        m, position = sets.places[np.uint32(place), 0], sets.places[np.uint32(place), 1]
        if m >= 0:
            y[np.uint64(panels.bounds[np.uint32(m)] * SIZE + position)] += counts[entry]
    n_events = contrasts = 0.0
    for m in range(len(panels.events)):
        events = lanes(0.0)
        for line in lines(panels, m):
            events += load(panels.y, line)
        panels.events[m] = total(events)
        n_events += panels.events[m]
        contrasts += sets.starts[m + 1] - sets.starts[m] - 1 if panels.events[m] > 0 else 0
    return n_events, contrasts
