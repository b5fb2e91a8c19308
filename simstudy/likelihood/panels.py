"""Lay out large strata so that the solver takes sixty-four members at a time, and skips zeros.

A panel is sixty-four successive members of one stratum. It has a column for each term that is not
zero throughout it. So of a hundred B-splines of time a panel holds about five, and of a factor only
the levels that occur: the solver works on the information's band and border, and on nothing else.

The terms that all replicates share are laid once, at the front of `x`. Those that a replicate draws
are laid behind them, over the last replicate's. A panel lists its columns in the order of the
terms, wherever they lie, so no sum depends on which were shared.
"""

from itertools import accumulate, takewhile
from typing import NamedTuple

import numpy as np
from numba import int64

from simstudy.likelihood.arrays import WIDTH, Floats, Floats2, Indices2, Ints2, Lines, Longs, lines
from simstudy.likelihood.compiling import compiled, inlined, kernel
from simstudy.likelihood.inputs import ABSENT, ROUNDING, Cases, Sets, TermArrays
from simstudy.likelihood.lanes import (
    DEPTH,
    QUAD,
    flat,
    gather,
    inner_products,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
    turn,
)
from simstudy.likelihood.model import Model, side_by_side
from simstudy.likelihood.sets import MatchedSets, runs, starts_of

SIZE = DEPTH * WIDTH


class Panels(NamedTuple):
    """An array "by member" has DEPTH lines for each panel, and so has `x` for each column."""

    bounds: Longs  # stratum m is the panels `bounds[m]:bounds[m + 1]`
    row: Indices2  # by member. Padding repeats a real row, so it widens no range
    own_weight: Lines  # by member: the design's log weight, or ABSENT for padding
    log_weight: Lines  # by member, offset included
    y: Lines  # by member
    events: Floats  # by stratum
    observed: Floats  # by term: Σ y x
    x: Lines  # its first column is all zeros
    used: Longs  # the lines of `x` that the shared terms take, and those that all terms take
    lies_at: Ints2  # (panels, terms): the column's first line in `x`, or -1 for zeros
    # Panel i lists its columns in `term[i]` and `line[i]`. Columns of zeros follow them, since
    # products are taken QUAD columns at a time.
    n_columns: Longs
    term: Indices2
    line: Indices2  # the column's first in `x`
    spread: Floats  # by term, then for the log weights: a bound on the range within a stratum
    risk: Lines  # by member; this and the rest are scratch
    source: Indices2  # for one panel: the row whose terms each member takes
    pair: Lines  # two columns of one panel
    by_term: Floats
    means: Floats2  # (strata, terms)


class _Laid(NamedTuple):
    """One shared part of the model matrix, in the panels."""

    first_term: int
    part: np.ndarray
    end: int  # the lines of `x` that are used, up to and with this part


def prepare(model: Model) -> tuple[Panels, TermArrays]:
    """The panels with the shared terms laid, and the terms that are left for each replicate."""
    n_terms, firsts = len(model.names), [0, *accumulate(part.shape[2] for part in model.parts)]
    assert firsts[-1] == n_terms  # the compiled code checks no bounds
    parts = dict(zip(firsts, model.parts, strict=False))
    shared = {k: part for k, part in parts.items() if len(part) == 1 and model.order is None}
    panels = model.kept("panels", lambda: _allocate(model.sets, n_terms), n_terms)
    laid: list[_Laid] = model.kept("laid", list, None, panels)

    def arrays(chosen: list[int]) -> TermArrays:
        x = side_by_side([parts[k] for k in chosen] or [np.empty((1, model.sets.n_rows, 0))])
        terms = [term for k in chosen for term in range(k, k + parts[k].shape[2])]
        return TermArrays.of(model, x, np.array(terms))

    # What lies behind a part that has changed is laid again, this time ahead of it.
    unchanged = {each.first_term for each in laid if shared.get(each.first_term) is each.part}
    laid[:] = takewhile(lambda each: each.first_term in unchanged, laid)
    panels.used[0] = laid[-1].end if laid else DEPTH
    for k in sorted(
        shared.keys() - {each.first_term for each in laid}, key=unchanged.__contains__, reverse=True
    ):
        lay(panels, arrays([k]), 0)
        panels.used[0] = panels.used[1]
        laid.append(_Laid(k, shared[k], panels.used[0]))
    return panels, arrays([k for k in parts if k not in shared])


