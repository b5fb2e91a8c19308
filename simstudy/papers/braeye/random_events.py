"""Scenario 1, Figures 3 and 4: random events, so that any bias is the design's own."""

from collections.abc import Iterator
from dataclasses import dataclass

from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.claims import (
    CLOSE,
    DESIGNS,
    LEVELS,
    NO_GAP,
    NOMINAL,
    SLIGHT,
    SMALL,
    TERMS,
    VISIBLE,
    Bias,
)
from simstudy.papers.braeye.limits import Limits, by_weather
from simstudy.papers.checks import Check, Control, wrong
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import average, largest_size
from simstudy.papers.verdicts import SUBSTITUTE, Between

STRATIFIED = [f"{method}/{level}" for method in ("SM", "SY") for level in LEVELS]
ANALYSES = {level.capitalize(): level for level in LEVELS}


def _strata_for(method: str) -> Control:
    return wrong(f"monthly strata in place of {method}", swaps={method: "SM"})


@dataclass(frozen=True)
class RandomEvents(Limits):
    scenario = "legionnaires_random_events"
    seconds = 3

    @property
    def simulated(self) -> Simulated:
        return self.simulate(self.scenario, data=self.workspace.data)

    def write(self) -> None:
        study, workspace = self.simulated, self.workspace
        setting = f"Random events, unaltered weather; {study.n:,} replicates."
        estimates = tables.estimates(study, DESIGNS, ANALYSES)
        workspace.table("figure-3", estimates, f"Figure 3. {setting}", self.inputs)
        workspace.figure("figure-3", figures.boxes(estimates), self.inputs)
        rejections = tables.rejections(study, DESIGNS, ANALYSES)
        workspace.table("figure-4", rejections, f"Figure 4. {setting}", self.inputs)
        workspace.figure("figure-4", figures.rejections(rejections), self.inputs)

    def checks(self) -> Iterator[Check]:
        yield from _figure_3()
        yield from _figure_4()


_AY_FOR_STRATA = wrong("AY in place of SY", swaps={"SY": "AY"})


def _figure_3() -> Iterator[Check]:
    yield Check(
        "Figure 3: SM and SY",
        "With random events, SM and SY show no bias",
        lambda s: largest_size(
            tables.scaled_bias(s.simulated, method, term) for method in STRATIFIED for term in TERMS
        ),
        Bias(below=VISIBLE),
        _AY_FOR_STRATA,
        kind=SUBSTITUTE,
        what="the largest simulated bias, in standard errors, over variables and levels",
        hindsight=True,
    )
    yield by_weather(
        "Figure 3: AD small",
        "AD has a small bias for humidity and temperature",
        lambda s: max(s.sizes("AD/national", TERMS[:2])),
        Bias(VISIBLE, SMALL),
        _strata_for("AD"),
        what="the greater size of exact bias, in standard errors, nationally",
        hindsight=True,
    )
    yield by_weather(
        "Figure 3: AD wind",
        "AD shows no bias for wind",
        lambda s: s.sizes("AD/national", ["wind"])[0],
        Bias(below=VISIBLE),
        wrong(
            "events with a season, and referents half a year away",
            "+scenario.generator.baseline={_target_:simstudy.generators.Seasonal,cosine:1}",
            "scenario.methods.AD.design={_target_:simstudy.designs.Symmetric,offsets:[182]}",
        ),
        what="the size of the exact bias, in standard errors, nationally",
    )
    yield by_weather(
        "Figure 3: AY",
        "AY is biased for all three variables",
        lambda s: min(s.sizes("AY/national")),
        Bias(above=VISIBLE),
        _strata_for("AY"),
        what="the least size of exact bias, in standard errors, nationally",
    )
    yield by_weather(
        "Figure 3: provinces",
        "Analysis by province leaves the biases of AD and AY",
        lambda s: min(
            s.mean_size(f"{method}/provincial") / s.mean_size(f"{method}/national")
            for method in ("AD", "AY")
        ),
        Between(above=0.5),
        wrong(
            "monthly strata in place of AD by province", swaps={"AD/provincial": "SM/provincial"}
        ),
        what="the provincial mean size of exact bias over the national: the less of AD and AY",
    )


def _figure_4() -> Iterator[Check]:
    share = "the large-sample share significant at 0.05"
    yield Check(
        "Figure 4: SM and SY",
        "SM and SY reject about as often as the nominal level",
        lambda s: largest_size(
            average(s.simulated.rejection(method, term) for term in TERMS) - NOMINAL
            for method in STRATIFIED
        ),
        Between(below=CLOSE),
        wrong(
            "events that cluster in outbreaks",
            "scenario.generator.events={_target_:simstudy.generators.Outbreaks,total:2277}",
            replicates=200,
        ),
        kind=SUBSTITUTE,
        what="the largest gap between the simulated share significant and 0.05",
        hindsight=True,
    )
    yield by_weather(
        "Figure 4: AY",
        "AY rejects more often than the nominal level",
        lambda s: min(s.significant(f"AY/{level}") for level in LEVELS),
        Between(above=NOMINAL + NO_GAP),
        _strata_for("AY"),
        what=f"{share}: the less of the two levels",
        hindsight=True,
    )
    yield by_weather(
        "Figure 4: AD",
        "AD rejects less often than the nominal level",
        lambda s: max(s.significant(f"AD/{level}") for level in LEVELS),
        Between(below=NOMINAL - NO_GAP),
        _strata_for("AD"),
        what=f"{share}: the greater of the two levels",
        hindsight=True,
    )
    yield by_weather(
        "Figure 4: provinces",
        "AY rejects a little less often by province than nationally",
        lambda s: s.significant("AY/national") - s.significant("AY/provincial"),
        Between(NO_GAP, SLIGHT),
        _strata_for("AY"),
        what=f"{share} nationally, less that by province",
        hindsight=True,
    )
