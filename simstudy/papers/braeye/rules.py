"""The paper's words as numbers, and claims judged by them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from simstudy.generators.sources import PUBLIC
from simstudy.papers.braeye.limits import Limits, other_weather
from simstudy.papers.braeye.published import PUBLISHED, REPLICATES
from simstudy.papers.simulated import Judge, Simulated, over_series
from simstudy.papers.uncertain import Uncertain, average
from simstudy.papers.verdicts import REPRODUCED, STANDARD_ERRORS, Verdict
from simstudy.papers.workspace import Workspace

TERMS = ("humidity", "temperature", "wind")
LEVELS = ("national", "provincial")
NOMINAL = 0.05

# Biases are in standard errors. One is visible if the published study could tell it from zero.
VISIBLE = STANDARD_ERRORS / REPLICATES**0.5
SMALL = 0.25
# Gaps between shares of significant results.
CLOSE = 0.01
SLIGHT = 0.05

SERIES = 20


class Study(Protocol):
    def bias(self, method: str, term: str) -> Uncertain: ...

    def spread(self, method: str, term: str) -> float: ...

    def rejection(self, method: str, term: str) -> Uncertain: ...


def scaled_bias(study: Study, method: str, term: str) -> Uncertain:
    return study.bias(method, term) / study.spread(method, term)


def mean_size(study: Study, method: str) -> Uncertain:
    """Of the bias, over the three variables."""
    return average(abs(study.bias(method, term)) for term in TERMS)


def false_alarms(study: Study, method: str) -> Uncertain:
    """The share of significant coefficients, where no variable has an effect."""
    return average(study.rejection(method, term) for term in TERMS)


@dataclass
class WeatherClaims:
    """Claims about a scenario whose weather, for 2004 to 2017, was never published."""

    workspace: Workspace
    scenario: str
    study: Simulated
    verdicts: list[Verdict] = field(default_factory=list)
    _others: list[Limits] = field(default_factory=list)

    def claim(self, item: str, measure: Callable[[Study], Uncertain], **rule: Any) -> None:
        """If it does not hold, the same measure is taken on other series."""
        weather = "the public one covers 2011 to 2017"
        if self.workspace.inputs != PUBLIC:
            weather = "this one is a stand-in"
        depends = f"It depends on the weather series: the paper's is not public, and {weather}."
        rule["if_not"] = f"{rule.get('if_not', '')} {depends}".strip()
        judge, ours = Judge(PUBLISHED, self.workspace.inputs), measure(self.study)
        verdict = judge.claim(item, ours, **rule)
        if verdict.verdict != REPRODUCED:
            plausible = over_series([measure(other).value for other in self._other_weather()])
            verdict = judge.claim(item, ours, plausible=plausible, **rule)
        self.verdicts.append(verdict)

    def zero(self, item: str, ours: Uncertain, **rule: Any) -> None:
        self.verdicts.append(Judge(PUBLISHED, self.workspace.inputs).zero(item, ours, **rule))

    def _other_weather(self) -> list[Limits]:
        if not self._others:
            # A quick run takes fewer series, as it does replicates.
            count = min(SERIES, max(2, self.study.n // 50))
            self._others = other_weather(self.scenario, count)
        return self._others
