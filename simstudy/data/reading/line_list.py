"""Count a file with one row per case into the periods and units of an exposure series."""

import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.names import as_names, find_column, match_column, simplified
from simstudy.data.options import FOR_THE_SERIES, ReadOptions, showing_options
from simstudy.data.periods import read_times
from simstudy.data.reading.formats import Data, load
from simstudy.data.reading.headers import require_time
from simstudy.data.reading.joining import Join
from simstudy.data.reading.series import Names, typed_rows
from simstudy.data.reading.values import Roles
from simstudy.errors import quoted, require, warn

COUNT_HEADER = re.compile(
    r"n|freq(uency)?|total|(n|num|no|number)?(of)?(count|case|death|event|admission|visit)s?(count)?"
)


@showing_options(*FOR_THE_SERIES)
def read_line_list(
    path: Data,
    series: pd.DataFrame,
    *,
    time: Names,
    unit: Names = None,
    case_time: Names = None,
    count: str = "cases",
    **options: Any,
) -> pd.DataFrame:
    """Count a file with a row for each case into the periods and units of a series.

    A weekly period starts on its date, and a monthly one is the calendar month.

    Parameters
    ----------
    path : path or DataFrame
        The cases.
    series : DataFrame
        The exposures, with a row for each period and unit.
    time : str or list of str
        The time columns of `series`.
    unit : str or list of str, optional
        The columns that tell several series apart. If only the cases have one, such as sex, its
        units share the exposures.
    case_time : str or list of str, optional
        The file's time columns, if they are not named as in `time`.
    count : str, default "cases"
        The name of the new column.
    dayfirst, missing, sheet, encoding, decimal, date_format, timezone : optional
        How to read the file, as in `read_series`.

    Returns
    -------
    DataFrame
        A copy of `series`, with the number of cases in each row.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import read_line_list
    >>> weather = pd.DataFrame({"day": [1, 2, 3], "rain": [0, 4, 1]})
    >>> read_line_list(pd.DataFrame({"day": [1, 3, 3]}), weather, time="day").cases.tolist()
    [1, 0, 2]
    """
    read = ReadOptions.of(options, FOR_THE_SERIES)
    times = tuple(find_column(name, series.columns) for name in as_names(time))
    units = tuple(match_column(name, series.columns) or name for name in as_names(unit))
    require(times, "Name the series' time column, as in time='date'.")
    require(
        count not in series.columns,
        f"The series already has a column {quoted(count)}. Give the new count another name.",
    )
    roles = Roles(as_names(case_time) or times, units, others=())
    table = load(path, read, roles.required, "The table of cases")
    require_time(roles.times, table, "case_time")
    cases = read_times(typed_rows(table, roles, "case"), roles.times, units, table.source)
    read.require_columns(cases.frame.columns.union(series.columns))
    join = Join(series, times, cases, "case")
    counts = np.bincount(join.row[join.row >= 0], minlength=len(join.series))
    _warn_if_counts(cases.frame.drop(columns=list(roles.required)), counts, join, count)
    _warn_of_doubtful_zeros(counts, join)
    join.series[count] = counts
    return join.series


def _warn_if_counts(others: pd.DataFrame, counts: np.ndarray, join: Join, count: str) -> None:
    """A table of counts has a column of them, or the same number of rows in every period."""
    remedy = "each row counts as one case. If the file holds counts, use --counts (read_counts)."
    named = [
        name
        for name, column in others.select_dtypes("number").items()
        if COUNT_HEADER.fullmatch(simplified(name))
        and column.max() > 1
        and not (len(column) > 2 and column.is_unique and column.is_monotonic_increasing)  # An id.
    ]
    if name := match_column(count, others.columns) or next(iter(named), None):
        warn(f"{join.source.at(name)} is ignored: {remedy}")
        return
    per_time = join.places().value_counts()
    possible = (join.end - join.start).sum() if counts.max() > per_time.max() else len(counts)
    # Cases that fall at random would share a time about this often.
    expected_ties = len(per_time) ** 2 / (2 * possible)
    if per_time.nunique() == 1 and expected_ties > 8:
        rows = counted(per_time.max(), "row")
        warn(f"{join.source.name} has {rows} for each of its times: {remedy}")


def _warn_of_doubtful_zeros(counts: np.ndarray, join: Join) -> None:
    periods, with_cases, source = np.unique(join.start), join.start[counts > 0], join.source
    covered = ((periods >= with_cases.min()) & (periods <= with_cases.max())).mean()
    # At a steady rate, the chance that every case misses the ends is about covered ** cases.
    if covered < 0.5 or (covered < 0.95 and covered ** counts.sum() < 0.001):
        warn(
            f"{source.name}: the cases span only {covered:.0%} of the series' time, so the zeros "
            "before and after them may not be real. Cut the series to the time under surveillance."
        )
    if empty_units := (np.bincount(join.unit, weights=counts) == 0).sum():
        warn(f"{source.name} has no case at all in {counted(empty_units, 'unit')} of the series.")
