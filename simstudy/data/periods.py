"""The one place that decides a time axis: from time columns to a count of periods."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.axis import grid, weeks
from simstudy.data.axis.column import as_time
from simstudy.data.axis.dates import BUDDHIST_ERA, are_buddhist, assemble, span
from simstudy.data.axis.parts import HIGHEST, read_parts
from simstudy.data.names import simplified
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, require

PERIODS_PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0}
ADJECTIVES = {"day": "daily", "week": "weekly", "month": "monthly"}
# Keys in `DataFrame.attrs`: the frequency, and the columns of the matched sets that rows came in.
STATED, SETS = "simstudy_frequency", "simstudy_sets"


@dataclass(frozen=True, eq=False)
class TimedRows:
    """A table, and when each row is. Unlike periods, times may repeat and need lie on no grid."""

    frame: pd.DataFrame  # indexed by line
    times: tuple[str, ...]  # its columns of time
    units: tuple[str, ...]  # and of unit
    source: Source
    # "date" or "number" alone, or "year" with others. Empty if the times form no calendar.
    parts: dict[str, pd.Series] = field(default_factory=dict)
    dates: np.ndarray | None = None
    seconds: np.ndarray | None = None  # into the day, where there are times of day

    @cached_property
    def unit(self) -> np.ndarray:
        """Each row's unit, from 0."""
        return group_numbers(self.frame, self.units, self.source)

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.times))

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The time columns under their own names, as dates or whole numbers."""
        return {str(column.name): column.to_numpy() for column in self.parts.values()}

    @property
    def ranks(self) -> np.ndarray:
        """Whole numbers that sort as the times do."""
        if self.dates is not None:
            return self.dates.astype(np.int64)
        if "week" in self.parts:
            return (53 * self.parts["year"] + self.parts["week"]).to_numpy()
        if "number" in self.parts:
            return self.parts["number"].to_numpy()
        return group_numbers(self.frame, self.times, self.source)

    def shown(self) -> pd.Series:
        """The times for a message."""
        if len(self.parts) == 1:
            return next(iter(self.parts.values()))
        if self.dates is not None:
            return pd.Series(self.dates, self.frame.index, name=self.name)
        year, week = (self.parts[part].astype(str) for part in ("year", "week"))
        return (year + " week " + week).rename(self.name)


class Periods(NamedTuple):
    number: np.ndarray  # consecutive periods differ by one
    frequency: str | None  # day, week or month, where known
    span: str | None = None  # in words, where there are no dates


def state_frequency(frame: pd.DataFrame, time: Iterable[str], frequency: str) -> None:
    """Have the table remember what the periods of these time columns are."""
    frame.attrs[STATED] = {"time": sorted(map(simplified, time)), "frequency": frequency}


def stated_frequency(frame: pd.DataFrame, time: Iterable[str]) -> str | None:
    stated = frame.attrs.get(STATED, {})
    return stated["frequency"] if stated.get("time") == sorted(map(simplified, time)) else None


def group_numbers(frame: pd.DataFrame, names: tuple[str, ...], source: Source) -> np.ndarray:
    """Each row's group, from 0, in the order in which the named columns sort."""
    if not names:
        return np.zeros(len(frame), np.int64)
    refuse_gaps(frame, names, "the unit is empty or NA", source)
    return frame.groupby(list(names), observed=True).ngroup().to_numpy(np.int64)


def read_times(
    frame: pd.DataFrame, times: tuple[str, ...], units: tuple[str, ...], source: Source
) -> TimedRows:
    """From one column of dates or numbers, or a year and its parts in any order."""
    refuse_gaps(frame, times, "the time is missing", source)
    parts, dates, seconds = {}, None, None
    if len(times) == 1:
        values, seconds = as_time(frame[times[0]], source)
        dates = values.astype("datetime64[D]") if values.dtype.kind == "M" else None
        parts["number" if dates is None else "date"] = pd.Series(values, frame.index, name=times[0])
    elif times:
        parts = read_parts(frame[list(times)], source)
        if are_buddhist(parts["year"].to_numpy(), parts["year"].name, source):
            parts["year"] = parts["year"] - BUDDHIST_ERA
        dates = None if "week" in parts else _dates_of(parts, source)
    return TimedRows(frame, times, units, source, parts, dates, seconds)


