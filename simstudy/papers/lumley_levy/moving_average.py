"""Figure 4 and the text around it: the exact bias of the score over many simulated series."""

import math

import numpy as np
import pandas as pd

from simstudy.generators import MovingAverage
from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy import figures
from simstudy.papers.lumley_levy.studies import EXPOSURES, ROUNDING, judge, simulate
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import Uncertain, proportion
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

WINDOWS = {
    "days_8_to_30": "8–30 days",
    "days_18_to_30": "18–30 days",
    "days_28_to_30": "28–30 days",
    "weeks_4": "1–4 weeks",
    "weeks_2": "1–2 weeks",
    "weeks_1": "1 week",
    "days_2": "1–2 days",
    "days_1": "1 day",
}
WEEKLY = [window for window in WINDOWS if window.startswith("weeks")]
DISTANT = [window for window in WINDOWS if window.endswith("30")]
MORE_SERIES = 200
LONGER = 16  # times the paper's 1,000 days


def reproduce(workspace: Workspace) -> list[Verdict]:
    same_spread = MovingAverage.sd * math.hypot(*MovingAverage.coefficients)
    no_memory = (f"{EXPOSURES}.coefficients=[1]", f"{EXPOSURES}.sd={same_spread:.4f}")
    published = simulate(workspace, "moving_average")
    halved, null = (simulate(workspace, "moving_average", beta=beta) for beta in (0.5, 0))
    independent = simulate(workspace, "moving_average", *no_memory, replicates=MORE_SERIES)
    longer = f"{EXPOSURES}.timeline.periods={1000 * LONGER}"
    long = simulate(
        workspace, "moving_average", *no_memory, longer, methods=["days_1"], replicates=MORE_SERIES
    )

    caption = "Exact bias of the score over the root of the cases, across simulated series."
    workspace.table("figure-4", _quartiles(published), f"Figure 4. {caption}", STAND_IN)
    boxes = dict(zip(WINDOWS.values(), _biases(published), strict=True))
    workspace.figure("figure-4", figures.score_bias(boxes), STAND_IN)
    others = {"β = 0.5": halved, "β = 0": null, "Independent days, β = 1": independent}
    table = pd.concat({name: _quartiles(s) for name, s in others.items()}, names=["Setting"])
    workspace.table("other-series", table.reset_index(0), f"Section 4. {caption}", STAND_IN)
    return [
        *_figure_4(published),
        *_independent_days(independent, long, published),
        *_size_of_effect(published, halved, null),
    ]


def _biases(study: Simulated, windows: list[str] | None = None) -> np.ndarray:
    """(windows, series)."""
    return np.array([study.standardised("expected_score", w) for w in windows or WINDOWS])


def _size(study: Simulated, windows: list[str] | None = None) -> Uncertain:
    return study.mean(np.abs(_biases(study, windows)).mean(axis=0))


def _quartiles(study: Simulated) -> pd.DataFrame:
    biases = _biases(study)
    names = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"]
    table = pd.DataFrame(np.quantile(biases, np.linspace(0, 1, 5), axis=1).T, columns=names)
    table.insert(0, "Referents either side", list(WINDOWS.values()))
    return table.assign(**{"Share positive": (biases > 0).mean(axis=1), "Series": study.n})


def _figure_4(study: Simulated) -> list[Verdict]:
    biases = _biases(study)
    in_estimate = np.array([study.column("expected_bias", window) for window in WINDOWS])
    either_sign = (biases.min(axis=1) < 0) & (biases.max(axis=1) > 0)
    return [
        judge.claim(
            "Figure 4: scale",
            study.mean((in_estimate / biases).mean(axis=0)),
            above=5,
            below=20,
            note="Ours is the ratio of the exact biases, as a mean over windows and series.",
        ),
        judge.claim(
            "Figure 4: weekly controls",
            _size(study, WEEKLY) / _size(study, [w for w in WINDOWS if w not in WEEKLY]),
            below=1,
            note="Ours is their mean size of bias over that of the other five windows.",
        ),
        judge.claim(
            "Figure 4: direction",
            Uncertain(float(either_sign.sum())),
            above=len(WINDOWS) / 2,
            note=f"Ours is how many of the eight show both signs in {study.n:,} series.",
            if_not="Windows that hold neighbouring days have a bias of one sign in nearly every "
            "series, so the count turns on a few extreme ones.",
        ),
        judge.zero(
            "Section 4: autocorrelation",
            study.mean(_biases(study, DISTANT).mean(axis=0)),
            note="Ours is the mean bias of U/√n for the windows from 8, 18 and 28 to 30 days, "
            "whose referents are uncorrelated with the case.",
            if_not="To first order the expected score is β times var(m) − cov(z, m), where m is "
            "the window's mean. So correlation among the referents also gives bias.",
        ),
    ]


def _independent_days(study: Simulated, long: Simulated, published: Simulated) -> list[Verdict]:
    return [
        judge.claim(
            "Section 4: independent days, bias",
            _size(study),
            above=ROUNDING,
            note="Ours is the mean size of the bias of U/√n.",
        ),
        judge.claim(
            "Section 4: independent days, size",
            _size(study) / _size(published),
            below=1,
            note="Ours is the mean size of bias over that in Figure 4, at the same spread of PM.",
        ),
        judge.zero(
            "Section 4: independent days, sign",
            proportion((_biases(study) > 0).mean(axis=0), study.run) - 0.5,
            note="Ours is the share of positive biases, less a half.",
        ),
        judge.claim(
            "Section 4: independent days, order",
            _size(long, ["days_1"]) / _size(study, ["days_1"]) * math.sqrt(LONGER),
            below=0.5,
            note=f"Ours is √T times the mean size of bias for {LONGER:,},000 days, over that for "
            "1,000, with referents a day either side.",
            if_not="The bias is a mean of T terms of mean zero, so it falls as 1/√T and no faster.",
        ),
    ]


def _size_of_effect(published: Simulated, halved: Simulated, null: Simulated) -> list[Verdict]:
    left = (_size(null) / _size(published)).value
    return [
        judge.claim(
            "Section 4: smaller effect",
            _size(halved) / _size(published),
            below=1,
            note="Ours is the mean size of bias at β = 0.5 over that at β = 1.",
        ),
        judge.zero(
            "Section 4: no effect",
            Uncertain(_size(null).value),
            within=ROUNDING,
            note=f"Ours is the mean size of the exact bias of U/√n: {left:.0%} of that at β = 1.",
            if_not="The paper ignores the ends of the series, where windows are cut short. Their "
            "bias is zero on average over series, but not for any one.",
        ),
    ]
