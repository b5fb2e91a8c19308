"""Newton's method with step control, for one replicate."""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood.cholesky import factorise, solve_in_place
from simstudy.likelihood.compiling import allocating, compiled, inlined
from simstudy.likelihood.equations import from_moments, log_likelihood, score_and_information
from simstudy.likelihood.status import ALIASED, ENTANGLED, NOT_CONVERGED, OK, SEPARATION
from simstudy.likelihood.tiles import Tiles, aligned

MAX_ITERATIONS = 100
# A step's reach is the most it can change a log rate ratio within a set, so no test below
# depends on a term's scale. After a step of reach r the error is of order r².
CONVERGED_REACH = 1e-5
# Below 1.79 a full step must raise this likelihood (Bach 2010, proposition 1).
SAFE_REACH = 1.5
ALIASING_TOLERANCE = 1e-11
# The information is that of the point before the last step. The ratio of the last two steps'
# gains estimates the relative error that this leaves in a standard error.
QUICK_REACH, QUICK_GAIN_RATIO = 3e-3, 3e-5


class Scratch(NamedTuple):
    sums: np.ndarray
    score: np.ndarray
    information: np.ndarray
    factor: np.ndarray
    step: np.ndarray
    trial: np.ndarray
    used: np.ndarray
    wanted: np.ndarray


@allocating
def scratch(n: int) -> Scratch:
    sums, used = aligned(n * (n + 3) // 2), np.zeros(n, np.bool_)
    information, factor = np.zeros((n, n)), np.zeros((n, n))
    return Scratch(
        sums, np.zeros(n), information, factor, np.zeros(n), np.zeros(n), used, np.arange(n)
    )


@compiled
def maximise(
    tiles: Tiles,
    moments: np.ndarray,
    free: np.ndarray,
    is_quick: bool,
    n_events: float,
    work: Scratch,
    beta: np.ndarray,
    first_score: np.ndarray,
    covariance: np.ndarray,
    status: np.ndarray,
) -> None:
    """Move `beta` to the root, and fill the arrays after it. `moments` may be empty."""
    n_terms, used, step = len(beta), work.used, work.step
    for k in range(n_terms):
        used[k], work.wanted[k] = free[k] and tiles.spread[k] > 0, k
    negligible_gain = max(1e-9 * min(1, n_events), 1e-13 * n_events)  # rounding grows with events
    reach, last_gain, n_wanted, has_converged = np.inf, 0.0, n_terms, False
    for iteration in range(MAX_ITERATIONS):
        if iteration == 0 and len(moments):
            from_moments(tiles, moments, work.sums, work.score, work.information)
        else:
            wanted = work.wanted[:n_wanted]
            score_and_information(tiles, beta, wanted, work.sums, work.score, work.information)
        factorise(work.information, used, 0.0 if iteration else ALIASING_TOLERANCE, work.factor)
        n_wanted = _drop_singular(work, free, SEPARATION if iteration else ALIASED, status)
        for k in range(n_terms):
            step[k] = work.score[k]
            first_score[k] = first_score[k] if iteration else work.score[k]
        solve_in_place(work.factor, step)
        reach = gain = 0.0
        for k in range(n_terms):
            reach += abs(step[k]) * tiles.spread[k]
            gain += step[k] * work.score[k]
        if not np.isfinite(reach):
            break
        length = _step_length(tiles, beta, work, reach, gain) if reach > SAFE_REACH else 1.0
        # On the way to infinity each step gains 1/e of the last, so the rest can be taken at once.
        if reach > 0.1 and abs(np.e * gain - last_gain) < 0.1 * last_gain:
            remaining = np.log(gain / negligible_gain) + 1
            if remaining > 4:
                rise = _likelihood_after(tiles, beta, work, remaining) - log_likelihood(tiles, beta)
                length = remaining if rise > 0.7 * gain else length
        for k in range(n_terms):
            beta[k] += length * step[k]
        is_close_enough = is_quick and reach < QUICK_REACH and gain < QUICK_GAIN_RATIO * last_gain
        # The likelihood can stop rising while steps go on: long ones under separation, and short
        # ones from rounding when terms are nearly aliased.
        is_stalled = gain < negligible_gain and (reach > 0.1 or iteration > 10)
        if reach < CONVERGED_REACH or is_close_enough or is_stalled:
            has_converged = True
            break
        last_gain = gain if length == 1 else 0.0

    for k in range(n_terms):
        if used[k]:
            covariance[k, k] = 1.0
            solve_in_place(work.factor, covariance[k])
        if used[k] and not has_converged:
            status[k] = NOT_CONVERGED
        elif reach > 0.1 and covariance[k, k] * tiles.spread[k] ** 2 > 1e-3 / negligible_gain:
            status[k] = SEPARATION


@compiled
def _step_length(tiles: Tiles, beta: np.ndarray, work: Scratch, reach: float, gain: float) -> float:
    """Halve a long step until it raises the likelihood enough, or is short enough to be safe."""
    length, current = 1.0, log_likelihood(tiles, beta)
    while length * reach > SAFE_REACH:
        if _likelihood_after(tiles, beta, work, length) - current >= 0.25 * length * gain:
            break
        length /= 2
    return length


@inlined
def _likelihood_after(tiles: Tiles, beta: np.ndarray, work: Scratch, length: float) -> float:
    for k in range(len(beta)):
        work.trial[k] = beta[k] + length * work.step[k]
    return log_likelihood(tiles, work.trial)


@compiled
def _drop_singular(work: Scratch, free: np.ndarray, reason: int, status: np.ndarray) -> int:
    """Stop estimating the terms that have no pivot. Returns the number left."""
    n_wanted = 0
    for k in range(len(free)):
        if work.factor[k, k] > 0:
            work.wanted[n_wanted] = k
            n_wanted += 1
        elif work.used[k]:
            work.used[k], status[k] = False, reason
            _mark_partners(work, k, ENTANGLED if reason == ALIASED else reason, status)
        elif free[k] and status[k] == OK:
            status[k] = ALIASED
    return n_wanted


@inlined
def _mark_partners(work: Scratch, dropped: int, reason: int, status: np.ndarray) -> None:
    """A term that helps to make up a dropped one has no meaning of its own either."""
    information, loadings = work.information, work.trial
    for k in range(len(status)):
        loadings[k] = information[dropped, k]
    solve_in_place(work.factor, loadings)
    for k in range(len(status)):
        part = loadings[k] ** 2 * information[k, k]
        if status[k] == OK and part > 1e-8 * abs(information[dropped, dropped]):
            status[k] = reason
