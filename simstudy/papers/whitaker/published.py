"""Values from Whitaker, Hocine and Farrington (2007), as printed.

On case-crossover methods for environmental time series data. Environmetrics 18, 157–171.
"""

from collections.abc import Callable
from math import exp
from typing import NamedTuple

from simstudy.papers.paper import PrintedTable

REPLICATES = 1000

# The mean and SD of the estimates, and the mean standard error.
# TSS has the seasonal effect in the model, and TS has not.
TABLE_1 = PrintedTable("whitaker/table_1.csv", "Table 1 {} beta={} {} {}")

# exp(β), and its 95% limits.
TABLE_2 = PrintedTable("whitaker/table_2.csv", "Table 2 {} {} weeks {} {}")


class Example(NamedTuple):
    """One of section 3.3's. The counts are by make-up of set, (M, m0); the score is per event."""

    sets: list[tuple[int, int]]
    counts: str
    expected_score: Callable[[float], float]


def _symmetric(beta: float) -> float:
    risk = exp(beta)
    return risk / (2 + 3 * risk) * (-1 / (1 + 2 * risk) + 2 / (2 + risk) - 1 / (1 + risk))


def _adjusted(beta: float) -> float:
    risk = exp(beta)
    return risk / (2 * (1 + 2 * risk) * (1 + risk))


# SBI is the symmetric design, and ASSBI the adjusted semi-symmetric one.
_SBI, _ASSBI = [(2, 1), (2, 2), (1, 1)], [(1, 1)]
EXAMPLES = {
    ("10010", "SBI"): Example(_SBI, "z0 = 0, 2, 1; z1 = 0, 1, 1; exchangeable", lambda _: 0),
    ("01011", "SBI"): Example(_SBI, "z0 = 1, 0, 1; z1 = 1, 1, 0; not exchangeable", _symmetric),
    ("10010", "ASSBI"): Example(_ASSBI, "z0 = 1; z1 = 1; exchangeable", lambda _: 0),
    ("01011", "ASSBI"): Example(_ASSBI, "z0 = 1; z1 = 1.5; not exchangeable", _adjusted),
}
_PARTS = ("counts", "expected score")
LAYOUT = [(key, [f"3.3 {' '.join(key)} {part}" for part in _PARTS]) for key in EXAMPLES]
