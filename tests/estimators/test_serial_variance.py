import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import simstudy
from simstudy import designs, estimators
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.estimators.serial_variance import Circle
from simstudy.likelihood.events import Events
from simstudy.model.building import build_model

SERIAL = estimators.TimeSeries("serial")


def ar1(rng, rho, sd, shape):
    return sd * np.sqrt(1 - rho**2) * lfilter([1], [1, -rho], rng.normal(size=shape))


def world(sd, replicates=1, years=5, step=1, units=1, seed=0):
    """A slow exposure, and counts with AR(1) noise. The units share both."""
    rng, n = np.random.default_rng(seed), 364 * years
    winter = np.cos(2 * np.pi * np.arange(n) / 365.25)
    x = 3 * winter + np.convolve(ar1(rng, 0.8, 3, n + 13), np.ones(14) / 14, "valid")
    x = x.reshape(-1, step).mean(axis=1)
    rates = 120 / units * np.exp(0.1 * winter + ar1(rng, 0.9, sd, (replicates, n)))
    rates = rates.reshape(replicates, -1, step).sum(axis=2) * np.exp(0.01 * x)
    one = pd.DataFrame({"date": pd.date_range("2010-01-04", periods=n)[::step], "x": x})
    counts = rng.poisson(np.tile(rates, units)).astype(float)
    data = pd.concat([one.assign(city=k) for k in range(units)], ignore_index=True)
    return data.assign(y=counts[0]), counts


def fitted(data, counts, estimator, design=None, formula="x"):
    calendar = Calendar.from_frame(data, "date", "city")
    model = build_model(calendar, formula, design or designs.FullStratum(), estimator)
    return estimator.fit(model.batch(Events.from_counts(counts), Streams("", range(len(counts)))))


@pytest.mark.parametrize("top", [40, 1000])
def test_the_transforms_give_the_mean_over_shifts(top):
    data, rng = world(0, step=7, units=2)[0].drop(range(30, 70)), np.random.default_rng(1)
    calendar = Calendar.from_frame(data, "date", "city")
    circle = Circle(calendar, np.ones(len(data), bool))
    weights, noise = rng.normal(size=(2, len(data))), circle.transform(rng.normal(size=len(data)))
    a, seen = np.zeros((2, 2, circle.length)), np.zeros((2, circle.length))
    a[:, calendar.unit, calendar.period], seen[calendar.unit, calendar.period] = weights, 1
    e, shifts = np.fft.irfft(noise[:, :top], circle.length), range(circle.length)
    sums = np.array([(a * np.roll(e, -s, axis=1)).sum(axis=(1, 2)) for s in shifts])
    met = np.array([(seen * np.roll(seen, -s, axis=1)).sum() for s in shifts]) / seen.sum()
    w = np.cos(np.pi * 5 * np.array(shifts) / circle.length) ** 4
    expected = 5 / 4 * (sums.T * w) @ sums / (w @ met)
    assert circle.variance_over_shifts(weights, noise[:, :top]) == pytest.approx(expected)


@pytest.mark.parametrize("case", ["daily", "weekly", "units", "gaps", "strata", "windows"])
def test_it_covers_where_the_quasi_variance_does_not(case):
    data, counts = world(0.05, 150, step=7 if case == "weekly" else 1, units=1 + (case == "units"))
    if case == "gaps":
        is_kept = ~data.date.dt.month.isin([5, 6, 7, 8]) & (np.arange(len(data)) % 23 > 0)
        data, counts = data[is_kept], counts[:, is_kept]
    design = {"strata": designs.TimeStratified(), "windows": designs.Symmetric([7, 14])}.get(case)
    kind = estimators.ConditionalPoisson if design else estimators.TimeSeries
    formula = "x + harmonics(1)" if design else "x"
    quasi, serial = (fitted(data, counts, kind(v), design, formula) for v in ("quasi", "serial"))
    spread = serial.estimate[:, 0].std()
    short, found = (fit.std_error[:, 0].mean() / spread for fit in (quasi, serial))
    assert found == pytest.approx(1, abs=0.2) and found > 1.15 * short
    assert np.array_equal(serial.estimate, quasi.estimate)


def test_on_a_smooth_baseline_it_costs_little_and_is_never_smaller():
    data, counts = world(0, 100)
    quasi, serial = (fitted(data, counts, each) for each in (estimators.TimeSeries(), SERIAL))
    assert 1 <= (serial.std_error / quasi.std_error)[:, 0].mean() < 1.1
    assert np.linalg.eigvalsh(serial.covariance - quasi.covariance).min() > -1e-12


def test_a_replicate_has_the_same_variance_in_any_block():
    data, counts = world(0.05, 5, years=3)
    whole, alone = fitted(data, counts, SERIAL), fitted(data, counts[3:4], SERIAL)
    assert np.array_equal(whole.covariance[3], alone.covariance[0])


def test_a_contrast_does_not_depend_on_the_basis_or_on_how_time_is_written():
    data = world(0.05)[0].assign(t=lambda frame: np.arange(len(frame)) + 1)
    by_hand = {"design": "full_stratum", "estimator": estimators.ConditionalPoisson("serial")}
    fits = [
        simstudy.fit(data, "y ~ poly(x, 2)", "date", estimator=SERIAL),
        simstudy.fit(data, "y ~ x + I(x ** 2) + ns(t, df=35) + C(weekday)", "date", **by_hand),
    ]
    first, second = (fit.contrast("x", at=4, versus=0).std_error[0] for fit in fits)
    quasi = simstudy.fit(data, "y ~ poly(x, 2)", "date", estimator="time_series")
    assert first == pytest.approx(second, rel=1e-5)
    assert first > 1.3 * quasi.contrast("x", at=4, versus=0).std_error[0]


def test_a_fit_says_when_its_residuals_call_for_it():
    def said(sd, estimator):
        return str(simstudy.fit(world(sd)[0], "y ~ x", "date", estimator=estimator).summary())

    assert "serial" in said(0.05, "time_series")
    assert "run high" not in said(0, "time_series") + said(0.05, SERIAL)


def test_it_asks_what_numbered_periods_are():
    data = world(0, years=1)[0].assign(t=lambda frame: np.arange(len(frame)))
    with pytest.raises(simstudy.SimstudyError, match="--frequency"):
        simstudy.fit(data, "y ~ x", "t", None, "blocks", estimators.ConditionalPoisson("serial"))


@pytest.mark.parametrize(("n", "step", "rate"), [(40, "D", 5), (36, "MS", 50), (900, "D", 0.05)])
def test_short_and_sparse_series_get_a_finite_answer(n, step, rate):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=n, freq=step), "city": 0})
    counts = rng.poisson(rate, (40, n)).astype(float)
    fits = (
        fitted(data.assign(x=np.sin(np.arange(n))), counts, estimators.ConditionalPoisson(v))
        for v in ("quasi", "serial")
    )
    quasi, serial = (fit.std_error[:, 0] for fit in fits)
    assert 1 <= np.mean(serial / quasi) < 1.2
