"""Exposures dealt out to periods at random."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simstudy.base.parts import Part
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names
from simstudy.errors import require
from simstudy.formula.terms import evaluate_one
from simstudy.likelihood.sets import starts_of


@lru_cache(maxsize=4)
def _deck(calendar: Calendar, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values (rows, names), the complete rows, and where each unit's begin among those."""
    plain = calendar.with_columns({name: calendar.columns[name] for name in names})
    values = np.column_stack([evaluate_one(name, plain) for name in names])
    movable = np.flatnonzero(~np.isnan(values).any(axis=1)).astype(np.int32)
    return values, movable, starts_of(np.bincount(calendar.unit[movable]))


@dataclass(frozen=True, eq=False)
class Shuffle(Mapping[str, np.ndarray]):
    """Permuted columns, kept as an order of rows so that a fit need not copy them."""

    calendar: Calendar
    names: tuple[str, ...]
    streams: Streams
    purpose: str = "units"

    @property
    def unshuffled(self) -> dict[str, np.ndarray]:
        """Each (1, rows)."""
        values = _deck(self.calendar, self.names)[0]
        return {name: values[None, :, column] for column, name in enumerate(self.names)}

    @cached_property
    def order(self) -> np.ndarray:
        """(replicates, rows)."""
        from simstudy.likelihood.draws import shuffle_rows

        _, movable, starts = _deck(self.calendar, self.names)
        seeds = self.streams.seeds(f"permutation of {self.purpose}")
        order = np.empty((len(seeds), len(self.calendar)), np.int32)
        return shuffle_rows(order, movable, starts, seeds)

    @cached_property
    def _shuffled(self) -> dict[str, np.ndarray]:
        return {name: values[0][self.order] for name, values in self.unshuffled.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._shuffled[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, repr=False)
class Permuted(Part):
    """A series whose exposures are shuffled over the periods anew in each replicate.

    Parameters
    ----------
    source : exposure source
        A series that is not redrawn.
    columns : str or list of str
        The columns to shuffle. They move together, within each unit. Missing values stay put.

    Examples
    --------
    >>> from simstudy.generators import MovingAverage, Permuted, Streams
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> shuffled = Permuted(series, "pm").draw(Streams("example", range(1)))["pm"][0]
    >>> sorted(shuffled) == sorted(series.calendar.columns["pm"])
    True
    """

    source: Any
    columns: str | Sequence[str]

    def __post_init__(self) -> None:
        self._normalise(columns=as_names(self.columns))
        require(self.columns, "Name the columns to permute.")

    @property
    def inputs(self) -> str:
        """A few words on where the series comes from."""
        return self.source.inputs

    @cached_property
    def calendar(self) -> Calendar:
        calendar = self.source.calendar
        require(not calendar.varying, "Only a fixed series can be permuted. Set redraw to false.")
        values = {name: evaluate_one(name, calendar) for name in self.columns}
        return calendar.with_columns(values, varying=True)

    def draw(self, streams: Streams) -> Shuffle:
        return Shuffle(self.calendar, tuple(self.columns), streams)
