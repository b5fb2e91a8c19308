"""Scenario 2, Figures 5 and 6: fixed events with outbreaks, and permuted weather."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np

from simstudy.generators.sources import STAND_IN
from simstudy.papers.braeye import figures, permutation, tables
from simstudy.papers.braeye.claims import CLOSE, DESIGNS, LEVELS, NO_GAP, NOMINAL, TERMS
from simstudy.papers.braeye.permutation import SCENARIO, PermutedEvents
from simstudy.papers.checks import SEEN, Check, Study, Unavailable, Varied, wrong
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import largest_size
from simstudy.papers.verdicts import CLAIM, IDENTITY, NUMBER, ROUNDING, SUBSTITUTE, Between

STRATIFIED, QUASI = ("SM", "SY"), ("SM.cp", "SY.cp")
METHODS = (*DESIGNS, *QUASI)
ALL_DATES, NO_OUTLIERS = "all_dates", "no_outliers"
ANALYSES = {
    "National": f"national/{ALL_DATES}",
    "National, no outliers": f"national/{NO_OUTLIERS}",
    "Provincial": f"provincial/{ALL_DATES}",
    "Provincial, no outliers": f"provincial/{NO_OUTLIERS}",
}
DRAWS = 3

_NEED_CLUSTERS = {
    "trends left": "Even without outlier dates, dates in a matched set differ in their chance of "
    "an event",
    "excess, no outliers": "Without outlier dates, every design rejects too often",
    "quasi-Poisson, no outliers": "Without outlier dates, quasi-Poisson models come nearer the "
    "nominal level",
}
_NO_CLUSTERS = (
    "It needs the private case dates. It fails on our stand-in, but must, since that is built with "
    "no clusters beyond its four outbreaks. Calling it unavailable, and not a difference, was "
    f"decided {SEEN}"
)
_NO_OUTBREAKS = wrong("events with no outbreaks", "scenario.generator.events.outbreaks=[]")
_SM_FOR_SY = wrong("SM in place of SY", swaps={"SY": "SM", "SY.cp": "SM.cp"})
_by_events = partial(
    Check,
    kind=SUBSTITUTE,
    why="It turns on the trend and clusters of the real cases, which are private.",
    varied=Varied(
        "stand-ins for the private case dates",
        methodcaller("other_events"),
        group=lambda s: (
            "with each outbreak in one province" if s.events.is_local else "with them scattered"
        ),
    ),
)


@dataclass(frozen=True)
class RandomExposures(Study):
    events: PermutedEvents = PermutedEvents()  # noqa: RUF009

    seconds = 11

    @property
    def inputs(self) -> str:
        """The events decide these results, and they are a stand-in whatever the weather is."""
        return STAND_IN

    def other_events(self) -> list["RandomExposures"]:
        choices = itertools.product(range(self.workspace.no_more_than(DRAWS)), (False, True))
        return [replace(self, events=PermutedEvents(*choice)) for choice in choices]

    def limit(self, label: str) -> permutation.PermutationLimit:
        method = self.used(label).replace(".cp", "")
        return permutation.limit(self.workspace, self.overrides, self.events, method)

    def share(self, method: str, level: str, dates: str = ALL_DATES) -> float:
        """Of coefficients that are significant at 0.05."""
        label = f"{method}/{level}/{dates}"
        return self.limit(label).rejection(is_quasi=".cp" in self.used(label))

    def mean_share(self, level: str, dates: str = ALL_DATES) -> float:
        return float(np.mean([self.share(design, level, dates) for design in DESIGNS]))

    def least_share(self) -> float:
        return min(self.share(design, level) for design in DESIGNS for level in LEVELS)

    def least_gain(self) -> float:
        """In nearness to the nominal level, from the quasi-Poisson variance."""
        return min(
            abs(self.share(plain, level) - NOMINAL) - abs(self.share(quasi, level) - NOMINAL)
            for plain, quasi in zip(STRATIFIED, QUASI, strict=True)
            for level in LEVELS
        )

    def sy_less_sm(self, level: str) -> float:
        return self.share("SY", level) - self.share("SM", level)

    @property
    def simulated(self) -> Simulated:
        """SM and SY are the quasi-Poisson fits without their dispersion, so are not run again."""
        study = self.simulate(SCENARIO, data=self.workspace.data, methods=["AD", "AY", *QUASI])
        unscaled = {
            (method.replace(".cp", ""), term): {
                **columns,
                "std_error": columns["std_error"] / np.sqrt(columns["dispersion"]),
            }
            for (method, term), columns in study.columns.items()
            if ".cp" in method
        }
        return replace(study, columns={**study.columns, **unscaled})

    def gap_between_models(self) -> float:
        few = replace(self, workspace=self.workspace.at_most(20))
        study = few.simulate(SCENARIO, data=self.workspace.data, methods=[*STRATIFIED, *QUASI])
        return np.abs(
            [
                study.column("estimate", f"{method}/{analysis}", term)
                - study.column("estimate", f"{method}.cp/{analysis}", term)
                for method, analysis, term in itertools.product(
                    STRATIFIED, ANALYSES.values(), TERMS
                )
            ]
        ).max()

    def write(self) -> None:
        study, workspace = self.simulated, self.workspace
        setting = (
            f"Fixed events, permuted weather; {study.n:,} replicates. The events are a stand-in; "
            f"the weather is the {workspace.inputs} series."
        )
        estimates = tables.estimates(study, METHODS, ANALYSES)
        workspace.table("figure-5", estimates, f"Figure 5. {setting}", self.inputs)
        workspace.figure("figure-5", figures.boxes(estimates), self.inputs)
        rejections = tables.rejections(study, METHODS, ANALYSES)
        workspace.table("figure-6", rejections, f"Figure 6. {setting}", self.inputs)
        workspace.figure("figure-6", figures.rejections(rejections), self.inputs)

    def checks(self) -> Iterator[Check | Unavailable]:
        for part in (_figure_5, _excess, _remedies, _designs):
            yield from part()
        yield Unavailable(
            "Figure 6: events on the four outlier dates",
            "The four outlier dates hold 76 events",
            "The case dates are private. The stand-in is built to this number, so is no check.",
            NUMBER,
        )


def _figure_5() -> Iterator[Check]:
    yield Check(
        "Figure 5: no bias",
        "With permuted weather, no method is biased",
        lambda s: largest_size(
            tables.scaled_bias(study, f"{method}/{analysis}", term)
            for study in [s.simulated]
            for method, analysis, term in itertools.product(DESIGNS, ANALYSES.values(), TERMS)
        ),
        Between(below=0.1),
        wrong(
            "temperature left unpermuted",
            "scenario.generator.exposures.columns=[humidity,wind]",
            replicates=20,
        ),
        kind=SUBSTITUTE,
        what="the largest simulated bias, in standard errors, of any method and analysis",
        hindsight=True,
    )
    yield Check(
        "Figure 5: equal estimates",
        "Conditional logistic and quasi-Poisson estimates are the same",
        RandomExposures.gap_between_models,
        Between(below=ROUNDING),
        wrong("AD in place of SM", swaps={"SM": "AD"}),
        kind=IDENTITY,
        what="the greatest gap in up to 20 replicates",
    )


def _excess() -> Iterator[Check | Unavailable]:
    yield _by_events(
        "Figure 6: excess, all dates",
        "With outlier dates, every design rejects too often",
        RandomExposures.least_share,
        Between(above=NOMINAL + CLOSE),
        _NO_OUTBREAKS,
        what="the least large-sample share significant at 0.05, over designs and levels",
        hindsight=True,
    )
    yield _by_events(
        "Figure 6: quasi-Poisson, all dates",
        "With outlier dates, quasi-Poisson models come nearer the nominal level",
        RandomExposures.least_gain,
        Between(above=NO_GAP),
        wrong("the Poisson variance", swaps=dict(zip(QUASI, STRATIFIED, strict=True))),
        what="the least large-sample gain in nearness to 0.05, over SM, SY and levels",
        hindsight=True,
    )
    for item, statement in _NEED_CLUSTERS.items():
        yield Unavailable(f"Figure 6: {item}", statement, _NO_CLUSTERS, CLAIM)


def _remedies() -> Iterator[Check]:
    share = "in the large-sample share significant, as a mean over the four designs"
    check = partial(_by_events, control=_NO_OUTBREAKS, hindsight=True)
    yield check(
        "Figure 6: outliers removed",
        "Removing the outlier dates lessens the excess of rejections",
        lambda s: s.mean_share("national") - s.mean_share("national", NO_OUTLIERS),
        Between(above=CLOSE),
        what=f"the fall {share}",
    )
    yield check(
        "Figure 6: provinces",
        "Analysis by province lessens the excess of rejections",
        lambda s: s.mean_share("national") - s.mean_share("provincial"),
        Between(above=CLOSE),
        what=f"the fall {share}",
    )
    yield check(
        "Figure 6: larger remedy",
        "Removing the outlier dates does more than analysis by province",
        lambda s: s.mean_share("provincial") - s.mean_share("national", NO_OUTLIERS),
        Between(above=CLOSE),
        what=f"the gap between the two falls {share}",
    )


def _designs() -> Iterator[Check]:
    yield _by_events(
        "Figure 6: AD and AY",
        "AD and AY reject about as often as each other",
        lambda s: max(
            abs(s.share("AY", *analysis) - s.share("AD", *analysis))
            for analysis in itertools.product(LEVELS, (ALL_DATES, NO_OUTLIERS))
        ),
        Between(below=CLOSE),
        wrong("SM.cp in place of AY", swaps={"AY": "SM.cp"}),
        what="the largest gap in the large-sample share significant, over the four analyses",
        hindsight=True,
    )
    yield _by_events(
        "Figure 6: SY and SM",
        "Nationally, SY rejects more often than SM",
        lambda s: s.sy_less_sm("national"),
        Between(above=0),
        _SM_FOR_SY,
        what="SY's large-sample share significant less SM's, on all dates",
    )
    yield _by_events(
        "Figure 6: SY and SM by province",
        "The gap between SY and SM is narrower by province",
        lambda s: abs(s.sy_less_sm("national")) - abs(s.sy_less_sm("provincial")),
        Between(above=0),
        _SM_FOR_SY,
        what="the size of the national gap less that of the provincial, on all dates",
    )
    national = ANALYSES["National"]
    yield _by_events(
        "Discussion: dispersion",
        "With permuted weather, SY's dispersion exceeds SM's",
        lambda s: s.limit(f"SY.cp/{national}").dispersion - s.limit(f"SM.cp/{national}").dispersion,
        Between(above=0),
        _SM_FOR_SY,
        what="SY's dispersion less SM's, nationally and on all dates",
    )
