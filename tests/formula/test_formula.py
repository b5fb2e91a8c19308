import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from examples import daily
from likelihood.plain import in_r
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy import SimstudyError
from simstudy.data.calendar import Calendar
from simstudy.formula.splines import natural_spline
from simstudy.formula.terms import evaluate, evaluate_one, split_formula, variables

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
    "I((x - 15)^2)": [(X - 15) ** 2],
    "I((x - 15)**2)": [(X - 15) ** 2],
    "I((x > 0) + (z > 0) + (z > -9))": [known(X > 0) + (Z > 0) + 1],
    "I(x > 0 & z > 0)": [known((X > 0) & (Z > 0), X.mask(Z <= 0, 0))],
    "I((x > 0) | ~(z > 0))": [known((X > 0) | (Z <= 0), X.mask(Z <= 0, 0))],
    "I(x > np.quantile(x, 0.9))": [known(X.quantile(0.9) < X)],
    "I(x > quantile(x, 0.9))": [known(X.quantile(0.9) < X)],
    "I(x - x.mean()) + I(x.clip(lower=0))": [X - X.mean(), X.clip(lower=0)],
    "I(x.between(0, 1)) + I(x.fillna(0))": [known(X.between(0, 1)), X.fillna(0)],
    "I(x.rolling(2).mean())": [X.rolling(2).mean()],
    "np.select([x > 1, x > 0], [2, 1], 0)": [known(X > 1) + (X > 0)],
    "I(kind.map({'a': 1, 'b': 2, 'c': 2, 'd': -1}))": [
        DATA.kind.map({"a": 1, "b": 2, "c": 2, "d": -1})
    ],
    "I(2 * period % 3) + {2 * period %% 3}": [
        2 * np.tile(np.arange(40), 2) % 3,
        2 * (np.tile(np.arange(40), 2) % 3),
    ],
    "C(city, Treatment('c1'))": [DATA.city == "c0"],
    f"I(date > '{DATA.date[9]:%Y-%m-%d}')": [DATA.date > DATA.date[9]],
    "format(date, '%m')": [DATA.date.dt.month == 2],
    "lag(city, 1)": [known(DATA.city == "c1", DATA.groupby("city").z.shift(1))],
    "ns(seq_along(z), 2)": natural_spline(np.arange(80.0), 2).T,
    "C(np.arange(len(z)) // 40)": [DATA.city == "c1"],
    "ns(z, knots=z.quantile([0.5]).values)": natural_spline(Z.to_numpy(), 2).T,
    "splines::ns(z, df=6/2)": natural_spline(Z.to_numpy(), 3).T,
    "np.abs(poly(z, 1, raw=TRUE))": [Z.abs()],
    "I(z * np.modf(x)[0])": [Z * np.modf(X)[0]],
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
    "formula",
    [
        *("moving_average(x, 0, 2):z", "ns(lag(x, 1), 2) + kind", "x:city", "center(x)"),
        *("I(x > quantile(x, 0.8))", "cut(x, quantile(x))", "I(x / x.std())", "poly(x, 2):city"),
        *("crossbasis(x, lag=3, df=3)", "crossbasis(ns(x, 2), lag=2)", "ifelse(x > 0, 'a', 'b')"),
    ],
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
        (".", "Name each term"),
        ("x + .", "Name each term"),
        ("x | z", "does not join terms"),
        ("x + (1 | city)", "random effects"),
        ("x > 1", "inside I"),
        ("x^0.5", "inside I"),
        ("'x'", "backticks"),
        ("wind speed", "backticks"),
        ("d$x", "without the data frame"),
        ("log(x", "unclosed"),
        ("I(0 < x < 1)", "with &"),
        ("I(x == c(1, 2))", "%in%"),
        ("I(max(x, 0))", "pmax"),
        ("mean(x)", "not a column"),
        ("I(x - mean(x, na.rm=FALSE))", "missing values"),
        ("I(x > quantile(x, 90))", "from 0 to 1"),
        ("I(x > 'hot')", "text"),
        ("ns(x, dof=3)", "Did you mean 'df'"),
        ("ns()", "lacks its argument"),
        ("relevel(kind, ref='e')", "not one of"),
        ("relevel(factor(year), ref=2020)", 'ref="2020"'),
        ("cut(x, c(0, 0, 1))", "must all differ"),
        ("I(x.__class__())", "cannot use"),
        ("C(city, Treatment('c9'))", "not among the provided levels"),
        ("C(kind, z)", "Cannot evaluate"),
        ("lag(x, 100000000000000000000)", "longer than the series"),
        ("lag(x, -40)", "longer than the series"),
        ("moving_average(x, 0, 1e9)", "longer than the series"),
    ],
)
def test_bad_formulas_are_refused(formula, reason):
    with pytest.raises(SimstudyError, match=reason) as raised:
        evaluate(formula, CALENDAR)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("z + z^2", r"I\(z\^2\)"),
        ("z**2", r"I\(z\^2\)"),
        ("z * z", r"I\(z\*z\)"),
        ("z - x", "does nothing"),
        ("I(z + 0 * (x %in% 1:2))", "missing value"),
        ("I(z + 0 * z[1])", "count from 0"),
    ],
)
def test_likely_slips_draw_a_warning(formula, advice):
    with pytest.warns(simstudy.SimstudyWarning, match=advice):
        assert_allclose(evaluate(formula, CALENDAR).values[0].T, [Z])


