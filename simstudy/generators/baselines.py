"""Baselines: how the event rate would run with no exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.errors import require, require_choice
from simstudy.generators.processes import harmonic_sum, year_angle
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, solve
from simstudy.series.calendar import Calendar
from simstudy.series.formula import evaluate, evaluate_one, split_formula, term_key
from simstudy.series.names import as_names


@dataclass(frozen=True, repr=False)
class Constant(Part):
    rate: float = 1.0

    def __post_init__(self) -> None:
        require_number("rate", self.rate, 0)

    def rates(self, calendar: Calendar) -> np.ndarray:
        return np.full(len(calendar), float(self.rate))


@dataclass(frozen=True, repr=False)
class Column(Part):
    """Rates held in a column, or given by arithmetic on columns."""

    name: str

    def rates(self, calendar: Calendar) -> np.ndarray:
        return evaluate_one(self.name, calendar)


@dataclass(frozen=True, repr=False)
class Seasonal(Constant):
    """rate × exp(annual harmonics + `trend` × periods since the start)."""

    sine: float | Sequence[float] = 0.0
    cosine: float | Sequence[float] = 0.0
    trend: float = 0.0

    def rates(self, calendar: Calendar) -> np.ndarray:
        require_number("trend", self.trend)
        season = harmonic_sum(year_angle(calendar), self.sine, self.cosine)
        return self.rate * np.exp(season + self.trend * calendar.period)


@dataclass(frozen=True, repr=False)
class YearlyPeak(Part):
    """λ* = μ_y exp{δ cos(2π(week − peak_week)/52)} (Whitaker et al. 2007, section 4.1).

    δ is `amplitude`. μ_y gives each year, counted from the first period, its total.
    """

    amplitude: float
    peak_week: float
    totals: Sequence[float]

    def rates(self, calendar: Calendar) -> np.ndarray:
        year = (calendar.period // calendar.periods_per_year).astype(int)
        require(
            len(self.totals) == year.max() + 1,
            f"The series has {year.max() + 1} years, so give that many totals.",
        )
        shape = np.exp(self.amplitude * np.cos(year_angle(calendar) - np.pi * self.peak_week / 26))
        return shape * (np.asarray(self.totals, float) / np.bincount(year, shape))[year]


@dataclass(frozen=True, repr=False)
class Fitted(Part):
    """The fitted counts of a Poisson model of real counts, less the terms in `without`.

    Each unit has its own level, or each stratum of `design` if one is given.
    """

    formula: str
    without: Sequence[str] = ()
    design: Any = None

    def rates(self, calendar: Calendar) -> np.ndarray:
        response, right = split_formula(self.formula)
        require(response, f"Name the counts to fit, as in 'deaths ~ {right}'.")
        counts, terms = evaluate_one(response, calendar), evaluate(right, calendar)
        require(not np.any(counts < 0), f"The counts in '{response}' must not be negative.")
        sets = MatchedSets.strata(calendar.unit)
        if self.design is not None:
            sets = self.design.matched_sets(calendar)
            require(sets.is_partition, "A fitted baseline needs strata that do not overlap.")
        sets = sets.keeping((terms.complete()[0] & ~np.isnan(counts))[sets.members])
        model, events = (
            Model(sets, terms.names, terms.values, terms.offset),
            Events.from_counts(counts),
        )
        solution = solve(model, events)
        require(
            not np.isin(solution.status, (status.NO_EVENTS, status.NOT_CONVERGED)).any(),
            f"The baseline model '{self.formula}' could not be fitted. Give it fewer terms.",
        )
        keys, left_out = list(map(term_key, terms.source)), map(term_key, as_names(self.without))
        beta = solution.estimate[0]
        for key in left_out:
            require_choice("term", key, keys)
            beta[np.array(keys) == key] = 0
        # Sharing each stratum's events out again keeps the totals as observed.
        rates = np.full(len(calendar), np.nan)
        rates[sets.members] = FittedSets(model, beta).fitted_counts(events)[sets.members]
        return rates


def one_of(choice: str, options: Mapping[str, Any]) -> Any:
    """The baseline of that name, so that a scenario's grid can sweep over several."""
    require_choice("baseline", choice, options)
    return options[choice]
