"""The Parquet files of one cell.

They are numbered. A writer reads what the files before it hold, leaves those rows out, and claims
the next number, which only one writer can win. A loser reads the winner's file and tries the
number after. So no row is stored twice, and nobody holds a lock.
"""

import itertools
import math
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.files import publish, replace_whole, staged, writing_to
from simstudy.errors import warn
from simstudy.store import agreement, schema, spans


class CellResults:
    damaged: list[Path]
    footers: dict[Path, schema.Footer]  # of the sound files

    def __init__(self, folder: Path, path_of: Callable[[int], Path], last: int) -> None:
        self._folder, self._path_of, self._last = folder, path_of, last
        self._read_footers()

    def done(self, method: str) -> spans.Spans:
        return self._done.get(method, [])

    def size(self, method: str) -> int:
        return spans.size(self.done(method))

    def seconds(self, method: str) -> float:
        """The mean time of a fit, or NaN if no file records it."""
        timed = [footer for footer in self.footers.values() if method in footer.seconds]
        sizes = [spans.size(footer.coverage.get(method, [])) for footer in timed]
        total = sum(n * footer.seconds[method] for n, footer in zip(sizes, timed, strict=True))
        return total / sum(sizes) if any(sizes) else math.nan

    def tables(self, wanted: range | None = None) -> Iterator[pa.Table]:
        """Each sound file that holds any wanted replicate. Others move to `damaged`."""
        return (table for _, table in self._read(self.holding(wanted)))

    def comparable(
        self, method: str, paths: list[Path]
    ) -> Iterator[tuple[schema.Footer, agreement.Columns]]:
        """One method's rows in each of these files that is sound."""
        for footer, table in self._read(paths):
            yield footer, agreement.comparable(_of_methods(table, [method]))

    def holding(self, wanted: range | None = None, method: str | None = None) -> list[Path]:
        window = [(wanted.start, wanted.stop)] if wanted is not None else [(0, 2**62)]
        return [
            path
            for path, footer in self.footers.items()
            if any(
                spans.overlap(s, window) for m, s in footer.coverage.items() if method in (m, None)
            )
        ]

    def to_frame(self) -> pd.DataFrame:
        """Every sound row, in order of replicate, with text as categories."""
        tables = list(self.tables()) or [schema.SCHEMA.empty_table()]
        frame = pa.concat_tables(tables).to_pandas()
        return frame.sort_values("replicate", kind="stable", ignore_index=True)

    def verify(self, wanted: range | None = None) -> None:
        unread = (path for path in self.holding(wanted) if not self.footers[path].is_sound)
        doubtful = [path for path in unread if not schema.is_as_written(path.read_bytes())]
        for _ in self._read(doubtful):
            pass

    def set_damaged_aside(self) -> None:
        """An empty file takes each one's place, so that the numbering keeps no hole."""
        aside = self._folder / "damaged"
        for path in self.damaged:
            warn(f"{path} is damaged. It is kept in {aside}, and is computed again.")
            with writing_to(self._folder):
                aside.mkdir(exist_ok=True)
                shutil.copyfile(path, aside / path.name)
                replace_whole(path, schema.encode(schema.SCHEMA.empty_table(), schema.Footer({})))
        self.damaged = []

    def add(self, tables: dict[str, pa.Table], notes: schema.Footer) -> int:
        """Store the rows, by method fingerprint, that are not already stored. Counts their fits."""
        written = None
        with writing_to(self._folder), ExitStack() as temporaries:
            while fresh := self._not_yet_stored(tables):
                coverage = {
                    m: spans.of_numbers(t["replicate"].to_numpy()) for m, t in fresh.items()
                }
                footer = notes._replace(coverage=coverage, is_sound=False)
                if coverage != written:
                    content = schema.encode(pa.concat_tables(fresh.values()), footer)
                    temporary = temporaries.enter_context(staged(self._folder / "tmp", content))
                    written = coverage
                path = self._path_of(self._last + 1)
                is_ours = publish(temporary, path)
                self._last += 1
                self._take_in(path, footer if is_ours else None)
                if is_ours:
                    return sum(map(spans.size, coverage.values()))
                if path in self.damaged:  # or it redoes rows that a rival has since set aside
                    self._read_footers()
        return 0

    def copy_from(self, source: "CellResults", labels: Mapping[str, Mapping[str, str]]) -> int:
        """`labels` gives each wanted method's new columns. Each file keeps its origin."""
        fits, paths = 0, [p for p, f in source.footers.items() if f.coverage.keys() & labels.keys()]
        for footer, table in source._read(paths):
            table, tables, seconds = table.cast(schema.SCHEMA), {}, {}
            for method in (method for method in labels if method in footer.coverage):
                rows, key = _of_methods(table, [method]), labels[method]
                for name, text in key.items():
                    place = schema.SCHEMA.get_field_index(name)
                    rows = rows.set_column(place, name, pa.repeat(text, len(rows)))
                tables[key["fingerprint"]] = rows
                if method in footer.seconds:
                    seconds[key["fingerprint"]] = footer.seconds[method]
            fits += self.add(tables, footer._replace(seconds=seconds))
        return fits

    def remove(self, methods: Collection[str]) -> None:
        """Take these methods' rows out. Emptied files stay, for writers that have counted them."""
        for path, footer in self.footers.items():
            kept = {key: held for key, held in footer.coverage.items() if key not in methods}
            if kept != footer.coverage:
                rows = _of_methods(
                    schema.read_rows(path, footer.coverage).cast(schema.SCHEMA), kept
                )
                with writing_to(self._folder):
                    replace_whole(path, schema.encode(rows, footer._replace(coverage=kept)))
        self._read_footers()

    def _read(self, paths: list[Path]) -> Iterator[tuple[schema.Footer, pa.Table]]:
        for path in (path for path in paths if path in self.footers):
            try:
                yield self.footers[path], schema.read_rows(path, self.footers[path].coverage)
            except schema.Damaged:
                self._forget(path)

    def _read_footers(self) -> None:
        self._done: schema.Coverage = {}
        self.footers, self.damaged = {}, []
        # Every number is tried, since a listing can miss a file that appears while it is made.
        for number in itertools.count():
            try:
                self._take_in(self._path_of(number))
                self._last = max(self._last, number)
            except (FileNotFoundError, NotADirectoryError):
                if number >= self._last:
                    break

    def _not_yet_stored(self, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
        fresh = {}
        for method, table in tables.items():
            is_stored = spans.contains(self.done(method), table["replicate"].to_numpy())
            if not is_stored.all():
                fresh[method] = table.filter(~is_stored) if is_stored.any() else table
        return fresh

    def _take_in(self, path: Path, footer: schema.Footer | None = None) -> None:
        try:
            footer = footer or schema.read_footer(path)
            if any(spans.overlap(held, self.done(key)) for key, held in footer.coverage.items()):
                raise schema.Damaged  # it repeats rows, so it was not written here
        except schema.Damaged:
            self.damaged.append(path)
            return
        self.footers[path] = footer
        for method, held in footer.coverage.items():
            self._done[method] = spans.union([*self.done(method), *held])

    def _forget(self, path: Path) -> None:
        self.damaged.append(path)
        del self.footers[path]
        self._done = {}
        for other, footer in self.footers.items():
            self._take_in(other, footer)


def _of_methods(table: pa.Table, methods: Collection[str]) -> pa.Table:
    return table.filter(pc.is_in(table["fingerprint"].cast("string"), pa.array(methods, "string")))
