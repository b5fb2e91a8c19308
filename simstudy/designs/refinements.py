"""Designs that change another design's sets."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design, check_size, extra_terms, require_design, usable_sets
from simstudy.designs.strata import Blocks
from simstudy.errors import require, require_whole
from simstudy.formula.terms import evaluate_one, revisions
from simstudy.likelihood.sets import MatchedSets


@dataclass(frozen=True, repr=False)
class _Refinement(Part):
    design: Design = field(default_factory=lambda: Blocks(28))

    def __post_init__(self) -> None:
        require_design("design", self.design)

    def extra_terms(self, calendar: Calendar) -> str:
        return extra_terms(self.design, calendar)

    def _windows(self, calendar: Calendar) -> MatchedSets:
        sets = usable_sets(self.design, calendar)
        if sets.is_partition:
            check_size(calendar, len(sets.members), int(sets.sizes.max(initial=0)))
        return sets.as_windows()


def _distance_from_case(sets: MatchedSets, values: np.ndarray) -> np.ndarray:
    return np.abs(values[sets.members] - values[sets.first_rows][sets.set_of_member])


@dataclass(frozen=True, repr=False)
class Excluding(_Refinement):
    """The sets of `design`, without the referents within `periods` of the case.

    This is `exclusion` in R's season::casecross.
    """

    periods: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require_whole("periods", self.periods, 0)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        sets = self._windows(calendar)
        distance = _distance_from_case(sets, calendar.period)
        return sets.keeping((distance == 0) | (distance > self.periods))


@dataclass(frozen=True, repr=False)
class MatchedOn(_Refinement):
    """Of the sets of `design`, only the referents whose `column` is within `within` of the case's.

    These are `matchconf` and `confrange` in R's season::casecross.
    """

    column: str | None = None
    within: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.column, "Name the confounder to match on, as in design.column=temperature.")
        require_number("within", self.within, 0)

    def revisions(self) -> tuple[str, ...]:
        return revisions(self.column)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        sets = self._windows(calendar)
        distance = _distance_from_case(sets, evaluate_one(str(self.column), calendar))
        # The margin keeps 8.3 within 1 of 7.3, which binary fractions would not.
        return sets.keeping(distance <= self.within * (1 + 1e-9))


@dataclass(frozen=True, repr=False)
class ExchangeabilityWeighted(_Refinement):
    """`design` with the weights that make its likelihood valid (Whitaker et al. 2007, eq. 2).

    A member's weight is how often, among sets that hold the same exposures, its exposure is the
    case's. Only an exposure with few values has sets that recur, and so any information.
    """

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        sets = self._windows(calendar)
        levels = np.unique(np.nan_to_num(calendar.exposures), axis=0, return_inverse=True)[1]
        held = [part.tolist() for part in np.split(levels.ravel()[sets.members], sets.starts[1:-1])]
        chances = np.ones(len(sets)) if sets.probability is None else sets.probability
        kinds = [
            (unit, *sorted(values))
            for unit, values in zip(calendar.unit[sets.first_rows], held, strict=True)
        ]
        as_case: dict[tuple, float] = defaultdict(float)
        for kind, values, chance in zip(kinds, held, chances, strict=True):
            as_case[kind, values[0]] += chance
        weights = np.array(
            [
                as_case[kind, value] / values.count(value)
                for kind, values in zip(kinds, held, strict=True)
                for value in values
            ]
        )
        weighted = replace(sets, weights=weights).keeping(weights > 0)
        require(
            _distance_from_case(weighted, levels.ravel()).any(),
            "No two matched sets hold the same exposures, so the exchangeability-weighted "
            "likelihood has no information. It suits exposures with few values, such as 0 and 1.",
        )
        return weighted
