"""Event samplers: from rates to expected counts, and from those to counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.errors import SimstudyError, require, require_whole
from simstudy.formula.terms import evaluate_one
from simstudy.generators.processes import correlated_noise
from simstudy.generators.unit_draws import (
    Draw,
    as_count,
    for_units,
    mean_count,
    on_rows,
    unit_starts,
)
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import starts_of

# Tables serve this many rows or more, with a mean rate in this range and up to this dispersion.
TABLED_ROWS, TABLED_RATES, TABLED_DISPERSION = 1000, (20, 20_000), 20
MOST_PLACED = 30_000_000  # events of one replicate that are placed one by one


def sampler_for(sampler: Any, expected: np.ndarray) -> Any:
    """The sampler that draws a study's counts, given one replicate's `expected` (1, rows).

    At high rates it is a quicker one with the same distribution. That gives a seed other
    replicates, so a generator chooses once, and not for each block.
    """
    if type(sampler) not in (Poisson, Overdispersed) or getattr(sampler, "theta", None):
        return sampler
    rates, dispersion = expected[expected > 0], getattr(sampler, "dispersion", 1.0)
    is_tabled = (
        len(rates) >= TABLED_ROWS
        and TABLED_RATES[0] <= rates.mean() <= TABLED_RATES[1]
        and dispersion <= TABLED_DISPERSION
    )
    return _Tabled(total=sampler.total, dispersion=dispersion) if is_tabled else sampler


def scaled_to(total: Any, rates: np.ndarray) -> np.ndarray:
    return rates if total is None else rates * (total / rates.sum(axis=1, keepdims=True))


@dataclass(frozen=True, repr=False, kw_only=True)
class Poisson(Part):
    """Independent Poisson counts, whose means are the rates.

    Parameters
    ----------
    total : float, optional
        Rescales the rates to give this expected number of events.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Poisson
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=Poisson(total=500))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["expected"].sum())
    500
    """

    total: float | None = None

    def __post_init__(self) -> None:
        if self.total is not None:
            require_number("total", self.total, 0)

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        return scaled_to(self.total, rates)

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> np.ndarray:
        means = np.broadcast_to(expected, (len(streams), len(calendar)))
        pairs = zip(streams.generators("events"), means, strict=True)
        return np.array([rng.poisson(self._latent(mean, calendar, rng)) for rng, mean in pairs])

    def _latent(self, mean: np.ndarray, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        """This replicate's Poisson means, whose expectation is `mean`."""
        return mean


