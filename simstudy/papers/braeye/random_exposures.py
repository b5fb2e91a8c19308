"""Scenario 2, Figures 5 and 6: fixed events with outbreaks, and permuted weather."""

from functools import partial

import numpy as np

from simstudy.generators.sources import STAND_IN
from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.published import PUBLISHED
from simstudy.papers.braeye.rules import (
    CLOSE,
    LEVELS,
    NOMINAL,
    TERMS,
    VISIBLE,
    false_alarms,
    scaled_bias,
)
from simstudy.papers.simulated import Judge, Simulated
from simstudy.papers.uncertain import Uncertain, average, furthest_from_zero, least
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

DESIGNS = ("AD", "AY", "SM", "SY")
STRATIFIED = ("SM", "SY")
METHODS = (*DESIGNS, "SM.cp", "SY.cp")
ANALYSES = {
    "National": "national/all_dates",
    "National, no outliers": "national/no_outliers",
    "Provincial": "provincial/all_dates",
    "Provincial, no outliers": "provincial/no_outliers",
}
# The events are drawn once, and chance alone can give them a dispersion up to about this.
OVERDISPERSED = 1.05
_DATES = {"all dates": "all_dates", "no outliers": "no_outliers"}
_NO_CLUSTERS = (
    "Apart from its four outbreaks the stand-in has no clusters, and few events to a date, so "
    "without them nothing is overdispersed. The real cases were probably more clustered."
)
_WEAK_TREND = "It turns on the trend and clusters of the real cases, which are private."

# The events decide these results, and they are a stand-in whatever the weather is.
_judge = Judge(PUBLISHED, STAND_IN)


def reproduce(workspace: Workspace) -> list[Verdict]:
    study = Simulated(workspace.run("legionnaires_random_exposures", data=workspace.data).rows())
    inputs = f"The events are a stand-in; the permuted weather is the {workspace.inputs} series."
    setting = f"Fixed events, permuted weather; {study.n:,} replicates. {inputs}"
    estimates = tables.estimates(study, METHODS, ANALYSES)
    workspace.table("figure-5", estimates, f"Figure 5. {setting}", STAND_IN)
    workspace.figure("figure-5", figures.boxes(estimates), STAND_IN)
    rejections = tables.rejections(study, METHODS, ANALYSES)
    workspace.table("figure-6", rejections, f"Figure 6. {setting}", STAND_IN)
    workspace.figure("figure-6", figures.rejections(rejections), STAND_IN)

    found = [*_figure_5(study), *_excess(study), *_remedies(study), *_designs(study)]
    return [
        *(verdict._replace(note=f"{verdict.note} {inputs}") for verdict in found),
        _judge.unavailable(
            "Figure 6: events on the four outlier dates",
            "The case dates are private. The stand-in is built to this number: no check.",
        ),
    ]


def _figure_5(study: Simulated) -> list[Verdict]:
    cases = [(analysis, term) for analysis in ANALYSES.values() for term in TERMS]
    gaps = [
        study.column("estimate", f"{method}/{analysis}", term)
        - study.column("estimate", f"{method}.cp/{analysis}", term)
        for method in STRATIFIED
        for analysis, term in cases
    ]
    return [
        _judge.zero(
            "Figure 5: no bias",
            furthest_from_zero(
                scaled_bias(study, f"{method}/{analysis}", term)
                for method in METHODS
                for analysis, term in cases
            ),
            within=VISIBLE,
            note="Ours is the clearest bias, in standard errors, of any method and analysis.",
        ),
        _judge.zero(
            "Figure 5: equal estimates",
            Uncertain(float(np.abs(gaps).max())),
            within=1e-8,
            note="Ours is the greatest gap in any replicate.",
        ),
    ]


def _share(study: Simulated, method: str, level: str, dates: str = "all_dates") -> Uncertain:
    return false_alarms(study, f"{method}/{level}/{dates}")


def _dispersion(study: Simulated, method: str, analysis: str) -> Uncertain:
    return study.mean(study.column("dispersion", f"{method}.cp/{analysis}"))


def _excess(study: Simulated) -> list[Verdict]:
    found = [
        _judge.claim(
            "Figure 6: trends left",
            least(_dispersion(study, m, a) for m in STRATIFIED for a in ANALYSES.values()),
            above=OVERDISPERSED,
            if_not=_NO_CLUSTERS,
            note="Ours is the least mean dispersion, over SM, SY and the four analyses.",
        )
    ]
    for name, dates in _DATES.items():
        share = partial(_share, study, dates=dates)
        likely = _NO_CLUSTERS if dates == "no_outliers" else _WEAK_TREND
        found += [
            _judge.claim(
                f"Figure 6: excess, {name}",
                least(share(design, level) for design in DESIGNS for level in LEVELS),
                above=NOMINAL,
                if_not=likely,
                note="Ours is the least share significant at 0.05, over designs and levels.",
            ),
            _judge.claim(
                f"Figure 6: quasi-Poisson, {name}",
                least(
                    abs(share(method, level) - NOMINAL)
                    - abs(share(f"{method}.cp", level) - NOMINAL)
                    for method in STRATIFIED
                    for level in LEVELS
                ),
                above=0,
                if_not=likely,
                note="Ours is the least gain in nearness to 0.05, over SM, SY and levels.",
            ),
        ]
    return found


def _remedies(study: Simulated) -> list[Verdict]:
    neither, removed, by_province = (
        average(false_alarms(study, f"{design}/{ANALYSES[name]}") for design in DESIGNS)
        for name in ("National", "National, no outliers", "Provincial")
    )
    falls = {
        "outliers removed": (neither - removed, "the fall"),
        "provinces": (neither - by_province, "the fall"),
        "larger remedy": (by_province - removed, "the gap between the two falls"),
    }
    return [
        _judge.claim(
            f"Figure 6: {name}",
            fall,
            above=0,
            if_not=_WEAK_TREND,
            note=f"Ours is {what} in the share significant, as a mean over the four designs.",
        )
        for name, (fall, what) in falls.items()
    ]


def _designs(study: Simulated) -> list[Verdict]:
    national, provincial = (_share(study, "SY", at) - _share(study, "SM", at) for at in LEVELS)
    return [
        _judge.zero(
            "Figure 6: AD and AY",
            furthest_from_zero(
                false_alarms(study, f"AY/{analysis}") - false_alarms(study, f"AD/{analysis}")
                for analysis in ANALYSES.values()
            ),
            within=CLOSE,
            note="Ours is the clearest gap in the share significant, over the four analyses.",
            if_not=_WEAK_TREND,
        ),
        _judge.claim(
            "Figure 6: SY and SM",
            national,
            above=0,
            if_not=_WEAK_TREND,
            note="Ours is SY's share significant less SM's, on all dates.",
        ),
        _judge.claim(
            "Figure 6: SY and SM by province",
            abs(national) - abs(provincial),
            above=0,
            if_not=_WEAK_TREND,
            note="Ours is the size of the national gap less that of the provincial, on all dates.",
        ),
        _judge.claim(
            "Discussion: dispersion",
            _dispersion(study, "SY", ANALYSES["National"])
            - _dispersion(study, "SM", ANALYSES["National"]),
            above=0,
            if_not=_WEAK_TREND,
            note="Ours is SY's mean dispersion less SM's, nationally and on all dates.",
        ),
    ]
