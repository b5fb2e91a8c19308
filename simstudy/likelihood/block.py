"""The compiled entry points: lay out and solve each replicate of a block in turn."""

import numpy as np

from simstudy.likelihood import panels, tiles
from simstudy.likelihood.compiling import compiled, kernel
from simstudy.likelihood.equations import Layout, pearson, score
from simstudy.likelihood.inputs import Cases, Goal, Known, Scratch, Sets, Solution, TermArrays
from simstudy.likelihood.lanes import turn
from simstudy.likelihood.model import Model
from simstudy.likelihood.newton import maximise
from simstudy.likelihood.panel_equations import first_score
from simstudy.likelihood.panels import Panels
from simstudy.likelihood.status import NO_EVENTS, OK
from simstudy.likelihood.tile_equations import from_moments
from simstudy.likelihood.tiles import Tiles


def solve_block(
    model: Model, cases: Cases, known: Known, goal: Goal, work: Scratch, solution: Solution
) -> None:
    """Fill `solution`. Only the layout that suits these matched sets is ever compiled."""
    rest = Sets.of(model.sets), cases, known, goal, work, solution
    if model.sets.has_large_strata:
        _solve_in_panels(*panels.prepare(model), *rest)
    else:
        _solve_in_tiles(tiles.allocate(model, cases), TermArrays.of(model, model.values), *rest)


@kernel(Tiles, TermArrays, Sets, Cases, Known, Goal, Scratch, Solution)
def _solve_in_tiles(
    laid: Tiles,
    terms: TermArrays,
    sets: Sets,
    cases: Cases,
    known: Known,
    goal: Goal,
    work: Scratch,
    solution: Solution,
) -> None:
    n_given = len(laid.lays_all)
    is_fixed = len(terms.x) * len(terms.offset) * len(terms.order) == 1
    for k in range(len(known.spread)):
        laid.spread[k] = known.spread[k]
    for r in range(len(solution.estimate)):
        keeps_sets = r > 0 and (n_given == 1 or (laid.lays_all[r] and laid.lays_all[r - 1]))
        if r < n_given:
            tiles.lay_events(laid, sets, cases, r, keeps_sets)
        if not (keeps_sets and is_fixed):
            if len(known.records):
                tiles.lay_records(laid, known.records)
            else:
                tiles.lay_terms(laid, sets, terms, r)
            tiles.mark_terms(laid)
        solution.n_events[r], solution.contrasts[r] = tiles.add_up(laid)
        for k in range(len(work.wanted)):
            work.wanted[k] = True
        if len(known.moments):
            from_moments(laid, known.moments, work)
        elif len(known.covariance):
            score(laid, goal.start[0], work, np.bool_(False))
        _solve_one(laid, known, goal, work, solution, r)


@kernel(Panels, TermArrays, Sets, Cases, Known, Goal, Scratch, Solution)
def _solve_in_panels(
    laid: Panels,
    drawn: TermArrays,
    sets: Sets,
    cases: Cases,
    known: Known,
    goal: Goal,
    work: Scratch,
    solution: Solution,
) -> None:
    for r in range(len(solution.estimate)):
        if r < len(drawn.offset):
            panels.lay_offset(laid, drawn.offset[r])
        if len(drawn.terms) and r < len(drawn.x) * len(drawn.order):
            panels.lay_terms(laid, drawn, r)
        solution.n_events[r], solution.contrasts[r] = panels.count_events(laid, sets, cases, r)
        if len(known.covariance):
            first_score(laid, goal.start[0], work, r == 0)
        _solve_one(laid, known, goal, work, solution, r)


@compiled
def _solve_one(
    laid: Layout, known: Known, goal: Goal, work: Scratch, solution: Solution, r: int
) -> None:
    beta: np.ndarray = solution.estimate[r]
    for k in range(len(beta)):
        beta[k] = goal.start[turn(r, len(goal.start)), k]
        solution.status[r, k] = NO_EVENTS if solution.n_events[r] == 0 else OK
    if solution.n_events[r] > 0:
        maximise(laid, known, goal, work, solution, r)
        if goal.wants_pearson:
            solution.chi_square[r] = pearson(laid, beta)
