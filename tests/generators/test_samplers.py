"""Counts have the means, variances and correlations that each sampler states."""

import numpy as np
import pytest
from examples import daily, process
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import SimstudyError, generators
from simstudy.contracts import check_generator
from simstudy.generators import Composed, Constant, Streams
from simstudy.generators.samplers import sampler_for

SIZE = 3000
SOURCE = process(30, units=2, unit_sd=0.5)
X = SOURCE.calendar.columns.x.to_numpy()
RATE = 4 * np.exp(0.3 * X)
SHARE, BY_UNIT = RATE / RATE.sum(), RATE / np.repeat(RATE.reshape(2, -1).sum(axis=1), 30)

MOMENTS = [
    (generators.Poisson(), RATE, RATE),
    (generators.Poisson(total=50), 50 * SHARE, 50 * SHARE),
    (generators.Overdispersed(dispersion=3), RATE, 3 * RATE),
    (generators.Overdispersed(theta=2), RATE, RATE + RATE**2 / 2),
    (generators.Autocorrelated(sd=0.4), RATE, RATE + RATE**2 * np.expm1(0.16)),
    (generators.Outbreaks(share=0.2, size=10), RATE, RATE * (1 + 0.2 * 10)),
    (generators.FixedTotal(100), 100 * SHARE, 100 * SHARE * (1 - SHARE)),
    (generators.OnePerUnit(), BY_UNIT, BY_UNIT * (1 - BY_UNIT)),
]


def generate(events, size=SIZE, source=SOURCE, beta=0.3, **settings):
    generator = Composed(source, {"x": beta}, Constant(4), events, **settings)
    return generator.generate(Streams("test", range(size)))


@pytest.mark.parametrize(
    ("sampler", "mean", "variance"), MOMENTS, ids=[repr(m[0]) for m in MOMENTS]
)
def test_means_and_variances(sampler, mean, variance):
    data = generate(sampler)
    counts = data.counts.to_counts()
    assert_allclose(data.expected[0], mean)
    assert np.abs((counts.mean(axis=0) - mean) / np.sqrt(variance / SIZE)).max() < 4.5
    assert (counts.var(axis=0) / variance).mean() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    "sampler", [m[0] for m in MOMENTS] + [generators.Fatal(80, 0.01)], ids=repr
)
@pytest.mark.parametrize("kind", ["redrawn", "permuted"])
def test_expected_counts_follow_each_replicates_exposures(sampler, kind):
    source = (
        process(30, 2, True, unit_sd=0.5) if kind == "redrawn" else generators.Permuted(SOURCE, "x")
    )
    assert check_generator(Composed(source, {"x": 0.5}, Constant(4), sampler)) is None


def test_autocorrelated_counts_covary_within_units_only():
    counts = generate(generators.Autocorrelated(sd=0.4, autocorrelation=0.7)).counts.to_counts()
    covariance = np.cov((counts / RATE).T)
    for lag in (1, 3):
        expected = np.expm1(0.16 * 0.7**lag)
        assert np.diag(covariance[:30, :30], lag).mean() == pytest.approx(expected, abs=0.01)
    assert np.diag(covariance, 30).mean() == pytest.approx(0, abs=0.01)


def test_each_person_has_one_event():
    counts = generate(generators.OnePerUnit(), 200).counts.to_counts()
    assert (counts.reshape(200, 2, 30).sum(axis=2) == 1).all()


def test_deaths_deplete_those_at_risk():
    deaths = []
    for rates in RATE.reshape(2, -1):
        alive = 1.0
        for odds in 0.02 * rates:
            deaths.append(alive * odds / (1 + odds))
            alive -= deaths[-1]
    expected = generate(generators.Fatal(500, risk=0.02), 1).expected[0]
    assert_allclose(expected, 500 * np.array(deaths) / sum(deaths))


def test_a_lagged_effect_leaves_each_units_first_periods_out():
    data = generate(generators.Poisson(), 5, lag=2)
    assert_array_equal(data.calendar.usable, np.arange(60) % 30 >= 2)
    assert_allclose(data.expected[0], np.roll(RATE, 2) * data.calendar.usable)
    assert not data.counts.to_counts()[:, ~data.calendar.usable].any()


def test_keep_total_holds_the_baselines_total():
    assert_allclose(generate(generators.Poisson(), 1, keep_total=True).expected[0], 240 * SHARE)


def test_aggregation_adds_counts_and_averages_exposures():
    data = generate(generators.Poisson(), 3, process(30, 2, redraw=True, unit_sd=1))
    overall = data.overall
    assert_array_equal(overall.counts.to_counts(), data.counts.to_counts().reshape(3, 2, 30).sum(1))
    assert_allclose(overall.expected, data.expected.reshape(3, 2, 30).sum(axis=1))
    assert_allclose(overall.exposures["x"], data.exposures["x"].reshape(3, 2, 30).mean(axis=1))


def test_observed_events_are_fixed_and_admit_no_effect():
    table = daily(40)
    source, events = generators.Table(table, "date"), generators.Observed("y")
    data = generate(events, 3, source, beta=0)
    assert_array_equal([data.counts.to_counts()[0], data.expected[0]], [table.y, table.y])
    with pytest.raises(SimstudyError, match="fixed"):
        generate(events, 3, source)


def test_events_drawn_once_have_their_outbreaks_and_ceiling():
    counts = generate(generators.DrawnOnce(90, [20, 9], ceiling=3), 1, beta=0).counts.to_counts()
    by_period = np.sort(counts.reshape(2, 30).sum(axis=0))
    assert (by_period.sum(), *by_period[-3:]) == (90, 3, 9, 20)


def test_rates_that_overflow_are_refused():
    with pytest.raises(SimstudyError, match="overflow"):
        generate(generators.Poisson(), 1, beta=500)


@pytest.mark.parametrize(
    ("sampler", "rate", "rows", "is_tabled"),
    [
        (generators.Poisson(), 150, 1000, True),
        (generators.Overdispersed(dispersion=3), 20, 1000, True),
        (generators.Poisson(), 19, 1000, False),
        (generators.Poisson(), 150, 999, False),
        (generators.Poisson(), 30_000, 1000, False),
        (generators.Overdispersed(dispersion=21), 150, 1000, False),
        (generators.Overdispersed(theta=2), 150, 1000, False),
        (generators.Outbreaks(), 150, 1000, False),
    ],
)
def test_only_long_series_at_high_rates_take_other_draws(sampler, rate, rows, is_tabled):
    expected = np.full((1, rows), float(rate))
    chosen = sampler_for(sampler, expected)
    assert (chosen is not sampler) == is_tabled
    if is_tabled:
        counts = chosen.sample(expected, None, Streams("test", range(100))).to_counts()
        assert counts.mean() == pytest.approx(rate, abs=0.15)
        assert counts.var() / rate == pytest.approx(getattr(sampler, "dispersion", 1), rel=0.02)
