"""The Parquet files of one cell.

They are numbered. A writer reads what the files before it hold, leaves those rows out, and claims
the next number, which only one writer can win. A loser reads the winner's file and tries the
number after. So no row is stored twice, and nobody holds a lock.
"""

import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.files import publish, replace_whole, staged, writing_to
from simstudy.errors import warn
from simstudy.store import schema, spans


class CellResults:
    damaged: list[Path]

    def __init__(self, folder: Path, path_of: Callable[[int], Path], last: int) -> None:
        self._folder, self._path_of, self._last = folder, path_of, last
        self._read_footers()

    def done(self, method: str) -> spans.Spans:
        return self._done.get(method, [])

    def tables(self, wanted: range | None = None) -> Iterator[pa.Table]:
        """Each sound file that holds any wanted replicate. Others move to `damaged`."""
        for path in self._holding(wanted):
            try:
                yield schema.read_rows(path, self._coverage[path])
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
        aside = self._folder / "damaged"
        for path in self.damaged:
            warn(f"{path} is damaged. It is kept in {aside}, and is computed again.")
            with writing_to(self._folder):
                aside.mkdir(exist_ok=True)
                shutil.copyfile(path, aside / path.name)
                replace_whole(path, schema.encode(schema.SCHEMA.empty_table(), {}))
        self.damaged = []

    def add(self, tables: dict[str, pa.Table]) -> None:
        """Store the rows, given by method fingerprint, that are not already stored."""
        written = None
        with writing_to(self._folder), ExitStack() as temporaries:
            while fresh := self._not_yet_stored(tables):
                coverage = {
                    m: spans.of_numbers(t["replicate"].to_numpy()) for m, t in fresh.items()
                }
                if coverage != written:
                    content = schema.encode(pa.concat_tables(fresh.values()), coverage)
                    temporary = temporaries.enter_context(staged(self._folder / "tmp", content))
                    written = coverage
                path = self._path_of(self._last + 1)
                is_ours = publish(temporary, path)
                self._last += 1
                self._take_in(path, coverage if is_ours else None)
                if is_ours:
                    return
                if path in self.damaged:  # or it redoes rows that a rival has since set aside
                    self._read_footers()

    def remove(self, methods: Collection[str]) -> None:
        """Take these methods' rows out. Emptied files stay, for writers that have counted them."""
        for path, coverage in list(self._coverage.items()):
            kept = {method: held for method, held in coverage.items() if method not in methods}
            if kept != coverage:
                table = schema.read_rows(path, coverage).cast(schema.SCHEMA)
                is_kept = pc.is_in(table["fingerprint"], pa.array(list(kept), pa.string()))
                with writing_to(self._folder):
                    replace_whole(path, schema.encode(table.filter(is_kept), kept))
        self._read_footers()

    def _read_footers(self) -> None:
        self._coverage: dict[Path, schema.Coverage] = {}
        self._done: schema.Coverage = {}
        self.damaged = []
        # Every number is tried, since a listing can miss a file that appears while it is made.
        for number in range(self._last + 1):
            with suppress(FileNotFoundError):
                self._take_in(self._path_of(number))

    def _holding(self, wanted: range | None) -> list[Path]:
        window = [(wanted.start, wanted.stop)] if wanted is not None else [(0, 2**62)]
        return [
            path
            for path, coverage in self._coverage.items()
            if any(spans.overlap(held, window) for held in coverage.values())
        ]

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
