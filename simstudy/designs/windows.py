"""Designs that place referents around each case, so that matched sets overlap."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.base.parts import Part, whole_numbers
from simstudy.data.calendar import Calendar
from simstudy.designs.base import check_size
from simstudy.errors import require, require_whole
from simstudy.likelihood.sets import MatchedSets, check_windows


def _referent_rows(calendar: Calendar, offsets: Iterable[int]) -> np.ndarray:
    """(rows, offsets): the usable row at each offset, or -1."""
    offsets = list(offsets)
    check_size(calendar, len(calendar), len(offsets) + 1)
    table = np.empty((len(calendar), len(offsets)), np.int32)
    for column, offset in enumerate(offsets):
        rows = calendar.shift(offset)
        table[:, column] = np.where(calendar.usable[rows], rows, -1)
    return table


def _at_offsets(calendar: Calendar, offsets: Iterable[int]) -> MatchedSets:
    return MatchedSets.windows(len(calendar), _referent_rows(calendar, [0, *offsets]))


@dataclass(frozen=True, repr=False)
class _Offsets(Part):
    offsets: Sequence[int]

    def __post_init__(self) -> None:
        if isinstance(self.offsets, range):  # which may be too long even to list
            check_windows(1, len(self.offsets) + 1)
        self._normalise(offsets=tuple(sorted(set(whole_numbers("the offsets", self.offsets)))))


@dataclass(frozen=True, repr=False)
class Unidirectional(_Offsets):
    """Period t and t minus each of `offsets`, in periods (Maclure 1991)."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return _at_offsets(calendar, [-offset for offset in self.offsets])


@dataclass(frozen=True, repr=False)
class Symmetric(_Offsets):
    """Period t and t ± each of `offsets`, in periods (Bateson and Schwartz 1999)."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return _at_offsets(calendar, [side * offset for offset in self.offsets for side in (-1, 1)])


@dataclass(frozen=True, repr=False)
class AdjacentYears(Part):
    """Period t and the same period in so many `years` either side.

    A year is 365 days, 52 weeks or 12 months.
    """

    years: int = 1

    def __post_init__(self) -> None:
        require_whole("years", self.years)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        check_size(calendar, len(calendar), 2 * self.years + 1)
        offsets = [round(calendar.periods_per_year * k) for k in range(1, self.years + 1)]
        return Symmetric(offsets).matched_sets(calendar)


@dataclass(frozen=True, repr=False)
class SemiSymmetric(Part):
    """Period t and one of t ± `offset`, drawn for each case (Navidi and Weinhandl 2002).

    A case with one side only takes that side, and each member is weighted by its chance of
    choosing the other (Whitaker et al. 2007, equation 5). `adjusted` drops such cases and the
    weights (Janes et al. 2005).
    """

    offset: int
    adjusted: bool = False

    def __post_init__(self) -> None:
        require_whole("offset", self.offset)
        require(self.adjusted in (True, False), "adjusted must be true or false.")

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        sides = _referent_rows(calendar, [-self.offset, self.offset])
        n_sides = (sides >= 0).sum(axis=1)
        chance = 1 / np.maximum(n_sides, 1)
        pairs = np.column_stack([np.repeat(np.arange(len(calendar)), 2), sides.ravel()])
        is_case = calendar.usable & (n_sides >= (2 if self.adjusted else 1))
        pairs = pairs[(pairs[:, 1] >= 0) & is_case[pairs[:, 0]]]
        weights = None if self.adjusted else chance[pairs]
        return MatchedSets.windows(len(calendar), pairs, weights, chance[pairs[:, 0]])


@dataclass(frozen=True, repr=False)
class RandomReferents(Part):
    """Each case draws `referents` periods from within ±`window`, leaving out ±`exclusion`.

    The possible draws are too many to enumerate, so each period gets a balanced random list of
    them, in which every candidate appears equally often, and each case picks from that list.
    Expected scores are exact for the list. `seed` fixes it.
    """

    referents: int = 4
    window: int = 30
    exclusion: int = 6
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("referents", self.referents)
        require_whole("exclusion", self.exclusion, 0)
        require_whole("seed", self.seed, 0)
        require_whole("window", self.window, self.exclusion + math.ceil(self.referents / 2))

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        distances = range(self.exclusion + 1, self.window + 1)
        check_size(calendar, len(calendar) * 2 * (self.window - self.exclusion), self.referents + 1)
        candidates = _referent_rows(calendar, itertools.chain(distances, (-d for d in distances)))
        noise = np.random.default_rng(self.seed).random(candidates.shape)
        shuffled = np.take_along_axis(candidates, np.argsort(noise + (candidates < 0)), axis=1)
        available = (candidates >= 0).sum(axis=1)
        # The list is every run of consecutive candidates, round the shuffled circle.
        n_draws = np.where(available > self.referents, available, 1)
        case, first = np.nonzero(np.arange(candidates.shape[1]) < n_draws[:, None])
        circle = np.maximum(available, self.referents)[case]
        referents = [shuffled[case, (first + j) % circle] for j in range(self.referents)]
        table = np.column_stack([case.astype(np.int32), *referents])
        return MatchedSets.windows(len(calendar), table, probability=1 / n_draws[case])
