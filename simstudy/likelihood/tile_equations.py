"""The estimating equation (Lu and Zeger 2007, equation 2.6), sixteen matched sets at a time.

For sets m with N_m events, and members s with risks r_s = w_s exp(x_s β):

    p_s = r_s / Σ r,    x̄_m = Σ p_s x_s,
    U(β) = Σ_t y_t x_t − Σ_m N_m x̄_m,    −U′(β) = Σ_m N_m Σ_s p_s (x_s − x̄_m) x_sᵀ
"""

from typing import Any

import numpy as np

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.inputs import MANY_TERMS, Scratch
from simstudy.likelihood.lanes import exp, flat, lanes, load, maximum, store, total
from simstudy.likelihood.tiles import Tiles

SAFE_EXPONENT = 200  # below which risks can be added and multiplied with no fear of overflow


@compiled
def reach(tiles: Tiles, step: np.ndarray) -> float:
    """A bound on the change that a step makes to any log rate ratio within a set."""
    change = 0.0
    for k in range(len(step)):
        change += abs(step[k]) * tiles.spread[k]
    return change


@inlined
def _may_overflow(tiles: Tiles, beta: np.ndarray) -> bool:
    return tiles.spread[len(beta)] + reach(tiles, beta) > SAFE_EXPONENT


@inlined
def _eta(tiles: Tiles, tile: int, j: int, beta: np.ndarray) -> Any:
    line = tile * tiles.depth + j
    eta = load(tiles.log_weight, line)
    for k in range(len(beta)):
        if len(beta) < MANY_TERMS or tiles.varies[np.uint64(tile), k]:
            eta += load(tiles.x, line * len(beta) + k) * lanes(beta[k])
    return eta


@inlined
def _risks(tiles: Tiles, tile: int, beta: np.ndarray, may_overflow: bool) -> tuple[Any, Any, Any]:
    """Fill `tiles.risk`, in units of e^peak. Returns the peak, the first's risk and 1 / Σ r."""
    peak, first_risk, others = lanes(0.0), lanes(1.0), lanes(0.0)
    if may_overflow:
        for j in range(tiles.depth):
            peak = maximum(peak, _eta(tiles, tile, j, beta))
        first_risk = exp(lanes(0.0) - peak)
    for j in range(tiles.depth):
        risk = exp(_eta(tiles, tile, j, beta) - peak)
        store(tiles.risk, j, risk)
        others += risk
    return peak, first_risk, lanes(1.0) / (first_risk + others)


@compiled
def score(tiles: Tiles, beta: np.ndarray, work: Scratch, with_information: bool) -> None:
    """U(β) into `work.score`, and if asked −U′(β) into `work.information`, in the wanted terms."""
    n_terms, sums, may_overflow = len(beta), tiles.sums, _may_overflow(tiles, beta)
    for line in range(len(sums) if with_information else n_terms):
        store(sums, line, lanes(0.0))
    for tile in range(tiles.used[1]):
        first, depth = tile * tiles.depth, tiles.depth
        _, _, scale = _risks(tiles, tile, beta, may_overflow)
        fitted_per_risk, n_present = load(tiles.events, tile) * scale, 0
        for k in range(n_terms):
            if not (work.wanted[k] and tiles.varies[np.uint64(tile), k]):
                continue
            risk_by_x = lanes(0.0)
            for j in range(depth):
                risk_by_x += load(tiles.risk, j) * load(tiles.x, (first + j) * n_terms + k)
            store(sums, k, load(sums, k) + fitted_per_risk * risk_by_x)
            if not with_information:
                continue
            square = lanes(0.0)
            for j in range(depth):
                x = load(tiles.x, (first + j) * n_terms + k)
                weighted = load(tiles.risk, j) * (x - risk_by_x * scale)
                store(tiles.weighted, j, weighted)
                square += weighted * x
            pairs = _pair(n_terms, k, 0)
            store(sums, pairs + k, load(sums, pairs + k) + fitted_per_risk * square)
            for position in range(n_present):
                product, other = lanes(0.0), tiles.present[position]
                for j in range(depth):
                    x = load(tiles.x, (first + j) * n_terms + other)
                    product += load(tiles.weighted, j) * x
                store(sums, pairs + other, load(sums, pairs + other) + fitted_per_risk * product)
            tiles.present[np.uint64(n_present)] = k
            n_present += 1
    for k in range(n_terms):
        work.score[k] = tiles.observed[k] - total(load(sums, k)) if work.wanted[k] else 0.0
        for other in range(k + 1 if with_information else 0):
            pair = total(load(sums, _pair(n_terms, k, other)))
            work.information[k, other] = work.information[other, k] = pair


@inlined
def _pair(n_terms: int, k: int, earlier: int) -> int:
    """Where a pair of terms lies among the sums, after the single terms."""
    return n_terms + (k * (k + 1) >> 1) + earlier


@compiled
def from_moments(tiles: Tiles, moments: np.ndarray, work: Scratch) -> None:
    """U and −U′ at the start with no exponential: Σ_m N_m times each set's known moments."""
    per_set, events = len(moments) // len(tiles.slot), flat(tiles.events)
    for line in range(per_set):
        weighted_sum = lanes(0.0)
        for position in range(tiles.used[0]):
            own = load(moments, tiles.laid[position] * per_set + line)
            weighted_sum += lanes(events[position]) * own
        store(tiles.sums, line, weighted_sum)
    values, n_terms = flat(tiles.sums), len(work.score)
    for k in range(n_terms):
        work.score[k] = tiles.observed[k] - values[k]
        for other in range(k + 1):
            pair = values[_pair(n_terms, k, other)]
            work.information[k, other] = work.information[other, k] = pair


@compiled
def log_likelihood(tiles: Tiles, beta: np.ndarray) -> float:
    """Σ_t y_t log p_t, less a constant from the weights."""
    value = 0.0
    for k in range(len(beta)):
        value += tiles.observed[k] * beta[k]
    for tile in range(tiles.used[1]):
        peak, _, scale = _risks(tiles, tile, beta, np.bool_(True))
        store(tiles.weighted, 0, peak)
        store(tiles.risk, 0, scale)
        for lane in range(WIDTH):
            if tiles.events[tile, lane] > 0:
                log_total_risk = tiles.weighted[0, lane] - np.log(tiles.risk[0, lane])
                value -= tiles.events[tile, lane] * log_total_risk
    return value


@compiled
def pearson(tiles: Tiles, beta: np.ndarray) -> float:
    """Pearson's χ² over the strata of a partition that have events."""
    chi_square, may_overflow = lanes(0.0), _may_overflow(tiles, beta)
    for tile in range(tiles.used[1]):
        _, first_risk, scale = _risks(tiles, tile, beta, may_overflow)
        fitted_per_risk, head = load(tiles.events, tile) * scale, tile * (tiles.depth + 1)
        chi_square += pearson_term(load(tiles.y, head), fitted_per_risk * first_risk)
        for j in range(tiles.depth):
            fitted = fitted_per_risk * load(tiles.risk, j)
            chi_square += pearson_term(load(tiles.y, head + 1 + j), fitted)
    return total(chi_square)


@inlined
def pearson_term(y: Any, fitted: Any) -> Any:
    return (y - fitted) * (y - fitted) / maximum(fitted, lanes(1e-300))
