"""Scenario 3, Figure 7 and the three-week strata: events that follow weather, season and trend."""

from collections.abc import Iterable
from itertools import product
from operator import methodcaller
from statistics import fmean

from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.claims import CLOSE, NO_GAP, NOMINAL, SLIGHT, VISIBLE, bias_rule
from simstudy.papers.braeye.limits import Limits, by_weather
from simstudy.papers.braeye.tables import LEVELS, TERMS
from simstudy.papers.checks import Check, Checks, Unavailable, instead, wrong
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import NUMBER, Between

STRATIFIED, ADJUSTED = ("SM.cp", "SY.cp"), ("SM.m.cp", "SY.m.cp")
METHODS = ("AD", "AY", *STRATIFIED, *ADJUSTED)
THREE_WEEKS = ("SM.cp", "SM.m.cp", "S3W.cp")
EFFECTS = ("humidity", "temperature")
TEMPERATURE = ("temperature",)
TRUE_DAY, NEIGHBOURS, RISK_DAYS = 6, (5, 7), range(2, 11)
ANALYSES = {level.capitalize(): f"{level}/day{TRUE_DAY}" for level in LEVELS}
ADJUSTING = dict(zip(STRATIFIED, ADJUSTED, strict=True))


def _label(method: str, level: str = "national", day: int = TRUE_DAY) -> str:
    return f"{method}/{level}/day{day}"


MONTHLY, YEARLY = map(_label, STRATIFIED)
_ADJUSTED_INSTEAD = wrong("terms for season or year added", swaps=ADJUSTING)
_UNADJUSTING = {adjusted: plain for plain, adjusted in ADJUSTING.items()}
_UNADJUSTED_INSTEAD = wrong("the terms for season or year left out", swaps=_UNADJUSTING)
_NOTHING_TO_FIND = (
    "scenario.generator.effect.temperature=0",
    *(f"scenario.generator.baseline.{name}=0" for name in ("sine", "cosine", "trend")),
)
_NO_PROVINCES = wrong("the national analysis twice", swaps={"provincial": "national"})


