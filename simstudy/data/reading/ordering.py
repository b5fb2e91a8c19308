"""Sort by unit and time, and refuse times that repeat within a unit."""

from itertools import combinations

import numpy as np
import pandas as pd

from simstudy.data.axis.grid import HOURLY
from simstudy.data.axis.headers import suggested_part
from simstudy.data.periods import Times, periods_of, refuse_hourly
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted, require

MOST_CANDIDATES = 6


def in_time_order(
    frame: pd.DataFrame,
    times: Times | tuple[str, ...],
    units: tuple[str, ...],
    source: Source,
    frequency: str | None,
    may_find_units: bool,
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """With the times as dates or whole numbers, and each row's period and unit.

    Columns that form no calendar come by name.
    """
    unit = _sort_key(frame, units)
    if isinstance(times, Times):
        names, number = tuple(times.written), periods_of(times, unit, source, frequency).number
        frame = frame.assign(**times.columns)
    else:
        names, number = times, _sort_key(frame, times)
    period = pd.factorize(number, sort=True)[0]
    key = unit * (period.max() + 1) + period
    if (np.diff(key) > 0).all():
        return frame, number, unit
    order = np.argsort(key, kind="stable")
    if (np.diff(key[order]) > 0).all():
        return frame.take(order), number[order], unit[order]
    repeats = np.flatnonzero(pd.Series(key).duplicated())
    repeated = key == key[repeats[0]]
    likely = _likely_units(frame, key, units + names)
    if likely and may_find_units:
        return in_time_order(frame, times, likely, source, frequency, may_find_units=False)
    if isinstance(times, Times) and not likely:
        refuse_hourly(times, repeated, source)
    for name in likely:
        require(suggested_part(name) != "hour", f"{source.at(name)}: {HOURLY}")
    raise _repeat_error(frame[repeated], len(repeats), names, units, likely, source)


def _sort_key(frame: pd.DataFrame, names: tuple[str, ...]) -> np.ndarray:
    """One integer a row, which sorts as the columns do."""
    key = np.zeros(len(frame), dtype=np.int64)
    for name in names:
        codes, levels = pd.factorize(frame[name])
        if isinstance(levels, pd.CategoricalIndex):  # Sort a factor as its text would sort.
            levels = levels.astype(levels.categories.dtype)
        if key.max() >= len(frame):
            key = pd.factorize(key, sort=True)[0]
        key = key * len(levels) + levels.argsort().argsort()[codes]
    return key


def _likely_units(frame: pd.DataFrame, key: np.ndarray, taken: tuple[str, ...]) -> tuple[str, ...]:
    """The column, or pair, that splits the rows into series.

    Making the times unique is not enough: a row number always does, and the count usually does
    when one date was typed twice. So many times must repeat, and the units must share them.
    """
    periods = pd.Series(key).nunique()
    if len(frame) < 1.2 * periods:
        return ()
    levels = {
        name: column.nunique()
        for name, column in frame.items()
        if name not in taken and column.dtype.kind in "iubO" and column.notna().all()
    }
    names = [str(name) for name, number in levels.items() if number > 1]
    names.sort(key=lambda name: (frame[name].dtype.kind != "O", levels[name]))
    most_units = 3 * len(frame) / periods
    names = [name for name in names if levels[name] <= min(most_units, len(frame) / 2)]
    for size in (1, 2):
        for choice in combinations(names[:MOST_CANDIDATES], size):
            unit = _sort_key(frame, choice)
            if not pd.DataFrame({"unit": unit, "time": key}).duplicated().any():
                return choice
    return ()


def _repeat_error(
    rows: pd.DataFrame,
    repeats: int,
    times: tuple[str, ...],
    units: tuple[str, ...],
    likely: tuple[str, ...],
    source: Source,
) -> SimstudyError:
    def shown(names: tuple[str, ...]) -> str:
        return ", ".join(str(rows[name].iloc[0]).removesuffix(" 00:00:00") for name in names)

    message = f"{source.at(', '.join(times), rows.index)}: the time {shown(times)} is repeated"
    if units:
        message += f" in the unit {quoted(shown(units))}"
    if repeats > 1:
        message += f" ({repeats:,} duplicates in all)"
    if not likely:
        return SimstudyError(
            f"{message}. Keep one row per period and unit. If the file holds several series, name "
            "what tells them apart with unit= (--unit). A file with a row per case goes in "
            "--cases, and counts to be added up go in --counts. For rows that are already matched, "
            "use --sets; for several readings a day, --daily."
        )
    names = units + likely
    argument = repr(names[0]) if len(names) == 1 else repr(list(names))
    return SimstudyError(
        f"{message}. There seems to be a series for each {' and '.join(map(quoted, names))}: "
        f"pass unit={argument} (--unit). If those are matched sets, pass sets= (--sets) instead."
    )
