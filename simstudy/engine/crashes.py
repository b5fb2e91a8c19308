"""Name the fit, and save what is finished, when compiled code crashes or ends this very process."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from simstudy.base import whereabouts

_FATAL = ("SIGSEGV", "SIGBUS", "SIGABRT", "SIGILL", "SIGFPE")
_SECONDS_TO_SAVE = 30
_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)


def account(who: str, code: int | None, place: str) -> str:
    """`code` is a process's exit code, or a signal's number made negative."""
    what, remedy = "was ended by a call to exit", "Mend that code, or leave the method out."
    if code == -9 or not place:
        what = "was killed"
        remedy = "If memory ran out, run the same command again with a smaller n_jobs."
    elif code and code < 0:
        what = f"crashed ({signal.strsignal(-code)})"
    if place.startswith("replicates"):
        remedy += " With a time_limit, replicates are fitted one by one, which shows which it is."
    return f"{who} {what}{f' in {place}' if place else ''}. Finished work is saved. {remedy}"


@contextmanager
def rescued(note: str, save: Callable[[], object]) -> Iterator[None]:
    """The process cannot go on after a crash, but it can first save, and say where it was."""
    if sys.platform != "linux" or not hasattr(ctypes.CDLL(None), "gnu_get_libc_version"):
        yield
        return
    libc, process, leave = ctypes.CDLL(None), os.getpid(), os._exit
    is_armed = True

    def rescue(code: int | None) -> None:
        nonlocal is_armed
        if is_armed and os.getpid() == process:
            is_armed = False
            libc.signal(signal.SIGALRM, None)
            libc.alarm(_SECONDS_TO_SAVE)  # it may have crashed while holding a lock
            try:
                message = account("The run", code, whereabouts.read(note)[0])
                save()
                whereabouts.leave()
                print(f"Error: {message}", file=sys.stderr, flush=True)
            finally:
                leave(2)

    def on_signal(number: int) -> None:
        rescue(-number)
        libc.signal(number, None)
        signal.raise_signal(number)

    def exit_now(code: int) -> None:
        rescue(None)
        leave(code)

    handler, at_exit, token = _Handler(on_signal), _Handler(lambda _: rescue(None)), ctypes.c_int()
    # A library that has its own handler, as Java and R do, keeps it.
    numbers = [n for name in _FATAL if _handler_of(libc, n := getattr(signal, name)) is None]
    for number in numbers:
        libc.signal(number, handler)
    libc["__cxa_atexit"](at_exit, None, ctypes.byref(token))
    try:
        vars(os)["_exit"] = exit_now
        yield
    finally:
        vars(os)["_exit"] = leave
        is_armed = False
        libc["__cxa_finalize"](ctypes.byref(token))
        _kept[:] = [*_kept[-8:], handler, at_exit]  # a library may have chained its handler to ours
        for number in numbers:
            if _handler_of(libc, number) == ctypes.cast(handler, ctypes.c_void_p).value:
                libc.signal(number, None)


_kept: list[Any] = []


def _handler_of(libc: Any, number: int) -> int | None:
    action = (ctypes.c_void_p * 32)()  # a struct sigaction, whose first field is the handler
    libc.sigaction(number, None, action)
    return action[0]
