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
    QUAD,
    exp,
    flat,
    inner_products,
    lanes,
    largest,
    load,
    maximum,
    multiply_add,
    store,
    total,
)
from simstudy.likelihood.panels import DEPTH, Panels, add_sums, lines_of
from simstudy.likelihood.tile_equations import SAFE_EXPONENT, pearson_term


@inlined
def x_times(panels: Panels, line: int, beta: np.ndarray, start: Any) -> Any:
    """`start` + x β, for one line of members."""
    panel, j = np.uint64(line // DEPTH), line % DEPTH
    term, first = flat(panels.term[panel]), flat(panels.line[panel])
    for column in range(panels.n_columns[panel]):
        start = multiply_add(load(panels.x, first[column] + j), lanes(beta[term[column]]), start)
    return start


@inlined
def _eta(panels: Panels, line: int, beta: np.ndarray) -> Any:
    return x_times(panels, line, beta, load(panels.log_weight, line))


@inlined
def _may_overflow(panels: Panels, beta: np.ndarray) -> bool:
    return panels.spread[len(beta)] + reach(panels, beta) > SAFE_EXPONENT


@compiled
def _risks(
    panels: Panels, m: int, beta: np.ndarray, may_overflow: bool, with_sums: bool
) -> tuple[float, float]:
    """Fill the stratum's `risk`, in units of e^peak. Returns the peak and Σ r.

    If asked, Σ r x is put in `by_term`, while each panel is still in the processor's cache.
    """
    peak, risks = lanes(ABSENT if may_overflow else 0.0), lanes(0.0)
    for k in range(len(beta)):
        panels.by_term[k] = 0.0
    for line in lines_of(panels, m) if may_overflow else range(0):
        peak = lanes(largest(maximum(peak, _eta(panels, line, beta))))
    for panel in range(panels.bounds[m], panels.bounds[m + 1]):
        for line in range(panel * DEPTH, (panel + 1) * DEPTH):
            risk = exp(_eta(panels, line, beta) - peak)
            store(panels.risk, line, risk)
            risks += risk
        if with_sums:
            add_sums(panels, panel, panels.risk, panels.by_term)
    return largest(peak), total(risks)


@compiled
def score(panels: Panels, beta: np.ndarray, work: Scratch, with_information: bool) -> None:
    """U(β) into `work.score`, and if asked −U′(β) into `work.information`."""
    n_terms, information, risk_by_x = len(beta), work.information, panels.by_term
    may_overflow = _may_overflow(panels, beta)
    for k in range(n_terms):
        work.score[k] = panels.observed[k]
        for other in range(k + 1 if with_information else 0):
            information[np.uint64(k), np.uint64(other)] = 0.0
    for m in range(len(panels.events)):
        if panels.events[m] == 0:
            continue
        _, risks = _risks(panels, m, beta, may_overflow, np.bool_(True))
        fitted_per_risk = panels.events[m] / risks
        for k in range(n_terms):
            work.score[k] -= fitted_per_risk * risk_by_x[k]
        if not with_information:
            continue
        for panel in range(panels.bounds[m], panels.bounds[m + 1]):
            add_products(panels, panel, fitted_per_risk, information)
        for k in range(n_terms):
            scaled = fitted_per_risk * (risk_by_x[k] / risks)
            for other in range(np.uint64(k + 1 if scaled else 0)):
                information[np.uint64(k), other] -= scaled * risk_by_x[other]
    for k in range(np.uint64(n_terms if with_information else 0)):
        for other in range(k):
            information[other, k] = information[k, other]


@compiled
def first_score(panels: Panels, start: np.ndarray, work: Scratch, is_new: bool) -> None:
    """U at a start that the replicates share. Unless it `is_new`, the strata's x̄ are known."""
    for k in range(len(start)):
        work.score[k] = panels.observed[k]
    for m, means in enumerate(panels.means):
        if is_new:
            _, risks = _risks(panels, m, start, np.bool_(True), np.bool_(True))
            for k in range(len(start)):
                means[k] = panels.by_term[k] / risks
        for k in range(len(start)):
            work.score[k] -= panels.events[m] * means[k]


@compiled
def add_products(panels: Panels, panel: int, scale: float, sums: np.ndarray) -> None:
    """Add the panel's Σ w x xᵀ to the lower triangle of `sums`, where w is `scale` × `risk`.

    What it leaves above the diagonal means nothing.
    """
    term, line = flat(panels.term[panel]), flat(panels.line[panel])
    for column in range(0, panels.n_columns[panel], 2):
        for j in range(DEPTH):
            weight = lanes(scale) * load(panels.risk, panel * DEPTH + j)
            store(panels.pair, j, weight * load(panels.x, line[column] + j))
            store(panels.pair, DEPTH + j, weight * load(panels.x, line[column + 1] + j))
        own, partners = flat(sums[term[column]]), flat(sums[term[column + 1]])
        for other in range(0, column + 1, QUAD):
            products = inner_products(panels.pair, (0, DEPTH), panels.x, line, other)
            for k in range(QUAD):
                own[term[other + k]] += products[k]
                partners[term[other + k]] += products[QUAD + k]


@compiled
def log_likelihood(panels: Panels, beta: np.ndarray) -> float:
    """Σ_t y_t log p_t, member by member: under separation β is vast, and Σ y x β would cancel."""
    value = 0.0
    for m in range(len(panels.events)):
        if panels.events[m] > 0:
            peak, risks = _risks(panels, m, beta, np.bool_(True), np.bool_(False))
            observed = lanes(0.0)
            for line in lines_of(panels, m):
                observed += load(panels.y, line) * (_eta(panels, line, beta) - lanes(peak))
            value += total(observed) - panels.events[m] * np.log(risks)
    return value


@compiled
def pearson(panels: Panels, beta: np.ndarray) -> float:
    """Pearson's χ² over the strata that have events."""
    chi_square, may_overflow = lanes(0.0), _may_overflow(panels, beta)
    for m in range(len(panels.events)):
        if panels.events[m] > 0:
            _, risks = _risks(panels, m, beta, may_overflow, np.bool_(False))
            for line in lines_of(panels, m):
                fitted = load(panels.risk, line) * lanes(panels.events[m] / risks)
                chi_square += pearson_term(load(panels.y, line), fitted)
    return total(chi_square)


@compiled
def reach(panels: Panels, step: np.ndarray) -> float:
    """A bound on the change that a step makes to any log rate ratio within a stratum."""
    by_all = by_one_panel = 0.0
    for k in range(len(step)):
        by_all += abs(step[k]) * panels.spread[k]
    for panel in range(len(panels.n_columns)):
        change, term = 0.0, flat(panels.term[panel])
        for column in range(panels.n_columns[panel]):
            change += abs(step[term[column]]) * panels.spread[term[column]]
        by_one_panel = max(by_one_panel, change)
    return 2 * by_one_panel if 2 * by_one_panel < by_all < np.inf else by_all