def periods_of(rows: TimedRows, frequency: str | None = None) -> Periods:
    """The periods of a series, whose rows are in the order in which they were written.

    It mends the year of a week at New Year in `rows`, where their order demands it.
    """
    parts, unit, source = rows.parts, rows.unit, rows.source
    if rows.dates is not None:
        found = frequency or grid.frequency_of(rows.dates, unit)
        number = grid.number_dates(rows.shown(), rows.dates, found, source, bool(frequency))
        periods = Periods(number, found)
        if frequency in ("week", "month"):
            keys = pd.DataFrame({"unit": unit, "period": number, "date": rows.dates})
            is_shared = keys.duplicated(["unit", "period"]) & ~keys.duplicated()
            problem = f"shares its {frequency} with another date. Correct it, or the frequency."
            source.refuse(rows.shown(), is_shared.to_numpy(), problem)
    elif "week" in parts:
        require(frequency in (None, "week"), f"{source.name} has weeks. Leave the frequency out.")
        periods = _from_weeks(parts, unit, source)
    else:
        number = rows.ranks
        periods = Periods(number, frequency, f"{number.min()} to {number.max()}")
    if len(parts) > 1:
        _doubt_seasons(parts, periods.number, unit, source)
    grid.check_isolated(rows.shown, periods.number, periods.frequency or "period", source)
    return periods


def refuse_gaps(frame: pd.DataFrame, names: tuple[str, ...], problem: str, source: Source) -> None:
    for name in names:
        if (is_missing := frame[name].isna()).any():
            raise SimstudyError(
                f"{source.at(name, frame.index[is_missing])}: {problem} in "
                f"{counted(is_missing.sum(), 'row')}. Fill in or remove each."
            )


def _dates_of(parts: dict[str, pd.Series], source: Source) -> np.ndarray:
    year, ones = parts["year"], np.ones(len(parts["year"]), np.int64)
    dates = assemble(np.column_stack([year, parts.get("month", ones), ones]))
    source.refuse(year, np.isnat(dates), "is not a year. Correct it.")
    for part, within in (("day", "datetime64[M]"), ("day of year", "datetime64[Y]")):
        if part in parts:
            first, dates = dates, dates + (parts[part].to_numpy() - 1)
            is_impossible = dates.astype(within) != first.astype(within)
            source.refuse(parts[part], is_impossible, "makes an impossible date. Correct it.")
    source.doubt(year, year < 100, f"is a two-digit year. Read as {span(dates)}.")
    return dates


def _from_weeks(parts: dict[str, pd.Series], unit: np.ndarray, source: Source) -> Periods:
    week = parts["week"].to_numpy()
    source.refuse(parts["year"], parts["year"].abs() > 9999, "is not a year. Correct it.")
    parts["year"] = weeks.years_of_weeks(parts["year"], week, unit, source)
    year = parts["year"].to_numpy()
    long_years = weeks.long_years(year, parts["week"], source)
    number = weeks.count_weeks(year, week, long_years)
    ends = (f"{year[row]} week {week[row]}" for row in (number.argmin(), number.argmax()))
    has_52 = np.ptp(year) > 0 and not len(long_years)
    return Periods(number, "week", " to ".join(ends) + (" (52 to a year)" if has_52 else ""))


def _doubt_seasons(
    parts: dict[str, pd.Series], number: np.ndarray, unit: np.ndarray, source: Source
) -> None:
    """Rows that run on through New Year under one year: it may be a season or a financial year."""
    part = next(part for part in ("week", "month", "day of year") if part in parts)
    order = np.argsort(unit, kind="stable")
    year, value = (parts[name].to_numpy()[order] for name in ("year", part))
    steps = np.diff(number[order])
    wraps = (np.diff(year) == 0) & (np.diff(unit[order]) == 0) & (steps < 0)
    wraps &= (value[:-1] >= HIGHEST[part] - 1) & (value[1:] == 1)
    is_ordered = len(steps) > 0 and (steps > 0).mean() > 0.8
    if wraps.any() and is_ordered and not pd.MultiIndex.from_arrays([unit, number]).has_duplicates:
        source.doubt(
            parts["year"],
            np.r_[False, wraps][np.argsort(order)],
            f"goes on past New Year, where the {part} starts again, so its rows were reordered. "
            "If it is a season or a financial year, give the calendar year instead.",
        )
