"""A folder of results that any number of processes may add to at once.

Each cell's files are numbered. A writer reads what the files before it hold, leaves those rows
out, and claims the next number with a hard link, which only one writer can win. A loser reads
the winner's file and tries the number after. So no row is stored twice, and nobody holds a lock.
"""

import json
import os
import re
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simstudy.base.files import publish, staged, writing_to
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import schema, spans
from simstudy.store.plan import Plan, StoredCell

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

    def results(self, fingerprint: str) -> "CellResults":
        return CellResults(self, fingerprint, self._files[fingerprint])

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


class CellResults:
    """The Parquet files of one cell."""

    def __init__(self, store: Store, fingerprint: str, numbers: list[int]) -> None:
        self._store, self._fingerprint, self._numbers = store, fingerprint, numbers
        self._coverage: dict[Path, schema.Coverage] = {}
        self._done: schema.Coverage = {}
        self.damaged: list[Path] = []
        for number in numbers:
            self._take_in(store.path("estimates", fingerprint, number))

    def done(self, method: str) -> spans.Spans:
        return self._done.get(method, [])

    def tables(self, wanted: range | None = None) -> Iterator[pa.Table]:
        """Each sound file that holds any wanted replicate. Others move to `damaged`."""
        window = [(wanted.start, wanted.stop)] if wanted is not None else [(0, 2**62)]
        for path, coverage in list(self._coverage.items()):
            if any(spans.overlap(held, window) for held in coverage.values()):
                try:
                    yield schema.read_rows(path, coverage)
                except schema.Damaged:
                    self._forget(path)

    def to_frame(self) -> pd.DataFrame:
        """Every sound row, in order of replicate, with text as categories."""
        tables = list(self.tables()) or [schema.SCHEMA.empty_table()]
        frame = pa.concat_tables(tables).to_pandas()
        return frame.sort_values("replicate", kind="stable", ignore_index=True)

    def verify(self, wanted: range | None = None) -> None:
        for _ in self.tables(wanted):
            pass

    def set_damaged_aside(self) -> None:
        """An empty file takes each one's place, so that the numbering keeps no hole."""
        folder = self._store.folder
        for path in self.damaged:
            warn(f"{path} is damaged. It is kept in {folder / 'damaged'}, and is computed again.")
            empty = schema.encode(schema.SCHEMA.empty_table(), {})
            with writing_to(folder), staged(folder / "tmp", empty) as temporary:
                (folder / "damaged").mkdir(exist_ok=True)
                shutil.copyfile(path, folder / "damaged" / path.name)
                temporary.replace(path)
        self.damaged = []

    def add(self, tables: dict[str, pa.Table]) -> None:
        """Store the rows, given by method fingerprint, that are not already stored."""
        store, written = self._store, None
        with writing_to(store.folder), ExitStack() as temporaries:
            while fresh := self._not_yet_stored(tables):
                coverage = {
                    m: spans.of_numbers(t["replicate"].to_numpy()) for m, t in fresh.items()
                }
                if coverage != written:
                    content = schema.encode(pa.concat_tables(fresh.values()), coverage)
                    temporary = temporaries.enter_context(staged(store.folder / "tmp", content))
                    written = coverage
                number = max(self._numbers, default=-1) + 1
                path = store.path("estimates", self._fingerprint, number)
                is_ours = publish(temporary, path)
                self._numbers.append(number)
                self._take_in(path, coverage if is_ours else None)
                if is_ours:
                    return

    def _not_yet_stored(self, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
        fresh = {}
        for method, table in tables.items():
            is_stored = spans.contains(self.done(method), table["replicate"].to_numpy())
            if not is_stored.all():
                fresh[method] = table.filter(~is_stored) if is_stored.any() else table
        return fresh

    def _take_in(self, path: Path, coverage: schema.Coverage | None = None) -> None:
        try:
            coverage = coverage or schema.read_coverage(path)
            if any(spans.overlap(held, self.done(method)) for method, held in coverage.items()):
                raise schema.Damaged  # it repeats rows, so it was not written here
        except schema.Damaged:
            self.damaged.append(path)
            return
        self._coverage[path] = coverage
        for method, held in coverage.items():
            self._done[method] = spans.union([*self.done(method), *held])

    def _forget(self, path: Path) -> None:
        self.damaged.append(path)
        del self._coverage[path]
        sound, self._done = self._coverage, {}
        for other, coverage in sound.items():
            self._take_in(other, coverage)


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
