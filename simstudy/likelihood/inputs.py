"""What the compiled solver is given and fills. A first axis of one serves every replicate."""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood import status

WIDTH = 16  # the floats that the solver treats as one number
LARGE_STRATUM = 64  # the referents from which a stratum is laid in panels, not tiles
MANY_TERMS = 12  # from which the information costs far more than the score
ABSENT = -1e290  # the log weight of padding
ROUNDING = 1e-14  # differences below this share of a term's size are no differences


class Sets(NamedTuple):
    """The arrays of `MatchedSets`."""

    starts: np.ndarray
    members: np.ndarray
    log_weights: np.ndarray  # (members, 1), or empty
    places: np.ndarray
    probability: np.ndarray  # by set, or empty
    is_partition: bool


class Cases(NamedTuple):
    """The arrays of `Events`, by place."""

    starts: np.ndarray
    places: np.ndarray
    counts: np.ndarray


class TermArrays(NamedTuple):
    """The arrays of `Model`. Without an offset or an order, its array has no rows."""

    x: np.ndarray  # (replicates, rows, terms)
    offset: np.ndarray  # (replicates, rows, 1)
    order: np.ndarray  # (replicates, rows)


class Known(NamedTuple):
    """What is worked out once for all replicates. A table that is not worth making has no rows."""

    # By set: the referents' terms, then log weights, less the first member's.
    records: np.ndarray = np.empty((0, 1))
    spread: np.ndarray = np.empty(0)  # as in `Tiles`, over all sets
    # By set, in whole lines: the terms' means and covariances at the start.
    moments: np.ndarray = np.empty((0, WIDTH))
    covariance: np.ndarray = np.empty((0, 1))  # the inverse information of the expected counts


class Goal(NamedTuple):
    """The arguments of `solve`."""

    start: np.ndarray  # (replicates, terms)
    free: np.ndarray
    wants_pearson: bool
    is_quick: bool


class Solution(NamedTuple):
    """First axes are replicates."""

    estimate: np.ndarray  # finite even where `status` is not OK
    covariance: np.ndarray  # the inverse information
    status: np.ndarray  # by term
    score: np.ndarray  # U at the starting values
    n_events: np.ndarray
    chi_square: np.ndarray
    contrasts: np.ndarray  # rows less strata, of strata with events

    @classmethod
    def blank(cls, size: int, n_terms: int) -> "Solution":
        by_term = (size, n_terms)
        return cls(
            np.zeros(by_term),
            np.zeros((size, n_terms, n_terms)),
            np.zeros(by_term, np.int8),
            np.zeros(by_term),
            np.zeros(size),
            np.full(size, np.nan),
            np.zeros(size),
        )

    @property
    def rank(self) -> np.ndarray:
        return (self.status != status.ALIASED).sum(axis=1)
