"""Turn an option's text into the value that the Python function takes."""

import re
from argparse import Action, ArgumentTypeError
from collections.abc import Callable
from typing import Any


class ByName(Action):
    """An option that may be repeated, with other names each time."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier is not None and not (isinstance(earlier, dict) and isinstance(value, dict)):
            parser.error(f"{flag} takes one number for all, or a name for each, as in NAME=1")
        setattr(namespace, self.dest, value if earlier is None else earlier | value)


def named(read: Callable[[str], Any]) -> Callable[[str], dict[str, Any]]:
    def pair(text: str) -> dict[str, Any]:
        name, equals, value = text.partition("=")
        if not equals:
            raise ArgumentTypeError(f"takes a name and a value, as in NAME=VALUE; got '{text}'")
        return {name.strip(): read(value)}

    return pair


def names(text: str) -> list[str]:
    """Split at the commas that are not in brackets."""
    return [part.strip() for part in re.split(r",(?![^()\[\]]*[)\]])", text) if part.strip()]


def number(text: str) -> float:
    value = exposure_value(text)
    if isinstance(value, str):
        raise ArgumentTypeError(f"takes a number; got '{text}'")
    return int(text) if re.fullmatch(r"\s*[-+]?\d+\s*", text) else value


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def lags(text: str) -> list[float]:
    """As in 0,3 or 0:3 or 0-3."""
    return numbers(re.sub(r":|(?<=\d)-", ",", text))


def named_numbers(text: str) -> Any:
    """One for all, or some by name."""
    parts = names(text)
    if len(parts) == 1 and "=" not in text:
        return number(parts[0])
    return {name: x for part in parts for name, x in named(number)(part).items()} or None


def exposure_value(text: str) -> float | str:
    """Anything but a number is left for the estimand to judge."""
    try:
        return float(text)
    except ValueError:
        return text.strip()


def exposure_values(text: str) -> list[float | str]:
    return [exposure_value(part) for part in re.split("[,:]", text)]


def values_or_steps(text: str) -> Any:
    if ":" not in text:
        return exposure_values(text)
    if text.count(":") != 2 or "," in text:
        raise ArgumentTypeError("takes steps as FROM:TO:STEP")
    return dict(zip(("from", "to", "by"), exposure_values(text), strict=True))
