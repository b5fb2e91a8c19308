"""The output folder, which holds one comparison at a time and never loses an earlier one."""

import hashlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.files import write_whole, writing_to
from simstudy.comparison.scenario_file import SIGNATURE
from simstudy.data.names import match_column
from simstudy.engine.request import Request
from simstudy.errors import blaming, require, warn
from simstudy.study.api import make_requests

SCENARIO, TABLE, REPORT = "scenario.yaml", "comparison.csv", "report.html"
_OUTPUTS = (SCENARIO, TABLE, REPORT)
_STORE = ("store.json", "estimates", "plans")
_STORE_RECORDS = ("retired", "runs/*.json")  # other studies may have their folders in runs/


def free_folder(output: Any, data: Any, exposure: str) -> Path:
    """By default it is named after the file, or else the exposure. Others' files are safe."""
    if output is None:
        name = exposure
        if not isinstance(data, pd.DataFrame):
            name = Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", Path(data).name)).stem
        output = Path("results", "runs", "compare-" + re.sub(r"[^\w.-]", "_", name)[:100])
    folder = Path(output).expanduser()
    scenario = folder / SCENARIO
    is_ours = scenario.is_file() and SIGNATURE.encode() in scenario.read_bytes()
    taken = ", ".join(name for name in (*_OUTPUTS, *_STORE) if (folder / name).exists())
    remedy = "Choose another output folder."
    require(is_ours or not taken, f"{folder} already holds {taken}, not from `compare`. {remedy}")
    return folder


def save_series(data: pd.DataFrame, names: Sequence[str], folder: Path) -> Path:
    """Whichever of the columns it has. A name by content lets an earlier scenario find its own."""
    found = dict.fromkeys(filter(None, (match_column(name, data.columns) for name in names)))
    with blaming("Saving the series"):
        content = data[list(found)].to_parquet(index=False)
    path = folder / f"series-{hashlib.sha256(content).hexdigest()[:8]}.parquet"
    write_whole(path, content)
    return path


def install_scenario(text: str, folder: Path, n_jobs: int | None) -> list[Request]:
    """Put the scenario in the folder, and return what `simstudy run` would make of it."""
    path, content = folder / SCENARIO, text.encode()
    if path.exists() and path.read_bytes() != content:
        _set_aside(folder)
    write_whole(path, content)
    return make_requests(path, (), None, {"output": folder, "n_jobs": n_jobs})


def _set_aside(folder: Path) -> None:
    homes = (folder / "earlier" / str(number) for number in itertools.count(1))
    home = next(home for home in homes if not home.exists())
    with writing_to(folder):
        for pattern in (*_STORE, *_STORE_RECORDS, *_OUTPUTS):
            for path in list(folder.glob(pattern)):
                target = home / path.relative_to(folder)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.rename(target)
    warn(f"The folder held a different comparison, which is now in {home}.")
