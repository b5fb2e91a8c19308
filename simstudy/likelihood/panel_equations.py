"""The estimating equation for large strata, in the form of Poisson regression.

For strata m with N_m events, and members t with risks r_t = w_t exp(x_t β):

    μ_t = N_m r_t / Σ r,    x̄_m = Σ μ_t x_t / N_m,
    U(β) = Σ_t (y_t − μ_t) x_t,    −U′(β) = Σ_t μ_t x_t x_tᵀ − Σ_m N_m x̄_m x̄_mᵀ
"""

import numpy as np

from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.inputs import ABSENT
from simstudy.likelihood.lanes import exp, lanes, largest, load, maximum, store, total
from simstudy.likelihood.panels import DEPTH, Panels, lines
from simstudy.likelihood.scratch import Scratch
from simstudy.likelihood.tile_equations import pearson_term


@compiled
def _fit(panels: Panels, m: int, beta: np.ndarray) -> float:
    """Put the stratum's μ in `panels.risk`, and return its Σ y log(r / Σ r)."""
    peak, observed, risks = lanes(ABSENT), lanes(0.0), lanes(0.0)
    for line in lines(panels, m):
        eta, panel, j = load(panels.log_weight, line), line // DEPTH, line % DEPTH
        for column in range(panels.columns[panel], panels.columns[panel + 1]):
            coefficient = beta[panels.term[np.uint64(column)]]
            eta += load(panels.x, column * DEPTH + j) * lanes(coefficient)
        store(panels.risk, line, eta)
        peak = maximum(peak, eta)
    peak = lanes(largest(peak))
    for line in lines(panels, m):
        eta = load(panels.risk, line) - peak
        store(panels.risk, line, exp(eta))
        observed += load(panels.y, line) * eta
        risks += load(panels.risk, line)
    for line in lines(panels, m):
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
            for column in range(panels.columns[panel], panels.columns[panel + 1]):
                k, part = panels.term[np.uint64(column)], lanes(0.0)
                for j in range(DEPTH):
                    line = panel * DEPTH + j
                    residual = load(panels.y, line) - load(panels.risk, line)
                    part += residual * load(panels.x, column * DEPTH + j)
                work.score[k] += total(part)
                if with_information:
                    fitted_by_x[k] += _add_products(panels, panel, column, information[k])
        for k in range(n_terms if with_information else 0):
            mean = fitted_by_x[k] / panels.events[m]
            for other in range(k + 1 if mean else 0):
                information[k, other] -= mean * fitted_by_x[other]
    for k in range(n_terms if with_information else 0):
        for other in range(k):
            information[other, k] = information[k, other]


@inlined
def _add_products(panels: Panels, panel: int, column: int, sums: np.ndarray) -> float:
    """Add the panel's Σ μ x x′ to `sums`, for x′ this column and each before it. Returns Σ μ x."""
    x, line, own = panels.x, panel * DEPTH, column * DEPTH
    # The four lines are named, so that they stay in registers.
    a = load(panels.risk, line) * load(x, own)
    b = load(panels.risk, line + 1) * load(x, own + 1)
    c = load(panels.risk, line + 2) * load(x, own + 2)
    d = load(panels.risk, line + 3) * load(x, own + 3)
    for other in range(panels.columns[panel], column + 1):
        at = other * DEPTH
        product = a * load(x, at) + b * load(x, at + 1) + c * load(x, at + 2) + d * load(x, at + 3)
        sums[panels.term[np.uint64(other)]] += total(product)
    return total(a + b + c + d)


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
            for line in lines(panels, m):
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
