"""The estimating equation for large strata, in the form of Poisson regression.

For strata m with N_m events, and members t with risks r_t = w_t exp(x_t β):

    μ_t = N_m r_t / Σ r,    x̄_m = Σ μ_t x_t / N_m,
    U(β) = Σ_t (y_t − μ_t) x_t,    −U′(β) = Σ_t μ_t x_t x_tᵀ − Σ_m N_m x̄_m x̄_mᵀ
"""

from typing import Any

import numpy as np

from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.inputs import ABSENT, Scratch
from simstudy.likelihood.lanes import (
    cross_products,
    exp,
    flat,
    lanes,
    largest,
    load,
    maximum,
    store,
    total,
)
from simstudy.likelihood.panels import DEPTH, Panels, lines_of
from simstudy.likelihood.tile_equations import pearson_term


@inlined
def predictor(panels: Panels, line: int, beta: np.ndarray, eta: Any) -> Any:
    """`eta` + x β, for one line of members."""
    panel, j = np.uint64(line // DEPTH), line % DEPTH
    for column in range(
        np.uint64(panels.columns[panel]), np.uint64(panels.columns[line // DEPTH + 1])
    ):
        eta += load(panels.x, panels.line[column] + j) * lanes(beta[panels.term[column]])
    return eta


@compiled
def _fit(panels: Panels, m: int, beta: np.ndarray) -> float:
    """Put the stratum's μ in `panels.risk`, and return its Σ y log(r / Σ r)."""
    peak, observed, risks = lanes(ABSENT), lanes(0.0), lanes(0.0)
    for line in lines_of(panels, m):
        eta = predictor(panels, line, beta, load(panels.log_weight, line))
        store(panels.risk, line, eta)
        peak = maximum(peak, eta)
    peak = lanes(largest(peak))
    for line in lines_of(panels, m):
        eta = load(panels.risk, line) - peak
        store(panels.risk, line, exp(eta))
        observed += load(panels.y, line) * eta
        risks += load(panels.risk, line)
    for line in lines_of(panels, m):
        store(panels.risk, line, load(panels.risk, line) * lanes(panels.events[m] / total(risks)))
    return total(observed) - panels.events[m] * np.log(total(risks))


@compiled
def score(panels: Panels, beta: np.ndarray, work: Scratch, with_information: bool) -> None:
    """U(β) into `work.score`, and if asked −U′(β) into `work.information`."""
    n_terms, information = len(beta), work.information
    for k in range(n_terms):
        work.score[k] = 0.0
        for other in range(k + 1 if with_information else 0):
            information[k, other] = 0.0
    for m in range(len(panels.events)):
        if panels.events[m] == 0:
            continue
        _fit(panels, m, beta)
        fitted_by_x = panels.by_term
        for k in range(n_terms):
            fitted_by_x[k] = 0.0
        for panel in range(panels.bounds[m], panels.bounds[m + 1]):
            for j in range(DEPTH):
                line = panel * DEPTH + j
                store(panels.pair, j, load(panels.y, line) - load(panels.risk, line))
            add_sums(panels, panel, panels.pair, 0, work.score)
            if with_information:
                add_sums(panels, panel, panels.risk, panel * DEPTH, fitted_by_x)
                add_products(panels, panel, information)
        for k in range(n_terms if with_information else 0):
            mean = fitted_by_x[k] / panels.events[m]
            for other in range(k + 1 if mean else 0):
                information[k, other] -= mean * fitted_by_x[other]
    for k in range(n_terms if with_information else 0):
        for other in range(k):
            information[other, k] = information[k, other]


@compiled
def add_sums(panels: Panels, panel: int, weights: np.ndarray, first: int, sums: np.ndarray) -> None:
    """Add the panel's Σ w x to `sums`. Its weights begin at line `first`."""
    for column in range(np.uint64(panels.columns[panel]), np.uint64(panels.columns[panel + 1])):
        part = lanes(0.0)
        for j in range(DEPTH):
            part += load(weights, first + j) * load(panels.x, panels.line[column] + j)
        sums[panels.term[column]] += total(part)


@compiled
def add_products(panels: Panels, panel: int, sums: np.ndarray) -> None:
    """Add the panel's Σ μ x xᵀ to the lower triangle of `sums`, with μ from `panels.risk`.

    What it leaves above the diagonal means nothing.
    """
    first, last = panels.columns[panel], panels.columns[panel + 1] - 1
    term, line = flat(panels.term), flat(panels.line)
    # Two columns by two. An odd one out is paired with itself, at a weight of zero.
    for column in range(first, last + 1, 2):
        partner = column + (column < last)
        for j in range(DEPTH):
            fitted = load(panels.risk, panel * DEPTH + j)
            store(panels.pair, j, fitted * load(panels.x, line[column] + j))
            fitted = fitted if column < last else lanes(0.0)
            store(panels.pair, DEPTH + j, fitted * load(panels.x, line[partner] + j))
        own, partners = flat(sums[term[column]]), flat(sums[term[partner]])
        for other in range(first, column + 1, 2):
            beside = other + (other < last)
            a, b, c, d = cross_products(panels.pair, panels.x, line[other], line[beside])
            own[term[other]] += a
            partners[term[other]] += c
            if other < last:
                own[term[beside]] += b
                partners[term[beside]] += d


@compiled
def log_likelihood(panels: Panels, beta: np.ndarray) -> float:
    """Σ_t y_t log p_t."""
    value = 0.0
    for m in range(len(panels.events)):
        value += _fit(panels, m, beta) if panels.events[m] > 0 else 0.0
    return value


@compiled
def pearson(panels: Panels, beta: np.ndarray) -> float:
    """Pearson's χ² over the strata that have events."""
    chi_square = lanes(0.0)
    for m in range(len(panels.events)):
        if panels.events[m] > 0:
            _fit(panels, m, beta)
            for line in lines_of(panels, m):
                chi_square += pearson_term(load(panels.y, line), load(panels.risk, line))
    return total(chi_square)


@compiled
def reach(panels: Panels, step: np.ndarray) -> float:
    """A bound on the change that a step makes to any log rate ratio within a stratum."""
    by_all = by_one_panel = 0.0
    for k in range(len(step)):
        by_all += abs(step[k]) * panels.spread[k]
    for panel in range(len(panels.columns) - 1):
        change = 0.0
        for k in panels.term[panels.columns[panel] : panels.columns[panel + 1]]:
            change += abs(step[k]) * panels.spread[k]
        by_one_panel = max(by_one_panel, change)
    return 2 * by_one_panel if 2 * by_one_panel < by_all < np.inf else by_all
