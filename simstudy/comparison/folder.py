"""The output folder, which holds one comparison at a time and never loses an earlier one."""

import hashlib
import itertools
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from simstudy.base.files import replace_whole, writing_to
from simstudy.comparison.scenario_file import SIGNATURE
from simstudy.engine.request import Request
from simstudy.errors import blaming, require, warn
from simstudy.study.api import make_requests

SCENARIO, TABLE, REPORT = "scenario.yaml", "comparison.csv", "report.html"
_OUTPUTS = (SCENARIO, TABLE, REPORT)
_STORE = ("store.json", "estimates", "plans")
_STORE_RECORDS = ("retired", "runs/*.json")  # other studies may have their folders in runs/


def require_free(folder: Path) -> None:
    """Refuse to overwrite what a comparison did not write."""
    scenario = folder / SCENARIO
    if not (scenario.is_file() and SIGNATURE.encode() in scenario.read_bytes()):
        taken = [name for name in (*_OUTPUTS, *_STORE) if (folder / name).exists()]
        require(
            not taken,
            f"{folder} already holds {', '.join(taken)}, not from a comparison. "
            "Choose another output folder.",
        )


def write(path: Path, content: bytes) -> None:
    with writing_to(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_whole(path, content)


def save_series(data: pd.DataFrame, folder: Path) -> Path:
    """Named by its content, so that an earlier scenario still finds its own."""
    with blaming("Saving the series"):
        content = data.to_parquet(index=False)
    path = folder / f"series-{hashlib.sha256(content).hexdigest()[:8]}.parquet"
    write(path, content)
    return path


def install_scenario(text: str, folder: Path, n_jobs: int | None) -> list[Request]:
    """Put the scenario in the folder, and return what `simstudy run` would make of it."""
    path, content = folder / SCENARIO, text.encode()
    if path.exists() and path.read_bytes() != content:
        _set_aside(folder, [*_STORE, *_STORE_RECORDS, *_OUTPUTS])
    write(path, content)
    requests = make_requests(path, (), None, {"output": folder, "n_jobs": n_jobs})
    command = {"arguments": [f"scenario={path}", f"output={folder}"], "folder": os.getcwd()}
    return [replace(request, command=command) for request in requests]


def _set_aside(folder: Path, patterns: Sequence[str]) -> None:
    homes = (folder / "earlier" / str(number) for number in itertools.count(1))
    home = next(home for home in homes if not home.exists())
    with writing_to(folder):
        home.mkdir(parents=True)
        for path in [path for pattern in patterns for path in folder.glob(pattern)]:
            target = home / path.relative_to(folder)
            target.parent.mkdir(exist_ok=True)
            path.rename(target)
    warn(f"The folder held a different comparison, which is now in {home}.")
