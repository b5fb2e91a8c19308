"""Scenario 2, Figures 5 and 6: fixed events with outbreaks, and permuted weather."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from simstudy.generators.sources import STAND_IN
from simstudy.papers.braeye import permutation, tables
from simstudy.papers.braeye.claims import CLOSE, NO_GAP, NOMINAL
from simstudy.papers.braeye.permutation import SCENARIO, PermutedEvents
from simstudy.papers.braeye.tables import DESIGNS, LEVELS, TERMS
from simstudy.papers.checks import SEEN, Check, Checks, Unavailable, Varied, identity, wrong
from simstudy.papers.simulated import Simulated
from simstudy.papers.study import Study
from simstudy.papers.verdicts import NUMBER, ROUNDING, Between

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
_WHY = "It turns on the trend and clusters of the real cases, which are private."


def _spread(events: PermutedEvents) -> str:
    return "with each outbreak in one province" if events.is_local else "with them scattered"


class RandomExposures(Study):
    """A choice is another stand-in for the events."""

    seconds = 11
    inputs = STAND_IN  # The events decide these results, whatever the weather is.

    def limit(self, label: str) -> permutation.PermutationLimit:
        return permutation.limit(self, self.used(label).replace(".cp", ""))

    def share(self, method: str, level: str, dates: str = ALL_DATES) -> float:
        """Of coefficients that are significant at 0.05."""
        label = f"{method}/{level}/{dates}"
        return self.limit(label).rejection(is_quasi=".cp" in self.used(label))

    def dispersion(self, method: str) -> float:
        return self.limit(f"{method}/national/{ALL_DATES}").dispersion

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
        study = self.simulate(SCENARIO, methods=["AD", "AY", *QUASI])
        columns = dict(study.columns)
        for (method, term), own in study.columns.items():
            if ".cp" in method:
                unscaled = own["std_error"] / np.sqrt(own["dispersion"])
                columns[method.replace(".cp", ""), term] = {**own, "std_error": unscaled}
        return replace(study, columns=columns)

    def gap_between_models(self) -> float:
        run, gaps = self.at_most(20).simulate(SCENARIO, methods=[*STRATIFIED, *QUASI]), []
        for method, analysis, term in product(STRATIFIED, ANALYSES.values(), TERMS):
            plain = run.column("estimate", f"{method}/{analysis}", term)
            gaps.append(plain - run.column("estimate", f"{method}.cp/{analysis}", term))
        return np.abs(gaps).max()

    def gap_between_windows(self) -> float:
        analyses = product(LEVELS, (ALL_DATES, NO_OUTLIERS))
        return max(abs(self.share("AY", *each) - self.share("AD", *each)) for each in analyses)

    def write(self) -> None:
        setting = (
            f"Fixed events, permuted weather; {self.simulated.n:,} replicates. The events are a "
            f"stand-in; the weather is the {super().inputs} series."
        )
        tables.write_null_results(self, METHODS, ANALYSES, 5, setting)

    def checks(self) -> Checks:
        unpermuted = "scenario.generator.exposures.columns=[humidity,wind]"
        yield Check(
            "Figure 5: no bias",
            "With permuted weather, no method is biased",
            lambda s: tables.largest_bias(s.simulated, DESIGNS, ANALYSES),
            Between(below=0.1, hindsight=True),
            wrong("temperature left unpermuted", unpermuted, replicates=20),
            what="the largest simulated bias, in standard errors, of any method and analysis",
        )
        yield identity(
            "Figure 5: equal estimates",
            "Conditional logistic and quasi-Poisson estimates are the same",
            RandomExposures.gap_between_models,
            Between(below=ROUNDING),
            wrong("AD in place of SM", swaps={"SM": "AD"}),
            what="the greatest gap in up to 20 replicates",
        )

        seeds = range(DRAWS)[: self.workspace.replicates]
        others = [PermutedEvents(*each) for each in product(seeds, (False, True))]
        varied = Varied("stand-ins for the private case dates", others, group=_spread)
        by_events = partial(Check, why=_WHY, varied=varied)
        yield by_events(
            "Figure 6: excess, all dates",
            "With outlier dates, every design rejects too often",
            RandomExposures.least_share,
            Between(above=NOMINAL + CLOSE, hindsight=True),
            _NO_OUTBREAKS,
            what="the least large-sample share significant at 0.05, over designs and levels",
        )
        yield by_events(
            "Figure 6: quasi-Poisson, all dates",
            "With outlier dates, quasi-Poisson models come nearer the nominal level",
            RandomExposures.least_gain,
            Between(above=NO_GAP, hindsight=True),
            wrong("the Poisson variance", swaps=dict(zip(QUASI, STRATIFIED, strict=True))),
            what="the least large-sample gain in nearness to 0.05, over SM, SY and levels",
        )
        for item, statement in _NEED_CLUSTERS.items():
            yield Unavailable(f"Figure 6: {item}", statement, _NO_CLUSTERS)

        share = "in the large-sample share significant, as a mean over the four designs"
        clearly = Between(above=CLOSE, hindsight=True)
        remedy = partial(by_events, rule=clearly, control=_NO_OUTBREAKS)
        yield remedy(
            "Figure 6: outliers removed",
            "Removing the outlier dates lessens the excess of rejections",
            lambda s: s.mean_share("national") - s.mean_share("national", NO_OUTLIERS),
            what=f"the fall {share}",
        )
        yield remedy(
            "Figure 6: provinces",
            "Analysis by province lessens the excess of rejections",
            lambda s: s.mean_share("national") - s.mean_share("provincial"),
            what=f"the fall {share}",
        )
        yield remedy(
            "Figure 6: larger remedy",
            "Removing the outlier dates does more than analysis by province",
            lambda s: s.mean_share("provincial") - s.mean_share("national", NO_OUTLIERS),
            what=f"the gap between the two falls {share}",
        )

        yield by_events(
            "Figure 6: AD and AY",
            "AD and AY reject about as often as each other",
            RandomExposures.gap_between_windows,
            Between(below=CLOSE, hindsight=True),
            wrong("SM.cp in place of AY", swaps={"AY": "SM.cp"}),
            what="the largest gap in the large-sample share significant, over the four analyses",
        )
        yield by_events(
            "Figure 6: SY and SM",
            "Nationally, SY rejects more often than SM",
            lambda s: s.sy_less_sm("national"),
            Between(above=0),
            _SM_FOR_SY,
            what="SY's large-sample share significant less SM's, on all dates",
        )
        yield by_events(
            "Figure 6: SY and SM by province",
            "The gap between SY and SM is narrower by province",
            lambda s: abs(s.sy_less_sm("national")) - abs(s.sy_less_sm("provincial")),
            Between(above=0),
            _SM_FOR_SY,
            what="the size of the national gap less that of the provincial, on all dates",
        )
        yield by_events(
            "Discussion: dispersion",
            "With permuted weather, SY's dispersion exceeds SM's",
            lambda s: s.dispersion("SY.cp") - s.dispersion("SM.cp"),
            Between(above=0),
            _SM_FOR_SY,
            what="SY's dispersion less SM's, nationally and on all dates",
        )
        yield Unavailable(
            "Figure 6: events on the four outlier dates",
            "The four outlier dates hold 76 events",
            "The case dates are private. The stand-in is built to this number, so is no check.",
            NUMBER,
        )
