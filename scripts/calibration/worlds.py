"""Worlds with a known effect, in plain NumPy. None uses the product's generators."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from dateutil.easter import easter
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

BETA, EVENTS_A_DAY = 0.01, 120
DATES = pd.date_range("2010-01-04", periods=7 * 417)  # eight years of whole weeks
DAYS = np.arange(len(DATES))
YEARS = np.arange(-1, 9)
WINTER = np.cos(2 * np.pi * (DAYS - 12) / 365.25)
Rng = np.random.Generator


def ar1(rng: Rng, rho: float, sd: float, n: int = len(DAYS)) -> np.ndarray:
    return sd * np.sqrt(1 - rho**2) * lfilter([1], [1, -rho], rng.normal(size=n + 500))[500:]


def bumps(peaks: np.ndarray, heights: np.ndarray, rise: float, fall: float) -> np.ndarray:
    distance = DAYS - peaks[:, None]
    return heights @ np.exp(-0.5 * (distance / np.where(distance < 0, rise, fall)) ** 2)


def winters(rng: Rng, sd: float) -> np.ndarray:
    return 12 + 365.25 * YEARS + rng.normal(0, sd, len(YEARS))


def epidemics(rng: Rng) -> np.ndarray:
    """Up to +40% each winter, with an SD of 12 days and a peak that moves by an SD of 30."""
    return np.log1p(bumps(winters(rng, 30), rng.uniform(0, 0.4, len(YEARS)), 12, 12))


def skewed_epidemics(rng: Rng) -> np.ndarray:
    """In six winters of ten, with a quick rise, a slow fall and a lognormal size."""
    heights = rng.lognormal(-1.4, 0.6, len(YEARS)) * (rng.random(len(YEARS)) < 0.6)
    return np.log1p(bumps(winters(rng, 20), heights, 7, 20))


def shock(rng: Rng) -> np.ndarray:
    """One wave that doubles the rate, at any time."""
    return np.log1p(bumps(rng.uniform(60, len(DAYS) - 60, 1), np.ones(1), 14, 14))


def varying_season(rng: Rng) -> np.ndarray:
    size = gaussian_filter1d(rng.normal(size=len(DAYS)), 200, mode="wrap")
    return 0.05 * size / size.std() * WINTER


def outbreaks(rng: Rng) -> np.ndarray:
    """About six a year, in any season, each lasting a week or so."""
    return np.log1p(bumps(rng.uniform(0, len(DAYS), 48), rng.exponential(0.2, 48), 2, 4))


def on_days(*days: str) -> np.ndarray:
    return np.asarray(DATES.strftime("%m-%d").isin(days))


def from_easter(*offsets: int) -> np.ndarray:
    sundays = pd.to_datetime([easter(year) for year in DATES.year.unique()])
    return np.any([DATES.isin(sundays + pd.Timedelta(days=n)) for n in offsets], axis=0)


FIXED = on_days("01-01", "01-06", "05-01", "08-15", "11-01", "12-25")
FIRST_MONDAY_OF_MAY = (DATES.month == 5) & (DATES.day <= 7) & (DATES.weekday == 0)
MOVING = from_easter(-2, 1, 39, 50) | FIRST_MONDAY_OF_MAY | on_days("12-25", "12-26")
LUNAR = np.isin(DAYS, np.round(250 + 354.37 * np.arange(9))[:, None] + [0, 1, 2, 70, 71])
NEVER = np.zeros(len(DAYS), bool)


class World(NamedTuple):
    noise: Callable[[Rng], np.ndarray | float] = lambda rng: 0.0  # in the log rate
    holidays: np.ndarray = NEVER  # with 35% of the usual pollution, and 65% of the usual events
    rate: float = EVENTS_A_DAY


TUNING = {
    "smooth": World(),
    "autocorrelated": World(lambda rng: ar1(rng, 0.9, 0.05)),
    "epidemics": World(epidemics),
    "fixed holidays": World(holidays=FIXED),
    "lunar holidays": World(holidays=LUNAR),
}
HELD_OUT = {
    "varying season": World(varying_season),
    "two time scales": World(lambda rng: ar1(rng, 0.5, 0.06) + ar1(rng, 0.98, 0.05)),
    "skewed epidemics": World(skewed_epidemics),
    "outbreaks": World(outbreaks),
    "one shock": World(shock),
    "8 events a day": World(lambda rng: ar1(rng, 0.9, 0.1) + epidemics(rng), rate=8),
    "moving holidays": World(lambda rng: ar1(rng, 0.8, 0.04), MOVING),
}


def exposure(kind: str, world: World, rng: Rng) -> np.ndarray:
    """Fast is like PM10. Slow is how far the 14-day mean temperature is below 15 °C."""
    if kind == "fast":
        usual = np.exp(3.2 + 0.2 * WINTER - 0.1 * DAYS / len(DAYS) + ar1(rng, 0.55, 0.35))
        return usual * np.where(world.holidays, 0.35, 1)
    anomaly = np.convolve(ar1(rng, 0.8, 3, len(DAYS) + 13), np.ones(14) / 14, "valid")
    return np.maximum(15 - (13 - 8 * WINTER + anomaly), 0)


def draw(
    world: World, x: np.ndarray, step: int, n: int, rng: Rng
) -> tuple[pd.DataFrame, np.ndarray]:
    """The series in periods of `step` days, and `n` sets of counts for it."""
    x = x.reshape(-1, step).mean(axis=1)
    usual = 0.12 * WINTER + 0.03 * (2 * WINTER**2 - 1) - 0.08 * DAYS / len(DAYS)
    usual += np.where(DATES.weekday < 5, 0.02, -0.05) + np.log(0.65) * world.holidays
    usual += BETA * np.repeat(x - x.mean(), step)
    counts = [rng.poisson(world.rate * np.exp(usual + world.noise(rng))) for _ in range(n)]
    series = pd.DataFrame({"date": DATES[::step], "x": x})
    return series, np.reshape(counts, (n, -1, step)).sum(axis=2).astype(float)
