"""Stop promptly on Ctrl-C and SIGTERM, but never in the middle of saving."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """SIGTERM, which schedulers send before they kill a job."""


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


def _stop(number: int, _frame: Any) -> None:
    raise Terminated if number == signal.SIGTERM else KeyboardInterrupt


def stoppable() -> Any:
    return _handled_by(_stop, signal.SIGINT, signal.SIGTERM)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal takes effect when the block ends."""
    received: list[int] = []
    with _handled_by(lambda number, _: received.append(number), signal.SIGINT, signal.SIGTERM):
        yield
    if received:
        _stop(received[0], None)


def children_ignoring_ctrl_c() -> Any:
    """Processes started in this block leave Ctrl-C to their parent, and print no traceback."""
    return _handled_by(signal.SIG_IGN, signal.SIGINT)
