"""Count a file with one row per case into the periods and units of an exposure series."""

import os
import unicodedata

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyError, quoted, require, warn
from simstudy.series.names import as_names, find_column, match_column
from simstudy.series.reading.series import Names, read_frame, with_times
from simstudy.series.reading.source import Options, Source, counted, listed
from simstudy.series.reading.values import Missing, Roles


def read_line_list(
    path: str | os.PathLike[str],
    series: pd.DataFrame,
    *,
    time: Names,
    unit: Names = None,
    case_time: Names = None,
    count: str = "cases",
    dayfirst: bool | None = None,
    missing: Missing = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A copy of `series` with a column `count`: the number of the file's rows in each period.

    `time` and `unit` name columns of `series`. The file has the same unit columns, and its time
    in `case_time` (by default named like `time`). A weekly period starts on its date; a monthly
    one is the calendar month. The other options are those of `read_series`.
    """
    times = tuple(find_column(name, series.columns) for name in as_names(time))
    units = tuple(find_column(name, series.columns) for name in as_names(unit))
    case_times = as_names(case_time) or times
    _check_series(series, times, units, case_times, count)
    roles = Roles(case_times, units, others=())
    options = Options(roles.required, sheet, encoding, decimal)
    cases, source = read_frame(path, roles, options, missing)
    if own_count := match_column(count, cases.columns):
        warn(f"{source.at(own_count)} is ignored: each row counts as one case.")
    cases = with_times(cases, case_times, source, dayfirst, "case")

    series_unit, case_unit = _unit_numbers(series, cases, units, source)
    series_time, case_period, length = _period_numbers(
        series[list(times)], cases[list(case_times)], series_unit, source
    )
    rows = _rows_of_cases(series_unit, series_time, case_unit, case_period, length)
    require(
        (rows >= 0).any(),
        f"{source.name}: no case falls in a period and unit of the series. Check that the two "
        "files cover the same time and name their units alike.",
    )
    outside = cases.index[(rows < 0) & (case_unit >= 0)]
    if len(outside):
        warn(
            f"{source.at(', '.join(case_times), outside)}: left out "
            f"{counted(len(outside), 'case')} outside the periods of the series."
        )
    counts = np.bincount(rows[rows >= 0], minlength=len(series))
    _warn_of_doubtful_zeros(counts, series_time, series_unit, source)
    result = series.copy()
    result[count] = counts
    return result


def _check_series(
    series: pd.DataFrame,
    times: tuple[str, ...],
    units: tuple[str, ...],
    case_times: tuple[str, ...],
    count: str,
) -> None:
    require(times and len(series), "Counting cases needs a series with rows, and its time column.")
    require(
        count not in series.columns,
        f"The series already has a column {quoted(count)}. Give the new count another name.",
    )
    require(
        len(case_times) == len(times),
        f"The series' time is {' and '.join(times)}, so the cases need the same columns. "
        "To count cases by their dates, give the series a column of dates.",
    )
    keys = series[list(units + times)]
    require(
        keys.notna().all(axis=None) and all(series[name].dtype.kind in "Miuf" for name in times),
        "The series needs a date or period number, and a unit, in every row. "
        "Read it with read_series(path, time=...).",
    )
    require(
        not keys.duplicated().any(),
        "Times repeat in the series. Name what tells its series apart with unit= (--unit).",
    )


def _unit_numbers(
    series: pd.DataFrame, cases: pd.DataFrame, units: tuple[str, ...], source: Source
) -> tuple[np.ndarray, np.ndarray]:
    """A number for the unit of each period and each case; -1 if the series lacks it."""
    if not units:
        return np.zeros(len(series), np.int64), np.zeros(len(cases), np.int64)
    known, given = [], []
    for name in units:
        as_number = any(pd.api.types.is_numeric_dtype(table[name]) for table in (series, cases))
        known.append(_labels(series[name], as_number))
        given.append(_labels(cases[name], as_number))
    series_unit, levels = pd.MultiIndex.from_arrays(known).factorize()
    case_unit = levels.get_indexer(pd.MultiIndex.from_arrays(given))
    strays = cases.loc[case_unit < 0, list(units)]
    if len(strays):
        names = strays.drop_duplicates().astype(object).fillna("").itertuples(index=False)
        warn(
            f"{source.at(', '.join(units), strays.index)}: left out {counted(len(strays), 'case')} "
            f"with no unit or one that the series lacks "
            f"({listed([quoted(', '.join(map(str, name))) for name in names])})."
        )
    return series_unit, case_unit


def _labels(column: pd.Series, as_number: bool) -> np.ndarray:
    """Text on which the two files agree, though one may have 01001 and the other 1001.0."""
    codes, levels = pd.factorize(column)
    labels = [unicodedata.normalize("NFC", str(level).strip()) for level in levels]
    if as_number:
        labels = [label.removesuffix(".0").lstrip("0") or "0" for label in labels]
    return np.array([*labels, ""], dtype=object)[codes]


def _period_numbers(
    periods: pd.DataFrame, cases: pd.DataFrame, unit: np.ndarray, source: Source
) -> tuple[np.ndarray, np.ndarray, int]:
    """The periods' starts and the cases' times on one scale, and a period's length on it."""
    has_dates = periods.dtypes.iloc[0].kind == "M"
    require(
        has_dates == (cases.dtypes.iloc[0].kind == "M"),
        f"{source.at(cases.columns[0])}: one of the cases and the series has dates and the other "
        "period numbers. Give both the same, or name another column with case_time= (--case-time).",
    )
    if not has_dates:
        both = np.vstack([periods.to_numpy(), cases.to_numpy()])
        numbers = np.unique(both, axis=0, return_inverse=True)[1].ravel()
        return numbers[: len(periods)], numbers[len(periods) :], 1

    def on_scale(table: pd.DataFrame, scale: str) -> np.ndarray:
        dates = table.iloc[:, 0].dt.tz_localize(None).to_numpy()
        return dates.astype(f"datetime64[{scale}]").astype(np.int64)

    days, months = on_scale(periods, "D"), on_scale(periods, "M")
    step = _shortest_step(days, unit)
    dates = periods.iloc[:, 0].dt
    if 28 <= step <= 31 and (np.ptp(dates.day.to_numpy()) <= 2 or dates.is_month_end.all()):
        return months, on_scale(cases, "M"), 1
    if not 1 <= step <= 7:
        raise SimstudyError(
            f"The dates of the series are {step} days apart, and cases can be counted only by "
            "day, week or month."
        )
    if step == 7:
        warn(
            f"{source.name}: each week counts the cases from its date to six days later. "
            "If the series' dates end their weeks, move them back six days."
        )
    return days, on_scale(cases, "D"), 7 if step == 7 else 1


def _shortest_step(days: np.ndarray, unit: np.ndarray) -> int:
    order = np.lexsort((days, unit))
    steps = np.diff(days[order])[np.diff(unit[order]) == 0]
    return int(steps.min()) if len(steps) else 1


def _rows_of_cases(
    unit: np.ndarray, start: np.ndarray, case_unit: np.ndarray, case_time: np.ndarray, length: int
) -> np.ndarray:
    """For each case, the position of its period in the series, or -1."""
    periods = pd.MultiIndex.from_arrays([unit, start])
    rows = np.full(len(case_time), -1)
    for offset in range(length):
        found = periods.get_indexer(pd.MultiIndex.from_arrays([case_unit, case_time - offset]))
        rows = np.maximum(rows, found)
    return rows


def _warn_of_doubtful_zeros(
    counts: np.ndarray, time: np.ndarray, unit: np.ndarray, source: Source
) -> None:
    periods, with_cases = np.unique(time), time[counts > 0]
    covered = ((periods >= with_cases.min()) & (periods <= with_cases.max())).mean()
    # At a steady rate, the chance that every case misses the ends is about covered ** cases.
    if covered < 0.5 or (covered < 0.95 and covered ** counts.sum() < 0.001):
        warn(
            f"{source.name}: the cases span only {covered:.0%} of the series' time, so the zeros "
            "before and after them may not be real. Cut the series to the time under surveillance."
        )
    empty_units = (np.bincount(unit, weights=counts) == 0).sum()
    if empty_units:
        warn(f"{source.name} has no case at all in {counted(empty_units, 'unit')} of the series.")
