"""Everything in the estimating equation but the counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from simstudy.likelihood.sets import MatchedSets

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Model:
    """Matched sets, terms and an offset. A first axis of one serves every replicate.

    `columns` is the model matrix, (replicates, rows, terms), or several such parts side by side.
    So a spline of time is held and laid out once, beside an exposure that each replicate draws.
    """

    sets: MatchedSets
    names: tuple[str, ...]
    columns: np.ndarray | tuple[np.ndarray, ...]
    offset: np.ndarray | None = None  # (replicates, rows)
    order: np.ndarray | None = None  # (replicates, rows): row t takes the values of order[r, t]

    @property
    def parts(self) -> tuple[np.ndarray, ...]:
        return self.columns if isinstance(self.columns, tuple) else (self.columns,)

    @cached_property
    def values(self) -> np.ndarray:
        """(replicates, rows, terms): the parts joined, before any `order`."""
        return side_by_side(self.parts)

    @cached_property
    def x(self) -> np.ndarray:
        """(replicates, rows, terms)."""
        return self.values if self.order is None else self.values[0][self.order]

    def __len__(self) -> int:
        return max(len(each) for each in (*self.parts, self.offset, self.order) if each is not None)

    def __getitem__(self, replicate: int) -> "Model":
        if len(self) == 1:
            return self
        offset, order = (a if a is None else pick(a, replicate) for a in (self.offset, self.order))
        columns = tuple(pick(part, replicate) for part in self.parts)
        return replace(self, columns=columns, offset=offset, order=order)

    def with_terms(self, names: Sequence[str], parts: Sequence[np.ndarray]) -> "Model":
        """With more terms after its own."""
        return Model(self.sets, (*self.names, *names), (*self._ordered_parts, *parts), self.offset)

    def of_rows(self, rows: slice, sets: MatchedSets) -> "Model":
        """These rows alone, with `sets` that number them from 0."""
        offset = None if self.offset is None else self.offset[:, rows]
        own = Model(sets, self.names, (), offset)
        # A part that the blocks share must stay one array, so that it is laid out once.
        columns = tuple(
            own.kept(f"part {k}", partial(np.ascontiguousarray, part[:, rows]), rows, part)
            for k, part in enumerate(self._ordered_parts)
        )
        return replace(own, columns=columns)

    @property
    def _ordered_parts(self) -> tuple[np.ndarray, ...]:
        return self.parts if self.order is None else (self.x,)

    def kept(self, name: str, make: Callable[[], T], key: Any, *arrays: Any) -> T:
        """`make()`, unless it was last made with these sets, an equal `key` and these very arrays.

        The blocks of a study share their matched sets, so this lasts from one block to the next.
        """
        mark = key, *map(id, arrays)
        if self.sets.memory.get(name, [None])[0] != mark:
            self.sets.memory.pop(name, None)  # in case `make` is interrupted
            # Holding the arrays stops any others from taking their ids.
            self.sets.memory[name] = mark, make(), arrays
        return self.sets.memory[name][1]


def pick(block: np.ndarray, replicate: int) -> np.ndarray:
    """One replicate of a block, as a block."""
    return block if len(block) == 1 else block[replicate : replicate + 1]


def side_by_side(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Join arrays (replicates, rows, terms), repeating those that serve every replicate."""
    if len(parts) == 1:
        return parts[0]
    size = max(map(len, parts))
    return np.concatenate([np.broadcast_to(p, (size, *p.shape[1:])) for p in parts], axis=-1)