def _allocate(sets: MatchedSets, n_terms: int) -> Panels:
    bounds = starts_of(-(-sets.sizes // SIZE))
    n_panels, n_lines = bounds[-1], bounds[-1] * DEPTH
    at, own_weight = slots_of(sets), lines(n_lines)
    row = np.repeat(sets.members[sets.starts[1:] - 1], np.diff(bounds) * SIZE).astype(np.uint32)
    row[at] = sets.members
    own_weight[:] = ABSENT
    own_weight.ravel()[at] = 0.0 if sets.weights is None else np.log(sets.weights)
    x = lines(DEPTH + n_lines * n_terms, cleared=False)
    x[:DEPTH] = 0.0
    return Panels(
        bounds=bounds,
        row=row.reshape(-1, WIDTH),
        own_weight=own_weight,
        log_weight=lines(n_lines),
        y=lines(n_lines),
        events=np.zeros(len(sets)),
        observed=np.zeros(n_terms),
        x=x,
        used=np.zeros(2, np.int64),
        lies_at=np.full((n_panels, n_terms), -1, np.int32),
        n_columns=np.zeros(n_panels, np.int64),
        term=np.zeros((n_panels, n_terms + QUAD), np.uint32),
        line=np.zeros((n_panels, n_terms + QUAD), np.uint32),
        spread=np.zeros(n_terms + 1),
        risk=lines(n_lines),
        source=np.zeros((DEPTH, WIDTH), np.uint32),
        pair=lines(2 * DEPTH),
        by_term=np.zeros(n_terms),
        means=np.zeros((len(sets), n_terms)),
    )


def slots_of(sets: MatchedSets) -> np.ndarray:
    """Where each member lies in a flattened array by member."""
    return runs(starts_of(-(-sets.sizes // SIZE))[:-1] * SIZE, sets.sizes)


@inlined
def lines_of(panels: Panels, stratum: int) -> range:
    return range(panels.bounds[stratum] * DEPTH, panels.bounds[stratum + 1] * DEPTH)


@compiled
def lay_offset(panels: Panels, offset: np.ndarray) -> None:
    """Fill `log_weight`. `offset` is empty if there is none."""
    peak = lanes(0.0)
    for m in range(len(panels.events)):
        for line in lines_of(panels, m):
            log_weight = load(panels.own_weight, line)
            if len(offset):
                origin = offset[panels.row[panels.bounds[m] * DEPTH, 0], 0]
                log_weight += gather(offset, panels.row, line, 0) - lanes(origin)
            store(panels.log_weight, line, log_weight)
            peak = maximum(peak, log_weight)
    panels.spread[len(panels.observed)] = largest(peak)


@kernel(Panels, TermArrays, int64)
def lay(panels: Panels, given: TermArrays, r: int) -> None:
    """`lay_terms`, from Python."""
    lay_terms(panels, given, r)


@compiled
def lay_terms(panels: Panels, given: TermArrays, r: int) -> None:
    """Lay replicate r of these terms behind the shared ones, and list each panel's columns."""
    x, order = given.x[turn(r, len(given.x))], given.order[turn(r, len(given.order))]
    panels.used[1] = panels.used[0]
    for k in given.terms:
        panels.spread[k] = 0.0
    for m in range(len(panels.events)):
        for panel in range(panels.bounds[m], panels.bounds[m + 1]):
            _lay_columns(panels, panel, x, given.terms, order)
        for k in given.terms:
            _remove_origin(panels, m, k)
    for panel in range(len(panels.lies_at)):
        term, line, entry = flat(panels.term[panel]), flat(panels.line[panel]), 0
        for k in range(len(panels.observed)):
            term[entry], line[entry] = k, panels.lies_at[panel, k]
            entry += panels.lies_at[panel, k] >= 0
        panels.n_columns[panel] = entry
        for spare in range(entry, entry + QUAD):
            term[spare], line[spare] = 0, 0


@compiled
def _lay_columns(
    panels: Panels, panel: int, x: np.ndarray, terms: np.ndarray, order: np.ndarray
) -> None:
    """Keep the terms that are not zero throughout."""
    source, first = panels.row, panel * DEPTH
    if len(order):
        for j in range(DEPTH):
            for lane in range(WIDTH):
                panels.source[j, lane] = order[panels.row[np.uint64(first + j), lane]]
        source, first = panels.source, 0
    line, zero = panels.used[1], lanes(0.0)
    for column in range(len(terms)):
        size = zero
        for j in range(DEPTH):
            value = gather(x, source, first + j, column)
            store(panels.x, line + j, value)
            size += maximum(value, zero - value)
        is_kept = total(size) != 0
        panels.lies_at[panel, terms[column]] = line if is_kept else -1
        line += DEPTH * is_kept
    panels.used[1] = line


@compiled
def _remove_origin(panels: Panels, m: int, k: int) -> None:
    """Measure a term that every panel holds from the first member, so its origin cannot matter.

    Any other term is zero somewhere in the stratum, and so has such an origin already.
    """
    first, last, zero = panels.bounds[m], panels.bounds[m + 1], lanes(0.0)
    is_in_all, above, below = True, zero, zero
    for panel in range(first, last):
        is_in_all &= panels.lies_at[panel, k] >= 0
    origin = panels.x[panels.lies_at[first, k], 0] if is_in_all else 0.0
    for panel in range(first, last):
        at = panels.lies_at[panel, k]
        for line in range(at, at + DEPTH if at >= 0 else at):
            value = load(panels.x, line) - lanes(origin)
            store(panels.x, line, value)
            above, below = maximum(above, value), maximum(below, zero - value)
    spread = largest(above) + largest(below)
    if spread > ROUNDING * abs(origin) and spread > panels.spread[k]:
        panels.spread[k] = spread


@compiled
def add_sums(panels: Panels, panel: int, weights: np.ndarray, sums: np.ndarray) -> None:
    """Add the panel's Σ w x to `sums`. `weights` is by member."""
    term, line, own = flat(panels.term[panel]), flat(panels.line[panel]), flat(sums)
    for column in range(0, panels.n_columns[panel], QUAD):
        products = inner_products(weights, (panel * DEPTH,), panels.x, line, column)
        for k in range(QUAD):
            own[term[column + k]] += products[k]


@compiled
def count_events(panels: Panels, sets: Sets, cases: Cases, r: int) -> tuple[float, float]:
    """Fill `y`, `events` and `observed`. Returns the events, and their strata's referents."""
    for line in range(len(panels.y)):
        store(panels.y, line, lanes(0.0))
    y, given = flat(panels.y), turn(r, len(cases.starts) - 1)
    for entry in range(np.uint64(cases.starts[given]), np.uint64(cases.starts[given + 1])):
        place = np.uint32(cases.places[entry])
        m, position = sets.places[place, 0], sets.places[place, 1]
        if m >= 0:
            y[np.uint64(panels.bounds[np.uint32(m)] * SIZE + position)] += cases.counts[entry]
    for k in range(len(panels.observed)):
        panels.observed[k] = 0.0
    for panel in range(len(panels.n_columns)):
        add_sums(panels, panel, panels.y, panels.observed)
    n_events = contrasts = 0.0
    for m in range(len(panels.events)):
        events = lanes(0.0)
        for line in lines_of(panels, m):
            events += load(panels.y, line)
        panels.events[m] = total(events)
        n_events += panels.events[m]
        contrasts += sets.starts[m + 1] - sets.starts[m] - 1 if panels.events[m] > 0 else 0
    return n_events, contrasts
