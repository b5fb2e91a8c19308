"""Baselines: how the event rate would run with no exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice
from simstudy.formula.terms import evaluate_one, revisions
from simstudy.generators.processes import harmonic_sum, year_angle


@dataclass(frozen=True, repr=False)
class Constant(Part):
    """The same rate in every period.

    - `rate`: Events per period and unit.
    """

    rate: float = 1.0

    def __post_init__(self) -> None:
        require_number("rate", self.rate, 0)

    def rates(self, calendar: Calendar) -> np.ndarray:
        return np.full(len(calendar), float(self.rate))


@dataclass(frozen=True, repr=False)
class Column(Part):
    """Rates held in a column.

    - `name`: The column, or arithmetic on columns inside `I()`.
    """

    name: str

    def rates(self, calendar: Calendar) -> np.ndarray:
        return evaluate_one(self.name, calendar)

    def revisions(self) -> tuple[str, ...]:
        return revisions(self.name)


@dataclass(frozen=True, repr=False)
class Seasonal(Constant):
    """rate × exp(annual harmonics + `trend` × periods since the start).

    - `rate`: Events per period and unit, with no season or trend.
    - `sine`: The coefficient of the annual sine, or a list with one for each harmonic.
    - `cosine`: The same for the cosines.
    - `trend`: The change in the log rate per period.
    """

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

    - `amplitude`: δ.
    - `peak_week`: The week of the year with the highest rate.
    - `totals`: The events of each year, counted from the first period. They set μ_y.
    """

    amplitude: float
    peak_week: float
    totals: Sequence[float]

    def rates(self, calendar: Calendar) -> np.ndarray:
        year = (calendar.period // calendar.periods_per_year).astype(int)
        require(
            np.size(self.totals) == year.max() + 1,
            f"The series has {year.max() + 1} years, so give that many totals.",
        )
        shape = np.exp(self.amplitude * np.cos(year_angle(calendar) - np.pi * self.peak_week / 26))
        return shape * (np.array(self.totals, float, ndmin=1) / np.bincount(year, shape))[year]


def one_of(choice: Any, options: Mapping[Any, Any]) -> Any:
    """The one of `options` that `choice` names, so that a grid can sweep over baselines."""
    require_choice("baseline", choice, options)
    return options[choice]
