"""Exact bias: the closed forms of Whitaker et al. (2007, section 3.3), and simulation."""

import itertools

import numpy as np
import pandas as pd
import pytest
from examples import daily, process, simulate, z_score
from numpy.testing import assert_allclose

import simstudy
from simstudy import designs, generators
from simstudy.designs import ExchangeabilityWeighted, SemiSymmetric, Symmetric

ADJACENT, ADJUSTED = Symmetric([1]), SemiSymmetric(1, adjusted=True)


def binary(digits):
    return pd.DataFrame({"t": range(len(digits)), "x": list(map(int, digits))})


def exact(digits, design, beta):
    return simstudy.exact_bias(binary(digits), {"x": beta}, "t", design)


@pytest.mark.parametrize("beta", [-1.2, 0, 0.7, 2])
def test_closed_forms(beta):
    e = np.exp(beta)
    expected = {
        ("10010", ADJACENT): 0,
        ("10010", ADJUSTED): 0,
        ("01011", ADJACENT): e / (2 + 3 * e) * (2 / (2 + e) - 1 / (1 + 2 * e) - 1 / (1 + e)),
        ("01011", ADJUSTED): e / (2 * (1 + 2 * e) * (1 + e)),
    }
    for (digits, design), score in expected.items():
        assert exact(digits, design, beta).expected_score["x"] == pytest.approx(score, abs=1e-12)


def test_a_calendar_serves_in_place_of_a_table():
    data, rates = binary("0101101"), np.arange(1.0, 8)
    calendar = generators.Calendar.from_frame(data, "t")
    ours = simstudy.exact_bias(calendar, {"x": 0.7}, design=ADJACENT, baseline=rates)
    theirs = simstudy.exact_bias(data[::-1], {"x": 0.7}, "t", ADJACENT, rates[::-1])
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame())
    with pytest.raises(simstudy.SimstudyError, match="time"):
        simstudy.exact_bias(data, {"x": 0.7})


def test_the_adjusted_semi_symmetric_design_is_biased_and_the_weighted_one_is_not():
    # Discordant pairs: 1.5 e^β with the case exposed, against 1 with the case unexposed.
    assert exact("01011", ADJUSTED, 0.7).bias["x"] == pytest.approx(np.log(1.5))
    assert exact("01011", SemiSymmetric(1), 0.7).bias["x"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("digits", "design", "counts"),
    [
        ("10010", ADJACENT, {(1, 1): [1, 1], (2, 2): [2, 1]}),
        ("01011", ADJACENT, {(1, 1): [1, 0], (2, 1): [1, 1], (2, 2): [0, 1]}),
        ("10010", ADJUSTED, {(1, 1): [1, 1]}),
        ("01011", ADJUSTED, {(1, 1): [1, 1.5]}),
    ],
)
def test_z_counts(digits, design, counts):
    found = simstudy.exchangeability(binary(digits).x, design)
    assert {(row.M, row.m0): [row.z0, row.z1] for row in found.counts.itertuples()} == counts
    assert found.is_exchangeable == (digits == "10010")


def test_every_exchangeable_series_of_six_has_no_bias():
    series = ["".join(digits) for digits in itertools.product("01", repeat=6)][1:-1]
    exchangeable = [s for s in series if simstudy.exchangeability(s, ADJACENT).is_exchangeable]
    assert 0 < len(exchangeable) < len(series)
    assert_allclose([exact(s, ADJACENT, 0.7).bias["x"] for s in exchangeable], 0, atol=1e-9)


def test_the_weighted_likelihood_gives_the_log_ratio_of_two_counts():
    data, design = binary("01011").assign(y=[3, 11, 5, 13, 2]), ExchangeabilityWeighted(ADJACENT)
    fit = simstudy.fit(data, "y ~ x", "t", design=design, estimator="conditional_logit")
    assert fit.params["x"] == pytest.approx(np.log(13 / 5))
    assert fit.bse["x"] == pytest.approx(np.sqrt(1 / 13 + 1 / 5), rel=1e-4)


@pytest.mark.parametrize("inner", [ADJACENT, designs.Unidirectional([1, 3]), ADJUSTED], ids=repr)
def test_weights_remove_the_bias_of_any_binary_series(inner):
    digits = np.random.default_rng(3).integers(0, 2, 41)
    assert abs(exact(digits, inner, 0.9).bias["x"]) > 1e-3
    assert exact(digits, ExchangeabilityWeighted(inner), 0.9).bias["x"] == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize("design", ["time_stratified", "full_stratum", "semi_symmetric"])
