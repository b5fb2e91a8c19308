"""Draws for each unit and replicate, against closed forms and enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simstudy
from simstudy import Contrast, Method, Scenario, SimstudyError
from simstudy.contracts import check_generator
from simstudy.generators import (
    Composed,
    Episodes,
    Permuted,
    Seasonal,
    SeasonalProcess,
    Streams,
    Surface,
    Table,
    TotalPerUnit,
)
from simstudy.generators.processes import quick_exp

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")


def people(periods=20, units=10, count=4, redraw=True):
    timeline = {"periods": periods, "units": units}
    return Episodes(timeline=timeline, count=count, name="x", redraw=redraw)


def block(size):
    return Streams("test", range(size))


def test_every_set_of_episodes_is_as_likely():
    x = people(periods=5, units=5000, count=2).draw(block(2))["x"].reshape(-1, 5)
    patterns, counts = np.unique(x, axis=0, return_counts=True)
    assert patterns.sum(axis=1).tolist() == [2] * 10
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("shared", [False, True])
def test_the_number_of_episodes_is_each_persons_or_each_replicates(shared):
    x = people(count={"integers": [1, 5], "shared": shared}).draw(block(60))["x"]
    counts = x.reshape(60, 10, 20).sum(axis=2)
    assert np.unique(counts).tolist() == [1, 2, 3, 4, 5]
    assert np.all(np.ptp(counts, axis=1) == 0) == shared


@pytest.mark.parametrize(
    ("draw", "mean", "variance"),
    [
        ({"integers": [5, 9]}, 7, 2),
        ({"poisson": 3}, 3, 3),
        ({"binomial": [4, 0.25]}, 1, 0.75),
        ({"uniform": [1, 4]}, 2.5, 0.75),
        ({"normal": [10, 2]}, 10, 4),
        ({"gamma": [2, 0.5]}, 2, 0.25),
    ],
)
def test_a_units_draw_has_its_moments_and_fills_its_rows(draw, mean, variance):
    generator = Composed(people(2, 2000, 1), {"x": 0.1}, derived={"u": draw})
    u = generator.generate(block(10)).exposures["u"].reshape(10, 2000, 2)
    assert_array_equal(u[..., 0], u[..., 1])
    assert_allclose([u.mean(), u.var()], [mean, variance], rtol=0.04)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("lags", [(0, 10), (-14, -1), (3, 3), (-90, 90), (50, 60), (-60, -50)])
def test_a_sum_over_lags_goes_by_time_within_each_unit(lags, has_gaps):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(itertools.product("abc", range(37)), columns=["id", "t"])
    frame["x"] = np.where(frame.index == 40, np.nan, rng.normal(size=len(frame)))
    frame = frame[rng.random(len(frame)) < 0.8] if has_gaps else frame
    derived = {"z": {"sum": "2 * x", "lags": lags}}
    source = Composed(Table(frame, "t", "id"), {"t": 0}, derived=derived)._source
    expected = [
        2 * frame.x[(frame.id == unit) & (t - frame.t).between(*lags)].to_numpy().sum()
        for unit, t in zip(frame.id, frame.t, strict=True)
    ]
    assert_allclose(source.calendar.columns["z"], expected, atol=1e-12)


def test_a_persons_events_are_multinomial():
    frame = pd.DataFrame({"id": [1, 1, 1, 1, 2, 2, 3, 3], "t": [0, 1, 2, 3, 0, 1, 0, 1]})
    frame = frame.assign(rate=[1, 0, 3, 0, 0, 5, 1, 1], n=[3, 3, 3, 3, 7, 7, 0, 0])
    data = Composed(Table(frame, "t", "id"), {"t": 0}, "rate", TotalPerUnit("n")).generate(
        block(2000)
    )
    counts = data.counts.to_counts().astype(int)
    assert_allclose(data.expected[0], [0.75, 0, 2.25, 0, 0, 7, 0, 0])
    assert np.all(counts[:, [1, 3, 4, 5, 6, 7]] == [0, 0, 0, 7, 0, 0])
    assert np.all(counts[:, 0] + counts[:, 2] == 3)
    chances = stats.binom.pmf(range(4), 3, 0.25)
    assert stats.chisquare(np.bincount(counts[:, 0]), 2000 * chances).pvalue > 0.001


def test_a_baseline_multiplies_its_factors_and_reads_each_persons_draws():
    baseline = [Seasonal(3, cosine=0.2), "ifelse(month == low, 0.5, 1)", 2]
    generator = Composed(people(90), {"x": 0.3}, baseline, derived={"low": {"integers": [1, 3]}})
    data = generator.generate(block(3))[2].to_frame()
    season = np.exp(0.2 * np.cos(2 * np.pi * data.date.dt.day_of_year / 365))
    dip = np.where(data.date.dt.month == data.low, 0.5, 1)
    assert_allclose(data.expected, 6 * season * dip * np.exp(0.3 * data.x))


@pytest.mark.parametrize("beta", [0, 0.4])
@pytest.mark.parametrize("entry", [1, Surface("x", 0)])
def test_each_person_draws_a_slope(entry, beta):
    generator = Composed(people(2, 3000, 1), {"x": entry}, unit_sd={"x": 0.2}).with_beta(beta)
    slopes = np.log(generator.generate(block(3)).expected).reshape(3, -1, 2).sum(axis=2)
    assert_allclose([slopes.mean(), slopes.std()], [beta, 0.2], atol=0.007)
    assert abs(np.corrcoef(slopes)[0, 1]) < 0.06


def test_random_slopes_give_a_coefficient_and_a_contrast_one_target(tmp_path):
    generator = Composed(people(), {"x": 0.4}, 5, unit_sd={"x": 0.3})
    methods = {
        "coefficient": Method("full_stratum"),
        "contrast": Method("full_stratum", estimands={"rise": Contrast("x", 1, 0)}),
    }
    simstudy.run(Scenario("slopes", generator, methods), replicates=4, output=tmp_path, n_jobs=1)
    assert_allclose(pd.read_parquet(tmp_path / "estimates").true_value, [0.4] * 8)


@pytest.mark.parametrize(("risk", "follow_up"), [(0.5, 0), (0, 0.5), (0.2, 0.3)])
def test_an_event_may_end_risk_or_follow_up(risk, follow_up):
    after = {"ends_risk": risk, "ends_follow_up": follow_up}
    data = Composed(people(6, 5000, 1), {"x": 0}, 0.7, after_event=after).generate(block(3))
    has_event = 1 - np.exp(-0.7)
    at_risk = (1 - 0.5 * has_event) ** np.arange(6)
    counts = data.counts.to_counts().reshape(-1, 6)
    assert_allclose(counts.mean(axis=0), 0.7 * at_risk, atol=0.025)
    assert data.expected is None
    shown = data[1].to_frame()["count"].to_numpy().reshape(-1, 6)
    assert_allclose(np.isnan(shown).mean(axis=0), follow_up / 0.5 * (1 - at_risk), atol=0.025)
    is_last = ~np.isnan(shown[:, :-1]) & np.isnan(shown[:, 1:])
    assert np.all(shown[:, :-1][is_last] > 0)


@pytest.mark.parametrize("redraw", [False, True])
def test_periods_after_follow_up_are_no_referents(redraw, tmp_path):
    def by_hand(data):
        fit = simstudy.fit(data, "count ~ x", time="date", unit="unit", design="full_stratum")
        return {"estimate": fit.params["x"], "std_error": fit.bse["x"]}

    after = {"ends_follow_up": 0.5}
    generator = Composed(people(units=40, redraw=redraw), {"x": 0.5}, 0.2, after_event=after)
    methods = {"built_in": Method("full_stratum"), "by_hand": by_hand}
    simstudy.run(Scenario("ends", generator, methods), replicates=3, output=tmp_path, n_jobs=1)
    rows = pd.read_parquet(tmp_path / "estimates")
    estimates = rows.pivot(index="replicate", columns="method", values="estimate")
    assert_allclose(estimates.built_in, estimates.by_hand, rtol=1e-5)


def test_an_event_changes_the_odds_of_later_exposure():
    after = {"exposure": "x", "odds_ratio": 0.4, "periods": 2}
    data = Composed(people(6, 40_000, 1), {"x": 0}, 0.1, after_event=after).generate(block(3))
    x, counts = data.exposures["x"].reshape(-1, 6), data.counts.to_counts().reshape(-1, 6)
    after_one_on_day_1 = counts[:, 1] @ x
    assert_allclose(after_one_on_day_1 / after_one_on_day_1[0], [1, 1, 0.4, 0.4, 1, 1], rtol=0.1)


def test_units_can_have_independent_weather():
    variables = {"a": {"sd": 2, "autocorrelation": 0.5}, "b": {}}
    source = SeasonalProcess(
        timeline={"periods": 2, "units": 10_000},
        variables=variables,
        correlations=[["a", "b", 0.6]],
        shared=False,
    )
    a, b = (source.calendar.columns[name].to_numpy().reshape(-1, 2) for name in "ab")
    assert_allclose(np.cov(a.T), [[4, 2], [2, 4]], atol=0.15)
    assert_allclose((a * b).mean(axis=0), 1.2, atol=0.07)


@pytest.mark.parametrize("source", [people(), Permuted(people(redraw=False), "x")])
@pytest.mark.parametrize(
    "after", [{"exposure": "x", "odds_ratio": 0.5}, {"ends_risk": 0.1, "ends_follow_up": 0.2}]
)
def test_a_persons_draws_are_the_same_in_any_block(source, after):
    generator = Composed(
        source,
        {"recent": 0.3},
        "exp(trend * period)",
        TotalPerUnit({"integers": [2, 6]}),
        derived={"recent": {"sum": "x", "lags": [0, 2]}, "trend": {"normal": [0, 0.05]}},
        unit_sd={"recent": 0.1},
        after_event=after,
    )
    assert check_generator(generator) is None


@pytest.mark.parametrize("size", [1, 16, 45])
def test_the_quick_exponential_is_numpys(size):
    values = np.resize([-np.inf, np.nan, 0, *np.linspace(-600, 600, 42)], (2, size))
    assert_allclose(quick_exp(values.copy()), np.exp(values), rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"derived": {"u": {"normal": [0]}}}, r"takes \[mean, sd\]"),
        (lambda: {"derived": {"u": {"integers": [1.5, 3]}}}, "both whole"),
        (lambda: {"derived": {"u": {"normal": [0, 1], "sd": 1}}}, "one distribution"),
        (lambda: {"derived": {"u": {"sum": "x", "lags": [3, 0]}}}, "first lag and the last"),
        (lambda: {"events": TotalPerUnit({"normal": [5, 1]})}, "whole number"),
        (lambda: {"events": TotalPerUnit("period")}, "the same in all of a unit's rows"),
        (lambda: {"events": TotalPerUnit("x")}, "which is redrawn"),
        (lambda: {"exposures": people(count=21)}, "21 episodes in 20 periods"),
        (lambda: {"unit_sd": {"y": 1}}, "Unknown term"),
        (lambda: {"baseline": "x - 0.5"}, "zero or more"),
        (lambda: {"after_event": {"ends_risk": 0.6, "ends_follow_up": 0.6}}, "more than 1"),
        (lambda: {"after_event": {"odds_ratio": 0.6}}, "Name the exposure"),
        (lambda: {"after_event": {"exposure": "y", "odds_ratio": 2}}, "Unknown column 'y'"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(SimstudyError, match=message):
        Composed(**{"exposures": people(), "effect": {"x": 0.1}} | options()).generate(block(2))
