"""The statements of sections 3 and 6 that need no simulation."""

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.analysis.exact import exact_bias
from simstudy.analysis.fitting import fit
from simstudy.config.api import rebuild
from simstudy.designs.base import Design
from simstudy.estimators import ConditionalLogit
from simstudy.generators.processes import Timeline
from simstudy.papers.lumley_levy.studies import ROUNDING, judge
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    data = rebuild("king_county", 0).data
    whole = exact_bias(data, {"pm": 0.795}, "date", designs.FullStratum())
    monthly = _referents(designs.TimeStratified())
    under_four_weeks = "The most referents of a case, all less than four weeks from it."
    return [
        judge.zero(
            "Section 3.1: Poisson regression",
            Uncertain(_gap_to_poisson_regression(data)),
            within=1e-6,
            note="Ours is the larger gap, in estimate or SE, to a Poisson GLM from statsmodels.",
        ),
        judge.zero(
            "Section 3.2: whole series",
            Uncertain(whole.expected_score["pm"]),
            within=ROUNDING,
            note="Ours is the exact expected score per event.",
        ),
        judge.zero(
            "Section 6: monthly strata",
            Uncertain(float(np.mean(~np.isin(monthly, (3, 4))))),
            note="Ours is the share of a year's strata with any other number.",
        ),
        judge.figure(
            "Section 6: controls in strata",
            Uncertain(float(_referents(designs.Blocks(28, step=7)).max())),
            note=under_four_weeks,
        ),
        judge.figure(
            "Section 6: controls in a window",
            Uncertain(float(_referents(designs.Symmetric([7, 14, 21])).max())),
            note=under_four_weeks,
        ),
    ]


def _referents(design: Design) -> np.ndarray:
    """For each matched set of one calendar year."""
    return design.matched_sets(Timeline(365, "2001-01-01").calendar()).sizes - 1


def _gap_to_poisson_regression(data: pd.DataFrame) -> float:
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    ours = fit(
        data, "count ~ pm", time="date", design=designs.FullStratum(), estimator=ConditionalLogit()
    )
    glm = GLM(data["count"], data[["pm"]].assign(intercept=1.0), Poisson()).fit(tol=1e-12)
    return max(abs(ours.params["pm"] - glm.params["pm"]), abs(ours.bse["pm"] - glm.bse["pm"]))
