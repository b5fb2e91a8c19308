"""Read a column of written dates, settling the order of day and month from the whole column."""

import numpy as np
import pandas as pd

from simstudy.data.axis.date_text import split_date
from simstudy.data.axis.headers import suggested_part
from simstudy.data.axis.weeks import week_starts
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted, require, warn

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
    codes, _ = pd.factorize(text)
    column = _DateColumn(text[~pd.Series(codes).duplicated().to_numpy()], source)
    dates, reading = column.read()
    return dates.astype(DATE_TYPE)[codes], reading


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
        remark = (
            f"{years[0]} is a year of the Buddhist calendar: read as {years[0] - BUDDHIST_ERA}."
        )
        source.remark(source.at(column), remark)
    return found


def span(dates: np.ndarray) -> str:
    days = dates.astype("datetime64[D]")
    return f"{days.min()} to {days.max()}"


class _DateColumn:
    """The distinct dates of a column, each under the line where it first appears."""

    def __init__(self, text: pd.Series, source: Source) -> None:
        self.text, self.source = text, source
        written = [split_date(cell.strip()) for cell in text.tolist()]
        self._refuse(
            np.array([date is None for date in written]),
            f"is not a date. Name the column that holds the dates, or {FORMAT_REMEDY}",
        )
        self.forms = np.array([date.form for date in written if date])
        self.numbers = np.array([date[1:4] for date in written if date])
        if are_buddhist(self.numbers.max(axis=1), text.name, source):
            self.numbers[self.numbers > 1000] -= BUDDHIST_ERA
        self.unordered = self.forms == "unordered"

    def read(self) -> tuple[np.ndarray, str]:
        for form in ("week", "month"):
            is_form = self.forms == form
            odd_ones = is_form if is_form.mean() < 0.5 else ~is_form
            self._refuse(odd_ones, f"mixes {form}s with other dates. Write all in one form.")
        if self.forms[0] == "week" or (self.forms[0] == "month" and self._has_weeks()):
            return self._read_weeks()
        order = self._settle_order() if self.unordered.any() else "year first"
        numbers = self._in_order(order)
        dates = assemble(numbers)
        reading = f" when read {order}" if self.unordered.any() else ""
        self._refuse(np.isnat(dates), f"is not a real date{reading}. Correct it.")
        self._refuse_half_converted(numbers)
        if (numbers[:, 0] < 100).any():
            warn(f"{self._cell(numbers[:, 0] < 100)} has a two-digit year. Read as {span(dates)}.")
        return dates, "year and month" if self.forms[0] == "month" else "dates"

    def _has_weeks(self) -> bool:
        """Whether the 07 of 2002-07 is a week."""
        return (self.numbers[:, 1] > 12).mean() > 0.1 or suggested_part(self.text.name) == "week"

    def _read_weeks(self) -> tuple[np.ndarray, str]:
        year, week, _ = self.numbers.T
        dates, system = week_starts(year, week, self.text.name, self.forms[0] == "week")
        is_wrong = np.isnat(dates) | (year < FIRST_YEAR) | (year > LAST_YEAR)
        self._refuse(is_wrong, f"is not a date: there is no such {system}. Correct it.")
        return dates, f"year and {system}"

    def _in_order(self, order: str) -> np.ndarray:
        return np.where(self.unordered[:, None], self.numbers[:, ORDERS[order]], self.numbers)

    def _settle_order(self) -> str:
        if self.source.dayfirst is not None:
            return "day first" if self.source.dayfirst else "month first"
        readings = {order: assemble(self._in_order(order)) for order in ORDERS}
        if (self.numbers[self.unordered, 2] >= 100).any():
            del readings["year first"]
        failures = {order: np.isnat(dates).sum() for order, dates in readings.items()}
        fewest = min(failures.values())
        possible = [order for order in readings if failures[order] == fewest]
        # Orders that give the same dates are one reading.
        possible = list({readings[order].tobytes(): order for order in possible}.values())
        if fewest or len(possible) == 1:
            return possible[0]
        filled = {order: share_of_periods_filled(readings[order]) for order in possible}
        best, second = sorted(possible, key=filled.__getitem__, reverse=True)[:2]
        differs = readings[best] != readings[second]
        require(
            filled[best] >= 0.8 and filled[second] < 0.4,
            f"{self._cell(differs)} could be {readings[best][differs][0]} or "
            f"{readings[second][differs][0]}, and the other dates do not settle it: {ORDER_REMEDY}",
        )
        warn(
            f"{self.source.at(str(self.text.name))}: read {best}, as {span(readings[best])}, "
            f"since only that gives a regular series. If that is wrong, {ORDER_REMEDY}"
        )
        return best

    def _refuse_half_converted(self, numbers: np.ndarray) -> None:
        """A spreadsheet set to the other order converts the dates it can, with day and month
        swapped, and leaves those after the 12th as text. Over whole years no gap shows it,
        but the rows are then out of order."""
        _, month, day = numbers.T
        is_in_order = len(np.unique(np.sign(np.diff(assemble(numbers)).astype(np.int64)))) == 1
        if self.unordered.any() and np.array_equal(self.unordered, day > 12) and not is_in_order:
            self._refuse(
                ~self.unordered & (day != month),
                "may have day and month swapped: a spreadsheet seems to have converted only the "
                "dates up to the 12th. Import the original again with the dates as text.",
            )

    def _cell(self, among: np.ndarray) -> str:
        row = int(among.argmax())
        place = self.source.at(str(self.text.name), [self.text.index[row]])
        return f"{place}: {quoted(self.text.iloc[row])}"

    def _refuse(self, wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            raise SimstudyError(f"{self._cell(wrong)} {problem}")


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
