"""Tell which of several time columns is the year, and which the month, week or day."""

from itertools import permutations

import numpy as np
import pandas as pd

from simstudy.data.axis.column import as_whole_numbers
from simstudy.data.axis.date_text import month_number, split_date
from simstudy.data.axis.dates import FIRST_YEAR, LAST_YEAR
from simstudy.data.axis.grid import HOURLY
from simstudy.data.axis.headers import suggested_part
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted

# What may accompany a year, and the highest value of each.
FORMS = (("month",), ("week",), ("day of year",), ("month", "day"))
HIGHEST = {"month": 12, "week": 53, "day": 31, "day of year": 366}
REMEDY = (
    "Time is one column, or a year with a week, a month, a month and day, or a day of the year."
)


class NoCalendar(SimstudyError):
    """The columns may put rows in order, but give no days, weeks or months."""


def read_parts(time: pd.DataFrame, source: Source) -> dict[str, pd.Series]:
    """Each column as whole numbers, under the part of a date that it is."""
    columns, hints = {}, {name: suggested_part(name) for name in time}
    for name, hint in hints.items():
        if hint == "hour":
            raise NoCalendar(f"{source.at(name)}: {HOURLY}")
    for name, column in time.items():
        columns[name], has_month_names = _as_numbers(column, source)
        if has_month_names:
            hints[name] = "month"
    year = _year_column(columns, hints)
    parts = {"year": columns.pop(year)}
    readings = [
        dict(zip(form, order, strict=True))
        for form in FORMS
        for order in permutations(columns.values())
        if len(form) == len(columns)
        and all(_agrees(hints[c.name], part, form) for part, c in zip(form, order, strict=True))
    ]
    if not readings:
        raise NoCalendar(f"{source.at(', '.join(map(str, time)))}: {REMEDY}")
    parts |= _best_reading(readings, source)
    for part, column in parts.items():
        if part != "year":
            problem = f"is not a {part}, which is numbered from 1 to {HIGHEST[part]}. Correct it."
            source.refuse(column, ~column.between(1, HIGHEST[part]), problem)
    return parts


def _as_numbers(column: pd.Series, source: Source) -> tuple[pd.Series, bool]:
    """Also from "March" and "W07". The flag says whether there were names of months."""
    if column.dtype.kind in "iuf":
        return as_whole_numbers(column, source), False
    codes, levels = pd.factorize(column)
    text = pd.Series(levels.astype(str)).str.strip()
    if column.dtype.kind == "M" or split_date(text[0]):
        raise SimstudyError(f"{source.at(column.name)} holds the whole time. Name it alone.")
    months = text.map(month_number).astype(float)
    digits = text.str.replace(r"^[A-Za-z]+\.? ?(?=\d)", "", regex=True)
    numbers = months.fillna(pd.to_numeric(digits, errors="coerce")).to_numpy(float)[codes]
    source.refuse(column, np.isnan(numbers), f"is not a whole number or a month. {REMEDY}")
    converted = pd.Series(numbers, column.index, name=column.name)
    return as_whole_numbers(converted, source), bool(months.notna().any())


def _year_column(columns: dict, hints: dict) -> object:
    """By its values, else by its header, else the first that nothing else claims."""

    def merit(name: object) -> tuple[bool, ...]:
        has_years = FIRST_YEAR <= columns[name].median() <= LAST_YEAR
        return has_years, hints[name] == "year", hints[name] is None

    return max(columns, key=merit)


def _agrees(hint: str | None, part: str, form: tuple[str, ...]) -> bool:
    return hint in (None, "year", part) or (hint == "day" and form == ("day of year",))


def _best_reading(readings: list[dict[str, pd.Series]], source: Source) -> dict[str, pd.Series]:
    """Of those that the headers allow, the first with fewest values out of range."""

    def misfits(reading: dict[str, pd.Series]) -> int:
        return sum((column > HIGHEST[part]).sum() for part, column in reading.items())

    fewest = min(map(misfits, readings))
    best, *rivals = [reading for reading in readings if misfits(reading) == fewest]
    names = ", ".join(str(column.name) for column in best.values())
    if rivals and len(best) > 1:
        problem = "either could be the month. Rename them month and day."
        raise NoCalendar(f"{source.at(names)}: {problem}")
    part, column = next(iter(best.items()))
    # Values that run through a whole year leave no doubt.
    if rivals and column.nunique() < 0.9 * HIGHEST[part]:
        remedy = f"If that is wrong, rename {quoted(names)} as month, week or day_of_year."
        source.remark(f"read as the {part}, going by its values alone. {remedy}", names)
    return best
