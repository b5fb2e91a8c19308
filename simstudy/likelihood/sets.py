"""Matched sets: which periods each case is compared with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.base.streams import Streams
from simstudy.errors import require
from simstudy.likelihood.events import Events

LARGE_STRATUM = 64  # the members above which a stratum is laid in panels, not tiles


def check_windows(n_sets: int, size: float) -> None:
    remedy = "Use fewer referents, or strata that do not overlap."
    check_limit("members of one overlapping matched set", size, remedy)
    check_limit("members of all matched sets", n_sets * size, remedy)


def starts_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def runs(firsts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The ranges `first:first + size`, end to end."""
    return np.repeat(firsts - starts_of(sizes)[:-1], sizes) + np.arange(sizes.sum())


@dataclass(frozen=True, eq=False)
class MatchedSets:
    """The periods that each case is compared with. Build them with `strata` or `windows`.

    Parameters
    ----------
    n_rows : int
        How many rows the calendar has.
    starts, members : numpy.ndarray
        Set m holds the rows `members[starts[m]:starts[m + 1]]`.
    is_partition : bool
        If true, the sets do not overlap and any member can be the case. Otherwise the case is
        each set's first member.
    weights : numpy.ndarray, optional
        By member: what its rate is multiplied by in the likelihood.
    probability : numpy.ndarray, optional
        By set, where a row is the case of several: the chance that its case is given this one.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy.designs import MatchedSets
    >>> strata = MatchedSets.strata(np.array([0, 1, 0, 1, 0]))
    >>> strata.sum(np.ones(5)).tolist(), strata.repeat(np.array([7, 8])).tolist()
    ([3.0, 2.0], [7, 7, 7, 8, 8])
    >>> strata.keeping(strata.members > 0).as_windows().sizes.tolist()
    [2, 2, 2, 2]
    >>> windows = MatchedSets.windows(3, np.array([[0, 1, -1], [1, 0, 2]]))
    >>> from simstudy.generators import Streams
    >>> events = windows.place_expected(np.array([2.0, 1.0, 0.0]))
    >>> windows.place(events, Streams("example", range(1))).counts.tolist()
    [2.0, 1.0]
    """

    n_rows: int
    starts: np.ndarray
    members: np.ndarray
    is_partition: bool
    weights: np.ndarray | None = None
    probability: np.ndarray | None = None

    @classmethod
    def strata(cls, *keys: np.ndarray) -> "MatchedSets":
        """Make sets that do not overlap, from the rows that agree on every key.

        Parameters
        ----------
        *keys : numpy.ndarray
            Each has one value for each row.

        Returns
        -------
        MatchedSets
            The strata.
        """
        require(
            len({np.shape(key) for key in keys}) == 1 and np.ndim(keys[0]) == 1,
            "Each key of the strata must have one value for each row of the calendar.",
        )
        order = np.lexsort(keys[::-1])
        is_first = np.arange(len(order)) == 0
        for key in keys:
            ordered = np.asarray(key)[order]
            is_first[1:] |= ordered[1:] != ordered[:-1]
        starts = np.append(np.flatnonzero(is_first), len(order))
        return cls(len(order), starts, order.astype(np.int32), is_partition=True)

    @classmethod
    def windows(
        cls,
        n_rows: int,
        table: np.ndarray,
        weights: np.ndarray | None = None,
        probability: np.ndarray | None = None,
    ) -> "MatchedSets":
        """Make overlapping sets, one for each row of a table.

        Parameters
        ----------
        n_rows : int
            How many rows the calendar has.
        table : numpy.ndarray
            (sets, size): the case's row, then its referents' rows, with -1 for none.
        weights : numpy.ndarray, optional
            The members' weights, in a table of the same shape.
        probability : numpy.ndarray, optional
            Each set's chance, where a row is the case of several.

        Returns
        -------
        MatchedSets
            The windows, in the order of their cases.
        """
        table = np.asarray(table)
        require(
            table.ndim == 2 and table.dtype.kind == "i" and table.max(initial=0) < n_rows,
            "Matched sets must be a two-dimensional table of row numbers in the calendar.",
        )
        require(
            weights is None
            or (np.shape(weights) == table.shape and np.all(np.asarray(weights)[table >= 0] > 0)),
            "The weights of matched sets must be positive, in a table of the same shape.",
        )
        require(
            probability is None or np.shape(probability) == (len(table),),
            "Give one probability for each matched set.",
        )
        order = np.argsort(table[:, 0], kind="stable")
        order = order[table[order, 0] >= 0]
        table = table[order]
        require(
            probability is not None or np.all(np.diff(table[:, 0]) > 0),
            "A period is the case of several matched sets. Give each set its probability.",
        )
        if probability is not None:
            probability = np.asarray(probability, float)[order]
            totals = np.bincount(table[:, 0], probability)[table[:, 0]]
            require(
                np.all(probability >= 0) and np.all(np.abs(totals - 1) < 1e-9),
                "The probabilities of each period's matched sets must add up to one.",
            )
        present = table >= 0
        return cls(
            n_rows,
            starts_of(present.sum(axis=1)),
            table[present].astype(np.int32),
            is_partition=False,
            weights=None if weights is None else np.asarray(weights, float)[order][present],
            probability=probability,
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def is_random(self) -> bool:
        """Whether each case draws its set at random."""
        return self.probability is not None

    @cached_property
    def sizes(self) -> np.ndarray:
        """How many members each set has."""
        return np.diff(self.starts)

    @cached_property
    def has_large_strata(self) -> bool:
        """Whether the sets are strata, of which some have more than 64 members."""
        return bool(self.is_partition and self.sizes.max(initial=0) > LARGE_STRATUM)

    @cached_property
    def memory(self) -> dict[str, Any]:
        """What the solver has laid out for these sets, and can use again."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memory"}

    @cached_property
    def set_of_member(self) -> np.ndarray:
        """The set that each member is in."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.sizes)

    @cached_property
    def first_rows(self) -> np.ndarray:
        """The row of each set's first member."""
        return self.members[self.starts[:-1]]

    @cached_property
    def case_members(self) -> np.ndarray:
        """Positions in `members` at which a case can stand."""
        return np.arange(len(self.members)) if self.is_partition else self.starts[:-1]

    @cached_property
    def can_be_case(self) -> np.ndarray:
        """By row: whether its events are used."""
        return np.bincount(self.members[self.case_members], minlength=self.n_rows) > 0

    @cached_property
    def places(self) -> np.ndarray:
        """(places, 2): the set and the position in it of a case in each place, or -1.

        A place is a row; in a random design it is a set, since a row has several.
        """
        at = self.case_members
        sets = self.set_of_member[at]
        places = np.full((len(self) if self.is_random else self.n_rows, 2), -1, np.int32)
        index = sets if self.is_random else self.members[at]
        places[index, 0], places[index, 1] = sets, at - self.starts[sets]
        return places

    def place(self, events: Events, streams: Streams) -> Events:
        """Give each event its matched set. In a random design, each case draws one.

        Parameters
        ----------
        events : Events
            By row.
        streams : Streams
            Each replicate's random numbers.

        Returns
        -------
        Events
            By place: see `places`.
        """
        if self.probability is None:
            return events
        from simstudy.likelihood.draws import draw_options

        starts, options, counts = draw_options(
            events.starts,
            events.rows,
            events.counts,
            self._option_starts,
            self.probability,
            streams.seeds("referents"),
        )
        return Events(starts, options, counts, len(self))

    def place_expected(self, counts: np.ndarray) -> Events:
        """Share expected counts among the sets, as `place` does on average.

        Parameters
        ----------
        counts : numpy.ndarray
            (rows,) or (replicates, rows).

        Returns
        -------
        Events
            By place: see `places`.
        """
        if self.probability is not None:
            counts = counts[..., self.first_rows] * self.probability
        return Events.from_counts(counts)

    def keeping(self, kept: np.ndarray) -> "MatchedSets":
        """Leave some members out. A window that loses its case goes whole.

        Parameters
        ----------
        kept : numpy.ndarray
            By member: whether to keep it.

        Returns
        -------
        MatchedSets
            What remains.
        """
        if kept.all():
            return self
        if not self.is_partition:
            kept = kept & kept[self.starts[:-1]][self.set_of_member]
        sizes = np.bincount(self.set_of_member[kept], minlength=len(self))
        return replace(
            self,
            starts=starts_of(sizes[sizes > 0]),
            members=self.members[kept],
            weights=None if self.weights is None else self.weights[kept],
            probability=None if self.probability is None else self.probability[sizes > 0],
        )

    def as_windows(self) -> "MatchedSets":
        """Give each case period a set of its own, so that the sets can be edited apart.

        Returns
        -------
        MatchedSets
            The same design, as windows.
        """
        if not self.is_partition:
            return self
        check_windows(len(self.members), self.sizes.max(initial=0))
        at = np.argsort(self.members)
        sets = self.set_of_member[at]
        sizes = self.sizes[sets]
        starts = starts_of(sizes)
        members = self.members[runs(self.starts[sets], sizes)]
        members[starts[:-1] + at - self.starts[sets]] = members[starts[:-1]]
        members[starts[:-1]] = self.members[at]
        return MatchedSets(self.n_rows, starts, members, is_partition=False)

    def repeat(self, by_set: np.ndarray) -> np.ndarray:
        """Give each member its set's value.

        Parameters
        ----------
        by_set : numpy.ndarray
            (sets, ...).

        Returns
        -------
        numpy.ndarray
            (members, ...).
        """
        return np.repeat(by_set, self.sizes, axis=0)

    def sum(self, by_member: np.ndarray) -> np.ndarray:
        """Add up the members' values within each set.

        Parameters
        ----------
        by_member : numpy.ndarray
            (members, ...).

        Returns
        -------
        numpy.ndarray
            (sets, ...).
        """
        return np.add.reduceat(by_member, self.starts[:-1], axis=0)

    @cached_property
    def _option_starts(self) -> np.ndarray:
        return starts_of(np.bincount(self.first_rows, minlength=self.n_rows))
