"""Pooling whole curves by REML, and what becomes of a unit that fails."""

import numpy as np
import pandas as pd
import pytest
from examples import daily, process, simulate
from likelihood.plain import in_r
from numpy.testing import assert_allclose

import simstudy
from simstudy import Contrast, generators
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.estimators import TwoStage
from simstudy.estimators.pooling import pool, pool_jointly

CITIES = daily(200, rate=30, units=6)
SLOPES = CITIES.city.map({f"c{k}": k / 20 for k in range(6)})
CITIES["y"] = np.random.default_rng(2).poisson(60 * np.exp(SLOPES * CITIES.x + 0.1 * CITIES.x**2))


def fit(terms, data=CITIES, pooling="reml"):
    return simstudy.fit(data, f"y ~ {terms}", "date", "city", estimator=TwoStage(pooling=pooling))


@pytest.mark.parametrize("spread", [[3, 2, 2], [3, 0, 0], [0, 0, 0]])
def test_equal_variances_have_a_closed_form(spread):
    """Ψ is then the sample covariance less the within-unit one, with no negative eigenvalue."""
    rng = np.random.default_rng(3)
    y, mix = rng.normal(0, 0.5 + np.array(spread), (12, 3)), rng.normal(size=(3, 3))
    found = pool_jointly(y @ mix.T, np.tile(mix @ mix.T, (12, 1, 1)))
    sizes, axes = np.linalg.eigh(np.cov(y.T))
    between = mix @ (axes * np.maximum(sizes - 1, 0)) @ axes.T @ mix.T
    assert_allclose(found.between, between, atol=1e-5)
    assert_allclose(found.covariance, (between + mix @ mix.T) / 12, atol=1e-6)
    assert found.is_singular == (0 in spread)
    assert_allclose(found.i_squared, max(0, 1 - 3 / sizes.sum()))


@pytest.mark.slow
@pytest.mark.parametrize("units", [6, 2])  # two cannot differ in both directions
def test_the_pool_matches_metafor(units):
    if not in_r('as.numeric("metafor" %in% .packages(TRUE))', CITIES)[0]:
        pytest.skip("needs the R package metafor")
    code = """
        each <- lapply(split(d, d$city), function(u) glm(y ~ x + I(x^2) + stratum, quasipoisson, u))
        y <- unlist(lapply(each, function(m) coef(m)[2:3]))
        v <- metafor::bldiag(lapply(each, function(m) vcov(m)[2:3, 2:3]))
        k <- factor(rep(1:2, length(each))); city <- rep(seq_along(each), each = 2)
        m <- metafor::rma.mv(y ~ k - 1, v, random = ~ k | city, struct = "UN")
        c(sum(coef(m)), sqrt(sum(vcov(m))), sum(m$G), abs(m$rho))
    """
    data = CITIES[CITIES.city >= f"c{6 - units}"]
    *expected, correlation = in_r(code, data)
    row = fit("x + I(x^2)", data).contrast("x", 1, 0).iloc[0]
    assert_allclose([row.estimate, row.std_error, row.tau_squared], expected, rtol=1e-3)
    assert (correlation > 0.999) == (units == 2)


def test_one_coefficient_is_pooled_alike_both_ways():
    result = fit("x")
    row = result.contrast("x", 1, 0).iloc[0]
    assert_allclose([row.estimate, row.std_error], [*result.params, *result.bse], rtol=1e-6)


def test_the_pooled_curve_does_not_depend_on_its_basis():
    each = ("poly(x, 2) + poly(lag(x, 1), 2)", "crossbasis(bs(x, degree=2), lag=1)")
    for options in ({}, {"lags": 1}, {"where": {"city": "c1"}, "blup": True}):
        tables = [fit(terms).contrast("x", [-1, 2], 0, **options) for terms in each]
        pd.testing.assert_frame_equal(*tables, rtol=1e-4)


@pytest.mark.slow
def test_units_with_their_own_knots_have_the_curves_of_their_own_fits():
    terms = "crossbasis(ns(x, df=2, per_unit=TRUE), lag=2)"
    table = fit(terms).minimum("x", per_unit=True)
    own = simstudy.fit_by(CITIES, f"y ~ {terms}", "city", "date")
    assert_allclose(table.estimate, [each.minimum("x").estimate[0] for each in own.values()])
    found = fit(terms).attributable("x", side="above", per_unit=True)
    numbers = [each.attributable("x", side="above").number[0] for each in own.values()]
    assert_allclose(found.number, [*numbers, sum(numbers)], rtol=1e-6)


