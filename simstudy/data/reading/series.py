"""The steps from a file to a checked table."""

import os
from collections.abc import Iterable

import pandas as pd

from simstudy.data.axis.parts import NoCalendar
from simstudy.data.labels import with_codes
from simstudy.data.names import as_names, match_column
from simstudy.data.periods import PERIODS_PER_YEAR, read_times, state_frequency
from simstudy.data.reading.checks import check_counts, check_numbers, check_units
from simstudy.data.reading.formats import load
from simstudy.data.reading.headers import name_columns
from simstudy.data.reading.ordering import in_time_order
from simstudy.data.reading.table import Options, RawTable
from simstudy.data.reading.totals import without_totals
from simstudy.data.reading.values import Converter, Missing, Roles, narrow_whole_numbers
from simstudy.data.source import SAID, Source, counted
from simstudy.errors import require, require_choice, warn

Names = str | Iterable[str] | None


def read_series(
    path: str | os.PathLike[str],
    time: Names = None,
    *,
    unit: Names = None,
    columns: Names = None,
    counts: Names = None,
    dayfirst: bool | None = None,
    missing: Missing = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, Stata, SAS, SPSS, R or Parquet file as a table sorted by unit and time.

    Names match the headers whatever their case, accents, spaces, dots and underscores, and the
    columns come back spelt as they are given here.

    - `path`: The file.
    - `time`: A column of dates or of whole period numbers, or a year and its parts in any order,
      such as ["year", "week"]. Without it the rows stay in the file's order.
    - `unit`: The column or columns that tell several series apart.
    - `columns`: The names that the analysis uses. Text among their numbers is an error, other
      columns go unchecked, and names that the file lacks are ignored.
    - `counts`: Columns that must hold whole numbers from zero up, or missing values. For counts in
      a second file, see `read_counts`.
    - `dayfirst`: Whether 01/02/2002 is in February, for when the other dates do not settle it.
    - `missing`: Codes or words that mean missing, besides NA, "." and an empty cell.
    - `sheet`: The name, or number from 1, of an Excel sheet or of a data frame in an RData file.
    - `encoding`: The encoding of a text file, such as "cp1250".
    - `decimal`: "." or ",", for when the numbers do not settle it.
    - `frequency`: "day", "week" or "month", for dates that would be taken for another. The table
      remembers it, for `read_counts`, `read_line_list` and `fit`.
    """
    others = None if columns is None else as_names(columns)
    roles = Roles(as_names(time), as_names(unit), as_names(counts), others)
    table = load(path, Options(roles.required, sheet, encoding, decimal))
    return series_of(table, roles, dayfirst, missing, decimal, frequency, needs_calendar=False)


def series_of(
    table: RawTable,
    roles: Roles,
    dayfirst: bool | None = None,
    missing: Missing = (),
    decimal: str | None = None,
    frequency: str | None = None,
    needs_calendar: bool = True,
) -> pd.DataFrame:
    require_choice("frequency", frequency, [None, *PERIODS_PER_YEAR])
    frame, source = timed_rows(table, roles, missing, decimal, "row"), table.source
    try:
        times = read_times(frame[list(roles.times)], source, dayfirst) if roles.times else None
    except NoCalendar as problem:
        if needs_calendar:
            raise
        times = None
        warn(f"{problem} The rows are sorted, but cannot be fitted with this time.")
    check_values(frame, roles, source)
    if roles.times:
        may_find_units = not (roles.units or roles.counts) and roles.others is None
        order = times or roles.times
        frame = in_time_order(frame, order, roles.units, source, frequency, may_find_units)
    frame = frame.reset_index(drop=True)
    if frequency:
        state_frequency(frame, roles.times, frequency)
    if source.said:
        frame.attrs[SAID] = source.said
    return frame


def check_values(frame: pd.DataFrame, roles: Roles, source: Source) -> None:
    narrow_whole_numbers(frame)
    for name in roles.units:
        check_units(frame[name], source)
    for name in roles.counts:
        check_counts(frame[name], source)
    for name in frame.select_dtypes(["integer", "floating"], exclude="timedelta"):
        if roles.may_be_used(name) and name not in roles.times + roles.units:
            check_numbers(frame[name], source)


def timed_rows(
    table: RawTable, roles: Roles, missing: Missing, decimal: str | None, noun: str
) -> pd.DataFrame:
    """Named and typed columns, indexed by line, without totals and rows that have no time."""
    source = table.source
    for name in roles.units + roles.counts:
        require(name not in roles.times, f"'{name}' cannot be both the time and a unit or count.")
    require(len(table.lines), f"{source.name} has a header but no rows of data.")
    columns = name_columns(table, roles.required, roles.others or ())
    lines = without_totals(columns, table.lines, roles.times, source)
    frame = Converter(source, lines, roles, missing, decimal).convert(columns)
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
    return frame
