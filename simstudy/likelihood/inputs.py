"""What the compiled solver is given and fills. A first axis of one serves every replicate."""

from typing import NamedTuple, Self

import numpy as np

from simstudy.likelihood import status
from simstudy.likelihood.arrays import (
    WIDTH,
    Codes2,
    Flags,
    Floats,
    Floats2,
    Floats3,
    Indices,
    Ints,
    Ints2,
    Lines,
    Longs,
    lines,
)
from simstudy.likelihood.events import Events
from simstudy.likelihood.model import Model
from simstudy.likelihood.sets import MatchedSets

MANY_TERMS = 12  # from which the information costs far more than the score
ABSENT = -1e290  # the log weight of padding
ROUNDING = 1e-14  # differences below this share of a term's size are no differences


class Sets(NamedTuple):
    """The arrays of `MatchedSets`."""

    starts: Longs
    members: Ints
    log_weights: Floats2  # (members, 1), or empty
    places: Ints2
    probability: Floats  # by set, or empty
    is_partition: bool

    @classmethod
    def of(cls, sets: MatchedSets) -> Self:
        weights = np.empty((0, 1)) if sets.weights is None else np.log(sets.weights)[:, None]
        probability = np.empty(0) if sets.probability is None else sets.probability
        return cls(sets.starts, sets.members, weights, sets.places, probability, sets.is_partition)


class Cases(NamedTuple):
    """The arrays of `Events`, by place."""

    starts: Longs
    places: Ints
    counts: Floats

    @classmethod
    def of(cls, events: Events) -> Self:
        return cls(events.starts, events.rows, events.counts)


class TermArrays(NamedTuple):
    """Some or all of a `Model`'s terms. Without an offset or an order, its array has no rows."""

    x: Floats3  # (replicates, rows, columns)
    terms: Indices  # by column of x: which of the model's terms it is
    offset: Floats3  # (replicates, rows, 1)
    order: Ints2  # (replicates, rows)

    @classmethod
    def of(cls, model: Model, x: np.ndarray, terms: np.ndarray | None = None) -> Self:
        terms = np.arange(len(model.names)) if terms is None else terms
        assert x.shape[1:] == (model.sets.n_rows, len(terms))  # compiled code checks no bounds
        offset = np.empty((1, 0)) if model.offset is None else model.offset
        return cls(
            np.ascontiguousarray(x, float),
            terms.astype(np.uint32),
            np.ascontiguousarray(offset[..., None], float),
            np.empty((1, 0), np.int32) if model.order is None else model.order,
        )


class Known(NamedTuple):
    """What is worked out once for all replicates. A table that is not worth making has no rows."""

    # By set: the referents' terms, then log weights, less the first member's.
    records: Floats2 = np.empty((0, 1))
    spread: Floats = np.empty(0)  # as in `Tiles`, over all sets
    # By set, in whole lines: the terms' means and covariances at the start.
    moments: Lines = np.empty((0, WIDTH))
    covariance: Floats2 = np.empty((0, 1))  # the inverse information of the expected counts


class Goal(NamedTuple):
    """The arguments of `solve`."""

    start: Floats2  # (replicates, terms)
    free: Flags
    wants_pearson: bool
    is_quick: bool


class Scratch(NamedTuple):
    """The arrays that Newton's method works in."""

    score: Floats
    information: Floats2
    factor: Floats2
    step: Floats
    trial: Floats
    used: Flags  # by term: whether it is being estimated
    wanted: Flags  # by term: whether tiles are to work out its score and information
    lines: Lines

    @classmethod
    def blank(cls, n_terms: int) -> Self:
        score, step, trial = np.zeros((3, n_terms))
        used, wanted = np.zeros((2, n_terms), bool)
        information, factor = np.zeros((2, n_terms, n_terms))
        return cls(score, information, factor, step, trial, used, wanted, lines(n_terms))


class Solution(NamedTuple):
    """First axes are replicates."""

    estimate: Floats2  # finite even where `status` is not OK
    covariance: Floats3  # the inverse information
    status: Codes2  # by term
    score: Floats2  # U at the starting values
    n_events: Floats
    chi_square: Floats
    contrasts: Floats  # rows less strata, of strata with events

    @classmethod
    def blank(cls, size: int, n_terms: int, has_covariance: bool) -> Self:
        by_term = (size, n_terms)
        return cls(
            np.zeros(by_term),
            np.zeros((size * has_covariance, n_terms, n_terms)),
            np.zeros(by_term, np.int8),
            np.zeros(by_term),
            np.zeros(size),
            np.full(size, np.nan),
            np.zeros(size),
        )

    @property
    def rank(self) -> np.ndarray:
        return (self.status != status.ALIASED).sum(axis=1)
