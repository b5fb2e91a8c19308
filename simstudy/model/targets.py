"""What is read from a solved model: the true terms' coefficients, or named estimands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.two_stage import fits_units_apart
from simstudy.formula.terms import Terms, term_key
from simstudy.generators.effects import Effect
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Model, Solution, pick
from simstudy.model.building import SeriesModel
from simstudy.model.contrast import Contrast, naming, term_names
from simstudy.model.contrast_estimates import (
    Reading,
    product,
    read_coefficients,
    read_contrasts,
    read_limit,
)
from simstudy.model.contrast_rows import ContrastRows, through_formula
from simstudy.model.contrast_warnings import review


def true_values(terms: Terms, truth: Mapping[str, float]) -> np.ndarray:
    """(terms,): missing for the nuisance terms."""
    by_key = {term_key(name): float(value) for name, value in truth.items()}
    return np.array([by_key.get(term_key(name), np.nan) for name in terms.names])


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Their score is U at the true β."""

    names: tuple[str, ...]
    columns: np.ndarray
    known: np.ndarray  # (terms,): the true coefficients; missing for the nuisance terms

    @property
    def true_value(self) -> np.ndarray:
        """(1, targets)."""
        return self.known[None, self.columns]

    def with_truth(self, true_value: np.ndarray) -> Self:
        return self

    def of_replicate(self, replicate: int) -> Self:
        return self

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        return read_coefficients(self.columns, fit, batch)

    def read_root(self, root: Solution, matrix: Model, cases: Events) -> Reading:
        columns = self.columns
        std_error = np.sqrt(np.abs(root.covariance[:, columns, columns]))
        reasons = status.NAMES[root.status[:, columns]]
        return Reading.of(root.estimate[:, columns], std_error, reasons)

    def sensitivity(self, root: Solution) -> np.ndarray:
        """(replicates, targets, terms): what turns a score into each target's error."""
        return root.covariance[:, self.columns]

    def scores(
        self, score: np.ndarray, root: Solution, bias: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each target's score and its expectation, from the model's `score` at the truth."""
        return score[:, self.columns], root.score[:, self.columns]

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        """When the counts are their own expectation."""
        return score[:, self.columns]

    def review(self, calendar: Calendar, effect: Effect) -> None:
        """Warn of what the reader might not expect. A coefficient holds no surprise."""


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Their score is c′I⁻¹U(β*), where β* is the root of E U. So its expectation is zero."""

    names: tuple[str, ...]
    rows: ContrastRows
    known: np.ndarray  # (terms,): all missing, since no coefficient need have a true value
    true_value: np.ndarray  # (replicates, targets)
    parts: Mapping[str, tuple[Contrast, ContrastRows]] = field(default_factory=dict)

    @classmethod
    def of(cls, estimands: Mapping[str, Contrast], model: SeriesModel, over: Calendar) -> Self:
        """A contrast that differs between rows is averaged `over` those that its truth is."""
        parts, by_unit = {}, fits_units_apart(model.estimator)
        for name, contrast in estimands.items():
            with naming(name):
                rows = through_formula(contrast, model.terms, over, by_unit, model.delays)
            parts[name] = contrast, rows
        names, joined = term_names(estimands), ContrastRows.join([r for _, r in parts.values()])
        unknown = np.full(len(model.terms.names), np.nan)
        return cls(names, joined, unknown, np.full((1, len(names)), np.nan), parts)

    @property
    def columns(self) -> np.ndarray:
        return self.rows.columns

    def with_truth(self, true_value: np.ndarray) -> Self:
        return replace(self, true_value=true_value)

    def of_replicate(self, replicate: int) -> Self:
        own = self.rows.of_replicate(replicate)
        return replace(self, rows=own, true_value=pick(self.true_value, replicate))

    def read(self, fit: Estimates, batch: Batch) -> Reading:
        return read_contrasts(self.rows, fit, batch)

    def read_root(self, root: Solution, matrix: Model, cases: Events) -> Reading:
        return read_limit(self.rows, root, matrix, cases)

    def sensitivity(self, root: Solution) -> np.ndarray:
        return product(self.rows.weights[0], root.covariance[:, self.columns])

    def scores(
        self, score: np.ndarray, root: Solution, bias: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        has_limit = np.where(np.isnan(bias), np.nan, 0.0)
        return product(self.sensitivity(root), score[..., None])[..., 0] + has_limit, has_limit

    def fixed_score(self, score: np.ndarray) -> np.ndarray | float:
        return 0.0

    def review(self, calendar: Calendar, effect: Effect) -> None:
        for name, (contrast, rows) in self.parts.items():
            review(contrast, rows, calendar, f"The estimand {name}", effect)


Targets = Coefficients | Contrasts
