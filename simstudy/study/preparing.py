"""A method's model of a block of replicates, and what the method is to report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.data.names import match_column
from simstudy.errors import require, unknown
from simstudy.formula.terms import Terms, as_term, split_formula, term_key, term_name
from simstudy.generators.base import Replicates
from simstudy.generators.permutation import Shuffle
from simstudy.model.building import SeriesModel, build_model, with_extra_terms
from simstudy.model.targets import Coefficients, Estimands, Targets, true_values
from simstudy.study.method import Method


@dataclass(frozen=True, eq=False)
class Prepared:
    model: SeriesModel
    targets: Targets
    is_shuffled: bool  # the values are fixed, and each replicate only deals out their rows

    @property
    def is_drawn(self) -> bool:
        """Whether each block has values of its own."""
        return self.model.is_drawn and not self.is_shuffled

    def for_block(self, data: Replicates) -> "Prepared":
        if not (self.is_shuffled and isinstance(data.exposures, Shuffle)):
            return self
        shared = self.model.matrix  # which joins its parts once, for every block
        matrix = replace(shared, columns=shared.values, order=data.exposures.order)
        return replace(self, model=replace(self.model, matrix=matrix))


def prepare(method: Method, data: Replicates, earlier: Prepared | None = None) -> Prepared:
    """`earlier` is from another block on the same calendar, and saves work.

    Raises `VariesByReplicate` unless the block's replicates can share their matched sets.
    """
    if earlier is not None and not earlier.is_drawn:
        return earlier
    calendar, drawn = replace(data.calendar, varying=frozenset(data.exposures)), data.exposures
    written, parts = _formula(method, data), (method.chosen_design, method.chosen_estimator)
    formula, is_shuffled = split_formula(written)[1], False
    if isinstance(drawn, Shuffle) and not method.lag:
        whole = with_extra_terms(formula, calendar, *parts)
        if is_shuffled := {term.strip(" `") for term in whole.split("+")} <= set(drawn):
            drawn = drawn.unshuffled
    model = build_model(
        calendar,
        formula,
        *parts,
        _counts(data) if "offset" in formula else None,  # nothing else needs them, and they cost
        drawn=drawn,
        delays_of=partial(_delays, method, data.truth, calendar),
        is_outlier=_outliers(data, method.drop_outliers) if method.drop_outliers else None,
        earlier=earlier.model if earlier else None,
    )
    if method.estimands:
        return Prepared(model, Estimands.of(method.contrasts, model, calendar), is_shuffled)
    known = true_values(model.terms, data.truth)
    names, columns = _true_terms(model.terms, data.truth, written), np.flatnonzero(~np.isnan(known))
    return Prepared(model, Coefficients(names, columns, known), is_shuffled)


def _formula(method: Method, data: Replicates) -> str:
    if method.formula:
        return method.formula
    effect = data.true_effect()
    if set(effect.coefficients) != set(data.truth):  # a generator that rewrites another's truth
        return " + ".join(as_term(term, data.calendar) for term in data.truth)
    require(effect.formula, "No formula spells this generator's effect. Give the method its own.")
    return str(effect.formula)


def _true_terms(terms: Terms, truth: Mapping[str, float], formula: str) -> tuple[str, ...]:
    """In the generator's spelling, so that all methods store a term under one name."""
    remedy = "a contrast under estimands, which suits any formula"
    require(truth, f"This generator's effect has no one true coefficient. Name {remedy}.")
    spelt = {term_key(term): term for term in truth}
    keys = [key for key in map(term_key, terms.names) if key in spelt]
    require(
        keys,
        f"The formula '{formula}' has none of the terms whose true value is known: "
        f"{', '.join(truth)}. Write one of those in it, or name {remedy}.",
    )
    return tuple(term_name(spelt[key]) for key in keys)


def _delays(
    method: Method, truth: Mapping[str, float], calendar: Calendar, terms: Terms
) -> np.ndarray:
    def reads(name: str) -> np.ndarray:
        column = match_column(name, calendar.names())
        return np.isin(terms.names, terms.reading(column).names if column else ())

    delays = np.zeros(len(terms.names), int)
    if isinstance(method.lag, Mapping):
        for term, periods in method.lag.items():
            is_meant = np.array([term_key(source) == term_key(term) for source in terms.source])
            is_meant = is_meant if is_meant.any() else reads(term)
            if not is_meant.any():
                raise unknown("term to lag", term, dict.fromkeys(terms.source))
            delays[is_meant] = periods
    elif method.lag:
        exposures = [reads(contrast.exposure) for contrast in method.contrasts.values()]
        delays[np.any([~np.isnan(true_values(terms, truth)), *exposures], axis=0)] = method.lag
    return delays


def _counts(data: Replicates) -> np.ndarray:
    return data.counts.to_counts() if data.expected is None else data.expected


def _outliers(data: Replicates, least: int) -> np.ndarray:
    period = data.calendar.period
    return np.bincount(period, data.counts.to_counts()[0])[period] >= least
