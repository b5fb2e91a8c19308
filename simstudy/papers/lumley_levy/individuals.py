"""Section 4: an independent exposure series for each person."""

import numpy as np
import pandas as pd

from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy.studies import EXPOSURES, judge, simulate
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import Uncertain, proportion
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

FEWER_PEOPLE = 50
_MEASURES = {
    "bias": "Bias",
    "empirical_se": "Empirical SE",
    "model_se": "Reported SE",
    "coverage": "Coverage",
}


def reproduce(workspace: Workspace) -> list[Verdict]:
    results = workspace.run("individual_exposures")
    study = Simulated(results.rows())
    fewer = f"{EXPOSURES}.timeline.units={FEWER_PEOPLE}"
    small = simulate(workspace, "individual_exposures", fewer, methods=["symmetric"])
    people = study.column("n_events", "symmetric")[0]
    caption = f"Section 4. {people:.0f} people with their own exposures; {study.n:,} replicates."
    workspace.table("own-exposures", _table(results.summary), caption, STAND_IN)

    estimates = study.column("estimate", "symmetric_sandwich")
    reported = study.mean(study.column("std_error", "symmetric_sandwich") ** 2)
    actual = study.mean((estimates - study.mean(estimates).value) ** 2) * (study.n / (study.n - 1))
    is_positive = study.column("expected_score", "symmetric") > 0
    return [
        judge.zero(
            "Section 4: own exposures, sign",
            proportion(is_positive.astype(float), study.run) - 0.5,
            note="Ours is the share of samples whose expected score is positive, less a half.",
        ),
        judge.zero(
            "Section 4: own exposures, order",
            _size(study) / _size(small) - 1,
            note=f"Ours is √n times the mean size of the expected score per person, for "
            f"{people:.0f} people over that for {FEWER_PEOPLE}, less one.",
        ),
        judge.zero(
            "Section 4: own exposures, bias",
            study.bias("symmetric") - study.bias("time_stratified"),
            note="Ours is the bias of the window less that of strata. The claim is for large "
            "samples, and both have a finite-sample bias.",
        ),
        judge.zero(
            "Section 4: sandwich",
            reported / actual - 1,
            note="Ours is the mean sandwich variance over the variance of the estimates, less one.",
        ),
    ]


def _size(study: Simulated) -> Uncertain:
    return study.mean(np.abs(study.standardised("expected_score", "symmetric")))


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    names = {"method": "Method"}
    for measure, name in _MEASURES.items():
        names |= {measure: name, f"{measure}_mcse": f"{name} MCSE"}
    return summary[list(names)].rename(columns=names)
