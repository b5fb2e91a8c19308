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
    """Several simulated data sets on one calendar: what a generator returns.

    In each array, a first axis of length 1 serves all the replicates. `replicates[0]` is the first.

    Parameters
    ----------
    calendar : Calendar
        The rows, with the columns that all replicates share.
    counts : array of shape (replicates, rows)
        The events.
    truth : dict
        The true coefficient of each term to be reported.
    expected : ndarray of shape (replicates, rows), optional
        The expected counts, given the true exposures. The exact bias is worked out from them.
    exposures : dict of ndarray
        The columns that differ between replicates, as the methods see them. Each has the shape
        (replicates, rows).
    has_fixed_events : bool
        Whether all replicates have the same counts.
    effect : Effect, optional
        What estimands are judged against, if it is more than the terms in `truth`.
    followed : ndarray of bool, of shape (replicates, rows), optional
        False where a unit has left the study, so that the row is neither case nor referent.
    draws_expected : bool
        Whether each replicate draws its own expected counts, as with a random baseline. Without
        it, the last digits of the results can depend on how a run is split.

    Examples
    --------
    >>> from simstudy.generators import Replicates, Timeline
    >>> calendar = Timeline(3).calendar().with_columns({"x": [0.0, 1.0, 0.0]})
    >>> data = Replicates(calendar, counts=[[2, 5, 1], [0, 4, 3]], truth={"x": 0.7})
    >>> data[1].to_frame()
            date    x  count
    0 2000-01-01  0.0    0.0
    1 2000-01-02  1.0    4.0
    2 2000-01-03  0.0    3.0
    >>> data.true_effect().coefficients
    {'x': 0.7}
    """

    calendar: Calendar
    counts: Any  # held as `Events`
    truth: Mapping[str, float]
    expected: np.ndarray | None = None
    exposures: Mapping[str, np.ndarray] = field(default_factory=dict)
    has_fixed_events: bool = False
    effect: Effect | None = None
    followed: np.ndarray | None = None
    draws_expected: bool = False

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
        """Give the effect that estimands are judged against.

        Returns
        -------
        Effect
            `effect`, or else the sum of the terms in `truth`.
        """
        return self.effect or Effect(self.truth, self.calendar, self.exposures)

    def to_frame(self) -> pd.DataFrame:
        """Lay the first replicate out as a table.

        Returns
        -------
        DataFrame
            The series' columns, with `count` and, if known, `expected`. Both are missing in the
            periods that are outside the study.
        """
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
    """What a study needs of a generator: any object with a method `generate`.

    It may also have `inputs`, a few words for reports on where its data come from.

    Examples
    --------
    >>> from simstudy.generators import Replicates, Streams, Timeline
    >>> class NoEffect:
    ...     calendar = Timeline(4).calendar().with_columns({"x": [0.0, 1.0, 0.0, 1.0]})
    ...     def generate(self, streams):
    ...         counts = [rng.poisson(5, 4) for rng in streams.generators("events")]
    ...         return Replicates(self.calendar, counts, truth={"x": 0})
    >>> len(NoEffect().generate(Streams("example", range(10))).counts)
    10
    """

    def generate(self, streams: Streams) -> Replicates:
        """Simulate a block of replicates.

        Parameters
        ----------
        streams : Streams
            The random numbers of each replicate. Use no others, so that a run can be repeated.

        Returns
        -------
        Replicates
            One replicate for each stream.
        """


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
