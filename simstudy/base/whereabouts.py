"""Which fit this process is making, written where it can be read after a crash or during a hang."""

import mmap
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A note holds the time, the replicates and the stage, each in a line of fixed width.
_CLOCK, _REPLICATES, _SIZE = 24, 72, 1024
_note: mmap.mmap | None = None


def enter(stage: str, replicates: range) -> None:
    """`stage` names a method or a generator, and its cell."""
    if _note is not None:
        _note[_REPLICATES:] = _line(f"of {stage}", _SIZE - _REPLICATES)
        at(replicates[0], replicates[-1])


def at(first: int, last: int | None = None) -> None:
    """The stage starts on this replicate, or on all of these at once."""
    if _note is not None:
        which = f"replicate {first}" if last in (None, first) else f"replicates {first} to {last}"
        _note[:_REPLICATES] = f"{time.time():<23.3f}\n{which:<47}\n".encode()


def leave() -> None:
    if _note is not None:
        _note[:] = bytes(_SIZE)


def read(path: str) -> tuple[str, float]:
    """Where a process is, and for how many seconds it has been there. Between fits, nowhere."""
    content = Path(path).read_bytes()
    with suppress(ValueError):
        seconds = time.time() - float(content[:_CLOCK])
        return " ".join(content[_CLOCK:].decode(errors="ignore").split()), seconds
    return "", 0.0


@contextmanager
def blank_note() -> Iterator[str]:
    descriptor, path = tempfile.mkstemp(prefix="simstudy-")
    try:
        with open(descriptor, "wb") as file:
            file.write(bytes(_SIZE))
        yield path
    finally:
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def noted_in(path: str) -> Iterator[None]:
    global _note
    before = _note
    with open(path, "r+b") as file, mmap.mmap(file.fileno(), _SIZE) as _note:
        try:
            yield
        finally:
            _note = before


def _line(text: str, width: int) -> bytes:
    return text.encode(errors="replace")[: width - 1].ljust(width - 1) + b"\n"
