"""Solve the conditional score equation for a block of replicates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.likelihood.events import Events
from simstudy.likelihood.inputs import LARGE_STRATUM, Cases, Goal, Known, Sets, Solution, TermArrays
from simstudy.likelihood.sets import MatchedSets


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


class HeadStart(NamedTuple):
    """What `head_start` has worked out for one model and one start."""

    model: Model
    start: np.ndarray
    known: Known


def solve(
    model: Model,
    cases: Events,
    start: np.ndarray | None = None,
    free: np.ndarray | None = None,
    pearson: bool = False,
    quick: bool = False,
    head: HeadStart | None = None,
) -> Solution:
    """Solve U(β) = 0 in the `free` terms. `cases` are events by place: see `MatchedSets.place`.

    `quick` saves a pass: estimates are as exact, and standard errors good to about four digits.
    `head` is used if it was made for this model and this start, and all the terms are free.
    """
    from simstudy.likelihood.block import solve_in_panels, solve_in_tiles

    sets, n_terms = model.sets, len(model.names)
    start = np.zeros((1, n_terms)) if start is None else np.atleast_2d(start)
    # The compiled code checks no bounds.
    assert cases.n_rows == len(sets.places) and start.shape[1] == n_terms
    known = Known()
    if head is not None and head.model is model and free is None and np.all(head.start == start):
        known = head.known
    free = np.ones(n_terms, bool) if free is None else free
    goal = Goal(np.ascontiguousarray(start, float), free, bool(pearson), bool(quick))
    terms = terms_of(model)
    solution = Solution.blank(max(len(cases), len(start), *map(len, terms)), n_terms)
    is_large = sets.is_partition and sets.sizes.max(initial=0) > LARGE_STRATUM
    solve_block = solve_in_panels if is_large else solve_in_tiles
    solve_block(sets_of(model), cases_of(cases), terms, known, goal, solution)
    return solution


def sets_of(model: Model) -> Sets:
    sets = model.sets
    log_weights = np.empty((0, 1)) if sets.weights is None else np.log(sets.weights)[:, None]
    probability = np.empty(0) if sets.probability is None else sets.probability
    return Sets(sets.starts, sets.members, log_weights, sets.places, probability, sets.is_partition)


def cases_of(events: Events) -> Cases:
    return Cases(events.starts, events.rows, events.counts)


def terms_of(model: Model) -> TermArrays:
    assert model.values.shape[1:] == (model.sets.n_rows, len(model.names))
    offset = np.empty((1, 0)) if model.offset is None else model.offset
    return TermArrays(
        np.ascontiguousarray(model.values, float),
        np.ascontiguousarray(offset[..., None], float),
        np.empty((1, 0), np.int32) if model.order is None else model.order,
    )
