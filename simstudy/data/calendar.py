"""The rows of a study: which period and unit each is, and what else is known of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.base.text import counted
from simstudy.data import periods
from simstudy.data.names import as_names, find_column, match_column, simplified
from simstudy.data.ordering import time_order
from simstudy.data.plausibility import counts as doubts
from simstudy.data.plausibility.check import PlausibilityCheck
from simstudy.data.source import SAID, Source
from simstudy.errors import SimstudyError, require, unknown

DATE_FIELDS = ("year", "quarter", "month", "week", "iso_year", "day", "weekday", "day_of_year")


class VariesByReplicate(Exception):
    """Something asked for once per block is different in each replicate."""


@dataclass(frozen=True, eq=False)
class Calendar:
    """The rows of a study: which period and unit each is, and the columns that go with it.

    Designs, baselines and estimators of your own are given one. A period is a day, week or month,
    and a unit is one city, group or person. Rows are in order of unit, then period, and each
    array has a value for each row. Make one with `from_frame`.

    Attributes
    ----------
    period : ndarray
        Each row's period, from 0 at the first of the series.
    unit : ndarray
        Each row's unit, from 0.
    dates : ndarray or None
        Each row's date, unless the periods are only numbered.
    frequency : str or None
        "day", "week" or "month", where known.
    columns : DataFrame
        The table that the rows come from.
    unit_columns : tuple of str
        The names of its columns that tell the units apart.
    usable : ndarray
        False where a period can be neither case nor referent.
    varying : frozenset of str
        The names of the columns that each replicate draws afresh.
    terms : ndarray or None
        The model's terms, of shape (rows, terms), for the rare design that must see them.
    span : str or None
        The first and last period in words, for a series without dates.
    set_columns : tuple of str
        The columns that name each row's matched set, if the rows came already matched.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from simstudy.designs import Calendar
    >>> days = ["2020-01-01", "2020-01-02", "2020-01-04"]
    >>> data = pd.DataFrame({"date": days, "city": "Lyon", "pm10": [18.0, 25.0, 21.0]})
    >>> calendar = Calendar.from_frame(data, time="date", unit="city")
    >>> calendar.describe()
    'Daily series, 2020-01-01 to 2020-01-04, 4 days; 1 unit; 1 day absent.'
    >>> calendar.field("weekday").tolist(), calendar.shift(1).tolist()
    ([3, 4, 6], [1, -1, -1])
    >>> calendar.lagged(calendar.column("pm10").to_numpy(), 1).tolist()
    [nan, 18.0, nan]
    >>> calendar.rows_of(0), len(calendar.of_unit(0)), calendar.unit_labels()[0]
    (slice(0, 3, None), 3, 'Lyon')
    >>> calendar.field_names()[:3], calendar.names()[:3]
    (['period', 'year', 'quarter'], ['date', 'city', 'pm10'])
    >>> calendar.with_columns({"year": 1}).field_term("year")
    'calendar_year'
    >>> calendar.check_counts("deaths", np.array([2, 0, 5]))
    >>> calendar.warn_if_zeros_omitted(np.array([2, 0, 5]))
    """

    period: np.ndarray
    unit: np.ndarray
    dates: np.ndarray | None
    frequency: str | None
    columns: pd.DataFrame
    unit_columns: tuple[str, ...]
    usable: np.ndarray
    varying: frozenset[str] = frozenset()
    terms: np.ndarray | None = None
    span: str | None = None
    _fields: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    set_columns: tuple[str, ...] = ()
    _check: PlausibilityCheck | None = field(default=None, repr=False)  # for a user's own columns

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        time: str | Sequence[str] | None,
        unit: str | Sequence[str] | None = None,
        frequency: str | None = None,
    ) -> "Calendar":
        """Make the calendar of a table.

        Parameters
        ----------
        frame : DataFrame
            A row for each period and unit.
        time : str or list of str
            A column of dates or period numbers, or a year and its parts in any order.
        unit : str or list of str, optional
            The columns that tell several series apart.
        frequency : {"day", "week", "month"}, optional
            What the periods are, if the times do not show it.

        Returns
        -------
        Calendar
            Its `columns` are the table, sorted, with its index.
        """
        require(isinstance(frame, pd.DataFrame), "The data must be a DataFrame: see read_series.")
        require(len(frame) > 0, "The data have no rows.")
        require(frame.columns.is_unique, "Two columns have the same name. Rename one.")
        sets = tuple(find_column(name, frame.columns) for name in frame.attrs.get(periods.SETS, ()))
        require(as_names(time) or sets, "Name the time column, as in time='date'.")
        check_limit("rows (periods × units)", len(frame), "Analyse the units in parts.")
        if isinstance(time, str) and time == frame.index.name and time not in frame:
            frame = frame.reset_index()
        times = tuple(find_column(name, frame.columns) for name in as_names(time))
        units = tuple(find_column(name, frame.columns) for name in as_names(unit))
        rows = periods.read_times(frame, times, units, Source.of_frame(frame))
        if sets:  # Matched rows lie on no grid, and may share a time.
            number, frequency, span = rows.ranks, None if rows.dates is None else "day", None
        else:
            frequency = frequency or periods.stated_frequency(frame, times)
            number, frequency, span = periods.periods_of(rows, frequency)
        check_limit("periods", np.ptp(number) + 1, "Check the time column for a mistyped value.")
        check_limit("units", rows.unit.max() + 1, "Group the units, or analyse them in parts.")
        order = time_order(rows, number, may_repeat=bool(sets))
        frame = (_with_parts(rows) if len(times) > 1 else frame).iloc[order]
        period, unit_number = number[order] - number.min(), rows.unit[order]
        dates = None if rows.dates is None else rows.dates[order]
        keys: set[object] = {*times, *units, *sets}
        check = PlausibilityCheck(frame, period, unit_number, rows.source, not sets, asked=keys)
        arrays = period, unit_number, dates, frequency, frame, units, np.ones(len(frame), bool)
        return cls(*arrays, span=span, set_columns=sets, _check=check)

    def __len__(self) -> int:
        return len(self.period)

    @property
    def n_units(self) -> int:
        """The number of units."""
        return int(self.unit[-1]) + 1

    @cached_property
    def n_periods(self) -> int:
        """The number of periods from the first to the last, gaps included."""
        return int(self.period.max()) + 1

    @property
    def periods_per_year(self) -> float:
        """How many periods make a year."""
        if self.frequency is None:
            raise SimstudyError(
                "This series has period numbers but no dates, so its years are unknown. "
                "Give it dates, or state lengths in periods."
            )
        if self.dates is None and self.frequency == "week":
            return 52.0
        return periods.PERIODS_PER_YEAR[self.frequency]

    @property
    def exposures(self) -> np.ndarray:
        """The model's terms, of shape (rows, terms), for the rare design that must see them."""
        if self.terms is None:
            raise VariesByReplicate
        return self.terms

    def describe(self) -> str:
        """Say in one line what the series was understood to be.

        Returns
        -------
        str
            Its frequency, span, units and absent periods.
        """
        if self.set_columns:
            sizes = np.bincount(self.given_sets)
            size = " to ".join(map(str, sorted({sizes.min(), sizes.max()})))
            return f"{counted(len(sizes), 'matched set')} as given, of {size} rows."
        noun = self.frequency or "period"
        kind = periods.ADJECTIVES.get(noun, "numbered").capitalize()
        span = self.span
        if self.dates is not None:
            ends = np.array([self.dates.min(), self.dates.max()])
            span = " to ".join(map(str, ends.astype(f"datetime64[{'DM'[noun == 'month']}]")))
        series = ", ".join(filter(None, [f"{kind} series", span, counted(self.n_periods, noun)]))
        units = counted(self.n_units, "unit")
        absent = self.n_periods * self.n_units - len(self)
        lacking = counted(absent, f"unit-{noun}" if self.n_units > 1 else noun)
        return f"{series}; {units}; {lacking if absent else f'no {noun}s'} absent."

    @cached_property
    def given_sets(self) -> np.ndarray:
        """Each row's matched set, from 0, if the rows came already matched."""
        names = dict.fromkeys(self.unit_columns + self.set_columns)
        return periods.group_numbers(self.columns, tuple(names), Source.of_frame(self.columns))

    def check_counts(self, name: str, counts: np.ndarray) -> None:
        """Warn if observed counts look cumulative, suppressed or already matched.

        Parameters
        ----------
        name : str
            What to call them.
        counts : ndarray
            One for each row.
        """
        if (check := self._check) is None or len(check.frame) != len(self):
            return
        name = name.strip("`")
        check.of_counts(name, counts)
        if self.set_columns:
            for remark in doubts.of_given_sets(counts, self.given_sets):
                check.source.remark(remark, name)
        elif doubts.are_matched_sets(counts, self.period, self.unit):
            check.source.remark(doubts.MATCHED, name)
        else:
            self.warn_if_zeros_omitted(counts)

    def warn_if_zeros_omitted(self, counts: np.ndarray) -> None:
        """Warn if many periods are absent or have no count, and no count is 0.

        Parameters
        ----------
        counts : ndarray
            One for each row.
        """
        said = self._check.source.said if self._check else self.columns.attrs.get(SAID, ())
        if doubts.ABSENCE_EXPLAINED not in said and doubts.SUPPRESSED not in said:
            doubts.warn_if_zeros_omitted(counts, self.period, self.unit, self.frequency or "period")

    def rows_of(self, unit: int) -> slice:
        """Find the rows of one unit.

        Parameters
        ----------
        unit : int
            Its number, from 0.

        Returns
        -------
        slice
            Its rows.
        """
        return slice(*np.searchsorted(self.unit, [unit, unit + 1]).tolist())

    def of_unit(self, unit: int) -> "Calendar":
        """Take one unit's rows as a series by themselves.

        Parameters
        ----------
        unit : int
            Its number, from 0.

        Returns
        -------
        Calendar
            In which the periods keep their numbers.
        """
        rows = self.rows_of(unit)
        alone = self._one_series(rows, self.columns.iloc[rows], self.usable[rows])
        return replace(alone, set_columns=self.set_columns)

    def _one_series(self, rows: Any, columns: pd.DataFrame, usable: np.ndarray) -> "Calendar":
        period, dates = self.period[rows], None if self.dates is None else self.dates[rows]
        unit = np.zeros(len(period), np.int64)
        return Calendar(period, unit, dates, self.frequency, columns, (), usable, self.varying)

    def unit_labels(self) -> np.ndarray:
        """Name each row's unit.

        Returns
        -------
        ndarray
            Text, from the unit columns.
        """
        first_rows = self.columns.iloc[np.searchsorted(self.unit, np.arange(self.n_units))]
        names = [", ".join(map(str, row)) for row in first_rows[list(self.unit_columns)].to_numpy()]
        return np.array(names, object)[self.unit]

    def field_names(self) -> list[str]:
        """List the calendar fields, such as `year` and `weekday`.

        Returns
        -------
        list of str
            Only `period`, if the series has no dates.
        """
        return ["period", *(DATE_FIELDS if self.dates is not None else ())]

    def names(self) -> list[str]:
        """List everything that `column` can give.

        Returns
        -------
        list of str
            The columns, then the calendar fields.
        """
        return list(dict.fromkeys([*map(str, self.columns), *self.varying, *self.field_names()]))

    def field(self, name: str) -> np.ndarray:
        """Get a calendar field or, if there is none of that name, a column.

        Parameters
        ----------
        name : str
            Such as `month`, or `weekday`, which is 1 on Monday.

        Returns
        -------
        ndarray
            A value for each row.
        """
        if name == "period":
            return self.period
        if name not in self.field_names():
            return np.asarray(self.column(name))
        if name not in self._fields:
            distinct, row_to_distinct = np.unique(np.asarray(self.dates), return_inverse=True)
            dates = pd.DatetimeIndex(distinct)
            iso_part = {"iso_year": "year", "week": "week", "weekday": "day"}.get(name)
            values = dates.isocalendar()[iso_part] if iso_part else getattr(dates, name)
            self._fields[name] = np.asarray(values, dtype=np.int64)[row_to_distinct]
        return self._fields[name]

    def column(self, name: str) -> pd.Series:
        """Get a column or, if there is none of that name, a calendar field.

        The first time that one of your own columns is read, it is checked for plausibility.

        Parameters
        ----------
        name : str
            Its case, accents and spaces need not match.

        Returns
        -------
        Series
            A value for each row.
        """
        if name in self.varying:
            raise VariesByReplicate
        field = name.removeprefix("calendar_")
        if field in self.field_names() and name not in self.columns:
            return pd.Series(self.field(field), name=name)
        found = match_column(name, self.columns.columns)
        if found is not None:
            if self._check is not None:
                self._check.of_column(found)
            return self.columns[found].reset_index(drop=True)
        if name in DATE_FIELDS:
            raise SimstudyError(
                f"'{name}' needs dates, and this series has only period numbers. "
                "Give it dates, or use a design that counts periods, such as blocks."
            )
        parts = [own for own in self.names() if own.startswith(f"{name}.")]
        require(
            len(parts) < 2,
            f"There is no one column '{name}'. A matrix is read as a column for each of its own: "
            f"write ({' + '.join(parts[:12])}{' + …' * (len(parts) > 12)}).",
        )
        raise unknown("column", name, self.names())

    def field_term(self, name: str) -> str:
        """Spell a calendar field for a formula, even if a column has taken its name.

        Parameters
        ----------
        name : str
            The field.

        Returns
        -------
        str
            Such as `year` or `calendar_year`.
        """
        is_hidden = name in self.field_names() and name in self.columns
        return f"calendar_{name}" if is_hidden else name

    def shift(self, periods: int) -> np.ndarray:
        """Find the row that is so many periods later in the same unit.

        Parameters
        ----------
        periods : int
            Negative for earlier.

        Returns
        -------
        ndarray
            For each row, the other's number, or -1 if there is none.
        """
        require(
            not self.set_columns,
            "Matched sets do not hold the days between their rows, so a lag cannot be taken. "
            "Put each lagged exposure in a column of its own.",
        )
        target = self.period + periods
        if len(self) == self.n_units * self.n_periods:
            rows = np.arange(periods, len(self) + periods)
            return np.where((target >= 0) & (target < self.n_periods), rows, -1)
        key = self.unit * self.n_periods + self.period
        rows = np.minimum(np.searchsorted(key, key + periods), len(self) - 1)
        return np.where((self.period[rows] == target) & (self.unit[rows] == self.unit), rows, -1)

    def lagged(self, values: np.ndarray, periods: int) -> np.ndarray:
        """Take values as they were so many periods earlier.

        Parameters
        ----------
        values : ndarray
            Its last axis runs over the rows.
        periods : int
            The lag.

        Returns
        -------
        ndarray
            Missing where the earlier period is absent.
        """
        if periods == 0:
            return values
        rows = self.shift(-periods)
        return np.where(rows >= 0, values[..., rows], np.nan)

    def with_columns(self, columns: dict[str, Any], varying: bool = False) -> "Calendar":
        """Add or replace columns.

        Parameters
        ----------
        columns : dict
            Their values, by name.
        varying : bool, default False
            Whether each replicate draws them afresh.

        Returns
        -------
        Calendar
            A copy.
        """
        names = self.varying | set(columns) if varying else self.varying - set(columns)
        return replace(self, columns=self.columns.assign(**columns), varying=names)

    @cached_property
    def overall_row(self) -> np.ndarray:
        """Each row's place in `overall`."""
        return np.unique(self.period, return_inverse=True)[1]

    @cached_property
    def overall(self) -> "Calendar":
        """One series for all units: the mean of each numeric column, the first of any other."""
        first = np.unique(self.period, return_index=True)[1]
        frame = self.columns.drop(columns=list(self.unit_columns))
        means = frame.select_dtypes("floating").groupby(self.overall_row).mean()
        whole = frame.select_dtypes("integer").groupby(self.overall_row).mean()
        columns = frame.iloc[first].reset_index(drop=True).assign(**means)
        # Whole numbers that all units share, such as the year, stay whole: they may be factors.
        columns = columns.assign(**whole.loc[:, (whole != columns[whole.columns]).any()])
        return self._one_series(first, columns, np.bincount(self.overall_row, self.usable) > 0)


def _with_parts(rows: periods.TimedRows) -> pd.DataFrame:
    """With the parts as numbers. Weeks have no dates to give the fields `year` and `week`."""
    parts = rows.columns
    if rows.dates is None:
        taken = set(map(simplified, rows.frame.columns))
        parts |= {name: part.to_numpy() for name, part in rows.parts.items() if name not in taken}
    return rows.frame.assign(**parts)
