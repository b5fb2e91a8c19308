"""Simulate some replicates of one cell. The same function serves every process and machine."""

import functools
import pickle
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from simstudy.base import whereabouts
from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.engine import pickling
from simstudy.engine.cell import Analyser, Cell
from simstudy.engine.file_record import Touched, watched
from simstudy.engine.identity import describe
from simstudy.errors import SimstudyError, SimstudyWarning, blaming, require
from simstudy.store.described import CODE, FILE, values_of

TASK_METHODS = 12
BLOCK_REPLICATES = 512
BLOCK_VALUES = 8_000_000  # replicates × the values that each holds


def in_groups(methods: Iterable[str]) -> list[tuple[str, ...]]:
    """A few methods at a time, so that a task is long enough for each to repay its overhead."""
    names = tuple(methods)
    return [names[first : first + TASK_METHODS] for first in range(0, len(names), TASK_METHODS)]


class Parcel(NamedTuple):
    """A cell as it was when it was described. Work is only ever done on a copy."""

    content: bytes
    has_code: bool
    singly: bool  # each replicate is a block, so that a time limit applies to one fit

    @classmethod
    def of(cls, cell: Cell, singly: bool = False) -> "Parcel":
        _ = cell.stream_key, cell.label  # worked out here, where the user's source is at hand
        has_code = bool(values_of([cell.settings, cell.method_settings, cell.parameters], CODE))
        with blaming("Copying the scenario for its workers"):
            return cls(pickling.dumps(cell), has_code, singly)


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
    touched: dict[str, Touched]


class Simulator:
    """A cell, with what its generator and methods have prepared."""

    def __init__(self, parcel: Parcel) -> None:
        self.cell: Cell = pickle.loads(parcel.content)
        require(
            values_of(describe(self.cell.generator), FILE) == values_of(self.cell.settings, FILE),
            "An input file changed during the run. Run again once it has stopped changing.",
        )
        self._analysers: dict[str, Analyser] = {}
        self._block, self._parcel = 1, parcel
        self._touched: dict[str | None, Touched] = defaultdict(set)  # the generator's under None

    def generate(self, streams: Streams) -> Any:
        with self._stage(None, streams.replicates):
            block = self.cell.generate(streams)
        most = 1 if self._parcel.singly else BLOCK_REPLICATES
        self._block = max(1, min(most, BLOCK_VALUES // max(block.values_each, 1)))
        return block.replicates

    def simulate(
        self, methods: tuple[str, ...], replicates: range, strict: bool = False
    ) -> dict[str, Rows]:
        """Only a few methods stay prepared, so that memory does not grow with a cell's methods."""
        kept = self._analysers
        wanted = {n: kept.get(n) or self.cell.analyser(n) for n in methods}
        self._analysers = kept | wanted if len(kept | wanted) <= TASK_METHODS else wanted
        parts: dict[str, list[Rows]] = {name: [] for name in methods}
        while replicates:
            streams = self.cell.streams(replicates[: self._block])
            replicates = replicates[len(streams) :]
            data = self.generate(streams)
            for name in methods:
                with self._stage(name, streams.replicates):
                    started = time.perf_counter()
                    rows = self._analysers[name](data, streams, strict)
                parts[name].append(rows._replace(seconds=time.perf_counter() - started))
            held = max(getattr(self._analysers[name], "values_each", 1) for name in methods)
            self._block = max(1, min(self._block, BLOCK_VALUES // held))
        return {name: Rows.join(rows) for name, rows in parts.items()}

    def try_out(self) -> None:
        """Refuse a method that cannot work, by trying it on replicate 0."""
        with self._stage(None, range(1)):
            self.cell.check()
        for methods in reversed(in_groups(self.cell.methods)):  # the first stay prepared
            self.simulate(methods, range(1), strict=True)

    def touched(self, methods: Iterable[str]) -> dict[str, Touched]:
        """The files that each method and its generator have used, since this was last asked."""
        found, self._touched = self._touched, defaultdict(set)
        return {name: found[None] | found[name] for name in methods}

    @contextmanager
    def _stage(self, method: str | None, replicates: range) -> Iterator[None]:
        """Whatever goes wrong within it is traced to this method, or with None to the generator."""
        cell = f"{self.cell.scenario} ({self.cell.label})"
        stage = "the generator" if method is None else f"the method {method}"
        whereabouts.enter(f"{stage}, in {cell}", replicates)
        watching = watched(self._touched[method]) if self._parcel.has_code else nullcontext()
        culprit = f"The generator of {cell}" if method is None else "Its design or formula"
        try:
            with blaming(culprit), watching:
                yield
        except SimstudyError as error:
            if method is None:
                raise
            message = f"Method {method} of {self.cell.scenario}: {error}"
            raise SimstudyError(message) from error.__cause__
        finally:
            whereabouts.leave()


# Only the latest is kept, so memory does not grow with the cells.
simulator = functools.lru_cache(maxsize=1)(Simulator)


def try_out(parcel: Parcel) -> dict[str, Touched]:
    (tried := simulator(parcel)).try_out()
    return tried.touched(tried.cell.methods)


def perform(task: Task) -> Outcome:
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimstudyWarning)  # the trial has already given them
        rows = (worker := simulator(task.parcel)).simulate(task.methods, task.replicates)
    seconds = time.perf_counter() - started
    return Outcome(task.job, task.replicates, rows, seconds, worker.touched(task.methods))
