"""What a scenario with random events finds in large samples, on its weather and on others."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr

from simstudy.generators.base import Replicates
from simstudy.model.large_sample import LargeSample
from simstudy.model.targets import Coefficients
from simstudy.papers.braeye.claims import TERMS
from simstudy.papers.checks import Check, Study, Varied
from simstudy.papers.verdicts import SUBSTITUTE
from simstudy.papers.workspace import Workspace, once
from simstudy.study.count_analyser import CountAnalyser
from simstudy.summary.measures import Z_95

SERIES = 5

by_weather = partial(
    Check,
    kind=SUBSTITUTE,
    why="It depends on the weather series, and the paper's is not public.",
    varied=Varied(
        "other, synthetic weather series",
        methodcaller("other_weather"),
        is_sample=True,
        leaves_out="the main weather series",
    ),
)


class Limit(NamedTuple):
    bias: float
    spread: float
    rejection: float  # at 5%, for a normal estimate and a dispersion of one

    @property
    def scaled_bias(self) -> float:
        return self.bias / self.spread


@once
def _generate(workspace: Workspace, scenario: str, overrides: Any, seed: int | None) -> Replicates:
    cell = workspace.cell(scenario, *overrides, data=workspace.data if seed is None else None)
    generator = cell.generator
    if seed is not None:
        generator = replace(generator, exposures=replace(generator.exposures, seed=seed))
    return generator.generate(cell.streams(range(1)))


@once
def _limits(
    workspace: Workspace, scenario: str, overrides: Any, seed: int | None, name: str
) -> dict[str, Limit]:
    cell = workspace.cell(scenario, *overrides, data=workspace.data)
    method, data = cell.methods[name], _generate(workspace, scenario, overrides, seed)
    model = CountAnalyser(method).batch(data, cell.streams(range(1))).model
    expected = (data.overall if method.aggregate else data).expected
    assert expected is not None
    truth = np.array([data.truth.get(term, np.nan) for term in model.names])
    theory = LargeSample(model, expected, truth)
    targets = Coefficients(model.names, np.arange(len(truth)), truth)
    limit, spread = theory.limit(targets), theory.true_std_error(targets)
    root, critical = limit.estimate[0], Z_95 * limit.std_error[0]
    rejection = ndtr((root - critical) / spread) + ndtr((-root - critical) / spread)
    return dict(zip(model.names, map(Limit, root - truth, spread, rejection), strict=True))


@dataclass(frozen=True)
class Limits(Study):
    weather: int | None = None  # the seed of a stand-in series, in place of the scenario's own

    scenario: ClassVar[str]

    def other_weather(self) -> list["Limits"]:
        # The scenario's own stand-in has seed 0.
        seeds = range(1, 1 + self.workspace.no_more_than(SERIES))
        return [replace(self, weather=seed) for seed in seeds]

    def limit(self, method: str, term: str) -> Limit:
        setting = self.scenario, self.overrides, self.weather
        return _limits(self.workspace, *setting, self.used(method))[term]

    def sizes(self, method: str, terms: Iterable[str] = TERMS) -> list[float]:
        """Of the bias, in standard errors."""
        return [abs(self.limit(method, term).scaled_bias) for term in terms]

    def mean_size(self, *methods: str) -> float:
        """Of the bias, over the three variables."""
        return float(np.mean([abs(self.limit(m, term).bias) for m in methods for term in TERMS]))

    def significant(self, method: str, terms: Iterable[str] = TERMS) -> float:
        return float(np.mean([self.limit(method, term).rejection for term in terms]))
