"""Keep something that is slow to work out from a store, until any of its files changes."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.base.files import replace_whole
from simstudy.store.described import digest


def cached(folder: Path, question: Any, compute: Callable[[], Any]) -> Any:
    """The question and its answer are plain data. Only the latest is kept."""
    package = Path(__file__).parents[1]
    watched = [*(folder / name for name in ("estimates", "plans", "runs")), package / "summary"]
    entries = (entry for path in watched if path.is_dir() for entry in os.scandir(path))
    files = sorted(
        (e.name, e.stat().st_size, e.stat().st_mtime_ns)
        for e in entries
        if e.is_file() and e.name[0] != "."
    )
    key, path = digest([question, files]), folder / "tmp" / "summary.json"
    with suppress(OSError, ValueError, KeyError):
        return json.loads(path.read_bytes())[key]
    answer = compute()
    with suppress(OSError):
        replace_whole(path, json.dumps({key: answer}, default=lambda x: x.item()).encode())
    return answer
