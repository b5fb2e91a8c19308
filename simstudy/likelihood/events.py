"""Counts for a block of replicates, stored sparsely."""

from dataclasses import dataclass

import numpy as np

from simstudy.base.streams import Streams

_kept_ones = np.ones(0)


def _ones(size: int) -> np.ndarray:
    """Kept from block to block, since filling fresh memory costs as much as drawing the events."""
    global _kept_ones
    ones = _kept_ones
    if size > len(ones):
        ones = _kept_ones = np.ones(size)
        ones.flags.writeable = False
    return ones[:size]


@dataclass(frozen=True, eq=False)
class Events:
    """Replicate r has `counts[i]` events in `rows[i]`, for i in `starts[r]:starts[r + 1]`.

    A row may appear more than once. A block of length one stands for every replicate.
    """

    starts: np.ndarray
    rows: np.ndarray
    counts: np.ndarray
    n_rows: int

    @classmethod
    def from_counts(cls, counts: np.ndarray) -> "Events":
        """From an array of shape (rows,) or (replicates, rows). Missing counts are no events."""
        counts = np.atleast_2d(np.asarray(counts, dtype=float))
        present, n_rows = counts > 0, counts.shape[1]
        rows = np.tile(np.arange(n_rows, dtype=np.int32), len(counts))
        if present.all():  # as expected counts usually are
            return cls(np.arange(len(counts) + 1) * n_rows, rows, counts.flatten(), n_rows)
        starts = np.concatenate([[0], np.cumsum(np.count_nonzero(present, axis=1))])
        at = np.flatnonzero(present)
        return cls(starts, rows.take(at), counts.take(at), n_rows)

    @classmethod
    def independent(cls, means: np.ndarray, dispersion: float, streams: Streams) -> "Events":
        """Counts with `means` (replicates, rows): Poisson, or overdispersed negative binomial."""
        from simstudy.likelihood.counts import draw_counts

        means, dispersion = np.ascontiguousarray(means, float), float(dispersion)
        assert means.min() >= 0 and means.max() < 1e15  # the compiled code checks no bounds
        return cls(*draw_counts(means, dispersion, streams.seeds("events")), means.shape[1])

    @classmethod
    def multinomial(cls, weights: np.ndarray, total: int, streams: Streams) -> "Events":
        """`total` events in each replicate, in proportion to `weights` (replicates, rows)."""
        from simstudy.likelihood.draws import draw_rows

        n_rows = weights.shape[1]
        if total > 4 * n_rows:
            chances = np.broadcast_to(weights, (len(streams), n_rows))
            pairs = zip(streams.generators("events"), chances, strict=True)
            return cls.from_counts(
                np.array([rng.multinomial(total, p / p.sum()) for rng, p in pairs])
            )
        starts = np.arange(len(streams) + 1) * total
        rows = draw_rows(np.ascontiguousarray(weights, float), total, streams.seeds("events"))
        return cls(starts, rows.ravel(), _ones(rows.size), n_rows)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, replicate: int) -> "Events":
        if len(self) == 1:
            return self
        first, last = self.starts[replicate : replicate + 2]
        starts = np.array([0, last - first])
        return Events(starts, self.rows[first:last], self.counts[first:last], self.n_rows)

    def to_counts(self) -> np.ndarray:
        """(replicates, rows)."""
        offsets = np.repeat(np.arange(len(self)) * self.n_rows, np.diff(self.starts))
        flat = np.bincount(offsets + self.rows, self.counts, len(self) * self.n_rows)
        return flat.reshape(len(self), self.n_rows).astype(float, copy=False)

    def by_unit(self, unit: np.ndarray) -> list["Events"]:
        """Each unit's own, with its rows numbered from 0. `unit` is by row, and never falls."""
        from simstudy.likelihood.draws import deal_out

        firsts, size = np.searchsorted(unit, np.arange(unit[-1] + 2)), len(self)
        starts = np.zeros((len(firsts) - 1) * size + 2, np.int64)
        rows, counts = np.empty_like(self.rows), np.empty_like(self.counts)
        given = self.starts, self.rows, self.counts, unit.astype(np.int32), firsts
        deal_out(*given, starts, rows, counts)
        found = []
        for number, n_rows in enumerate(np.diff(firsts).tolist()):
            own = starts[number * size : (number + 1) * size + 1]
            entries = slice(own[0], own[-1])
            found.append(Events(own - own[0], rows[entries], counts[entries], n_rows))
        return found

    def moved(self, new_row: np.ndarray, n_rows: int) -> "Events":
        """The same events, with those of row t now in `new_row[t]`."""
        from simstudy.likelihood.draws import look_up

        return Events(
            self.starts, look_up(new_row.astype(np.int32), self.rows), self.counts, n_rows
        )
