"""Turn the time column into dates or whole period numbers, whatever type the file gave it."""

import re

import numpy as np
import pandas as pd

from simstudy.errors import quoted, warn
from simstudy.series.reading.checks import refuse
from simstudy.series.reading.dates import (
    DATE_TYPE,
    FIRST_YEAR,
    LAST_YEAR,
    assemble,
    parse_dates,
    span,
)
from simstudy.series.reading.source import Source

# 1970 to 2099. Lower numbers are as likely to be R's or Stata's days, or plain day numbers.
EXCEL_SERIALS = (25_569, 73_050)
DATE_HEADER = re.compile("date|datum|fecha", re.IGNORECASE)


def as_time(column: pd.Series, source: Source, dayfirst: bool | None) -> pd.Series:
    """`column` has no missing value, and is indexed by line."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return _whole_days(column, source)
    if column.dtype.kind in "iuf":
        return _from_numbers(column, source, dayfirst)
    return parse_dates(column.astype(str), source, dayfirst)


def as_whole_numbers(column: pd.Series, source: Source) -> pd.Series:
    problem = "is not a whole number. Time is one column of dates, or columns of whole numbers."
    if column.dtype.kind not in "iuf":
        is_text = pd.to_numeric(column.astype(str), errors="coerce").isna()
        refuse(column, is_text if is_text.any() else column.notna(), source, problem)
    refuse(column, (column % 1 != 0) | (column.abs() > 2**53), source, problem)
    return column.astype(np.int64)


def _whole_days(column: pd.Series, source: Source) -> pd.Series:
    column = column.dt.tz_localize(None)
    days = column.dt.normalize()
    timed = column[days != column]
    if len(timed):
        place = source.at(str(column.name), timed.index[:1])
        warn(f"{place}: {quoted(timed.iloc[0])} has a time of day. Only the dates are used.")
    return days.astype(DATE_TYPE)


def _from_numbers(column: pd.Series, source: Source, dayfirst: bool | None) -> pd.Series:
    place = source.at(str(column.name))
    distinct = column.drop_duplicates()
    if packed := _packed_dates(distinct):
        form, text = packed
        dates = parse_dates(text, source, dayfirst).to_numpy()
        warn(f"{place}: numbers such as {distinct.iloc[0]:.0f} were read as {form}, {span(dates)}.")
        rows = pd.Index(distinct).get_indexer(pd.Index(column))
        return pd.Series(dates[rows], index=column.index, name=column.name)
    if distinct.between(*EXCEL_SERIALS).all():
        days = np.floor(column.to_numpy()).astype("timedelta64[D]")
        dates = (np.datetime64(source.serial_epoch) + days).astype(DATE_TYPE)
        warn(
            f"{place}: numbers such as {distinct.iloc[0]:.0f} were read as Excel's serial dates, "
            f"{span(dates)}. If they are period numbers, count them from 1."
        )
        return pd.Series(dates, index=column.index, name=column.name)
    periods = as_whole_numbers(column, source)
    if DATE_HEADER.search(str(column.name)) or periods.max() >= EXCEL_SERIALS[0]:
        warn(
            f"{place}: read as period numbers, {periods.min()} to {periods.max()}, with no "
            "calendar. If they stand for dates, write them as 2002-01-31."
        )
    return periods


def _packed_dates(distinct: pd.Series) -> tuple[str, pd.Series] | None:
    """The form and the text with hyphens, if the numbers are dates without separators.

    Not all need fit, so that a mistyped date is reported instead of changing the reading.
    """
    if (distinct % 1 != 0).any() or distinct.median() < 101 or distinct.abs().max() > 2**53:
        return None
    number = distinct.to_numpy().astype(np.int64)

    def fits(*parts: np.ndarray) -> np.ndarray:
        return ~np.isnat(assemble(np.column_stack(parts)))

    def written(width: int, pattern: str, template: str) -> pd.Series:
        digits = distinct.astype(np.int64).astype(str).str.zfill(width)
        return digits.str.replace(f"^{pattern}$", template, regex=True)

    head, middle, tail = number // 10_000, number // 100 % 100, number % 100
    is_date = fits(head, middle, tail)
    if (is_date & (head >= 100)).mean() >= 0.5:
        return "dates", written(8, r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3")
    year, first, second = number % 10_000, number // 1_000_000, head % 100
    if ((fits(year, first, second) | fits(year, second, first)) & (year >= 100)).all():
        return "dates", written(8, r"(\d\d)(\d\d)(\d{4})", r"\1-\2-\3")
    year = number // 100
    if ((year >= FIRST_YEAR) & (year <= LAST_YEAR) & (tail >= 1) & (tail <= 53)).all():
        if (tail <= 12).mean() >= 0.9:
            return "year and month", written(6, r"(\d{4})(\d\d)", r"\1-\2")
        return "year and ISO week", written(6, r"(\d{4})(\d\d)", r"\1-W\2")
    # No run of more than 31 period numbers or serials consists of valid dates alone.
    if len(number) > 31 and is_date.all() and np.median(np.diff(np.sort(number))) in (1, 7):
        return "year, month and day", written(6, r"(\d\d)(\d\d)(\d\d)", r"\1-\2-\3")
    return None
