"""Exposure series drawn from random processes."""

import datetime
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.limits import check_panel
from simstudy.base.parts import Part, require_number
from simstudy.base.presets import call
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, require, require_choice, require_whole, warn
from simstudy.generators.sources import SYNTHETIC
from simstudy.generators.unit_draws import Draw, as_count, for_units
from simstudy.likelihood.inputs import WIDTH


@dataclass(frozen=True, repr=False)
class Timeline(Part):
    """The dates and units of a simulated series.

    Parameters
    ----------
    periods : int
        The length of each unit's series.
    start : str or date
        The first date. A start such as 1996-W27 gives the columns `year` and `week`, with 52
        weeks in every year.
    frequency : str
        `day`, `week` or `month`.
    units : int
        How many areas or people there are.
    unit : str
        The name of the column that numbers them.

    Examples
    --------
    >>> from simstudy.generators import Timeline
    >>> Timeline(365, start="2019-01-01", units=500, unit="person").calendar().describe()
    'Daily series, 2019-01-01 to 2019-12-31, 365 days; 500 units; no days absent.'
    """

    periods: int
    start: str | int | datetime.date | np.datetime64 = "2000-01-01"
    frequency: str = "day"
    units: int = 1
    unit: str = "unit"

    def __post_init__(self) -> None:
        require_whole("periods", self.periods, 2)
        require_whole("units", self.units)
        require_choice("frequency", self.frequency, ("day", "week", "month"))
        check_panel(self.periods, self.units)

    def calendar(self) -> Calendar:
        """Lay the rows out.

        Returns
        -------
        Calendar
            A row for each unit and period, with no exposures yet.
        """
        steps = np.tile(np.arange(self.periods), self.units)
        time: dict[str, np.ndarray]
        if first := re.fullmatch(r"(\d{4})-W(\d\d?)", str(self.start)):
            years, weeks = np.divmod(int(first[2]) - 1 + steps, 52)
            time = {"year": int(first[1]) + years, "week": weeks + 1}
        else:
            try:
                start = np.datetime64(str(self.start), "M" if self.frequency == "month" else "D")
            except ValueError:
                raise SimstudyError(f"start must be like 2000-01-31; got {self.start}.") from None
            dates = start + steps * (7 if self.frequency == "week" else 1)
            time = {"date": dates.astype("datetime64[s]")}
        unit = {self.unit: np.repeat(np.arange(self.units) + 1, self.periods)}
        unit = unit if self.units > 1 else {}
        return Calendar.from_frame(pd.DataFrame(unit | time), list(time), list(unit))


def year_angle(calendar: Calendar) -> np.ndarray:
    """How far round the year each row is, in radians."""
    if calendar.dates is not None:
        return 2 * np.pi * calendar.field("day_of_year") / 365
    if calendar.frequency == "week" and "week" in calendar.columns:
        return 2 * np.pi * calendar.field("week") / 52
    return 2 * np.pi * calendar.period / calendar.periods_per_year


def harmonic_sum(angle: np.ndarray, sine: Any, cosine: Any) -> np.ndarray:
    """Σ_k sine_k sin(kθ) + cosine_k cos(kθ); each may be one number or a list."""
    total = np.zeros(len(angle))
    for wave, coefficients in ((np.sin, sine), (np.cos, cosine)):
        for k, coefficient in enumerate(np.atleast_1d(coefficients), start=1):
            require_number("A harmonic's coefficient", coefficient)
            total += coefficient * wave(k * angle)
    return total


def quick_exp(values: np.ndarray) -> np.ndarray:
    """The exponential to 12 digits, far faster than NumPy's. It may overwrite `values`."""
    from simstudy.generators.compiled import exponentiate

    if np.fmax.reduce(values, axis=None) > 700:
        return np.exp(values)
    flat = values.ravel()
    whole = len(flat) - len(flat) % WIDTH
    rest = np.resize(flat[whole:], (1, WIDTH))
    exponentiate(flat[:whole].reshape(-1, WIDTH))
    exponentiate(rest)
    flat[whole:] = rest[0, : len(flat) - whole]
    return flat.reshape(values.shape)


