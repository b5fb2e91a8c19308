"""Results to summarise or draw: a store's, or a table's."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeAlias

import pandas as pd

from simstudy.base.shell import quote
from simstudy.errors import require, warn
from simstudy.store.folder import Store
from simstudy.store.plan import StoredCell
from simstudy.summary.formatting import SUPERSEDED, stored_label
from simstudy.summary.measures import Draws
from simstudy.summary.outside import OutsideResults
from simstudy.summary.outside_files import read_results
from simstudy.summary.reading import stored_draws
from simstudy.summary.table import plainly_labelled, summarize_cells

Results: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class ResultSource(Protocol):
    def summary(self, reference: str | None = None) -> pd.DataFrame: ...

    def draws(self, cell: str, term: str, methods: Collection[str]) -> Mapping[str, Draws]:
        """By method. The arguments are as in the summary's rows."""


@dataclass(frozen=True, eq=False)
class StoredResults:
    folder: Path

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        summary = summarize_cells(self.folder, None, reference)
        if SUPERSEDED in summary:
            folder = quote(str(self.folder))
            warn(
                "Some of these results are of earlier settings or code, and are marked superseded. "
                f"`simstudy status {folder}` says why, and `simstudy retire {folder}` moves them "
                "out."
            )
        return summary

    @cached_property
    def _store(self) -> Store:
        """Listed after the summary, so that it has all its cells even while a run adds more."""
        return Store(self.folder)

    @cached_property
    def _cells(self) -> dict[str, StoredCell]:
        return {cell.plan.cell: plainly_labelled(cell) for cell in self._store.cells()}

    def draws(self, cell: str, term: str, methods: Collection[str]) -> dict[str, Draws]:
        stored = self._cells[cell]
        shown = {stored_label(method): method for method in methods}
        labels = {k: shown[m["label"]] for k, m in stored.methods.items() if m["label"] in shown}
        found = stored_draws(self._store.results(stored.plan.fingerprint), labels, term=term)
        return {labels[key]: draws for (key, _), draws in found}


def open_results(results: Results, by: str | Sequence[str] | None = None) -> ResultSource:
    if isinstance(results, pd.DataFrame):
        return OutsideResults(results, by)
    require(
        isinstance(results, str | os.PathLike),
        f"Give a run's folder, a CSV file or a DataFrame, not a {type(results).__name__}.",
    )
    path = Path(results).expanduser()
    if path.is_file():
        return OutsideResults(read_results(path), by, path.stem)
    require(by is None, "`by` is for a table of results. A store knows its own cells.")
    return StoredResults(path)


def summarize(
    output: Results, reference: str | None = None, *, by: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Every performance measure, with its Monte Carlo error.

    `output` is a run's folder; or a DataFrame, CSV or Parquet file of results made anywhere, with
    the columns method, replicate, true_value, estimate and std_error. `by` names such a table's
    columns of settings. `reference` is the method that `relative_precision` compares with: by
    default each cell's first that reports the term. In the summary, the columns between `term` and
    `inputs` are the settings that tell cells apart.
    """
    return open_results(output, by).summary(reference)
