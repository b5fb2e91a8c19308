"""Lumley and Levy (2000): overlap bias, its size, and how to avoid or remove it.

Sections and figures are those of its technical report, NRCSE-TRS No. 031 (1999).
"""

import pandas as pd

from simstudy.papers.lumley_levy.corrections import Corrections
from simstudy.papers.lumley_levy.fatal_events import FatalEvents
from simstudy.papers.lumley_levy.individuals import Individuals
from simstudy.papers.lumley_levy.king_county import KingCounty
from simstudy.papers.lumley_levy.moving_average import MovingAverages
from simstudy.papers.lumley_levy.theory import Theory
from simstudy.papers.paper import Paper
from simstudy.papers.verdicts import DIFFERS

_ENDS = ["Figure 1: least bias (%)", "Figure 1: greatest bias (%)"]


def _finding(found: pd.DataFrame) -> str:
    ends = found.loc[_ENDS]
    ours = " to ".join(f"{percent:.1f}%" for percent in pd.to_numeric(ends["ours"]))
    theirs = " to ".join(f"{percent}%" for percent in ends["published"])
    failed = (found["verdict"].filter(regex="^Section|^Appendix") == DIFFERS).sum()
    return (
        f"On a stand-in series we too find overlap bias for windows and none for strata, but our "
        f"bias is {ours} against its {theirs}, and {failed} of its theoretical statements fail."
    )


PAPER = Paper(
    studies=[Theory, Corrections, KingCounty, MovingAverages, Individuals, FatalEvents],
    rests_on=["Figure 3: windows", "Figure 3: strata"],
    tables={"Figure 1, as the text gives it": [(["Drawn from ±30 days"], _ENDS)]},
    finding=_finding,
)
