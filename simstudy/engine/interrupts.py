"""Stop promptly on Ctrl-C and SIGTERM, but never in the middle of saving."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

GRACE_SECONDS = 1.5


class Terminated(KeyboardInterrupt):
    """SIGTERM, which schedulers send before they kill a job."""


class Interrupts:
    """A signal first asks the run to stop between tasks, and after a short grace forces it to.

    An exception raised at an arbitrary moment may be swallowed, or turned into another that would
    be stored as a failed fit. So force is the last resort, and what follows it is not trusted.
    """

    def __init__(self) -> None:
        self._signal: int | None = None
        self._was_forced = self._is_saving = False
        self._over = threading.Event()

    @contextmanager
    def listening(self) -> Iterator[None]:
        with _handled_by(self._receive, signal.SIGINT, signal.SIGTERM):
            try:
                yield
            finally:
                self._is_saving = True
                self._over.set()
                self.stop_if_asked()

    @contextmanager
    def saving(self) -> Iterator[None]:
        self._is_saving = True
        try:
            yield
        finally:
            self._is_saving = False

    def stop_if_asked(self) -> None:
        if self._signal is not None:
            raise (Terminated if self._signal == signal.SIGTERM else KeyboardInterrupt) from None

    def stop_if_forced(self) -> None:
        if self._was_forced:
            self.stop_if_asked()

    def _receive(self, number: int, _frame: Any) -> None:
        if self._signal is None:
            self._signal = number
            threading.Thread(target=self._insist, args=(number,), daemon=True).start()
        elif not self._is_saving:
            self._was_forced = True
            self.stop_if_asked()

    def _insist(self, number: int) -> None:
        while not self._over.wait(GRACE_SECONDS):
            if hasattr(signal, "pthread_kill"):  # which also ends a sleep
                signal.pthread_kill(threading.main_thread().ident or 0, number)
            else:
                signal.raise_signal(number)


@contextmanager
def _handled_by(handler: Any, *numbers: int) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, previous in zip(numbers, before, strict=True):
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


def children_ignoring_ctrl_c() -> Any:
    """Processes started in this block leave Ctrl-C to their parent, and print no traceback."""
    return _handled_by(signal.SIG_IGN, signal.SIGINT)
