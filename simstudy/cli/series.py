"""Read the file that a command names."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.options import NAMES, ReadOptions
from simstudy.data.reading.formats import load
from simstudy.data.reading.study import CASES as CASES
from simstudy.data.reading.study import SecondFile, read_study
from simstudy.errors import SimstudyError, SimstudyWarning, require


def time_columns(arguments: Namespace) -> list[str]:
    problem = "Name the time column, as in --time date; or, for matched rows, give --sets id."
    require(arguments.time or arguments.sets, problem)
    return _names(arguments.time, arguments, arguments.file) if arguments.time else []


def unit_columns(arguments: Namespace) -> list[str]:
    files = arguments.file, arguments.counts
    return [name for given in arguments.unit or () for name in _names(given, arguments, *files)]


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The options of `read_series` that were given."""
    given = {name: getattr(arguments, name) for name in NAMES if name != "frequency"}
    if arguments.sheet and arguments.sheet.isdecimal():
        given["sheet"] = int(arguments.sheet)
    if arguments.sets:
        given["sets"] = _names(arguments.sets, arguments, arguments.file)
    return {name: value for name, value in given.items() if value not in (None, [])}


def second_file(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `generators.File` that concern a file of cases or counts."""
    given = {name: getattr(arguments, name) for name in ("cases", "counts", "absent")}
    for option in ("case_time", "count_time"):
        text = getattr(arguments, option)
        names = text and _names(text, arguments, arguments.cases, arguments.counts)
        given[option] = names[0] if names and len(names) == 1 else names
    return given


def read_arguments(
    arguments: Namespace, columns: Sequence[str], counts: Sequence[str], units: Sequence[str]
) -> pd.DataFrame:
    """The series, joined to its cases or counts if they are in a second file."""
    time, second = time_columns(arguments), SecondFile(**second_file(arguments))
    read = reading_options(arguments) | {"frequency": arguments.frequency}
    return read_study(arguments.file, time, units, second, columns, counts, read)


def _names(given: str, arguments: Namespace, *files: str | None) -> list[str]:
    """Commas part the names, unless the whole is a header, as "City, state" may be."""
    names = [name.strip() for name in given.split(",")]
    if len(names) > 1:
        seen = vars(arguments).setdefault("is_header", {})
        for file in filter(None, files):
            if (file, given) not in seen:
                seen[file, given] = _is_header(given, names, file, arguments)
            if seen[file, given]:
                return [given.strip()]
    return names


def _is_header(given: str, parts: list[str], file: str, arguments: Namespace) -> bool:
    sheet = arguments.sheet if file == arguments.file else None
    # The reading that follows will say whatever is wrong with the file.
    with (
        suppress(SimstudyError),
        warnings.catch_warnings(action="ignore", category=SimstudyWarning),
    ):
        table = load(file, ReadOptions(sheet=sheet, encoding=arguments.encoding), (given, *parts))
        return simplified(given) in map(simplified, table.headers)
    return False
