"""What a model's estimates tend to as events become plentiful.

The score U is linear in the counts, so its expectation is the score of the expected counts. The
root of that, β*, is the limit of the estimates, and β* less the truth is the large-sample bias.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model, Solution, solve
from simstudy.model.building import SeriesModel
from simstudy.model.contrast_estimates import Reading
from simstudy.model.targets import Contrasts, Targets


@dataclass(frozen=True, eq=False)
class LargeSample:
    """A model solved for expected counts. The first axis of each array is the replicate."""

    matrix: Model
    expected: np.ndarray  # (replicates, rows)
    known: np.ndarray  # (terms,): the true coefficients; missing where there is none

    @cached_property
    def cases(self) -> Events:
        return self.matrix.sets.place_expected(self.expected)

    @cached_property
    def at_truth(self) -> np.ndarray:
        """The true β, with the other coefficients solving their own equations."""
        return fill_nuisance(self.matrix, self.cases, self.known)

    @cached_property
    def root(self) -> Solution:
        """Its `estimate` is β*, and its `score` the expected score at the truth."""
        return solve(self.matrix, self.cases, self.at_truth)

    def limit(self, targets: Targets | Contrasts) -> Reading:
        """Their values at β*, with the standard errors that the model would report."""
        return self._linear(targets).read_root(self.root, self.matrix, self.cases)

    def bias(self, targets: Targets | Contrasts) -> np.ndarray:
        return self.limit(targets).estimate - targets.true_value

    def scores(self, targets: Targets, score: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each target's score, its expectation and its bias, from the model's at `at_truth`."""
        bias = self.bias(targets)
        return *self._linear(targets).scores(score, self.root, bias), bias

    def true_std_error(self, targets: Targets) -> np.ndarray:
        """(targets,): the first replicate's real spread, when counts are Poisson."""
        linear, expected = self._linear(targets), self.expected[0]
        pull = linear.sensitivity(self.root)[0]
        fitted = FittedSets(self.matrix[0], self.root.estimate[0])
        variance = (pull @ fitted.poisson_score_variance(expected) * pull).sum(axis=1)
        # An attributable fraction also reads the counts themselves, besides the coefficients.
        for k, direct in getattr(linear, "by_count", {}).items():
            through_beta = fitted.by_row(fitted.case_probability * (fitted.deviation @ pull[k]))
            variance[k] += np.nansum(expected * direct * (direct + 2 * through_beta))
        return np.sqrt(np.where(self.limit(linear).status[0] == "ok", variance, np.nan))

    def _linear(self, targets: Targets | Contrasts) -> Any:
        return targets.at_root(self.root, self.matrix, self.expected)


def fill_nuisance(matrix: Model, expected: Events, truth: np.ndarray) -> np.ndarray:
    """`truth` (terms,), with each missing entry solved for. Returns (replicates, terms)."""
    is_nuisance = np.isnan(truth)
    known = np.nan_to_num(truth)[None]
    return solve(matrix, expected, known, is_nuisance).estimate if is_nuisance.any() else known


def overlap_bias(
    model: SeriesModel, targets: Targets, baseline: np.ndarray, risk: np.ndarray
) -> np.ndarray:
    """(targets,): the bias that would remain if each unit's `baseline` were level.

    Level means spread evenly over the rows used, or as the model's offset says. `risk` is each
    row's true relative risk.
    """
    unit, is_used, offset = model.calendar.unit, model.calendar.usable, model.matrix.offset
    shape = np.where(is_used, 1.0 if offset is None else np.exp(offset[0]), 0.0)
    totals = np.bincount(unit, np.where(is_used, baseline, 0.0))
    level = shape * (totals / np.maximum(np.bincount(unit, shape), 1e-300))[unit]
    expected = np.where(is_used, level * risk, 0.0)
    theory = LargeSample(model.matrix, expected[None], targets.known)
    # An estimand that weighs the periods by their events keeps the weights that its truth has.
    return theory.bias(targets.at_root(theory.root, model.matrix, (baseline * risk)[None]))[0]
