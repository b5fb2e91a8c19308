"""What real counts have and a smooth baseline lacks: runs of high days, epidemics and holidays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names
from simstudy.errors import require
from simstudy.formula.holiday import holidays_in
from simstudy.generators.baselines import Constant
from simstudy.generators.processes import correlated_noise, year_angle
from simstudy.generators.samplers import Overdispersed

YEAR = 365.25


@dataclass(frozen=True, repr=False, kw_only=True)
class Epidemics(Part):
    """One wave of extra events each year, whose height and timing are drawn afresh.

    Give it to `Fluctuating`. All units share each wave. Times are in days, even in a weekly series.

    Parameters
    ----------
    height : float
        The mean rise in the rate at a wave's peak: 0.2 is +20%. Each wave's is drawn evenly from 0
        to twice this.
    width : float
        The standard deviation of the wave's bell shape.
    peak_day : float
        The day of the year on which it peaks, on average.
    peak_sd : float
        The standard deviation of that day between years.

    Examples
    --------
    >>> from simstudy.generators import Epidemics, Fluctuating
    >>> Fluctuating(epidemics=Epidemics(height=0.3))
    Fluctuating(epidemics=Epidemics(height=0.3))
    """

    height: float = 0.2
    width: float = 12.0
    peak_day: float = 15.0
    peak_sd: float = 30.0

    def __post_init__(self) -> None:
        require_number("height", self.height, 0)
        require_number("width", self.width, 0.5, YEAR)
        require_number("peak_day", self.peak_day, 0, 366)
        require_number("peak_sd", self.peak_sd, 0, YEAR)

    def _factor(self, days: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What multiplies the rate on these days since a 1 January. Its expectation is 1."""
        years = np.arange(-2, days.max() / YEAR + 2)[:, None]
        distance = days - self.peak_day - YEAR * years
        spread = np.hypot(self.width, self.peak_sd)
        usual = self.height * self.width / spread * _bell(distance / spread).sum(axis=0)
        waves = _bell((distance - rng.normal(0, self.peak_sd, years.shape)) / self.width)
        return (1 + (rng.uniform(0, 2 * self.height, years.shape) * waves).sum(axis=0)) / (
            1 + usual
        )


def _bell(z: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * z**2, where=np.abs(z) < 7, out=np.zeros(z.shape))


def days_since_january(calendar: Calendar) -> np.ndarray:
    """By period: the days since the first year began."""
    start = year_angle(calendar)[np.argmin(calendar.period)] / (2 * np.pi) % 1
    return YEAR * (start + np.arange(calendar.n_periods) / calendar.periods_per_year)


@dataclass(frozen=True, repr=False, kw_only=True)
class Fluctuating(Overdispersed):
    """Counts whose rate wanders about the baseline, and has epidemics, afresh in each replicate.

    Over many replicates the mean count is still the one that the baseline and the effect give. So
    the baseline holds the average winter, and a replicate holds how each winter differs from it.

    Parameters
    ----------
    total : float, optional
        Rescales the rates to this expected number of events.
    dispersion, theta : float
        Independent variation from one period to the next, as in `Overdispersed`.
    sd : float
        The standard deviation of AR(1) noise in the log rate.
    autocorrelation : float
        That noise's correlation between successive periods.
    shared : float
        Its correlation between units, from 0 to 1.
    epidemics : Epidemics, optional
        A wave of extra events each year.

    Examples
    --------
    >>> from simstudy.generators import Composed, Constant, Epidemics, Fluctuating, Streams, Table
    >>> import pandas as pd
    >>> days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730), "x": 0.0})
    >>> events = Fluctuating(sd=0.05, autocorrelation=0.9, epidemics=Epidemics())
    >>> world = Composed(Table(days, "date"), {"x": 0.01}, Constant(120), events)
    >>> round(world.generate(Streams("example", range(100))).counts.to_counts().mean())
    120
    """

    sd: float = 0.0
    autocorrelation: float = 0.9
    shared: float = 0.0
    epidemics: Epidemics | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("sd", self.sd, 0)
        require_number("autocorrelation", self.autocorrelation, -0.999, 0.999)
        require_number("shared", self.shared, 0, 1)

    def _latent(self, mean: np.ndarray, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        return super()._latent(mean * self._factor(calendar, rng), calendar, rng)

    def _factor(self, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        """(rows,): what multiplies the rates in one replicate. Its expectation is 1."""
        factor = np.ones(len(calendar))
        if self.sd:
            noise = correlated_noise(rng, calendar, self.autocorrelation, self.shared)
            factor *= np.exp(self.sd * noise - self.sd**2 / 2)
        if self.epidemics is not None:
            factor *= self.epidemics._factor(days_since_january(calendar), rng)[calendar.period]
        return factor


@dataclass(frozen=True, repr=False)
class Holidays(Part):
    """A baseline whose rate is different on holidays.

    To lower an exposure on the same days, give `Composed` a derived column such as
    `pm10 * (1 - 0.65 * holiday('ES'))`.

    Parameters
    ----------
    days : str or list of str
        As in a formula's `holiday()`: a country such as "ES", or days such as "25 Dec".
    ratio : float
        What multiplies the rate on each of those days. A week changes by its share of them.
    baseline : optional
        The rate on other days.

    Examples
    --------
    >>> from simstudy.generators import Calendar, Constant, Holidays
    >>> import pandas as pd
    >>> days = pd.DataFrame({"date": pd.date_range("2023-12-24", periods=3)})
    >>> Holidays("25 Dec", 0.65, Constant(100)).rates(Calendar.from_frame(days, "date"))
    array([100.,  65., 100.])
    """

    days: str | Sequence[str]
    ratio: float
    baseline: Any = field(default_factory=Constant)

    def __post_init__(self) -> None:
        require(as_names(self.days), "Name the holidays, as in days: ES or days: [1 Jan, 25 Dec].")
        require_number("ratio", self.ratio, 0)
        require(hasattr(self.baseline, "rates"), "baseline must be one such as Constant(120).")

    def rates(self, calendar: Calendar) -> np.ndarray:
        days = holidays_in(calendar, as_names(self.days))
        share = days / round(YEAR / calendar.periods_per_year)
        return self.baseline.rates(calendar) * (1 + (self.ratio - 1) * share)
