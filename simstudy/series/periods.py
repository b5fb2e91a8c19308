"""Turn dates or period numbers into a count of periods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyError, require
from simstudy.series.names import simplified

PERIODS_PER_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0}


class Periods(NamedTuple):
    number: np.ndarray  # consecutive periods differ by one
    dates: np.ndarray | None
    frequency: str | None  # day, week or month, where known


def periods_of(time: pd.DataFrame, frequency: str | None = None) -> Periods:
    """From one column of dates or whole numbers, or from a year with a week, month or day."""
    for name, column in time.items():
        require(
            not column.isna().any(),
            f"The time column '{name}' is missing in {column.isna().sum()} row(s). "
            "Fill them in or remove those rows.",
        )
    if time.shape[1] > 1:
        return _from_parts(time)
    column = time.iloc[:, 0]
    if pd.api.types.is_numeric_dtype(column):
        return Periods(_whole_numbers(column), None, frequency)
    return _from_dates(_dates(column), frequency)


def _whole_numbers(column: pd.Series) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(float)
    require(
        np.all(np.isfinite(values) & (values == np.round(values))),
        f"The time column '{column.name}' must hold dates or whole period numbers.",
    )
    return values.astype(np.int64)


def _dates(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601")).tz_localize(None)
    except (ValueError, TypeError):
        raise SimstudyError(
            f"The time column '{column.name}' is text that is not ISO dates. "
            "Read the file with simstudy.read_series(path, time=...), which parses other forms."
        ) from None
    return stamps.to_numpy().astype("datetime64[D]")


def _from_dates(dates: np.ndarray, frequency: str | None) -> Periods:
    days = dates.astype(np.int64)
    frequency = frequency or _frequency(np.unique(dates))
    if frequency == "month":
        return Periods(dates.astype("datetime64[M]").astype(np.int64), dates, frequency)
    return Periods((days - days.min()) // (7 if frequency == "week" else 1), dates, frequency)


def _frequency(distinct: np.ndarray) -> str:
    if len(distinct) < 2:
        return "day"
    steps = np.diff(distinct).astype(np.int64)
    if np.all(steps % 7 == 0):
        return "week"
    if steps.min() >= 28 and len(np.unique(distinct.astype("datetime64[M]"))) == len(distinct):
        return "month"
    return "day"


def _from_parts(time: pd.DataFrame) -> Periods:
    parts = [_whole_numbers(time[name]) for name in time]
    year, within = parts[:2]
    second = simplified(time.columns[1])
    if len(parts) == 2 and second.startswith("w"):
        require(1 <= within.min() <= within.max() <= 53, "Weeks must be numbered from 1 to 53.")
        # A year has 52 weeks unless the table shows a 53rd: many series leave that week out.
        long_years = np.unique(year[within == 53])
        return Periods(52 * year + np.searchsorted(long_years, year) + within, None, "week")
    require(
        len(parts) <= 3 and second.startswith("m"),
        "Several time columns must be year and week, year and month, or year, month and day.",
    )
    day = parts[2] if len(parts) == 3 else 1
    dates = pd.to_datetime({"year": year, "month": within, "day": day}, errors="coerce")
    require(not dates.isna().any(), f"The columns {', '.join(time)} hold an impossible date.")
    return _from_dates(dates.to_numpy().astype("datetime64[D]"), None)
