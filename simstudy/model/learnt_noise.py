"""Learn from real counts how they scatter about a stiff baseline, as a generator's sampler.

The residuals' spectrum is matched, in broad bands, by three parts: independent overdispersion,
AR(1) noise in the log rate and, if one half of the year is much the noisier, epidemics.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from simstudy.data.calendar import Calendar
from simstudy.estimators.serial_variance import Circle
from simstudy.generators.fluctuations import YEAR, Epidemics, Fluctuating, days_since_january

MEMORIES = np.geomspace(0.7, 60, 24)  # days in which AR(1) noise falls by a factor of e
WIDTHS = np.geomspace(4, 30, 12)  # of an epidemic, in days
CLEAR_GAIN = 6.0  # in deviance, for noise to be believed
LOUDER = 1.8  # how many times the slow noise of the quiet season shows epidemics
SLOW = 15  # cycles a year, or fewer
MOST_SAY = 60  # frequencies: a wider band counts for no more, so that slow noise is matched too


class _Spectrum(NamedTuple):
    """Of Pearson residuals, by band."""

    power: np.ndarray
    of_sum: np.ndarray  # over the units
    sizes: np.ndarray  # how many frequencies each has
    rate: float  # a variance of 1 in the log rate gives the residuals this variance


def learn_noise(calendar: Calendar, counts: np.ndarray, means: np.ndarray, df: int) -> Fluctuating:
    """`means` are the baseline's fitted counts, or missing. It spent `df` on slow changes."""
    is_used = ~np.isnan(means)
    residuals = np.nan_to_num((counts - means) / np.sqrt(means))
    circle, step = Circle(calendar, is_used), YEAR / calendar.periods_per_year
    angles = 2 * np.pi * np.arange(circle.edges[-1]) / circle.length

    def in_bands(shape: np.ndarray) -> np.ndarray:
        return np.add.reduceat(shape, circle.edges[:-1]) / np.diff(circle.edges)

    def spectrum(rows: np.ndarray) -> _Spectrum:
        own = circle.transform(residuals * rows) * np.sqrt(circle.n_used / rows.sum())
        # The baseline has absorbed a part of the slowest band.
        own[:, : circle.edges[1]] /= np.sqrt(max(1 - df / (2 * circle.edges[1]), 0.3))
        powers = circle.spectrum(own), circle.spectrum(own.sum(axis=0, keepdims=True))
        return _Spectrum(*powers, np.diff(circle.edges), means[rows].mean())

    whole, rhos = spectrum(is_used), np.exp(-step / MEMORIES)
    level = float(residuals @ residuals) / max(is_used.sum() - df - calendar.n_units, 1)
    shapes = [in_bands((1 - rho**2) / (1 - 2 * rho * np.cos(angles) + rho**2)) for rho in rhos]
    best, (white, slow), fitted = _match(whole, shapes)
    if len(fitted) < 3 or _deviance(whole, level) - _deviance(whole, fitted) < CLEAR_GAIN:
        return Fluctuating(dispersion=max(1.0, round(float(level), 2)))

    # Is the slow noise much louder in one half of the year than in the other?
    passed = (
        circle.beyond_white(residuals, white) if white < whole.power.max() else np.zeros((1, 1))
    )
    energy = fft.irfft(passed, circle.length)[calendar.unit % len(passed), calendar.period] ** 2
    days = days_since_january(calendar)[calendar.period]
    beyond = (energy - np.nan_to_num(means) * energy[is_used].mean() / whole.rate) * is_used
    peak = np.angle(beyond @ np.exp(2j * np.pi * days / YEAR)) % (2 * np.pi) * YEAR / (2 * np.pi)
    from_peak = (days - peak + YEAR / 2) % YEAR - YEAR / 2
    is_loud, epidemics, rate = is_used & (np.abs(from_peak) < YEAR / 4), None, whole.rate
    if circle.years >= 3 and 0.3 < is_loud.sum() / is_used.sum() < 0.7:
        loud, quiet = spectrum(is_loud), spectrum(is_used & ~is_loud)
        k, (_, quiet_slow), quiet_fitted = _match(quiet, shapes)
        expected = quiet_fitted + quiet_slow * max(loud.rate / quiet.rate - 1, 0) * shapes[k]
        is_slow = circle.edges[:-1] < SLOW * circle.years
        if np.average(loud.power / expected, weights=loud.sizes * is_slow) > LOUDER:
            bells = (2 * w * np.sqrt(np.pi) * np.exp(-((w * angles) ** 2)) for w in WIDTHS / step)
            j, (_, extra), _ = _match(loud, map(in_bands, bells), expected)
            excess = np.maximum(energy - energy[is_used & ~is_loud].mean(), 0) * is_loud
            spread = np.sqrt(np.average(from_peak**2, weights=excess + 1e-300))
            epidemics = _epidemics(extra / loud.rate, WIDTHS[j], peak, spread)
            best, slow, rate = k, quiet_slow, quiet.rate
    return Fluctuating(
        dispersion=max(1.0, round(white, 2)),
        sd=round(float(np.sqrt(np.log1p(slow / rate))), 4),
        autocorrelation=round(float(rhos[best]), 3),
        shared=_shared(whole, white, calendar.n_units),
        epidemics=epidemics,
    )


def _match(
    seen: _Spectrum, shapes: Iterable[np.ndarray], known: np.ndarray | float = 0.0
) -> tuple[int, list[float], np.ndarray]:
    """Which shape, on a level floor, best explains the power; the sizes of both; and the fit."""
    fits, say = [], np.minimum(seen.sizes, MOST_SAY)
    for shape in shapes:
        columns, fitted = np.column_stack([np.ones(len(shape)), shape]), seen.power + 1e-9
        for _ in range(3):  # a band's error is in proportion to its power
            weights = np.sqrt(say) / fitted
            sizes = nnls(columns * weights[:, None], (seen.power - known) * weights)[0]
            fitted = known + columns @ sizes + 1e-9
        fits.append((_deviance(seen._replace(sizes=say), fitted), sizes.tolist(), fitted))
    best = int(np.argmin([fit[0] for fit in fits]))
    return best, *fits[best][1:]


def _deviance(seen: _Spectrum, fitted: np.ndarray | float) -> float:
    """Whittle's, less a constant."""
    return float(2 * seen.sizes @ (np.log(fitted + 1e-9) + seen.power / (fitted + 1e-9)))


def _epidemics(variance: float, width: float, peak: float, spread: float) -> Epidemics:
    """Those that give the rate this relative `variance` over the half-year around their peak."""
    peak_sd = np.sqrt(max(spread**2 - width**2 / 2, width**2 / 4))
    overlap = width / np.hypot(width, peak_sd)  # the mean wave's height, for waves of height 1
    relative = np.sqrt(variance * YEAR / 2 / (width * np.sqrt(np.pi) * (4 / 3 - overlap)))
    height = relative / max(1 - relative * overlap, 0.2)  # the baseline holds the mean wave
    return Epidemics(
        height=round(float(height), 3),
        width=round(width),
        peak_day=round(peak),
        peak_sd=round(peak_sd),
    )


def _shared(seen: _Spectrum, white: float, n_units: int) -> float:
    """The slow noise's correlation between units, from how much louder their sum is."""
    slow = np.sum((seen.power - white)[:4])
    if n_units == 1 or slow <= 0:
        return 0.0
    louder = np.sum((seen.of_sum - seen.power)[:4])
    return round(float(np.clip(louder / ((n_units - 1) * slow), 0, 1)), 2)
