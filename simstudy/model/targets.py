"""What a method reports in a study: the true terms' coefficients, or the scenario's contrasts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simstudy.estimators.base import Batch, Estimates
from simstudy.likelihood.events import Events
from simstudy.likelihood.expectation import Expectation
from simstudy.likelihood.solver import Model, pick
from simstudy.model.contrast_estimates import (
    Reading,
    product,
    read_coefficients,
    read_contrasts,
    read_limit,
    sensitivity,
)
from simstudy.model.contrast_rows import ContrastRows


class Exact(NamedTuple):
    """A score, its expectation and the large-sample bias. Each is (replicates, targets)."""

    score: np.ndarray | float = np.nan
    expected_score: np.ndarray | float = np.nan
    expected_bias: np.ndarray | float = np.nan


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Their score is U at the true β."""

    names: tuple[str, ...]
    columns: np.ndarray
    true_value: np.ndarray  # (1, targets)

    def of_replicate(self, replicate: int) -> "Coefficients":
        return self

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        return read_coefficients(self.columns, fit, batch)

    def exact(self, score: np.ndarray, theory: Expectation, model: Model, cases: Events) -> Exact:
        return Exact(*(each[:, self.columns] for each in (score, theory.score, theory.bias)))

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        """When the counts are their own expectation."""
        return score[:, self.columns]


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Their score is c′I⁻¹U(β*), where β* is the root of E U. So its expectation is zero."""

    names: tuple[str, ...]
    rows: ContrastRows
    true_value: np.ndarray  # (replicates, targets)

    def of_replicate(self, replicate: int) -> "Contrasts":
        own = self.rows.of_replicate(replicate)
        return replace(self, rows=own, true_value=pick(self.true_value, replicate))

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        return read_contrasts(self.rows, fit, batch)

    def exact(self, score: np.ndarray, theory: Expectation, model: Model, cases: Events) -> Exact:
        bias = read_limit(self.rows, theory.root, model, cases).estimate - self.true_value
        control = product(sensitivity(self.rows, theory.root), score[..., None])[..., 0]
        has_limit = np.where(np.isnan(bias), np.nan, 0.0)
        return Exact(control + has_limit, has_limit, bias)

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        return 0.0


Targets = Coefficients | Contrasts
