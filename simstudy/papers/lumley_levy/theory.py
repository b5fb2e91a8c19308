"""The statements of sections 3 and 6 that need no simulation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.fitting.api import fit
from simstudy.generators.processes import Timeline
from simstudy.model.exact_bias import exact_bias
from simstudy.papers.checks import Check, wrong
from simstudy.papers.lumley_levy.studies import MadeUp
from simstudy.papers.verdicts import IDENTITY, ROUNDING, within

DESIGNS: dict[str, designs.Design] = {
    "whole": designs.FullStratum(),
    "monthly": designs.TimeStratified(),
    "six weeks": designs.Blocks(42, step=7),
    "window": designs.Symmetric([7, 14]),
}


@dataclass(frozen=True)
class Theory(MadeUp):
    @property
    def data(self) -> pd.DataFrame:
        cell = self.workspace.cell("king_county")
        return cell.generator.generate(cell.streams(range(1))).to_frame()

    def design(self, name: str) -> designs.Design:
        return DESIGNS[self.used(name)]

    def gap_to_poisson_regression(self) -> float:
        from statsmodels.genmod.families import Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        data = self.data
        ours = fit(data, "count ~ pm", "date", None, self.design("whole"), "conditional_logit")
        glm = GLM(data["count"], data[["pm"]].assign(intercept=1.0), Poisson()).fit(tol=1e-12)
        return max(abs(ours.params["pm"] - glm.params["pm"]), abs(ours.bse["pm"] - glm.bse["pm"]))

    def share_of_odd_strata(self) -> float:
        sets = self.design("monthly").matched_sets(Timeline(365, "2001-01-01").calendar())
        return float(np.mean(~np.isin(sets.sizes - 1, (3, 4))))

    def checks(self) -> Iterator[Check]:
        window = wrong("a window in place of the whole series", swaps={"whole": "window"})
        yield Check(
            "Section 3.1: Poisson regression",
            "With the whole series as referents, the estimate and its variance are Poisson "
            "regression's",
            Theory.gap_to_poisson_regression,
            within(1e-6),
            window,
            kind=IDENTITY,
            what="the larger gap, in estimate or SE, to a Poisson GLM from statsmodels",
        )
        yield Check(
            "Section 3.2: whole series",
            "The whole series as referents gives a score of mean zero",
            lambda s: exact_bias(s.data, {"pm": 0.795}, "date", s.design("whole")).expected_score[
                "pm"
            ],
            within(ROUNDING),
            window,
            kind=IDENTITY,
            what="the exact expected score per event",
        )
        yield Check(
            "Section 6: monthly strata",
            "Strata of month and weekday give each case 3 or 4 referents",
            Theory.share_of_odd_strata,
            within(ROUNDING),
            wrong("strata of six weeks", swaps={"monthly": "six weeks"}),
            kind=IDENTITY,
            what="the share of a year's strata with any other number",
        )
