"""The estimating equation (Lu and Zeger 2007, equation 2.6), sixteen matched sets at a time.

For sets m with N_m events, and members s with risks r_s = w_s exp(x_s β):

    p_s = r_s / Σ r,    x̄_m = Σ p_s x_s,
    U(β) = Σ_t y_t x_t − Σ_m N_m x̄_m,    −U′(β) = Σ_m N_m Σ_s p_s (x_s − x̄_m) x_sᵀ
"""

from typing import Any

import numpy as np

from simstudy.likelihood.compiling import compiled, inlined
from simstudy.likelihood.lanes import WIDTH, exp, lanes, largest, load, maximum, store, total
from simstudy.likelihood.tiles import Tiles, over_set


@inlined
def _may_overflow(tiles: Tiles, beta: np.ndarray) -> bool:
    bound = tiles.spread[len(beta)]
    for k in range(len(beta)):
        bound += abs(beta[k]) * tiles.spread[k]
    return bound > 200


@inlined
def _risks(tiles: Tiles, tile: int, beta: np.ndarray, may_overflow: bool) -> tuple[Any, Any, Any]:
    """Fill `tiles.risk`, in units of e^peak. Returns the peak, the first's risk and 1 / Σ r."""
    first, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
    for j in range(depth):
        eta = load(tiles.log_weight, first + j)
        for k in range(len(beta)):
            eta += load(tiles.x, (first + j) * len(beta) + k) * lanes(beta[k])
        store(tiles.risk, j, eta)
    peak, first_risk, others = lanes(0.0), lanes(1.0), lanes(0.0)
    if may_overflow:
        for j in range(depth):
            peak = maximum(peak, load(tiles.risk, j))
        peak = lanes(largest(peak)) if tiles.is_large else peak
        first_risk = exp(lanes(0.0) - peak)
    for j in range(depth):
        risk = exp(load(tiles.risk, j) - peak)
        store(tiles.risk, j, risk)
        others += risk
    return peak, first_risk, lanes(1.0) / (first_risk + over_set(tiles, others))


@compiled
def score_and_information(
    tiles: Tiles,
    beta: np.ndarray,
    wanted: np.ndarray,
    sums: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
) -> None:
    """U(β) and −U′(β) in the `wanted` terms, given by number. `sums` is scratch."""
    n_terms, may_overflow = len(beta), _may_overflow(tiles, beta)
    for line in range(len(wanted) * (len(wanted) + 3) // 2):
        store(sums, line, lanes(0.0))
    for tile in range(tiles.used[1]):
        first, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
        scale = _risks(tiles, tile, beta, may_overflow)[2]
        fitted_per_risk = load(tiles.events, tile) * scale
        line = len(wanted)
        for position, k in enumerate(wanted):
            risk_by_x = lanes(0.0)
            for j in range(depth):
                risk_by_x += load(tiles.risk, j) * load(tiles.x, (first + j) * n_terms + k)
            store(sums, position, load(sums, position) + fitted_per_risk * risk_by_x)
            mean = over_set(tiles, risk_by_x) * scale
            for j in range(depth):
                deviation = load(tiles.x, (first + j) * n_terms + k) - mean
                store(tiles.weighted, j, load(tiles.risk, j) * deviation)
            for earlier in range(position + 1):
                product, other = lanes(0.0), wanted[earlier]
                for j in range(depth):
                    x = load(tiles.x, (first + j) * n_terms + other)
                    product += load(tiles.weighted, j) * x
                store(sums, line, load(sums, line) + fitted_per_risk * product)
                line += 1
    line = len(wanted)
    for position, k in enumerate(wanted):
        score[k] = tiles.observed[k] - total(load(sums, position))
        for other in wanted[: position + 1]:
            information[k, other] = information[other, k] = total(load(sums, line))
            line += 1


@compiled
def from_moments(
    tiles: Tiles, moments: np.ndarray, sums: np.ndarray, score: np.ndarray, information: np.ndarray
) -> None:
    """U and −U′ with no exponential: Σ_m N_m times each set's moments from a `HeadStart`."""
    per_set, events = len(moments) // len(tiles.slot), tiles.events.reshape(-1)
    for line in range(per_set):
        weighted_sum = lanes(0.0)
        for position in range(tiles.used[0]):
            own = load(moments, tiles.laid[position] * per_set + line)
            weighted_sum += lanes(events[position]) * own
        store(sums, line, weighted_sum)
    values, at = sums.reshape(-1), len(score)
    for k in range(len(score)):
        score[k] = tiles.observed[k] - values[k]
        for other in range(k + 1):
            information[k, other] = information[other, k] = values[at]
            at += 1


@compiled
def log_likelihood(tiles: Tiles, beta: np.ndarray) -> float:
    """Σ_t y_t log p_t, less a constant from the weights."""
    value = 0.0
    for k in range(len(beta)):
        value += tiles.observed[k] * beta[k]
    for tile in range(tiles.used[1]):
        peak, _, scale = _risks(tiles, tile, beta, True)
        store(tiles.weighted, 0, peak)
        store(tiles.risk, 0, scale)
        for lane in range(1 if tiles.is_large else WIDTH):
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
        fitted_per_risk, head = load(tiles.events, tile) * scale, tiles.bounds[tile] + tile
        # Every lane of a large stratum stands for the same first member.
        term = _pearson_term(over_set(tiles, load(tiles.y, head)), fitted_per_risk * first_risk)
        chi_square += term * lanes(1 / WIDTH if tiles.is_large else 1.0)
        for j in range(tiles.bounds[tile + 1] - tiles.bounds[tile]):
            fitted = fitted_per_risk * load(tiles.risk, j)
            chi_square += _pearson_term(load(tiles.y, head + 1 + j), fitted)
    return total(chi_square)


@inlined
def _pearson_term(y: Any, fitted: Any) -> Any:
    return (y - fitted) * (y - fitted) / maximum(fitted, lanes(1e-300))
