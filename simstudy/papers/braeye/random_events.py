"""Scenario 1, Figures 3 and 4: random events, so that any bias is the design's own."""

from simstudy.papers.braeye import tables
from simstudy.papers.braeye.claims import CLOSE, NO_GAP, NOMINAL, SLIGHT, SMALL, VISIBLE, bias_rule
from simstudy.papers.braeye.limits import Limits, by_weather
from simstudy.papers.braeye.tables import DESIGNS, LEVELS
from simstudy.papers.checks import Check, Checks, instead, wrong
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import largest_size
from simstudy.papers.verdicts import Between

STRATIFIED = [f"{method}/{level}" for method in ("SM", "SY") for level in LEVELS]
ANALYSES = {level.capitalize(): level for level in LEVELS}


class RandomEvents(Limits):
    scenario = "legionnaires_random_events"
    seconds = 3

    @property
    def simulated(self) -> Simulated:
        return self.simulate(self.scenario)

    def by_province(self, method: str) -> float:
        return self.mean_size(f"{method}/provincial") / self.mean_size(f"{method}/national")

    def write(self) -> None:
        setting = f"Random events, unaltered weather; {self.simulated.n:,} replicates."
        tables.write_null_results(self, DESIGNS, ANALYSES, 3, setting)

    def checks(self) -> Checks:
        not_ad = instead("SM", "AD", name="monthly strata in place of AD")
        not_ay = instead("SM", "AY", name="monthly strata in place of AY")
        yield Check(
            "Figure 3: SM and SY",
            "With random events, SM and SY show no bias",
            lambda s: tables.largest_bias(s.simulated, ("SM", "SY"), ANALYSES),
            bias_rule(below=VISIBLE, hindsight=True),
            instead("AY", "SY"),
            what="the largest simulated bias, in standard errors, over variables and levels",
        )
        yield by_weather(
            "Figure 3: AD small",
            "AD has a small bias for humidity and temperature",
            lambda s: max(s.sizes("AD/national", ["humidity", "temperature"])),
            bias_rule(VISIBLE, SMALL, hindsight=True),
            not_ad,
            what="the greater size of exact bias, in standard errors, nationally",
        )
        yield by_weather(
            "Figure 3: AD wind",
            "AD shows no bias for wind",
            lambda s: abs(s.scaled_bias("AD/national", "wind")),
            bias_rule(below=VISIBLE),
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
            bias_rule(above=VISIBLE),
            not_ay,
            what="the least size of exact bias, in standard errors, nationally",
        )
        yield by_weather(
            "Figure 3: provinces",
            "Analysis by province leaves the biases of AD and AY",
            lambda s: min(s.by_province("AD"), s.by_province("AY")),
            Between(above=0.5),
            instead(
                "SM/provincial", "AD/provincial", name="monthly strata in place of AD by province"
            ),
            what="the provincial mean size of exact bias over the national: the less of AD and AY",
        )

        share = "the large-sample share significant at 0.05"
        yield Check(
            "Figure 4: SM and SY",
            "SM and SY reject about as often as the nominal level",
            lambda s: largest_size(tables.rejection(s.simulated, m) - NOMINAL for m in STRATIFIED),
            Between(below=CLOSE, hindsight=True),
            wrong(
                "events that cluster in outbreaks",
                "scenario.generator.events={_target_:simstudy.generators.Outbreaks,total:2277}",
                replicates=200,
            ),
            what="the largest gap between the simulated share significant and 0.05",
        )
        yield by_weather(
            "Figure 4: AY",
            "AY rejects more often than the nominal level",
            lambda s: min(s.significant(f"AY/{level}") for level in LEVELS),
            Between(above=NOMINAL + NO_GAP, hindsight=True),
            not_ay,
            what=f"{share}: the less of the two levels",
        )
        yield by_weather(
            "Figure 4: AD",
            "AD rejects less often than the nominal level",
            lambda s: max(s.significant(f"AD/{level}") for level in LEVELS),
            Between(below=NOMINAL - NO_GAP, hindsight=True),
            not_ad,
            what=f"{share}: the greater of the two levels",
        )
        yield by_weather(
            "Figure 4: provinces",
            "AY rejects a little less often by province than nationally",
            lambda s: s.significant("AY/national") - s.significant("AY/provincial"),
            Between(NO_GAP, SLIGHT, hindsight=True),
            not_ay,
            what=f"{share} nationally, less that by province",
        )
