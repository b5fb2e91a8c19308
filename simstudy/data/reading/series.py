"""The steps from a file to a checked table."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.data.axis.clock import ONLY_DATES
from simstudy.data.axis.parts import NoCalendar
from simstudy.data.calendar import unit_numbers
from simstudy.data.labels import with_codes
from simstudy.data.names import as_names, match_column
from simstudy.data.options import ReadOptions, showing_options
from simstudy.data.periods import SETS, Times, read_times, state_frequency
from simstudy.data.plausibility.check import PlausibilityCheck
from simstudy.data.reading.checks import check_counts, check_units
from simstudy.data.reading.formats import load
from simstudy.data.reading.headers import name_columns
from simstudy.data.reading.hours import as_days
from simstudy.data.reading.ordering import in_time_order
from simstudy.data.reading.padding import without_padding
from simstudy.data.reading.table import RawTable
from simstudy.data.reading.totals import without_totals
from simstudy.data.reading.values import Converter, Roles, narrow_whole_numbers
from simstudy.data.source import HELD, Source, counted
from simstudy.errors import require, warn

Names = str | Iterable[str] | None
Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@showing_options()
def read_series(
    path: Data,
    time: Names = None,
    *,
    unit: Names = None,
    columns: Names = None,
    counts: Names = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a data file as a table, sorted by unit and time.

    The file may be text, Excel, Stata, SAS, SPSS, R or Parquet. Names match the headers whatever
    their case, accents, spaces, dots and underscores, and the columns come back spelt as you gave
    them. Values that are hard to believe draw a warning, and are never changed.

    Parameters
    ----------
    path : path or DataFrame
        The file, or a table to which the options below are to be applied.
    time : str or list of str, optional
        A column of dates or whole period numbers, or a year and its parts in any order, such as
        `["year", "week"]`. Without it, the rows stay in the file's order.
    unit : str or list of str, optional
        The columns that tell several series apart, such as a city.
    columns : str or list of str, optional
        The columns that your analysis uses. Text among their numbers is an error, and the other
        columns go unchecked. Names that the file lacks are ignored.
    counts : str or list of str, optional
        The columns that must hold whole numbers from zero up, or missing values.
    dayfirst : bool, optional
        Whether 01/02/2002 is in February, if the other dates do not settle it.
    missing : number, str, list or dict, optional
        Codes or words that mean missing, besides `NA`, `.` and an empty cell. For one column
        only, give `{"temp": 99}` or `"temp=99"`.
    sheet : str or int, optional
        The name, or number from 1, of an Excel sheet or of a data frame in an RData file.
    encoding : str, optional
        The encoding of a text file, such as `"cp1250"`.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not settle it.
    frequency : {"day", "week", "month"}, optional
        What the periods are, if the dates suggest otherwise. The table remembers it.
    date_format : str, optional
        How the dates are written, in the codes of `strftime`, such as `"%y%m%d"`.
    timezone : str, optional
        The zone whose days the series counts, such as `"America/Los_Angeles"`. Times that carry
        an offset from UTC are moved to it.
    daily : str, list or dict, optional
        How the hours of a day become one value: `"mean"`, `"min"`, `"max"` or `"sum"`. For one
        column only, give `{"temp": "max"}` or `"temp=max"`. `counts` are added up.
    sets : str or list of str, optional
        The column that names each row's matched set, if the rows are already matched. They stay
        in the file's order, and the table remembers the sets for `fit`.

    Returns
    -------
    DataFrame
        A row for each period and unit.

    Examples
    --------
    >>> from pathlib import Path
    >>> from simstudy import read_series
    >>> _ = Path("lyon.csv").write_text("Date;Temp\\n31/01/2002;3,5\\n01/02/2002;99\\n")
    >>> read_series("lyon.csv", time="date", columns="temp", missing={"temp": 99})
            date  temp
    0 2002-01-31   3.5
    1 2002-02-01   NaN
    """
    others = None if columns is None else as_names(columns)
    roles = Roles(as_names(time), as_names(unit), as_names(counts), others)
    read = ReadOptions.of(options)
    frame = series_of(load(path, read, roles.required), roles, read, needs_calendar=False)
    read.require_columns(frame.columns)
    for remark, place in frame.attrs.pop(HELD, {}).items():  # The caller may use any column.
        warn(f"{place}: {remark}")
    return frame


