"""Scenario 3, Figure 7 and the three-week strata: events that follow weather, season and trend."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import methodcaller

import numpy as np
import pandas as pd

from simstudy.papers.braeye import figures, tables
from simstudy.papers.braeye.claims import (
    CLOSE,
    LEVELS,
    NO_GAP,
    NOMINAL,
    SLIGHT,
    TERMS,
    VISIBLE,
    Bias,
)
from simstudy.papers.braeye.limits import Limits, by_weather
from simstudy.papers.checks import Check, Control, Unavailable, wrong
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import largest_size
from simstudy.papers.verdicts import NUMBER, SUBSTITUTE, Between

STRATIFIED, ADJUSTED = ("SM.cp", "SY.cp"), ("SM.m.cp", "SY.m.cp")
METHODS = ("AD", "AY", *STRATIFIED, *ADJUSTED)
THREE_WEEKS = ("SM.cp", "SM.m.cp", "S3W.cp")
EFFECTS = ("humidity", "temperature")
TRUE_DAY, NEIGHBOURS, RISK_DAYS = 6, (5, 7), range(2, 11)


def _label(method: str, level: str = "national", day: int = TRUE_DAY) -> str:
    return f"{method}/{level}/day{day}"


def _instead(used: str, meant: str) -> Control:
    return wrong(f"{used} in place of {meant}", swaps={meant: used})


MONTHLY, YEARLY = map(_label, STRATIFIED)
_ADJUSTED_INSTEAD = wrong(
    "terms for season or year added", swaps=dict(zip(STRATIFIED, ADJUSTED, strict=True))
)
_UNADJUSTED_INSTEAD = wrong(
    "the terms for season or year left out", swaps=dict(zip(ADJUSTED, STRATIFIED, strict=True))
)
_NOTHING_TO_FIND = (
    "scenario.generator.effect.temperature=0",
    *(f"scenario.generator.baseline.{name}=0" for name in ("sine", "cosine", "trend")),
)
_NO_PROVINCES = wrong("the national analysis twice", swaps={"provincial": "national"})


@dataclass(frozen=True)
class Modelled(Limits):
    scenario = "legionnaires_modelled"
    seconds = 8

    @property
    def simulated(self) -> Simulated:
        """Only the true risk day: the others are worked out in large samples."""
        return self.simulate(self.scenario, data=self.workspace.data, methods=[f"day{TRUE_DAY}"])

    def gain(self, better: str, worse: str, terms: Iterable[str] = EFFECTS) -> float:
        """In power, as a mean over the terms."""
        return self.significant(better, terms) - self.significant(worse, terms)

    def gain_by_province(self, term: str) -> float:
        gains = [self.gain(_label(m, "provincial"), _label(m), [term]) for m in ADJUSTED]
        return float(np.mean(gains))

    def beyond_ad(self, method: str) -> float:
        return self.mean_size(_label(method)) - self.mean_size(_label("AD"))

    def write(self) -> None:
        study = self.simulated
        analyses = {level.capitalize(): f"{level}/day{TRUE_DAY}" for level in LEVELS}
        estimates = tables.estimates(study, METHODS, analyses)
        by_day = pd.DataFrame(
            {"Analysis": level.capitalize(), "Variable": term, "Method": method, "Risk day": day}
            | {"Significant": self.limit(_label(method, level, day), term).rejection}
            | {"Significant MCSE": 0.0}
            for level, term, method, day in itertools.product(LEVELS, TERMS, METHODS, RISK_DAYS)
        )
        size = f"from {study.n:,} replicates"
        for name, table, title in (
            ("figure-7-estimates", estimates, f"Figure 7, A and B. The true risk day, {size}."),
            ("figure-7-risk-days", by_day, "Figure 7, C and D. Power at 0.05, in large samples."),
            (
                "three-week-strata",
                tables.estimates(study, THREE_WEEKS, analyses),
                f"Three-week strata (S3W) against monthly ones, {size}.",
            ),
        ):
            caption = f"{title} Events follow weather, season and trend."
            self.workspace.table(name, table, caption, self.inputs)
        self.workspace.figure("figure-7-estimates", figures.boxes(estimates), self.inputs)
        drawn = figures.risk_days(by_day, TRUE_DAY, NOMINAL)
        self.workspace.figure("figure-7-risk-days", drawn, self.inputs)

    def checks(self) -> Iterator[Check | Unavailable]:
        for part in (_bias, _power, _provinces, _three_weeks):
            yield from part()
        yield Unavailable(
            "Three-week strata: supplement",
            "The supplementary file's results for three-week strata",
            "They are not in the article, and the supplement was not consulted.",
            NUMBER,
        )


def _bias() -> Iterator[Check]:
    yield by_weather(
        "Figure 7: AY",
        "With modelled events, AY is biased for all three variables",
        lambda s: min(s.sizes(_label("AY"))),
        Bias(above=VISIBLE),
        _instead("SM.m.cp", "AY"),
        what="the least size of exact bias, in standard errors, nationally",
    )
    for method in STRATIFIED:
        yield by_weather(
            f"Figure 7: {method[:2]} against AD",
            f"{method[:2]} has more bias than AD",
            methodcaller("beyond_ad", method),
            Between(above=0),
            _ADJUSTED_INSTEAD,
            what="its mean size of exact bias over the variables less AD's, nationally",
        )
    scaled = "the exact national bias, in standard errors"
    yield by_weather(
        "Figure 7: SM temperature",
        "Under SM, season biases the effect of temperature upwards",
        lambda s: s.limit(MONTHLY, "temperature").scaled_bias,
        Bias(above=VISIBLE),
        _ADJUSTED_INSTEAD,
        what=scaled,
        hindsight=True,
    )
    yield by_weather(
        "Figure 7: SY wind",
        "Under SY, the effect of wind is biased downwards",
        lambda s: s.limit(YEARLY, "wind").scaled_bias,
        Bias(below=-VISIBLE),
        _ADJUSTED_INSTEAD,
        what=f"{scaled}. Its sign follows the wind's drift, which in a stand-in is chance",
        hindsight=True,
    )
    yield Check(
        "Figure 7: modelled trends",
        "With terms for season or year, SM and SY are unbiased",
        lambda s: largest_size(
            tables.scaled_bias(s.simulated, _label(method, level), term)
            for method, level, term in itertools.product(ADJUSTED, LEVELS, TERMS)
        ),
        Bias(below=VISIBLE),
        _UNADJUSTED_INSTEAD,
        kind=SUBSTITUTE,
        what="the largest simulated bias, in standard errors, over methods, levels and variables",
        hindsight=True,
    )


def _power() -> Iterator[Check]:
    both = "in large samples, nationally, as a mean over temperature and humidity"
    yield by_weather(
        "Figure 7: power of SY",
        "SY has more power than SM",
        lambda s: s.gain(YEARLY, MONTHLY),
        Between(above=0),
        _instead("SM.cp", "SY.cp"),
        what=f"the gain in power, {both}",
    )
    yield by_weather(
        "Figure 7: power for temperature",
        "SY's gain in power over SM is greatest for temperature",
        lambda s: s.gain(YEARLY, MONTHLY, ["temperature"]) - s.gain(YEARLY, MONTHLY, ["humidity"]),
        Between(above=0),
        _instead("SM.cp", "SY.cp"),
        what="the national gain for temperature less that for humidity, in large samples",
    )
    yield by_weather(
        "Figure 7: cost of modelling",
        "Terms for season or year lower the power",
        lambda s: min(
            s.gain(_label(plain), _label(adjusted))
            for plain, adjusted in zip(STRATIFIED, ADJUSTED, strict=True)
        ),
        Between(above=0),
        _UNADJUSTED_INSTEAD,
        what=f"the loss of power, {both}: the less of SM and SY",
        why="The power that is lost was mostly upward bias, which SY has only if the weather has "
        "a trend.",
    )
    yield by_weather(
        "Figure 7: neighbouring days",
        "Every method also finds effects on the risk days next to the true one",
        lambda s: min(
            s.significant(_label(method, day=day), ["temperature"])
            for method, day in itertools.product(METHODS, NEIGHBOURS)
        ),
        Between(above=NOMINAL + CLOSE),
        wrong("no effect of temperature, and no season or trend", *_NOTHING_TO_FIND),
        what="the least national share significant for temperature on days 5 and 7, in large "
        "samples",
        hindsight=True,
    )


def _provinces() -> Iterator[Check]:
    gain = "the large-sample power by province less the national, for SM.m.cp and SY.m.cp together"
    coarse = wrong(
        "the national analysis on the wrong risk day",
        swaps={_label(method): _label(method, day=2) for method in ADJUSTED},
    )
    yield by_weather(
        "Figure 7: provinces",
        "Confounding is a little less by province than nationally",
        lambda s: (
            s.mean_size(*(_label(method, "provincial") for method in STRATIFIED))
            / s.mean_size(MONTHLY, YEARLY)
        ),
        Between(0.5, 1),
        _NO_PROVINCES,
        what="the provincial mean size of exact bias over the national, for SM and SY together",
    )
    yield by_weather(
        "Figure 7: power by province, humidity",
        "With terms for season or year, analysis by province has more power for humidity",
        lambda s: s.gain_by_province("humidity"),
        Between(above=NO_GAP),
        _NO_PROVINCES,
        what=gain,
        hindsight=True,
    )
    yield by_weather(
        "Figure 7: power by province, temperature",
        "With terms for season or year, analysis by province has no more power for temperature",
        lambda s: s.gain_by_province("temperature"),
        Between(below=CLOSE),
        coarse,
        what=gain,
        why="Events are generated by province, so the provinces' own weather adds information on "
        "every variable.",
    )
    yield by_weather(
        "Figure 7: Berkson error",
        "Using the national weather costs little power",
        lambda s: max(map(s.gain_by_province, EFFECTS)),
        Between(below=SLIGHT),
        coarse,
        what=f"{gain}: the greater of temperature and humidity",
    )


def _three_weeks() -> Iterator[Check]:
    shorter, monthly = _label("S3W.cp"), _instead("SM.cp", "S3W.cp")
    yield by_weather(
        "Three-week strata: bias",
        "Three-week strata leave less seasonal confounding than SM",
        lambda s: (
            abs(s.limit(shorter, "temperature").bias) - abs(s.limit(MONTHLY, "temperature").bias)
        ),
        Between(below=0),
        monthly,
        what="their size of exact bias for temperature less SM's, nationally",
    )
    yield by_weather(
        "Three-week strata: precision",
        "Three-week strata are less efficient than SM",
        lambda s: min(
            (s.limit(shorter, t).spread / s.limit(MONTHLY, t).spread) ** 2 for t in TERMS
        ),
        Between(above=1),
        monthly,
        what="their large-sample variance over SM's, nationally: the least of the three",
    )
