"""Read a column of written dates, settling the order of day and month from the whole column."""

import numpy as np
import pandas as pd

from simstudy.data.axis.date_text import split_date
from simstudy.data.axis.headers import suggested_part
from simstudy.data.axis.weeks import week_starts
from simstudy.data.source import Source
from simstudy.errors import require

DATE_TYPE = "datetime64[us]"
FIRST_YEAR, LAST_YEAR = 1700, 2200
CENTURY_PIVOT = 50
BUDDHIST_ERA = 543  # years ahead
FORMAT_REMEDY = "say how they are written with --date-format (date_format=), as in %d%m%y."
# Where year, month and day stand among the three numbers.
ORDERS = {"day first": [2, 1, 0], "month first": [2, 0, 1], "year first": [0, 1, 2]}
ORDER_REMEDY = "pass dayfirst=True (--dayfirst), dayfirst=False (--monthfirst) or --date-format."


def parse_dates(text: pd.Series, source: Source) -> tuple[np.ndarray, str]:
    """The dates, and what they were read as. `text` has no missing value."""
    rows, text = pd.factorize(text)[0], text.drop_duplicates()
    written = [split_date(cell.strip()) for cell in text.tolist()]
    problem = f"is not a date. Name the column that holds the dates, or {FORMAT_REMEDY}"
    source.refuse(text, np.array([date is None for date in written]), problem)
    forms = np.array([date.form for date in written if date])
    numbers = np.array([date[1:] for date in written if date])
    if are_buddhist(numbers.max(axis=1), text.name, source):
        numbers[numbers > 1000] -= BUDDHIST_ERA
    for form in ("week", "month"):
        is_form = forms == form
        odd_ones = is_form if is_form.mean() < 0.5 else ~is_form
        source.refuse(text, odd_ones, f"mixes {form}s with other dates. Write all in one form.")
    year, week, _ = numbers.T
    # The 07 of 2002-07 may be a week.
    has_weeks = (week > 12).mean() > 0.1 or suggested_part(text.name) == "week"
    if forms[0] == "week" or (forms[0] == "month" and has_weeks):
        dates, system = week_starts(year, week, text.name, forms[0] == "week")
        is_wrong = np.isnat(dates) | (year < FIRST_YEAR) | (year > LAST_YEAR)
        source.refuse(text, is_wrong, f"is not a date: there is no such {system}. Correct it.")
        return dates.astype(DATE_TYPE)[rows], f"year and {system}"
    dates = _read_days(text, numbers, forms == "unordered", source)
    return dates.astype(DATE_TYPE)[rows], "year and month" if forms[0] == "month" else "dates"


def assemble(numbers: np.ndarray) -> np.ndarray:
    """Dates from rows of year, month and day; NaT where there is no such date."""
    year, month, day = numbers.T
    year = np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    exists &= (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    return np.where(exists, dates, np.datetime64("NaT", "D"))


def are_buddhist(years: np.ndarray, column: object, source: Source) -> bool:
    """Thailand's years, 2443 to 2643 for 1900 to 2100, can be nothing else."""
    if found := bool((np.abs(years - BUDDHIST_ERA - 2000) <= 100).all()):
        remark = f"is a year of the Buddhist calendar: read as {years[0] - BUDDHIST_ERA}."
        source.remark(f"{years[0]} {remark}", column)
    return found


def span(dates: np.ndarray) -> str:
    days = dates.astype("datetime64[D]")
    return f"{days.min()} to {days.max()}"


def _read_days(
    text: pd.Series, numbers: np.ndarray, is_unordered: np.ndarray, source: Source
) -> np.ndarray:
    readings = {
        order: np.where(is_unordered[:, None], numbers[:, places], numbers)
        for order, places in ORDERS.items()
        if order != "year first" or (numbers[is_unordered, 2] < 100).all()
    }
    order = _settle_order(text, readings, source) if is_unordered.any() else "year first"
    dates, (year, month, day) = assemble(readings[order]), readings[order].T
    reading = f" when read {order}" if is_unordered.any() else ""
    source.refuse(text, np.isnat(dates), f"is not a real date{reading}. Correct it.")
    # A spreadsheet set to the other order converts the dates it can, with day and month swapped,
    # and leaves those after the 12th as text. Over whole years no gap shows it, but the rows are
    # then out of order.
    is_in_order = len(np.unique(np.sign(np.diff(dates).astype(np.int64)))) == 1
    if is_unordered.any() and np.array_equal(is_unordered, day > 12) and not is_in_order:
        problem = (
            "may have day and month swapped: a spreadsheet seems to have converted only the "
            "dates up to the 12th. Import the original again with the dates as text."
        )
        source.refuse(text, ~is_unordered & (day != month), problem)
    source.doubt(text, year < 100, f"has a two-digit year. Read as {span(dates)}.")
    return dates


def _settle_order(text: pd.Series, readings: dict[str, np.ndarray], source: Source) -> str:
    """The order in which most dates exist, or else the only one that gives a regular series."""
    if source.options.dayfirst is not None:
        return "day first" if source.options.dayfirst else "month first"
    dates = {order: assemble(numbers) for order, numbers in readings.items()}
    failures = {order: np.isnat(own).sum() for order, own in dates.items()}
    fewest = min(failures.values())
    # Orders that give the same dates are one reading.
    possible = {dates[order].tobytes(): order for order in dates if failures[order] == fewest}
    if fewest or len(possible) == 1:
        return next(iter(possible.values()))
    filled = {order: share_of_periods_filled(dates[order]) for order in possible.values()}
    best, second = sorted(filled, key=filled.__getitem__, reverse=True)[:2]
    differs = dates[best] != dates[second]
    require(
        filled[best] >= 0.8 and filled[second] < 0.4,
        f"{source.cells(text, differs)} could be {dates[best][differs][0]} or "
        f"{dates[second][differs][0]}, and the other dates do not settle it: {ORDER_REMEDY}",
    )
    reason = f"read {best}, as {span(dates[best])}, since only that gives a regular series."
    source.remark(f"{reason} If that is wrong, {ORDER_REMEDY}", text.name)
    return best


def share_of_periods_filled(dates: np.ndarray) -> float:
    """How nearly the dates are a complete daily, weekly, monthly or quarterly series."""
    dates = np.unique(dates)
    if len(dates) < 3:
        return 0.0
    shares = [0.0]
    for unit, steps in (("D", (1, 7, 14, 28)), ("M", (1, 3))):
        gaps = np.diff(dates.astype(f"datetime64[{unit}]").astype(np.int64))
        if gaps.min() in steps and not (gaps % gaps.min()).any():
            shares.append(len(gaps) * gaps.min() / gaps.sum())
    return max(shares)
