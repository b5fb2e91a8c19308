"""What a paper's module works with: the ordinary pipeline, and somewhere to write."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.base.text import latex_text, markdown_text, render
from simstudy.config.api import make_requests
from simstudy.config.scenario import Scenario
from simstudy.engine.request import methods_by_cell
from simstudy.engine.runner import run_requests
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.store.folder import Store
from simstudy.summary.table import summarize_cells

_LABELS = {PUBLIC: "Inputs: public data.", STAND_IN: "Inputs: synthetic stand-in."}


@dataclass(frozen=True, eq=False)
class Results:
    summary: pd.DataFrame
    _store: Path
    _cells: dict[str, set[str]]  # the methods of each, by fingerprint

    def rows(self) -> pd.DataFrame:
        """The stored rows behind the summary."""
        return pd.concat(self._frames(), ignore_index=True)

    def _frames(self) -> Iterator[pd.DataFrame]:
        store = Store(self._store)
        for cell, methods in self._cells.items():
            frame = store.results(cell).to_frame()
            yield frame[frame["fingerprint"].isin(methods)]


@dataclass(frozen=True)
class Workspace:
    folder: Path  # the paper's own
    store: Path
    data: Path | None = None
    replicates: int | None = None  # in place of the published numbers
    n_jobs: int | None = None

    @property
    def inputs(self) -> str:
        """For a study that has public data."""
        return STAND_IN if self.data is None else PUBLIC

    def run(self, scenario: str | Scenario, *overrides: str, **keys: Any) -> Results:
        """As `simstudy.run`. Pass `data=workspace.data` to a scenario that has public data."""
        keys |= {"output": self.store, "n_jobs": self.n_jobs}
        keys["replicates"] = self.replicates or keys.get("replicates")
        requests = make_requests(scenario, overrides, None, keys)
        run_requests(requests)
        cells = methods_by_cell(requests)
        return Results(summarize_cells(self.store, cells), self.store, cells)

    def table(self, name: str, table: pd.DataFrame, caption: str, inputs: str) -> None:
        """Write it as Markdown, CSV and LaTeX, each saying what its inputs were."""
        caption = f"{caption} {_LABELS[inputs]}"
        latex = f"\\begin{{table}}\n\\centering\n\\caption{{{latex_text(caption)}}}\n"
        self._write(f"{name}.md", f"{markdown_text(caption)}\n\n{render(table, 'markdown')}")
        self._write(f"{name}.csv", render(table.assign(inputs=inputs), "csv"))
        self._write(f"{name}.tex", f"{latex}{render(table, 'latex')}\\end{{table}}\n")

    def figure(self, name: str, figure: Figure, inputs: str) -> None:
        """Write it as a PNG, saying what its inputs were."""
        figure.supxlabel(_LABELS[inputs], x=0.99, ha="right", fontsize=7.5, color="0.35")
        self.folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.folder / f"{name}.png", dpi=150, metadata={"Software": None})

    def _write(self, name: str, text: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")
