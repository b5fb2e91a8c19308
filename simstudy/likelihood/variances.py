"""Compiled sums for the variances that allow for more than Poisson variation.

Each takes a block of replicates at their estimates. docs/methods.md gives the formulas.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int32

from simstudy.likelihood.arrays import WIDTH, Floats, Floats2, Indices, lines
from simstudy.likelihood.compiling import array, compiled, inlined, kernel
from simstudy.likelihood.events import Events
from simstudy.likelihood.inputs import Cases, Sets, Solution, TermArrays
from simstudy.likelihood.lanes import exp, lanes, load, store
from simstudy.likelihood.model import Model
from simstudy.likelihood.products import BandedMatrix
from simstudy.likelihood.status import SEPARATION


class _Rows(NamedTuple):
    """One replicate, by row."""

    y: Floats
    source: Indices  # the row of x that holds its terms
    eta: Floats
    rate: Floats  # e^eta, as a share of the largest
    shares: Floats  # scratch, by member of one set


def _given(model: Model, events: Events) -> tuple[Sets, Cases, TermArrays, _Rows]:
    n_rows = model.sets.n_rows
    y, eta = np.zeros((2, n_rows))
    rate, shares = lines(n_rows // WIDTH + 1).ravel(), np.zeros(model.sets.sizes.max(initial=0))
    rows = _Rows(y, np.zeros(n_rows, np.uint32), eta, rate, shares)
    return Sets.of(model.sets), Cases.of(events), TermArrays.of(model, model.values), rows


@compiled
def _tally(events: Cases, r: int, counts: np.ndarray) -> None:
    for place in range(len(counts)):
        counts[place] = 0.0
    given = r % (len(events.starts) - 1)
    for entry in range(np.uint64(events.starts[given]), np.uint64(events.starts[given + 1])):
        counts[np.uint32(events.places[entry])] += events.counts[entry]


@compiled
def _fill(rows: _Rows, events: Cases, terms: TermArrays, beta: np.ndarray, r: int) -> None:
    x, offset = terms.x[r % len(terms.x)], terms.offset[r % len(terms.offset)]
    order, peak = terms.order[r % len(terms.order)], -np.inf
    _tally(events, r, rows.y)
    for row in range(len(rows.y)):
        rows.source[row] = order[row] if len(order) else row
        eta = offset[row, 0] if len(offset) else 0.0
        for k in range(len(beta)):
            eta += x[rows.source[row], k] * beta[k]
        rows.eta[row] = eta
        if eta > peak:  # which a missing value is not
            peak = eta
    for row in range(len(rows.y)):
        rows.rate[row] = rows.eta[row] - peak
    for line in range(len(rows.rate) // WIDTH):
        store(rows.rate, line, exp(load(rows.rate, line)) if peak < np.inf else lanes(0.0))


@inlined
def _share_out(rows: _Rows, members: np.ndarray, shares: np.ndarray) -> float:
    """Each member's share of the set's rate. Returns the events in the set's rows."""
    events = rate = 0.0
    for j, row in enumerate(members):
        shares[j] = rows.rate[np.uint32(row)]
        events, rate = events + rows.y[np.uint32(row)], rate + shares[j]
    if not rate > 1e-100:  # far below the largest, as under separation
        peak, rate = -np.inf, 0.0
        for row in members:
            peak = max(peak, rows.eta[row])
        for j, row in enumerate(members):
            shares[j] = np.exp(rows.eta[row] - peak)
            rate += shares[j]
    for j in range(len(members)):
        shares[j] *= 1 / rate
    return events


def window_pearson(model: Model, events: Events, beta: np.ndarray) -> np.ndarray:
    """(2, replicates): Pearson's χ² and its contrasts, for overlapping sets.

    Each window with any events is scored as a stratum would be, and weighted by one over its
    size, since its periods recur in about that many windows.
    """
    sums = np.zeros((2, len(beta)))
    _window_pearson(*_given(model, events), beta, sums)
    return sums


@kernel(Sets, Cases, TermArrays, _Rows, array(float64, 2), float64[:, ::1])
def _window_pearson(
    sets: Sets, events: Cases, terms: TermArrays, rows: _Rows, beta: np.ndarray, sums: np.ndarray
) -> None:
    for r in range(len(beta)):
        _fill(rows, events, terms, beta[r], r)
        sums[0, r], sums[1, r] = _score_windows(sets, rows, rows.shares)


