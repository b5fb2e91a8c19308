"""What a study would find in large samples, on other series of stand-in weather."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from simstudy.analysis.analyser import Analyser
from simstudy.config.api import make_requests
from simstudy.config.count_cell import CountCell
from simstudy.generators.base import Replicates
from simstudy.likelihood.expectation import expectation
from simstudy.likelihood.fitted import FittedSets
from simstudy.papers.uncertain import Uncertain
from simstudy.summary.measures import Z_95


class _Limit(NamedTuple):
    bias: float
    spread: float
    rejection: float


@dataclass
class Limits:
    """The measures of `Simulated` for one series, exactly. Each is worked out when first asked for.

    Rejection is at 5%, for a normal estimate and a dispersion of one.
    """

    cell: CountCell
    seed: int
    _known: dict[str, dict[str, _Limit]] = field(default_factory=dict)

    def bias(self, method: str, term: str) -> Uncertain:
        return Uncertain(self._limits(method)[term].bias)

    def spread(self, method: str, term: str) -> float:
        return self._limits(method)[term].spread

    def rejection(self, method: str, term: str) -> Uncertain:
        return Uncertain(self._limits(method)[term].rejection)

    def _limits(self, method: str) -> dict[str, _Limit]:
        if method not in self._known:
            self._known[method] = self._work_out(method)
        return self._known[method]

    def _work_out(self, name: str) -> dict[str, _Limit]:
        method, data = self.cell.methods[name], _generate(self.cell, self.seed)
        model = Analyser(method).batch(data, self.cell.streams(range(1))).model
        expected = (data.overall if method.aggregate else data).expected
        assert expected is not None
        truth = np.array([data.truth.get(term, np.nan) for term in model.names])
        limit = expectation(model, model.sets.place_expected(expected), truth)
        root, bread = limit.root.estimate[0], limit.root.covariance[0]
        meat = FittedSets(model, root).poisson_score_variance(expected[0])
        spread, critical = np.sqrt(np.diag(bread @ meat @ bread)), Z_95 * np.sqrt(np.diag(bread))
        rejection = ndtr((root - critical) / spread) + ndtr((-root - critical) / spread)
        return dict(zip(model.names, map(_Limit, limit.bias[0], spread, rejection), strict=True))


@lru_cache(maxsize=1)  # a series takes megabytes
def _generate(cell: CountCell, seed: int) -> Replicates:
    generator: Any = cell.generator
    weather = replace(generator.exposures, seed=seed)
    return replace(generator, exposures=weather).generate(cell.streams(range(1)))


def other_weather(scenario: str, count: int) -> list[Limits]:
    """The first is the series that the scenario uses when it has no data."""
    (request,) = make_requests(scenario, (), None, {})
    assert isinstance(request.cell, CountCell)
    return [Limits(request.cell, seed) for seed in range(count)]
