"""The estimating equation (Lu and Zeger 2007, equation 2.6), sixteen matched sets at a time.

U(β) = Σ_t y_t (x_t − x̄_t),   x̄_t = Σ_{s∈W(t)} p_s x_s,   p_s ∝ w_ts exp(x_s β)
"""

from typing import Any

import numpy as np

from simstudy.compiling import compiled, inlined
from simstudy.likelihood.lanes import WIDTH, exp, lanes, largest, load, maximum, store, total
from simstudy.likelihood.tiles import ABSENT, Tiles


@inlined
def _over_set(partial_sums: Any, is_large: bool) -> Any:
    return lanes(total(partial_sums)) if is_large else partial_sums


@inlined
def _shares(tiles: Tiles, tile: int, beta: np.ndarray) -> Any:
    """Put each member's p_s in `tiles.share`; returns each set's number of events."""
    first, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
    is_large = tile >= tiles.sizes[0]
    peak = lanes(ABSENT)
    for j in range(depth):
        eta = load(tiles.log_weight, first + j)
        for k in range(len(beta)):
            eta += load(tiles.x, (first + j) * len(beta) + k) * lanes(beta[k])
        store(tiles.share, j, eta)
        peak = maximum(peak, eta)
    if is_large:
        peak = lanes(largest(peak))
    denominator = events = lanes(0.0)
    for j in range(depth):
        risk = exp(load(tiles.share, j) - peak)
        store(tiles.share, j, risk)
        denominator += risk
        events += load(tiles.y, first + j)
    scale = lanes(1.0) / _over_set(denominator, is_large)
    for j in range(depth):
        store(tiles.share, j, load(tiles.share, j) * scale)
    return _over_set(events, is_large)


@compiled
def score_and_information(
    tiles: Tiles, beta: np.ndarray, sums: np.ndarray, score: np.ndarray, information: np.ndarray
) -> None:
    """U(β) and −U′(β) = Σ_t y_t Σ_s p_s (x_s − x̄_t)(x_s − x̄_t)ᵀ. `sums` is scratch."""
    n_terms = len(beta)
    for line in range(len(sums)):
        store(sums, line, lanes(0.0))
    for tile in range(tiles.sizes[1]):
        first, depth = tiles.bounds[tile], tiles.bounds[tile + 1] - tiles.bounds[tile]
        events = _shares(tiles, tile, beta)
        line = n_terms
        for k in range(n_terms):
            mean = lanes(0.0)
            for j in range(depth):
                mean += load(tiles.share, j) * load(tiles.x, (first + j) * n_terms + k)
            mean = _over_set(mean, tile >= tiles.sizes[0])
            u = lanes(0.0)
            for j in range(depth):
                deviation = load(tiles.x, (first + j) * n_terms + k) - mean
                store(tiles.deviation, k * depth + j, deviation)
                u += load(tiles.y, first + j) * deviation
            store(sums, k, load(sums, k) + u)
            for other in range(k + 1):
                covariance = lanes(0.0)
                for j in range(depth):
                    weighted = load(tiles.share, j) * load(tiles.deviation, k * depth + j)
                    covariance += weighted * load(tiles.deviation, other * depth + j)
                store(sums, line, load(sums, line) + events * covariance)
                line += 1
    line = n_terms
    for k in range(n_terms):
        score[k] = total(load(sums, k))
        for other in range(k + 1):
            information[k, other] = information[other, k] = total(load(sums, line))
            line += 1


@compiled
def log_likelihood(tiles: Tiles, beta: np.ndarray) -> float:
    """Σ_t y_t log p_t."""
    value = 0.0
    for tile in range(tiles.sizes[1]):
        _shares(tiles, tile, beta)
        first = tiles.bounds[tile]
        for j in range(first, tiles.bounds[tile + 1]):
            for lane in range(WIDTH):
                if tiles.y[j, lane] > 0:
                    value += tiles.y[j, lane] * np.log(tiles.share[j - first, lane])
    return value


@compiled
def pearson(tiles: Tiles, beta: np.ndarray) -> float:
    """Pearson's χ² over the strata of a partition that have events."""
    chi_square = lanes(0.0)
    for tile in range(tiles.sizes[1]):
        events = _shares(tiles, tile, beta)
        first = tiles.bounds[tile]
        for j in range(first, tiles.bounds[tile + 1]):
            fitted = events * load(tiles.share, j - first)
            residual = load(tiles.y, j) - fitted
            chi_square += residual * residual / maximum(fitted, lanes(1e-300))
    return total(chi_square)
