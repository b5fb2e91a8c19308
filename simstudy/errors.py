"""The one error and the one warning that simstudy addresses to its users."""

import difflib
import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class SimstudyError(ValueError):
    """Raised when simstudy cannot use what it was given.

    The message says what is wrong and how to put it right. The command line prints it with no
    traceback, and exits with status 2.

    Examples
    --------
    >>> import simstudy
    >>> try:
    ...     simstudy.designs.Symmetric([0])
    ... except simstudy.SimstudyError as error:
    ...     print(error)
    Each of the offsets must be a whole number, 1 or more; got 0.
    """


class SimstudyWarning(UserWarning):
    """Tells you that simstudy left something out, or had to assume something.

    Examples
    --------
    To stop at such a warning rather than go on, turn it into an error:

    >>> import warnings
    >>> import simstudy
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", simstudy.SimstudyWarning)
    ...     design = simstudy.designs.Symmetric([7])
    """


def warn(message: str) -> None:
    """Python shows the line that a warning came from, so it comes from the user's own."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    level = next((depth for depth, file in enumerate(files, 1) if _is_users(file)), 3)
    warnings.warn(message, SimstudyWarning, stacklevel=level)


def require(condition: object, message: str) -> None:
    if not condition:
        raise SimstudyError(message)


def unknown(kind: str, name: object, choices: Iterable[object]) -> SimstudyError:
    """The error for a mistyped name, with the nearest valid one."""
    valid = [str(choice) for choice in choices]
    by_lower_case = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
    listed = ", ".join(valid[:24]) + (", …" if len(valid) > 24 else "")
    return SimstudyError(f"Unknown {kind} '{name}'.{hint} Choices: {listed or 'none'}.")


def require_choice(kind: str, name: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if name not in choices:
        raise unknown(kind, name, choices)


def require_whole(name: str, value: object, minimum: int = 1) -> None:
    is_whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not is_whole or value < minimum:  # type: ignore[operator]
        raise SimstudyError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")


def _is_users(filename: str) -> bool:
    libraries = (os.path.dirname(__file__), os.path.dirname(os.__file__), "<frozen")
    is_library = filename.startswith(libraries) or "-packages" in filename
    return not (is_library or filename.endswith((".pyx", ".pxi")))


@contextmanager
def blaming(stage: str) -> Iterator[None]:
    """Report an exception from a user's code or settings as bad input, naming where it arose."""
    try:
        yield
    except (SimstudyError, MemoryError):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((each for each in reversed(frames) if _is_users(each.filename)), frames[-1])
        has_file = not frame.filename.startswith("<")  # a copy of a script's function has none
        place = f"{Path(frame.filename).name if has_file else frame.name}, line {frame.lineno}"
        reason = (str(error).strip().splitlines() or [""])[0]
        raise SimstudyError(f"{stage} raised {type(error).__name__} ({place}): {reason}") from error


def quoted(value: object) -> str:
    """A cell for a message: short, with control characters made visible."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= 60 else text[:59] + "…")
