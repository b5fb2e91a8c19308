"""What is each unit's own: its knots, its range and its curve of time."""

import numpy as np
import pandas as pd
import pytest
from examples import daily
from statsmodels.stats.meta_analysis import combine_effects

import simstudy
from simstudy import SimstudyError, SimstudyWarning, estimators

CITIES = daily(units=3).assign(x=lambda data: data.x + 2.0 * (data.city == "c2"))
LAST = CITIES[CITIES.city == "c2"]
NUMBERS = ["estimate", "std_error"]


def fit(terms, data=CITIES, **options):
    return simstudy.fit(data, f"y ~ {terms}", "date", "city", **options)


@pytest.mark.parametrize(
    "term",
    [
        "crossbasis(ns(x, knots=quantile(x, c(.1, .75, .9)){}), lag=3, df=2)",
        "bs(x, degree=2, knots=quantile(x, c(.3, .7)){})",
        "bs(x, df=4{})",
        "ns(x, df=3, Boundary.knots=quantile(x, c(.05, .95)){})",
        "ns(lag(x, 1), knots=median(lag(x, 1)){})",
        "ns(scale(x), knots=quantile(scale(x), .8){})",
    ],
)
def test_knots_per_unit_are_those_of_the_unit_alone(term):
    both = fit(term.format(", per_unit=TRUE"), estimator="two_stage_random")
    alone = fit(term.format(""), LAST)
    for lags in (None, 1 if "lag" in term else 0):
        own = both.contrast("x", [1, 3], 2, lags, where={"city": "c2"})
        np.testing.assert_allclose(
            own[NUMBERS], alone.contrast("x", [1, 3], 2, lags)[NUMBERS], 1e-6
        )


def test_knots_that_do_not_suit_a_unit_name_it():
    with pytest.raises(SimstudyError, match="In the unit c2: The knots of ns"):
        fit("ns(x, knots=-2, per_unit=TRUE)")
    tied = CITIES.assign(z=CITIES.z.where(CITIES.city != "c1", 0))
    with pytest.raises(SimstudyError, match=r"unit c1: .* same number of knots"):
        fit("ns(x, knots=unique(quantile(z, c(.4, .6))), per_unit=TRUE)", tied)


@pytest.mark.parametrize(
    ("terms", "estimator"), [("ns(x, df=2):city", None), ("ns(x, df=2)", "two_stage_fixed")]
)
def test_where_gives_the_range_of_the_unit_that_it_names(terms, estimator):
    result, where = fit(terms, estimator=estimator), {"city": "c2"}
    with pytest.warns(SimstudyWarning, match=f"city is c2, x runs from {LAST.x.min():.4g}"):
        result.contrast("x", -2, 2, where=where)
    curves = result.curves("x", versus=2, where=where)
    np.testing.assert_array_equal(curves.observed, LAST.x)
    percentiles = np.percentile(LAST.x, [1, 99], method="nearest")
    np.testing.assert_array_equal(curves.lag_response["at"], percentiles)
    assert curves.plot().get_suptitle() == "x, where city is c2"


def test_a_shared_curve_of_time_is_pointed_out():
    result = fit("x:city", estimator="time_series")
    assert "two_stage_time_series" in str(result)
    with pytest.warns(SimstudyWarning, match="share one curve of time"):
        result.contrast("x", 1, 0, where={"city": "c0"})
    assert "share" not in str(fit("x", LAST, estimator="time_series"))


def test_time_series_in_two_stages_pools_the_fits_of_each_unit_alone():
    later = LAST.head(200).assign(date=lambda data: data.date + pd.Timedelta(days=403))
    data = pd.concat([CITIES[CITIES.city != "c2"], later])
    data["x"] *= np.where(data.city == "c0", -1, 1)
    alone = simstudy.fit_by(data, "y ~ x", "city", "date", estimator="time_series").values()
    each = np.array([[own.params["x"], own.bse["x"] ** 2] for own in alone])
    expected, pooled = (
        combine_effects(*each.T, method_re="dl"),
        fit("x", data, estimator="two_stage_time_series"),
    )
    assert pooled.params["x"] == pytest.approx(expected.mean_effect_re)
    row = pooled.contrast("x", 1, 0).iloc[0]
    assert [row.std_error, row.tau_squared, row.i_squared] == pytest.approx(
        [expected.sd_eff_w_re, expected.tau2, expected.i2]
    )
    with pytest.warns(SimstudyWarning, match="aliased"):
        whole = fit("x", data, estimator=estimators.TwoStage(estimators.TimeSeries()))
    assert "two_stage_time_series" in str(whole)


def test_a_series_of_summers_is_told_what_its_df_of_time_come_to():
    data = daily(days=1096).query("date.dt.month in [6, 7, 8]")
    said = " ".join(str(fit("x", data, estimator="time_series")).split())
    assert "has 16 df" in said and "estimator.df_per_year=2.3" in said