def test_a_logical_that_r_would_give_two_slopes_is_doubted():
    assert "factor(I(x > 0))" in evaluate("z:I(x > 0)", CALENDAR).doubts[0]
    for formula in ("z + z:I(x > 0)", "I(x > 0)", "kind * I(x > 0)", "z:as.numeric(x > 0)"):
        assert not evaluate(formula, CALENDAR).doubts


@pytest.mark.parametrize(
    "formula",
    [
        "ns(period, df=20000)",
        "harmonics(100000)",
        "poly(period, 1e9)",
        "cut(period, 1e9)",
        "C(period + unit)",
        "cr(period, df=20000)",
        "ns(period, df=40):ns(period, df=41)",
        "crossbasis(ns(period, df=100), lag=100)",
        "ns(period, knots=1:1e12)",
        "ns(period, df=300) + bs(period, df=300)",
        "ns(period, df=300) + " + " + ".join(f"lag(period, {k})" for k in range(300)),
        " * ".join(f"lag(period, {k})" for k in range(40)),
        "I(" * 5000 + "period" + ")" * 5000,
        "I(" + "-" * 5000 + "period)",
    ],
    ids=lambda formula: formula[:40],
)
def test_what_is_too_large_is_refused_before_it_is_built(formula, long_calendar):
    tracemalloc.start()
    try:
        with pytest.raises(SimstudyError, match="Too many"):
            evaluate(formula, long_calendar)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def long_calendar():
    unit, day = np.divmod(np.arange(1_000_000), 1000)
    return Calendar.from_frame(pd.DataFrame({"unit": unit, "day": day}), "day", "unit")


def test_a_long_sum_is_not_deep():
    assert_allclose(evaluate(f"I({' + '.join(['z'] * 3000)})", CALENDAR).values[0, :, 0], 3000 * Z)


def test_any_text_gives_columns_or_one_line():
    words = "x z kind 1 0.5 'a' TRUE NA ( ( ) ) , + - * / ^ : & ! > == %in% [ ] { } = . ` ~ df= "
    words += "I( ns( lag( C( cut( c( crossbasis( ifelse( quantile( np.log( x.clip( offset( scale("
    rng, worked = np.random.default_rng(0), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", simstudy.SimstudyWarning)
        for _ in range(3000):
            text = " ".join(rng.choice(words.split(), rng.integers(1, 6)))
            try:
                terms = evaluate(text + ")" * (text.count("(") - text.count(")")), CALENDAR)
                assert terms.values.shape == (1, len(DATA), len(terms.names))
                worked += 1
            except SimstudyError as error:
                assert "\n" not in str(error)
    assert worked > 30


@pytest.mark.parametrize(
    "name", ["C", "I", "pi", "ns", "lag", "c", "T", "NA", "np", "lambda", "if"]
)
def test_a_column_may_share_a_name_with_the_language(name):
    calendar = Calendar.from_frame(DATA.rename(columns={"x": name}), "date", "city")
    formula = "{0} + I({0}^2) + ns(lag({0}, 1), df=2) + C({0} > 0) + pmax({0}, 0, na.rm=T)"
    expected = evaluate(formula.format("x"), CALENDAR).values
    assert_array_equal(evaluate(formula.format(name), calendar).values, expected)
    assert variables(formula.format(name)) == [name]


def test_only_a_tilde_outside_brackets_and_quotes_splits_a_formula():
    assert split_formula("`a~b` ~ I(~(x > 0)) + I(g == '~')")[0] == "`a~b`"


def test_an_expression_broadcasts_over_plain_arrays():
    x, lag = np.arange(3.0)[:, None], np.arange(4.0)
    terms = evaluate("I((x - 1)^2 * exp(-z))", CALENDAR).at({"x": x, "z": lag})
    assert_allclose(terms.values[..., 0], (x - 1) ** 2 / np.exp(lag))
    assert_allclose(evaluate_one("I(z * dchisq(4, 2))", CALENDAR), Z * np.exp(-2) / 2)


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
