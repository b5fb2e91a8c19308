"""Tell a failed fit, which is a result and is stored, from a stop, which never is.

A failure follows from the replicate, and would recur. A stop follows from the moment or the
machine: a signal, a time limit, an exit, a closed pipe, or a lack of memory, disk or a library.
"""

import errno
import inspect
import itertools
import subprocess
import traceback
from collections.abc import Iterator

from simstudy.errors import SimstudyError

_OF_THE_MACHINE = {
    *(errno.EINTR, errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE),
    *(errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE, errno.EPIPE),
}
_KILLS = (1, 2, 9, 13, 15)  # SIGHUP, SIGINT, SIGKILL, SIGPIPE and SIGTERM: Windows lacks some


class Stopped(SimstudyError):
    """A user's code ended for a reason that says nothing about the replicate."""


def failure_status(error: BaseException) -> str:
    """The `status` of a fit that raised this. If it is a stop, this raises instead.

    Catch `BaseException` round a user's code, and call this before anything else.
    """
    raise_if_stop(error)
    return " ".join(f"error: {type(error).__name__}: {error}".split())[:300]


def raise_if_stop(error: BaseException) -> None:
    for cause in _causes(error):
        if isinstance(cause, KeyboardInterrupt | MemoryError | Stopped) or _is_signalled(cause):
            raise cause
        if not isinstance(cause, Exception) or _is_of_the_moment(cause):
            frames = traceback.extract_tb(cause.__traceback__)
            place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
            raise Stopped(
                f"The run was stopped by {repr(cause)[:300]}{place}. That is not stored as a "
                "failed fit. Finished work is saved: remove the cause, and run again."
            ) from cause


def raise_if_signalled(error: BaseException) -> None:
    """Give a program back the exception of its own signal handler, however it was wrapped."""
    for cause in filter(_is_signalled, _causes(error)):
        raise cause


def _causes(error: BaseException) -> Iterator[BaseException]:
    """The error and those behind it, since libraries wrap what interrupts them."""
    catcher = error.__traceback__ and error.__traceback__.tb_frame.f_back
    callers = {frame for frame, _ in traceback.walk_stack(catcher)} if catcher else set()
    waiting, seen = [error], set()
    while waiting:
        cause = waiting.pop()
        # One that a caller was already handling is no cause of this one.
        if id(cause) in seen or (cause.__traceback__ and cause.__traceback__.tb_frame in callers):
            continue
        seen.add(id(cause))
        yield cause
        behind = cause.__cause__ if cause.__suppress_context__ else cause.__context__
        waiting += [behind] if behind is not None else []
        waiting += cause.exceptions if isinstance(cause, BaseExceptionGroup) else []


def _is_signalled(error: BaseException) -> bool:
    """Whether a signal handler raised it. A handler is given the frame that it interrupted."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(
        argument is interrupted
        for interrupted, frame in itertools.pairwise(frames)
        if frame.f_code.co_flags & inspect.CO_OPTIMIZED  # under eval, locals may be any object
        for value in frame.f_locals.values()
        for argument in (value[-2:] if type(value) is tuple else [value])
    )


def _is_of_the_moment(error: Exception) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        return any(error.returncode in (-number, 128 + number) for number in _KILLS)
    # Each library has its own class for a timeout, and they share no base.
    names = " ".join(kind.__name__.lower() for kind in type(error).__mro__)
    return (
        any(word in names for word in ("timeout", "timedout", "uncompletedjob", "brokenexecutor"))
        or isinstance(error, ImportError | InterruptedError | BrokenPipeError)
        or (isinstance(error, OSError) and error.errno in _OF_THE_MACHINE)
    )
