"""What `fit` does with gaps, missing values, odd strata and terms that cannot be estimated."""

import numpy as np
import pandas as pd
import pytest
from examples import daily
from likelihood.plain import dummy_glm, in_r
from numpy.testing import assert_allclose

from simstudy import SimstudyError, SimstudyWarning, designs, fit


def check(found, data, terms):
    data = data.dropna(subset=["y", *terms])
    glm = dummy_glm(data.y, data[terms], data.stratum, scale="X2")
    assert_allclose(found.params[: len(terms)], glm.params[: len(terms)], atol=1e-6, rtol=0)
    assert_allclose(found.bse[: len(terms)], glm.bse[: len(terms)], rtol=2e-5)
    assert (found.dispersion, found.df_resid) == pytest.approx((glm.scale, glm.df_resid))


def test_lags_go_by_time_and_stay_within_units():
    data = daily(units=2).sample(frac=0.85, random_state=1)
    later = data.assign(date=data.date + pd.Timedelta(days=2), before=data.x)
    merged = data.merge(later[["city", "date", "before"]], how="left")
    check(fit(data, "y ~ lag(x, 2) + z", "date", "city"), merged, ["before", "z"])


def test_missing_periods_are_dropped_and_counted():
    data = daily().astype({"y": float})
    data.loc[[3, 50, 51], "x"] = np.nan
    data.loc[[51, 200], "y"] = np.nan
    found = fit(data, "y ~ x + z", "date")
    check(found, data, ["x", "z"])
    events = int(data.y[[3, 50]].sum())
    assert (found.dropped_periods, found.dropped_events) == (4, events)
    assert f"Dropped: 4 periods and {events} events" in " ".join(repr(found).split())


@pytest.mark.parametrize("design", ["symmetric", "semi_symmetric", "exclusion_window"])
def test_a_missing_value_is_the_same_as_an_absent_row(design):
    data = daily()
    holed = data.assign(x=data.x.mask(data.index % 11 == 5))
    ours, theirs = (fit(d, "y ~ x", "date", design=design) for d in (holed, holed.dropna()))
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse])


def test_cases_near_the_ends_are_kept():
    data = daily()
    assert fit(data, "y ~ x", "date", design="symmetric").n_events == data.y.sum()


def test_empty_strata_do_not_count_towards_the_dispersion():
    data = daily(900, rate=0.15)
    assert (data.groupby("stratum").y.sum() == 0).mean() > 0.4
    check(fit(data, "y ~ x + z", "date"), data, ["x", "z"])


def test_a_stratum_of_equal_counts_is_informative():
    data = pd.DataFrame({"t": range(8), "y": [2, 2, 2, 2, 1, 1, 4, 4], "x": [0, 0, 1, 1] * 2})
    found = fit(data, "y ~ x", "t", design=designs.Blocks(4), estimator="conditional_poisson")
    assert found.params["x"] == pytest.approx(np.log(12 / 6))
    assert found.bse["x"] == pytest.approx(np.sqrt(1 / 12 + 1 / 6), rel=1e-4)


def test_separation_is_named():
    data = daily(rate=1)
    with pytest.raises(SimstudyError, match=r"Cannot estimate quiet.*separation"):
        fit(data.assign(quiet=(data.y == 0) & (data.z > 0)), "y ~ x + quiet", "date")


@pytest.mark.parametrize("empty", ["a", "c"])
@pytest.mark.parametrize(
    "estimator",
    [
        *("conditional_poisson", "robust_poisson", "negative_binomial"),
        *("statsmodels_glm", "bias_corrected"),
    ],
)
def test_a_level_without_events_leaves_the_exposure_as_if_its_rows_were_absent(estimator, empty):
    data = daily(420, theta=2).assign(kind=np.tile([*"abc"], 140))
    data.loc[data.kind == empty, "y"] = 0
    options = {"time": "date", "design": "year_month", "estimator": estimator}
    with pytest.warns(SimstudyWarning, match="separation"):
        found = fit(data, "y ~ x + kind", **options)
    without = fit(data[data.kind != empty], "y ~ x + kind", **options)
    assert found.params["x"] == pytest.approx(without.params["x"], abs=1e-6)
    assert found.bse["x"] == pytest.approx(without.bse["x"], rel=1e-4)


@pytest.mark.parametrize("term", ["weekday", "I(2 * x + month)"])
def test_an_aliased_term_is_named(term):
    with pytest.raises(SimstudyError, match="aliased") as error:
        fit(daily(), f"y ~ x + {term}", "date")
    assert term in str(error.value)


def test_aliased_levels_cost_no_degrees_of_freedom():
    data = daily()
    with pytest.warns(SimstudyWarning, match="aliased"):
        found = fit(data, "y ~ x + C(weekday)", "date")
    check(found, data, ["x"])
    assert found.params.isna().sum() == 6


@pytest.mark.parametrize(
    ("design", "estimator"),
    [
        *(("symmetric", name) for name in ("quasi_poisson", "robust_logit", "bias_corrected")),
        *(("blocks", name) for name in ("negative_binomial", "statsmodels_glm", "robust_poisson")),
        ("blocks", "lagged_residuals"),
        ("random_referents", "bootstrap_corrected"),
    ],
)
def test_scale_origin_and_row_order_do_not_matter(design, estimator):
    data = daily(150, units=2, theta=3)
    other = data.assign(x=data.x * 1e-9, z=data.z * 1e5 + 1e12).sample(frac=1, random_state=2)
    plain, moved = (fit(d, "y ~ x + z", "date", "city", design, estimator) for d in (data, other))
    assert_allclose(moved.params * [1e-9, 1e5], plain.params, atol=1e-6, rtol=0)
    assert_allclose(moved.bse * [1e-9, 1e5], plain.bse, rtol=1e-4)


def test_no_residual_df_is_refused():
    data = pd.DataFrame({"t": [0, 1], "x": [0, 1], "y": [2, 3]})
    with pytest.raises(SimstudyError, match="no degrees of freedom"):
        fit(data, "y ~ x", "t", design="full_stratum")


def test_conditional_poisson_with_a_spline_and_an_offset_matches_gnm():
    data = daily(theta=4).assign(people=np.random.default_rng(1).uniform(1, 2, 300))
    found = fit(data, "y ~ x + ns(z, df=3) + offset(log(people))", "date")
    code = """library(gnm); library(splines); d$s <- factor(d$stratum)
        m <- gnm(y ~ x + ns(z, 3) + offset(log(people)), data = d, eliminate = s,
                 family = quasipoisson, tolerance = 1e-10)
        c(coef(m), sqrt(diag(vcov(m))), summary(m)$dispersion)"""
    assert_allclose([*found.params, *found.bse, found.dispersion], in_r(code, data), rtol=2e-5)