@compiled
def _score_windows(sets: Sets, rows: _Rows, shares: np.ndarray) -> tuple[float, float]:
    chi_square = contrasts = 0.0
    for m in range(len(sets.starts) - 1):
        members, own = sets.members[sets.starts[m] : sets.starts[m + 1]], 0.0
        events = _share_out(rows, members, shares)
        for j, row in enumerate(members):
            fitted = events * shares[j]
            own += (rows.y[np.uint32(row)] - fitted) ** 2 / max(fitted, 1e-300)
        chi_square += own / len(members)
        contrasts += (events > 0) * (1 - 1 / len(members))
    return chi_square, contrasts


class _Places(NamedTuple):
    """One replicate, by the place of a case. Places in sets without events are left at zero."""

    cases: Floats
    row: Indices
    rate_share: Floats
    fitted: Floats  # given all the events in its set's rows
    deviation: Floats2  # (places, terms): x_t − x̄_t
    mean: Floats  # scratch, by term
    work: Floats2  # scratch, by term: one row, and one for each cluster


@compiled
def _deviate(sets: Sets, rows: _Rows, x: np.ndarray, at: _Places) -> None:
    """Fill `at` but for its cases."""
    n_terms, is_random = x.shape[1], len(sets.probability) > 0
    mean, shares = at.mean, rows.shares
    for m in range(len(sets.starts) - 1):
        first = sets.starts[m]
        members = sets.members[first : sets.starts[m + 1]]
        events, origin = _share_out(rows, members, shares), rows.source[np.uint32(members[0])]
        is_needed, weights = events > 0 or is_random, 0.0
        for k in range(n_terms):
            mean[k] = 0.0
        for j in range(len(members) if is_needed else 0):
            weight = shares[j]
            if len(sets.log_weights):
                weight *= np.exp(sets.log_weights[first + j, 0])
            weights, source = weights + weight, rows.source[np.uint32(members[j])]
            for k in range(n_terms):
                mean[k] += weight * (x[source, k] - x[origin, k])
        for k in range(n_terms):
            mean[k] /= weights
        for j in range(len(members) if sets.is_partition else 1):
            place, source = np.uint32(m if is_random else members[j]), rows.source[members[j]]
            at.row[place], at.rate_share[place] = members[j], shares[j]
            at.fitted[place] = events * shares[j]
            for k in range(n_terms):
                at.deviation[place, k] = x[source, k] - x[origin, k] - mean[k] if is_needed else 0.0


@inlined
def _pull(bread: np.ndarray, parts: np.ndarray, position: int, pull: np.ndarray) -> float:
    """`pull` = I⁻¹ `parts[position]`. Returns the product of the two."""
    product = 0.0
    for k in range(len(pull)):
        pull[k] = 0.0
    for k in range(len(pull)):
        part = parts[position, k]
        for other in range(len(pull) if part else 0):
            pull[other] += bread[k, other] * part
    for k in range(len(pull)):
        product += parts[position, k] * pull[k]
    return product


@inlined
def _add_square(covariance: np.ndarray, weight: float, pull: np.ndarray) -> None:
    for k in range(len(pull)):
        scaled = weight * pull[k]
        for other in range(k + 1):
            covariance[k, other] += scaled * pull[other]


@compiled
def _by_group(
    at: _Places, groups: np.ndarray, bread: np.ndarray, covariance: np.ndarray, work: np.ndarray
) -> None:
    """Σ U_g U_gᵀ over the groups of places, or with none, Σ y_t d_t d_tᵀ. `work` is zeros."""
    pull, scores = work[0], work[1:]
    for place, cases in enumerate(at.cases):
        if cases > 0 and len(groups) == 0:
            _pull(bread, at.deviation, place, pull)
            _add_square(covariance, cases, pull)
        elif cases > 0 and groups[place] >= 0:
            for k in range(len(pull)):
                scores[np.uint32(groups[place]), k] += cases * at.deviation[place, k]
    for group in range(len(scores)):
        _pull(bread, scores, group, pull)
        _add_square(covariance, 1.0, pull)
        for k in range(len(pull)):
            scores[group, k] = 0.0


@compiled
def _by_period(
    sets: Sets, y: np.ndarray, at: _Places, bread: np.ndarray, result: np.ndarray, work: np.ndarray
) -> None:
    """Σ var(y_t) d_t d_tᵀ, with var(y_t) from the residual in its own set, as in HC2.

    In a random design a row has several places, which lie together: d_t is their mean, and the draw
    among them adds its own variance.
    """
    pull, mean, is_random = work[0], work[1], len(sets.probability) > 0
    first, variance = 0, 0.0
    for place, row in enumerate(at.row):
        if sets.places[place, 0] < 0 or (not is_random and at.fitted[place] == y[row] == 0):
            continue
        distance = _pull(bread, at.deviation, place, pull)
        unexplained = 1 - at.rate_share[place] - at.fitted[place] * distance
        if not sets.is_partition:
            # Leverage is approximate in a window, and can pass one where few events decide a term.
            unexplained = max(unexplained, (1 - at.rate_share[place]) / 4)
        own = (y[row] - at.fitted[place]) ** 2 / max(unexplained, 1e-6)
        if not is_random:
            _add_square(result, own, pull)
            continue
        variance += sets.probability[place] * own
        for k in range(len(pull)):
            mean[k] = (mean[k] if place > first else 0.0) + sets.probability[place] * pull[k]
        if place + 1 < len(at.row) and at.row[place + 1] == row:
            continue
        _add_square(result, variance, mean)
        for option in range(first, place + 1):
            if at.cases[option] > 0:
                _pull(bread, at.deviation, option, pull)
                for k in range(len(pull)):
                    pull[k] -= mean[k]
                _add_square(result, at.cases[option], pull)
        first, variance = place + 1, 0.0


