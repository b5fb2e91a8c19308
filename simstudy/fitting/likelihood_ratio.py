"""What a likelihood ratio test needs of two models, and what it gives."""

from typing import NamedTuple

import numpy as np

from simstudy.errors import require
from simstudy.estimators.base import Batch
from simstudy.likelihood.sets import MatchedSets


class LikelihoodRatio(NamedTuple):
    """A likelihood ratio test, from `Fit.lr_test`.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² statistic, its degrees of freedom and its p-value.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> heat_fit().lr_test("deaths ~ pm10").df
    9
    """

    statistic: float
    df: int
    pvalue: float


def require_nested(full: Batch, reduced: Batch, df: int) -> None:
    """The terms of `full` must make up those of `reduced` within the sets, and `df` more."""
    parts = "members", "starts", "weights"
    require(
        all(np.array_equal(getattr(full.sets, p), getattr(reduced.sets, p)) for p in parts)
        and np.array_equal(full.cases.to_counts(), reduced.cases.to_counts()),
        "The two models use different periods, counts or matched sets. Pass the smaller model as "
        "a formula, and it is fitted to the same periods.",
    )
    large = _within(full.sets, full.x[0])
    # An offset that only one model has must be a term of the larger one, at a fixed coefficient.
    small = _within(full.sets, np.column_stack([reduced.x[0], (reduced.offset - full.offset)[0]]))
    unexplained = small - large @ np.linalg.lstsq(large, small, rcond=1e-10)[0]
    require(
        np.abs(unexplained).max() < 1e-6 and df > 0,
        "The other model is not nested in this one. Call lr_test on the larger model, and give "
        "both the same offset.",
    )


def _within(sets: MatchedSets, x: np.ndarray) -> np.ndarray:
    """Each term's differences within sets, on a common scale."""
    x = x[sets.members] - x[sets.first_rows][sets.set_of_member]
    return x / np.maximum(np.abs(x).max(axis=0), 1e-300)
