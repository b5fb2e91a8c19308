"""Tests on fixed events and permuted weather, in large samples.

At β = 0 the score is Σ x (y − ŷ), where ŷ shares each case out evenly over its matched set. Over
permutations of x its variance is var(x) Σ (y − ŷ)², while the model takes it to be var(x) times
the sum over cases of 1 − 1/(the set's size). Their ratio decides how often a test rejects.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simstudy.generators.base import Replicates
from simstudy.likelihood.fitted import FittedSets
from simstudy.papers.study import Study, first_replicate, once
from simstudy.study.count_analyser import CountAnalyser
from simstudy.summary.measures import Z_95

SCENARIO = "legionnaires_random_exposures"


class PermutedEvents(NamedTuple):
    """A stand-in for the private case dates."""

    seed: int = 0
    is_local: bool = False  # each outbreak is in one province, or else scattered over them


class PermutationLimit(NamedTuple):
    inflation: float  # the score's true variance over the model's
    dispersion: float  # Pearson's, for strata

    def rejection(self, is_quasi: bool) -> float:
        assumed = self.dispersion if is_quasi else 1.0
        return float(2 * ndtr(-Z_95 * np.sqrt(assumed / self.inflation)))


@once
def generate(study: Study) -> Replicates:
    """The study's choice is of `PermutedEvents`."""
    cell, events = study.cell(SCENARIO), study.choice or PermutedEvents()
    data = first_replicate(cell, events={"seed": events.seed})
    if not events.is_local:
        return data
    counts, period = data.counts.to_counts()[0].copy(), data.calendar.period
    for outbreak in np.flatnonzero(np.bincount(period, counts) > cell.generator.events.ceiling):
        rows = np.flatnonzero(period == outbreak)
        total, worst = counts[rows].sum(), rows[counts[rows].argmax()]
        counts[rows], counts[worst] = 0, total
    return replace(data, counts=counts, expected=counts)


@once
def limit(study: Study, method: str) -> PermutationLimit:
    cell, data = study.cell(SCENARIO), generate(study)
    batch = CountAnalyser(cell.methods[method]).batch(data, cell.streams(range(1)))
    sets = FittedSets(batch.model, np.zeros(len(batch.names)))
    cases, fitted = sets.by_case(batch.cases), sets.fitted_counts(batch.cases)
    squares = (sets.by_row(cases) - fitted) ** 2
    information = cases @ (1 - 1 / batch.sets.sizes[sets.case_sets])
    is_used = fitted > 0
    contrasts = is_used.sum() - len(np.unique(sets.case_sets[cases > 0]))
    dispersion = (squares[is_used] / fitted[is_used]).sum() / contrasts
    return PermutationLimit(squares.sum() / information, dispersion)
