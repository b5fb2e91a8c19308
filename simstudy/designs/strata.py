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
    """The time-stratified design: by default, referents share the case's year, month and weekday.

    The strata are fixed in advance and do not overlap, so there is no overlap bias (Lumley and Levy
    2000). A season or trend that moves within a stratum can still confound the estimate.

    Parameters
    ----------
    by : sequence of str, default ("year", "month", "weekday")
        What the periods of a stratum have in common. Each name is a column of the data or a
        calendar field: year, quarter, month, week, iso_year, day, weekday or day_of_year. A weekly
        or monthly series ignores weekday.

    Examples
    --------
    The first stratum is the first day and the same weekday in the rest of January:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(60).calendar()
    >>> sets = designs.TimeStratified().matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 0].tolist()
    [0, 7, 14, 21, 28]
    """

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
    """Strata of a fixed length, counted from the first period of the series.

    It needs no dates, so it suits a series whose periods are only numbered.

    Parameters
    ----------
    length : int or sequence of int
        The number of periods in a block. Several lengths are used in turn, as in `[5, 5, 6]`.
    step : int, default 1
        Within a block, compare only periods that are a multiple of `step` apart. In a daily series,
        7 matches on weekday.

    Examples
    --------
    The same weekday within four weeks:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(60).calendar()
    >>> sets = designs.Blocks(28, step=7).matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 0].tolist()
    [0, 7, 14, 21]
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
    """One stratum for each unit: every other period of the series is a referent (Navidi 1998).

    The design itself does nothing about season or trend. So it is used with a model that does, such
    as `estimators.TimeSeries`, for which it is the default.

    Examples
    --------
    Five days make one stratum:

    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(5).calendar()
    >>> sets = designs.FullStratum().matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 0].tolist()
    [0, 1, 2, 3, 4]
    """

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return MatchedSets.strata(calendar.unit)


@dataclass(frozen=True, repr=False)
class TimeSeasonStratified(Part):
    """Short strata, plus a factor for the time of year (Farrington and Whitaker 2006).

    Use it when the season is so sharp that it changes the rate even within a stratum. The factor
    removes the part of that change which is the same every year, so it needs several years of data.

    Parameters
    ----------
    strata : Design, optional
        By default, blocks of four weeks, which in a daily series are also matched on weekday.
    season : str, default "week"
        The calendar field or column whose levels make the factor.

    Examples
    --------
    >>> from simstudy import designs, generators
    >>> calendar = generators.Timeline(730).calendar()
    >>> design = designs.TimeSeasonStratified()
    >>> sets = design.matched_sets(calendar)
    >>> sets.members[sets.set_of_member == 0].tolist()
    [0, 7, 14, 21]
    >>> design.extra_terms(calendar)
    'C(`week`)'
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
