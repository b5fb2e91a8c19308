"""A study is a part of a paper: it runs the ordinary pipeline, and writes tables and figures."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from simstudy.base.files import writing_to
from simstudy.base.text import latex_text, markdown_text, render
from simstudy.engine.runner import run_requests
from simstudy.generators.base import Replicates
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.simulated import Simulated
from simstudy.store.folder import Store
from simstudy.study.api import make_requests

EXPOSURES = "scenario.generator.exposures"  # the start of many overrides

_LABELS = {PUBLIC: "Inputs: public data.", STAND_IN: "Inputs: synthetic stand-in."}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def once(function: _Function) -> _Function:
    """Remember its results. Its first argument is a workspace or a study."""

    @wraps(function)
    def remembered(owner: Any, *arguments: Any, **keys: Any) -> Any:
        known = (owner.workspace if isinstance(owner, Study) else owner).known
        key = (function, owner, arguments, *sorted(keys.items()))
        if key not in known:
            known[key] = function(owner, *arguments, **keys)
        return known[key]

    return cast(_Function, remembered)


@dataclass(frozen=True)
class Workspace:
    folder: Path  # the paper's own
    store: Path
    data: Path | None = None  # the paper's public files
    replicates: int | None = None  # in place of the published numbers
    known: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @once
    def run(self, scenario: str, *overrides: str, **keys: Any) -> list[Simulated]:
        """As `simstudy.run`."""
        keys["replicates"] = self.replicates or keys.get("replicates")
        # Whole studies run side by side, so each keeps to one core.
        keys |= {"data": self.data, "output": self.store, "n_jobs": 1}
        requests = make_requests(scenario, overrides, None, keys)
        run_requests(requests, quiet=True)
        store = Store(self.store)
        return [Simulated.of(store, each.cell, each.replicates) for each in requests]

    @once
    def cell(self, scenario: str, *overrides: str, **keys: Any) -> Any:
        """The scenario's first cell, to work with exactly."""
        return make_requests(scenario, overrides, None, {"data": self.data} | keys)[0].cell


def first_replicate(cell: Any, **changes: Mapping[str, Any]) -> Replicates:
    """With any changes to the generator's parts, as in `events={"seed": 1}`."""
    parts = {name: replace(getattr(cell.generator, name), **new) for name, new in changes.items()}
    return replace(cell.generator, **parts).generate(cell.streams(range(1)))


@dataclass(frozen=True)
class Study:
    """It works out each result when that is first asked for.

    `replace` gives the same study with a wrong method or input, or with another of the choices that
    the paper leaves open.
    """

    workspace: Workspace
    swaps: Mapping[Any, Any] = field(default_factory=dict, hash=False)  # what is meant, and used
    overrides: tuple[str, ...] = ()  # of its scenarios
    choice: Any = None  # in place of our main one; each study says what it chooses

    seconds: ClassVar[float] = 1  # roughly, so that the longest can start first

    @property
    def inputs(self) -> str:
        return STAND_IN if self.workspace.data is None else PUBLIC

    def checks(self) -> Iterable[Any]:
        raise NotImplementedError

    def write(self) -> None:
        """Its tables and figures."""

    def used(self, method: str) -> str:
        """A label such as `AD/national` may be swapped whole, or part by part."""
        parts = (self.swaps.get(part, part) for part in method.split("/"))
        return self.swaps.get(method) or "/".join(parts)

    def at_most(self, replicates: int) -> Self:
        fewer = min(replicates, self.workspace.replicates or replicates)
        return replace(self, workspace=replace(self.workspace, replicates=fewer))

    def cell(self, scenario: str, *overrides: str, **keys: Any) -> Any:
        return self.workspace.cell(scenario, *overrides, *self.overrides, **keys)

    def cells(self, scenario: str, *overrides: str, **keys: Any) -> list[Simulated]:
        if "methods" in keys:
            keys["methods"] = tuple(dict.fromkeys(map(self.used, keys["methods"])))
        cells = self.workspace.run(scenario, *overrides, *self.overrides, **keys)
        return [replace(cell, used=self.used) for cell in cells]

    def simulate(self, scenario: str, *overrides: str, **keys: Any) -> Simulated:
        (cell,) = self.cells(scenario, *overrides, **keys)
        return cell

    def table(self, name: str, table: pd.DataFrame, caption: str) -> None:
        """Write it as Markdown, CSV and LaTeX, each saying what its inputs were."""
        caption = f"{caption} {_LABELS[self.inputs]}"
        latex = f"\\begin{{table}}\n\\centering\n\\caption{{{latex_text(caption)}}}\n"
        texts = {
            "md": f"{markdown_text(caption)}\n\n{render(table, 'markdown')}",
            "csv": render(table.assign(inputs=self.inputs), "csv"),
            "tex": f"{latex}{render(table, 'latex')}\\end{{table}}\n",
        }
        with writing_to(self.workspace.folder):
            for suffix, text in texts.items():
                (self.workspace.folder / f"{name}.{suffix}").write_text(text, encoding="utf-8")

    def figure(self, name: str, figure: Figure, needs_data: bool = False) -> None:
        """Write it as a PNG, saying what its inputs were.

        `needs_data` keeps estimates from made-up counts from being shown beside published ones.
        """
        path = self.workspace.folder / f"{name}.png"
        with writing_to(path.parent):
            if needs_data and self.inputs != PUBLIC:
                return path.unlink(missing_ok=True)  # an earlier run's would not match this page
            figure.supxlabel(_LABELS[self.inputs], x=0.99, ha="right", fontsize=7.5, color="0.35")
            if engine := figure.get_layout_engine():
                # Fixing the layout spares `savefig` a trial drawing.
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(path, dpi=figure.dpi, metadata={"Software": None})
