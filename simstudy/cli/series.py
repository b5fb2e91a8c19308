"""Read the file that a command names."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from simstudy.series.reading import read_line_list, read_series

CASES = "cases"


def time_columns(arguments: Namespace) -> list[str]:
    return [name.strip() for name in arguments.time.split(",")]


def unit_columns(arguments: Namespace) -> list[str]:
    return [name.strip() for given in arguments.unit or () for name in given.split(",")]


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The options of `read_series` that were given."""
    sheet = arguments.sheet
    options = {name: getattr(arguments, name) for name in ("dayfirst", "encoding", "decimal")}
    options |= {"sheet": int(sheet) if sheet and sheet.isdecimal() else sheet}
    options |= {"missing": arguments.missing or None}
    return {name: value for name, value in options.items() if value is not None}


def read_arguments(
    arguments: Namespace, columns: Sequence[str], counts: Sequence[str], units: Sequence[str]
) -> pd.DataFrame:
    """The series, with a column `cases` counted from the line list if there is one."""
    time, options = time_columns(arguments), reading_options(arguments)
    counts = [name for name in counts if not (arguments.cases and name == CASES)]
    unit = list(units) or None
    data = read_series(arguments.file, time, unit=unit, columns=columns, counts=counts, **options)
    if not arguments.cases:
        return data
    own = {"time": time, "unit": unit, "case_time": arguments.case_time, "count": CASES}
    return read_line_list(arguments.cases, data, dayfirst=arguments.dayfirst, **own)
