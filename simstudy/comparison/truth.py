"""What the simulation takes to be true."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.parts import require_number
from simstudy.comparison.series import Series
from simstudy.errors import require
from simstudy.generators import Composed, Overdispersed, Poisson

DEFAULT_RISK_PER_SD = 1.05
LARGEST_LOG_RISK = 30  # over the exposure's range


class Shape(NamedTuple):
    baseline: Any
    description: str
    learning_se: float = 0.0  # the exposure's SE in the model that this baseline comes from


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

    def generator(self, series: Series, shape: str, beta: float) -> Composed:
        effect = {series.exposure: beta}
        return Composed(series.source, effect, self.shapes[shape].baseline, self.sampler)


def choose_effect(
    series: Series, beta: float | None, relative_risk: float | None, per: float | None
) -> tuple[float, str]:
    """The true coefficient, and a sentence that states it."""
    exposures = series.exposures[series.usable]
    increment, origin = float(np.std(exposures)), " (one SD)"
    if relative_risk is not None:
        increment, origin = 1.0 if per is None else per, ""
        require_number("The relative risk", relative_risk, 1e-6)
        require_number("per", increment, 1e-12)
        beta = math.log(relative_risk) / increment
    elif beta is None:
        beta = float(f"{math.log(DEFAULT_RISK_PER_SD) / increment:.3g}")
        origin = " (one SD; the default)"
    require_number("beta", beta)
    require(
        abs(beta) * np.ptp(exposures) < LARGEST_LOG_RISK,
        f"A beta of {beta:g} is far too large for {series.label}, which spans "
        f"{np.ptp(exposures):.3g}. Give the effect as a relative risk per increment.",
    )
    return float(beta), (
        f"The true effect of {series.label} is beta = {beta:.3g}, a relative risk of "
        f"{math.exp(beta * increment):.4g} per {increment:.3g}{origin}."
    )
