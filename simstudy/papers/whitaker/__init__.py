"""Whitaker, Hocine and Farrington (2007): overlap bias, and residual seasonal confounding."""

import pandas as pd

from simstudy.papers.paper import Paper
from simstudy.papers.verdicts import REPRODUCED, UNAVAILABLE
from simstudy.papers.whitaker import binary_series, observed, simulation
from simstudy.papers.whitaker.published import LAYOUT, TABLE_1, TABLE_2


def _finding(found: pd.DataFrame) -> str:
    real = found["verdict"].filter(like="Table 2 RSV")
    same = "a bias in the same direction, which that factor removes"
    if set(real) == {UNAVAILABLE}:
        return f"On substitute inputs we find {same}."
    return (
        f"We find {same}, but reproduce only {(real == REPRODUCED).sum()} of its {len(real)} "
        "estimates from the real RSV counts."
    )


PAPER = Paper(
    studies=[binary_series.BinarySeries, simulation.Simulation, observed.ObservedSeries],
    rests_on=["RSV TS biased", "RSV TSS unbiased"],
    files=["rsvdat.txt.gz"],
    tables={"Table 1": TABLE_1.layout, "Table 2": TABLE_2.layout, "Section 3.3": LAYOUT},
    finding=_finding,
)
