"""A folder of results that any number of processes may add to at once."""

import functools
import json
import os
import re
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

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
    def __init__(self, folder: str | os.PathLike[str], may_be_new: bool = False) -> None:
        """Nothing is written until `make_writable` is called."""
        self.folder = Path(folder).expanduser()
        self._folders = {name: self.folder / name for name in _FOLDERS}
        require(
            self._version() or may_be_new,
            f"{self.folder} holds no simstudy results. Give the folder that was a run's output.",
        )
        self._files, self._plans = self._list("estimates"), self._list("plans")
        self._cells: dict[str, StoredCell] = {}

    def make_writable(self) -> Self:
        """Make the store, or bring it up to this format. Files abandoned for a day are cleared."""
        with writing_to(self.folder):
            for folder in self._folders.values():
                folder.mkdir(parents=True, exist_ok=True)
                for path in folder.glob(".*.tmp"):
                    with suppress(OSError):
                        if time.time() - path.stat().st_mtime > 24 * 3600:
                            path.unlink()
        if not self._version():
            self._publish(self.folder / "store.json", {"format_version": schema.FORMAT_VERSION})
        if (version := self._version()) < schema.FORMAT_VERSION:
            upgrade(self.folder, version)
        return self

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
        while afresh and self._path("plans", fingerprint, self._next(fingerprint)).exists():
            self._plans[fingerprint].append(self._next(fingerprint))
        cell = self._cells.get(fingerprint) or StoredCell([])
        if unread := self._plans.get(fingerprint, [])[len(cell.plans) :]:
            later = [_read(Plan, self._path("plans", fingerprint, number)) for number in unread]
            cell = self._cells[fingerprint] = StoredCell(cell.plans + later)
        return cell

    def forget(self, fingerprint: str) -> None:
        """The cell's plans will be read again, since retiring rewrites them."""
        self._cells.pop(fingerprint, None)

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
        if _is_repeat(Plan(**json.loads(json.dumps(vars(plan)))), earlier):  # as it would be read
            return plan
        number = self._next(plan.fingerprint)
        is_ours = self._publish(self._path("plans", plan.fingerprint, number), vars(plan))
        self._plans[plan.fingerprint].append(number)
        return plan if is_ours else None

    def withdraw(self, fingerprint: str, methods: Collection[str]) -> None:
        """Take these methods out of the cell's plans."""
        plans = self.cell(fingerprint).plans
        self.forget(fingerprint)
        for number, plan in zip(self._plans[fingerprint], plans, strict=True):
            kept = {key: method for key, method in plan.methods.items() if key not in methods}
            with writing_to(self.folder):
                path = self._path("plans", fingerprint, number)
                replace_whole(path, _json(vars(plan) | {"methods": kept}))

    def runs(self) -> list[Run]:
        """Oldest first."""
        return [_read(Run, path) for path in self._run_paths()]

    def record_run(self, run: Run) -> None:
        """Unless it only repeats the last of its study, as the tasks of an array do."""
        scope, paths = scope_of(run.command), self._run_paths()
        earlier = (_read(Run, path) for path in reversed(paths))
        last = next((r for r in earlier if scope_of(r.command).study == scope.study), None)
        if last and scope_of(last.command) == scope and replace(last, command=run.command) == run:
            return
        number = int(paths[-1].stem) + 1 if paths else 0
        # A network's listing may lag, so a number that is taken is simply passed over.
        while not self._publish(self.folder / "runs" / f"{number:06d}.json", vars(run)):
            number += 1

    def results(self, fingerprint: str) -> CellResults:
        path_of = functools.partial(self._path, "estimates", fingerprint)
        return CellResults(self.folder, path_of, max(self._files.get(fingerprint, [-1])))

    def _path(self, kind: str, fingerprint: str, number: int) -> Path:
        suffix = "json" if kind == "plans" else "parquet"
        return self._folders[kind] / f"{fingerprint}-{number:06d}.{suffix}"

    def _next(self, fingerprint: str) -> int:
        return max(self._plans.get(fingerprint, ()), default=-1) + 1

    def _run_paths(self) -> list[Path]:
        paths = (self.folder / "runs").glob("*.json")
        return sorted((path for path in paths if path.stem.isdecimal()), key=lambda p: int(p.stem))

    def _publish(self, path: Path, content: Any) -> bool:
        with writing_to(self.folder), staged(self.folder / "tmp", _json(content)) as file:
            return publish(file, path)

    def _version(self) -> int:
        """Its format; or 0, if there is no store."""
        if not (marker := self.folder / "store.json").is_file():
            return 0
        try:
            version = int(json.loads(marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise SimstudyError(f"{marker} is damaged. Delete it, and run again.") from None
        schema.require_known_version(version, self.folder)
        return version

    def _list(self, kind: str) -> dict[str, list[int]]:
        numbers = defaultdict(list)
        folder = self.folder / kind
        for name in sorted(os.listdir(folder)) if folder.is_dir() else ():
            if match := _NAME.fullmatch(name):
                numbers[match[1]].append(int(match[2]))
            elif not name.startswith((".", "_")):
                warn(f"{folder / name} is not part of the store, and is ignored. Move it out.")
        return numbers


def _json(content: Any) -> bytes:
    return json.dumps(content, indent=1).encode()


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
