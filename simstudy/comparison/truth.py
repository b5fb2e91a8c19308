"""The baselines and the noise that the simulation takes to be true."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.comparison.series import Series
from simstudy.generators import Composed, Overdispersed, Poisson


class Shape(NamedTuple):
    """A baseline. One that is learnt has the exposure's estimates from the same model."""

    baseline: Any
    description: str
    coefficients: np.ndarray | None = None
    covariance: np.ndarray | None = None


@dataclass(frozen=True)
class Truth:
    """The first of the shapes is the one that is simulated."""

    shapes: Mapping[str, Shape]
    events: float
    dispersion: float
    notes: Sequence[str]
    observed_events: float | None = None

    @property
    def main(self) -> str:
        return next(iter(self.shapes))

    @property
    def sampler(self) -> Poisson:
        if self.dispersion == 1:
            return Poisson(total=self.events)
        return Overdispersed(total=self.events, dispersion=self.dispersion)

    def generator(self, series: Series, shape: str, effect: Any) -> Composed:
        baseline = self.shapes[shape].baseline
        return Composed(series.source, {series.exposure: effect}, baseline, self.sampler)
