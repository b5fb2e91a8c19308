"""The series on which the claims are tried, and the designs."""

from pathlib import Path

import pandas as pd

from simstudy.analysis.fitting import fit
from simstudy.analysis.result import Fit
from simstudy.config.api import rebuild
from simstudy.designs import Design, Symmetric, TimeStratified, Unidirectional

TERMS = ["pm10", "tmean"]
FORMULA = f"deaths ~ {' + '.join(TERMS)}"
DESIGNS: dict[str, Design] = {
    "time-stratified": TimeStratified(),
    "symmetric": Symmetric([7, 14]),
    "adjacent days": Symmetric([1]),
    "unidirectional": Unidirectional([7, 14]),
}


def load_days(data: Path | None) -> pd.DataFrame:
    """Valencia's deaths, or their stand-in."""
    days = rebuild("overdispersion", 0, overrides=["scenario.grid.dispersion=1"], data=data).data
    return days.assign(deaths=days["allage1"] + days["allage2"])[["date", "deaths", *TERMS]]


def fit_designs(days: pd.DataFrame) -> dict[str, Fit]:
    return {
        name: fit(days, FORMULA, "date", None, design, "conditional_poisson")
        for name, design in DESIGNS.items()
    }