def test_valid_likelihoods_have_no_overlap_bias_even_with_gaps(design):
    data = daily(units=2).sample(frac=0.8, random_state=0)
    data.loc[::9, "z"] = np.nan
    found = simstudy.exact_bias(data, {"x": 0.8, "z": -0.3}, "date", design, unit="city")
    assert_allclose([found.bias, found.expected_score], 0, atol=1e-9)
    assert_allclose(found.std_error, found.model_std_error, rtol=1e-6)


def test_bias_splits_into_overlap_and_confounding():
    data = daily().assign(rate=lambda d: np.exp(0.1 * d.z))
    level = simstudy.exact_bias(data, {"x": 0.5}, "date", "symmetric")
    found = simstudy.exact_bias(data, {"x": 0.5}, "date", "symmetric", "rate")
    assert_allclose(found.overlap_bias, level.bias)
    assert_allclose(found.overlap_bias + found.confounding_bias, found.bias)
    assert found.confounding_bias["x"] == pytest.approx(0.05, abs=0.02)
    for adjust in ("z", "offset(log(rate))"):
        adjusted = simstudy.exact_bias(data, {"x": 0.5}, "date", None, data.rate, adjust=adjust)
        assert_allclose([adjusted.bias, adjusted.expected_score], 0, atol=1e-9)


@pytest.mark.parametrize(
    "design", ["year_month", "symmetric", "unidirectional", "semi_symmetric", "random_referents"]
)
def test_bias_and_standard_errors_match_simulation(design):
    source, baseline = process(200, cosine=1), generators.Seasonal(10, cosine=1.5)
    rows = simulate(generators.Composed(source, {"x": 0.4}, baseline), 800, design)
    data = source.calendar.columns.assign(rate=baseline.rates(source.calendar))
    events = (data.rate * np.exp(0.4 * data.x)).sum()
    found = simstudy.exact_bias(data, {"x": 0.4}, "date", design, "rate", events=events)
    assert z_score(rows.estimate, 0.4 + found.bias["x"]) < 3.5
    assert rows.estimate.std() == pytest.approx(found.std_error["x"], rel=0.08)
    assert rows.std_error.mean() == pytest.approx(found.model_std_error["x"], rel=0.01)
    assert_allclose(rows.expected_bias, found.bias["x"], atol=1e-8)


SOURCES = {
    "fixed": process(120),
    "redrawn": process(120, redraw=True),
    "permuted": generators.Permuted(process(120), "x"),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("formula", ["x", "x + lag(x, 1)"])
@pytest.mark.parametrize(
    "design", ["blocks", "unidirectional", "adjusted_semi_symmetric", "random_referents"]
)
def test_the_mean_score_is_the_expected_score(source, design, formula):
    baseline = generators.Seasonal(trend=0.01)
    generator = generators.Composed(
        SOURCES[source], {"x": 0.6}, baseline, generators.FixedTotal(400)
    )
    rows = simulate(generator, 200, design, formula=formula)
    assert z_score(rows.score - rows.expected_score) < 3.5
    if (design, source) == ("unidirectional", "fixed"):
        assert z_score(rows.score) > 3.5


def test_with_fixed_events_the_score_is_its_own_expectation():
    source = generators.Permuted(generators.Table(daily(), "date"), "x")
    generator = generators.Composed(source, {"x": 0}, events=generators.Observed("y"))
    rows = simulate(generator, 5, "symmetric")
    assert_allclose([rows.expected_score, rows.expected_bias], [rows.score, rows.estimate])
    rows = simulate(generator, 300, "semi_symmetric")
    assert z_score(rows.score - rows.expected_score) < 3.5


def test_theory_is_null_for_an_estimator_that_solves_another_equation():
    rows = simulate(generators.Composed(process(), {"x": 0.2}), 2, "blocks", "negative_binomial")
    assert rows[["score", "expected_score", "expected_bias"]].isna().all(axis=None)
    with pytest.raises(simstudy.SimstudyError, match="Simulate it"):
        simstudy.exact_bias(daily(), {"x": 0.1}, "date", estimator="negative_binomial")


def test_a_term_with_no_limit_is_missing_and_reported():
    with pytest.warns(simstudy.SimstudyWarning, match="aliased"):
        found = simstudy.exact_bias(daily(), {"month": 0.1}, "date")
    assert np.isnan([found.bias["month"], found.std_error["month"]]).all()
