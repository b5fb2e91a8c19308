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
    """Referents at fixed distances before the case (Maclure 1991).

    This design is biased by any trend in the exposure, and has overlap bias too.

    Parameters
    ----------
    offsets : sequence of int
        How many periods before the case each referent lies.

    Examples
    --------
    Day 20 and its referents:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(60).calendar()
    >>> sets = designs.Unidirectional([7, 14]).matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 20].tolist()
    [20, 13, 6]
    """

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return _at_offsets(calendar, [-offset for offset in self.offsets])


@dataclass(frozen=True, repr=False)
class Symmetric(_Offsets):
    """Referents at fixed distances before and after the case (Bateson and Schwartz 1999).

    The windows of different cases overlap, which causes some bias even when nothing confounds the
    effect. `simstudy.exact_bias` says how much, for your series.

    Parameters
    ----------
    offsets : sequence of int
        The distances, in periods. Each gives one referent on either side.

    Examples
    --------
    Day 20 and its referents:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(60).calendar()
    >>> sets = designs.Symmetric([7, 14]).matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 20].tolist()
    [20, 13, 27, 6, 34]
    """

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return _at_offsets(calendar, [side * offset for offset in self.offsets for side in (-1, 1)])


@dataclass(frozen=True, repr=False)
class AdjacentYears(Part):
    """Referents at the same time of year, in the years before and after the case.

    A year is 365 days, 52 weeks or 12 months. The windows overlap, as those of `Symmetric` do.

    Parameters
    ----------
    years : int, default 1
        How many years to take on each side.

    Examples
    --------
    Day 400 and its referents:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(1095).calendar()
    >>> sets = designs.AdjacentYears().matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 400].tolist()
    [400, 35, 765]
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
    """One referent, before or after the case at random (Navidi and Weinhandl 2002).

    A case near an end of the series has only one side, and takes that. To allow for this, each
    member of a pair is weighted by its chance of choosing the other (Whitaker et al. 2007, equation
    5), which leaves no overlap bias.

    Parameters
    ----------
    offset : int
        The distance from the case to its referent, in periods.
    adjusted : bool, default False
        Leave out the cases that have only one side, and use no weights (Janes et al. 2005).

    Examples
    --------
    A case on day 20 draws one of two pairs, each with probability one half:

    >>> from simstudy import designs, generators
    >>> sets = designs.SemiSymmetric(7).matched_sets(generators.Timeline(60).calendar())
    >>> is_day_20 = sets.first_rows == 20
    >>> sets.members.reshape(-1, 2)[is_day_20].tolist(), sets.probability[is_day_20].tolist()
    ([[20, 13], [20, 27]], [0.5, 0.5])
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
    """Referents drawn at random from a window around each case (Lumley and Levy 2000, Figure 1).

    There are too many possible draws to list them all. So each period gets a random list of draws
    in which every candidate appears equally often, and each case picks one from that list. The
    exact bias is that of the list.

    Parameters
    ----------
    referents : int, default 4
        How many referents each case has.
    window : int, default 30
        The greatest distance from the case, in periods, on either side.
    exclusion : int, default 6
        Periods this near to the case, or nearer, are never drawn.
    seed : int, default 0
        Fixes the lists.

    Examples
    --------
    Each set holds a case and two referents:

    >>> from simstudy import designs, generators
    >>> sets = designs.RandomReferents(2).matched_sets(generators.Timeline(100).calendar())
    >>> set(sets.sizes.tolist())
    {3}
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
