"""Work out what is missing from the store, compute it, and save it as it comes."""

import functools
import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

from simstudy.base import shell
from simstudy.base.failures import raise_if_signalled, raise_if_stop
from simstudy.engine.backlog import Backlog
from simstudy.engine.identity import forgiving_caches, imported_state
from simstudy.engine.interrupts import Interrupts
from simstudy.engine.pool import CAN_FORK, Pool, count_workers
from simstudy.engine.progress import progress_bar
from simstudy.engine.recording import record
from simstudy.engine.request import Request
from simstudy.engine.worker import Outcome, forget_simulator, perform, simulator
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import spans
from simstudy.store.folder import Store

FILE_ROWS = 100_000
# The work that repays starting one worker.
FORK_SECONDS = 0.15
SPAWN_SECONDS = 1.5


def prepare(requests: Sequence[Request]) -> dict[str, Store]:
    """Try every method once, and only then record the plans: a refusal leaves nothing behind."""
    distinct = {request.parcel.key: request for request in requests}
    forget_simulator()
    with threadpool_limits(1):
        for request in reversed(distinct.values()):  # the first stays prepared
            simulator(request.parcel).try_out()
    stores = _stores(requests, create=True)
    record(requests, stores)
    return stores


def run_requests(
    requests: Sequence[Request],
    extend: Callable[[Request], Request | None] = lambda _: None,
    quiet: bool = False,
) -> int:
    """Returns the number of new fits. `extend` may follow a finished request with a longer one."""
    fits, interrupts = 0, Interrupts()
    traces = [request.trace for request in requests]
    with (
        interrupts.listening(),
        interrupts.witnessed() if any(trace.has_code for trace in traces) else nullcontext(),
        forgiving_caches(traces),
    ):
        try:
            stores = prepare(requests)
            while requests:
                fits += _complete(requests, stores, interrupts)
                require_stored(requests, "Some results did not reach the store.")
                requests = [longer for request in requests if (longer := extend(request))]
                stores = _stores(requests)
        except SystemExit as error:  # from a user's generator or design
            raise_if_stop(error)
        except SimstudyError as error:
            raise_if_signalled(error)
            raise
        finally:
            forget_simulator()
    return fits


def require_stored(requests: Sequence[Request], fault: str) -> None:
    """Only the files are believed, read afresh."""
    stores = _stores(requests)
    for request in requests:
        results = stores[request.output].results(request.cell.fingerprint)
        methods = request.cell.method_fingerprints.values()
        require(
            not any(spans.gaps(results.done(method), request.wanted()) for method in methods),
            f"{fault} `simstudy status {shell.quote(request.output)}` says how to finish them.",
        )


def _stores(requests: Sequence[Request], create: bool = False) -> dict[str, Store]:
    """By output. A folder has one, however its path is written."""
    folders = {output: os.path.realpath(output) for output in {r.output for r in requests}}
    stores = {folder: Store(output, create) for output, folder in folders.items()}
    return {output: stores[folder] for output, folder in folders.items()}


def _complete(requests: Sequence[Request], stores: dict[str, Store], interrupts: Interrupts) -> int:
    backlog = Backlog(requests, stores, FILE_ROWS // 2)
    started = saved = time.monotonic()
    try:
        with (
            progress_bar(backlog.fits) as advance,
            closing(_outcomes(backlog, requests)) as outcomes,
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


def _outcomes(backlog: Backlog, requests: Sequence[Request]) -> Generator[Outcome, None, None]:
    """Unless n_jobs is given, only as many workers start as the rest of the run will repay."""
    if not backlog.fits:
        return
    asked = requests[0].n_jobs
    workers = most = count_workers(asked)
    fork = CAN_FORK and not any(request.trace.has_code for request in requests)
    here = _in_this_process(backlog)
    with threadpool_limits(1):
        if most == 1 or asked is None:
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
        names = sorted({name for request in requests for name in request.trace.imported})
        check = functools.partial(_require_same_code, names, imported_state(names))
        try:
            with Pool(min(workers, backlog.fits), perform, fork, check) as pool:
                while asked is None and not fork and not pool.is_ready():
                    if (last := next(here, None)) is None:
                        return
                    yield last
                forget_simulator()
                yield from pool.results(backlog.next_task)
        except _OtherCode:
            warn(
                "Running in one process, since a worker would not import your code as it is "
                "loaded here. Reload a module that you edited; and pass settings as arguments, "
                "rather than assigning them to a module."
            )
            yield from here


class _OtherCode(SimstudyError):
    """A worker would compute something other than what was fingerprinted."""


def _require_same_code(names: list[tuple[str, str]], expected: str) -> None:
    try:
        is_same = imported_state(names) == expected
    except Exception:  # such as a module that was loaded from a path
        is_same = False
    if not is_same:
        raise _OtherCode


def _in_this_process(backlog: Backlog) -> Generator[Outcome, None, None]:
    while task := backlog.next_task():
        yield perform(task)
