"""Read the settings and the records that a plan holds."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator
from typing import Any

CODE, FILE = "_source_", "_sha256_"
OWN = "own"  # the value of CODE, which before format 3 was a digest of the code
_OF_CODE = (CODE, "_revised_")


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]


def unused(fingerprint: str, taken: Collection[str]) -> str:
    while fingerprint in taken:
        fingerprint = digest(fingerprint)
    return fingerprint


def without_code(description: Any) -> Any:
    """The settings alone. Random streams follow these, so mending a class keeps its data."""
    if isinstance(description, dict):
        return {key: without_code(part) for key, part in description.items() if key not in _OF_CODE}
    if isinstance(description, list):
        return [without_code(v) for v in description if not (type(v) is dict and [*v] == [CODE])]
    return description


def cell_key(scenario: str, parameters: Any, seed: int, generator: Any) -> str:
    return digest([1, scenario, parameters, seed, without_code(generator)])


def leaves(settings: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(settings, list) and any(isinstance(item, dict | list) for item in settings):
        settings = dict(enumerate(settings))
    if isinstance(settings, dict):
        for name, part in settings.items():
            yield from leaves(part, f"{path}.{name}")
    else:
        yield path, settings


def values_of(settings: Any, *kinds: str) -> set[str]:
    return {str(value) for path, value in leaves(settings) if path.endswith(kinds)}


def code_of(method: dict[str, Any]) -> dict[str, str]:
    """Digests of the code and files behind a method of a plan, by name."""
    if record := method.get("record"):
        return record["code"] | record["files"]
    return {path: value for path, value in leaves(method["settings"]) if path.endswith(CODE)}


def is_namesake(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two methods of a cell have one name and the same settings."""
    return unmarked(one["label"]) == unmarked(other["label"]) and is_set_alike(one, other)


def is_set_alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    first, second = one["settings"], other["settings"]
    return first == second or digest(without_code(first)) == digest(without_code(second))


def mark_of(method: dict[str, Any]) -> str:
    """By its settings and code, so that an edited method has one label in every cell."""
    return digest([method["settings"], method.get("record", {}).get("code")])[:6]


def unmarked(label: str) -> str:
    return re.sub(r" #[0-9a-f]{6}$", "", label)
