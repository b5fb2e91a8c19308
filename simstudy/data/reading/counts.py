"""Join a file of counts to a series of exposures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from simstudy.data.calendar import unit_numbers
from simstudy.data.names import as_names, find_column, match_column
from simstudy.data.options import FOR_THE_SERIES, ReadOptions, showing_options
from simstudy.data.periods import Times, periods_of, read_times, stated_frequency
from simstudy.data.plausibility.counts import ABSENCE_EXPLAINED
from simstudy.data.reading.checks import check_counts
from simstudy.data.reading.formats import load
from simstudy.data.reading.headers import require_time
from simstudy.data.reading.joining import (
    FEWEST_DATES,
    Placement,
    frequency_shown,
    place,
    shared_by_units,
)
from simstudy.data.reading.series import Data, Names, check_values, doubt_unordered, timed_rows
from simstudy.data.reading.totals import ALL_TOGETHER
from simstudy.data.reading.values import Roles
from simstudy.data.reading.wide import with_units_down
from simstudy.data.source import SAID, Source, counted, listed
from simstudy.errors import SimstudyError, quoted, require, require_choice, warn

ABSENT = ("zero", "missing")


@showing_options(*FOR_THE_SERIES)
def read_counts(
    path: Data | None,
    series: pd.DataFrame,
    *,
    time: Names,
    unit: Names = None,
    count: Names = None,
    absent: str | None = None,
    count_time: Names = None,
    columns: Names = None,
    **options: Any,
) -> pd.DataFrame:
    """Join a second file, of counts, to a series of exposures by time and unit.

    Rows that share a period and unit are added up. Periods before the file's first, or after its
    last, get a missing count. The file may have a column for each unit.

    Parameters
    ----------
    path : path, DataFrame or None
        The counts. None, with `absent="missing"`, only states that the periods which `series`
        lacks are unknown.
    series : DataFrame
        The exposures, with a row for each period and unit.
    time : str or list of str
        The time columns of `series`.
    unit : str or list of str, optional
        The columns that tell several series apart. If only the counts have one, such as an age
        group, its units share the exposures.
    count : str or list of str, optional
        The columns of counts. By default, all those that hold whole numbers.
    absent : {"zero", "missing"}, optional
        What it means when the file lacks a period within its span: no events, or an unknown
        count. Without it, such a period is an error.
    count_time : str or list of str, optional
        The file's time columns, if they are not named as in `time`.
    columns : str or list of str, optional
        Other columns of the file to join as they are, such as a population.
    dayfirst, missing, sheet, encoding, decimal, date_format, timezone : optional
        How to read the file, as in `read_series`.

    Returns
    -------
    DataFrame
        A copy of `series`, with the counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import read_counts
    >>> weather = pd.DataFrame({"day": [1, 2], "temp": [3.5, 6.0]})
    >>> deaths = pd.DataFrame({"day": [2, 1], "deaths": [9, 12]})
    >>> read_counts(deaths, weather, time="day")
       day  temp  deaths
    0    1   3.5      12
    1    2   6.0       9
    """
    read = ReadOptions.of(options, FOR_THE_SERIES)
    check_absent(absent, path is not None)
    require(isinstance(series, pd.DataFrame), "The series must be a DataFrame: see read_series.")
    if path is None:
        return _explained(series.copy(), absent)
    series = series.reset_index() if time == series.index.name and time not in series else series
    times = tuple(find_column(name, series.columns) for name in as_names(time))
    units = tuple(match_column(name, series.columns) or name for name in as_names(unit))
    wanted = tuple(name for name in as_names(columns) if not match_column(name, series.columns))
    roles = Roles(as_names(count_time) or times, units, as_names(count), wanted)
    for name in roles.counts:
        require(
            not match_column(name, series.columns),
            f"The series already has a column {quoted(name)}, which the counts would replace. "
            "Remove or rename one.",
        )
    table = load(path, read, roles.required, "The table of counts")
    require_time(roles.times, table, "count_time")
    table = with_units_down(table, series, roles)
    rows, source = timed_rows(table, roles, read, "row"), table.source
    read.require_columns(rows.columns.union(series.columns))
    when = read_times(rows[list(roles.times)], source)
    check_values(rows, roles, source)
    roles = replace(roles, counts=roles.counts or _likely_counts(rows, series, roles, source))
    periods_of(when, unit_numbers(rows, units), source, _frequency(when, series, times))
    doubt_unordered(rows, when, roles, source)
    series = shared_by_units(series, rows, units)
    source.note_on(series)
    placed = place(series, times, units, rows, when, source, "row")
    return _explained(_Join(series, rows, when, placed, roles, source).joined(absent), absent)


def check_absent(absent: str | None, has_counts: bool) -> None:
    if absent is not None:
        require_choice("meaning of absent", absent, ABSENT)
    require(
        has_counts or absent != "zero",
        "--absent zero needs --counts FILE, since a period with no events still needs its "
        "exposures. Give the exposures for every period, and the counts in a second file.",
    )


def _explained(series: pd.DataFrame, absent: str | None) -> pd.DataFrame:
    if absent is not None:
        series.attrs[SAID] = [*series.attrs.get(SAID, ()), ABSENCE_EXPLAINED]
    return series


def _frequency(when: Times, series: pd.DataFrame, times: tuple[str, ...]) -> str | None:
    """Of the counts, where their dates are not to be questioned."""
    if when.dates is None:
        return None
    shown = frequency_shown(when.dates)
    return shown if shown == "day" or stated_frequency(series, times) else None


def _likely_counts(
    rows: pd.DataFrame, series: pd.DataFrame, roles: Roles, source: Source
) -> tuple[str, ...]:
    names = tuple(
        str(name)
        for name, column in rows.select_dtypes("number").items()
        if name not in roles.required
        and not (match_column(str(name), series.columns) or (column % 1 > 0).any())
    )
    require(names, f"{source.name} has no column of counts. Name it with count=.")
    for name in names:
        check_counts(rows[name], source)
    if len(names) > 1:
        taken = listed([quoted(name) for name in names])
        remedy = "Choose with count=, or in a scenario with read: {counts: NAME}."
        warn(f"{source.name}: took {taken} as counts, to add up and fill alike. {remedy}")
    return names


class _Join:
    """The rows of counts that have a place in the series, and the periods that they cover."""

    def __init__(
        self,
        series: pd.DataFrame,
        rows: pd.DataFrame,
        when: Times,
        placed: Placement,
        roles: Roles,
        source: Source,
    ) -> None:
        self.series, self.keys, self.roles, self.source = series, placed.keys, roles, source
        kept = placed.row >= 0
        self.rows, self.row, self.time = rows[kept], placed.row[kept], placed.time[kept]
        self.noun = self.own_noun = placed.frequency or "period"
        first, last = placed.time.min(), placed.time.max()
        self.spanned = (placed.end > first) & (placed.start <= last)
        # How many of the file's times each period should have, and how many it has.
        expected = np.ones(len(series), np.int64)
        distinct = pd.DataFrame({"row": self.row, "time": self.time}).drop_duplicates()
        present = np.bincount(distinct["row"], minlength=len(series))
        is_daily = when.dates is not None and frequency_shown(when.dates) == "day"
        if is_daily and (present.max() > 1 or len(np.unique(placed.time)) >= FEWEST_DATES):
            expected, self.own_noun = placed.end - placed.start, "day"
            self.spanned = (placed.start >= first) & (placed.end - 1 <= last)
        self.present, self.lacking = present, np.maximum(expected - present, 0) * self.spanned

    def joined(self, absent: str | None) -> pd.DataFrame:
        self._report_absences(absent)
        self._report_sums()
        is_known = self.spanned & ((self.lacking == 0) | (absent == "zero"))
        for name in self.roles.counts:
            sums = np.bincount(self.row, self.rows[name].to_numpy(float), len(self.series))
            counts = np.where(is_known, sums, np.nan)
            self.series[name] = counts if np.isnan(counts).any() else counts.astype(np.int64)
        for name in self.roles.others or ():
            if name in self.rows and name not in self.series:
                self.series[name] = self._carried(name, is_known)
        return self.series

    def _report_absences(self, absent: str | None) -> None:
        if outside := int((~self.spanned).sum()):
            warn(
                f"{self.source.name} does not span the whole series, so the count is missing for "
                f"{counted(outside, self.noun)} at its start or end."
            )
        if not self.lacking.any():
            return
        first = self.series.iloc[[int(np.flatnonzero(self.lacking)[0])]][list(self.keys)]
        example = ", ".join(first.astype(str).iloc[0])
        lacks = (
            f"{self.source.name} lacks {counted(self.lacking.sum(), self.own_noun)} within its "
            f"span (first at {example})"
        )
        require(
            absent,
            f"{lacks}. If they had no events, pass --absent zero (absent='zero'); if their counts "
            "are unknown, --absent missing.",
        )
        warn(f"{lacks}, taken as {absent}.")

    def _report_sums(self) -> None:
        if np.bincount(self.row).max() == 1:
            return
        keys = pd.DataFrame({"row": self.row, "time": self.time})
        shares_time = keys.duplicated(keep=False).to_numpy()
        for name, column in self.rows[shares_time].items():
            if name not in self.roles.required and column.dtype.kind == "O":
                is_all = column.astype(str).str.fullmatch(ALL_TOGETHER, case=False).fillna(False)
                problem = "would be added to its own parts. Keep the totals or the parts."
                self.source.refuse(column, is_all & ~is_all.all(), problem)
        self.source.doubt(
            self.rows[self.roles.times[0]],
            self.rows.duplicated().to_numpy(),
            "has a row that is repeated in every column. If that is a slip, remove it.",
        )
        parts = keys.value_counts()
        uneven = f" A time has {parts.min()} to {parts.max()} rows; any that it lacks count as 0."
        warn(
            f"{self.source.name}: added up rows that share a period and unit, {len(self.row):,} "
            f"into {np.count_nonzero(self.present):,}.{uneven if parts.nunique() > 1 else ''}"
        )

    def _carried(self, name: str, is_known: np.ndarray) -> ExtensionArray:
        """A column that is no count, so can be neither added up nor taken as zero."""
        values = self.rows[name].groupby(self.row)
        if (values.nunique() > 1).any():
            problem = "differs between rows that are added up. Name what tells them apart as a unit"
        elif (is_known & (self.present == 0)).any():
            problem = "is unknown in the periods taken as zero. Give it for every period"
        else:
            return values.first().reindex(range(len(self.series))).array
        raise SimstudyError(f"{self.source.at(name)} {problem}, or put it with the exposures.")