def test_what_rests_on_the_mean_of_curves_with_their_own_knots_says_so():
    result = fit("ns(x, df=2, per_unit=TRUE)")
    with pytest.warns(SimstudyWarning, match="mean of the units' curves.*use where[.]"):
        assert result.contrast("x", "99%", 0).averaged_over[0] == "units"
    with pytest.warns(SimstudyWarning, match="against a minimum that is read from.*or per_unit"):
        result.attributable("x")
    with pytest.raises(SimstudyError, match="also takes per_unit"):
        result.minimum("x", blup=True)


def test_units_that_are_alike_are_predicted_by_the_pool_and_share_its_error():
    data = pd.concat(CITIES[CITIES.city == "c5"].assign(city=f"c{k}") for k in range(6))
    result = fit("x + I(x^2)", data)
    pooled = result.contrast("x", 1, 0)
    assert pooled.i_squared[0] == 0 and pooled.tau_squared[0] < 1e-12
    own = result.contrast("x", 1, 0, where={"city": "c2"}, blup=True)
    pd.testing.assert_frame_equal(own, pooled)
    table = result.attributable("x", 0, blup=True, per_unit=True)
    assert_allclose(table.std_error, table.std_error[0], rtol=0.03)


def test_the_figure_has_each_units_curve():
    curves = fit("ns(x, df=2)").curves("x", 0, blup=True)
    assert curves.units.unit.nunique() == 6
    own = curves.units[curves.units.unit == "c4"].iloc[0]
    table = fit("ns(x, df=2)").contrast("x", own["at"], 0, where={"city": "c4"}, blup=True)
    assert_allclose(own.estimate, table.estimate[0])
    assert len(curves.plot().axes[0].lines) == 6 + 2  # with the pool, and a line at 1


@pytest.mark.parametrize("pooling", ["fixed", "random", "reml"])
def test_a_unit_that_fails_fails_the_pool_and_is_named(pooling):
    statuses = np.array([["ok", "not_converged", "ok"], ["ok", "no_events", "aliased"]], object)
    assert list(pool(np.ones((2, 3)), np.ones((2, 3)), statuses, pooling)[2]) == [
        "not_converged",
        "ok",
    ]
    data = CITIES.assign(hot=1.0 * (CITIES.x > 1))
    data["y"] = data.y.where((data.city != "c3") | (data.hot == 1), 0)
    with pytest.raises(SimstudyError, match=r"Cannot estimate hot, .* \(in the unit c3\)"):
        fit("hot", data, pooling)
    with pytest.warns(SimstudyWarning, match="separation in the unit c3"):
        result = fit("C(hot) + offset(0 * x) + ns(z, df=2)", data, pooling)
    with pytest.raises(SimstudyError, match=r"the contrast at 1, .* \(in the unit c3\)"):
        result.contrast("hot", 1, 0)


def test_a_unit_with_nothing_to_say_is_left_out_and_named():
    data = CITIES.assign(y=CITIES.y.where(CITIES.city != "c0", 0))
    with pytest.warns(SimstudyWarning, match="no events in the unit c0"):
        found = fit("x + I(x^2)", data).contrast("x", 1, 0)
    pd.testing.assert_frame_equal(
        found, fit("x + I(x^2)", data[data.city != "c0"]).contrast("x", 1, 0)
    )


def test_what_needs_a_whole_curve_asks_for_reml():
    with pytest.raises(SimstudyError, match="has no whole curve"):
        fit("ns(x, df=2)", pooling="random").minimum("x")
    with pytest.raises(SimstudyError, match="blup needs the units to be pooled"):
        fit("x", pooling="random").contrast("x", 1, 0, where={"city": "c0"}, blup=True)
    with pytest.raises(SimstudyError, match="Name the unit with where"):
        fit("x").contrast("x", 1, 0, blup=True)


def test_a_study_says_how_often_the_units_did_not_differ():
    source, effect = process(120, units=5, unit_sd=0.5), {"x": 0.1, "I(x^2)": 0.1}
    generator = generators.Composed(source, effect, generators.Constant(20))
    rows = simulate(
        generator, 40, estimator="two_stage_reml", estimands={"it": Contrast("x", 1, 0)}
    )
    assert (rows.status == "ok").all() and rows["extras.singular"].mean() > 0.7
    assert abs(rows.estimate.mean() - 0.2) < 3.5 * rows.estimate.sem()
