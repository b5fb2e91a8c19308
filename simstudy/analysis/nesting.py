"""Whether one fit is a special case of another."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import require
from simstudy.likelihood.sets import MatchedSets

if TYPE_CHECKING:
    from simstudy.analysis.result import Fit


def require_nested(full: "Fit", reduced: "Fit") -> None:
    require(isinstance(reduced, type(full)), "Give the smaller model as a fit or as a formula.")
    ours, theirs = full._batch, reduced._batch
    require(
        np.isfinite(full.llf + reduced.llf) and np.isnan(full.theta) == np.isnan(reduced.theta),
        "Both models need the same likelihood: conditional, or negative binomial.",
    )
    require(
        all(
            np.array_equal(getattr(ours.sets, part), getattr(theirs.sets, part))
            for part in ("members", "starts", "weights")
        )
        and np.array_equal(ours.cases.to_counts(), theirs.cases.to_counts()),
        "The two models use different periods, counts or matched sets. Pass the smaller "
        "model as a formula, and it is fitted to the same periods.",
    )
    large = _within(ours.sets, ours.x[0])
    # An offset that only one model has must be a term of the larger one, at a fixed coefficient.
    small = _within(ours.sets, np.column_stack([theirs.x[0], (theirs.offset - ours.offset)[0]]))
    unexplained = small - large @ np.linalg.lstsq(large, small, rcond=1e-10)[0]
    require(
        np.abs(unexplained).max() < 1e-6 and full.df_model > reduced.df_model,
        "The other model is not nested in this one. Call lr_test on the larger model, and give "
        "both the same offset.",
    )


def _within(sets: MatchedSets, x: np.ndarray) -> np.ndarray:
    """Each term's differences within sets, on a common scale."""
    x = x[sets.members] - x[sets.first_rows][sets.set_of_member]
    return x / np.maximum(np.abs(x).max(axis=0), 1e-300)
