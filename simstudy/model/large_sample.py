"""What a model's estimates tend to as events become plentiful.

The score U is linear in the counts, so its expectation is the score of the expected counts. The
root of that, β*, is the limit of the estimates, and β* less the truth is the large-sample bias.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model, Solution, solve
from simstudy.model.building import SeriesModel
from simstudy.model.contrast_estimates import Reading, product
from simstudy.model.targets import AtRoot, Coefficients, Targets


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

    def limit(self, targets: Targets) -> Reading:
        """Their values at β*, with the standard errors that the model would report."""
        return self._at_root(targets).reading

    def bias(self, targets: Targets) -> np.ndarray:
        return self.limit(targets).estimate - targets.true_value

    def scores(self, targets: Targets, score: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each target's score, its expectation and its bias, from the model's at `at_truth`.

        An estimand's score is c′I⁻¹U(β*), where c is its gradient. That has a mean of zero.
        """
        bias = self.bias(targets)
        if isinstance(targets, Coefficients):
            return score[:, targets.columns], self.root.score[:, targets.columns], bias
        zero = np.where(np.isnan(bias), np.nan, 0.0)
        error = product(self._at_root(targets).sensitivity, score[..., None])[..., 0]
        return error + zero, zero, bias

    def true_std_error(self, targets: Targets) -> np.ndarray:
        """(targets,): the first replicate's real spread, when counts are Poisson."""
        (reading, pull, by_count), expected = self._at_root(targets), self.expected[0]
        variance = (pull[0] @ self._fitted.poisson_score_variance(expected) * pull[0]).sum(axis=1)
        # An attributable fraction also reads the counts themselves, besides the coefficients.
        for k, direct in by_count.items():
            variance[k] += np.nansum(expected * direct * (direct + 2 * self.influence(targets, k)))
        return np.sqrt(np.where(reading.status[0] == "ok", variance, np.nan))

    def influence(self, targets: Targets, which: int | slice = slice(None)) -> np.ndarray:
        """(rows, targets): what one more event adds to each, through the coefficients."""
        by_case = self._at_root(targets).sensitivity[0, which] @ self._fitted.deviation.T
        return self._fitted.by_row((by_case * self._fitted.case_probability).T)

    @cached_property
    def _fitted(self) -> FittedSets:
        return FittedSets(self.matrix[0], self.root.estimate[0])

    def _at_root(self, targets: Targets) -> AtRoot:
        return targets.at_root(self.root, self.matrix, self.cases, self.expected)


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
    limit = targets.at_root(theory.root, model.matrix, theory.cases, (baseline * risk)[None])
    return (limit.reading.estimate - targets.true_value)[0]
