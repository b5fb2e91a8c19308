"""Quantities that are linear in a model's coefficients."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class ContrastRows:
    """Each contrast is `weights` · β[`columns`] + `shift`.

    The first axis has an entry for each unit, or one for all. A unit with no rows to average over
    has missing weights. A replicates' axis of one serves every replicate.
    """

    columns: np.ndarray
    weights: np.ndarray  # (units, replicates, contrasts, columns)
    shift: np.ndarray  # (units, replicates, contrasts): from an exposure within an offset
    averaged_over: tuple[str, ...] = ()  # what makes the contrast differ between rows

    @classmethod
    def join(cls, parts: list["ContrastRows"]) -> "ContrastRows":
        columns = np.unique(np.concatenate([part.columns for part in parts]))
        first = np.broadcast_shapes(*(part.shift.shape[:2] for part in parts))
        weights, shifts = [], []
        for part in parts:
            shifts.append(np.broadcast_to(part.shift, (*first, part.shift.shape[2])))
            weights.append(np.zeros((*shifts[-1].shape, len(columns))))
            weights[-1][..., np.searchsorted(columns, part.columns)] = part.weights
        return cls(columns, np.concatenate(weights, axis=2), np.concatenate(shifts, axis=2))

    def of_replicate(self, replicate: int) -> "ContrastRows":
        chosen = [replicate % self.shift.shape[1]]
        return replace(self, weights=self.weights[:, chosen], shift=self.shift[:, chosen])

    def of_unit(self, unit: int) -> "ContrastRows":
        chosen = [unit % len(self.shift)]
        return replace(self, weights=self.weights[chosen], shift=self.shift[chosen])

    @property
    def matrix(self) -> np.ndarray:
        """(contrasts, columns + 1), the last being the shift: of the first unit and replicate."""
        return np.column_stack([self.weights[0, 0], self.shift[0, 0]])

    @property
    def has_rows(self) -> np.ndarray:
        """(units,): where there are rows to average over."""
        return ~np.isnan(self.shift).all(axis=(1, 2))

    @property
    def is_flat_by_unit(self) -> np.ndarray:
        """(units, replicates, contrasts): where no coefficient tells the two histories apart."""
        return ~np.nan_to_num(self.weights).any(axis=3)

    @property
    def is_flat(self) -> np.ndarray:
        """(replicates, contrasts): in every unit."""
        return np.asarray(self.is_flat_by_unit.all(axis=0))
