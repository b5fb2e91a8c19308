"""The `simstudy` command."""

import contextlib
import gc
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from simstudy.base.failures import raise_if_stop
from simstudy.cli.parser import parse
from simstudy.errors import SimstudyError, SimstudyWarning

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    # simstudy runs a process on each core, so the libraries must not also start a thread on each.
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write a file or a pipe in its code page, which lacks most letters.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    with warnings.catch_warnings():
        _show_warnings_plainly()
        try:
            arguments = parse(sys.argv[1:] if argv is None else argv)
            # Each command imports its own libraries, so that --help needs none.
            command = pkgutil.resolve_name(arguments.pop("function"))
            try:
                code = command(**arguments)
            except SystemExit as error:  # from a user's module; it must not pass for success
                raise_if_stop(error)
                raise
            sys.stdout.flush()
            return code or 0
        except SimstudyError as error:
            return _fail(f"Error: {error}", 2)
        except MemoryError:
            return _fail("Error: out of memory. Use fewer workers, units or terms.", 2)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            return _fail(f"Error: {error}. Check the path, its permissions and the free space.", 2)
        except KeyboardInterrupt as stop:
            message = "Stopped. Finished work is saved; the same command resumes it."
            return _fail(message, 128 + getattr(stop, "number", signal.SIGINT))


def program() -> None:
    """`main`, as a process of its own."""
    # Imports make many objects and no garbage: collecting less saves a fifth of a short run.
    gc.set_threshold(100_000)
    code = main()
    gc.freeze()
    sys.exit(code)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Less those that were left out, for which a function has its own defaults."""
    return {name: value for name, value in options.items() if value is not None}


def say(message: str) -> None:
    """Progress and warnings go to stderr, and leave stdout to the results."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(text, file=sys.stderr)


def _fail(message: str, code: int) -> int:
    with contextlib.suppress(BrokenPipeError):
        say(message)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except BrokenPipeError:  # Python would meet it again as it exits, and report it
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return code


def _show_warnings_plainly() -> None:
    shown, usual = set(), warnings.showwarning

    def show(message: Any, category: Any, *where: Any, **options: Any) -> None:
        if category is not SimstudyWarning:
            usual(message, category, *where, **options)
        elif str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}")

    warnings.showwarning = show
