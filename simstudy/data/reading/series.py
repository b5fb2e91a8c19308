"""The steps from a file to a checked table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.axis.clock import ONLY_DATES
from simstudy.data.axis.parts import NoCalendar
from simstudy.data.names import as_names
from simstudy.data.options import ReadOptions, showing_options
from simstudy.data.ordering import likely_units, time_order
from simstudy.data.periods import SETS, TimedRows, periods_of, read_times, state_frequency
from simstudy.data.plausibility.check import PlausibilityCheck
from simstudy.data.reading import checks
from simstudy.data.reading.formats import Data, load
from simstudy.data.reading.headers import name_columns
from simstudy.data.reading.hours import as_days
from simstudy.data.reading.padding import without_padding
from simstudy.data.reading.table import RawTable
from simstudy.data.reading.totals import drop_totals
from simstudy.data.reading.values import Converter, Roles
from simstudy.data.source import HELD
from simstudy.errors import require, warn

Names = str | Iterable[str] | None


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
    frame = series_of(load(path, read, roles.required), roles, needs_calendar=False)
    read.require_columns(frame.columns)
    for remark, place in frame.attrs.pop(HELD, {}).items():  # The caller may use any column.
        warn(f"{place}: {remark}")
    return frame


def series_of(table: RawTable, roles: Roles, needs_calendar: bool = True) -> pd.DataFrame:
    source, options = table.source, table.source.options
    sets = as_names(options.sets)
    roles = replace(roles, units=tuple(dict.fromkeys(roles.units + sets)))
    frame = typed_rows(table, roles, "row")
    if options.daily:
        source.said.append(ONLY_DATES)
    try:
        rows = read_times(frame, roles.times, roles.units, source)
    except NoCalendar as problem:
        if needs_calendar or options.daily:
            raise
        rows = TimedRows(frame, roles.times, roles.units, source)
        warn(f"{problem} The rows are sorted, but cannot be fitted with this time.")
    checks.check_values(rows, roles)
    if options.daily:  # A fill value would be hidden in its day's mean.
        used = replace(roles, others=tuple(filter(roles.may_be_used, frame.columns)))
        checks.doubt_unordered(rows, used)
        frame = as_days(rows, roles)
        checks.narrow_whole_numbers(frame)
        rows = read_times(frame, roles.times, roles.units, source)
    order: np.ndarray | slice = slice(None)
    period, unit = rows.ranks if sets else np.arange(len(frame)), np.zeros(len(frame), np.int64)
    if is_series := bool(roles.times and not sets):
        may_find_units = not (roles.units or roles.counts) and roles.others is None
        if may_find_units and (found := likely_units(rows)):
            labels = frame.astype(dict.fromkeys(found, object))  # A factor sorts as its text would.
            rows = replace(rows, frame=labels, units=found)
        period = periods_of(rows, options.frequency).number
        order = time_order(rows, period)
        period, unit = period[order], rows.unit[order]
    frame = frame.assign(**rows.columns).iloc[order]
    checks.doubt_values(PlausibilityCheck(frame, period, unit, source, is_series), roles)
    frame = frame.reset_index(drop=True)
    if options.frequency:
        state_frequency(frame, roles.times, options.frequency)
    if sets:
        frame.attrs[SETS] = list(sets)
    source.note_on(frame)
    return frame


def typed_rows(table: RawTable, roles: Roles, noun: str) -> pd.DataFrame:
    """Named and typed columns, indexed by line, without totals and rows that have no time."""
    source = table.source
    for name in roles.units + roles.counts:
        require(name not in roles.times, f"'{name}' cannot be both the time and a unit or count.")
    require(len(table.lines), f"{source.name} has a header but no rows of data.")
    name_columns(table, roles.required, roles.others or ())
    drop_totals(table, roles.times)
    frame = Converter(table, roles).convert()
    for name in roles.times:
        absent = frame[name].isna()
        require(not absent.all(), f"{source.at(name)} is empty. Name the column with the times.")
        if absent.any():
            place = source.at(name, frame.index[absent])
            warn(f"{place}: dropped {counted(absent.sum(), noun)} with no time.")
            frame = frame[~absent].copy()
    return without_padding(frame, roles, source)
