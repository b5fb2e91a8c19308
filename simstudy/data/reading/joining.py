"""Place the rows of a second file, of cases or counts, in the periods and units of a series."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.base.text import counted, listed
from simstudy.data.axis.grid import MOST, frequency_of, is_on_usual_day_of_month
from simstudy.data.axis.weeks import dates_of_weeks
from simstudy.data.ordering import time_order
from simstudy.data.periods import ADJECTIVES, TimedRows, periods_of, read_times, stated_frequency
from simstudy.data.source import Source
from simstudy.errors import quoted, require, warn

LONGEST = {"day": 1, "week": 9, "month": 31}  # A year's last week may run up to the next January.
MONTH = np.timedelta64(1, "M")
FEWEST_DATES = 8  # fewer may share a weekday by chance


class Join:
    """Where each of `rows` falls in a series. It warns of those that are left out.

    Times are on one scale: days, or else a rank.

    Attributes
    ----------
    series : DataFrame
        A copy, repeated for each level of the units that only the rows have.
    unit, start, end : ndarray
        For each row of the series: its unit, its first time, and the first time after it.
    row, time : ndarray
        For each of the rows: its position in the series, or -1; and its time.
    """

    def __init__(
        self, series: pd.DataFrame, times: tuple[str, ...], rows: TimedRows, noun: str
    ) -> None:
        self.source, self.noun, name = rows.source, noun, rows.source.name
        require(times and len(series), f"Joining {name} needs a series with rows, and its time.")
        self.series, self.keys = _shared_by_units(series, rows), rows.units + times
        own = read_times(self.series, times, rows.units, Source.of_frame(series, "The series"))
        stated = stated_frequency(series, times)
        number, self.frequency, _ = periods_of(own, stated)
        time_order(own, number)  # It refuses times that repeat.
        if "week" in own.parts and rows.dates is not None:
            own = _dated(own, rows.dates)
        elif "week" in rows.parts and own.dates is not None:
            self._require_frequency("week")
            rows = _dated(rows, own.dates)
        require(
            _kind(own) == _kind(rows),
            f"{self.source.at(rows.name)} has {_kind(rows)}, and the series has {_kind(own)}. "
            "Give both the same, or name other columns with --case-time or --count-time.",
        )
        self.unit, self.time = own.unit, rows.ranks
        self.start, self.end = _bounds(own, self.frequency)
        if rows.dates is not None:
            self._check_frequencies(rows.dates, bool(stated))
            if self.frequency == "week" and "week" not in own.parts:
                self._say_how_weeks_run()
        row_unit = self._units_of(rows)
        self.row = self._rows_holding(row_unit)
        require(
            (self.row >= 0).any(),
            f"{name}: no {noun} falls in a period and unit of the series. Check that the two "
            "files cover the same time and name their units alike.",
        )
        if len(outside := rows.frame.index[(self.row < 0) & (row_unit >= 0)]):
            left_out = f"left out {counted(len(outside), noun)} outside the periods of the series."
            warn(f"{self.source.at(rows.name, outside)}: {left_out}")

    def places(self) -> pd.DataFrame:
        """The `row` and `time` of those that have a place."""
        return pd.DataFrame({"row": self.row, "time": self.time})[self.row >= 0]

    def _require_frequency(self, own: str) -> None:
        require(
            own in ("day", self.frequency),
            f"{self.source.name} is {ADJECTIVES[own]} and the series is "
            f"{ADJECTIVES[self.frequency or 'day']}, so its {self.noun}s cannot be given to "
            f"{self.frequency}s. Average the exposures over the same {own}s.",
        )

    def _check_frequencies(self, dates: np.ndarray, is_stated: bool) -> None:
        """A series may be a sample, such as every third day. Each row is still one period."""
        start, days = np.unique(self.start), np.unique(self.time)
        shortest = np.diff(start).min() if len(start) > 1 else 1
        is_sample = shortest > LONGEST[self.frequency or "day"]
        within = days[(days >= start[0]) & (days <= start[-1])]
        if is_sample and len(within) >= FEWEST_DATES and np.isin(within, start).all():
            return  # Both files keep the same dates.
        if is_sample and not is_stated:
            apart = f"The dates of the series are {shortest} days apart"
            require(
                self.frequency == "day",
                f"{apart}, and {self.noun}s can be counted only by day, week or month. If each "
                "date stands for one of those, state the frequency (--frequency).",
            )
            warn(f"{apart}. Each is taken as one day, and has the events of that day alone.")
        self._require_frequency(frequency_shown(dates))

    def _say_how_weeks_run(self) -> None:
        start = np.unique(self.start)
        within = self.time[(self.time >= start[0]) & (self.time < start[-1] + 7)]
        begins = start[np.searchsorted(start, within, side="right") - 1]
        if (odd := (within != begins) & (within - begins < 7)).any():
            day, week = np.array([within[odd][0], begins[odd][0]]).astype("datetime64[D]")
            self.source.remark(
                f"each week counts the cases from its date to six days later, so {day} went to the "
                f"week of {week}. If the series' dates end their weeks, move them back six days. "
                "If each is a single day's sample, state the frequency as day (--frequency)."
            )

    def _units_of(self, rows: TimedRows) -> np.ndarray:
        """The series' number for the unit of each row; -1 if it lacks that unit."""
        if not rows.units:
            return rows.unit
        first = self.series.iloc[np.unique(self.unit, return_index=True)[1]]
        known, given = [], []
        for name in rows.units:
            as_number = any(map(pd.api.types.is_numeric_dtype, (first[name], rows.frame[name])))
            known.append(_labels(first[name], as_number))
            given.append(_labels(rows.frame[name], as_number))
        units = pd.MultiIndex.from_arrays(known)
        require(units.is_unique, "Two units of the series differ only in spacing or leading zeros.")
        row_unit = units.get_indexer(pd.MultiIndex.from_arrays(given))
        if len(strays := rows.frame.loc[row_unit < 0, list(rows.units)]):
            names = strays.drop_duplicates().astype(object).fillna("").itertuples(index=False)
            warn(
                f"{self.source.at(', '.join(rows.units), strays.index)}: left out "
                f"{counted(len(strays), self.noun)} with no unit or one that the series lacks "
                f"({listed([quoted(', '.join(map(str, name))) for name in names])})."
            )
        return row_unit

    def _rows_holding(self, row_unit: np.ndarray) -> np.ndarray:
        unit, start, time = self.unit, self.start, self.time
        low = min(start.min(), time.min())
        width = max(start.max(), time.max()) - low + 1
        key = unit * width + start - low
        order = np.argsort(key)
        found = order[np.searchsorted(key[order], row_unit * width + time - low, side="right") - 1]
        holds = (unit[found] == row_unit) & (start[found] <= time) & (time < self.end[found])
        return np.where(holds, found, -1)