def autoregress(noise: np.ndarray, correlation: float) -> np.ndarray:
    """Stationary AR(1) series of unit variance along the first axis, from unit normal noise."""
    from simstudy.generators.compiled import fill_autoregression

    columns = np.ascontiguousarray(noise, float).reshape(len(noise), -1)
    series = np.empty(columns.shape)
    fill_autoregression(columns, float(correlation), series)
    return series.reshape(noise.shape)


def correlated_noise(
    rng: np.random.Generator, calendar: Calendar, autocorrelation: float, shared: float = 0.0
) -> np.ndarray:
    """(rows,): unit normal noise, AR(1) in time, with the correlation `shared` between units."""
    # Every period is drawn, absent or not, so that the correlation goes by time.
    check_panel(calendar.n_periods, calendar.n_units)
    noise = rng.standard_normal((calendar.n_periods, calendar.n_units))
    if shared:
        common = rng.standard_normal((calendar.n_periods, 1))
        noise = np.sqrt(shared) * common + np.sqrt(1 - shared) * noise
    return autoregress(noise, autocorrelation)[calendar.period, calendar.unit]


@dataclass(frozen=True, repr=False, kw_only=True)
class _Process(Part):
    """One series for all replicates, fixed by `seed`; or, with `redraw`, a new one for each."""

    timeline: Timeline | Mapping[str, Any]
    redraw: bool = False
    seed: int = 0
    inputs: str = SYNTHETIC

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0)
        if isinstance(self.timeline, Mapping):
            self._normalise(timeline=call(Timeline, dict(self.timeline), "timeline"))

    @property
    def _timeline(self) -> Timeline:
        assert isinstance(self.timeline, Timeline)
        return self.timeline

    def _exp(self, values: np.ndarray) -> np.ndarray:
        return quick_exp(values) if self.redraw else np.exp(values)

    @cached_property
    def _empty(self) -> Calendar:
        return self._timeline.calendar()

    @cached_property
    def calendar(self) -> Calendar:
        series = self._series(np.random.default_rng(self.seed))
        return self._empty.with_columns(series, varying=self.redraw)

    def draw(self, streams: Streams) -> dict[str, np.ndarray]:
        block = defaultdict[str, np.ndarray](lambda: np.empty((len(streams), len(self._empty))))
        for replicate, rng in enumerate(streams.generators("exposures")):
            for name, values in self._series(rng).items():
                block[name][replicate] = values
        return dict(block)

    def _series(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        raise NotImplementedError


@dataclass(frozen=True, repr=False, kw_only=True)
class MovingAverage(_Process):
    """An exposure whose logarithm is a moving average of normal noise (Lumley and Levy 2000).

    Each unit has an independent series.

    Parameters
    ----------
    timeline : Timeline or dict
        The dates and units.
    redraw : bool
        Whether each replicate has a new series. Otherwise one series serves them all.
    seed : int
        Picks the series when it is not redrawn.
    inputs : str
        A few words for reports on where the data come from.
    name : str
        The name of the column.
    coefficients : list of float
        The weights of the noise, from the earliest period to the current one.
    sd : float
        The standard deviation of the noise.

    Examples
    --------
    >>> from simstudy.generators import MovingAverage
    >>> list(MovingAverage(timeline={"periods": 100}, name="no2").calendar.columns)
    ['date', 'no2']
    """

    name: str = "pm"
    coefficients: Sequence[float] = (0.1, 0.2, 0.2, 0.3, 0.6, 1.0)
    sd: float = 0.1

    def _series(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        coefficients = np.atleast_1d(self.coefficients)
        periods, order = self._timeline.periods, len(coefficients)
        noise = rng.normal(0, self.sd, (self._timeline.units, periods + order - 1))
        average = coefficients[0] * noise[:, :periods]
        for j in range(1, order):
            average += coefficients[j] * noise[:, j : j + periods]
        return {self.name: self._exp(average).ravel()}


@dataclass(frozen=True, repr=False, kw_only=True)
class Episodes(_Process):
    """An exposure that is 1 in a few of each unit's periods, chosen at random, and otherwise 0.

    Parameters
    ----------
    timeline : Timeline or dict
        The dates and units.
    redraw : bool
        Whether each replicate has a new series. Otherwise one series serves them all.
    seed : int
        Picks the series when it is not redrawn.
    inputs : str
        A few words for reports on where the data come from.
    count : int, Draw or dict
        How many periods of exposure each unit has, as in 36 or `{"integers": [1, 5]}`.
    name : str
        The name of the column.

    Examples
    --------
    >>> from simstudy.generators import Episodes
    >>> people = Episodes(timeline={"periods": 365, "units": 3}, count=36)
    >>> people.calendar.columns.groupby("unit")["episode"].sum().tolist()
    [36.0, 36.0, 36.0]
    """

    count: int | Draw | Mapping[str, Any]
    name: str = "episode"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise(count=as_count("The count of episodes", self.count))

    def _series(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        from simstudy.generators.compiled import mark_episodes

        periods, units = self._timeline.periods, self._timeline.units
        counts = for_units(self.count, rng, units).astype(np.int64)
        require(
            counts.max() <= periods,
            f"A unit cannot have {counts.max()} episodes in {periods} periods. Lower the count.",
        )
        exposed = np.zeros((units, periods))
        mark_episodes(counts, rng.random(counts.sum()), exposed)
        return {self.name: exposed.ravel()}


@dataclass(frozen=True, repr=False)
class Variable(Part):
    """One variable of a `SeasonalProcess`: a mean, a season, a trend and AR(1) anomalies.

    Parameters
    ----------
    mean : float
        The mean at the start, without the season.
    sine, cosine : float or list of float
        The coefficients of the annual sine and cosine, or lists with one for each harmonic.
    trend : float
        The change per year.
    sd : float
        The standard deviation of the anomalies.
    autocorrelation : float
        The correlation of the anomalies between consecutive periods.
    variance_sine, variance_cosine : float
        The anomalies' variance is sd² plus an annual harmonic with these coefficients.
    unit_sd : float
        The standard deviation of each unit's own anomalies about the series that all share.
    log : bool
        Whether the sum of all these is the logarithm of the variable.
    counts : bool
        Whether the variable is a Poisson count with that mean.
    interquartile_range : float, optional
        Rescales the variable to have this interquartile range.

    Examples
    --------
    >>> from simstudy.generators import SeasonalProcess, Variable
    >>> temp = Variable(mean=12, cosine=-8, sd=4, autocorrelation=0.75)
    >>> weather = SeasonalProcess(timeline={"periods": 3652}, variables={"temp": temp})
    >>> round(weather.calendar.columns["temp"].mean())
    12
    """

    mean: float = 0.0
    sine: float | Sequence[float] = 0.0
    cosine: float | Sequence[float] = 0.0
    trend: float = 0.0
    sd: float = 1.0
    autocorrelation: float = 0.0
    variance_sine: float = 0.0
    variance_cosine: float = 0.0
    unit_sd: float = 0.0
    log: bool = False
    counts: bool = False
    interquartile_range: float | None = None

    def __post_init__(self) -> None:
        for name in ("mean", "trend"):
            require_number(name, getattr(self, name))
        for name in ("sd", "unit_sd"):
            require_number(name, getattr(self, name), 0)
        require_number("autocorrelation", self.autocorrelation, -0.999, 0.999)
        swing = np.hypot(self.variance_sine, self.variance_cosine)
        require(swing <= self.sd**2, "The seasonal swing of the variance must be less than sd².")

    def _finish(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.interquartile_range:
            values = values * self.interquartile_range / np.ptp(np.quantile(values, [0.25, 0.75]))
        return rng.poisson(values).astype(float) if self.counts else values


@dataclass(frozen=True, repr=False, kw_only=True)
class SeasonalProcess(_Process):
    """Simulated weather or pollution: several seasonal, autocorrelated variables.

    Parameters
    ----------
    timeline : Timeline or dict
        The dates and units.
    redraw : bool
        Whether each replicate has a new series. Otherwise one series serves them all.
    seed : int
        Picks the series when it is not redrawn.
    inputs : str
        A few words for reports on where the data come from.
    variables : dict
        The columns by name, each a `Variable` or its keys.
    correlations : list
        The correlations between their anomalies, as in `[["temp", "o3", 0.3]]`.
    shared : bool, optional
        Whether the units all have the same anomalies, or each has independent ones. If it is not
        given they are shared, with a warning for any variable that has no `unit_sd`.

    Examples
    --------
    >>> from simstudy.generators import SeasonalProcess
    >>> cities = SeasonalProcess(
    ...     timeline={"periods": 365, "units": 2, "unit": "city"},
    ...     variables={"temp": {"mean": 12, "cosine": -8, "sd": 4}},
    ...     shared=False,
    ... )
    >>> list(cities.calendar.columns)
    ['city', 'date', 'temp']
    """

    variables: Mapping[str, Any]
    correlations: Sequence[Sequence[Any]] = field(default_factory=list)
    shared: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.variables, "Give SeasonalProcess at least one variable.")
        made = {
            name: call(Variable, dict(v), f"variable {name}") if isinstance(v, Mapping) else v
            for name, v in self.variables.items()
        }
        for name, variable in made.items():
            require(
                isinstance(variable, Variable),
                f"Give the variable {name} its settings, as in {{mean: 12, sd: 3}}.",
            )
        self._normalise(variables=dict(sorted(made.items())))
        same = [name for name, variable in made.items() if variable.sd and not variable.unit_sd]
        if same and self.shared is None and self._timeline.units > 1:
            warn(
                f"All {self._timeline.units:,} units have the same series of {' and '.join(same)}. "
                "Give SeasonalProcess shared: false for a series each, or shared: true if one is "
                "meant. A variable's unit_sd makes the units vary about one series."
            )

    def settings(self) -> dict[str, Any]:
        # To say that the series is shared only confirms the default, so the study is the same.
        return {k: v for k, v in super().settings().items() if k != "shared" or not v}

    @cached_property
    def _mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Give independent noise the anomalies' correlations: in the first period, and after."""
        names = list(self.variables)
        target = np.eye(len(names))
        for given in self.correlations:
            require(np.size(given) == 3, "Give the correlations as in [[temp, pm10, 0.3]].")
            first, second, correlation = given
            require_number(f"The correlation of {first} and {second}", correlation, -1, 1)
            for name in (first, second):
                require_choice("variable", name, names)
            i, j = names.index(first), names.index(second)
            target[i, j] = target[j, i] = correlation
        rho = np.array([variable.autocorrelation for variable in self.variables.values()])
        innovation_sd = np.sqrt(1 - rho**2)
        needed = target * (1 - np.outer(rho, rho)) / np.outer(innovation_sd, innovation_sd)
        require(
            np.linalg.eigvalsh(needed).min() > 0,
            "No series has these correlations with these autocorrelations. Weaken some of them.",
        )
        return np.linalg.cholesky(target), np.linalg.cholesky(needed)

    @cached_property
    def _angle(self) -> np.ndarray:
        return year_angle(self._empty)[: self._timeline.periods]

    def _series(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        periods, units = self._timeline.periods, self._timeline.units
        angle = self._angle
        years = np.arange(periods) / self._empty.periods_per_year
        n_series = 1 if self.shared or self.shared is None else units
        noise = rng.standard_normal((periods, n_series, len(self.variables)))
        if len(self.correlations):
            first, later = self._mixing
            noise = np.concatenate([noise[:1] @ first.T, noise[1:] @ later.T])
        series = {}
        for j, (name, v) in enumerate(self.variables.items()):
            variance = v.sd**2 + harmonic_sum(angle, v.variance_sine, v.variance_cosine)
            values = np.empty((units, periods))
            np.multiply(autoregress(noise[..., j], v.autocorrelation).T, np.sqrt(variance), values)
            values += v.mean + harmonic_sum(angle, v.sine, v.cosine) + v.trend * years
            if v.unit_sd:
                own = autoregress(rng.standard_normal((periods, units)), v.autocorrelation)
                values += v.unit_sd * own.T
            series[name] = v._finish((self._exp(values) if v.log else values).ravel(), rng)
        return series
