"""Exposure series have the moments that their settings state."""

import numpy as np
import pytest
from examples import process
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from simstudy import SimstudyError
from simstudy.generators import MovingAverage, SeasonalProcess, Streams, Timeline
from simstudy.generators.processes import autoregress


def draw(source, size):
    return source.draw(Streams("test", range(size)))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("rho", [0, 0.9, -0.5])
def test_autoregression_is_the_plain_recursion(rho):
    noise = np.random.default_rng(0).normal(size=77)
    innovations = np.r_[noise[0], np.sqrt(1 - rho**2) * noise[1:]]
    assert_allclose(autoregress(noise, rho), lfilter([1], [1, -rho], innovations))


def test_the_moving_average_has_its_autocovariances():
    logs = np.log(draw(MovingAverage(timeline=Timeline(200, units=2), redraw=True), 500)["pm"])
    weights = np.array([0.1, 0.2, 0.2, 0.3, 0.6, 1.0])
    expected = np.r_[0.01 * np.correlate(weights, weights, "full")[5:], 0]
    found = [np.mean(logs[:, lag:200] * logs[:, : 200 - lag]) for lag in range(7)]
    assert_allclose(found, expected, atol=3e-4)
    assert correlation(logs[:, :200], logs[:, 200:]) == pytest.approx(0, abs=0.02)


def test_the_mean_has_its_season_and_trend():
    source = process(730, mean=3, sine=[1, 0.5], cosine=-2, trend=0.4, sd=0)
    series = source.calendar.columns
    angle = 2 * np.pi * series.date.dt.day_of_year / 365
    season = np.sin(angle) + 0.5 * np.sin(2 * angle) - 2 * np.cos(angle)
    assert_allclose(series.x, 3 + season + 0.4 * np.arange(730) / 365.25)


def test_the_variance_has_its_season():
    x = draw(process(365, redraw=True, sd=2, variance_cosine=3), 600)["x"]
    ratio = x.var(axis=0) / (4 + 3 * np.cos(2 * np.pi * np.arange(1, 366) / 365))
    assert_allclose(ratio.reshape(5, -1).mean(axis=1), 1, atol=0.04)


def test_variables_have_their_correlations_from_the_first_period():
    variables = {"b": {"autocorrelation": 0.9, "sd": 2}, "a": {"autocorrelation": 0.2}}
    source = SeasonalProcess(
        timeline=Timeline(20), variables=variables, correlations=[["b", "a", -0.4]], redraw=True
    )
    series = draw(source, 3000)
    a, b = series["a"], series["b"]
    assert_allclose([a.std(), b.std()], [1, 2], rtol=0.03)
    assert_allclose([correlation(x[:, 1:], x[:, :-1]) for x in (a, b)], [0.2, 0.9], atol=0.02)
    assert_allclose([correlation(a[:, t], b[:, t]) for t in (0, 1, 19)], -0.4, atol=0.05)


def test_impossible_correlations_are_refused():
    variables = {"a": {"autocorrelation": 0.95}, "b": {}}
    source = SeasonalProcess(
        timeline=Timeline(20), variables=variables, correlations=[["a", "b", 0.8]]
    )
    with pytest.raises(SimstudyError, match="Weaken"):
        _ = source.calendar


def test_units_vary_about_a_shared_series():
    x = draw(process(100, units=2, redraw=True, unit_sd=0.5), 400)["x"]
    assert_allclose(
        np.cov(x[:, :100].ravel(), x[:, 100:].ravel()), [[1.25, 1], [1, 1.25]], atol=0.04
    )


def test_logarithms_ranges_and_counts():
    plain = process().calendar.columns.x
    scaled = process(log=True, interquartile_range=0.51).calendar.columns.x
    assert scaled.quantile(0.75) - scaled.quantile(0.25) == pytest.approx(0.51)
    assert np.std(np.log(scaled) - plain) == pytest.approx(0, abs=1e-12)
    counts = process(20_000, mean=6, sd=0, counts=True).calendar.columns.x
    assert_allclose([counts.mean(), counts.var()], 6, rtol=0.04)


def test_timelines():
    weeks = Timeline(60, "1996-W27").calendar().columns
    assert weeks.iloc[[0, 25, 26]].to_numpy().tolist() == [[1996, 27], [1996, 52], [1997, 1]]
    months = Timeline(14, "2000-01-01", "month").calendar()
    assert (months.frequency, str(months.dates[-1])) == ("month", "2001-02-01")
