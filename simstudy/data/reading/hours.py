"""Turn several readings a day into one row a day."""

import numpy as np
import pandas as pd

from simstudy.data.calendar import unit_numbers
from simstudy.data.names import find_column
from simstudy.data.options import ALL, by_column
from simstudy.data.periods import Times
from simstudy.data.reading.values import Roles
from simstudy.data.source import Source, counted, listed
from simstudy.errors import require, warn


def as_days(
    frame: pd.DataFrame, times: Times, roles: Roles, daily: object, source: Source
) -> pd.DataFrame:
    """Each day is under its first line. Counts are added up, unless `daily` names them."""
    require(times.dates is not None, f"{source.name}: --daily needs dates as the time.")
    frame = frame.assign(**times.columns)
    days = frame.groupby([*roles.units, *roles.times], observed=True, sort=False)
    _doubt_repeats(frame, times, roles, source)
    summaries = dict.fromkeys(roles.counts, "sum")
    summaries |= {name and find_column(name, frame.columns): how for name, how in by_column(daily)}
    result = days.head(1).copy()
    expected = _readings_expected(result, days.size().to_numpy(), times, source)
    for name in frame.columns.difference([*roles.units, *roles.times], sort=False):
        is_number = frame[name].dtype.kind in "iufb"
        if is_number and (summary := summaries.get(name, summaries.get(ALL))):
            present = days[name].count().to_numpy()
            result[name] = np.where(present > 0, days[name].agg(summary).to_numpy(float), np.nan)
            if roles.may_be_used(name):
                _report_short_days(result[name], present, expected, summary, source)
        elif days[name].nunique().max() <= 1:
            result[name] = days[name].first().array
        else:
            remedy = f"Say how, as in --daily {name}=mean" if is_number else "Make it numbers"
            problem = f"{source.at(name)} varies within a day, and must become one value. {remedy}."
            require(not roles.is_used(name), problem)
            if roles.may_be_used(name):
                warn(f"{problem} It was left out.")
            del result[name]
    return result


def _readings_expected(
    days: pd.DataFrame, sizes: np.ndarray, times: Times, source: Source
) -> np.ndarray:
    """As many as on the fuller days; but the day on which clocks go forward is an hour short."""
    usual = np.full(len(days), np.quantile(sizes, 0.75, method="lower"))
    if not (source.timezone and "date" in times.parts):
        return usual
    noon = pd.DatetimeIndex(days[times.parts["date"].name]) + pd.Timedelta(hours=12)
    now, before = (
        (noon - pd.Timedelta(days=back)).tz_localize(source.timezone, nonexistent="shift_forward")
        for back in (0, 1)
    )
    return np.floor(usual * ((now - before) / pd.Timedelta(days=1)).to_numpy() + 1e-9)


def _report_short_days(
    column: pd.Series, present: np.ndarray, expected: np.ndarray, summary: str, source: Source
) -> None:
    if (is_short := (present < expected) & (present > 0)).any():
        may_be_clocks = not source.timezone and (present[is_short] == 23).all()
        clocks = " If the clocks went forward, nothing is missing." * bool(may_be_clocks)
        warn(
            f"{source.at(column.name, column.index[is_short])}: hours are missing on "
            f"{counted(is_short.sum(), 'day')}, which have as few as {present[is_short].min()} of "
            f"the usual {np.median(expected):.0f} readings. Each has the {summary} of the readings "
            f"that are there. To leave such a day out, empty its other readings.{clocks}"
        )


def _doubt_repeats(frame: pd.DataFrame, times: Times, roles: Roles, source: Source) -> None:
    """An hour repeats once a year, when clocks go back. More than that means several series."""
    if times.seconds is not None:
        keys = {"unit": unit_numbers(frame, roles.units), "day": times.dates, "at": times.seconds}
        if (repeats := pd.DataFrame(keys).duplicated().to_numpy()).mean() > 0.001:
            warn(
                f"{source.at(listed(roles.times), frame.index[repeats])}: times repeat, and all "
                "their readings were used. If there are several series, name the unit (--unit)."
            )
