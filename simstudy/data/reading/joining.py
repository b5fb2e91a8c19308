"""Place the rows of a second file, of cases or counts, in the periods and units of a series."""

import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.data.axis.grid import MOST, frequency_of, is_on_usual_day_of_month
from simstudy.data.axis.weeks import dates_of_weeks
from simstudy.data.calendar import unit_numbers
from simstudy.data.periods import Times, periods_of, read_times, stated_frequency
from simstudy.data.source import Source, counted, listed
from simstudy.errors import quoted, require, warn

LENGTHS = {"day": 1, "week": 7, "month": 31}
ADJECTIVES = {"day": "daily", "week": "weekly", "month": "monthly"}
FEWEST_DATES = 8  # fewer may share a weekday by chance


@dataclass(frozen=True)
class Placement:
    """`start`, `end` and `time` are on one scale: days, or else a rank."""

    row: np.ndarray  # for each row of the file, its position in the series, or -1
    time: np.ndarray  # of each row of the file
    start: np.ndarray  # of each row of the series
    end: np.ndarray  # likewise: the first time after it
    unit: np.ndarray  # likewise
    frequency: str | None  # of the series
    keys: tuple[str, ...]  # its columns of unit and time


def place(
    series: pd.DataFrame,
    times: tuple[str, ...],
    units: tuple[str, ...],
    rows: pd.DataFrame,
    when: Times,
    source: Source,
    noun: str,
) -> Placement:
    """`rows` are indexed by line, and have the times `when`. Warns of those that are left out."""
    require(times and len(series), f"Joining {source.name} needs a series with rows, and its time.")
    own = Source.of_frame(series, "The series")
    periods, unit = read_times(series[list(times)], own), unit_numbers(series, units)
    stated = stated_frequency(series, times)
    number, frequency, _ = periods_of(periods, unit, own, stated)
    require(
        not pd.MultiIndex.from_arrays([unit, number]).has_duplicates,
        "Times repeat in the series. Name what tells its series apart with unit= (--unit).",
    )
    if "week" in periods.parts and when.dates is not None:
        periods = _dated(periods, when.dates, own)
    elif "week" in when.parts and periods.dates is not None:
        require(frequency == "week", _too_coarse("week", frequency, source, noun))
        when = _dated(when, periods.dates, source)
    require(
        _kind(periods) == _kind(when),
        f"{source.at(when.shown().name)} has {_kind(when)}, and the series has {_kind(periods)}. "
        "Give both the same, or name other columns with --case-time or --count-time.",
    )
    if periods.dates is None or when.dates is None:
        start, time = periods.ranks, when.ranks
        end = start + 1
    else:
        assert frequency is not None
        start, end = _bounds(periods.dates, frequency)
        time = when.dates.astype(np.int64)
        _check_frequencies(start, when.dates, frequency, bool(stated), source, noun)
        if frequency == "week" and "week" not in periods.parts:
            _say_how_weeks_run(start, time, source)
    row_unit = _units_of_rows(series, unit, rows, units, source, noun)
    row = _rows_holding(unit, start, end, row_unit, time)
    require(
        (row >= 0).any(),
        f"{source.name}: no {noun} falls in a period and unit of the series. Check that the two "
        "files cover the same time and name their units alike.",
    )
    if len(outside := rows.index[(row < 0) & (row_unit >= 0)]):
        warn(
            f"{source.at(', '.join(when.written), outside)}: left out "
            f"{counted(len(outside), noun)} outside the periods of the series."
        )
    return Placement(row, time, start, end, unit, frequency, units + times)


def shared_by_units(
    series: pd.DataFrame, rows: pd.DataFrame, units: tuple[str, ...]
) -> pd.DataFrame:
    """A copy of the series for each level of the units that only the second file has."""
    own = [name for name in units if name not in series.columns]
    if not own:
        return series.copy()
    levels = rows[own].dropna().drop_duplicates().sort_values(own)
    check_limit("rows (periods × units)", len(levels) * len(series), "Group the units.")
    shared = levels.merge(series, how="cross")
    shared.attrs = dict(series.attrs)
    return shared


def _dated(times: Times, others: np.ndarray, source: Source) -> Times:
    dates = dates_of_weeks(times.parts["year"], times.parts["week"], others, source)
    return replace(times, dates=dates)


def _too_coarse(own: str, frequency: str | None, source: Source, noun: str) -> str:
    return (
        f"{source.name} is {ADJECTIVES[own]} and the series is {ADJECTIVES[frequency or 'day']}, "
        f"so its {noun}s cannot be given to {frequency}s. Average the exposures over the same "
        f"{own}s."
    )


def _kind(times: Times) -> str:
    if times.dates is not None:
        return "dates"
    return "years and weeks" if "week" in times.parts else "period numbers"


