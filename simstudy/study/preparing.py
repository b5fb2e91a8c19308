"""A method's model for a block of replicates: its terms, usable periods and matched sets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.data.names import match_column
from simstudy.errors import require, unknown
from simstudy.estimators.two_stage import fits_units_apart
from simstudy.formula.terms import (
    Terms,
    as_term,
    evaluate,
    split_formula,
    term_key,
    term_name,
    variables,
)
from simstudy.generators.base import Replicates
from simstudy.generators.permutation import Shuffle
from simstudy.likelihood.solver import Model
from simstudy.model.building import matched_sets, true_values, with_extra_terms
from simstudy.model.contrast import naming, term_names
from simstudy.model.contrast_rows import ContrastRows, through_formula
from simstudy.model.failed_fits import without_denominator
from simstudy.model.targets import Coefficients, Contrasts, Targets
from simstudy.study.method import Method


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    calendar: Calendar  # marking the periods that this method can use
    formula: str  # with the terms that the design and the estimator add
    terms: Terms  # before `delays`
    delays: np.ndarray  # (terms,): how many periods earlier the method takes each
    known: np.ndarray  # (terms,): the coefficients to report, at their true values; else missing
    names: tuple[str, ...]  # of what is reported
    contrasts: Mapping[str, ContrastRows]
    is_drawn: bool  # each block has values of its own
    is_shuffled: bool  # the values are fixed, and each replicate only deals out their rows

    def for_block(self, data: Replicates) -> "Prepared":
        if self.is_shuffled and isinstance(data.exposures, Shuffle):
            return replace(self, model=replace(self.model, order=data.exposures.order))
        return self

    def targets(self, true_contrasts: np.ndarray) -> Targets:
        if self.contrasts:
            return Contrasts(self.names, self._joined, true_contrasts)
        columns = np.flatnonzero(~np.isnan(self.known))
        return Coefficients(self.names, columns, self.known[None, columns])

    @cached_property
    def _joined(self) -> ContrastRows:
        return ContrastRows.join(list(self.contrasts.values()))


def prepare(method: Method, data: Replicates, earlier: Prepared | None = None) -> Prepared:
    """`earlier` is from another block on the same calendar, and saves work.

    Raises `VariesByReplicate` unless the block's replicates can share their matched sets.
    """
    if earlier is not None and not earlier.is_drawn:
        return earlier
    calendar, drawn = replace(data.calendar, varying=frozenset(data.exposures)), data.exposures
    written = _formula(method, data)
    text = with_extra_terms(split_formula(written)[1], calendar, method.design, method.estimator)
    varies, is_shuffled = bool(set(variables(text, calendar.names())) & set(drawn)), False
    is_bare = not method.lag and {term.strip(" `") for term in text.split("+")} <= set(drawn)
    if isinstance(drawn, Shuffle) and is_bare:
        drawn, is_shuffled = drawn.unshuffled, True
    terms = evaluate(text, calendar, drawn, infinite_offset=True)
    truth = true_values(terms, dict(data.truth))
    delays = _delays(method, terms, truth, calendar)
    if method.estimands:
        known, names = np.full_like(truth, np.nan), term_names(method.contrasts)
    else:
        known, names = truth, _true_terms(terms, data.truth, written)
    contrasts, by_unit = {}, fits_units_apart(method.chosen_estimator)
    for name, contrast in method.contrasts.items():
        with naming(name):
            contrasts[name] = through_formula(contrast, terms, calendar, by_unit, delays)

    values = terms.values.copy() if delays.any() else terms.values
    for k in np.flatnonzero(delays):
        values[..., k] = calendar.lagged(values[..., k], int(delays[k]))
    usable = _usable(replace(terms, values=values), data, method.drop_outliers)
    if earlier is not None and np.array_equal(usable, earlier.calendar.usable):
        sets = earlier.model.sets
    else:
        x = None if varies else values[0]
        sets = matched_sets(method.chosen_design, calendar, usable, x, len(terms.names))
    return Prepared(
        model=Model(sets, terms.names, values, terms.offset),
        calendar=replace(calendar, usable=usable),
        formula=text,
        terms=terms,
        delays=delays,
        known=known,
        names=names,
        contrasts=contrasts,
        is_drawn=varies and not is_shuffled,
        is_shuffled=is_shuffled,
    )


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


def _delays(method: Method, terms: Terms, truth: np.ndarray, calendar: Calendar) -> np.ndarray:
    def reads(name: str) -> np.ndarray:
        column = match_column(name, calendar.names())
        return np.isin(terms.names, terms.reading(column).names if column else ())

    delays = np.zeros(len(truth), int)
    if isinstance(method.lag, Mapping):
        for term, periods in method.lag.items():
            is_meant = np.array([term_key(source) == term_key(term) for source in terms.source])
            is_meant = is_meant if is_meant.any() else reads(term)
            if not is_meant.any():
                raise unknown("term to lag", term, dict.fromkeys(terms.source))
            delays[is_meant] = periods
    elif method.lag:
        exposures = [reads(contrast.exposure) for contrast in method.contrasts.values()]
        delays[np.any([~np.isnan(truth), *exposures], axis=0)] = method.lag
    return delays


def _usable(terms: Terms, data: Replicates, drop_outliers: int | None) -> np.ndarray:
    calendar, complete = data.calendar, terms.complete()
    if terms.offset is not None and np.isinf(terms.offset).any():
        counts = data.counts.to_counts() if data.expected is None else data.expected
        complete = complete & ~without_denominator(terms, counts, calendar)
    if np.any(complete != complete[0]):
        raise VariesByReplicate
    usable = calendar.usable & complete[0]
    if drop_outliers:
        by_period = np.bincount(calendar.period, data.counts.to_counts()[0])
        usable &= by_period[calendar.period] < drop_outliers
    return usable
