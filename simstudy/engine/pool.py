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
from contextlib import ExitStack, suppress
from multiprocessing.connection import wait
from typing import Any, Self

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
    with Pool(size, function, CAN_FORK) as pool:
        yield from pool.results(lambda _: waiting.pop() if waiting else None)


class Pool:
    """Each worker calls `first`, and then `function` on one item at a time.

    Forked workers start at once, with all that the parent has loaded. Others take seconds, but
    are safe with any library: one that keeps threads may hang in a fork.
    """

    def __init__(
        self,
        size: int,
        function: Callable[[Any], Any],
        fork: bool,
        first: Callable[[], Any] = int,
        time_limit: float | None = None,
    ) -> None:
        self._size, self._fork, self._time_limit = size, fork, time_limit
        self._notes: dict[Any, str] = {}  # by pipe, the file that says where its worker is
        self._files = ExitStack()
        self._work = cloudpickle.dumps((first, function))
        self._processes: list[Any] = []
        self._pipes: list[Any] = []
        self._starting: list[Any] = []

    def __enter__(self) -> Self:
        try:
            for _ in range(self._size):
                self._start_worker()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            if process.is_alive():  # it ignores SIGTERM, which on Windows cannot be ignored
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        for process in self._processes:
            process.join()
        for pipe in self._pipes:
            pipe.close()
        self._files.close()

    def is_ready(self, timeout: float | None = 0) -> bool:
        """Whether every worker has started. This raises what `first` raised."""
        while self._starting and (started := wait(self._starting, timeout)):
            self._receive(started[0])
            self._starting.remove(started[0])
        return not self._starting

    def results(self, next_item: Callable[[int], Any]) -> Generator[Any, None, None]:
        """As they come. `next_item` is given a free worker's number, and gives None at the end."""
        self.is_ready(timeout=None)
        busy = []

        def feed(pipe: Any) -> None:
            if (item := next_item(self._pipes.index(pipe))) is not None:
                with suppress(ConnectionError):  # reading the reply will tell
                    pipe.send_bytes(cloudpickle.dumps(item))
                busy.append(pipe)

        for pipe in self._pipes:
            feed(pipe)
        while busy:
            for pipe in wait(busy, self._time_limit and min(self._time_limit / 4, 1)):
                busy.remove(pipe)
                yield self._receive(pipe)
                feed(pipe)
            for pipe in busy if self._time_limit else ():
                place, seconds = whereabouts.read(self._notes[pipe])
                require(
                    seconds <= (self._time_limit or 0),
                    f"The time_limit of {self._time_limit:g} s ran out in {place}. Finished work "
                    "is saved. Raise the limit, or make the method give up and return a status.",
                )

    def _receive(self, pipe: Any) -> Any:
        try:
            content = pipe.recv_bytes()
        except (EOFError, ConnectionError):
            process = self._processes[self._pipes.index(pipe)]
            process.join(5)
            place = whereabouts.read(self._notes[pipe])[0]
            raise SimstudyError(account("A worker", process.exitcode, place)) from None
        result, error = pickle.loads(content)
        if error is not None:
            raise error
        return result

    def _start_worker(self) -> None:
        ours, theirs = multiprocessing.Pipe()
        self._notes[ours] = self._files.enter_context(whereabouts.blank_note())
        arguments = (theirs, os.getpid(), self._work, self._notes[ours])
        process: Any
        if self._fork:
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
        self._processes.append(process)
        self._pipes.append(ours)
        self._starting.append(ours)


def _serve(pipe: Any, parent: int, work: bytes, note: str) -> None:
    for number in STOP_SIGNALS:  # not SIG_IGN, which a user's subprocess would inherit
        signal.signal(number, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=_die_with, args=(parent, note), daemon=True).start()
    first, function = pickle.loads(work)
    with threadpool_limits(1), whereabouts.noted_in(note), suppress(EOFError, ConnectionError):
        pipe.send_bytes(_reply(first))
        while True:
            item = pipe.recv_bytes()
            pipe.send_bytes(_reply(lambda item=item: function(pickle.loads(item))))


def _reply(call: Callable[..., Any]) -> bytes:
    try:
        return cloudpickle.dumps((call(), None))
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
