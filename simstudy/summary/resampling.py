"""A user's own measure, with a Monte Carlo error from resampling the replicates."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import blaming, require, warn

RESAMPLES = 1000  # so that the error is itself right to about 2%

OwnMeasure = Callable[[pd.DataFrame], Any]


def resampled(name: str, measure: OwnMeasure, fits: pd.DataFrame) -> tuple[float, float]:
    """The measure of these fits, and its error. The same fits always give the same error."""

    def of(rows: np.ndarray) -> float:
        value = measure(fits.take(rows).reset_index(drop=True))
        require(
            np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf",
            f"The measure {name} must return one number, not a {type(value).__name__}.",
        )
        return float(value)

    size, rng = len(fits), np.random.default_rng(0)
    with blaming(f"The measure {name}"):
        try:
            value = of(np.arange(size)) if size else np.nan
        except (AttributeError, KeyError) as error:
            # Other methods may return the number that it reads, so this is no reason to stop.
            warn(f"The measure {name} is null for fits with only {list(fits)}: {error!r}.")
            return np.nan, np.nan
        if size < 2 or not np.isfinite(value):
            return value, np.nan
        with warnings.catch_warnings(action="ignore"):  # it has already given them once
            values = [of(rng.integers(size, size=size)) for _ in range(RESAMPLES)]
    return value, float(np.std(np.subtract(values, value), ddof=1))
