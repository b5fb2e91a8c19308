"""Work out what is missing from the store, compute it, and save it as it comes."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.base import shell, whereabouts
from simstudy.base.failures import raise_if_signalled, raise_if_stop
from simstudy.engine.backlog import Backlog
from simstudy.engine.bench import OTHER_CODE, OtherCode, worker_pool
from simstudy.engine.crashes import rescued
from simstudy.engine.interrupts import Interrupts
from simstudy.engine.pool import CAN_FORK, count_workers
from simstudy.engine.progress import progress_bar
from simstudy.engine.recording import Ledger, stores_of
from simstudy.engine.request import Request
from simstudy.engine.worker import Outcome, forget_simulator, perform
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import spans
from simstudy.store.folder import Store

FILE_ROWS = 100_000
# The work that repays starting one worker.
FORK_SECONDS = 0.15
SPAWN_SECONDS = 1.5


def prepare(requests: Sequence[Request]) -> None:
    """Record the plans of a run whose work is done elsewhere."""
    with guarded(ledger := Ledger(requests)):
        ledger.open()


def run_requests(
    requests: Sequence[Request],
    extend: Callable[[Request], Request | None] = lambda _: None,
    quiet: bool = False,
) -> int:
    """Returns the number of new fits. `extend` may follow a finished request with a longer one.

    With `quiet`, the run says what it kept only if it also started something afresh.
    """
    fits, ledger = 0, Ledger(requests)
    backlogs: list[Backlog] = []
    with guarded(ledger, backlogs) as interrupts:
        stores = ledger.open(quiet)
        requests = [request for request in requests if request not in ledger.finished]
        while requests:
            backlogs[:] = [Backlog(requests, stores, ledger, FILE_ROWS // 2)]
            fits += _complete(backlogs[0], requests[0], ledger, interrupts)
            stores = require_stored(requests, "Some results did not reach the store.")
            requests = [longer for request in requests if (longer := extend(request))]
    return fits


@contextmanager
def guarded(ledger: Ledger, backlogs: Sequence[Backlog] = ()) -> Iterator[Interrupts]:
    """Against signals, and against the user's code ending the process."""
    interrupts = Interrupts()
    with interrupts.listening(), ExitStack() as guards:
        if ledger.has_code:
            note = guards.enter_context(whereabouts.blank_note())
            guards.enter_context(whereabouts.noted_in(note))
            guards.enter_context(interrupts.witnessed(note))
            guards.enter_context(rescued(note, lambda: list(map(Backlog.save, backlogs))))
            guards.callback(ledger.judge.forgive_caches)
        try:
            yield interrupts
        except SystemExit as error:  # from a user's generator or design
            raise_if_stop(error)
        except SimstudyError as error:
            raise_if_signalled(error)
            raise
        finally:
            forget_simulator()


def require_stored(requests: Sequence[Request], fault: str) -> dict[str, Store]:
    """Only the files are believed, read afresh."""
    stores = stores_of(requests)
    for request in requests:
        results = stores[request.output].results(request.cell.fingerprint)
        methods = request.cell.method_fingerprints.values()
        require(
            not any(spans.gaps(results.done(method), request.wanted()) for method in methods),
            f"{fault} `simstudy status {shell.quote(request.output)}` says how to finish them.",
        )
    return stores


def _complete(backlog: Backlog, first: Request, ledger: Ledger, interrupts: Interrupts) -> int:
    started = saved = time.monotonic()
    try:
        with (
            progress_bar(backlog.fits) as advance,
            closing(_outcomes(backlog, first, ledger)) as outcomes,
        ):
            for outcome in outcomes:
                interrupts.stop_if_forced()
                if interrupts.is_asked and _has_failures(outcome):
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
    return backlog.fits


def _has_failures(outcome: Outcome) -> bool:
    return any(np.any(rows.columns["status"] != "ok") for rows in outcome.rows.values())


def _outcomes(backlog: Backlog, first: Request, ledger: Ledger) -> Generator[Outcome, None, None]:
    """Unless n_jobs is given, only as many workers start as the rest of the run will repay."""
    if not backlog.fits:
        return
    asked, limit = first.n_jobs, first.time_limit
    workers = most = count_workers(asked)
    fork = CAN_FORK and not ledger.has_code
    here = _in_this_process(backlog)
    with threadpool_limits(1):
        if not limit and (most == 1 or asked is None):
            seconds, fits, cost = 0.0, 0, FORK_SECONDS if fork else SPAWN_SECONDS
            for outcome in here:
                yield outcome
                seconds += outcome.seconds
                fits += len(outcome.rows) * len(outcome.replicates)
                workers = min(most, int((backlog.fits - fits) * seconds / fits / cost))
                if workers > 1 and seconds > cost / 3:
                    break
            else:
                return
        size = min(workers, backlog.fits)
        try:
            with worker_pool(size, perform, ledger.has_code, ledger.imported, limit) as pool:
                while asked is None and not (fork or limit or pool.is_ready()):
                    if (last := next(here, None)) is None:
                        return
                    yield last
                forget_simulator()
                yield from pool.results(backlog.next_task)
        except OtherCode:
            if limit:
                raise
            warn(f"Running in one process, since {OTHER_CODE}")
            yield from here


def _in_this_process(backlog: Backlog) -> Generator[Outcome, None, None]:
    while task := backlog.next_task():
        yield perform(task)
