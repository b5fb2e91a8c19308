"""Solve the conditional score equation for a block of replicates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets, starts_of


@dataclass(frozen=True, eq=False)
class Model:
    """Everything in the equation but the counts. A first axis of one serves every replicate."""

    sets: MatchedSets
    names: tuple[str, ...]
    values: np.ndarray  # (replicates, rows, terms)
    offset: np.ndarray | None = None  # (replicates, rows)
    order: np.ndarray | None = None  # (replicates, rows): row t takes the values of order[r, t]

    @cached_property
    def x(self) -> np.ndarray:
        """(replicates, rows, terms)."""
        return self.values if self.order is None else self.values[0][self.order]

    def __getitem__(self, replicate: int) -> "Model":
        parts = {"values": self.values, "offset": self.offset, "order": self.order}
        chosen = {n: pick(p, replicate) for n, p in parts.items() if p is not None and len(p) > 1}
        return replace(self, **chosen) if chosen else self  # type: ignore[arg-type]


def pick(block: np.ndarray, replicate: int) -> np.ndarray:
    """One replicate of a block, as a block."""
    return block if len(block) == 1 else block[replicate : replicate + 1]


class Solution(NamedTuple):
    """First axes are replicates."""

    estimate: np.ndarray  # finite even where `status` is not OK
    covariance: np.ndarray  # the inverse information
    status: np.ndarray  # by term
    score: np.ndarray  # U at the starting values
    n_events: np.ndarray
    chi_square: np.ndarray
    contrasts: np.ndarray  # type: ignore[assignment]  # rows less strata, of strata with events

    @property
    def rank(self) -> np.ndarray:
        return (self.status != status.ALIASED).sum(axis=1)


def solve(
    model: Model,
    cases: Events,
    start: np.ndarray | None = None,
    free: np.ndarray | None = None,
    pearson: bool = False,
    quick: bool = False,
    head: Any = None,
) -> Solution:
    """Solve U(β) = 0 in the `free` terms. `cases` are events by place: see `MatchedSets.place`.

    `quick` saves a pass: estimates are as exact, and standard errors good to about four digits.
    `head` is a `HeadStart`, which is used if it was made for this model and this start.
    """
    from simstudy.likelihood import head_start
    from simstudy.likelihood.block import solve_block

    sets, n_terms = model.sets, len(model.names)
    # The compiled code checks no bounds.
    assert cases.n_rows == len(sets.places) and model.values.shape[1:] == (sets.n_rows, n_terms)
    start = np.zeros((1, n_terms)) if start is None else np.atleast_2d(start)
    offset = np.empty((1, 0)) if model.offset is None else model.offset
    if head is None or head.model is not model or np.any(head.start != start):
        head = head_start.none()
    arrays = solve_block(
        sets.starts,
        sets.members,
        np.empty((0, 1)) if sets.weights is None else np.log(sets.weights)[:, None],
        sets.places,
        sets.is_partition,
        *_layout(sets, cases),
        cases.starts,
        cases.rows,
        cases.counts,
        np.ascontiguousarray(model.values, float),
        np.ascontiguousarray(offset[..., None], float),
        np.empty((1, 0), np.int32) if model.order is None else model.order,
        head.records,
        head.spread,
        head.moments,
        np.ascontiguousarray(start, float),
        np.ones(n_terms, bool) if free is None else free,
        pearson,
        quick,
    )
    return Solution(*arrays)


def _layout(sets: MatchedSets, cases: Events) -> tuple[np.ndarray, bool, int, np.ndarray]:
    """The tiles' bounds, whether strata are large, the deepest tile, and who lays every set.

    Sets without events carry no information, but when they are few it is quicker to keep them:
    the same tiles then serve each replicate. Each replicate chooses by its own events alone, so
    that its sums are added in the same order in any block.
    """
    from simstudy.likelihood.lanes import WIDTH
    from simstudy.likelihood.tiles import LARGE_STRATUM

    entries, referents = np.diff(cases.starts), sets.sizes.max(initial=2) - 1
    if sets.is_partition and referents >= LARGE_STRATUM:
        depths = np.maximum(1, -(-(sets.sizes - 1) // WIDTH))
        return starts_of(depths), True, depths.max(), np.ones(len(entries), bool)
    lays_all = entries >= 1.5 * len(sets)
    n_tiles = np.where(lays_all, len(sets), entries).max() // WIDTH + 1
    return np.arange(n_tiles + 1) * referents, False, referents, lays_all
