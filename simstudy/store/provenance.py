"""Which versions, machine, commit and command made each stored result."""

import functools
import importlib.metadata
import os
import platform
import subprocess
import sys
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy import __version__
from simstudy.base import shell
from simstudy.store import spans
from simstudy.store.folder import Store
from simstudy.store.results import CellResults

FIELDS = ("versions", "host", "processor", "commit", "command")
_PACKAGES = ("numpy", "scipy", "pandas", "numba")


def origin(command: dict[str, Any], packages: Iterable[str], home: str) -> dict[str, str]:
    """Of this process, running code that is in the folder `home` and uses these packages."""
    found = {name: _version(name) for name in [*_PACKAGES, *sorted(packages)]}
    found |= {"simstudy": __version__, "Python": platform.python_version()}
    typed = ["simstudy", "run", *command["arguments"]] if command.get("arguments") else None
    return {
        "versions": ", ".join(f"{name} {found[name]}" for name in sorted(found) if found[name]),
        "host": platform.node(),
        "processor": processor(),
        "commit": _commit(Path(home)),
        "command": shell.join(typed or ["python", *sys.argv[:1]]),
    }


def provenance(store: Store, fingerprints: Collection[str] | None = None) -> pd.DataFrame:
    """A row for each origin of these methods' results, with its number of fits."""
    fits: Counter[Any] = Counter()
    for cell in store.planned_cells():
        fits.update(fits_by_origin(store.results(cell.plan.fingerprint), fingerprints))
    return table_of(fits)


def fits_by_origin(results: CellResults, wanted: Collection[str] | None = None) -> Counter[Any]:
    fits: Counter[Any] = Counter()
    for footer in results.footers.values():
        held = (own for key, own in footer.coverage.items() if wanted is None or key in wanted)
        fits[tuple(footer.origin.get(name, "") for name in FIELDS)] += sum(map(spans.size, held))
    return fits


def table_of(fits: Counter[Any]) -> pd.DataFrame:
    """Results from before format 3 have no origin, and are shown only beside some that have."""
    rows = [
        (count, *(key if any(key) else ("not recorded", *key[1:])))
        for key, count in fits.items()
        if count and any(map(any, fits))
    ]
    return pd.DataFrame(rows, columns=["fits", *FIELDS])


@functools.cache
def processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith(("model name", "CPU part")):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


@functools.cache
def _version(package: str) -> str:
    if isinstance(loaded := getattr(sys.modules.get(package), "__version__", None), str):
        return "" if package in sys.stdlib_module_names else loaded
    with suppress(importlib.metadata.PackageNotFoundError, ValueError):
        return "" if package in sys.stdlib_module_names else importlib.metadata.version(package)
    return ""


def _commit(home: Path) -> str:
    """It ends in -dirty where tracked files have changes that are not committed."""
    if any((folder / ".git").exists() for folder in [home, *home.parents]):
        ask = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
        environment = os.environ | {"GIT_OPTIONAL_LOCKS": "0"}
        with suppress(OSError, subprocess.SubprocessError):
            told = subprocess.run(ask, cwd=home, env=environment, capture_output=True, timeout=5)
            return told.stdout.decode(errors="replace").strip()
    return ""
