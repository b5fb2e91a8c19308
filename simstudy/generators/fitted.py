"""A Poisson model of real counts, from which a baseline or an effect is learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.parts import Part
from simstudy.base.presets import preset
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.data.names import as_names, simplified
from simstudy.errors import SimstudyError, require, require_choice
from simstudy.formula.terms import (
    Terms,
    evaluate,
    evaluate_one,
    find_term,
    split_formula,
    split_terms,
    variables,
)
from simstudy.formula.used_rows import used_rows
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, solve


@dataclass(frozen=True, repr=False)
class Fitted(Part):
    """A baseline learnt from real counts: the fitted values of a Poisson model.

    Parameters
    ----------
    formula : str
        The model, as in `deaths ~ pm10 + ns(period, df=35)`.
    without : str or list of str
        Terms that are fitted and then left out, because the study sets their effect itself.
    design : Design or str, optional
        Gives each of its strata a level of its own. Otherwise each unit has one.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.DataFrame({"day": range(4), "hot": [0, 1, 0, 1], "deaths": [9, 20, 11, 20]})
    >>> Fitted("deaths ~ hot").rates(Calendar.from_frame(days, "day")).round(1)
    array([10., 20., 10., 20.])
    """

    formula: str
    without: str | Sequence[str] | None = ()
    design: Any = None

    def rates(self, calendar: Calendar) -> np.ndarray:
        fit = fit_counts(self.formula, self.design, calendar)
        left_out = [_found(term, fit.terms.source) for term in as_names(self.without)]
        beta = np.where([term in left_out for term in fit.terms.source], 0.0, fit.estimate)
        # Sharing each stratum's events out again keeps the totals as observed.
        rates, members = np.full(len(calendar), np.nan), fit.model.sets.members
        rates[members] = FittedSets(fit.model, beta).fitted_counts(fit.events)[members]
        return rates

    def kept_terms(self) -> list[str]:
        terms = split_terms(self.formula)
        left_out = [find_term(term, terms) for term in as_names(self.without)]
        return [term for term in terms if term not in left_out]


class CountsFit(NamedTuple):
    model: Model
    events: Events
    terms: Terms
    estimate: np.ndarray
    status: np.ndarray

    def of(self, names: Sequence[str]) -> np.ndarray:
        """The coefficients of these columns, which must all have been estimated."""
        reasons = dict(zip(self.model.names, status.NAMES[self.status], strict=True))
        for name in names:
            require(
                name in reasons,
                f"The effect's column {name} is coded otherwise in the whole model. Learn it "
                "together with the terms that it interacts with.",
            )
            require(
                reasons[name] == "ok",
                f"The effect cannot be learnt, since {name} is {reasons[name]}. Use fewer terms.",
            )
        return self.estimate[list(map(self.model.names.index, names))]


def fit_counts(formula: str, design: Any, calendar: Calendar) -> CountsFit:
    response, right = split_formula(formula)
    require(response, f"Name the counts to fit, as in 'deaths ~ {right}'.")
    try:
        counts = evaluate_one(response, calendar)
        terms = evaluate(right, calendar, infinite_offset=True)
    except VariesByReplicate:
        raise SimstudyError(
            f"The model '{formula}' is fitted once, so it cannot read a column that is redrawn "
            f"({', '.join(sorted(calendar.varying))}). Take that column out of it."
        ) from None
    require(not np.any(counts < 0), f"The counts in '{response}' must not be negative.")
    calendar.check_counts(response, counts)
    sets = MatchedSets.strata(calendar.unit)
    if design is not None:
        design = preset("design", design) if isinstance(design, str) else design
        sets = design.matched_sets(calendar)
        require(sets.is_partition, "A fitted baseline needs strata that do not overlap.")
    sets = sets.keeping(used_rows(terms, calendar, counts).is_used[sets.members])
    model, events = Model(sets, terms.names, terms.values, terms.offset), Events.from_counts(counts)
    solution = solve(model, events)
    require(
        not np.isin(solution.status, (status.NO_EVENTS, status.NOT_CONVERGED)).any(),
        f"The baseline model '{formula}' could not be fitted. Give it fewer terms.",
    )
    return CountsFit(model, events, terms, solution.estimate[0], solution.status[0])


def terms_meant(key: str, formula: str) -> list[str]:
    """The formula's terms that read the column `key`, or else those that `key` spells."""
    terms, column = split_terms(formula), simplified(key.strip("`"))
    reading = [term for term in terms if column in map(simplified, variables(term))]
    return reading or [_found(term, terms, "column or term") for term in split_terms(key)]


def _found(term: str, terms: Sequence[str], kind: str = "term") -> str:
    require_choice(kind, found := find_term(term, terms) or term, dict.fromkeys(terms))
    return found
