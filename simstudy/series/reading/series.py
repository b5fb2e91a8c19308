"""The steps from a file to a checked table."""

import os
from collections.abc import Iterable

import pandas as pd

from simstudy.errors import require, warn
from simstudy.series.names import as_names
from simstudy.series.reading.checks import check_counts, check_numbers, check_units
from simstudy.series.reading.formats import load
from simstudy.series.reading.headers import name_columns
from simstudy.series.reading.ordering import in_time_order
from simstudy.series.reading.source import Options, Source, counted
from simstudy.series.reading.times import as_time, as_whole_numbers
from simstudy.series.reading.values import Converter, Missing, Roles, narrow_whole_numbers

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
) -> pd.DataFrame:
    """Read a text, Excel, Stata, R or Parquet file as a table sorted by unit and time.

    Names match the headers whatever their case, accents, spaces, dots and underscores, and the
    columns come back spelt as they are given here.

    Args:
        time: A column of dates or of whole period numbers, or several columns of whole numbers
            such as ["year", "week"]. Without it the rows stay in the file's order.
        unit: The column or columns that tell several series apart.
        columns: The names that the analysis uses. Text among their numbers is an error, other
            columns go unchecked, and names that the file lacks are ignored.
        counts: Columns that must hold whole numbers from zero up, or missing values.
        dayfirst: Whether 01/02/2002 is in February, for when the other dates do not settle it.
        missing: Codes or words that mean missing, besides NA, "." and an empty cell.
        sheet: The name, or number from 1, of an Excel sheet or of a data frame in an RData file.
        encoding: The encoding of a text file, such as "cp1250".
        decimal: "." or ",", for when the numbers do not settle it.
    """
    others = None if columns is None else as_names(columns)
    roles = Roles(as_names(time), as_names(unit), as_names(counts), others)
    options = Options(roles.required, sheet, encoding, decimal)
    frame, source = read_frame(path, roles, options, missing)
    frame = with_times(frame, roles.times, source, dayfirst, "row")
    narrow_whole_numbers(frame)
    for name in roles.units:
        check_units(frame[name], source)
    for name in roles.counts:
        check_counts(frame[name], source)
    for name in frame.select_dtypes(["integer", "floating"], exclude="timedelta"):
        if roles.may_be_used(name) and name not in roles.times + roles.units:
            check_numbers(frame[name], source)
    if roles.times:
        may_find_units = not roles.units and columns is None and counts is None
        frame = in_time_order(frame, roles.times, roles.units, source, may_find_units)
    return frame.reset_index(drop=True)


def read_frame(
    path: str | os.PathLike[str], roles: Roles, options: Options, missing: Missing
) -> tuple[pd.DataFrame, Source]:
    """Named and typed columns, indexed by line."""
    require(
        options.decimal in (None, ".", ","), f"decimal must be '.' or ','; got {options.decimal!r}."
    )
    for name in roles.units + roles.counts:
        require(name not in roles.times, f"'{name}' cannot be both the time and a unit or count.")
    table = load(path, options)
    require(len(table.lines), f"{table.source.name} has a header but no rows of data.")
    columns = name_columns(table, roles.required, roles.others or ())
    converter = Converter(table.source, table.lines, roles, missing, options.decimal)
    return converter.convert(columns), table.source


def with_times(
    frame: pd.DataFrame, times: tuple[str, ...], source: Source, dayfirst: bool | None, noun: str
) -> pd.DataFrame:
    """The rows that have a time, with that time as dates or whole numbers."""
    for name in times:
        absent = frame[name].isna()
        require(not absent.all(), f"{source.at(name)} is empty. Name the column with the times.")
        if absent.any():
            place = source.at(name, frame.index[absent])
            warn(f"{place}: dropped {counted(absent.sum(), noun)} with no time.")
            frame = frame[~absent].copy()
    for name in times:
        if len(times) == 1:
            frame[name] = as_time(frame[name], source, dayfirst)
        else:
            frame[name] = as_whole_numbers(frame[name], source)
    return frame
