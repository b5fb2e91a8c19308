"""One replicate's matched sets at given coefficients: the pieces of variances and diagnostics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model


@dataclass(frozen=True, eq=False)
class FittedSets:
    """Arrays "by case" follow `sets.case_members`; those "by member" follow `sets.members`."""

    model: Model
    beta: np.ndarray

    @property
    def sets(self) -> MatchedSets:
        return self.model.sets

    @cached_property
    def eta(self) -> np.ndarray:
        """By row."""
        offset = self.model.offset
        return self.model.x[0] @ self.beta + (0 if offset is None else offset[0])

    @cached_property
    def rate_share(self) -> np.ndarray:
        """By member: its share of the set's events, when the baseline is level over the set."""
        eta = self.eta[self.sets.members]
        peak = np.maximum.reduceat(eta, self.sets.starts[:-1])
        return self._normalised(np.exp(eta - peak[self.sets.set_of_member]))

    @cached_property
    def share(self) -> np.ndarray:
        """By member: its probability of being the case, in the likelihood."""
        weights = self.sets.weights
        return self.rate_share if weights is None else self._normalised(self.rate_share * weights)

    @cached_property
    def member_deviation(self) -> np.ndarray:
        """(by member, terms): x_s − x̄."""
        sets = self.sets
        x = self.model.x[0][sets.members] - self.model.x[0][sets.first_rows][sets.set_of_member]
        return x - sets.sum(self.share[:, None] * x)[sets.set_of_member]

    @cached_property
    def deviation(self) -> np.ndarray:
        """(by case, terms): x_t − x̄_t, one event's part in the score."""
        return self.member_deviation[self.sets.case_members]

    @cached_property
    def case_rows(self) -> np.ndarray:
        return self.sets.members[self.sets.case_members]

    @cached_property
    def case_sets(self) -> np.ndarray:
        return self.sets.set_of_member[self.sets.case_members]

    @property
    def case_probability(self) -> np.ndarray:
        """By case: the chance that an event in its row is given its set."""
        chance = self.sets.probability
        return np.ones(len(self.case_rows)) if chance is None else chance

    def by_case(self, cases: Events) -> np.ndarray:
        """Events by place, as counts by case."""
        counts = cases.to_counts()[0]
        return counts if self.sets.is_random else counts[self.case_rows]

    def by_row(self, values_by_case: np.ndarray) -> np.ndarray:
        totals = np.zeros((self.sets.n_rows, *values_by_case.shape[1:]))
        np.add.at(totals, self.case_rows, values_by_case)
        return totals

    def fitted_counts(self, cases: Events) -> np.ndarray:
        """By row: exp(x_t β + Ŝ_t), each set's events shared out (Lu and Zeger 2007, eq. 2.7)."""
        return np.bincount(self.sets.members, self._shared_out(cases), self.sets.n_rows)

    def information(self, cases: Events) -> np.ndarray:
        return self.member_deviation.T @ (self._shared_out(cases)[:, None] * self.member_deviation)

    def fitted_within_sets(self, counts: np.ndarray) -> np.ndarray:
        """By member: its expected count, given all the events in its set's periods."""
        sets = self.sets
        return sets.sum(counts[sets.members])[sets.set_of_member] * self.rate_share

    def leverage(self, counts: np.ndarray, inverse_information: np.ndarray) -> np.ndarray:
        """By case: its own count's pull on its fitted count; for strata, the GLM's hat value."""
        at = self.sets.case_members
        distance = ((self.deviation @ inverse_information) * self.deviation).sum(axis=1)
        return self.rate_share[at] + self.fitted_within_sets(counts)[at] * distance

    def log_likelihood(self, cases: Events) -> float:
        counts = self.by_case(cases)
        return float(counts[counts > 0] @ np.log(self.share[self.sets.case_members][counts > 0]))

    def poisson_score_variance(self, expected: np.ndarray) -> np.ndarray:
        """Var U when counts are Poisson with these means by row."""
        return self.outer_sum(expected[self.case_rows] * self.case_probability)

    def outer_sum(self, weights_by_case: np.ndarray) -> np.ndarray:
        return self.deviation.T @ (weights_by_case[:, None] * self.deviation)

    def _shared_out(self, cases: Events) -> np.ndarray:
        events = np.bincount(self.case_sets, self.by_case(cases), len(self.sets))
        return events[self.sets.set_of_member] * self.share

    def _normalised(self, by_member: np.ndarray) -> np.ndarray:
        return by_member / self.sets.sum(by_member)[self.sets.set_of_member]


def deviance_residuals(counts: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.where(counts > 0, counts * np.log(counts / fitted), 0.0)
    return np.sign(counts - fitted) * np.sqrt(2 * np.maximum(log_ratio - (counts - fitted), 0))
