"""The world that the simulation takes to be true: its baselines and its noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.generators import Fluctuating, Overdispersed


class Shape(NamedTuple):
    baseline: Any
    description: str


@dataclass(frozen=True)
class Truth:
    """The first of the shapes is the one that is simulated. The last three come from counts."""

    shapes: Mapping[str, Shape]
    events: Fluctuating
    notes: Sequence[str]
    cautions: Sequence[str]
    terms: str = ""  # those of the first shape's model, besides the exposure and the confounders
    coefficients: np.ndarray | None = None  # the exposure's, in that model
    holidays: str = ""  # terms for the recurring days that were found

    @property
    def main(self) -> str:
        return next(iter(self.shapes))

    @property
    def sampler(self) -> Overdispersed:
        """Independent counts have a quicker one."""
        events = self.events
        is_plain = not events.sd and events.epidemics is None
        return (
            Overdispersed(total=events.total, dispersion=events.dispersion) if is_plain else events
        )
