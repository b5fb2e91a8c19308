"""What a study works with: the ordinary pipeline, a memory of results, and somewhere to write."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from simstudy.base.files import writing_to
from simstudy.base.text import latex_text, markdown_text, render
from simstudy.engine.runner import run_requests
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.simulated import Simulated
from simstudy.store.folder import Store
from simstudy.study.api import make_requests

_LABELS = {PUBLIC: "Inputs: public data.", STAND_IN: "Inputs: synthetic stand-in."}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def once(function: _Function) -> _Function:
    """Its first argument is a workspace, which remembers the result for the other arguments."""

    @wraps(function)
    def remembered(workspace: "Workspace", *arguments: Any, **keys: Any) -> Any:
        key = (function, arguments, *sorted(keys.items()))
        if key not in workspace.known:
            workspace.known[key] = function(workspace, *arguments, **keys)
        return workspace.known[key]

    return cast(_Function, remembered)


@dataclass(frozen=True)
class Workspace:
    folder: Path  # the paper's own
    store: Path
    data: Path | None = None
    replicates: int | None = None  # in place of the published numbers
    known: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def inputs(self) -> str:
        """For a study that has public data."""
        return STAND_IN if self.data is None else PUBLIC

    @once
    def at_most(self, replicates: int) -> "Workspace":
        return replace(self, replicates=self.no_more_than(replicates))

    def no_more_than(self, count: int) -> int:
        """A quick run takes fewer of whatever else is repeated, as it does replicates."""
        return min(count, self.replicates or count)

    @once
    def run(self, scenario: str, *overrides: str, **keys: Any) -> list[Simulated]:
        """As `simstudy.run`. Pass `data=workspace.data` to a scenario that has public data."""
        keys["replicates"] = self.replicates or keys.get("replicates")
        # Whole studies run side by side, so each keeps to one core.
        keys |= {"output": self.store, "n_jobs": 1}
        requests = make_requests(scenario, overrides, None, keys)
        run_requests(requests, quiet=True)
        store = Store(self.store)
        return [
            Simulated.of(store.results(r.cell.fingerprint).to_frame(), r.cell, r.replicates)
            for r in requests
        ]

    @once
    def cell(self, scenario: str, *overrides: str, **keys: Any) -> Any:
        """The scenario's first cell, to work with exactly."""
        return make_requests(scenario, overrides, None, keys)[0].cell

    def table(self, name: str, table: pd.DataFrame, caption: str, inputs: str) -> None:
        """Write it as Markdown, CSV and LaTeX, each saying what its inputs were."""
        caption = f"{caption} {_LABELS[inputs]}"
        latex = f"\\begin{{table}}\n\\centering\n\\caption{{{latex_text(caption)}}}\n"
        texts = {
            "md": f"{markdown_text(caption)}\n\n{render(table, 'markdown')}",
            "csv": render(table.assign(inputs=inputs), "csv"),
            "tex": f"{latex}{render(table, 'latex')}\\end{{table}}\n",
        }
        with writing_to(self.folder):
            for suffix, text in texts.items():
                self._path(f"{name}.{suffix}").write_text(text, encoding="utf-8")

    def figure(self, name: str, figure: Figure, inputs: str) -> None:
        """Write it as a PNG, saying what its inputs were."""
        figure.supxlabel(_LABELS[inputs], x=0.99, ha="right", fontsize=7.5, color="0.35")
        if engine := figure.get_layout_engine():
            # Fixing the layout spares `savefig` a trial drawing.
            engine.execute(figure)
            figure.set_layout_engine(None)
        with writing_to(self.folder):
            figure.savefig(self._path(f"{name}.png"), dpi=figure.dpi, metadata={"Software": None})

    def figure_of_real_counts(self, name: str, draw: Callable[[], Figure]) -> None:
        """Estimates from made-up counts must not be drawn beside published ones."""
        if self.inputs == PUBLIC:
            return self.figure(name, draw(), PUBLIC)
        with writing_to(self.folder):  # an earlier run's would not match this run's page
            (self.folder / f"{name}.png").unlink(missing_ok=True)

    def _path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / name
