"""Newton's method with step control, for one replicate."""

import numpy as np

from simstudy.likelihood import equations
from simstudy.likelihood.cholesky import factorise, invert, solve_in_place
from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.equations import Layout, log_likelihood
from simstudy.likelihood.inputs import MANY_TERMS, Goal, Known, Scratch, Solution
from simstudy.likelihood.status import ALIASED, ENTANGLED, NOT_CONVERGED, OK, SEPARATION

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
# A step of this reach changes no standard error by more than half as much.
NEAR_REACH = 1e-4
EXACT_REACH = 1e-11  # as near as a last step of Newton's would come


@compiled
def maximise(
    laid: Layout, known: Known, goal: Goal, work: Scratch, solution: Solution, r: int
) -> None:
    """Move replicate r's estimate to the root, and fill its first score, covariance and status.

    If the covariance is known, `work` already holds the score at the start. If the moments are, it
    holds the information too.
    """
    beta, status, n_events = solution.estimate[r], solution.status[r], solution.n_events[r]
    n_terms, free, used, step = len(beta), goal.free, work.used, work.step
    for k in range(n_terms):
        used[k] = free[k] and laid.spread[k] > 0
    negligible_gain = max(1e-9 * min(1, n_events), 1e-13 * n_events)  # rounding grows with events
    reach, last_gain, has_converged = np.inf, 0.0, False
    approaches = len(known.covariance) > 0
    if approaches:
        near = NEAR_REACH / 3 if goal.is_quick else CONVERGED_REACH / 30
        _approach(laid, known.covariance, work, beta, solution.score[r], near)
    converged_reach = NEAR_REACH if approaches and goal.is_quick else CONVERGED_REACH
    steps_cheaply = not len(solution.covariance) and n_terms >= MANY_TERMS
    for iteration in range(MAX_ITERATIONS):
        if iteration or not len(known.moments):
            equations.score(laid, beta, work, np.bool_(True))
        factorise(work, 0.0 if iteration else ALIASING_TOLERANCE)
        _drop_singular(work, free, SEPARATION if iteration else ALIASED, status)
        for k in range(n_terms):
            step[k] = work.score[k]
            if not (iteration or approaches):
                solution.score[r, k] = work.score[k]
        solve_in_place(work.factor, step)
        reach, gain = equations.reach(laid, step), _gain(work)
        if not np.isfinite(reach):
            break
        length = _step_length(laid, beta, work, reach, gain) if reach > SAFE_REACH else 1.0
        # On the way to infinity each step gains 1/e of the last, so the rest can be taken at once.
        if reach > 0.1 and abs(np.e * gain - last_gain) < 0.1 * last_gain:
            remaining = np.log(gain / negligible_gain) + 1
            if remaining > 4:
                rise = _likelihood_after(laid, beta, work, remaining) - log_likelihood(laid, beta)
                length = remaining if rise > 0.7 * gain else length
        for k in range(n_terms):
            beta[k] += length * step[k]
        is_close = goal.is_quick and reach < QUICK_REACH and gain < QUICK_GAIN_RATIO * last_gain
        # The likelihood can stop rising while steps go on: long ones under separation, and short
        # ones from rounding when terms are nearly aliased.
        is_stalled = gain < negligible_gain and (reach > 0.1 or iteration > 10)
        if reach < converged_reach or is_close or is_stalled:
            has_converged = True
            break
        last_gain = gain if length == 1 else 0.0
        if steps_cheaply and iteration:
            score = solution.score[r]
            if _approach(laid, known.covariance, work, beta, score, EXACT_REACH):
                break

    if not len(solution.covariance):
        return
    covariance = solution.covariance[r]
    is_regular = reach <= 0.1
    if is_regular:
        invert(work.factor, work.lines, covariance)
    for k in range(n_terms):
        # Under separation each row is solved whole, so that its vast entries still cancel.
        if used[k] and not is_regular:
            covariance[k, k] = 1.0
            solve_in_place(work.factor, covariance[k])
        variance_over_range = covariance[k, k] * laid.spread[k] * laid.spread[k]
        if used[k] and not has_converged:
            status[k] = NOT_CONVERGED
        elif reach > 0.1 and variance_over_range > 1e-3 / negligible_gain:
            status[k] = SEPARATION


@compiled
def _approach(
    laid: Layout,
    covariance: np.ndarray,
    work: Scratch,
    beta: np.ndarray,
    first_score: np.ndarray,
    near: float,
) -> bool:
    """Steps that need the score alone. Returns whether they came this `near` to the root.

    They use `covariance`, the inverse information of the expected counts, or else the information
    that was last factorised. A step that does not close in is taken back.
    """
    last_gain, before, step = np.inf, work.trial, work.step
    for iteration in range(MAX_ITERATIONS):
        if iteration or not len(covariance):
            equations.score(laid, beta, work, np.bool_(False))
        for k in range(len(beta)):
            step[k] = 0.0 if len(covariance) else work.score[k]
            if iteration == 0:
                first_score[k], before[k] = work.score[k], beta[k]
        for k in range(len(covariance)):
            score = work.score[k]
            for other in range(len(beta)):
                step[other] += covariance[k, other] * score
        if not len(covariance):
            solve_in_place(work.factor, step)
        gain = _gain(work)
        closes_in = gain < last_gain / 10
        for k in range(len(beta)):
            before[k], beta[k] = beta[k], beta[k] + step[k] if closes_in else before[k]
        shrinkage = np.sqrt(gain / last_gain) if iteration else 1.0
        if not closes_in or shrinkage * equations.reach(laid, step) < near:
            return closes_in
        last_gain = gain
    return False


@inlined
def _gain(work: Scratch) -> float:
    """Twice the rise in log likelihood that the step promises."""
    gain = 0.0
    for k in range(len(work.step)):
        gain += work.step[k] * work.score[k]
    return gain


@compiled
def _step_length(laid: Layout, beta: np.ndarray, work: Scratch, reach: float, gain: float) -> float:
    """Halve a long step until it raises the likelihood enough, or is short enough to be safe."""
    length, current = 1.0, log_likelihood(laid, beta)
    while length * reach > SAFE_REACH:
        if _likelihood_after(laid, beta, work, length) - current >= 0.25 * length * gain:
            break
        length /= 2
    return length


@compiled
def _likelihood_after(laid: Layout, beta: np.ndarray, work: Scratch, length: float) -> float:
    for k in range(len(beta)):
        work.trial[k] = beta[k] + length * work.step[k]
    return log_likelihood(laid, work.trial)


@compiled
def _drop_singular(work: Scratch, free: np.ndarray, reason: int, status: np.ndarray) -> None:
    """Stop estimating the terms that have no pivot."""
    for k in range(len(free)):
        work.wanted[k] = work.factor[k, k] > 0
        if work.wanted[k]:
            continue
        if work.used[k]:
            work.used[k], status[k] = False, reason
            _mark_partners(work, k, ENTANGLED if reason == ALIASED else reason, status)
        elif free[k] and status[k] == OK:
            status[k] = ALIASED


@compiled
def _mark_partners(work: Scratch, dropped: int, reason: int, status: np.ndarray) -> None:
    """A term that helps to make up a dropped one has no meaning of its own either."""
    information, loadings = work.information, work.trial
    for k in range(len(status)):
        loadings[k] = information[dropped, k]
    solve_in_place(work.factor, loadings)
    for k in range(len(status)):
        part = loadings[k] * loadings[k] * information[k, k]
        if status[k] == OK and part > 1e-8 * abs(information[dropped, dropped]):
            status[k] = reason
