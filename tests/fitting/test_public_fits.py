"""Fits to the public data against R 4.2: gnm, survival::clogit, stats::glm and MASS::glm.nb."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import designs, estimators

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")

PM = "I(moving_average(pm10, 0, 1) / 10)"
WEATHER = (
    "ns(moving_average(tmean, 0, 3), df=6, per_unit=True)"
    " + ns(moving_average(rh, 0, 3), df=3, per_unit=True)"
)


def check(fit, term, estimate, std_error, dispersion=None, df_resid=None):
    assert fit.params[term] == pytest.approx(estimate, abs=1e-6)
    assert fit.bse[term] == pytest.approx(std_error, rel=1e-4)
    if dispersion is not None:
        assert fit.dispersion == pytest.approx(dispersion, rel=1e-4)
        assert fit.df_resid == df_resid


@pytest.fixture(scope="module")
def cities(public_data):
    names = ("valencia", "london")
    return {name: simstudy.read_series(public_data / f"{name}.csv", time="date") for name in names}


# gnm(count ~ temp + hum + pm, family = quasipoisson, eliminate = year:month:dow)
@pytest.mark.parametrize(
    ("city", "count", "expected"),
    [
        ("valencia", "all", (0.02268414738, 0.01007339721, 0.9727476010, 1393)),
        ("london", "all", (0.00638970345, 0.00195693835, 1.1399732913, 1392)),
        ("valencia", "allage1", (0.01261339802, 0.02459544312, 0.9525684845, 1393)),
        ("valencia", "allage2", (0.02474250034, 0.01095450774, 0.9610814102, 1393)),
    ],
)
def test_one_city(cities, city, count, expected):
    check(simstudy.fit(cities[city], f"{count} ~ {PM} + {WEATHER}", time="date"), PM, *expected)


def test_age_strata_and_interaction(cities):
    data = cities["valencia"]
    ages = pd.concat(
        [data.assign(y=data.allage1, age="young"), data.assign(y=data.allage2, age="old")]
    )
    common = simstudy.fit(ages, f"y ~ {PM} + {WEATHER}", time="date", unit="age")
    check(common, PM, 0.02268414738, 0.00998368767, 0.9554989677, 2796)
    apart = simstudy.fit(ages, f"y ~ {PM}:age + {WEATHER}", time="date", unit="age")
    check(apart, f"{PM}:age[old]", 0.02468060092, 0.01083730639, 0.9557408718, 2795)
    check(apart, f"{PM}:age[young]", 0.01255777819, 0.02361803770, 0.9557408718, 2795)
    assert apart.lr_test(common).pvalue == pytest.approx(0.6435, abs=5e-5)
    assert apart.lr_test(common, scaled=True).pvalue == pytest.approx(0.6359, abs=5e-5)


def test_space_time_strata_and_interaction(cities):
    both = pd.concat(cities.values())
    common = simstudy.fit(both, f"all ~ {PM} + {WEATHER}", time="date", unit="city")
    check(common, PM, 0.00713904810, 0.00184865509, 1.0574873793, 2795)
    apart = simstudy.fit(both, f"all ~ {PM}:city + {WEATHER}", time="date", unit="city")
    check(apart, f"{PM}:city[London]", 0.00667886167, 0.00187227396, 1.0568361371, 2794)
    check(apart, f"{PM}:city[Valencia]", 0.02231512153, 0.01002743985, 1.0568361371, 2794)


# glm(all ~ temp + hum + pm + ns(t, df = 35) + factor(dow), quasipoisson)
def test_time_series(cities):
    formula = f"all ~ {PM} + {WEATHER}"
    fit = simstudy.fit(cities["valencia"], formula, time="date", estimator="time_series")
    check(fit, PM, 0.01868268907, 0.00885502526, 0.9696588668, 1771)


# clogit(case ~ pm10 + tmean + strata(day), weights = deaths, method = "breslow")
@pytest.mark.parametrize(
    ("design", "pm10", "tmean"),
    [
        (designs.Symmetric([7, 14]), (0.00136165573, 0.00082971793), (2.223123e-6, 0.00265605167)),
        (designs.Unidirectional([7, 14]), (0.00199256231, 0.0009247581), (0.00615062, 0.00317509)),
    ],
)
def test_windows(cities, design, pm10, tmean):
    fit = simstudy.fit(
        cities["valencia"],
        "all ~ pm10 + tmean",
        "date",
        None,
        design,
        estimators.ConditionalLogit(),
    )
    check(fit, "pm10", *pm10)
    check(fit, "tmean", *tmean)


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        ("conditional_poisson", (0.00338486056, 0.00159686792, 1, 1404)),
        ("quasi_poisson", (0.00338486056, 0.00186927562, 1.3702780152, 1404)),
        ("lagged_residuals", (0.00266153866, 0.00179119886, 1.2592026134, 1402)),
    ],
)
def test_armstrong(public_data, estimator, expected):
    data = simstudy.read_series(public_data / "londondataset2002_2006.dta", time="date")
    formula = "numdeaths ~ I(ozone / 10) + temperature"
    check(simstudy.fit(data, formula, "date", estimator=estimator), "I(ozone / 10)", *expected)


# glm and glm.nb (rsv ~ x + factor(win) [+ factor(week)]); glm.nb without week 50 of 1999
@pytest.mark.parametrize(
    ("design", "estimator", "expected", "theta"),
    [
        ("four_period_blocks", "conditional_poisson", (-0.2013467936, 0.0233968324, 1, 270), None),
        ("time_season_stratified", "conditional_poisson", (-0.11127940, 0.02638260, 1, 231), None),
        ("four_period_blocks", "negative_binomial", (-0.47945105, 0.10935152, 1, 269), 13.0686003),
        (
            "time_season_stratified",
            "negative_binomial",
            (-0.03421802, 0.05739645, 1, 230),
            111.04078,
        ),
    ],
)
def test_rsv(public_data, design, estimator, expected, theta):
    data = simstudy.read_series(public_data / "rsvdat.txt.gz")
    if theta:
        data["rsv"] = np.where((data.year == 1999) & (data.week == 50), np.nan, data.rsv)
    term = "I(lag(temp, 2) / 10)"
    fit = simstudy.fit(data, f"rsv ~ {term}", ["year", "week"], None, design, estimator)
    check(fit, term, *expected)
    if theta:
        assert fit.theta == pytest.approx(theta, rel=1e-4)