def _shared_by_units(series: pd.DataFrame, rows: TimedRows) -> pd.DataFrame:
    own = [name for name in rows.units if name not in series.columns]
    if not own:
        return series.copy()
    levels = rows.frame[own].dropna().drop_duplicates().sort_values(own)
    check_limit("rows (periods × units)", len(levels) * len(series), "Group the units.")
    shared = levels.merge(series, how="cross")
    shared.attrs = dict(series.attrs)
    return shared


def _dated(rows: TimedRows, others: np.ndarray) -> TimedRows:
    dates = dates_of_weeks(rows.parts["year"], rows.parts["week"], others, rows.source)
    return replace(rows, dates=dates)


def _kind(rows: TimedRows) -> str:
    if rows.dates is not None:
        return "dates"
    return "years and weeks" if "week" in rows.parts else "period numbers"


def _bounds(series: TimedRows, frequency: str | None) -> tuple[np.ndarray, np.ndarray]:
    """A week runs from its date, and a month is the calendar's."""
    start = series.ranks
    if series.dates is None or frequency == "day":
        return start, start + 1
    if frequency == "month":
        months = series.dates.astype("datetime64[M]")
        first, after = (end.astype("datetime64[D]") for end in (months, months + MONTH))
        return first.astype(np.int64), after.astype(np.int64)
    distinct, position = np.unique(start, return_inverse=True)
    steps = np.diff(distinct, append=distinct[-1] + 7)
    return start, start + np.where(steps <= LONGEST["week"], steps, 7)[position]


def frequency_shown(dates: np.ndarray) -> str:
    """Rare events are far apart too, so only a clear grid counts."""
    distinct = np.unique(dates)
    frequency = frequency_of(distinct) if len(distinct) >= FEWEST_DATES else "day"
    is_chance = frequency == "month" and is_on_usual_day_of_month(distinct).mean() < MOST
    return "day" if is_chance else frequency


def _labels(column: pd.Series, as_number: bool) -> np.ndarray:
    """Text on which the two files agree, though one may have 01001 and the other 1001.0."""
    codes, levels = pd.factorize(column)
    labels = [unicodedata.normalize("NFC", str(level).strip()) for level in levels]
    if as_number:
        labels = [label.removesuffix(".0").lstrip("0") or "0" for label in labels]
    return np.array([*labels, ""], dtype=object)[codes]
