"""Turn several readings a day into one row a day."""

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.names import find_column
from simstudy.data.options import ALL, by_column
from simstudy.data.periods import TimedRows
from simstudy.data.reading.values import Roles
from simstudy.data.source import Source
from simstudy.errors import require, warn


def as_days(rows: TimedRows, roles: Roles) -> pd.DataFrame:
    """Each day is under its first line. Counts are added up, unless `daily` names them."""
    frame, source = rows.frame.assign(**rows.columns), rows.source
    require(rows.dates is not None, f"{source.name}: --daily needs dates as the time.")
    _doubt_repeats(rows)
    summaries = dict.fromkeys(roles.counts, "sum")
    for name, summary in by_column(source.options.daily):
        summaries[name and find_column(name, frame.columns)] = summary
    days = frame.groupby([*roles.units, *roles.times], observed=True, sort=False)
    result = days.head(1).copy()
    expected = np.full(len(result), np.quantile(days.size(), 0.75, method="lower"))
    if (zone := source.options.timezone) and "date" in rows.parts:
        expected = np.floor(expected * _lengths_of_days(result[rows.times[0]], zone) + 1e-9)
    for name in frame.columns.difference([*roles.units, *roles.times], sort=False):
        is_number = frame[name].dtype.kind in "iufb"
        if is_number and (summary := summaries.get(name, summaries.get(ALL, ""))):
            present = days[name].count().to_numpy()
            result[name] = np.where(present > 0, days[name].agg(summary).to_numpy(float), np.nan)
            if roles.may_be_used(name):
                _report_short_days(result[name], present, expected, summary, source)
        elif days[name].nunique().max() <= 1:
            result[name] = days[name].first().array
        else:
            remedy = f"Say how, as in --daily {name}=mean" if is_number else "Make it numbers"
            problem = f"{source.at(name)} varies within a day, and must become one value. {remedy}."
            roles.object_to(name, problem, "It was left out.")
            del result[name]
    return result


def _lengths_of_days(dates: pd.Series, zone: str) -> np.ndarray:
    """1, except when the clocks change."""
    noon, day = pd.DatetimeIndex(dates) + pd.Timedelta(hours=12), pd.Timedelta(days=1)
    now, before = (at.tz_localize(zone, nonexistent="shift_forward") for at in (noon, noon - day))
    return ((now - before) / day).to_numpy()


def _report_short_days(
    column: pd.Series, present: np.ndarray, expected: np.ndarray, summary: str, source: Source
) -> None:
    if (is_short := (present < expected) & (present > 0)).any():
        may_be_clocks = not source.options.timezone and (present[is_short] == 23).all()
        clocks = " If the clocks went forward, nothing is missing." * bool(may_be_clocks)
        warn(
            f"{source.at(column.name, column.index[is_short])}: hours are missing on "
            f"{counted(is_short.sum(), 'day')}, which have as few as {present[is_short].min()} of "
            f"the usual {np.median(expected):.0f} readings. Each has the {summary} of the readings "
            f"that are there. To leave such a day out, empty its other readings.{clocks}"
        )


def _doubt_repeats(rows: TimedRows) -> None:
    """An hour repeats once a year, when clocks go back. More than that means several series."""
    if rows.seconds is not None:
        keys = pd.DataFrame({"unit": rows.unit, "day": rows.dates, "at": rows.seconds})
        if (repeats := keys.duplicated().to_numpy()).mean() > 0.001:
            warn(
                f"{rows.source.at(rows.name, rows.frame.index[repeats])}: times repeat, and all "
                "their readings were used. If there are several series, name the unit (--unit)."
            )
