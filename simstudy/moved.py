"""Keep the imports of earlier releases working, for the modules that have since moved.

A program may import any type that a public signature shows, from the module that it was shown in.
"""

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the modules that now hold its names.
MOVED = {
    "analysis": [],
    "analysis.contrast": ["model.contrast"],
    "analysis.curves": ["fitting.curves"],
    "analysis.diagnostics": ["fitting.diagnostics"],
    "analysis.display": ["model.display"],
    "analysis.exact": ["model.exact_bias"],
    "analysis.exchangeability": ["model.exchangeability"],
    "analysis.fitting": ["fitting.api"],
    "analysis.method": ["study.method"],
    "analysis.result": ["fitting.result", "model.display"],
    "config": [],
    "config.api": ["study.api"],
    "config.scenario": ["study.scenario"],
    "report": [],
    "report.study": ["reporting.study"],
    "series": [],
    "series.calendar": ["data.calendar"],
    "series.reading": ["data.reading"],
    "streams": ["base.streams"],
    "study.status": ["store.status"],
    "summary.report": ["reporting.study"],
}


def _forward(old: str, name: str) -> Any:
    if not name.startswith("_"):  # tools probe every module for such names
        for new in MOVED[old]:
            if hasattr(module := importlib.import_module(f"simstudy.{new}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'simstudy.{old}' has no attribute '{name}'")


class _MovedModules:
    """Python's import system asks this for each module, and then has it make those it knows."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        is_moved = package == "simstudy" and old in MOVED
        return ModuleSpec(name, self, is_package=not MOVED[old]) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_forward, module.__name__.partition(".")[2])


def install() -> None:
    sys.meta_path.insert(0, _MovedModules())
    # Importing a package binds its name in its parent, where `report` must stay the function.
    sys.modules["simstudy.report"] = placeholder = ModuleType("simstudy.report")
    placeholder.__path__ = []
