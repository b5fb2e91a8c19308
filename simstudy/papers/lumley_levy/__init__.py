"""Lumley and Levy (2000): overlap bias, its size, and how to avoid or remove it.

Sections and figures are those of its technical report, NRCSE-TRS No. 031 (1999).
"""

import pandas as pd

from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy import (
    corrections,
    fatal_events,
    individuals,
    king_county,
    moving_average,
    theory,
)
from simstudy.papers.paper import Paper
from simstudy.papers.verdicts import DIFFERS


def _finding(found: pd.DataFrame) -> str:
    ends = found.loc[[f"Figure 1: {end} bias (%)" for end in ("least", "greatest")]]
    ours = " to ".join(f"{percent:.1f}%" for percent in pd.to_numeric(ends["ours"]))
    theirs = " to ".join(f"{percent}%" for percent in ends["published"])
    failed = (found["verdict"].filter(regex="^Section|^Appendix") == DIFFERS).sum()
    return (
        f"On a stand-in series we too find overlap bias for windows and none for strata, but our "
        f"bias is {ours} against its {theirs}, and {failed} of its theoretical statements fail."
    )


PAPER = Paper(
    authors="Lumley and Levy (2000)",
    title="Bias in the case–crossover design: implications for studies of air pollution",
    question="Do referents placed around each case bias the estimate, even with no confounding?",
    answer="Yes, a little, and strata fixed in advance remove that overlap bias.",
    rests_on=["Figure 3: windows", "Figure 3: strata"],
    finding=_finding,
    terms="PM is particulate matter; U is the score, n the number of cases and T that of days; Λ "
    "is the daily risk of death and ρ the correlation of the exposure z with time t.",
    inputs={
        STAND_IN: "King County's PM series is not public, so Figures 1 to 3 use a stand-in, and "
        "are tried again on 50 more. Figure 4's series are drawn as the paper says."
    },
    studies=[
        theory.Theory,
        corrections.Corrections,
        king_county.KingCounty,
        moving_average.MovingAverages,
        individuals.Individuals,
        fatal_events.FatalEvents,
    ],
    tables=[king_county.LAYOUT],
    figures={
        "figure-1": "Figure 1: controls drawn from ±30 days less ±6. The band is the range of "
        "bias that the paper reports for King County, whose sign its text does not give.",
        "figure-2": "Figure 2: weekly controls in windows and in strata. The gap between a mean "
        "and its cross is the finite-sample bias. The paper prints no values for Figures 2 to 4.",
        "figure-3": "Figure 3: the score at the true β is biased for windows, and not for strata.",
        "figure-4": "Figure 4: the exact bias of the score, over 50 simulated series.",
    },
)
