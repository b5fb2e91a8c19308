"""Exposure series that already exist."""

import datetime
import re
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
from simstudy.data.labels import codes_of
from simstudy.data.names import as_names, find_column, simplified
from simstudy.data.options import NAMES
from simstudy.data.periods import PERIODS_PER_YEAR, stated_frequency
from simstudy.errors import SimstudyError, require, require_choice
from simstudy.formula.terms import evaluate_one, revisions

PUBLIC, STAND_IN, SYNTHETIC = "public", "stand-in", "synthetic"
# The papers' files, whose series no correction of the reader has changed.
READ_AS_RELEASED = ("meteoProvS.Rdata", "rsvdat.txt.gz", "valencia.csv")
SECOND_FILE = ("cases", "case_time", "counts", "count_time", "absent")
Bound = str | float | datetime.date | np.datetime64 | None
ISO_DAY = r"\d{4}-\d\d-\d\d"


@dataclass(frozen=True, repr=False, eq=False)
class Table(Part):
    """A series held in a DataFrame.

    - `data`: A row for each period and unit.
    - `time`: A column of dates or period numbers, or a year and its parts, in any order.
    - `unit`: The column or columns that tell several series apart.
    - `frequency`: "day", "week" or "month": what the periods are, if numbered or not as the dates
      suggest.
    """

    data: pd.DataFrame
    time: str | Sequence[str]
    unit: str | Sequence[str] | None = None
    frequency: str | None = None

    inputs = "own data"

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.from_frame(self.data, self.time, self.unit, self.frequency)

    def revisions(self) -> tuple[str, ...]:
        stated = None if self.frequency else stated_frequency(self.data, as_names(self.time))
        tags = {
            "time axis": not _has_plain_axis(self.data, self.time, self.calendar),
            f"frequency {stated}": stated,
            "value labels": any(codes_of(column) for _, column in self.data.items()),
        }
        return tuple(tag for tag, applies in tags.items() if applies)


def _has_plain_axis(data: pd.DataFrame, time: str | Sequence[str], calendar: Calendar) -> bool:
    """Whether the periods follow from the times by arithmetic alone, as they always have."""
    names = [find_column(name, calendar.columns) for name in as_names(time)]
    if calendar.dates is None and len(names) > 1:
        week = calendar.columns[names[1]]
        return (
            list(map(simplified, names)) == ["year", "week"]
            and week.max() < 53
            and np.array_equal(np.sort(data[names[0]]), np.sort(calendar.columns[names[0]]))
        )
    if calendar.dates is None:
        return True
    first = calendar.columns[names[0]]
    if len(names) == 1 and first.dtype.kind != "M" and not re.match(ISO_DAY, str(first.iloc[0])):
        return False
    steps = np.diff(np.unique(calendar.dates)).astype(np.int64)
    if calendar.frequency == "month":
        return bool((steps >= 28).all())
    return calendar.frequency == "day" or not (steps % 7).any()


@dataclass(frozen=True, repr=False)
class File(Part):
    """A series held in a file.

    - `path`: The file, in any form that `read_series` reads.
    - `time`: A column of dates or period numbers, or a year and its parts, in any order.
    - `unit`: The column or columns that tell several series apart.
    - `frequency`: "day", "week" or "month": what the periods are, if numbered or not as the dates
      suggest.
    - `define`: Columns to add from formula terms, as in `{temperature: "I(lag(temp, 2) / 10)"}`.
      They see the whole file; only then is the series cut to `start` and `end`.
    - `start`: The first date, period number or year to keep.
    - `end`: The last.
    - `fill_gaps`: Give every unit a row, of missing values, for each period that another has.
    - `read`: Options of `read_series`. Its `counts` names the columns of counts, in either file.
    - `inputs`: How reports describe the data.
    - `columns`: The names that the study uses. The others then go unchecked.
    - `cases`: A line list, counted into a column `cases`.
    - `case_time`: The line list's time column or columns, if not named as in `time`.
    - `counts`: A file of counts, joined by time and unit as by `read_counts`.
    - `count_time`: Its time column or columns, if not named as in `time`.
    - `absent`: What a period that it lacks means: "zero" or "missing".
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
        self._normalise(path=Path(self.path).expanduser().absolute())
        require_choice("frequency", self.frequency, [None, *PERIODS_PER_YEAR])
        remedy = "Get the public files with `simstudy download DIR`, and pass data=DIR."
        remedy = remedy if self.inputs == PUBLIC else "Check the path."
        require(self.path.is_file(), f"There is no file {self.path}. {remedy}")
        for name in ("cases", "counts"):
            if getattr(self, name) is not None:
                path = Path(getattr(self, name)).expanduser().absolute()
                require(path.is_file(), f"There is no file {path}. Check the path.")
                self._normalise(**{name: path})
        require_choice("meaning of absent", self.absent, [None, "zero", "missing"])

    def revisions(self) -> tuple[str, ...]:
        is_unchanged = self.inputs == PUBLIC and self.path.name in READ_AS_RELEASED
        own = () if is_unchanged and self.cases is None else ("reading files",)
        return (*own, *(tag for term in self.define.values() for tag in revisions(term)))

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
        try:
            kept = time.between(self.start or time.min(), self.end or time.max())
        except (TypeError, ValueError):
            raise SimstudyError(
                f"start and end must be values of '{time.name or 'year'}'."
            ) from None
        return Calendar.from_frame(calendar.columns[kept], times, units, calendar.frequency)


def public_or_stand_in(data: str | None, public: Mapping[str, Any], stand_in: Any) -> Any:
    """The `File` described by `public` if `data` names its folder, and otherwise `stand_in`."""
    if data is None:
        return stand_in
    return File(**{**public, "path": Path(str(data)) / public["path"], "inputs": PUBLIC})


@dataclass(frozen=True, repr=False)
class Subpopulations(Part):
    """A copy of the series for each group, as further units.

    - `source`: The series that the groups share.
    - `groups`: Each group's own columns, as a number or as another column's name: `{young: {older:
      0, deaths: deaths_under_65}, old: {older: 1, deaths: deaths_over_65}}`.
    - `column`: The name of the column that tells the groups apart.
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

    def revisions(self) -> tuple[str, ...]:
        values = [value for own in self.groups.values() for value in own.values()]
        return tuple(tag for value in values if isinstance(value, str) for tag in revisions(value))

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
        )

    def draw(self, streams: Any) -> dict[str, np.ndarray]:
        drawn = self.source.draw(streams) if self.source.calendar.varying else {}
        return {name: np.tile(values, len(self.groups)) for name, values in drawn.items()}
