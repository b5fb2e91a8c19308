"""Whitaker, Hocine and Farrington (2007): overlap bias, and residual seasonal confounding."""

import pandas as pd

from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.paper import Paper
from simstudy.papers.verdicts import REPRODUCED, UNAVAILABLE
from simstudy.papers.whitaker import binary_series, observed, simulation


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
    authors="Whitaker, Hocine and Farrington (2007)",
    title="On case-crossover methods for environmental time series data",
    question="Do short time strata keep a strong season out of the effect of temperature?",
    answer="No: they leave a large bias, which a week-of-year factor removes.",
    rests_on=["RSV TS biased", "RSV TSS unbiased"],
    finding=_finding,
    terms="TS is the time-stratified design, and TSS adds the week-of-year factor. RSV is "
    "respiratory syncytial virus.",
    inputs={
        PUBLIC: "The RSV counts and temperatures are the authors' public file, with one change. "
        "Its temperature is documented as the week before's, which the paper uses, but matches "
        "the Central England record for the week after, so we move it down two rows. That "
        "matters: unmoved, Table 2's 4-week Poisson TSS estimate is 1.19, not 0.89. Our main "
        "4-week windows are those of the file's `win` column. The salmonella counts are not "
        "public, so their yearly totals are a stand-in.",
        STAND_IN: "The temperatures and the counts are synthetic stand-ins.",
    },
    files=["rsvdat.txt.gz"],
    studies=[binary_series.BinarySeries, simulation.Simulation, observed.ObservedSeries],
    tables=[simulation.LAYOUT, observed.LAYOUT, binary_series.LAYOUT],
    figures={
        "table-1": "Table 1's mean estimates, less the true β. TS is biased as the paper says, "
        "but by how much turns on where the windows fall.",
        "table-2": "Table 2's relative risks for RSV. The grey marks show how far each moves "
        "with the placing of the windows, which the paper does not give.",
        "figure-1": "Figures 1 and 2: the weekly counts, the simulation's baseline λ* and the "
        "temperature. The paper prints no values for them.",
    },
)
