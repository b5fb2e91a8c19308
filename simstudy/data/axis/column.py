"""Turn the time column into dates or whole period numbers, whatever type the file gave it."""

import re

import numpy as np
import pandas as pd

from simstudy.data.axis.clock import Stamps, formatted, local_days, split_clocks, typed
from simstudy.data.axis.dates import (
    DATE_TYPE,
    FIRST_YEAR,
    FORMAT_REMEDY,
    LAST_YEAR,
    assemble,
    parse_dates,
    share_of_periods_filled,
    span,
)
from simstudy.data.source import Source

# 1970 to 2099. Lower numbers are as likely to be R's or Stata's days, or plain day numbers.
EXCEL_SERIALS = (25_569, 73_050)
DATE_HEADER = re.compile("date|datum|fecha", re.IGNORECASE)


def as_time(column: pd.Series, source: Source) -> tuple[pd.Series, np.ndarray | None]:
    """Dates or period numbers; and the seconds into each day, if there are times of day.

    `column` has no missing value, and is indexed by line.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    column = column.infer_objects()
    if pd.api.types.is_datetime64_any_dtype(column):
        return local_days(typed(column), column, source)
    if column.dtype.kind in "iuf" and not source.date_format:
        return _from_numbers(column, source), None
    rows, cells = pd.factorize(column)
    first = pd.Series(rows).drop_duplicates().index
    text = pd.Series(cells.astype(str), column.index[first], name=column.name).str.strip()
    stamps = formatted(text, source) if source.date_format else None
    if stamps is None and text.str.isdecimal().all():
        return _from_numbers(pd.to_numeric(column), source), None
    stamps = stamps or _from_text(text, source)
    if not stamps.seconds.any():
        return pd.Series(stamps.days.astype(DATE_TYPE)[rows], column.index, name=column.name), None
    return local_days(Stamps(*(part[rows] for part in stamps)), column, source)


def _from_text(text: pd.Series, source: Source) -> Stamps:
    written, seconds, offset = split_clocks(text)
    dates, reading = parse_dates(written, source)
    is_iso_notation = "ISO" in reading and "w" in text.iloc[0].lower()
    if "week" in reading and not is_iso_notation:
        remark = f"values such as {text.iloc[0]} were read as {reading}, {span(dates)}."
        source.remark(source.at(text.name), remark)
    return Stamps(dates, seconds, offset)


def as_whole_numbers(column: pd.Series, source: Source) -> pd.Series:
    if column.dtype != np.int64:
        problem = "is not a whole number. Time must be dates or whole period numbers."
        source.refuse(column, ~(column % 1 == 0) | (column.abs() > 2**53), problem)
    return column.astype(np.int64)


def _from_numbers(column: pd.Series, source: Source) -> pd.Series:
    place = source.at(column.name)
    distinct = column.drop_duplicates()
    example = f"numbers such as {distinct.iloc[0]:.0f} were read as"
    if (text := _packed_dates(distinct)) is not None:
        dates, reading = parse_dates(text, source)
        source.remark(place, f"{example} {reading}, {span(dates)}. If not, {FORMAT_REMEDY}")
        rows = pd.Index(distinct).get_indexer(pd.Index(column))
        return pd.Series(dates[rows], index=column.index, name=column.name)
    if distinct.between(*EXCEL_SERIALS).all():
        days = np.floor(column.to_numpy(float)).astype(np.int64)
        dates = (np.datetime64(source.serial_epoch) + days).astype(DATE_TYPE)
        source.remark(
            place,
            f"{example} Excel's serial dates, {span(dates)}. If they are period numbers, count "
            "them from 1.",
        )
        return pd.Series(dates, index=column.index, name=column.name)
    periods = as_whole_numbers(column, source)
    if DATE_HEADER.search(str(column.name)) or periods.median() >= EXCEL_SERIALS[0]:
        source.remark(
            place,
            f"read as period numbers, {periods.min()} to {periods.max()}, with no calendar. If "
            f"they stand for dates, {FORMAT_REMEDY}",
        )
    return periods


def _packed_dates(distinct: pd.Series) -> pd.Series | None:
    """The text with hyphens, if the numbers are dates without separators.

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
        return written(8, r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3")
    year, first, second = number % 10_000, number // 1_000_000, head % 100
    if ((fits(year, first, second) | fits(year, second, first)) & (year >= 100)).all():
        return written(8, r"(\d\d)(\d\d)(\d{4})", r"\1-\2-\3")
    # No run of more than 31 period numbers or serials consists of valid dates alone.
    short_dates = None
    if len(number) > 31 and is_date.all() and np.median(np.diff(np.sort(number))) in (1, 7):
        days = assemble(np.column_stack([head, middle, tail]))
        short_dates = pd.Series(days.astype(str), distinct.index, name=distinct.name)
        # 180131 could be week 31 of 1801, and 200131 of 2001; but weeks make no regular dates.
        is_early = 170_000 < number.min() < 195_000
        if tail.max() > 12 and (is_early or share_of_periods_filled(days) > 0.95):
            return short_dates
    for digits, highest in ((2, 53), (3, 366)):  # A month or week; a day of the year.
        year, part = np.divmod(number, 10**digits)
        is_fit = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (part >= 1) & (part <= highest)
        if is_fit.mean() >= 0.9:
            return written(4 + digits, r"(\d{4})(\d+)", r"\1-\2")
    return short_dates
