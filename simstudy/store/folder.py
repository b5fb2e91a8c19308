"""A folder of results that any number of processes may add to at once."""

import functools
import json
import os
import re
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

from simstudy.base.files import publish, replace_whole, staged, writing_to
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import schema
from simstudy.store.commands import scope_of
from simstudy.store.described import mark_of, unmarked
from simstudy.store.migration import upgrade
from simstudy.store.plan import Plan, Run, StoredCell
from simstudy.store.results import CellResults
from simstudy.store.versions import with_names

RETIRED = "retired"

_Record = TypeVar("_Record", Plan, Run)
_FOLDERS = ("estimates", "plans", "runs", "tmp")
_NAME = re.compile(r"([0-9a-f]{16})-(\d+)\.(parquet|json)")


class Store:
    def __init__(self, folder: str | os.PathLike[str], create: bool = False) -> None:
        self.folder = Path(folder).expanduser()
        self._folders = {name: self.folder / name for name in _FOLDERS}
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
            if version < schema.FORMAT_VERSION:
                upgrade(self.folder, version)
        self._files = self._list("estimates")
        self._plans = self._list("plans")
        self._cells: dict[str, StoredCell] = {}

    @property
    def is_retired(self) -> bool:
        return self.folder.resolve().name == RETIRED and (self.folder / "../store.json").exists()

    @property
    def has_retired(self) -> bool:
        return (self.folder / RETIRED).is_dir()

    def why_empty(self) -> str:
        if self.has_retired:
            return f"All the results of {self.folder} are retired, in {self.folder / RETIRED}."
        return f"{self.folder} holds no results yet. Run a study into it first."

    def cells(self) -> list[StoredCell]:
        """In order of scenario and parameters."""
        for fingerprint in self._files:
            require(
                fingerprint in self._plans,
                f"{self.folder / 'plans'} lacks the plan of the results {fingerprint}-*.parquet. "
                "Run the command that made them again; it reuses them.",
            )
        cells = sorted(self.planned_cells(), key=lambda cell: _order(cell.plan))
        return with_names(cells, self.runs())

    def planned_cells(self) -> list[StoredCell]:
        """Without those that are wholly retired."""
        return [cell for cell in map(self.cell, list(self._plans)) if cell.methods]

    def cell(self, fingerprint: str, afresh: bool = False) -> StoredCell:
        """`afresh` also finds what other runs have recorded since the store was opened."""
        if afresh:
            numbers = self._plans.get(fingerprint, [])
            while self.path("plans", fingerprint, number := max(numbers, default=-1) + 1).exists():
                self._plans[fingerprint] = numbers = [*numbers, number]
        cell = self._cells.get(fingerprint) or StoredCell([])
        if unread := self._plans.get(fingerprint, [])[len(cell.plans) :]:
            later = [_read(Plan, self.path("plans", fingerprint, number)) for number in unread]
            cell = self._cells[fingerprint] = StoredCell(cell.plans + later)
        return cell

    def remember(self, earlier: "Store") -> None:
        """The plans that were read when this folder was opened before."""
        self._cells = earlier._cells

    @functools.cached_property
    def by_key(self) -> dict[str, list[str]]:
        """The fingerprints of the cells that had each key when this was first asked."""
        found = defaultdict(list)
        for cell in self.planned_cells():
            found[cell.key].append(cell.plan.fingerprint)
        return dict(found)

    def record(self, plan: Plan) -> Plan | None:
        """Store the plan, with each method under a label that no other of its cell has.

        It follows the cell's plans as they were last read. If another run has added one since, this
        gives None: read them afresh, and decide again.
        """
        earlier = self.cell(plan.fingerprint)
        plan = replace(plan, methods=_labelled(plan.methods, earlier.methods))
        if _is_repeat(plan, earlier):
            return plan
        content = json.dumps(vars(plan), indent=1)
        if _is_repeat(Plan(**json.loads(content)), earlier):
            return plan
        numbers = self._plans.get(plan.fingerprint, [])
        number = max(numbers, default=-1) + 1
        with writing_to(self.folder), staged(self.folder / "tmp", content.encode()) as file:
            is_ours = publish(file, self.path("plans", plan.fingerprint, number))
        self._plans[plan.fingerprint] = [*numbers, number]
        return plan if is_ours else None

    def withdraw(self, fingerprint: str, methods: Collection[str]) -> None:
        """Take these methods out of the cell's plans."""
        self._cells.pop(fingerprint, None)
        for path in self._plan_paths(fingerprint):
            plan = _read(Plan, path)
            kept = {key: method for key, method in plan.methods.items() if key not in methods}
            with writing_to(self.folder):
                replace_whole(
                    path, json.dumps(asdict(replace(plan, methods=kept)), indent=1).encode()
                )

    def runs(self) -> list[Run]:
        """Oldest first."""
        return [_read(Run, path) for path in self._run_paths()]

    def record_run(self, run: Run) -> None:
        """Unless it only repeats the last of its study, as the tasks of an array do."""
        scope, content = scope_of(run.command), json.dumps(asdict(run), indent=1).encode()
        paths = self._run_paths()
        earlier = (_read(Run, path) for path in reversed(paths))
        last = next((r for r in earlier if scope_of(r.command).study == scope.study), None)
        if last and scope_of(last.command) == scope and replace(last, command=run.command) == run:
            return
        number = int(paths[-1].stem) + 1 if paths else 0
        with writing_to(self.folder), staged(self.folder / "tmp", content) as file:
            # A network's listing may lag, so a number that is taken is simply passed over.
            while not publish(file, self.folder / "runs" / f"{number:06d}.json"):
                number += 1

    def results(self, fingerprint: str) -> CellResults:
        path_of = functools.partial(self.path, "estimates", fingerprint)
        return CellResults(self.folder, path_of, max(self._files.get(fingerprint, [-1])))

    def path(self, kind: str, fingerprint: str, number: int) -> Path:
        suffix = "json" if kind == "plans" else "parquet"
        return self._folders[kind] / f"{fingerprint}-{number:06d}.{suffix}"

    def _plan_paths(self, fingerprint: str) -> list[Path]:
        return [self.path("plans", fingerprint, n) for n in self._plans.get(fingerprint, ())]

    def _run_paths(self) -> list[Path]:
        paths = (self.folder / "runs").glob("*.json")
        return sorted((path for path in paths if path.stem.isdecimal()), key=lambda p: int(p.stem))

    def _make_folders(self) -> None:
        for name in _FOLDERS:
            (self.folder / name).mkdir(parents=True, exist_ok=True)

    def _clear_abandoned(self) -> None:
        for path in (path for name in _FOLDERS for path in (self.folder / name).glob(".*.tmp")):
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


def _read(kind: type[_Record], path: Path) -> _Record:
    try:
        return kind(**json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise SimstudyError(
            f"{path} is damaged. Delete it, and run the command that made it again."
        ) from None


def _is_repeat(plan: Plan, cell: StoredCell) -> bool:
    """It is already there, and no later plan has changed a record."""
    return plan in cell.plans and all(
        method.get("record") in (None, cell.methods[key].get("record"))
        for key, method in plan.methods.items()
    )


def _labelled(methods: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    taken = {method["label"] for method in earlier.values()}
    labelled = {}
    for fingerprint, method in methods.items():
        label = method["label"]
        if fingerprint in earlier:
            label = earlier[fingerprint]["label"]
        elif label in taken:
            mark = mark_of(method)
            label = unmarked(label)
            label += f" #{fingerprint[:6] if f'{label} #{mark}' in taken else mark}"
        labelled[fingerprint] = {**method, "label": label}
        taken.add(label)
    return labelled


def _order(plan: Plan) -> Any:
    values = [
        (0, v, "") if isinstance(v, int | float) else (1, 0, str(v))
        for v in plan.parameters.values()
    ]
    return plan.scenario, values, plan.inputs, plan.seed, plan.cell