def _bounds(dates: np.ndarray, frequency: str) -> tuple[np.ndarray, np.ndarray]:
    """A week runs from its date, and a month is the calendar's."""
    if frequency == "month":
        months = dates.astype("datetime64[M]")
        ends = months, months + np.timedelta64(1, "M")
        first, after = (end.astype("datetime64[D]").astype(np.int64) for end in ends)
        return first, after
    start = dates.astype(np.int64)
    if frequency == "day":
        return start, start + 1
    # Where weeks restart each January, the year's last runs up to the next one.
    distinct, position = np.unique(start, return_inverse=True)
    steps = np.diff(distinct, append=distinct[-1] + 7)
    return start, start + np.where(steps <= 9, steps, 7)[position]


def frequency_shown(dates: np.ndarray) -> str:
    """Rare events are far apart too, so only a clear grid counts."""
    distinct = np.unique(dates)
    frequency = frequency_of(distinct) if len(distinct) >= FEWEST_DATES else "day"
    is_chance = frequency == "month" and is_on_usual_day_of_month(distinct).mean() < MOST
    return "day" if is_chance else frequency


def _check_frequencies(
    start: np.ndarray, dates: np.ndarray, frequency: str, is_stated: bool, source: Source, noun: str
) -> None:
    """A series may be a sample, such as every third day. Each row is still one period."""
    steps = np.diff(np.unique(start))
    shortest = steps.min() if len(steps) else 1
    is_sample = shortest > LENGTHS[frequency] + 2 * (frequency == "week")
    days = np.unique(dates.astype(np.int64))
    within = days[(days >= start.min()) & (days <= start.max())]
    if is_sample and len(within) >= FEWEST_DATES and np.isin(within, start).all():
        return  # Both files keep the same dates.
    if is_sample and not is_stated:
        apart = f"The dates of the series are {shortest} days apart"
        require(
            frequency == "day",
            f"{apart}, and {noun}s can be counted only by day, week or month. If each date stands "
            "for one of those, state the frequency (--frequency).",
        )
        warn(f"{apart}. Each is taken as one day, and has the events of that day alone.")
    own = frequency_shown(dates)
    require(own in ("day", frequency), _too_coarse(own, frequency, source, noun))


def _say_how_weeks_run(start: np.ndarray, days: np.ndarray, source: Source) -> None:
    within = days[(days >= start.min()) & (days < start.max() + 7)]
    distinct = np.unique(start)
    begins = distinct[np.searchsorted(distinct, within, side="right") - 1]
    if (odd := (within != begins) & (within - begins < 7)).any():
        day, week = np.array([within[odd][0], begins[odd][0]]).astype("datetime64[D]")
        warn(
            f"{source.name}: each week counts the cases from its date to six days later, so {day} "
            f"went to the week of {week}. If the series' dates end their weeks, move them back six "
            "days. If each is a single day's sample, state the frequency as day (--frequency)."
        )


def _units_of_rows(
    series: pd.DataFrame,
    unit: np.ndarray,
    rows: pd.DataFrame,
    units: tuple[str, ...],
    source: Source,
    noun: str,
) -> np.ndarray:
    """The series' number for the unit of each row; -1 if it lacks that unit."""
    if not units:
        return np.zeros(len(rows), np.int64)
    first = series.iloc[np.unique(unit, return_index=True)[1]]
    known, given = [], []
    for name in units:
        as_number = any(pd.api.types.is_numeric_dtype(table[name]) for table in (series, rows))
        known.append(_labels(first[name], as_number))
        given.append(_labels(rows[name], as_number))
    levels = pd.MultiIndex.from_arrays(known)
    require(levels.is_unique, "Two units of the series differ only in spacing or leading zeros.")
    row_unit = levels.get_indexer(pd.MultiIndex.from_arrays(given))
    strays = rows.loc[row_unit < 0, list(units)]
    if len(strays):
        names = strays.drop_duplicates().astype(object).fillna("").itertuples(index=False)
        warn(
            f"{source.at(', '.join(units), strays.index)}: left out {counted(len(strays), noun)} "
            f"with no unit or one that the series lacks "
            f"({listed([quoted(', '.join(map(str, name))) for name in names])})."
        )
    return row_unit


def _labels(column: pd.Series, as_number: bool) -> np.ndarray:
    """Text on which the two files agree, though one may have 01001 and the other 1001.0."""
    codes, levels = pd.factorize(column)
    labels = [unicodedata.normalize("NFC", str(level).strip()) for level in levels]
    if as_number:
        labels = [label.removesuffix(".0").lstrip("0") or "0" for label in labels]
    return np.array([*labels, ""], dtype=object)[codes]


def _rows_holding(
    unit: np.ndarray, start: np.ndarray, end: np.ndarray, row_unit: np.ndarray, time: np.ndarray
) -> np.ndarray:
    low = min(start.min(), time.min())
    width = max(start.max(), time.max()) - low + 1
    key = unit * width + start - low
    order = np.argsort(key)
    found = order[np.searchsorted(key[order], row_unit * width + time - low, side="right") - 1]
    holds = (unit[found] == row_unit) & (start[found] <= time) & (time < end[found])
    return np.where(holds, found, -1)