@dataclass(frozen=True, repr=False, kw_only=True)
class Overdispersed(Poisson):
    """Negative binomial counts, which vary more than Poisson ones about the same means μ.

    Parameters
    ----------
    total : float, optional
        Rescales the rates to give this expected number of events.
    dispersion : float
        The variance is this times μ.
    theta : float, optional
        In place of `dispersion`: the variance is μ + μ²/theta.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Overdispersed
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=Overdispersed(total=500, dispersion=2))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["expected"].sum())
    500
    """

    dispersion: float = 1.0
    theta: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("dispersion", self.dispersion, 1)
        if self.theta is not None:
            require_number("theta", self.theta, 1e-6)
            require(self.dispersion == 1, "Give either dispersion or theta, not both.")

    def _latent(self, mean: np.ndarray, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        if self.theta is not None:
            return rng.gamma(self.theta, mean / self.theta)
        excess = self.dispersion - 1
        return rng.gamma(mean / excess, excess) if excess else mean


@dataclass(frozen=True, repr=False, kw_only=True)
class _Tabled(Overdispersed):
    """Poisson counts, or negative binomial ones of variance `dispersion` × μ, from tables."""

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> Any:
        return Events.independent(expected, self.dispersion, streams)


@dataclass(frozen=True, repr=False, kw_only=True)
class Autocorrelated(Poisson):
    """Poisson counts whose log rate carries AR(1) noise, independent between units.

    Parameters
    ----------
    total : float, optional
        Rescales the rates to give this expected number of events.
    sd : float
        The standard deviation of the noise.
    autocorrelation : float
        Its correlation between consecutive periods.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Autocorrelated
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=Autocorrelated(total=500, sd=0.1))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["expected"].sum())
    500
    """

    sd: float = 0.2
    autocorrelation: float = 0.7

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("sd", self.sd, 0)
        require_number("autocorrelation", self.autocorrelation, -0.999, 0.999)

    def _latent(self, mean: np.ndarray, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        series = correlated_noise(rng, calendar, self.autocorrelation)
        return mean * np.exp(self.sd * series - self.sd**2 / 2)


@dataclass(frozen=True, repr=False, kw_only=True)
class Outbreaks(Poisson):
    """Poisson counts, some of which come in outbreaks that last one period.

    Outbreaks are more likely where the rate is high, so the expected counts are unchanged.

    Parameters
    ----------
    total : float, optional
        Rescales the rates to give this expected number of events.
    share : float
        The share of all events that come in outbreaks.
    size : float
        The mean number of events in an outbreak.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Outbreaks
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=Outbreaks(total=500, share=0.1))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["expected"].sum())
    500
    """

    share: float = 0.05
    size: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("share", self.share, 0, 1)
        require_number("size", self.size, 1)

    def _latent(self, mean: np.ndarray, calendar: Calendar, rng: np.random.Generator) -> np.ndarray:
        return (1 - self.share) * mean + self.size * rng.poisson(self.share * mean / self.size)


@dataclass(frozen=True, repr=False)
class FixedTotal(Part):
    """A fixed number of events, each falling in a row with a chance proportional to its rate.

    Parameters
    ----------
    total : int
        The number of events in each replicate.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, FixedTotal
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=FixedTotal(362))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["count"].sum())
    362
    """

    total: int

    def __post_init__(self) -> None:
        require_whole("total", self.total)

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        return scaled_to(self.total, rates)

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> Events:
        return Events.multinomial(expected, self.total, streams)


@dataclass(frozen=True, repr=False)
class Fatal(FixedTotal):
    """Deaths, after which a person is no longer at risk (Lumley and Levy 2000, equation A.2).

    Parameters
    ----------
    total : int
        The number of deaths in each replicate.
    risk : float
        A person's odds of dying in a period are this times the rate.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Fatal
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0.1}, events=Fatal(1000, risk=0.001))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["count"].sum())
    1000
    """

    risk: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("risk", self.risk, 1e-300)

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        odds = self.risk * rates
        units = np.split(np.log1p(odds), unit_starts(calendar)[1:], axis=1)
        survival = np.exp(-np.hstack([unit.cumsum(axis=1) for unit in units]))
        return scaled_to(self.total, odds * survival)


class _PerUnit(Part):
    """Each unit's events fall in its periods with chances proportional to their rates."""

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        means = mean_count(self._totals(calendar))
        sums = np.add.reduceat(rates, unit_starts(calendar), axis=1)
        require(
            np.all((sums > 0) | (means == 0)), "Every unit needs a period with a positive rate."
        )
        require(
            np.broadcast_to(means, calendar.n_units).sum() <= MOST_PLACED,
            f"The units' totals come to more than {MOST_PLACED:,} events. Use Poisson counts.",
        )
        shares = on_rows(np.where(means == 0, 0, means / sums), calendar)
        return np.multiply(shares, rates, out=shares)

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> Events:
        from simstudy.generators.compiled import place_events

        given, bounds = self._totals(calendar), np.append(unit_starts(calendar), len(calendar))
        weights = np.broadcast_to(np.ascontiguousarray(expected, float), (len(streams), bounds[-1]))
        rows = []
        for rng, own in zip(streams.generators("events"), weights, strict=True):
            totals = for_units(given, rng, calendar.n_units).astype(np.int64)
            rows.append(np.empty(totals.sum(), np.int32))
            place_events(own, bounds, totals, rng.random(totals.sum()), rows[-1])
        starts = starts_of(np.array(list(map(len, rows))))
        return Events(starts, np.concatenate(rows), np.ones(starts[-1]), len(calendar))

    def _totals(self, calendar: Calendar) -> Any:
        """A number, a `Draw`, or a number for each unit."""
        return 1


@dataclass(frozen=True, repr=False)
class OnePerUnit(_PerUnit):
    """Exactly one event for each unit, placed with chances proportional to the unit's rates.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, OnePerUnit
    >>> series = MovingAverage(timeline={"periods": 100, "units": 3})
    >>> generator = Composed(series, {"pm": 0.1}, events=OnePerUnit())
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> data.groupby("unit")["count"].sum().tolist()
    [1.0, 1.0, 1.0]
    """


@dataclass(frozen=True, repr=False)
class TotalPerUnit(_PerUnit):
    """A set number of events for each unit, placed with chances proportional to its rates.

    Parameters
    ----------
    total : int, str, Draw or dict
        Each unit's number of events. It is one number for all, the name of a column that holds
        it, or a draw such as `{"integers": [5, 20]}`.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, TotalPerUnit
    >>> series = MovingAverage(timeline={"periods": 100, "units": 3})
    >>> generator = Composed(series, {"pm": 0.1}, events=TotalPerUnit(12))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> data.groupby("unit")["count"].sum().tolist()
    [12.0, 12.0, 12.0]
    """

    total: int | str | Draw | Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.total, str):
            self._normalise(total=as_count("Each unit's total", self.total))

    def _totals(self, calendar: Calendar) -> Any:
        if not isinstance(self.total, str):
            return self.total
        try:
            column = evaluate_one(self.total, calendar)
        except VariesByReplicate:
            raise SimstudyError(
                f"The total cannot be {self.total}, which is redrawn. Give TotalPerUnit the "
                "distribution itself, as in total: {integers: [5, 20]}."
            ) from None
        totals = column[unit_starts(calendar)]
        require(
            np.all((column == on_rows(totals, calendar)) & (column >= 0) & (column % 1 == 0)),
            f"The total {self.total} must be a whole number, the same in all of a unit's rows.",
        )
        return totals


class _FixedEvents(Part):
    """The same events in every replicate, so E[y] = y."""

    is_fixed: ClassVar[bool] = True

    def sample(self, expected: np.ndarray, calendar: Calendar, streams: Streams) -> np.ndarray:
        return expected


@dataclass(frozen=True, repr=False)
class Observed(_FixedEvents):
    """Real counts, the same in every replicate, for a study that redraws the exposures.

    Parameters
    ----------
    column : str
        The column of counts, or arithmetic on columns inside `I()`.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, Observed
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0}, events=Observed("I(period % 2)"))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["count"].sum())
    50
    """

    column: str

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        return evaluate_one(self.column, calendar)[None]


@dataclass(frozen=True, repr=False)
class DrawnOnce(_FixedEvents):
    """A stand-in for real counts: events drawn once from the baseline, and then held fixed.

    Parameters
    ----------
    total : int
        The number of events.
    outbreaks : list of int
        The counts of the periods that stand out.
    ceiling : int, optional
        The most events in any other period.
    seed : int
        Picks the events.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams, DrawnOnce
    >>> series = MovingAverage(timeline={"periods": 100})
    >>> generator = Composed(series, {"pm": 0}, events=DrawnOnce(80, outbreaks=[19], ceiling=4))
    >>> data = generator.generate(Streams("example", range(1))).to_frame()
    >>> round(data["count"].max())
    19
    """

    total: int
    outbreaks: Sequence[int] = ()
    ceiling: int | None = None
    seed: int = 0

    def expected(self, rates: np.ndarray, calendar: Calendar) -> np.ndarray:
        rng, weights = np.random.default_rng(self.seed), rates[0]
        by_period = np.bincount(calendar.period, weights)
        chosen = rng.choice(len(by_period), len(self.outbreaks), False, by_period / by_period.sum())
        ceiling, left = self.ceiling or self.total, self.total - sum(self.outbreaks)
        by_period[chosen] = 0
        require(
            0 <= left <= ceiling * np.count_nonzero(by_period),
            "The events outside the outbreaks do not fit under the ceiling. Check total.",
        )
        events = np.zeros(len(by_period), int)
        while events.sum() < left:
            has_room = by_period * (events < ceiling)
            events += rng.multinomial(left - events.sum(), has_room / has_room.sum())
            events = np.minimum(events, ceiling)
        events[chosen] = self.outbreaks
        # Each event then takes a unit, in proportion to the rates of its period.
        order = np.argsort(calendar.period, kind="stable")
        edges = np.r_[0, np.bincount(calendar.period, weights).cumsum()]
        periods = np.repeat(np.arange(len(events)), events)
        points = rng.uniform(edges[periods], edges[periods + 1])
        rows = order[np.searchsorted(weights[order].cumsum()[:-1], points, side="right")]
        return np.bincount(rows, minlength=len(calendar))[None].astype(float)
