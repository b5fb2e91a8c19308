"""The fits that a store lacks: dealt out as tasks, and saved when they come back."""

import functools
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from simstudy.base.rows import Rows
from simstudy.engine.file_record import Touched
from simstudy.engine.recording import CellEntry
from simstudy.engine.request import Request
from simstudy.engine.worker import Outcome, Task, in_groups
from simstudy.store import schema, spans
from simstudy.store.folder import Store
from simstudy.store.results import CellResults

TASK_SECONDS = 0.4
METHOD_SECONDS = 0.15  # a task of many methods is longer, since each has a fixed cost


@dataclass
class _Job:
    """A request, and its finished replicates that wait to be saved."""

    request: Request
    entry: CellEntry
    results: CellResults
    task_size: int = 1
    unsaved: list[Outcome] = field(default_factory=list)

    def save(self) -> None:
        outcomes, self.unsaved = sorted(self.unsaved, key=lambda each: each.replicates.start), []
        parts, touched = defaultdict(list), defaultdict[str, Touched](set)
        for outcome in outcomes:
            for name, rows in outcome.rows.items():
                parts[name].append(rows)
                touched[name] |= outcome.touched[name]
        plan, tables, seconds = self.entry.plan(self.request, touched), {}, {}
        for name, own in parts.items():
            filing, rows = self.entry.filings[name], Rows.join(own)
            key = filing.fingerprint
            labels = {"scenario": plan.scenario, "cell": plan.cell, "inputs": plan.inputs}
            labels |= {"method": plan.methods[key]["label"], "fingerprint": key}
            terms = [filing.terms.get(term, term) for term in rows.terms]
            tables[key] = schema.to_table(labels, terms, rows.columns)
            seconds[key] = rows.seconds * len(terms) / len(tables[key])
        origin = self.entry.bench.origin(self.request)
        self.results.add(tables, schema.Footer({}, seconds, origin))


@dataclass
class _Piece:
    """A run of replicates that some methods of one job all lack."""

    job: int
    methods: tuple[str, ...]
    left: range


class Backlog:
    """However the requests overlap, each missing fit belongs to the first that asks for it."""

    def __init__(
        self, entries: Mapping[Request, CellEntry], task_rows: int, has_code: bool
    ) -> None:
        self._task_rows = task_rows
        self._most_growth = 2 if has_code else 32  # the user's code may crash, and lose its task
        self._jobs: list[_Job] = []
        self._waiting: deque[_Piece] = deque()
        self._started: dict[int, _Piece] = {}  # by worker
        self._taken: dict[tuple[CellResults, str], spans.Spans] = defaultdict(list)
        opened = functools.cache(Store.results)
        for request, entry in entries.items():
            results = opened(entry.store, request.cell.fingerprint)
            results.verify(None if request.shard is None else request.wanted())
            results.set_damaged_aside()
            self._jobs.append(_Job(request, entry, results))
        for number, job in enumerate(self._jobs):
            self._take_on(number, job)
        self.fits = sum(len(piece.methods) * len(piece.left) for piece in self._waiting)
        self.unsaved_rows = 0

    def next_task(self, worker: int = 0) -> Task | None:
        """A worker keeps to its piece, which it has prepared for, and then helps with another."""
        if not (worker in self._started and self._started[worker].left):
            pieces = [self._waiting.popleft()] if self._waiting else self._started.values()
            longest = max(pieces, key=self._tasks_left, default=None)
            if longest is None or not longest.left:
                return None
            self._started[worker] = longest
        piece = self._started[worker]
        job = self._jobs[piece.job]
        size = job.task_size
        if not self._waiting:  # so that the workers end together
            size = min(size, max(len(piece.left) // len(self._started), size // 8, 1))
        replicates, piece.left = piece.left[:size], piece.left[size:]
        return Task(piece.job, job.request.parcel, piece.methods, replicates)

    def receive(self, outcome: Outcome) -> int:
        """Keep the rows, and size later tasks by how this one went. Returns its fits."""
        job = self._jobs[outcome.job]
        n_rows = sum(len(rows.columns["replicate"]) for rows in outcome.rows.values())
        room = max(TASK_SECONDS, METHOD_SECONDS * len(outcome.rows)) / max(outcome.seconds, 1e-6)
        growth = min(room, self._task_rows / n_rows, self._most_growth)
        job.task_size = math.ceil(len(outcome.replicates) * growth)
        job.unsaved.append(outcome)
        self.unsaved_rows += n_rows
        return len(outcome.rows) * len(outcome.replicates)

    def save(self) -> None:
        self.unsaved_rows = 0
        for job in self._jobs:
            if job.unsaved:
                job.save()

    def _tasks_left(self, piece: _Piece) -> float:
        return len(piece.left) / self._jobs[piece.job].task_size

    def _take_on(self, number: int, job: _Job) -> None:
        missing = {}
        for name, fingerprint in job.request.cell.method_fingerprints.items():
            taken = self._taken[job.results, fingerprint]
            covered = spans.union([*job.results.done(fingerprint), *taken])
            missing[name] = spans.gaps(covered, job.request.wanted())
            taken += missing[name]
        edges = sorted({edge for gaps in missing.values() for gap in gaps for edge in gap})
        for start, stop in itertools.pairwise(edges):
            lacking = (name for name, gaps in missing.items() if spans.contains(gaps, start))
            self._waiting += (_Piece(number, m, range(start, stop)) for m in in_groups(lacking))
