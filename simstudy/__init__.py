"""Monte Carlo studies: of case-crossover and time series designs, or of anything else."""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy.errors import SimstudyError, SimstudyWarning

if TYPE_CHECKING:
    from simstudy import contracts, designs, estimators, generators, plots
    from simstudy.analysis.contrast import Contrast
    from simstudy.analysis.exact import exact_bias
    from simstudy.analysis.exchangeability import exchangeability
    from simstudy.analysis.fitting import fit, fit_by
    from simstudy.analysis.method import Method
    from simstudy.comparison.api import compare
    from simstudy.config.api import rebuild, run
    from simstudy.config.scenario import Scenario
    from simstudy.report.study import Lead, report
    from simstudy.series.reading import read_counts, read_line_list, read_series
    from simstudy.store.retirement import retire
    from simstudy.store.status import status
    from simstudy.summary.source import summarize

__version__ = "0.2.0"

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Contrast": "analysis.contrast",
    "Lead": "report.study",
    "Method": "analysis.method",
    "Scenario": "config.scenario",
    "compare": "comparison.api",
    "exact_bias": "analysis.exact",
    "exchangeability": "analysis.exchangeability",
    "fit": "analysis.fitting",
    "fit_by": "analysis.fitting",
    "read_counts": "series.reading",
    "read_line_list": "series.reading",
    "read_series": "series.reading",
    "rebuild": "config.api",
    "report": "report.study",
    "retire": "store.retirement",
    "run": "config.api",
    "status": "store.status",
    "summarize": "summary.source",
}
_MODULES = ("contracts", "designs", "estimators", "generators", "plots")

__all__ = [
    "Contrast",
    "Lead",
    "Method",
    "Scenario",
    "SimstudyError",
    "SimstudyWarning",
    "compare",
    "contracts",
    "designs",
    "estimators",
    "exact_bias",
    "exchangeability",
    "fit",
    "fit_by",
    "generators",
    "plots",
    "read_counts",
    "read_line_list",
    "read_series",
    "rebuild",
    "report",
    "retire",
    "run",
    "status",
    "summarize",
]


# `simstudy.report` is the function. Python binds a subpackage to its name only on first import.
importlib.import_module("simstudy.report")
del globals()["report"]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"simstudy.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"simstudy.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'simstudy' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