def sandwich(
    model: Model, events: Events, cases: Events, solution: Solution, groups: np.ndarray | None
) -> np.ndarray:
    """I⁻¹ Var(U) I⁻¹. `events` are by row, and `cases` by place.

    `groups` gives each place's cluster. It is empty if each event is its own, and None if each
    period is.
    """
    sets, has_groups = model.sets, groups is not None and groups.size
    if not sets.has_large_strata or sets.weights is not None or has_groups:
        return _by_places(model, events, cases, solution, groups)
    covariance = np.empty(solution.covariance.shape)
    for r in range(len(covariance)):
        own = Solution(*(values[r : r + 1] for values in solution))
        if own.status.max() < SEPARATION:
            covariance[r] = _banded(model[r], events[r], own, by_period=groups is None)
        else:
            covariance[r] = _by_places(model[r], events[r], cases[r], own, groups)
    return covariance


def _banded(model: Model, events: Events, solution: Solution, by_period: bool) -> np.ndarray:
    """For large strata. Each x − x̄ is multiplied out, since x has zeros to skip and it has none."""
    x, sets, bread = BandedMatrix(model), model.sets, solution.covariance[0]
    variance = y = events.to_counts()[0][sets.members]
    share = x.shares(solution.estimate[0])
    mean = x.moments(share, with_squares=False)[0]
    if by_period:  # as in `_by_period`
        fitted, pull = sets.repeat(sets.sum(y)) * share, mean @ bread
        distance = x.lengths(bread) - 2 * x.times(pull) + sets.repeat((pull * mean).sum(axis=1))
        variance = (y - fitted) ** 2 / np.maximum(1 - share - fitted * distance, 1e-6)
    sums, squares = x.moments(variance)
    cross = (sums - sets.sum(variance)[:, None] * mean / 2).T @ mean
    half = bread @ (squares / 2 - cross) @ bread
    return half + half.T


def _by_places(
    model: Model, events: Events, cases: Events, solution: Solution, groups: np.ndarray | None
) -> np.ndarray:
    """Each part of U is multiplied by I⁻¹ before it is squared.

    So a separated term's vast variance cannot swamp the others in rounding.
    """
    n_places, n_terms = len(model.sets.places), len(model.names)
    clusters = np.empty(0, np.int32) if groups is None else groups.astype(np.int32)
    at = _Places(
        cases=np.zeros(n_places),
        row=np.zeros(n_places, np.uint32),
        rate_share=np.zeros(n_places),
        fitted=np.zeros(n_places),
        deviation=np.zeros((n_places, n_terms)),
        mean=np.zeros(n_terms),
        work=np.zeros((clusters.max(initial=0) + 2, n_terms)),
    )
    covariance = np.zeros(solution.covariance.shape)
    given = *_given(model, events), Cases.of(cases), at, solution
    _sandwich(*given, groups is None, clusters, covariance)
    return covariance


@kernel(
    *(Sets, Cases, TermArrays, _Rows, Cases, _Places, Solution),
    *(boolean, array(int32), float64[:, :, ::1]),
)
def _sandwich(
    sets: Sets,
    events: Cases,
    terms: TermArrays,
    rows: _Rows,
    cases: Cases,
    at: _Places,
    solution: Solution,
    by_period: bool,
    groups: np.ndarray,
    covariance: np.ndarray,
) -> None:
    for r in range(len(covariance)):
        _fill(rows, events, terms, solution.estimate[r], r)
        _tally(cases, r, at.cases)
        _deviate(sets, rows, terms.x[r % len(terms.x)], at)
        if by_period:
            _by_period(sets, rows.y, at, solution.covariance[r], covariance[r], at.work)
        else:
            _by_group(at, groups, solution.covariance[r], covariance[r], at.work)
        for k in range(covariance.shape[1]):
            for other in range(k):
                covariance[r, other, k] = covariance[r, k, other]
