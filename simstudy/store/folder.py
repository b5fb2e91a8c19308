"""A folder of results that any number of processes may add to at once."""

import functools
import json
import os
import re
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from simstudy.base.files import publish, staged, writing_to
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import schema
from simstudy.store.plan import Plan, StoredCell
from simstudy.store.results import CellResults

_NAME = re.compile(r"([0-9a-f]{16})-(\d+)\.(parquet|json)")


class Store:
    def __init__(self, folder: str | os.PathLike[str], create: bool = False) -> None:
        self.folder = Path(folder).expanduser()
        marker = self.folder / "store.json"
        if create and not marker.exists():
            with writing_to(self.folder):
                self._make_folders()
                content = json.dumps({"format_version": schema.FORMAT_VERSION}).encode()
                with staged(self.folder / "tmp", content) as temporary:
                    publish(temporary, marker)
        require(
            marker.is_file(),
            f"{self.folder} holds no simstudy results. Give the folder that was a run's output.",
        )
        try:
            version = int(json.loads(marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise SimstudyError(f"{marker} is damaged. Delete it, and run again.") from None
        schema.require_known_version(version, self.folder)
        if create:
            with writing_to(self.folder):
                self._make_folders()
                self._clear_abandoned()
        self._files = self._list("estimates")
        self._plans = self._list("plans")

    def cells(self) -> list[StoredCell]:
        """In order of scenario and parameters."""
        for fingerprint in self._files:
            require(
                fingerprint in self._plans,
                f"{self.folder / 'plans'} lacks the plan of the results {fingerprint}-*.parquet. "
                "Run the command that made them again; it reuses them.",
            )
        cells = [self.cell(fingerprint) for fingerprint in self._plans]
        return sorted(cells, key=lambda cell: _order(cell.plan))

    def cell(self, fingerprint: str) -> StoredCell:
        paths = [self.path("plans", fingerprint, number) for number in self._plans[fingerprint]]
        return StoredCell([_read_plan(path) for path in paths])

    def record(self, plan: Plan) -> Plan:
        """Store the plan, with each method under a label that no other of its cell has."""
        numbers = self._plans[plan.fingerprint]
        while True:
            earlier = self.cell(plan.fingerprint)
            labelled = replace(plan, methods=_labelled(plan.methods, earlier.methods))
            content = json.dumps(asdict(labelled), indent=1)
            if Plan(**json.loads(content)) in earlier.plans:
                return labelled
            numbers.append(max(numbers, default=-1) + 1)
            with writing_to(self.folder), staged(self.folder / "tmp", content.encode()) as file:
                publish(file, self.path("plans", plan.fingerprint, numbers[-1]))

    def results(self, fingerprint: str) -> CellResults:
        path_of = functools.partial(self.path, "estimates", fingerprint)
        return CellResults(self.folder, path_of, max(self._files.get(fingerprint, [-1])))

    def path(self, kind: str, fingerprint: str, number: int) -> Path:
        suffix = "json" if kind == "plans" else "parquet"
        return self.folder / kind / f"{fingerprint}-{number:06d}.{suffix}"

    def _make_folders(self) -> None:
        for name in ("estimates", "plans", "tmp"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)

    def _clear_abandoned(self) -> None:
        for path in (self.folder / "tmp").glob(".*.tmp"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > 24 * 3600:
                    path.unlink()

    def _list(self, kind: str) -> dict[str, list[int]]:
        numbers = defaultdict(list)
        folder = self.folder / kind
        for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
            if match := _NAME.fullmatch(name):
                numbers[match[1]].append(int(match[2]))
            elif not name.startswith((".", "_")):
                warn(f"{folder / name} is not part of the store, and is ignored. Move it out.")
        return numbers


def _read_plan(path: Path) -> Plan:
    try:
        return Plan(**json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise SimstudyError(
            f"{path} is damaged. Delete it, and run the command that made it again."
        ) from None


def _labelled(methods: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    taken = {method["label"] for method in earlier.values()}
    labelled = {}
    for fingerprint, method in methods.items():
        label = method["label"]
        if fingerprint in earlier:
            label = earlier[fingerprint]["label"]
        elif label in taken:
            label = f"{label} #{fingerprint[:6]}"
        labelled[fingerprint] = {**method, "label": label}
    return labelled


def _order(plan: Plan) -> Any:
    values = [
        (0, v, "") if isinstance(v, int | float) else (1, 0, str(v))
        for v in plan.parameters.values()
    ]
    return plan.scenario, values, plan.inputs, plan.seed, plan.cell
