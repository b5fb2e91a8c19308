"""Turn the time column into dates or whole period numbers, whatever type the file gave it."""

import re

import numpy as np
import pandas as pd

from simstudy.data.axis import dates
from simstudy.data.axis.clock import Days, Stamps, formatted, local_days, split_clocks, typed
from simstudy.data.source import Source

# 1970 to 2099. Lower numbers are as likely to be R's or Stata's days, or plain day numbers.
EXCEL_SERIALS = (25_569, 73_050)
DATE_HEADER = re.compile("date|datum|fecha", re.IGNORECASE)


def as_time(column: pd.Series, source: Source) -> Days:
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
    if column.dtype.kind in "iuf" and not source.options.date_format:
        return _from_numbers(column, source), None
    rows, cells = pd.factorize(column)
    first = pd.Series(rows).drop_duplicates().index
    text = pd.Series(cells.astype(str), column.index[first], name=column.name).str.strip()
    stamps = formatted(text, source) if source.options.date_format else None
    if stamps is None and text.str.isdecimal().all():
        return _from_numbers(pd.to_numeric(column), source), None
    stamps = stamps or _from_text(text, source)
    return local_days(Stamps(*(part[rows] for part in stamps)), column, source)


def _from_text(text: pd.Series, source: Source) -> Stamps:
    written, seconds, offset = split_clocks(text)
    days, reading = dates.parse_dates(written, source)
    is_iso_notation = "ISO" in reading and "w" in text.iloc[0].lower()
    if "week" in reading and not is_iso_notation:
        remark = f"values such as {text.iloc[0]} were read as {reading}, {dates.span(days)}."
        source.remark(remark, text.name)
    return Stamps(days, seconds, offset)


def as_whole_numbers(column: pd.Series, source: Source) -> pd.Series:
    if column.dtype != np.int64:
        problem = "is not a whole number. Time must be dates or whole period numbers."
        source.refuse(column, ~(column % 1 == 0) | (column.abs() > 2**53), problem)
    return column.astype(np.int64)


def _from_numbers(column: pd.Series, source: Source) -> np.ndarray:
    distinct = column.drop_duplicates()
    if (text := _packed_dates(distinct)) is not None:
        days, reading = dates.parse_dates(text, source)
        days = days[pd.Index(distinct).get_indexer(pd.Index(column))]
        remedy = f"If not, {dates.FORMAT_REMEDY}"
    elif distinct.between(*EXCEL_SERIALS).all():
        days = np.datetime64(source.serial_epoch) + np.floor(column.to_numpy(float)).astype(int)
        reading, remedy = "Excel's serial dates", "If they are period numbers, count them from 1."
    else:
        periods = as_whole_numbers(column, source).to_numpy()
        if DATE_HEADER.search(str(column.name)) or np.median(periods) >= EXCEL_SERIALS[0]:
            doubt = f"read as period numbers, {periods.min()} to {periods.max()}, with no calendar."
            source.remark(f"{doubt} If they stand for dates, {dates.FORMAT_REMEDY}", column.name)
        return periods
    remark = f"numbers such as {distinct.iloc[0]:.0f} were read as {reading}, {dates.span(days)}."
    source.remark(f"{remark} {remedy}", column.name)
    return days.astype(dates.DATE_TYPE)


def _packed_dates(distinct: pd.Series) -> pd.Series | None:
    """The text with hyphens, if the numbers are dates without separators.

    Not all need fit, so that a mistyped date is reported instead of changing the reading.
    """
    if (distinct % 1 != 0).any() or distinct.median() < 101 or distinct.abs().max() > 2**53:
        return None
    number = distinct.to_numpy().astype(np.int64)

    def fits(*parts: np.ndarray) -> np.ndarray:
        return ~np.isnat(dates.assemble(np.column_stack(parts)))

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
        days = dates.assemble(np.column_stack([head, middle, tail]))
        short_dates = pd.Series(days.astype(str), distinct.index, name=distinct.name)
        # 180131 could be week 31 of 1801, and 200131 of 2001; but weeks make no regular dates.
        is_early = 170_000 < number.min() < 195_000
        if tail.max() > 12 and (is_early or dates.share_of_periods_filled(days) > 0.95):
            return short_dates
    for digits, highest in ((2, 53), (3, 366)):  # A month or week; a day of the year.
        year, part = np.divmod(number, 10**digits)
        is_year = (year >= dates.FIRST_YEAR) & (year <= dates.LAST_YEAR)
        if (is_year & (part >= 1) & (part <= highest)).mean() >= 0.9:
            return written(4 + digits, r"(\d{4})(\d+)", r"\1-\2")
    return short_dates
