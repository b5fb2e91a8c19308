"""A variance that allows for runs of high and low counts. docs/methods.md gives its equation.

An estimate's error is Σ a_t e_t, where e is the counts' Pearson error. Sliding the weights a along
the series, to about the same season of another year, shows how large that sum is by chance.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft, sparse

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.estimators.base import Batch
from simstudy.formula.splines import natural_spline
from simstudy.likelihood.events import Events
from simstudy.likelihood.model import side_by_side
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, Solution, pick, solve

HARMONICS = 3  # of the stiff baseline
FEWEST_FREQUENCIES = 12  # in a band
BAND_RATIO = 1.5


def serial_covariance(batch: Batch, solution: Solution, dispersion: np.ndarray) -> np.ndarray:
    """(replicates, terms, terms). The terms of time keep their quasi variance."""
    model, calendar = batch.model, batch.calendar
    require(
        calendar.frequency is not None,
        "The serial variance must know how long a year is. Give the series dates, or say what "
        "its periods are (--frequency day, week or month).",
    )
    covariance = solution.covariance * dispersion[:, None, None]
    is_time = np.array([name in batch.of_time for name in model.names])
    own, is_used = (
        np.flatnonzero(~is_time),
        np.bincount(model.sets.members, None, len(calendar)) > 0,
    )
    sums, circle, baseline = model.kept(
        "serial",
        lambda: (_SetSums(model.sets), Circle(calendar, is_used), _StiffBaseline(calendar)),
        calendar.frequency,
        calendar.period,
    )
    beta, inverse = np.nan_to_num(solution.estimate), np.nan_to_num(solution.covariance)
    x, time = _own_and_time(model, is_time, is_used)
    log_risk = np.where(is_used, batch.offset + (x @ beta[:, own, None].copy())[..., 0], -np.inf)
    counts = np.where(is_used, batch.counts, 0.0)
    residuals = baseline.residuals(counts, _relative(log_risk))
    for r in np.flatnonzero(np.isfinite(dispersion)).tolist():
        noise = circle.beyond_white(residuals[r], dispersion[r])
        if noise.size:
            pull = inverse[r][:, own]
            pulled = pick(x, r)[0] @ pull[own] + time @ pull[is_time]
            rate = _relative(log_risk[r] + time @ beta[r, is_time])
            weights = sums.error_weights(pulled, rate, counts[r])
            covariance[r, own[:, None], own] += circle.variance_over_shifts(weights, noise)
    return covariance


def _own_and_time(
    model: Model, is_time: np.ndarray, is_used: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """The other terms, (replicates, rows, terms), and those of time, which all replicates share."""
    parts = model.parts if model.order is None else (model.x,)
    kinds = np.split(is_time, np.cumsum([part.shape[2] for part in parts[:-1]], dtype=int))

    def columns(of_time: bool) -> tuple[list[np.ndarray], Callable[[], np.ndarray]]:
        chosen = [(p, k == of_time) for p, k in zip(parts, kinds, strict=True) if of_time in k]
        chosen = chosen or [(np.empty((1, len(is_used), 0)), np.empty(0, bool))]
        return [p for p, _ in chosen], lambda: np.ascontiguousarray(
            np.where(is_used[:, None], side_by_side([p[..., k] for p, k in chosen]), 0.0)
        )

    (own, joined), (of_time, joined_time), key = columns(False), columns(True), is_time.tobytes()
    time = model.kept("time", lambda: sparse.csr_array(joined_time()[0]), key, *of_time)
    return model.kept("not time", joined, key, *own), time


def _relative(log_rate: np.ndarray) -> np.ndarray:
    return np.exp(log_rate - log_rate.max(axis=-1, keepdims=True))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.maximum(bottom, 1e-300)


class _StiffBaseline:
    """A baseline too stiff to absorb an epidemic.

    The expected count is a risk × a slow trend × a regular season × a level for each unit and
    weekday.
    """

    def __init__(self, calendar: Calendar) -> None:
        year, period = calendar.periods_per_year, np.arange(float(calendar.n_periods))
        years, is_daily = len(period) / year, calendar.frequency == "day"
        if years > 1.95:
            angles = np.outer(period, np.arange(1, HARMONICS + 1)) * 2 * np.pi / year
            trend = natural_spline(period, round(years))
            self.basis = np.hstack([trend, np.sin(angles), np.cos(angles)])
        else:
            self.basis = natural_spline(period, max(1, round(3 * years)))
        # So smooth a curve is fitted as well, and far sooner, to the totals of each two weeks.
        blocks = MatchedSets.strata(calendar.unit, calendar.period // (14 if is_daily else 1))
        middle = blocks.sum(calendar.period) // blocks.sizes
        units = MatchedSets.strata(calendar.unit[blocks.first_rows])
        names = tuple(map(str, range(self.basis.shape[1])))
        self.model, self.starts = Model(units, names, self.basis[None, middle]), blocks.starts[:-1]
        self.period = calendar.period
        self.level = calendar.unit * 7 + calendar.period % 7 if is_daily else calendar.unit

    def residuals(self, counts: np.ndarray, risk: np.ndarray) -> np.ndarray:
        """(replicates, rows): Pearson's. A row that is not used has a count and a risk of 0."""
        events, at_risk = (np.add.reduceat(each, self.starts, axis=1) for each in (counts, risk))
        model = replace(self.model, offset=np.log(np.maximum(at_risk, 1e-300)))
        curves, level = solve(model, Events.from_counts(events)).estimate, self.level
        residuals = np.empty(risk.shape)
        for r, coefficients in enumerate(np.nan_to_num(curves)):
            log_baseline = np.where(risk[r] > 0, (self.basis @ coefficients)[self.period], -np.inf)
            mean = risk[r] * _relative(log_baseline)
            mean *= _ratio(np.bincount(level, counts[r]), np.bincount(level, mean))[level]
            residuals[r] = _ratio(counts[r] - mean, np.sqrt(mean))
        return residuals


