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
    values: np.ndarray  # (units, replicates, contrasts, columns + 1): the weights, then the shift
    averaged_over: tuple[str, ...] = ()  # what makes the contrast differ between rows

    def of_replicate(self, replicate: int) -> "ContrastRows":
        return replace(self, values=self.values[:, [replicate % self.values.shape[1]]])

    def of_unit(self, unit: int) -> "ContrastRows":
        return replace(self, values=np.nan_to_num(self.values[[unit % len(self.values)]]))

    @property
    def weights(self) -> np.ndarray:
        return self.values[..., :-1]

    @property
    def shift(self) -> np.ndarray:
        """It comes from an exposure within an offset."""
        return self.values[..., -1]

    @property
    def matrix(self) -> np.ndarray:
        """(contrasts, columns + 1): of the first unit and replicate."""
        return self.values[0, 0]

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
