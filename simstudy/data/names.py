"""Match the column a user names to the header as it was typed."""

import unicodedata
from collections.abc import Iterable

from simstudy.errors import SimstudyError, unknown


def simplified(name: object) -> str:
    """The name without letter case, accents, spaces, dots and underscores."""
    letters = unicodedata.normalize("NFKD", str(name).casefold())
    return "".join(
        letter
        for letter in letters
        if not (unicodedata.combining(letter) or letter.isspace() or letter in "._")
    )


def match_column(name: str, columns: Iterable[str]) -> str | None:
    """The exact header, else the only one that differs in spelling alone, else None."""
    columns = list(columns)
    if name in columns:
        return name
    alike = [column for column in columns if simplified(column) == simplified(name)]
    if len(alike) > 1:
        listed = " or ".join(f"'{column}'" for column in alike)
        raise SimstudyError(f"'{name}' could be the column {listed}. Give its exact name.")
    return alike[0] if alike else None


def find_column(name: str, columns: Iterable[str]) -> str:
    columns = list(columns)
    found = match_column(name, columns)
    if found is None:
        raise unknown("column", name, columns)
    return found


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """None, one name or several, as a tuple."""
    if names is None:
        return ()
    return (names,) if isinstance(names, str) else tuple(names)
