"""Monte Carlo studies of case-crossover and time series designs."""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy.errors import SimstudyError, SimstudyWarning

if TYPE_CHECKING:
    from simstudy import contracts, designs, estimators, generators, plots
    from simstudy.analysis.exact import exact_bias
    from simstudy.analysis.exchangeability import exchangeability
    from simstudy.analysis.fitting import fit, fit_by
    from simstudy.comparison.api import compare
    from simstudy.series.reading import read_line_list, read_series
    from simstudy.study.api import rebuild, run
    from simstudy.study.scenario import Method, Scenario
    from simstudy.study.status import status
    from simstudy.summary.report import Lead, report
    from simstudy.summary.table import summarize

__version__ = "0.1.0"

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Lead": "summary.report",
    "Method": "study.scenario",
    "Scenario": "study.scenario",
    "compare": "comparison.api",
    "exact_bias": "analysis.exact",
    "exchangeability": "analysis.exchangeability",
    "fit": "analysis.fitting",
    "fit_by": "analysis.fitting",
    "read_line_list": "series.reading",
    "read_series": "series.reading",
    "rebuild": "study.api",
    "report": "summary.report",
    "run": "study.api",
    "status": "study.status",
    "summarize": "summary.table",
}
_MODULES = ("contracts", "designs", "estimators", "generators", "plots")

__all__ = [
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
    "read_line_list",
    "read_series",
    "rebuild",
    "report",
    "run",
    "status",
    "summarize",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"simstudy.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"simstudy.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'simstudy' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
