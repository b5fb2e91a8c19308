"""Work out what is missing from the store, compute it, and save it as it comes."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from threadpoolctl import threadpool_limits

from simstudy.base import shell, whereabouts
from simstudy.base.failures import raise_if_signalled, raise_if_stop
from simstudy.engine.backlog import Backlog
from simstudy.engine.bench import Bench
from simstudy.engine.code_record import OtherCode
from simstudy.engine.crashes import rescued
from simstudy.engine.interrupts import Interrupts
from simstudy.engine.pool import count_workers
from simstudy.engine.progress import progress_bar
from simstudy.engine.recording import open_entries, stores_of
from simstudy.engine.request import Request
from simstudy.engine.worker import Outcome, perform, simulator
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import spans

FILE_ROWS = 100_000
# The work that repays starting one worker.
FORK_SECONDS = 0.15
SPAWN_SECONDS = 1.5

Outcomes = Generator[Outcome, None, None]


def prepare(requests: Sequence[Request]) -> None:
    """Record the plans of a run whose work is done elsewhere."""
    with guarded(bench := Bench(requests)):
        open_entries(requests, bench)


def run_requests(
    requests: Sequence[Request],
    extend: Callable[[Request], Request | None] = lambda _: None,
    quiet: bool = False,
) -> int:
    """Returns the number of new fits. `extend` may follow a finished request with a longer one.

    With `quiet`, the run says what it kept only if it also started something afresh.
    """
    fits, bench, backlogs = 0, Bench(requests), list[Backlog]()
    with guarded(bench, backlogs) as interrupts:
        entries = {r: each for each in open_entries(requests, bench, quiet) for r in each.requests}
        while entries:
            backlogs[:] = [backlog := Backlog(entries, FILE_ROWS // 2, bench.has_code)]
            _complete(backlog, _outcomes(backlog, requests[0], bench), interrupts)
            require_stored(list(entries), "Some results did not reach the store.")
            fits += backlog.fits
            entries = {longer: entry for r, entry in entries.items() if (longer := extend(r))}
            for request, entry in entries.items():
                entry.plan(request, {})
    return fits


@contextmanager
def guarded(bench: Bench, backlogs: Sequence[Backlog] = ()) -> Iterator[Interrupts]:
    """Against signals, and against the user's code ending the process."""
    interrupts = Interrupts()
    with interrupts.listening(), ExitStack() as guards:
        guards.callback(simulator.cache_clear)
        if bench.has_code:
            note = guards.enter_context(whereabouts.blank_note())
            guards.enter_context(whereabouts.noted_in(note))
            guards.enter_context(interrupts.witnessed(note))
            guards.enter_context(rescued(note, lambda: list(map(Backlog.save, backlogs))))
            guards.callback(bench.reader.forgive_caches)
        try:
            yield interrupts
        except SystemExit as error:  # from a user's generator or design
            raise_if_stop(error)
        except SimstudyError as error:
            raise_if_signalled(error)
            raise


def require_stored(requests: Sequence[Request], fault: str) -> None:
    """Only the files are believed, read afresh."""
    stores = stores_of(requests)
    for request in requests:
        results = stores[request.output].results(request.cell.fingerprint)
        methods = request.cell.method_fingerprints.values()
        require(
            not any(spans.gaps(results.done(method), request.wanted()) for method in methods),
            f"{fault} `simstudy status {shell.quote(request.output)}` says how to finish them.",
        )


def _complete(backlog: Backlog, outcomes: Outcomes, interrupts: Interrupts) -> None:
    started = saved = time.monotonic()
    try:
        with progress_bar(backlog.fits) as advance, closing(outcomes):
            for outcome in outcomes:
                interrupts.stop_if_forced()
                statuses = (rows.columns["status"] for rows in outcome.rows.values())
                if interrupts.signals and any((status != "ok").any() for status in statuses):
                    break  # the signal may have caused them, by killing a program that a fit ran
                with interrupts.saving():
                    advance(backlog.receive(outcome))
                    # Saves grow rarer as a run goes on, so that a long one makes few files.
                    now = time.monotonic()
                    is_due = now - saved > min(300, max(1, (now - started) / 20))
                    if is_due or backlog.unsaved_rows >= FILE_ROWS:
                        backlog.save()
                        saved = now
                interrupts.stop_if_asked()
    finally:
        with interrupts.saving():
            backlog.save()
    interrupts.stop_if_asked()


def _outcomes(backlog: Backlog, first: Request, bench: Bench) -> Outcomes:
    """Unless n_jobs is given, only as many workers start as the rest of the run will repay."""
    if not backlog.fits:
        return
    asked, limit = first.n_jobs, first.time_limit
    workers = most = count_workers(asked)
    here = map(perform, iter(backlog.next_task, None))
    with threadpool_limits(1):
        if not limit and (most == 1 or asked is None):
            seconds, fits, cost = 0.0, 0, FORK_SECONDS if bench.forks else SPAWN_SECONDS
            for outcome in here:
                yield outcome
                seconds += outcome.seconds
                fits += len(outcome.rows) * len(outcome.replicates)
                workers = min(most, int((backlog.fits - fits) * seconds / fits / cost))
                if workers > 1 and seconds > cost / 3:
                    break
            else:
                return
        try:
            with bench.pool(min(workers, backlog.fits)) as pool:
                while asked is None and not (bench.forks or limit or pool.is_ready()):
                    if (last := next(here, None)) is None:
                        return
                    yield last
                simulator.cache_clear()
                yield from pool.results(perform, backlog.next_task)
        except OtherCode as error:
            if limit:
                raise
            warn(f"Running in one process. {error}")
            yield from here
