"""Solve the conditional score equation for a block of replicates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.head_start import with_tables
from simstudy.likelihood.inputs import MANY_TERMS, Cases, Goal, Known, Scratch, Solution
from simstudy.likelihood.model import Model, pick

__all__ = ["HeadStart", "Model", "Solution", "pick", "solve"]


@dataclass(frozen=True, eq=False)
class HeadStart:
    """What can be worked out once when every replicate has the same model. It is done on demand."""

    model: Model
    expected: np.ndarray | None = None  # (1, rows): the counts that replicates scatter about
    chosen_start: np.ndarray | None = None  # (1, terms)

    @cached_property
    def _root(self) -> Solution | None:
        """For the expected counts, if steps with its information would save time."""
        if self.expected is None or len(self.model.names) < MANY_TERMS:
            return None
        root = solve(self.model, self.model.sets.place_expected(self.expected), self.chosen_start)
        is_settled = np.isin(root.status, (status.OK, status.ALIASED, status.ENTANGLED)).all()
        return root if is_settled else None

    @cached_property
    def start(self) -> np.ndarray:
        if self.chosen_start is not None:
            return self.chosen_start
        return np.zeros((1, len(self.model.names))) if self._root is None else self._root.estimate

    @cached_property
    def known(self) -> Known:
        known = Known() if self._root is None else Known(covariance=self._root.covariance[0])
        return with_tables(known, self.model, self.start)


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

    With `free`, only the estimates are wanted, and there is no covariance.
    `quick` saves a pass: estimates are as exact, and standard errors good to about four digits.
    `head` is used if it was made for this model and this start, and all the terms are free.
    """
    from simstudy.likelihood.block import solve_block

    n_terms, known = len(model.names), Known()
    start = np.zeros((1, n_terms)) if start is None else np.atleast_2d(start)
    if head is not None and head.model is model and free is None and np.all(head.start == start):
        known = head.known
    # The compiled code checks no bounds.
    assert cases.n_rows == len(model.sets.places) and start.shape[1] == n_terms
    size = max(len(cases), len(start), len(model))
    solution = Solution.blank(size, n_terms, has_covariance=free is None)
    free = np.ones(n_terms, bool) if free is None else free
    goal = Goal(np.ascontiguousarray(start, float), free, bool(pearson), bool(quick))
    solve_block(model, Cases.of(cases), known, goal, Scratch.blank(n_terms), solution)
    return solution
