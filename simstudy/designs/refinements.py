"""Designs that change another design's sets."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design, check_size, extra_terms, require_design, usable_sets
from simstudy.designs.strata import Blocks
from simstudy.errors import require, require_whole
from simstudy.formula.terms import evaluate_one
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
    """Another design, without the referents that are close to the case in time.

    Nearby days have much the same exposure as the case's day. Leaving them out gives each case a
    set of its own, so it can cause overlap bias. This is `exclusion` in R's `season::casecross`.

    Parameters
    ----------
    design : Design, default Blocks(28)
        The design whose referents are thinned.
    periods : int, default 2
        Referents this near to the case, or nearer, are left out.

    Examples
    --------
    Day 4 and its referents, in a block of ten days:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(60).calendar()
    >>> sets = designs.Excluding(designs.Blocks(10), periods=2).matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 4].tolist()
    [4, 1, 0, 7, 8, 9]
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
    """Another design, keeping only the referents that resemble the case in a confounder.

    Each case gets a set of its own, so there can be overlap bias. `column` and `within` are
    `matchconf` and `confrange` in R's `season::casecross`.

    Parameters
    ----------
    design : Design, default Blocks(28)
        The design whose referents are thinned.
    column : str
        The confounder: a column, or one term of a formula. It must be given.
    within : float, default 1.0
        The most by which a referent's value may differ from the case's.

    Examples
    --------
    Only day 2 is within a degree of day 0:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(4).calendar().with_columns({"temp": [20, 25, 21, 15]})
    >>> sets = designs.MatchedOn(column="temp", within=1).matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 0].tolist()
    [0, 2]
    """

    column: str | None = None
    within: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.column, "Name the confounder to match on, as in design.column=temperature.")
        require_number("within", self.within, 0)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        sets = self._windows(calendar)
        distance = _distance_from_case(sets, evaluate_one(str(self.column), calendar))
        # The margin keeps 8.3 within 1 of 7.3, which binary fractions would not.
        return sets.keeping(distance <= self.within * (1 + 1e-9))


@dataclass(frozen=True, repr=False)
class ExchangeabilityWeighted(_Refinement):
    """Another design, weighted so that it has no overlap bias (Whitaker et al. 2007, equation 2).

    Among all the sets that hold the same exposures, a member's weight is how often its exposure is
    the case's. This works only for an exposure with few values, such as a heatwave indicator: with
    a continuous one no two sets are alike, and nothing can be estimated.

    Parameters
    ----------
    design : Design, default Blocks(28)
        The design to weight, usually one of overlapping windows.

    Examples
    --------
    The weights remove the overlap bias of adjacent days:

    >>> import numpy as np, pandas as pd, simstudy
    >>> from simstudy import designs
    >>> hot = np.random.default_rng(1).integers(0, 2, 60)
    >>> data = pd.DataFrame({"day": range(60), "hot": hot})
    >>> def bias(design):
    ...     exact = simstudy.exact_bias(data, {"hot": 0.5}, time="day", design=design)
    ...     return round(abs(float(exact.bias["hot"])), 3)
    >>> windows = designs.Symmetric([1])
    >>> bias(windows), bias(designs.ExchangeabilityWeighted(windows))
    (0.019, 0.0)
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