class _SetSums:
    """Sums over each row's own matched set."""

    def __init__(self, sets: MatchedSets) -> None:
        def summing(weights: np.ndarray) -> sparse.csr_array:
            return sparse.csr_array((weights, sets.members, sets.starts), (len(sets), sets.n_rows))

        self.plain = summing(np.ones(len(sets.members)))
        self.weighted = self.plain if sets.weights is None else summing(sets.weights)
        self.own, self.can_be_case = sets.places[:, 0], sets.can_be_case

    def error_weights(self, pulled: np.ndarray, rate: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """(terms, rows): a_t = √μ_t I⁻¹ (x_t − x̄_t), where `pulled` is I⁻¹ x, (rows, terms)."""
        fitted = _ratio(self.plain @ counts, self.plain @ rate)[self.own] * rate * self.can_be_case
        mean = _ratio(self.weighted @ (rate[:, None] * pulled), (self.weighted @ rate)[:, None])
        return np.sqrt(fitted) * (pulled - mean[self.own]).T


class Circle:
    """The series bent into a circle of whole years, on which the FFT makes every shift at once."""

    def __init__(self, calendar: Calendar, is_used: np.ndarray) -> None:
        self.calendar, self.n_used = calendar, np.count_nonzero(is_used)
        self.years = max(1, int(np.ceil(calendar.n_periods / calendar.periods_per_year - 0.02)))
        whole = round(self.years * calendar.periods_per_year) if self.years > 2 else 0
        self.length = fft.next_fast_len(max(whole, calendar.n_periods))
        remedy = "Fit units whose spans are far apart separately, or use the robust variance."
        check_limit("rows (periods × units)", self.length * calendar.n_units, remedy)
        edges, end = [0, max(FEWEST_FREQUENCIES, 3 * self.years)], self.length // 2 + 1
        while edges[-1] < end:
            edges.append(max(edges[-1] + FEWEST_FREQUENCIES, round(edges[-1] * BAND_RATIO)))
        self.edges = np.array([*edges[: max(1, len(edges) - 2)], end])  # of the bands of frequency
        # Rows that a shift moves into a gap add nothing, so the mean is over those that meet.
        meeting = fft.irfft((np.abs(self.transform(is_used)) ** 2).sum(axis=0), self.length)
        self._overlap = np.mean(_in_season(self.years, self.length) * meeting) / self.n_used

    def transform(self, values: np.ndarray) -> np.ndarray:
        """From (..., rows) to (..., units, frequencies)."""
        calendar, leading = self.calendar, values.shape[:-1]
        if len(calendar) == calendar.n_units * calendar.n_periods:
            return fft.rfft(values.reshape(*leading, calendar.n_units, -1), self.length)
        grid = np.zeros((*leading, calendar.n_units, self.length))
        grid[..., calendar.unit, calendar.period] = values
        return fft.rfft(grid)

    def spectrum(self, transformed: np.ndarray) -> np.ndarray:
        """The mean power in each band. For independent counts, it is their dispersion."""
        power = (transformed.real**2 + transformed.imag**2).sum(axis=0)
        return np.add.reduceat(power, self.edges[:-1]) / (np.diff(self.edges) * self.n_used)

    def beyond_white(self, residuals: np.ndarray, dispersion: float) -> np.ndarray:
        """Their transform, less the power that the quasi variance has already allowed for."""
        noise = self.transform(residuals)
        power = self.spectrum(noise)
        if len(noise) > 1:  # noise that the units share may show only in their sum
            power = np.maximum(power, self.spectrum(noise.sum(axis=0, keepdims=True)))
        gain = np.sqrt(np.maximum(1 - _ratio(np.asarray(dispersion), power), 0))
        gain = np.trim_zeros(gain, "b")
        return noise[:, : self.edges[len(gain)]] * np.repeat(gain, np.diff(self.edges)[: len(gain)])

    def variance_over_shifts(self, weights: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(terms, terms): the mean square of Σ a_t e_(t+s) over the shifts s."""
        crossed = (self.transform(weights)[..., : noise.shape[1]].conj() * noise).sum(axis=1)
        # Slow noise needs only a few shifts to give the same mean.
        n_shifts = min(self.length, fft.next_fast_len(2 * (noise.shape[1] + self.years), True))
        sums = fft.irfft(crossed, n_shifts) * (n_shifts / self.length)
        # The season and the estimate were fitted to these years, which leaves one year fewer.
        correction = max(self.years, 3) / max(self.years - 1, 2)
        in_season = _in_season(self.years, n_shifts)
        return (sums * in_season) @ sums.T * correction / (n_shifts * self._overlap)


@lru_cache(maxsize=64)
def _in_season(years: int, n_shifts: int) -> np.ndarray:
    """Each shift's weight. Epidemics keep to a season, so whole years count most."""
    if years <= 2:
        return np.ones(n_shifts)
    return np.cos(np.arange(n_shifts) * (np.pi * years / n_shifts)) ** 4
