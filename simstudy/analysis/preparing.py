"""A method's model for a block of replicates: its terms, usable periods and matched sets."""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.analysis.method import Method
from simstudy.analysis.model import matched_sets, true_values, with_extra_terms
from simstudy.errors import require
from simstudy.generators.base import Replicates
from simstudy.generators.permutation import Shuffle
from simstudy.likelihood.solver import Model
from simstudy.series.calendar import Calendar, VariesByReplicate
from simstudy.series.formula import as_term, evaluate, split_formula, term_key, variables


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    calendar: Calendar  # marking the periods that this method can use
    truth: np.ndarray  # (terms,): missing for the nuisance terms
    is_drawn: bool  # each block has values of its own
    is_shuffled: bool  # the values are fixed, and each replicate only deals out their rows

    def for_block(self, data: Replicates) -> "Prepared":
        if self.is_shuffled and isinstance(data.exposures, Shuffle):
            return replace(self, model=replace(self.model, order=data.exposures.order))
        return self


def prepare(method: Method, data: Replicates, earlier: Prepared | None = None) -> Prepared:
    """`earlier` is from another block on the same calendar, and saves work.

    Raises `VariesByReplicate` unless the block's replicates can share their matched sets.
    """
    if earlier is not None and not earlier.is_drawn:
        return earlier
    calendar, drawn = replace(data.calendar, varying=frozenset(data.exposures)), data.exposures
    written = method.formula or " + ".join(as_term(term, calendar) for term in data.truth)
    text = with_extra_terms(split_formula(written)[1], calendar, method.design, method.estimator)
    varies, is_shuffled = bool(set(variables(text)) & set(drawn)), False
    is_bare = not method.lag and {term_key(term) for term in text.split("+")} <= set(drawn)
    if isinstance(drawn, Shuffle) and is_bare:
        drawn, is_shuffled = drawn.unshuffled, True
    terms = evaluate(text, calendar, drawn)
    truth = true_values(terms, dict(data.truth))
    require(
        not np.isnan(truth).all(),
        f"The formula '{written}' has none of the terms whose true value is known: "
        f"{', '.join(data.truth)}. Write one of those in it.",
    )
    for k in np.flatnonzero(~np.isnan(truth)) if method.lag else ():
        terms.values[..., k] = calendar.lagged(terms.values[..., k], method.lag)
    usable = _usable(terms.complete(), data, method.drop_outliers)
    if earlier is not None and np.array_equal(usable, earlier.calendar.usable):
        sets = earlier.model.sets
    else:
        x = None if varies else terms.values[0]
        sets = matched_sets(method.chosen_design, calendar, usable, x, len(terms.names))
    model = Model(sets, terms.names, terms.values, terms.offset)
    masked = replace(calendar, usable=usable)
    return Prepared(model, masked, truth, varies and not is_shuffled, is_shuffled)


def _usable(complete: np.ndarray, data: Replicates, drop_outliers: int | None) -> np.ndarray:
    if np.any(complete != complete[0]):
        raise VariesByReplicate
    calendar = data.calendar
    usable = calendar.usable & complete[0]
    if drop_outliers:
        by_period = np.bincount(calendar.period, data.counts.to_counts()[0])
        usable &= by_period[calendar.period] < drop_outliers
    return usable
