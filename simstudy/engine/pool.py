"""Worker processes that leave signals to their parent, and never outlive it."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing, suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from simstudy.base import whereabouts
from simstudy.base.schedulers import allotted_cpus, workers_that_fit
from simstudy.engine.crashes import account
from simstudy.engine.interrupts import STOP_SIGNALS, children_ignoring_ctrl_c
from simstudy.errors import SimstudyError, require

CAN_FORK = sys.platform == "linux"
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)


def count_workers(n_jobs: int | None) -> int:
    """Unless a number is given, the job's CPUs or as many as fit in its memory."""
    if multiprocessing.current_process().daemon:  # it may have no children
        return 1
    if n_jobs is None or n_jobs == -1:
        return min(allotted_cpus(), workers_that_fit())
    return n_jobs


def in_workers(
    function: Callable[[Any], Any], items: Iterable[Any], n_jobs: int | None = None
) -> Generator[Any, None, None]:
    """Apply one of simstudy's own functions to each item. Results come in any order."""
    waiting = list(items)[::-1]
    size = min(count_workers(n_jobs), len(waiting))
    if size <= 1:
        yield from map(function, reversed(waiting))
        return
    with closing(Pool(size, CAN_FORK)) as pool:
        yield from pool.results(function, lambda _: waiting.pop() if waiting else None)


class Pool:
    """Each worker calls `first`, and is then given one item at a time.

    Forked workers start at once, with all that the parent has loaded. Others take seconds, but
    are safe with any library: one that keeps threads may hang in a fork.
    """

    def __init__(
        self, size: int, fork: bool, first: Callable[[], Any] = int, time_limit: float | None = None
    ) -> None:
        self._time_limit = time_limit
        self._workers: dict[Any, tuple[Any, str]] = {}  # by pipe: the process, and its note
        with ExitStack() as stack:
            notes = [stack.enter_context(whereabouts.blank_note()) for _ in range(size)]
            stack.callback(self._end_workers)
            for note in notes:
                self._start_worker(fork, cloudpickle.dumps(first), note)
            self.close = stack.pop_all().close
        self._starting = list(self._workers)

    def is_ready(self) -> bool:
        return all(pipe.poll() for pipe in self._starting)

    def results(
        self, function: Callable[[Any], Any], next_item: Callable[[int], Any]
    ) -> Generator[Any, None, None]:
        """As they come. `next_item` is given a free worker's number, and gives None at the end."""
        while self._starting:
            self._receive(self._starting.pop())  # which raises what `first` raised
        pipes, busy = list(self._workers), []

        def feed(pipe: Any) -> None:
            if (item := next_item(pipes.index(pipe))) is not None:
                with suppress(ConnectionError):  # reading the reply will tell
                    pipe.send_bytes(cloudpickle.dumps(partial(function, item)))
                busy.append(pipe)

        for pipe in pipes:
            feed(pipe)
        while busy:
            for pipe in wait(busy, self._time_limit and min(self._time_limit / 4, 1)):
                busy.remove(pipe)
                yield self._receive(pipe)
                feed(pipe)
            for pipe in busy if self._time_limit else ():
                place, seconds = whereabouts.read(self._workers[pipe][1])
                require(
                    seconds <= (self._time_limit or 0),
                    f"The time_limit of {self._time_limit:g} s ran out in {place}. Finished work "
                    "is saved. Raise the limit, or make the method give up and return a status.",
                )

    def _receive(self, pipe: Any) -> Any:
        try:
            content = pipe.recv_bytes()
        except (EOFError, ConnectionError):
            process, note = self._workers[pipe]
            process.join(5)
            place = whereabouts.read(note)[0]
            raise SimstudyError(account("A worker", process.exitcode, place)) from None
        result, error = pickle.loads(content)
        if error is not None:
            raise error
        return result

    def _start_worker(self, fork: bool, first: bytes, note: str) -> None:
        ours, theirs = multiprocessing.Pipe()
        arguments = (theirs, os.getpid(), first, note)
        process: Any
        if fork:
            process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                process.start()
        else:
            # Unlike the standard library's, loky's processes do not run the user's script again.
            from joblib.externals.loky.backend.process import LokyProcess

            one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
            process = LokyProcess(target=_serve, args=arguments, env=one_thread)
            with children_ignoring_ctrl_c():
                process.start()
        theirs.close()
        self._workers[ours] = process, note

    def _end_workers(self) -> None:
        for process, _ in self._workers.values():
            if process.is_alive():  # it ignores SIGTERM, which on Windows cannot be ignored
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        for pipe, (process, _) in self._workers.items():
            process.join()
            pipe.close()


def _serve(pipe: Any, parent: int, call: bytes, note: str) -> None:
    for number in STOP_SIGNALS:  # not SIG_IGN, which a user's subprocess would inherit
        signal.signal(number, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_die_with, args=(parent, note), daemon=True).start()
    with threadpool_limits(1), whereabouts.noted_in(note), suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_reply(call))
            call = pipe.recv_bytes()


def _reply(call: bytes) -> bytes:
    try:
        return cloudpickle.dumps((pickle.loads(call)(), None))
    except BaseException as error:
        if not isinstance(error, SimstudyError):
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(content := cloudpickle.dumps((None, error)))
        except Exception:  # not every exception can be copied
            content = pickle.dumps((None, SimstudyError(f"A worker raised {error!r}.")))
        return content
    finally:  # a worker ends by being killed
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()


def _die_with(parent: int, note: str) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    with suppress(OSError):
        os.unlink(note)
    os._exit(1)
