"""Whether one model is a special case of another."""

import numpy as np

from simstudy.estimators.base import Batch
from simstudy.likelihood.sets import MatchedSets


def have_same_data(one: Batch, other: Batch) -> bool:
    """The same counts in the same matched sets."""
    return all(
        np.array_equal(getattr(one.sets, part), getattr(other.sets, part))
        for part in ("members", "starts", "weights")
    ) and np.array_equal(one.cases.to_counts(), other.cases.to_counts())


def spans(full: Batch, reduced: Batch) -> bool:
    """Whether the terms of `full` can make up those of `reduced`, within the matched sets."""
    large = _within(full.sets, full.x[0])
    # An offset that only one model has must be a term of the larger one, at a fixed coefficient.
    small = _within(full.sets, np.column_stack([reduced.x[0], (reduced.offset - full.offset)[0]]))
    unexplained = small - large @ np.linalg.lstsq(large, small, rcond=1e-10)[0]
    return bool(np.abs(unexplained).max() < 1e-6)


def _within(sets: MatchedSets, x: np.ndarray) -> np.ndarray:
    """Each term's differences within sets, on a common scale."""
    x = x[sets.members] - x[sets.first_rows][sets.set_of_member]
    return x / np.maximum(np.abs(x).max(axis=0), 1e-300)
