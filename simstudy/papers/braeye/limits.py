"""What a scenario with random events finds in large samples, on its weather and on others."""

from collections.abc import Iterable
from functools import partial
from statistics import fmean
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr

from simstudy.generators.base import Replicates
from simstudy.model.large_sample import LargeSample
from simstudy.model.targets import Coefficients
from simstudy.papers.braeye.tables import TERMS
from simstudy.papers.checks import Check, Varied
from simstudy.papers.study import Study, first_replicate, once
from simstudy.study.count_analyser import CountAnalyser
from simstudy.summary.measures import Z_95

# The scenario's own stand-in has seed 0.
_OTHERS = "other, synthetic weather series"
_WEATHER = Varied(_OTHERS, range(1, 6), is_sample=True, leaves_out="the main weather series")
_WHY = "It depends on the weather series, and the paper's is not public."
by_weather = partial(Check, why=_WHY, varied=_WEATHER)


class Limit(NamedTuple):
    bias: float
    spread: float
    rejection: float  # at 5%, for a normal estimate and a dispersion of one


class Limits(Study):
    """A choice is the seed of a stand-in series, in place of the scenario's own weather."""

    scenario: ClassVar[str]

    @once
    def generated(self) -> Replicates:
        if self.choice is None:
            return first_replicate(self.cell(self.scenario))
        return first_replicate(self.cell(self.scenario, data=None), exposures={"seed": self.choice})

    @once
    def limits(self, label: str) -> dict[str, Limit]:
        cell, data = self.cell(self.scenario), self.generated()
        method = cell.methods[self.used(label)]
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

    def limit(self, method: str, term: str) -> Limit:
        return self.limits(method)[term]

    def scaled_bias(self, method: str, term: str) -> float:
        """In standard errors."""
        return self.limit(method, term).bias / self.limit(method, term).spread

    def sizes(self, method: str, terms: Iterable[str] = TERMS) -> list[float]:
        """Of the bias, in standard errors."""
        return [abs(self.scaled_bias(method, term)) for term in terms]

    def mean_size(self, *methods: str, terms: Iterable[str] = TERMS) -> float:
        """Of the bias."""
        return fmean(abs(self.limit(method, term).bias) for method in methods for term in terms)

    def significant(self, method: str, terms: Iterable[str] = TERMS) -> float:
        return fmean(self.limit(method, term).rejection for term in terms)
