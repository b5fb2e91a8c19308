"""What a generator is, and what it makes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.generators.effects import Effect
from simstudy.generators.permutation import Shuffle
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import pick


@dataclass(frozen=True, eq=False)
class Replicates:
    """A block of replicates. In each array, a first axis of one serves them all.

    - `calendar`: The rows, with the columns that all replicates share.
    - `counts`: (replicates, rows).
    - `truth`: The true coefficient of each term to be reported.
    - `expected`: (replicates, rows): the counts' expectation, given the true exposures.
    - `exposures`: The columns that differ between replicates, as the methods see them; each
      (replicates, rows).
    - `has_fixed_events`: Whether all replicates have the same counts.
    - `effect`: What estimands are judged against, where `truth` is not the whole of it.
    """

    calendar: Calendar
    counts: Any  # held as `Events`
    truth: Mapping[str, float]
    expected: np.ndarray | None = None
    exposures: Mapping[str, np.ndarray] = field(default_factory=dict)
    has_fixed_events: bool = False
    effect: Effect | None = None
    followed: np.ndarray | None = None

    def __post_init__(self) -> None:
        n_rows = len(self.calendar)
        if not isinstance(self.counts, Events):
            counts = np.atleast_2d(np.asarray(self.counts, float))
            require(
                counts.shape[1:] == (n_rows,) and np.all(np.isfinite(counts) & (counts >= 0)),
                f"Counts must be non-negative numbers, of shape (replicates, {n_rows}).",
            )
            object.__setattr__(self, "counts", Events.from_counts(counts))
        if self.expected is not None:
            object.__setattr__(self, "expected", np.atleast_2d(np.asarray(self.expected, float)))
        arrays = [] if isinstance(self.exposures, Shuffle) else list(self.exposures.values())
        for values in (*arrays, self.expected, self.followed):
            require(
                values is None or np.shape(values)[1:] == (n_rows,),
                f"Exposures and expected counts must have shape (replicates, {n_rows}).",
            )

    def __getitem__(self, replicate: int) -> "Replicates":
        """One replicate, with its exposures written into its calendar."""
        drawn = {name: pick(values, replicate)[0] for name, values in self.exposures.items()}
        calendar = self.calendar.with_columns(drawn) if drawn else self.calendar
        if self.followed is not None:
            calendar = replace(calendar, usable=calendar.usable & pick(self.followed, replicate)[0])
        return replace(
            self,
            calendar=calendar,
            followed=None,
            counts=self.counts[replicate],
            expected=None if self.expected is None else pick(self.expected, replicate),
            exposures={},
            effect=self.effect and self.effect.of_replicate(replicate),
        )

    def true_effect(self) -> Effect:
        """`effect`, or else the sum of the terms in `truth`."""
        return self.effect or Effect(self.truth, self.calendar, self.exposures)

    def to_frame(self) -> pd.DataFrame:
        """The first replicate's columns, with `count` and `expected`."""
        one = self[0]
        usable = one.calendar.usable
        counts = {"count": one.counts.to_counts()[0]}
        counts |= {} if one.expected is None else {"expected": one.expected[0]}
        masked = {name: np.where(usable, values, np.nan) for name, values in counts.items()}
        return one.calendar.columns.assign(**masked).reset_index(drop=True)

    @cached_property
    def overall(self) -> "Replicates":
        """All units together: counts are added up and exposures averaged."""
        calendar = self.calendar
        if calendar.n_units == 1:
            return self
        exposures: Mapping[str, np.ndarray]
        if isinstance(self.exposures, Shuffle) and self.has_fixed_events:
            # Nothing ties events to exposures, so the overall series is itself permuted, and
            # keeps the spread that a mean of permuted units would lose.
            exposures = replace(self.exposures, calendar=calendar.overall, purpose="overall")
        else:
            with np.errstate(invalid="ignore"):
                exposures = {
                    name: self._total(values) / self._total(~np.isnan(values))
                    for name, values in self.exposures.items()
                }
        return replace(
            self,
            calendar=calendar.overall,
            counts=self.counts.moved(calendar.overall_row, len(calendar.overall)),
            expected=None if self.expected is None else self._total(self.expected),
            exposures=exposures,
            followed=None if self.followed is None else self._total(self.followed) > 0,
        )

    def _total(self, block: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(self.calendar.overall_row, np.nan_to_num(v)) for v in block])


@runtime_checkable
class Generator(Protocol):
    """It may also have `inputs`, a few words on where its data come from."""

    def generate(self, streams: Streams) -> Replicates: ...


class ExposureSource(Protocol):
    """It may also have `draw(streams)`, giving the columns that each replicate draws afresh."""

    @property
    def calendar(self) -> Calendar: ...


class Baseline(Protocol):
    def rates(self, calendar: Calendar) -> np.ndarray:
        """(rows,): the rate at zero exposure."""


class RandomBaseline(Protocol):
    def draw(
        self, calendar: Calendar, drawn: Mapping[str, np.ndarray], streams: Streams
    ) -> np.ndarray:
        """(replicates, rows): each replicate's rate at zero exposure."""


class Sampler(Protocol):
    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        """E[counts] from the rates; both are (replicates, rows)."""

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> Any:
        """Counts (replicates, rows)."""
