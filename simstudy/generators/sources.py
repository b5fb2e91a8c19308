"""Exposure series that already exist."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import Part
from simstudy.errors import SimstudyError, require, require_choice
from simstudy.series.calendar import Calendar
from simstudy.series.formula import evaluate_one
from simstudy.series.names import as_names
from simstudy.series.periods import PERIODS_PER_YEAR

PUBLIC, STAND_IN, SYNTHETIC = "public", "stand-in", "synthetic"


@dataclass(frozen=True, repr=False, eq=False)
class Table(Part):
    """A DataFrame. `frequency` (day, week or month) says what numbered periods are."""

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
    """A file, read by `read_series` with the options in `read`.

    `define` adds columns from formula terms, as in `{temperature: "I(lag(temp, 2) / 10)"}`. It
    sees the whole file; only then is the series cut to `start` and `end`. `fill_gaps` gives every
    unit a row, of missing values, for each period that another unit has.

    `columns` names those that the study uses; the others then go unchecked. `cases` is a line
    list, counted into a column `cases` by its `case_time`.
    """

    path: Path
    time: str | Sequence[str]
    unit: str | Sequence[str] | None = None
    frequency: str | None = None
    define: Mapping[str, str] = field(default_factory=dict)
    start: str | int | None = None
    end: str | int | None = None
    fill_gaps: bool = False
    read: Mapping[str, Any] = field(default_factory=dict)
    inputs: str = "own data"
    columns: Sequence[str] | None = None
    cases: Path | None = None
    case_time: str | None = None

    def __post_init__(self) -> None:
        self._normalise(path=Path(self.path).expanduser().absolute())
        require_choice("frequency", self.frequency, [None, *PERIODS_PER_YEAR])
        remedy = "Get the public files with `simstudy download DIR`, and pass data=DIR."
        remedy = remedy if self.inputs == PUBLIC else "Check the path."
        require(self.path.is_file(), f"There is no file {self.path}. {remedy}")
        if self.cases is not None:
            self._normalise(cases=Path(self.cases).expanduser().absolute())
            require(self.cases.is_file(), f"There is no file {self.cases}. Check the path.")

    @cached_property
    def calendar(self) -> Calendar:
        from simstudy.series.reading import read_line_list, read_series

        options: dict[str, Any] = {"columns": self.columns, **self.read}
        frame = read_series(self.path, self.time, unit=self.unit, **options)
        if self.cases is not None:
            own: Any = {"case_time": self.case_time, "dayfirst": options.get("dayfirst")}
            frame = read_line_list(self.cases, frame, time=self.time, unit=self.unit, **own)
        times, units = list(as_names(self.time)), list(as_names(self.unit))
        if self.fill_gaps and units:
            grid = frame[units].drop_duplicates().merge(frame[times].drop_duplicates(), how="cross")
            frame = grid.merge(frame, how="left", on=units + times)
        calendar = Calendar.from_frame(frame, times, units, self.frequency)
        for name, term in self.define.items():
            calendar = calendar.with_columns({name: evaluate_one(term, calendar)})
        if self.start is None and self.end is None:
            return calendar
        time = calendar.columns[times[0]]
        try:
            kept = time.between(self.start or time.min(), self.end or time.max())
        except (TypeError, ValueError):
            raise SimstudyError(f"start and end must be values of '{times[0]}'.") from None
        return Calendar.from_frame(calendar.columns[kept], times, units, calendar.frequency)


def public_or_stand_in(data: str | None, public: Mapping[str, Any], stand_in: Any) -> Any:
    """The `File` described by `public` if `data` names its folder, and otherwise the stand-in."""
    if data is None:
        return stand_in
    return File(**{**public, "path": Path(str(data)) / public["path"], "inputs": PUBLIC})


@dataclass(frozen=True, repr=False)
class Subpopulations(Part):
    """A copy of the series for each group, as further units named in `column`.

    `groups` gives each group's own columns, as a number or as another column's name:
    `{young: {older: 0, deaths: deaths_under_65}, old: {older: 1, deaths: deaths_over_65}}`.
    """

    source: Any
    groups: Mapping[str, Mapping[str, float | str]]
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
        )

    def draw(self, streams: Any) -> dict[str, np.ndarray]:
        drawn = self.source.draw(streams) if self.source.calendar.varying else {}
        return {name: np.tile(values, len(self.groups)) for name, values in drawn.items()}
