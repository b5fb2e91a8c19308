"""Stored settings in readable form, with those that differ between cells side by side."""

import inspect
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simstudy.base.text import printable
from simstudy.store.described import CODE, FILE
from simstudy.summary.formatting import abridged
from simstudy.summary.settings import CLASS, built_in, defaults_of, is_partial

# Other settings can overrule these defaults, so that showing them would mislead.
_CONDITIONAL = ("frequency", "units", "unit", "inputs", "dispersion", "cluster", "penalty")


class Varying(tuple[Any, ...]):
    """The distinct values that a setting takes."""


class Entry(NamedTuple):
    name: str
    text: str
    meaning: str
    parts: list["Entry"]


def merged(descriptions: Sequence[Any]) -> Any:
    """One description for several, with the defaults that a reader needs filled in."""
    if all(isinstance(each, dict) and FILE not in each for each in descriptions) and (
        len({each.get(CLASS) for each in descriptions}) == 1
    ):
        defaults = defaults_of(descriptions[0])
        telling = [name for name, value in defaults.items() if value and name not in _CONDITIONAL]
        names = dict.fromkeys([*(name for each in descriptions for name in each), *telling])
        return {
            name: merged([each.get(name, defaults.get(name)) for each in descriptions])
            for name in names
        }
    distinct = list({json.dumps(each): each for each in descriptions}.values())
    if all(isinstance(each, int | float) for each in distinct):
        distinct.sort()
    return Varying(distinct) if len(distinct) > 1 else distinct[0]


def meaning(description: Any) -> str:
    """The opening of a built-in class's documentation."""
    kind = built_in(description)
    text = (inspect.getdoc(kind) or "") if kind else ""
    if text.startswith(f"{getattr(kind, '__name__', '')}("):  # written by dataclasses
        return ""
    opening = " ".join(text.split("\n\n")[0].split())
    # What follows these tells a programmer how to write an argument.
    return re.sub(r"\. `.*|: `?\[.*", ".", opening).replace("`", "")


def meanings(description: Any) -> Iterator[tuple[str, str]]:
    """Of every built-in class in it."""
    if text := meaning(description):
        yield description[CLASS], text
    if isinstance(description, dict | list | Varying):
        for part in description.values() if isinstance(description, dict) else description:
            yield from meanings(part)


def inline(value: Any) -> str:
    """On one line, such as `Blocks (length: 28, step: 7)`."""
    if isinstance(value, Varying):
        return f"by cell: {abridged([inline(each) for each in value])}"
    if is_partial(value):
        function, given, named = value[:3]
        return " ".join(inline(part) for part in (function, given, named) if part)
    if isinstance(value, list):
        return f"[{abridged([inline(each) for each in value])}]"
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, dict):
        return f"{value:.10g}" if isinstance(value, float) else printable(value)
    if FILE in value:
        return f"data with checksum {value[FILE][:8]}"
    parts = ", ".join(
        f"{printable(name)}: {inline(part)}" for name, part in fields_of(value).items()
    )
    if CLASS not in value:
        return f"({parts})"
    return f"{_class_name(value)} ({parts})" if parts else _class_name(value)


def fields_of(description: dict[str, Any]) -> dict[str, Any]:
    hidden = (CLASS, CODE, "_revised_")
    return {name: part for name, part in description.items() if name not in hidden}


def _class_name(description: dict[str, Any]) -> str:
    is_edited = isinstance(description.get(CODE), Varying)
    name = printable(description.get(CLASS, ""))
    return f"{name}, whose code differs by cell" if is_edited else name


def outline(name: str, value: Any, depth: int = 0) -> Entry:
    """A tree, whose deeper and plainer branches are each one line."""
    title = printable(name)
    if isinstance(value, Varying) and all(isinstance(each, dict) for each in value):
        kinds = [outline("or" if n else "either", each, depth) for n, each in enumerate(value)]
        return Entry(title, "by cell", "", kinds)
    if not isinstance(value, dict) or FILE in value:
        return Entry(title, inline(value), "", [])
    fields = fields_of(value)
    if depth < 2 or any(isinstance(part, dict) for part in fields.values()):
        parts = [outline(key, part, depth + 1) for key, part in fields.items()]
        return Entry(title, _class_name(value), meaning(value), parts)
    return Entry(title, inline(value), "", [])
