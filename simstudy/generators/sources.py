"""Exposure series that already exist."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import Part
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names
from simstudy.data.options import NAMES
from simstudy.data.periods import PERIODS_PER_YEAR
from simstudy.errors import SimstudyError, require, require_choice, warn
from simstudy.formula.terms import evaluate_one

PUBLIC, STAND_IN, SYNTHETIC = "public", "stand-in", "synthetic"
SECOND_FILE = ("cases", "case_time", "counts", "count_time", "absent")
Bound = str | float | datetime.date | np.datetime64 | None


@dataclass(frozen=True, repr=False, eq=False)
class Table(Part):
    """Use a series that you hold in a DataFrame as a study's exposures.

    Parameters
    ----------
    data : DataFrame
        A row for each period and unit.
    time : str or list of str
        A column of dates or period numbers, or a year and its parts in any order.
    unit : str or list of str, optional
        The columns that tell several series apart, such as a city.
    frequency : {"day", "week", "month"}, optional
        What the periods are, if they are only numbered or the dates suggest otherwise.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import generators
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3), "pm10": [18, 25, 21]})
    >>> generators.Table(data, time="date").calendar.describe()
    'Daily series, 2020-01-01 to 2020-01-03, 3 days; 1 unit; no days absent.'
    """

    data: pd.DataFrame
    time: str | Sequence[str]
    unit: str | Sequence[str] | None = None
    frequency: str | None = None

    inputs = "own data"

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.from_frame(self.data, self.time, self.unit, self.frequency)


@dataclass(frozen=True, repr=False)
class File(Part):
    """Use a series in a data file as a study's exposures.

    Parameters
    ----------
    path : path
        The file, in any form that `read_series` reads.
    time : str or list of str
        A column of dates or period numbers, or a year and its parts in any order.
    unit : str or list of str, optional
        The columns that tell several series apart, such as a city.
    frequency : {"day", "week", "month"}, optional
        What the periods are, if they are only numbered or the dates suggest otherwise.
    define : dict, optional
        Columns to add, each as a formula term, such as `{"cold": "I(lag(temp, 2) < 5)"}`. They
        are worked out before the series is cut to `start` and `end`.
    start, end : date or int, optional
        The first and last date, period number or year to keep.
    fill_gaps : bool, default False
        Give every unit a row, of missing values, for each period that another unit has.
    read : dict, optional
        Options of `read_series`, such as `{"missing": {"temp": 99}, "daily": "mean"}`. Its
        `counts` names the columns of counts, in either file.
    inputs : str, default "own data"
        How reports describe the data.
    columns : list of str, optional
        The columns that the study uses. Text among their numbers is then an error.
    cases : path, optional
        A file with a row for each case, to be counted into a column `cases`.
    case_time : str or list of str, optional
        Its time columns, if they are not named as in `time`.
    counts : path, optional
        A file of counts, to be joined by time and unit as by `read_counts`.
    count_time : str or list of str, optional
        Its time columns, if they are not named as in `time`.
    absent : {"zero", "missing"}, optional
        What it means when the file of counts lacks a period.

    Examples
    --------
    >>> from pathlib import Path
    >>> from simstudy import generators
    >>> _ = Path("air.csv").write_text("date,pm10\\n2020-01-01,18\\n2020-01-02,25\\n")
    >>> air = generators.File("air.csv", time="date", define={"per_10": "I(pm10 / 10)"})
    >>> air.calendar.column("per_10").tolist()
    [1.8, 2.5]
    """

    path: Path
    time: str | Sequence[str]
    unit: str | Sequence[str] | None = None
    frequency: str | None = None
    define: Mapping[str, str] = field(default_factory=dict)
    start: Bound = None
    end: Bound = None
    fill_gaps: bool = False
    read: Mapping[str, Any] = field(default_factory=dict)
    inputs: str = "own data"
    columns: Sequence[str] | None = None
    cases: Path | None = None
    case_time: str | Sequence[str] | None = None
    counts: Path | None = None
    count_time: str | Sequence[str] | None = None
    absent: str | None = None

    nested_keys = dict.fromkeys(sorted(set(NAMES) - {"frequency"}), "read")

    def __post_init__(self) -> None:
        require_choice("frequency", self.frequency, [None, *PERIODS_PER_YEAR])
        download = "Get the public files with `simstudy download DIR`, and pass data=DIR."
        remedy = download if self.inputs == PUBLIC else "Check the path."
        for name in ("path", "cases", "counts"):
            if (given := getattr(self, name)) is not None:
                self._normalise(**{name: (path := Path(given).expanduser().absolute())})
                require(path.is_file(), f"There is no file {path}. {remedy}")
        require_choice("meaning of absent", self.absent, [None, "zero", "missing"])

    @cached_property
    def calendar(self) -> Calendar:
        from simstudy.data.reading.study import SecondFile, read_study

        read: dict[str, Any] = {"columns": self.columns, "frequency": self.frequency, **self.read}
        second = SecondFile(**{name: getattr(self, name) for name in SECOND_FILE})
        named = read["columns"], read.get("counts")
        frame = read_study(self.path, self.time, self.unit, second, *named, read)
        times, units = list(as_names(self.time)), list(as_names(self.unit))
        if self.fill_gaps and units:
            grid = frame[units].drop_duplicates().merge(frame[times].drop_duplicates(), how="cross")
            said, frame = frame.attrs, grid.merge(frame, how="left", on=units + times)
            frame.attrs = said
        calendar = Calendar.from_frame(frame, times, units, self.frequency)
        for name, term in self.define.items():
            calendar = calendar.with_columns({name: evaluate_one(term, calendar)})
        if self.start is None and self.end is None:
            return calendar
        time = calendar.columns[times[0]]
        if len(times) > 1:
            by_date = calendar.dates is not None and not isinstance(self.start or self.end, Real)
            time = pd.Series(calendar.dates if by_date else calendar.field("year"), time.index)
        kept = self._is_kept(time, calendar.frequency)
        return Calendar.from_frame(calendar.columns[kept], times, units, calendar.frequency)

    def _is_kept(self, time: pd.Series, frequency: str | None) -> pd.Series:
        first, last, has_dates = time.min(), time.max(), time.dtype.kind == "M"
        try:
            start, end = (
                pd.Timestamp(bound) if has_dates and not isinstance(bound, Real) else bound
                for bound in (self.start or first, self.end or last)
            )
            kept = time.between(start, end)
        except (TypeError, ValueError):
            raise SimstudyError(
                f"start and end must be values of '{time.name or 'year'}'."
            ) from None
        span = f"{self.path.name} runs from {first} to {last}".replace(" 00:00:00", "")
        require(kept.any(), f"start and end leave no period, since {span}. Change them.")
        days = math.ceil(365.25 / PERIODS_PER_YEAR[frequency or "day"] - 1e-9)
        period = pd.Timedelta(days=days) if has_dates else 1
        for name, beyond in (("start", first - start), ("end", end - last)):
            if beyond >= period:
                given = f"{name}={getattr(self, name)}"
                warn(f"{given} lies outside the data: {span}. The study has only those periods.")
        return kept


def public_or_stand_in(data: str | None, public: Mapping[str, Any], stand_in: Any) -> Any:
    """Use a paper's public file if you have downloaded it, and otherwise a synthetic series.

    Parameters
    ----------
    data : str or None
        The folder that `simstudy download` filled, or None.
    public : dict
        The arguments of `File`, with a `path` within that folder.
    stand_in : exposure source
        The synthetic series to use without the folder.

    Returns
    -------
    exposure source
        The `File`, or `stand_in`.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import generators
    >>> made_up = generators.Table(pd.DataFrame({"day": [1, 2], "pm10": [18, 25]}), "day")
    >>> generators.public_or_stand_in(None, {"path": "air.csv", "time": "day"}, made_up) is made_up
    True
    """
    if data is None:
        return stand_in
    return File(**{**public, "path": Path(str(data)) / public["path"], "inputs": PUBLIC})


@dataclass(frozen=True, repr=False)
class Subpopulations(Part):
    """Give several groups of people, such as age groups, a copy each of one series.

    Each copy is a further unit, so a case is only ever compared within its own group.

    Parameters
    ----------
    source : exposure source
        The series that the groups share.
    groups : dict
        Each group's own columns, as a number or as another column's name, such as
        `{"young": {"older": 0, "deaths": "under_65"}, "old": {"older": 1, "deaths": "over_65"}}`.
    column : str, default "group"
        The name of the column that tells the groups apart.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import generators
    >>> air = generators.Table(pd.DataFrame({"day": [1, 2], "pm10": [18, 25]}), "day")
    >>> ages = generators.Subpopulations(air, {"young": {"older": 0}, "old": {"older": 1}})
    >>> ages.calendar.column("older").tolist()
    [0, 0, 1, 1]
    """

    source: Any
    groups: Mapping[str, Mapping[str, float | bool | str | None]]
    column: str = "group"

    def __post_init__(self) -> None:
        require(
            len({frozenset(columns) for columns in self.groups.values()}) == 1,
            "Give at least one group, and the same columns for every group.",
        )

    @property
    def inputs(self) -> str:
        return self.source.inputs

    @cached_property
    def calendar(self) -> Calendar:
        shared = self.source.calendar
        frames = [
            shared.columns.assign(
                **{self.column: group},
                **{n: evaluate_one(v, shared) if isinstance(v, str) else v for n, v in own.items()},
            )
            for group, own in self.groups.items()
        ]
        size = len(frames)
        return Calendar(
            np.tile(shared.period, size),
            np.concatenate([shared.unit + i * shared.n_units for i in range(size)]),
            None if shared.dates is None else np.tile(shared.dates, size),
            shared.frequency,
            pd.concat(frames, ignore_index=True),
            (self.column, *shared.unit_columns),
            np.tile(shared.usable, size),
            shared.varying,
            span=shared.span,
            set_columns=shared.set_columns,
            _check=shared._check,
        )

    def draw(self, streams: Any) -> dict[str, np.ndarray]:
        drawn = self.source.draw(streams) if self.source.calendar.varying else {}
        return {name: np.tile(values, len(self.groups)) for name, values in drawn.items()}
