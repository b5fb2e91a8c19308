"""How each performance measure is drawn."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import require
from simstudy.summary.choosing import as_list, measure_column
from simstudy.summary.formatting import PROPORTIONS, measure_title, usual_scale
from simstudy.summary.measures import Z_95

_COVERAGES = ("coverage", "bias_eliminated_coverage")
_ZERO_IS_IDEAL = (
    *("bias", "bias_cv", "relative_bias", "expected_bias", "median_bias"),
    *("model_se_error", "relative_precision"),
)


class Measure(NamedTuple):
    name: str
    scale: int
    title: str
    target: float | None  # what a faultless method gives, if there is such a value

    def interval(self, rows: pd.DataFrame) -> np.ndarray:
        """(3, rows): the value and its 95% Monte Carlo limits, as drawn."""
        value, mcse, n = rows[[self.name, f"{self.name}_mcse", "n"]].to_numpy(float).T
        if self.name in PROPORTIONS:
            return self.scale * np.array([value, *wilson(value, n)])
        return self.scale * np.array([value, value - Z_95 * mcse, value + Z_95 * mcse])


def measures(names: Any, rows: pd.DataFrame) -> list[Measure]:
    require(as_list(names), "Give at least one measure, such as 'bias'.")
    level, found = round(100 * rows["confidence_level"].iloc[0], 6), []
    for name in (measure_column(name, rows) for name in as_list(names)):
        target = level if name in _COVERAGES else 0 if name in _ZERO_IS_IDEAL else None
        scale = usual_scale(name)
        found.append(Measure(name, scale, measure_title(name, rows, scale), target))
    return found


def wilson(rate: Any, n: Any) -> tuple[np.ndarray, np.ndarray]:
    """A proportion's 95% interval. Unlike ± 1.96 SE, it keeps a width at 0 and at 1."""
    with np.errstate(all="ignore"):
        pull = Z_95**2 / np.asarray(n, float)
        half = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
        return (rate + pull / 2 - half) / (1 + pull), (rate + pull / 2 + half) / (1 + pull)
