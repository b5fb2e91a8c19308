"""Conditional logistic regression for matched sets that hold several cases."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from simstudy.base.parts import Part
from simstudy.errors import warn
from simstudy.estimators.base import Batch, Estimates, Estimator
from simstudy.estimators.conditional import ConditionalLogit
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model

MOST_CHOICES = 2_000_000


def logit_for(sets: MatchedSets, counts: np.ndarray) -> Estimator:
    """The estimator that fits these sets as `clogit` does."""
    is_case = counts[sets.members] > 0
    cases = np.bincount(np.repeat(np.arange(len(sets)), sets.sizes), is_case).astype(int)
    if cases.max() < 2 and np.nanmax(counts) < 2:
        return ConditionalLogit()
    if np.nanmax(counts) < 2 and sum(map(math.comb, sets.sizes, cases)) <= MOST_CHOICES:
        return ExactLogit()
    warn(
        "The matched sets have counts above 1, or too many cases for the exact likelihood. Each "
        'case is compared with its whole set, as by clogit(method="breslow"). That is right for '
        "counts of events, and too near to no effect if each row is a person."
    )
    return ConditionalLogit()


@dataclass(frozen=True, repr=False)
class ExactLogit(Part):
    """A set's m cases are compared with every other choice of m of its rows. For one replicate."""

    def fit(self, batch: Batch) -> Estimates:
        is_case, sums, chosen = batch.counts[0] > 0, [], []
        columns = np.column_stack([batch.offset[0], batch.x[0]])
        for rows in np.split(batch.sets.members, batch.sets.starts[1:-1]):
            choices = np.array(list(combinations(rows, is_case[rows].sum())), int)
            sums.append(columns[choices].sum(axis=1))
            chosen.append(is_case[choices].all(axis=1))
        sets = MatchedSets.strata(np.repeat(np.arange(len(sums)), list(map(len, sums))))
        stacked = np.concatenate(sums)[None]
        model = Model(sets, batch.names, stacked[..., 1:].copy(), stacked[..., 0].copy())
        events = Events.from_counts(np.concatenate(chosen).astype(float))
        found = ConditionalLogit().fit(Batch(model, events, batch.calendar, batch.streams))
        llf = FittedSets(model, np.nan_to_num(found.estimate[0])).log_likelihood(events)
        return replace(found, n_events=np.nan, extras={"llf": np.array([llf])})
