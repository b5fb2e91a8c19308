"""Simulate some replicates of one cell. The same function serves every process and machine."""

import pickle
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.engine import pickling
from simstudy.engine.cell import Analyser, Cell
from simstudy.engine.identity import describe, files_in
from simstudy.errors import SimstudyError, SimstudyWarning, blaming, require

TASK_METHODS = 12
BLOCK_REPLICATES = 512
BLOCK_VALUES = 8_000_000  # replicates × the values that each holds


def in_groups(methods: Iterable[str]) -> list[tuple[str, ...]]:
    """A few methods at a time, so that a task is long enough for each to repay its overhead."""
    names = tuple(methods)
    return [names[first : first + TASK_METHODS] for first in range(0, len(names), TASK_METHODS)]


class Parcel(NamedTuple):
    """A cell as it was when it was fingerprinted. Work is only ever done on a copy."""

    key: str
    content: bytes

    @classmethod
    def of(cls, cell: Cell) -> "Parcel":
        key = " ".join(cell.method_fingerprints.values())
        _ = cell.stream_key  # worked out here, where the user's source is at hand
        with blaming("Copying the scenario for its workers"):
            return cls(key, pickling.dumps(cell))


class Task(NamedTuple):
    job: int
    parcel: Parcel
    methods: tuple[str, ...]
    replicates: range


class Outcome(NamedTuple):
    job: int
    replicates: range
    rows: dict[str, Rows]
    seconds: float


class Simulator:
    """A cell, with what its generator and methods have prepared."""

    def __init__(self, parcel: Parcel) -> None:
        self.cell: Cell = pickle.loads(parcel.content)
        now = describe(self.cell.generator, given=self.cell.point.values())
        require(
            list(files_in(now)) == list(files_in(self.cell.settings)),
            "An input file changed during the run. Run again once it has stopped changing.",
        )
        self._analysers: dict[str, Analyser] = {}
        self._block = 1

    def generate(self, streams: Streams) -> Any:
        with blaming(f"The generator of {self.cell.scenario} ({self.cell.label})"):
            block = self.cell.generate(streams)
        self._block = max(1, min(BLOCK_REPLICATES, BLOCK_VALUES // max(block.values_each, 1)))
        return block.replicates

    def simulate(
        self, methods: tuple[str, ...], replicates: range, strict: bool = False
    ) -> dict[str, Rows]:
        """Only these methods stay prepared, so that memory does not grow with a cell's methods."""
        kept = self._analysers
        self._analysers = {n: kept.get(n) or self.cell.analyser(n) for n in methods}
        parts: dict[str, list[Rows]] = {name: [] for name in methods}
        while replicates:
            streams = self.cell.streams(replicates[: self._block])
            replicates = replicates[len(streams) :]
            data = self.generate(streams)
            for name in methods:
                with _naming(name, self.cell):
                    parts[name].append(self._analysers[name](data, streams, strict))
        return {name: Rows.join(rows) for name, rows in parts.items()}

    def try_out(self) -> None:
        """Refuse a method that cannot work, by trying it on replicate 0."""
        with blaming(f"The generator of {self.cell.scenario}"):
            self.cell.check()
        for methods in reversed(in_groups(self.cell.methods)):  # the first stay prepared
            self.simulate(methods, range(1), strict=True)


@contextmanager
def _naming(method: str, cell: Cell) -> Iterator[None]:
    try:
        with blaming("Its design or formula"):
            yield
    except SimstudyError as error:
        raise SimstudyError(f"Method {method} of {cell.scenario}: {error}") from error.__cause__


_simulators: dict[str, Simulator] = {}


def simulator(parcel: Parcel) -> Simulator:
    """Only the latest is kept, so memory does not grow with the cells."""
    if parcel.key not in _simulators:
        forget_simulator()
        _simulators[parcel.key] = Simulator(parcel)
    return _simulators[parcel.key]


def forget_simulator() -> None:
    _simulators.clear()


def perform(task: Task) -> Outcome:
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimstudyWarning)  # the trial has already given them
        rows = simulator(task.parcel).simulate(task.methods, task.replicates)
    return Outcome(task.job, task.replicates, rows, time.perf_counter() - started)
