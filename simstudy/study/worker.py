"""Simulate some replicates of one cell. The same function serves every process and machine."""

import os
import pickle
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import cloudpickle

from simstudy.errors import SimstudyError, SimstudyWarning, blaming, require
from simstudy.generators.base import Replicates
from simstudy.streams import Streams
from simstudy.study.analyser import Analyser, Rows
from simstudy.study.identity import describe, files_in
from simstudy.study.scenario import Cell

BLOCK_REPLICATES = 512
BLOCK_VALUES = 8_000_000  # replicates × rows


class Parcel(NamedTuple):
    """A cell as it was when it was fingerprinted. Work is only ever done on a copy."""

    key: str
    content: bytes

    @classmethod
    def of(cls, cell: Cell) -> "Parcel":
        key = " ".join(cell.method_fingerprints.values())
        _ = cell.stream_key  # worked out here, where the user's source is at hand
        with blaming("Copying the scenario for its workers"):
            return cls(key, cloudpickle.dumps(cell))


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
        require(
            list(files_in(describe(self.cell.generator))) == list(files_in(self.cell.settings)),
            "An input file changed during the run. Run again once it has stopped changing.",
        )
        self.analysers = {name: Analyser(method) for name, method in self.cell.methods.items()}
        self._block = 1

    def generate(self, streams: Streams) -> Replicates:
        with blaming(f"The generator of {self.cell.scenario}"):
            data = self.cell.generator.generate(streams)
        require(
            isinstance(data, Replicates)
            and len(data.counts) in (len(streams), 1 if data.has_fixed_events else -1),
            "A generator must return Replicates with counts for each of the streams it is given.",
        )
        self._block = max(1, min(BLOCK_REPLICATES, BLOCK_VALUES // len(data.calendar)))
        return data

    def simulate(self, methods: tuple[str, ...], replicates: range) -> dict[str, Rows]:
        parts: dict[str, list[Rows]] = {name: [] for name in methods}
        while replicates:
            streams = self.cell.streams(replicates[: self._block])
            replicates = replicates[len(streams) :]
            data = self.generate(streams)
            for name in methods:
                with _naming(name, self.cell):
                    parts[name].append(self.analysers[name](data, streams))
        return {name: Rows.join(rows) for name, rows in parts.items()}

    def try_out(self) -> dict[str, Rows]:
        """Replicate 0, refusing a method that cannot work."""
        for analyser in self.analysers.values():
            analyser.strict = True
        rows = self.simulate(tuple(self.analysers), range(1))
        for analyser in self.analysers.values():
            analyser.strict = False
        return rows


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


_watch_started = threading.Event()


def perform_for(parent: int, task: Task) -> Outcome:
    """In a worker process, which must not outlive a parent that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix" and os.getpid() != parent and not _watch_started.is_set():
        _watch_started.set()
        threading.Thread(target=watch, daemon=True).start()
    return perform(task)
