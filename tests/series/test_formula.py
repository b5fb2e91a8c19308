import numpy as np
import pandas as pd
import pytest
from analysis.examples import daily
from likelihood.plain import in_r
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy import SimstudyError
from simstudy.series.calendar import Calendar
from simstudy.series.formula import evaluate, variables
from simstudy.series.splines import natural_spline

DATA = daily(40, units=2).assign(kind=np.tile([*"abcd"], 20), people=3_000_000)
DATA.loc[[5, 60], "x"] = np.nan
DATA.loc[9, "kind"] = None
DATA = DATA.assign(**{"pm2.5": DATA.z, "wind speed": DATA.z, "all": DATA.z})
CALENDAR = Calendar.from_frame(DATA, "date", "city")
X, Z, BY_CITY = DATA.x, DATA.z, DATA.groupby("city").x
ANGLE = 2 * np.pi * np.tile(np.arange(40), 2) / 365.25


def known(values, where=X):
    return values.astype(float).where(where.notna())


COLUMNS = {
    "lag(x)": [BY_CITY.shift(1)],
    "lag(x, -2)": [BY_CITY.shift(-2)],
    "moving_average(x, 1, 3)": [BY_CITY.transform(lambda x: x.rolling(3).mean().shift(1))],
    "x * z": [X, Z, X * Z],
    "x + z - x": [Z],
    "I(2 * x^2 + 1)": [2 * X**2 + 1],
    "I(-x^2)": [-(X**2)],
    "pm2.5 + `wind speed` + log(exp(pm2.5)) + all": [Z] * 4,
    "I(x > 0)": [known(X > 0)],
    "C(x > 0)": [known(X > 0)],
    "lag(x > 0, 1)": [known(X > 0).groupby(DATA.city).shift(1)],
    "C(lag(x, 1) > 0)": [known(X > 0).groupby(DATA.city).shift(1)],
    "np.maximum(x - 1, 0)": [(X - 1).clip(lower=0)],
    "np.where(x > 0, 1, 0)": [known(X > 0)],
    "center(lag(x, 1))": [BY_CITY.shift(1) - BY_CITY.shift(1).mean()],
    "scale(x)": [(X - X.mean()) / X.std()],
    "kind": [known(DATA.kind == level, DATA.kind) for level in "bcd"],
    "0 + kind": [known(DATA.kind == level, DATA.kind) for level in "bcd"],
    "factor(month)": [DATA.date.dt.month == 2],
    "x:city": [X * (DATA.city == "c0"), X * (DATA.city == "c1")],
    "x:city + x": [X * (DATA.city == "c1"), X],
    "I(people^3):city": [2.7e19 * (DATA.city == "c0"), 2.7e19 * (DATA.city == "c1")],
    "harmonics(2)": [np.sin(ANGLE), np.cos(ANGLE), np.sin(2 * ANGLE), np.cos(2 * ANGLE)],
    "harmonics(1, z, cycle=4)": [np.sin(np.pi * Z / 2), np.cos(np.pi * Z / 2)],
    "ns(x, df=3)": natural_spline(X.to_numpy(), 3).T,
    "ns(x, 2, per_unit=True)": np.vstack([natural_spline(x.to_numpy(), 2) for _, x in BY_CITY]).T,
}


@pytest.mark.parametrize("formula", COLUMNS)
def test_columns(formula):
    assert_allclose(evaluate(formula, CALENDAR).values[0].T, COLUMNS[formula], atol=1e-12)


def test_factors_and_interactions_are_coded_as_in_r():
    formula = "x * kind + city + ns(z, 2):city + poly(y, 2) + bs(y, df=4)"
    code = f"""library(splines); d$kind[d$kind == ""] <- NA; options(na.action = "na.pass")
        model.matrix(~ {formula}, d)[, -1]"""
    theirs = in_r(code, DATA).reshape(-1, len(DATA))
    ours = evaluate(formula, CALENDAR).values[0].T
    ours, theirs = (sorted(np.nan_to_num(m).round(8).tolist()) for m in (ours, theirs))
    assert_allclose(ours, theirs, atol=1e-7)


def test_offsets_add_up():
    terms = evaluate("offset(log(people)) + z + offset(x)", CALENDAR)
    assert terms.names == ("z",)
    assert_allclose(terms.offset[0], np.log(3e6) + X)
    assert_array_equal(terms.complete()[0], X.notna())


@pytest.mark.parametrize(
    "formula", ["moving_average(x, 0, 2):z", "ns(lag(x, 1), 2) + kind", "x:city", "center(x)"]
)
def test_a_block_is_its_replicates_one_by_one(formula):
    block = np.random.default_rng(0).normal(size=(3, 80))
    alone = [evaluate(formula, CALENDAR.with_columns({"x": x})).values[0] for x in block]
    assert_allclose(evaluate(formula, CALENDAR, {"x": block}).values, alone)


def test_variables():
    assert variables("y ~ ns(lag(pm2.5, 1), df=3) + np.log(`a b`):C(k)") == [
        "y",
        "pm2.5",
        "a b",
        "k",
    ]


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("poeple", "Did you mean 'people'"),
        ("x / 10", "inside I"),
        ("x +", "Cannot read"),
        ("1", "no term"),
        ("log(0 * z)", "infinite"),
        ("lag(x, 1.5)", "whole number"),
        ("moving_average(x, 3, 1)", "last lag"),
        ("moving_average(kind, 0, 1)", "needs numbers"),
        ("spline(x)", "spline"),
        ("z + offset(x):z", "offset"),
        ("z + z:offset(x)", "offset"),
    ],
)
def test_bad_formulas_are_refused(formula, reason):
    with pytest.raises(SimstudyError, match=reason):
        evaluate(formula, CALENDAR)


def test_numbers_stored_as_text_are_not_taken_for_a_factor():
    calendar = Calendar.from_frame(pd.DataFrame({"t": range(20), "x": [*map(str, range(20))]}), "t")
    with pytest.raises(SimstudyError, match="stored as text"):
        evaluate("x", calendar)


@pytest.mark.parametrize("name", ["PM10 (µg/m³)", "a~b", "x^2 + 1", "<b> & c%"])
def test_any_quoted_name_works_anywhere(name):
    rng = np.random.default_rng(1)
    plain = pd.DataFrame({"day": range(60), "y": rng.poisson(9, 60), "x": rng.normal(size=60)})
    formula = "y ~ {0} + lag({0}, 1) + ns(lag({0}, 2), df=2)"
    options = {"time": "day", "design": "full_stratum"}
    expected = simstudy.fit(plain, formula.format("x"), **options).params
    found = simstudy.fit(plain.rename(columns={"x": name}), formula.format(f"`{name}`"), **options)
    assert list(found.params) == list(expected)
    assert list(found.params.index) == [term.replace("x", name) for term in expected.index]


@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
@pytest.mark.parametrize(
    "stage", [{"estimator": "time_series"}, {"design": "time_season_stratified"}]
)
def test_a_users_column_does_not_stand_in_for_the_calendar(stage):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=1100)})
    data = data.assign(y=rng.poisson(9, 1100), x=rng.normal(size=1100))
    cluttered = data.assign(period=rng.integers(0, 99, 1100), week=np.arange(1100) // 7)
    fits = [simstudy.fit(frame, "y ~ x", "date", **stage) for frame in (data, cluttered)]
    assert fits[0].params["x"] == fits[1].params["x"]
