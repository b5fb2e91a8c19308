"""Read the settings that a plan records."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Any

from simstudy.store.plan import Plan

CODE, FILE = "_source_", "_sha256_"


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


def apart_from(settings: Any, *kinds: str) -> str:
    return str([leaf for leaf in leaves(settings) if not leaf[0].endswith(kinds)])


def changed_files(before: Plan, after: Plan) -> list[str]:
    return [path for path, now in after.sources.items() if before.sources.get(path, now) != now]


def mark_of(settings: Any) -> str:
    """By its settings, so that an edited method has one label in every cell."""
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:6]


def unmarked(label: str) -> str:
    return re.sub(r" #[0-9a-f]{6}$", "", label)
