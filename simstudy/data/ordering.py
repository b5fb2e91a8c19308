"""Sort by unit and time, and refuse times that repeat within a unit."""

from itertools import combinations

import numpy as np
import pandas as pd

from simstudy.data.axis.grid import HOURLY
from simstudy.data.axis.headers import suggested_part
from simstudy.data.periods import TimedRows, group_numbers
from simstudy.errors import SimstudyError, quoted, require

MOST_CANDIDATES = 6
LABEL_TYPES = ("string", "categorical", "integer", "boolean")


def time_order(rows: TimedRows, period: np.ndarray, may_repeat: bool = False) -> np.ndarray | slice:
    """The positions of the rows, in order of unit and then of period."""
    key = _sort_key(rows, period)
    if (np.diff(key) > 0).all():
        return slice(None)
    order = np.argsort(key, kind="stable")
    if not (may_repeat or np.diff(key[order]).all()):
        _refuse_repeats(rows, key)
    return order


def likely_units(rows: TimedRows) -> tuple[str, ...]:
    """The further column, or pair, that splits the rows into series.

    Making the times unique is not enough: a row number always does, and the count usually does
    when one date was typed twice. So many times must repeat, and the units must share them.
    """
    frame, key = rows.frame, _sort_key(rows, rows.ranks)
    periods = np.count_nonzero(np.diff(np.sort(key))) + 1
    if len(frame) < 1.2 * periods:
        return ()
    levels = {
        name: frame[name].nunique()
        for name in frame.columns.drop([*rows.units, *rows.times])
        if pd.api.types.infer_dtype(frame[name]) in LABEL_TYPES and frame[name].notna().all()
    }
    most_units = min(3 * len(frame) / periods, len(frame) / 2)
    names = [name for name, number in levels.items() if 1 < number <= most_units]
    names.sort(key=lambda name: (frame[name].dtype.kind != "O", levels[name]))
    for size in (1, 2):
        for choice in combinations(names[:MOST_CANDIDATES], size):
            unit = group_numbers(frame, choice, rows.source)
            if not pd.DataFrame({"unit": unit, "time": key}).duplicated().any():
                return choice
    return ()


def _sort_key(rows: TimedRows, period: np.ndarray) -> np.ndarray:
    if np.ptp(period) > 2**31:  # The key could overflow.
        period = pd.factorize(period, sort=True)[0]
    return rows.unit * (np.ptp(period) + 1) + period


def _refuse_repeats(rows: TimedRows, key: np.ndarray) -> None:
    repeats = np.flatnonzero(pd.Series(key).duplicated())
    is_first_repeat, likely = key == key[repeats[0]], likely_units(rows)
    repeated = rows.frame.assign(**rows.columns)[is_first_repeat]
    place = rows.source.at(rows.name, repeated.index)
    if rows.seconds is not None and not likely:
        require(np.ptp(rows.seconds[is_first_repeat]) == 0, f"{place}: {HOURLY}")
    for name in likely:
        require(suggested_part(name) != "hour", f"{rows.source.at(name)}: {HOURLY}")

    def shown(names: tuple[str, ...]) -> str:
        return ", ".join(str(repeated[name].iloc[0]).removesuffix(" 00:00:00") for name in names)

    unit = f" in the unit {quoted(shown(rows.units))}" if rows.units else ""
    others = f" ({len(repeats):,} duplicates in all)" if len(repeats) > 1 else ""
    remedy = (
        "Keep one row per period and unit. If there are several series, name what tells them apart "
        "with unit= (--unit). A file with a row per case goes in --cases, and counts to be added "
        "up go in --counts. For rows that are already matched, use --sets (sets=); for several "
        "readings a day, --daily."
    )
    if likely:
        names = [*rows.units, *likely]
        remedy = (
            f"There seems to be a series for each {' and '.join(map(quoted, names))}: pass "
            f"unit={names[0] if len(names) == 1 else names!r} (--unit). If those are matched sets, "
            "pass sets= (--sets) instead."
        )
    when = shown(rows.times)
    raise SimstudyError(f"{place}: the time {when} is repeated{unit}{others}. {remedy}")
