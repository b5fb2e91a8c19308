"""The one place that decides a time axis: from time columns to a count of periods."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.data.axis import grid, weeks
from simstudy.data.axis.column import as_time
from simstudy.data.axis.dates import BUDDHIST_ERA, are_buddhist, assemble, span
from simstudy.data.axis.parts import HIGHEST, read_parts
from simstudy.data.names import simplified
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, require

PERIODS_PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0}
# Keys in `DataFrame.attrs`: the frequency, and the columns of the matched sets that rows came in.
STATED, SETS = "simstudy_frequency", "simstudy_sets"


@dataclass(frozen=True)
class Times:
    """When each row is. Unlike periods, times may repeat and need lie on no grid."""

    written: pd.DataFrame
    parts: dict[str, pd.Series]  # "date" or "number" alone, or "year" with others
    dates: np.ndarray | None
    seconds: np.ndarray | None = None  # into the day, where there are times of day

    @property
    def columns(self) -> dict[str, pd.Series]:
        """The time columns under their own names, as dates or whole numbers."""
        return {str(column.name): column for column in self.parts.values()}

    @property
    def ranks(self) -> np.ndarray:
        """Whole numbers that sort as the times do."""
        if self.dates is not None:
            return self.dates.astype(np.int64)
        if "week" in self.parts:
            return (53 * self.parts["year"] + self.parts["week"]).to_numpy()
        return self.parts["number"].to_numpy()

    def shown(self) -> pd.Series:
        """The times for a message."""
        if len(self.parts) == 1:
            return next(iter(self.parts.values()))
        first = self.written.iloc[:, 0]
        name = ", ".join(map(str, self.written))
        if self.dates is not None:
            return pd.Series(self.dates, first.index, name=name)
        return (self.parts["year"].astype(str) + " week " + self.parts["week"].astype(str)).rename(
            name
        )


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


def read_times(time: pd.DataFrame, source: Source) -> Times:
    """From one column of dates or numbers, or a year and its parts in any order."""
    for name, column in time.items():
        if (missing := column.isna()).any():
            raise SimstudyError(
                f"{source.at(name, column.index[missing])}: the time is missing in "
                f"{missing.sum()} row(s). Fill them in or remove those rows."
            )
    if time.shape[1] == 1:
        column, seconds = as_time(time.iloc[:, 0], source)
        if column.dtype.kind != "M":
            return Times(time, {"number": column}, None)
        return Times(time, {"date": column}, column.to_numpy().astype("datetime64[D]"), seconds)
    parts = read_parts(time, source)
    if are_buddhist(parts["year"].to_numpy(), parts["year"].name, source):
        parts["year"] = parts["year"] - BUDDHIST_ERA
    return Times(time, parts, None if "week" in parts else _dates_of(parts, source))


def periods_of(
    times: Times, unit: np.ndarray, source: Source, frequency: str | None = None
) -> Periods:
    """The periods of a series, whose rows are in the order in which they were written.

    It mends the year of a week at New Year in `times`, where the order of the rows demands it.
    """
    parts = times.parts
    if times.dates is not None:
        is_stated = frequency is not None
        found = frequency or grid.frequency_of(times.dates, unit)
        number = grid.number_dates(times.shown(), times.dates, found, source, is_stated)
        periods = Periods(number, found)
        if frequency in ("week", "month"):
            rows = pd.DataFrame({"unit": unit, "period": number, "date": times.dates})
            shared = rows.drop_duplicates().duplicated(["unit", "period"])
            problem = f"shares its {frequency} with another date. Correct it, or the frequency."
            source.refuse(times.shown(), rows.index.isin(shared.index[shared]), problem)
    elif "week" in parts:
        require(frequency in (None, "week"), f"{source.name} has weeks. Leave the frequency out.")
        periods = _from_weeks(parts, unit, source)
    else:
        number = parts["number"].to_numpy()
        periods = Periods(number, frequency, f"{number.min()} to {number.max()}")
    if len(parts) > 1:
        _doubt_seasons(parts, periods.number, unit, source)
    grid.check_isolated(times.shown, periods.number, periods.frequency or "period", source)
    return periods


def refuse_hourly(times: Times, repeated: np.ndarray, source: Source) -> None:
    """`repeated` marks the rows of one unit's one period, of which there are several."""
    if times.seconds is not None and np.ptp(times.seconds[repeated]) > 0:
        written = times.written.iloc[:, 0][repeated]
        raise SimstudyError(f"{source.at(written.name, written.index)}: {grid.HOURLY}")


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
    ends = " to ".join(
        f"{year[row]} week {week[row]}" for row in (number.argmin(), number.argmax())
    )
    has_52 = np.ptp(year) > 0 and not len(long_years)
    return Periods(number, "week", ends + (" (52 to a year)" if has_52 else ""))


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
