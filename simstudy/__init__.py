"""Monte Carlo studies: of case-crossover and time series designs, or of anything else."""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy import moved
from simstudy.errors import SimstudyError, SimstudyWarning

if TYPE_CHECKING:
    from simstudy import contracts, designs, estimators, generators, plots
    from simstudy.comparison.api import compare
    from simstudy.data.reading import read_counts, read_line_list, read_series
    from simstudy.engine.returns import Sample
    from simstudy.fitting.api import fit, fit_by
    from simstudy.model.attributable import Attributable
    from simstudy.model.contrast import Contrast
    from simstudy.model.exact_bias import exact_bias
    from simstudy.model.exchangeability import exchangeability
    from simstudy.model.minimum import Minimum
    from simstudy.reporting.study import Lead, report
    from simstudy.store.merging import merge
    from simstudy.store.retirement import retire
    from simstudy.store.status import status
    from simstudy.study.api import rebuild, run
    from simstudy.study.method import Method
    from simstudy.study.scenario import Scenario
    from simstudy.study.solving import solve
    from simstudy.study.verification import verify
    from simstudy.summary.arranging import table
    from simstudy.summary.source import summarize

__version__ = "0.3.0"

moved.install()

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Attributable": "model.attributable",
    "Contrast": "model.contrast",
    "Lead": "reporting.study",
    "Method": "study.method",
    "Minimum": "model.minimum",
    "Sample": "engine.returns",
    "Scenario": "study.scenario",
    "compare": "comparison.api",
    "exact_bias": "model.exact_bias",
    "exchangeability": "model.exchangeability",
    "fit": "fitting.api",
    "fit_by": "fitting.api",
    "merge": "store.merging",
    "read_counts": "data.reading",
    "read_line_list": "data.reading",
    "read_series": "data.reading",
    "rebuild": "study.api",
    "report": "reporting.study",
    "retire": "store.retirement",
    "run": "study.api",
    "solve": "study.solving",
    "status": "store.status",
    "summarize": "summary.source",
    "table": "summary.arranging",
    "verify": "study.verification",
}
_MODULES = ("contracts", "designs", "estimators", "generators", "plots")

__all__ = [
    "Attributable",
    "Contrast",
    "Lead",
    "Method",
    "Minimum",
    "Sample",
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
    "merge",
    "plots",
    "read_counts",
    "read_line_list",
    "read_series",
    "rebuild",
    "report",
    "retire",
    "run",
    "solve",
    "status",
    "summarize",
    "table",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"simstudy.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"simstudy.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'simstudy' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
