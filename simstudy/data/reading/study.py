"""Read a study's series from its file, and from a second file of cases or counts."""

import os
from typing import Any

import pandas as pd

from simstudy.data.names import as_names
from simstudy.data.reading.counts import check_absent, read_counts
from simstudy.data.reading.formats import load
from simstudy.data.reading.headers import present
from simstudy.data.reading.line_list import read_line_list
from simstudy.data.reading.series import Names, series_of
from simstudy.data.reading.table import Options
from simstudy.data.reading.values import Missing, Roles
from simstudy.errors import require

CASES = "cases"
File = str | os.PathLike[str]


def check_second_file(
    cases: File | None, case_time: Names, counts: File | None, count_time: Names, absent: str | None
) -> None:
    require(not (cases and counts), "Give --cases, a row for each case, or --counts, but not both.")
    require(cases or counts or not case_time, "--case-time needs --cases FILE.")
    require(counts or not count_time, "--count-time needs --counts FILE.")
    if not cases or absent != "zero":
        check_absent(absent, bool(counts))
    require(
        not cases or absent != "missing",
        "In a line list (--cases), a period with no row has no cases. Leave --absent out.",
    )


def read_study(
    path: File,
    time: Names,
    unit: Names,
    second: dict[str, Any],
    *,
    columns: Names = None,
    counts: Names = None,
    dayfirst: bool | None = None,
    missing: Missing = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    frequency: str | None = None,
) -> pd.DataFrame:
    """`second` has the arguments of `check_second_file`, and the keywords are `read_series`'s."""
    check_second_file(**second)
    times, units, count_columns = as_names(time), as_names(unit), as_names(counts)
    others = None if columns is None else as_names(columns)
    is_alone = not (second["cases"] or second["counts"])
    expected = times + units + (count_columns if is_alone else others or ())
    table = load(path, Options(expected, sheet, encoding, decimal))
    roles = Roles(
        times,
        present(units, table) if second["counts"] else units,
        count_columns if is_alone else present(count_columns, table),
        others,
    )
    series = series_of(table, roles, dayfirst, missing, decimal, frequency)
    shared: dict[str, Any] = {"time": times, "unit": units, "dayfirst": dayfirst}
    if second["cases"]:
        return read_line_list(second["cases"], series, case_time=second["case_time"], **shared)
    return read_counts(
        second["counts"],
        series,
        count=count_columns,
        absent=second["absent"],
        count_time=second["count_time"] or second["case_time"],
        columns=others,
        missing=missing,
        encoding=encoding,
        decimal=decimal,
        **shared,
    )
