"""The statements of sections 3 and 6 that need no simulation."""

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.fitting.api import fit
from simstudy.generators.processes import Timeline
from simstudy.model.exact_bias import exact_bias
from simstudy.papers.checks import Checks, identity, wrong
from simstudy.papers.lu_zeger.independent import poisson_regression
from simstudy.papers.study import Study, first_replicate
from simstudy.papers.verdicts import ROUNDING, within

DESIGNS: dict[str, designs.Design] = {
    "whole": designs.FullStratum(),
    "monthly": designs.TimeStratified(),
    "six weeks": designs.Blocks(42, step=7),
    "window": designs.Symmetric([7, 14]),
}


class Theory(Study):
    @property
    def data(self) -> pd.DataFrame:
        return first_replicate(self.cell("king_county")).to_frame()

    def design(self, name: str) -> designs.Design:
        return DESIGNS[self.used(name)]

    def gap_to_poisson_regression(self) -> float:
        data = self.data
        ours = fit(data, "count ~ pm", "date", None, self.design("whole"), "conditional_logit")
        glm = poisson_regression(data["count"], data[["pm"]].assign(intercept=1.0))
        return max(abs(ours.params["pm"] - glm.params["pm"]), abs(ours.bse["pm"] - glm.bse["pm"]))

    def expected_score(self) -> float:
        return exact_bias(self.data, {"pm": 0.795}, "date", self.design("whole")).expected_score[
            "pm"
        ]

    def share_of_odd_strata(self) -> float:
        sets = self.design("monthly").matched_sets(Timeline(365, "2001-01-01").calendar())
        return float(np.mean(~np.isin(sets.sizes - 1, (3, 4))))

    def checks(self) -> Checks:
        window = wrong("a window in place of the whole series", swaps={"whole": "window"})
        yield identity(
            "Section 3.1: Poisson regression",
            "With the whole series as referents, the estimate and its variance are Poisson "
            "regression's",
            Theory.gap_to_poisson_regression,
            within(1e-6),
            window,
            what="the larger gap, in estimate or SE, to a Poisson GLM from statsmodels",
        )
        yield identity(
            "Section 3.2: whole series",
            "The whole series as referents gives a score of mean zero",
            Theory.expected_score,
            within(ROUNDING),
            window,
            what="the exact expected score per event",
        )
        yield identity(
            "Section 6: monthly strata",
            "Strata of month and weekday give each case 3 or 4 referents",
            Theory.share_of_odd_strata,
            within(ROUNDING),
            wrong("strata of six weeks", swaps={"monthly": "six weeks"}),
            what="the share of a year's strata with any other number",
        )
