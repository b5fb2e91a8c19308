"""Baselines: how the event rate would run with no exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice
from simstudy.formula.terms import evaluate_one
from simstudy.generators.fitted import Fitted as Fitted  # where an earlier release had it
from simstudy.generators.processes import harmonic_sum, year_angle


@dataclass(frozen=True, repr=False)
class Constant(Part):
    """The same rate in every period.

    Parameters
    ----------
    rate : float
        Events per period and unit.

    Examples
    --------
    >>> import pandas as pd
    >>> weeks = Calendar.from_frame(pd.DataFrame({"t": range(3)}), "t", frequency="week")
    >>> Constant(20).rates(weeks)
    array([20., 20., 20.])
    """

    rate: float = 1.0

    def __post_init__(self) -> None:
        require_number("rate", self.rate, 0)

    def rates(self, calendar: Calendar) -> np.ndarray:
        return np.full(len(calendar), float(self.rate))


@dataclass(frozen=True, repr=False)
class Column(Part):
    """Rates held in a column.

    Parameters
    ----------
    name : str
        The column, or arithmetic on columns inside `I()`.

    Examples
    --------
    >>> import pandas as pd
    >>> weeks = Calendar.from_frame(pd.DataFrame({"t": range(3), "pop": 500}), "t")
    >>> Column("I(pop / 100)").rates(weeks)
    array([5., 5., 5.])
    """

    name: str

    def rates(self, calendar: Calendar) -> np.ndarray:
        return evaluate_one(self.name, calendar)


@dataclass(frozen=True, repr=False)
class Seasonal(Constant):
    """A seasonal rate with a trend: rate × exp(annual harmonics + trend × period).

    Parameters
    ----------
    rate : float
        Events per period and unit, with no season or trend.
    sine, cosine : float or list of float
        The coefficients of the annual sine and cosine, or lists with one for each harmonic.
    trend : float
        The change in the log rate per period.

    Examples
    --------
    >>> import pandas as pd
    >>> weeks = Calendar.from_frame(pd.DataFrame({"t": range(52)}), "t", frequency="week")
    >>> Seasonal(100, cosine=0.2).rates(weeks)[[0, 26]].round()
    array([122.,  82.])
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
    """A rate with one peak a year, and a total of its own for each year.

    It is μ_y exp{δ cos(2π(week − peak_week)/52)} (Whitaker et al. 2007, section 4.1).

    Parameters
    ----------
    amplitude : float
        δ: the peak is exp(2δ) times as high as the trough.
    peak_week : float
        The week of the year with the highest rate.
    totals : list of float
        The events of each year, counted from the first period. They set μ_y.

    Examples
    --------
    >>> import pandas as pd
    >>> weeks = Calendar.from_frame(pd.DataFrame({"t": range(52)}), "t", frequency="week")
    >>> int(YearlyPeak(3, 10, [5000]).rates(weeks).argmax())
    10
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
    """Pick a baseline by name, so that a scenario's grid can sweep over several.

    Parameters
    ----------
    choice : str
        The name, as a rule `${scenario.grid.baseline}`.
    options : mapping
        The baselines by name.

    Returns
    -------
    object
        The one that `choice` names.

    Examples
    --------
    >>> one_of("low", {"low": Constant(2), "high": Constant(200)})
    Constant(rate=2)
    """
    require_choice("baseline", choice, options)
    return options[choice]
