"""Designs that partition time, and so have no overlap bias (Lumley and Levy 2000, section 3.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.base.parts import Part, whole_numbers
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names
from simstudy.designs.base import Design, require_design
from simstudy.errors import require, require_whole, warn
from simstudy.likelihood.sets import MatchedSets


@dataclass(frozen=True, repr=False)
class TimeStratified(Part):
    """Periods of one unit that agree on the calendar fields or columns in `by`."""

    by: Sequence[str] = ("year", "month", "weekday")

    def __post_init__(self) -> None:
        self._normalise(by=as_names(self.by))
        require(self.by, "TimeStratified needs at least one field in `by`; or use FullStratum.")

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        is_monthly = calendar.frequency == "month" and calendar.dates is not None
        require(
            not (is_monthly and {"year", "month"} <= set(self.by)),
            "In a monthly series, strata of year and month give no case a referent. Match within "
            "quarters (--design time_stratified --set design.by=[year,quarter]), use full_stratum, "
            "or model time with the estimator time_series.",
        )
        codes = [pd.factorize(self._values(name, calendar))[0] for name in self.by]
        sets = MatchedSets.strata(calendar.unit, *codes)
        return sets.keeping(np.all([code >= 0 for code in codes], axis=0)[sets.members])

    def _values(self, name: str, calendar: Calendar) -> np.ndarray:
        if name == "weekday" and calendar.frequency in ("week", "month"):
            return np.zeros(len(calendar))
        if calendar.dates is None:
            if name == "month" and name not in calendar.columns and calendar.frequency == "week":
                midweek = np.minimum(7 * calendar.field("week").astype(int) - 4, 364)
                return (np.datetime64("2001-01-01") + midweek).astype("datetime64[M]")
            return calendar.field(name)
        # Week 1 can start in December, and must not be matched to the January before it.
        is_iso = name == "year" and "week" in self.by and "month" not in self.by
        values = calendar.field("iso_year" if is_iso else name)
        if name in calendar.field_names() and name in calendar.columns and not is_iso:
            own = pd.factorize(calendar.columns[name])[0]
            if not np.array_equal(own, pd.factorize(values)[0]):
                warn(f"Strata use the {name} of the date, which differs from the column '{name}'.")
        return values


@dataclass(frozen=True, repr=False)
class Blocks(Part):
    """Blocks of `length` periods, counted from the first and split by position modulo `step`.

    Several lengths repeat in turn: `Blocks([5, 5, 6])`.
    """

    length: int | Sequence[int]
    step: int = 1

    def __post_init__(self) -> None:
        lengths = whole_numbers("The block length", self.length)
        require_whole("The step of Blocks", self.step)
        require(max(lengths) > self.step, "Blocks must be longer than their step.")
        self._normalise(length=lengths[0] if len(lengths) == 1 else lengths)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        ends = np.cumsum(self.length)
        cycle, position = np.divmod(calendar.period, ends[-1])
        block = np.searchsorted(ends, position, side="right")
        return MatchedSets.strata(calendar.unit, cycle, block, position % self.step)


@dataclass(frozen=True, repr=False)
class FullStratum(Part):
    """The whole series of each unit (Navidi 1998)."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return MatchedSets.strata(calendar.unit)


@dataclass(frozen=True, repr=False)
class TimeSeasonStratified(Part):
    """Strata, and a factor for the time of year (Farrington and Whitaker 2006).

    `strata` is a design: by default four weeks long, and split by weekday in a daily series.
    `season` is the calendar field or column whose levels make the factor.
    """

    strata: Design | None = None
    season: str = "week"

    def __post_init__(self) -> None:
        if self.strata is not None:
            require_design("strata", self.strata)

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        default = {"day": Blocks(28, step=7), "week": Blocks(4)}.get(calendar.frequency or "")
        strata = self.strata or default
        require(strata, "Give TimeSeasonStratified its strata, as in strata=Blocks(4).")
        assert strata is not None
        return strata.matched_sets(calendar)

    def extra_terms(self, calendar: Calendar) -> str:
        return f"C(`{calendar.field_term(self.season)}`)"
