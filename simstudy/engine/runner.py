"""Work out what is missing from the store, compute it, and save it as it comes."""

import itertools
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing

import pyarrow as pa
from threadpoolctl import threadpool_limits

from simstudy.base.rows import Rows
from simstudy.base.schedulers import allotted_cpus, workers_that_fit
from simstudy.engine.interrupts import Interrupts, children_ignoring_ctrl_c
from simstudy.engine.progress import progress_bar
from simstudy.engine.request import Request
from simstudy.engine.worker import (
    Outcome,
    Task,
    forget_simulator,
    in_groups,
    perform,
    perform_for,
    simulator,
)
from simstudy.errors import SimstudyError
from simstudy.store import schema, spans
from simstudy.store.folder import Store

TASK_SECONDS = 0.4
WORTH_WORKERS_SECONDS = 6.0
FILE_ROWS = 100_000


def prepare(requests: Sequence[Request]) -> None:
    """Try every method once, and only then record the plans: a refusal leaves nothing behind."""
    distinct = {request.parcel.key: request for request in requests}
    forget_simulator()
    with threadpool_limits(1):
        for request in reversed(distinct.values()):  # the first stays prepared
            simulator(request.parcel).try_out()
    stores = _stores(requests)
    for request in requests:
        stores[request.output].record(request.plan())


def run_requests(
    requests: Sequence[Request], extend: Callable[[Request], Request | None] = lambda _: None
) -> int:
    """Returns the number of new fits. `extend` may follow a finished request with a longer one."""
    fits, interrupts = 0, Interrupts()
    with interrupts.listening():
        try:
            prepare(requests)
            while requests:
                fits += _complete(requests, interrupts)
                requests = [longer for request in requests if (longer := extend(request))]
        finally:
            forget_simulator()
    return fits


def _stores(requests: Sequence[Request]) -> dict[str, Store]:
    return {output: Store(output, create=True) for output in {r.output for r in requests}}


class _Job:
    """A request's missing replicates, and its finished ones that wait to be saved."""

    def __init__(self, request: Request, store: Store) -> None:
        self.request, self.plan = request, store.record(request.plan())
        self.results = store.results(request.cell.fingerprint)
        wanted = request.wanted()
        self.results.verify(None if request.shard is None else wanted)
        self.results.set_damaged_aside()
        self.pieces = self._pieces(wanted)
        self.fits = sum(len(methods) * len(replicates) for methods, replicates in self.pieces)
        self.task_size = 4
        self.unsaved: dict[str, list[Rows]] = defaultdict(list)
        self.unsaved_rows = 0

    def _pieces(self, wanted: range) -> list[tuple[tuple[str, ...], range]]:
        """Runs of replicates, each with the methods that lack them."""
        fingerprints = self.request.cell.method_fingerprints
        missing = {
            name: spans.gaps(self.results.done(f), wanted) for name, f in fingerprints.items()
        }
        edges = sorted({edge for gaps in missing.values() for gap in gaps for edge in gap})
        pieces = []
        for start, stop in itertools.pairwise(edges):
            lacking = (name for name, gaps in missing.items() if spans.contains(gaps, start))
            pieces += [(methods, range(start, stop)) for methods in in_groups(lacking)]
        return pieces

    def tasks(self, number: int) -> Iterator[Task]:
        for methods, replicates in self.pieces:
            while replicates:
                size = self.task_size
                yield Task(number, self.request.parcel, methods, replicates[:size])
                replicates = replicates[size:]

    def receive(self, outcome: Outcome) -> int:
        """Keep the rows, and size later tasks by how this one went. Returns its fits."""
        n_rows = sum(len(rows.columns["replicate"]) for rows in outcome.rows.values())
        growth = min(TASK_SECONDS / max(outcome.seconds, 1e-6), FILE_ROWS / 2 / n_rows, 16)
        self.task_size = max(1, int(len(outcome.replicates) * growth))
        for name, rows in outcome.rows.items():
            self.unsaved[name].append(rows)
        self.unsaved_rows += n_rows
        return len(outcome.rows) * len(outcome.replicates)

    def save(self) -> None:
        unsaved, self.unsaved, self.unsaved_rows = self.unsaved, defaultdict(list), 0
        plan, tables = self.plan, dict[str, pa.Table]()
        for name, parts in unsaved.items():
            fingerprint = self.request.cell.method_fingerprints[name]
            labels = {"scenario": plan.scenario, "cell": plan.cell, "inputs": plan.inputs}
            labels |= {"method": plan.methods[fingerprint]["label"], "fingerprint": fingerprint}
            rows = Rows.join(sorted(parts, key=lambda part: part.columns["replicate"][0]))
            tables[fingerprint] = schema.to_table(labels, rows.terms, rows.columns)
        self.results.add(tables)


def _complete(requests: Sequence[Request], interrupts: Interrupts) -> int:
    stores = _stores(requests)
    jobs = [_Job(request, stores[request.output]) for request in requests]
    total = sum(job.fits for job in jobs)
    started = saved = time.monotonic()
    try:
        with progress_bar(total) as advance, closing(_outcomes(jobs, total)) as outcomes:
            for outcome in outcomes:
                interrupts.stop_if_forced()
                with interrupts.saving():
                    advance(jobs[outcome.job].receive(outcome))
                    # Saves grow rarer as a run goes on, so that a long one makes few files.
                    now = time.monotonic()
                    is_due = now - saved > min(300, max(1, (now - started) / 20))
                    if is_due or sum(job.unsaved_rows for job in jobs) >= FILE_ROWS:
                        _save(jobs)
                        saved = now
                interrupts.stop_if_asked()
    finally:
        with interrupts.saving():
            _save(jobs)
    return total


def _save(jobs: list[_Job]) -> None:
    for job in jobs:
        job.save()


def _outcomes(jobs: list[_Job], total: int) -> Generator[Outcome, None, None]:
    """Unless n_jobs is given, workers start only once the run looks long enough to repay them."""
    tasks = (task for number, job in enumerate(jobs) for task in job.tasks(number))
    asked = jobs[0].request.n_jobs
    workers = allotted_cpus() if asked is None or asked == -1 else asked
    workers = min(workers, workers_that_fit()) if asked is None else workers
    if workers == 1 or asked is None:
        seconds, fits = 0.0, 0
        with threadpool_limits(1):
            for task in tasks:
                yield (outcome := perform(task))
                seconds += outcome.seconds
                fits += len(task.methods) * len(task.replicates)
                seconds_left = (total - fits) * seconds / fits
                if workers > 1 and seconds > 1 and seconds_left > WORTH_WORKERS_SECONDS:
                    break
            else:
                return
    if total:
        forget_simulator()
        yield from _in_workers(tasks, workers)


def _in_workers(tasks: Iterator[Task], workers: int) -> Iterator[Outcome]:
    from joblib import Parallel, delayed, parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")  # on tasks cancelled by an interrupt
        with parallel_config("loky", inner_max_num_threads=1), children_ignoring_ctrl_c():
            parallel = Parallel(workers, return_as="generator_unordered", batch_size=1)
            outcomes = parallel(delayed(perform_for)(os.getpid(), task) for task in tasks)
        try:
            yield from outcomes
        except TerminatedWorkerError:
            raise SimstudyError(
                "A worker was killed, perhaps for lack of memory. Finished work is saved: run "
                "the same command again, with a smaller n_jobs."
            ) from None
