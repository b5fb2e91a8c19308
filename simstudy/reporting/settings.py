"""Stored settings in readable form, with those that differ between cells side by side."""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simstudy import designs, estimators, generators
from simstudy.base.text import printable
from simstudy.engine.identity import describe
from simstudy.engine.identity.values import FILE, REVISED, SOURCE

MOST_LISTED = 12
_CLASS = "_target_"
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
        len({each.get(_CLASS) for each in descriptions}) == 1
    ):
        defaults = _defaults(descriptions[0])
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


def _built_in(description: Any) -> Any:
    if not isinstance(description, dict) or SOURCE in description:
        return None
    name = str(description.get(_CLASS))
    homes = (home for home in (generators, designs, estimators) if name in home.__all__)
    return next((getattr(home, name) for home in homes), None)


def _defaults(description: dict[str, Any]) -> dict[str, Any]:
    """A store leaves these out."""
    kind = _built_in(description)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    values = {
        f.name: f.default_factory() if callable(f.default_factory) else f.default for f in fields
    }
    return {name: describe(v) for name, v in values.items() if v is not dataclasses.MISSING}


def meaning(description: Any) -> str:
    """The opening of a built-in class's documentation."""
    kind = _built_in(description)
    text = (inspect.getdoc(kind) or "") if kind else ""
    if text.startswith(f"{getattr(kind, '__name__', '')}("):  # written by dataclasses
        return ""
    opening = " ".join(text.split("\n\n")[0].split())
    # What follows these tells a programmer how to write an argument.
    return re.sub(r"\. `.*|: `?\[.*", ".", opening).replace("`", "")


def meanings(description: Any) -> Iterator[tuple[str, str]]:
    """Of every built-in class in it."""
    if text := meaning(description):
        yield description[_CLASS], text
    if isinstance(description, dict | list | Varying):
        for part in description.values() if isinstance(description, dict) else description:
            yield from meanings(part)


def listed(texts: Sequence[str]) -> str:
    if len(texts) <= MOST_LISTED:
        return ", ".join(texts)
    return f"{', '.join(texts[:4])}, …, {texts[-1]} ({len(texts)} values)"


def inline(value: Any) -> str:
    """On one line, such as `Blocks (length: 28, step: 7)`."""
    if isinstance(value, Varying):
        return f"by cell: {listed([inline(each) for each in value])}"
    if _is_partial(value):
        function, given, named = value
        return " ".join(inline(part) for part in (function, given, named) if part)
    if isinstance(value, list):
        return f"[{listed([inline(each) for each in value])}]"
    if value is None:
        return "not set"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, dict):
        return f"{value:.10g}" if isinstance(value, float) else printable(value)
    if FILE in value:
        return f"data with checksum {value[FILE][:8]}"
    parts = ", ".join(f"{printable(name)}: {inline(part)}" for name, part in _fields(value).items())
    if _CLASS not in value:
        return f"({parts})"
    return f"{_class_name(value)} ({parts})" if parts else _class_name(value)


def _is_partial(value: Any) -> bool:
    """A function with some of its arguments."""
    return (
        type(value) is list and list(map(type, value)) == [dict, list, dict] and _CLASS in value[0]
    )


def _fields(description: dict[str, Any]) -> dict[str, Any]:
    hidden = (_CLASS, SOURCE, REVISED)
    return {name: part for name, part in description.items() if name not in hidden}


def _class_name(description: dict[str, Any]) -> str:
    is_edited = isinstance(description.get(SOURCE), Varying)
    name = printable(description.get(_CLASS, ""))
    return f"{name}, whose code differs by cell" if is_edited else name


def outline(name: str, value: Any, depth: int = 0) -> Entry:
    """A tree, whose deeper and plainer branches are each one line."""
    title = printable(name)
    if isinstance(value, Varying) and all(isinstance(each, dict) for each in value):
        kinds = [outline("or" if n else "either", each, depth) for n, each in enumerate(value)]
        return Entry(title, "by cell", "", kinds)
    if not isinstance(value, dict) or FILE in value:
        return Entry(title, inline(value), "", [])
    fields = _fields(value)
    if depth < 2 or any(isinstance(part, dict) for part in fields.values()):
        parts = [outline(key, part, depth + 1) for key, part in fields.items()]
        return Entry(title, _class_name(value), meaning(value), parts)
    return Entry(title, inline(value), "", [])
