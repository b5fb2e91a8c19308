"""The compiled entry points: lay out and solve each replicate of a block in turn."""

import numpy as np
from numba import boolean, float64, int8, int32, int64

from simstudy.likelihood import panels, tiles
from simstudy.likelihood.compiling import array, inlined, kernel, record
from simstudy.likelihood.equations import Layout, pearson
from simstudy.likelihood.inputs import Cases, Goal, Known, Sets, Solution, TermArrays
from simstudy.likelihood.newton import maximise
from simstudy.likelihood.scratch import Scratch, scratch
from simstudy.likelihood.status import NO_EVENTS, OK
from simstudy.likelihood.tile_equations import from_moments

SETS = record(
    Sets, array(int64), array(int32), array(float64, 2), array(int32, 2), array(float64), boolean
)
CASES = record(Cases, array(int64), array(int32), array(float64))
TERMS = record(TermArrays, array(float64, 3), array(float64, 3), array(int32, 2))
_KNOWN = record(Known, array(float64, 2), array(float64), array(float64, 2), array(float64, 2))
_GOAL = record(Goal, array(float64, 2), array(boolean), boolean, boolean)
_SOLUTION = record(
    Solution,
    float64[:, ::1],
    float64[:, :, ::1],
    int8[:, ::1],
    float64[:, ::1],
    *[float64[::1]] * 3,
)


@kernel(SETS, CASES, TERMS, _KNOWN, _GOAL, _SOLUTION)
def solve_in_tiles(
    sets: Sets, cases: Cases, terms: TermArrays, known: Known, goal: Goal, solution: Solution
) -> None:
    """Fill `solution`, for small matched sets or windows."""
    x, offset, order = terms
    n_given, n_terms = len(cases.starts) - 1, x.shape[2]
    is_fixed = max(len(x), len(offset), len(order)) == 1
    laid, work = tiles.allocate(sets, cases, n_terms), scratch(n_terms)
    for k in range(len(known.spread)):
        laid.spread[k] = known.spread[k]
    lays_all = False
    for r in range(len(solution.estimate)):
        own = slice(cases.starts[r % n_given], cases.starts[r % n_given + 1])
        places, counts = cases.places[own], cases.counts[own]
        laid_all, lays_all = lays_all, tiles.suits_all_sets(sets, counts)
        keeps_sets = r > 0 and (n_given == 1 or (lays_all and laid_all))
        if lays_all and not keeps_sets:
            tiles.lay_all_sets(laid)
        if r < n_given and (lays_all or sets.is_partition):
            if not lays_all:
                tiles.lay_sets_with_events(laid, sets.places, places)
            tiles.count_events(laid, sets.places, places, counts)
        elif r < n_given:
            tiles.lay_windows(laid, sets.places, places, counts)
        if not (keeps_sets and is_fixed):
            if len(known.records):
                tiles.lay_records(laid, known.records)
            else:
                own_terms = x[r % len(x)], offset[r % len(offset)], order[r % len(order)]
                tiles.lay_terms(laid, sets, *own_terms)
            tiles.mark_terms(laid)
        solution.n_events[r], solution.contrasts[r] = tiles.add_up(laid)
        if len(known.moments):
            from_moments(laid, known.moments, work)
        _solve_one(laid, known, goal, work, solution, r)


@kernel(SETS, CASES, TERMS, _KNOWN, _GOAL, _SOLUTION)
def solve_in_panels(
    sets: Sets, cases: Cases, terms: TermArrays, known: Known, goal: Goal, solution: Solution
) -> None:
    """Fill `solution`, for large strata."""
    x, offset, order = terms
    n_given, n_terms = len(cases.starts) - 1, x.shape[2]
    laid, work = panels.allocate(sets, n_terms), scratch(n_terms)
    for r in range(len(solution.estimate)):
        if r < max(len(x), len(offset), len(order)):
            panels.lay_terms(laid, x[r % len(x)], offset[r % len(offset)], order[r % len(order)])
        own = slice(cases.starts[r % n_given], cases.starts[r % n_given + 1])
        totals = panels.count_events(laid, sets, cases.places[own], cases.counts[own])
        solution.n_events[r], solution.contrasts[r] = totals
        _solve_one(laid, known, goal, work, solution, r)


@inlined
def _solve_one(
    laid: Layout, known: Known, goal: Goal, work: Scratch, solution: Solution, r: int
) -> None:
    beta: np.ndarray = solution.estimate[r]
    for k in range(len(beta)):
        beta[k] = goal.start[r % len(goal.start), k]
        solution.status[r, k] = NO_EVENTS if solution.n_events[r] == 0 else OK
    if solution.n_events[r] > 0:
        maximise(laid, known, goal, work, solution, r)
        if goal.wants_pearson:
            solution.chi_square[r] = pearson(laid, beta)
