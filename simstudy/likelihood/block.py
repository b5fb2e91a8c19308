"""The compiled entry point: lay out and solve each replicate of a block in turn."""

import numpy as np
from numba import boolean, float64, int32, int64

from simstudy.likelihood.compiling import array, kernel
from simstudy.likelihood.equations import pearson
from simstudy.likelihood.newton import maximise, scratch
from simstudy.likelihood.status import NO_EVENTS, OK
from simstudy.likelihood.tiles import (
    Sets,
    add_up,
    allocate,
    count_events,
    lay_all_sets,
    lay_records,
    lay_sets_with_events,
    lay_terms,
    lay_windows,
)


@kernel(
    *(array(int64), array(int32), array(float64, 2), array(int32, 2), boolean),
    *(array(int64), boolean, int64, array(boolean)),
    *(array(int64), array(int32), array(float64)),
    *(array(float64, 3), array(float64, 3), array(int32, 2)),
    *(array(float64, 2), array(float64), array(float64, 2)),
    *(array(float64, 2), array(boolean), boolean, boolean),
)
def solve_block(
    set_starts: np.ndarray,
    members: np.ndarray,
    log_weights: np.ndarray,
    places: np.ndarray,
    is_partition: bool,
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
    records: np.ndarray,
    spread: np.ndarray,
    moments: np.ndarray,
    start: np.ndarray,
    free: np.ndarray,
    wants_pearson: bool,
    is_quick: bool,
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
    work = scratch(n_terms)
    for k in range(len(spread)):
        tiles.spread[k] = spread[k]
    for r in range(size):
        given, beta = r % n_given, estimate[r]
        keeps_sets = r > 0 and (n_given == 1 or (lays_all[given] and lays_all[given - 1]))
        own = slice(event_starts[given], event_starts[given + 1])
        if lays_all[given] and not keeps_sets:
            lay_all_sets(tiles)
        if r < n_given and (lays_all[given] or is_partition):
            if not lays_all[given]:
                lay_sets_with_events(tiles, places, cases[own])
            count_events(tiles, places, cases[own], counts[own])
        elif r < n_given:
            lay_windows(tiles, places, cases[own], counts[own])
        keeps_terms = keeps_sets and is_fixed
        if len(records) and not keeps_terms:
            lay_records(tiles, records)
        elif not keeps_terms:
            lay_terms(tiles, sets, x[r % len(x)], offset[r % len(offset)], order[r % len(order)])
        n_events[r], contrasts[r] = add_up(tiles)
        for k in range(n_terms):
            beta[k] = start[r % len(start), k]
            status[r, k] = NO_EVENTS if n_events[r] == 0 else OK
        if n_events[r] > 0:
            results = beta, first_score[r], covariance[r], status[r]
            maximise(tiles, moments, free, is_quick, n_events[r], work, *results)
            if wants_pearson:
                chi_square[r] = pearson(tiles, beta)
    return estimate, covariance, status, first_score, n_events, chi_square, contrasts
