"""Values from Whitaker, Hocine and Farrington (2007), as printed.

On case-crossover methods for environmental time series data. Environmetrics 18, 157–171.
"""

from collections.abc import Callable
from math import exp, log
from typing import NamedTuple

REPLICATES = 1000

# (infection, true β, model): mean and SD of the estimates, and mean standard error.
# TSS has the seasonal effect in the model, and TS has not.
TABLE_1 = {
    ("RSV", 0.0, "TSS"): ("0.0005", "0.0257", "0.0252"),
    ("RSV", 0.0, "TS"): ("-0.3363", "0.0236", "0.0230"),
    ("RSV", 0.05, "TSS"): ("0.0506", "0.0249", "0.0253"),
    ("RSV", 0.05, "TS"): ("-0.2905", "0.0230", "0.0230"),
    ("RSV", -0.05, "TSS"): ("-0.0480", "0.0249", "0.0252"),
    ("RSV", -0.05, "TS"): ("-0.3819", "0.0228", "0.0230"),
    ("salmonella", 0.0, "TSS"): ("-0.0027", "0.0719", "0.0705"),
    ("salmonella", 0.0, "TS"): ("0.1119", "0.0589", "0.0586"),
    ("salmonella", 0.05, "TSS"): ("0.0498", "0.0690", "0.0707"),
    ("salmonella", 0.05, "TS"): ("0.1646", "0.0581", "0.0587"),
    ("salmonella", -0.05, "TSS"): ("-0.0477", "0.0732", "0.0704"),
    ("salmonella", -0.05, "TS"): ("0.0648", "0.0615", "0.0585"),
}

# (infection, window in weeks, model): exp(β) and its 95% limits, Poisson then negative binomial.
TABLE_2 = {
    ("RSV", "4", "TSS"): (("0.90", "0.85", "0.94"), ("1.02", "0.91", "1.14")),
    ("RSV", "4", "TS"): (("0.62", "0.59", "0.65"), ("0.56", "0.44", "0.71")),
    ("RSV", "5/6", "TSS"): (("0.97", "0.92", "1.01"), ("1.07", "0.94", "1.21")),
    ("RSV", "5/6", "TS"): (("0.62", "0.59", "0.64"), ("0.43", "0.34", "0.55")),
    ("RSV", "7/8", "TSS"): (("1.03", "0.99", "1.08"), ("1.15", "0.99", "1.34")),
    ("RSV", "7/8", "TS"): (("0.45", "0.43", "0.47"), ("0.32", "0.24", "0.41")),
    ("salmonella", "4", "TSS"): (("0.86", "0.75", "0.99"), ("0.87", "0.75", "1.02")),
    ("salmonella", "4", "TS"): (("1.07", "0.95", "1.21"), ("1.05", "0.89", "1.23")),
    ("salmonella", "5/6", "TSS"): (("0.92", "0.81", "1.05"), ("0.93", "0.81", "1.06")),
    ("salmonella", "5/6", "TS"): (("1.17", "1.06", "1.29"), ("1.16", "1.00", "1.34")),
    ("salmonella", "7/8", "TSS"): (("0.92", "0.81", "1.05"), ("0.92", "0.79", "1.07")),
    ("salmonella", "7/8", "TS"): (("1.17", "1.07", "1.28"), ("1.16", "1.01", "1.34")),
}


class Example(NamedTuple):
    """One of section 3.3's. `z` maps (M, m0) to (z0, z1); the score is per event, given β."""

    z: dict[tuple[int, int], tuple[float, float]]
    is_exchangeable: bool
    expected_score: Callable[[float], float]


def _symmetric_score(beta: float) -> float:
    risk = exp(beta)
    return risk / (2 + 3 * risk) * (-1 / (1 + 2 * risk) + 2 / (2 + risk) - 1 / (1 + risk))


def _adjusted_score(beta: float) -> float:
    risk = exp(beta)
    return risk / (2 * (1 + 2 * risk) * (1 + risk))


# SBI is the symmetric design, and ASSBI the adjusted semi-symmetric one.
EXAMPLES = {
    ("10010", "SBI"): Example({(2, 1): (0, 0), (2, 2): (2, 1), (1, 1): (1, 1)}, True, lambda _: 0),
    ("01011", "SBI"): Example(
        {(2, 1): (1, 1), (2, 2): (0, 1), (1, 1): (1, 0)}, False, _symmetric_score
    ),
    ("10010", "ASSBI"): Example({(1, 1): (1, 1)}, True, lambda _: 0),
    ("01011", "ASSBI"): Example({(1, 1): (1, 1.5)}, False, _adjusted_score),
}


def weighted_estimate(cases: list[int]) -> float:
    """For 01011 under the weighted symmetric likelihood: log(n₄ / n₃)."""
    return log(cases[3] / cases[2])
