"""Solve the conditional score equation for a block of replicates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets, starts_of

LARGE_STRATUM = 64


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

    @property
    def is_fixed(self) -> bool:
        return all(
            part is None or len(part) == 1 for part in (self.values, self.offset, self.order)
        )

    def __getitem__(self, replicate: int) -> "Model":
        parts = {"values": self.values, "offset": self.offset, "order": self.order}
        chosen = {name: pick(part, replicate) for name, part in parts.items() if part is not None}
        return replace(self, **chosen)  # type: ignore[arg-type]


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
    contrasts: np.ndarray  # type: ignore[assignment]  # members less sets, of sets with events

    @property
    def rank(self) -> np.ndarray:
        return (self.status != status.ALIASED).sum(axis=1)


def solve(
    model: Model,
    cases: Events,
    start: np.ndarray | None = None,
    free: np.ndarray | None = None,
    pearson: bool = False,
) -> Solution:
    """Solve U(β) = 0 in the `free` terms. `cases` are events by place: see `MatchedSets.place`."""
    from simstudy.likelihood.newton import solve_block

    sets, n_terms = model.sets, len(model.names)
    # The compiled code checks no bounds.
    assert cases.n_rows == len(sets.places) and model.values.shape[1:] == (sets.n_rows, n_terms)
    start = np.zeros((1, n_terms)) if start is None else np.atleast_2d(start)
    offset = np.empty((1, 0)) if model.offset is None else model.offset
    arrays = solve_block(
        sets.starts,
        sets.members,
        np.empty((0, 1)) if sets.weights is None else np.log(sets.weights)[:, None],
        sets.places,
        *_layout(sets, cases),
        cases.starts,
        cases.rows,
        cases.counts,
        np.ascontiguousarray(model.values, float),
        np.ascontiguousarray(offset[..., None], float),
        np.empty((1, 0), np.int32) if model.order is None else model.order,
        np.ascontiguousarray(start, float),
        np.ones(n_terms, bool) if free is None else free,
        pearson,
    )
    return Solution(*arrays)


def _layout(sets: MatchedSets, cases: Events) -> tuple[np.ndarray, bool, int, np.ndarray]:
    """The tiles' bounds, whether strata are large, the deepest tile, and who lays every set.

    Sets without events carry no information, but when they are few it is quicker to keep them:
    the same tiles then serve each replicate. Each replicate chooses by its own events alone, so
    that its sums are added in the same order in any block.
    """
    from simstudy.likelihood.lanes import WIDTH

    entries, referents = np.diff(cases.starts), sets.sizes.max(initial=2) - 1
    if sets.is_partition and referents >= LARGE_STRATUM:
        depths = np.maximum(1, -(-(sets.sizes - 1) // WIDTH))
        return starts_of(depths), True, depths.max(), np.ones(len(entries), bool)
    lays_all = entries >= 1.5 * len(sets)
    n_tiles = min(len(sets), entries.max()) // WIDTH + 1
    return np.arange(n_tiles + 1) * referents, False, referents, lays_all