def series_of(
    table: RawTable, roles: Roles, options: ReadOptions, needs_calendar: bool = True
) -> pd.DataFrame:
    sets = as_names(options.sets)
    roles = replace(roles, units=tuple(dict.fromkeys(roles.units + sets)))
    frame, source = timed_rows(table, roles, options, "row"), table.source
    if options.daily:
        require(roles.times, "To turn hours into days, name the time column.")
        source.said.append(ONLY_DATES)
    try:
        times = read_times(frame[list(roles.times)], source) if roles.times else None
    except NoCalendar as problem:
        if needs_calendar or options.daily:
            raise
        times = None
        warn(f"{problem} The rows are sorted, but cannot be fitted with this time.")
    check_values(frame, roles, source)
    if times and options.daily:  # A fill value would be hidden in its day's mean.
        used = replace(roles, others=tuple(filter(roles.may_be_used, frame.columns)))
        doubt_unordered(frame, times, used, source)
        frame = as_days(frame, times, roles, options.daily, source)
        narrow_whole_numbers(frame)
        times = read_times(frame[list(roles.times)], source)
    period, unit = np.arange(len(frame)), np.zeros(len(frame), np.int64)
    if sets:
        frame = frame.assign(**times.columns) if times else frame
        period = times.ranks if times else unit
    elif roles.times:
        may_find_units = not (roles.units or roles.counts) and roles.others is None
        frame, period, unit = in_time_order(
            frame, times or roles.times, roles.units, source, options.frequency, may_find_units
        )
    doubt_values(
        PlausibilityCheck(frame, period, unit, source, bool(roles.times and not sets)), roles
    )
    frame = frame.reset_index(drop=True)
    if options.frequency:
        state_frequency(frame, roles.times, options.frequency)
    if sets:
        frame.attrs[SETS] = list(sets)
    source.note_on(frame)
    return frame


def check_values(frame: pd.DataFrame, roles: Roles, source: Source) -> None:
    narrow_whole_numbers(frame)
    for name in roles.units:
        check_units(frame[name], source)
    for name in roles.counts:
        check_counts(frame[name], source)


def doubt_values(check: PlausibilityCheck, roles: Roles) -> None:
    for name in check.frame:
        if roles.may_be_used(str(name)) and name not in roles.times + roles.units:
            check.of_column(str(name), roles.is_used(str(name)))
    for name in roles.counts:
        check.of_counts(name, check.frame[name].to_numpy(float))


def doubt_unordered(rows: pd.DataFrame, times: Times, roles: Roles, source: Source) -> None:
    """For rows that are yet to be added up or averaged, and so may share a time."""
    unit = unit_numbers(rows, roles.units)
    order = np.lexsort((times.ranks, unit))
    period = times.ranks[order]
    has_repeats = ((np.diff(period) == 0) & (np.diff(unit[order]) == 0)).any()
    if times.seconds is not None:
        period = np.arange(len(rows))
    check = PlausibilityCheck(rows.iloc[order], period, unit[order], source, not has_repeats)
    doubt_values(check, roles)


def timed_rows(table: RawTable, roles: Roles, options: ReadOptions, noun: str) -> pd.DataFrame:
    """Named and typed columns, indexed by line, without totals and rows that have no time."""
    source = table.source
    for name in roles.units + roles.counts:
        require(name not in roles.times, f"'{name}' cannot be both the time and a unit or count.")
    require(len(table.lines), f"{source.name} has a header but no rows of data.")
    columns = name_columns(table, roles.required, roles.others or ())
    lines = without_totals(columns, table.lines, roles.times, source)
    frame = Converter(source, lines, roles, options).convert(columns)
    for header, codes in table.codes.items():
        if (found := match_column(header, frame.columns)) and frame[found].dtype == "category":
            frame[found] = with_codes(frame[found], codes)
    for name in roles.times:
        absent = frame[name].isna()
        require(not absent.all(), f"{source.at(name)} is empty. Name the column with the times.")
        if absent.any():
            place = source.at(name, frame.index[absent])
            warn(f"{place}: dropped {counted(absent.sum(), noun)} with no time.")
            frame = frame[~absent].copy()
    return without_padding(frame, roles, source)