class Modelled(Limits):
    scenario = "legionnaires_modelled"
    seconds = 8

    @property
    def simulated(self) -> Simulated:
        """Only the true risk day: the others are worked out in large samples."""
        return self.simulate(self.scenario, methods=[f"day{TRUE_DAY}"])

    def gain(self, better: str, worse: str, terms: Iterable[str] = EFFECTS) -> float:
        """In power, as a mean over the terms."""
        return self.significant(better, terms) - self.significant(worse, terms)

    def gain_by_province(self, term: str) -> float:
        return fmean(self.gain(_label(m, "provincial"), _label(m), [term]) for m in ADJUSTED)

    def excess(self, first: str, second: str, terms: Iterable[str] = TERMS) -> float:
        """In the mean size of bias."""
        return self.mean_size(first, terms=terms) - self.mean_size(second, terms=terms)

    def variance_ratio(self, first: str, second: str, term: str) -> float:
        return (self.limit(first, term).spread / self.limit(second, term).spread) ** 2

    def least_on_neighbours(self) -> float:
        labels = (_label(method, day=day) for method, day in product(METHODS, NEIGHBOURS))
        return min(self.significant(label, TEMPERATURE) for label in labels)

    def write(self) -> None:
        run, setting = self.simulated, "Events follow weather, season and trend."
        size = f"from {run.n:,} replicates. {setting}"
        table = tables.estimates(run, METHODS, ANALYSES)
        self.table("figure-7-estimates", table, f"Figure 7, A and B. The true risk day, {size}")
        self.figure("figure-7-estimates", figures.boxes(table))

        caption = f"Three-week strata (S3W) against monthly ones, {size}"
        self.table("three-week-strata", tables.estimates(run, THREE_WEEKS, ANALYSES), caption)

        rows = []
        for level, term, method, day in product(LEVELS, TERMS, METHODS, RISK_DAYS):
            power = self.limit(_label(method, level, day), term).rejection
            rows.append((level.capitalize(), term, method, day, Uncertain(power)))
        table = tabulate(rows, "Analysis", "Variable", "Method", "Risk day", "Significant")
        caption = f"Figure 7, C and D. Power at 0.05, in large samples. {setting}"
        self.table("figure-7-risk-days", table, caption)
        self.figure("figure-7-risk-days", figures.risk_days(table, TRUE_DAY, NOMINAL))

    def checks(self) -> Checks:
        yield by_weather(
            "Figure 7: AY",
            "With modelled events, AY is biased for all three variables",
            lambda s: min(s.sizes(_label("AY"))),
            bias_rule(above=VISIBLE),
            instead("SM.m.cp", "AY"),
            what="the least size of exact bias, in standard errors, nationally",
        )
        for method in STRATIFIED:
            yield by_weather(
                f"Figure 7: {method[:2]} against AD",
                f"{method[:2]} has more bias than AD",
                methodcaller("excess", _label(method), _label("AD")),
                Between(above=0),
                _ADJUSTED_INSTEAD,
                what="its mean size of exact bias over the variables less AD's, nationally",
            )
        scaled = "the exact national bias, in standard errors"
        yield by_weather(
            "Figure 7: SM temperature",
            "Under SM, season biases the effect of temperature upwards",
            lambda s: s.scaled_bias(MONTHLY, "temperature"),
            bias_rule(above=VISIBLE, hindsight=True),
            _ADJUSTED_INSTEAD,
            what=scaled,
        )
        yield by_weather(
            "Figure 7: SY wind",
            "Under SY, the effect of wind is biased downwards",
            lambda s: s.scaled_bias(YEARLY, "wind"),
            bias_rule(below=-VISIBLE, hindsight=True),
            _ADJUSTED_INSTEAD,
            what=f"{scaled}. Its sign follows the wind's drift, which in a stand-in is chance",
        )
        yield Check(
            "Figure 7: modelled trends",
            "With terms for season or year, SM and SY are unbiased",
            lambda s: tables.largest_bias(s.simulated, ADJUSTED, ANALYSES),
            bias_rule(below=VISIBLE, hindsight=True),
            _UNADJUSTED_INSTEAD,
            what="the largest simulated bias, in standard errors, over methods, levels and "
            "variables",
        )

        both = "in large samples, nationally, as a mean over temperature and humidity"
        yield by_weather(
            "Figure 7: power of SY",
            "SY has more power than SM",
            lambda s: s.gain(YEARLY, MONTHLY),
            Between(above=0),
            instead("SM.cp", "SY.cp"),
            what=f"the gain in power, {both}",
        )
        yield by_weather(
            "Figure 7: power for temperature",
            "SY's gain in power over SM is greatest for temperature",
            lambda s: s.gain(YEARLY, MONTHLY, TEMPERATURE) - s.gain(YEARLY, MONTHLY, ["humidity"]),
            Between(above=0),
            instead("SM.cp", "SY.cp"),
            what="the national gain for temperature less that for humidity, in large samples",
        )
        yield by_weather(
            "Figure 7: cost of modelling",
            "Terms for season or year lower the power",
            lambda s: min(s.gain(_label(plain), _label(ADJUSTING[plain])) for plain in STRATIFIED),
            Between(above=0),
            _UNADJUSTED_INSTEAD,
            what=f"the loss of power, {both}: the less of SM and SY",
            why="The power that is lost was mostly upward bias, which SY has only if the weather "
            "has a trend.",
        )
        yield by_weather(
            "Figure 7: neighbouring days",
            "Every method also finds effects on the risk days next to the true one",
            Modelled.least_on_neighbours,
            Between(above=NOMINAL + CLOSE, hindsight=True),
            wrong("no effect of temperature, and no season or trend", *_NOTHING_TO_FIND),
            what="the least national share significant for temperature on days 5 and 7, in large "
            "samples",
        )

        gain = (
            "the large-sample power by province less the national, for SM.m.cp and SY.m.cp together"
        )
        wrong_day = {_label(method): _label(method, day=2) for method in ADJUSTED}
        coarse = wrong("the national analysis on the wrong risk day", swaps=wrong_day)
        by_province = [_label(method, "provincial") for method in STRATIFIED]
        yield by_weather(
            "Figure 7: provinces",
            "Confounding is a little less by province than nationally",
            lambda s: s.mean_size(*by_province) / s.mean_size(MONTHLY, YEARLY),
            Between(0.5, 1),
            _NO_PROVINCES,
            what="the provincial mean size of exact bias over the national, for SM and SY together",
        )
        yield by_weather(
            "Figure 7: power by province, humidity",
            "With terms for season or year, analysis by province has more power for humidity",
            lambda s: s.gain_by_province("humidity"),
            Between(above=NO_GAP, hindsight=True),
            _NO_PROVINCES,
            what=gain,
        )
        yield by_weather(
            "Figure 7: power by province, temperature",
            "With terms for season or year, analysis by province has no more power for temperature",
            lambda s: s.gain_by_province("temperature"),
            Between(below=CLOSE),
            coarse,
            what=gain,
            why="Events are generated by province, so the provinces' own weather adds information "
            "on every variable.",
        )
        yield by_weather(
            "Figure 7: Berkson error",
            "Using the national weather costs little power",
            lambda s: max(map(s.gain_by_province, EFFECTS)),
            Between(below=SLIGHT),
            coarse,
            what=f"{gain}: the greater of temperature and humidity",
        )

        shorter, monthly = _label("S3W.cp"), instead("SM.cp", "S3W.cp")
        yield by_weather(
            "Three-week strata: bias",
            "Three-week strata leave less seasonal confounding than SM",
            lambda s: s.excess(shorter, MONTHLY, TEMPERATURE),
            Between(below=0),
            monthly,
            what="their size of exact bias for temperature less SM's, nationally",
        )
        yield by_weather(
            "Three-week strata: precision",
            "Three-week strata are less efficient than SM",
            lambda s: min(s.variance_ratio(shorter, MONTHLY, term) for term in TERMS),
            Between(above=1),
            monthly,
            what="their large-sample variance over SM's, nationally: the least of the three",
        )
        yield Unavailable(
            "Three-week strata: supplement",
            "The supplementary file's results for three-week strata",
            "They are not in the article, and the supplement was not consulted.",
            NUMBER,
        )
