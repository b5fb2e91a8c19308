"""Newton's method with step control, replicate by replicate."""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int32, int64

from simstudy.compiling import array, compiled, kernel
from simstudy.likelihood.cholesky import factorise, solve_in_place
from simstudy.likelihood.equations import log_likelihood, pearson, score_and_information
from simstudy.likelihood.status import ALIASED, ENTANGLED, NO_EVENTS, NOT_CONVERGED, SEPARATION
from simstudy.likelihood.tiles import (
    Sets,
    Tiles,
    add_up,
    aligned,
    allocate,
    choose_sets,
    count_events,
    lay_terms,
)

MAX_ITERATIONS = 100
# A step's reach is the most it can change a log rate ratio within a set, so no test below
# depends on a term's scale. After a step of reach r the error is of order r².
CONVERGED_REACH = 1e-5
# Below 1.79 a full step must raise this likelihood (Bach 2010, proposition 1).
SAFE_REACH = 1.5
ALIASING_TOLERANCE = 1e-11


class _Scratch(NamedTuple):
    sums: np.ndarray
    score: np.ndarray
    information: np.ndarray
    upper: np.ndarray
    step: np.ndarray
    trial: np.ndarray
    used: np.ndarray


@compiled
def _step_length(
    tiles: Tiles, beta: np.ndarray, work: _Scratch, reach: float, gain: float
) -> float:
    """Halve a long step until it raises the likelihood enough, or is short enough to be safe."""
    length, current = 1.0, log_likelihood(tiles, beta)
    while length * reach > SAFE_REACH:
        for k in range(len(beta)):
            work.trial[k] = beta[k] + length * work.step[k]
        if log_likelihood(tiles, work.trial) >= current + 0.25 * length * gain:
            break
        length /= 2
    return length


@compiled
def _maximise(
    tiles: Tiles,
    beta: np.ndarray,
    free: np.ndarray,
    n_events: float,
    work: _Scratch,
    first_score: np.ndarray,
    covariance: np.ndarray,
    status: np.ndarray,
) -> None:
    n_terms, used, step = len(beta), work.used, work.step
    for k in range(n_terms):
        used[k] = free[k] and tiles.spread[k] > 0
    negligible_gain = max(1e-9 * min(1, n_events), 1e-13 * n_events)  # rounding grows with events
    reach = np.inf
    failed = True
    for iteration in range(MAX_ITERATIONS):
        score_and_information(tiles, beta, work.sums, work.score, work.information)
        factorise(work.information, used, 0.0 if iteration else ALIASING_TOLERANCE, work.upper)
        for k in range(n_terms):
            step[k] = work.score[k]
            if iteration == 0:
                first_score[k] = work.score[k]
            if free[k] and status[k] == 0 and work.upper[k, k] == 0:
                used[k], status[k] = False, SEPARATION if iteration else ALIASED
        solve_in_place(work.upper, step)
        reach = gain = 0.0
        for k in range(n_terms):
            reach += abs(step[k]) * tiles.spread[k]
            gain += step[k] * work.score[k]
        if not np.isfinite(reach):
            break
        length = _step_length(tiles, beta, work, reach, gain) if reach > SAFE_REACH else 1.0
        for k in range(n_terms):
            beta[k] += length * step[k]
        # The likelihood can stop rising while steps go on: long ones under separation, and short
        # ones from rounding when terms are nearly aliased.
        is_stalled = gain < negligible_gain and (reach > 0.1 or iteration > 10)
        if reach < CONVERGED_REACH or is_stalled:
            failed = False
            break

    for k in range(n_terms):
        covariance[k, k] = 1.0
        solve_in_place(work.upper, covariance[k])
        if used[k] and failed:
            status[k] = NOT_CONVERGED
        elif reach > 0.1 and covariance[k, k] * tiles.spread[k] ** 2 > 1e-3 / negligible_gain:
            status[k] = SEPARATION
    _mark_entangled(tiles, work.information, covariance, status)


@compiled
def _mark_entangled(
    tiles: Tiles, information: np.ndarray, covariance: np.ndarray, status: np.ndarray
) -> None:
    """A term that helps to make up a dropped one has no meaning of its own either."""
    for dropped in range(len(status)):
        if status[dropped] == ALIASED and tiles.spread[dropped] > 0:
            for k in range(len(status)):
                loading = 0.0
                for other in range(len(status)):
                    loading += covariance[k, other] * information[other, dropped]
                part = loading**2 * information[k, k]
                if status[k] == 0 and part > 1e-8 * information[dropped, dropped]:
                    status[k] = ENTANGLED


@kernel(
    *(array(int64), array(int32), array(float64, 2), array(int32, 2)),
    *(array(int64), boolean, int64, array(boolean)),
    *(array(int64), array(int32), array(float64)),
    *(array(float64, 3), array(float64, 3), array(int32, 2)),
    *(array(float64, 2), array(boolean), boolean),
)
def solve_block(
    set_starts: np.ndarray,
    members: np.ndarray,
    log_weights: np.ndarray,
    places: np.ndarray,
    bounds: np.ndarray,
    is_large: bool,
    depth: int,
    lays_all: np.ndarray,
    event_starts: np.ndarray,
    cases: np.ndarray,
    counts: np.ndarray,
    x: np.ndarray,
    offset: np.ndarray,
    order: np.ndarray,
    start: np.ndarray,
    free: np.ndarray,
    wants_pearson: bool,
) -> tuple[np.ndarray, ...]:
    """The arrays of a `Solution`. An input of length one serves every replicate."""
    n_given, n_terms = len(lays_all), x.shape[2]
    is_fixed = max(len(x), len(offset), len(order)) == 1
    size = max(n_given, len(x), len(offset), len(order), len(start))
    estimate, first_score = np.empty((size, n_terms)), np.zeros((size, n_terms))
    covariance, status = np.zeros((size, n_terms, n_terms)), np.zeros((size, n_terms), np.int8)
    n_events, chi_square, contrasts = np.zeros(size), np.full(size, np.nan), np.zeros(size)
    sets = Sets(set_starts, members, log_weights, places)
    tiles = allocate(bounds, is_large, len(set_starts) - 1, depth, n_terms)
    work = _Scratch(
        aligned(n_terms * (n_terms + 3) // 2),
        np.zeros(n_terms),
        np.zeros((n_terms, n_terms)),
        np.zeros((n_terms, n_terms)),
        np.zeros(n_terms),
        np.zeros(n_terms),
        np.zeros(n_terms, np.bool_),
    )
    for r in range(size):
        given, beta = r % n_given, estimate[r]
        keeps_sets = r > 0 and (n_given == 1 or (lays_all[given] and lays_all[given - 1]))
        if not keeps_sets:
            choose_sets(tiles, lays_all[given])
        if r < n_given:
            own = slice(event_starts[r], event_starts[r + 1])
            count_events(tiles, places, cases[own], counts[own], lays_all[given])
        if not (keeps_sets and is_fixed):
            lay_terms(tiles, sets, x[r % len(x)], offset[r % len(offset)], order[r % len(order)])
        n_events[r], contrasts[r] = add_up(tiles)
        for k in range(n_terms):
            beta[k] = start[r % len(start), k]
            status[r, k] = NO_EVENTS if n_events[r] == 0 else 0
        if n_events[r] > 0:
            _maximise(
                tiles, beta, free, n_events[r], work, first_score[r], covariance[r], status[r]
            )
            if wants_pearson:
                chi_square[r] = pearson(tiles, beta)
    return estimate, covariance, status, first_score, n_events, chi_square, contrasts
