"""How each performance measure is drawn."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import require, require_choice
from simstudy.reporting.figures.layout import wilson
from simstudy.reporting.figures.selection import as_list
from simstudy.summary.formatting import PERCENTAGES
from simstudy.summary.measures import MEASURES, Z_95
from simstudy.summary.wording import MEASURE_TITLES

_COVERAGES = ("coverage", "bias_eliminated_coverage")
_ZERO_IS_IDEAL = (
    *("bias", "bias_cv", "relative_bias", "expected_bias"),
    *("model_se_error", "relative_precision"),
)


class Measure(NamedTuple):
    name: str

    @property
    def scale(self) -> int:
        return 100 if self.name in PERCENTAGES else 1

    @property
    def title(self) -> str:
        return MEASURE_TITLES[self.name] + (" (%)" if self.scale == 100 else "")

    @property
    def target(self) -> float | None:
        """What a faultless method gives, if there is such a value."""
        return 95 if self.name in _COVERAGES else 0 if self.name in _ZERO_IS_IDEAL else None

    def interval(self, rows: pd.DataFrame) -> np.ndarray:
        """(3, rows): the value and its 95% Monte Carlo limits, as drawn."""
        value, mcse, n = rows[[self.name, f"{self.name}_mcse", "n"]].to_numpy(float).T
        if self.name in (*_COVERAGES, "power"):
            return self.scale * np.array([value, *wilson(value, n)])
        return self.scale * np.array([value, value - Z_95 * mcse, value + Z_95 * mcse])


def measures(names: Any) -> list[Measure]:
    require(as_list(names), "Give at least one measure, such as 'bias'.")
    for name in as_list(names):
        require_choice("measure", name, MEASURES)
    return [Measure(name) for name in as_list(names)]
