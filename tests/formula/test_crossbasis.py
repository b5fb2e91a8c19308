import numpy as np
import pandas as pd
import pytest
from examples import daily
from likelihood.plain import in_r
from numpy.testing import assert_allclose, assert_array_equal

from simstudy import SimstudyError
from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate

DATA = daily(200)
CALENDAR = Calendar.from_frame(DATA, "date")


def assert_same_span(ours, theirs):
    known = ~np.isnan(theirs).any(axis=1)
    assert_array_equal(np.isnan(ours).any(axis=1), ~known)
    ours, theirs = ours[known], theirs[known]
    assert np.linalg.matrix_rank(ours) == ours.shape[1] == theirs.shape[1]
    assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, atol=1e-8)


def test_lags_go_by_time_within_a_unit():
    data = daily(60, units=3)
    data = data[np.random.default_rng(0).random(len(data)) > 0.1].reset_index(drop=True)
    data.loc[30, "x"] = np.nan
    known = data.set_index(["city", "date"]).x
    for lag, lags in {"3": range(4), "c(2, 4)": range(2, 5), "-1:1": range(-1, 2)}.items():
        earlier = [[data.city, data.date - pd.Timedelta(days=days)] for days in lags]
        expected = np.array([known.reindex(pd.MultiIndex.from_arrays(key)) for key in earlier]).T
        expected[np.isnan(expected).any(axis=1)] = np.nan
        terms = evaluate(f"crossbasis(x, lag={lag})", Calendar.from_frame(data, "date", "city"))
        assert_allclose(terms.values[0], expected)
        assert terms.names[0].endswith(f"[lag{lags[0]}]")


@pytest.mark.parametrize(
    ("term", "shape", "exposure_in_r", "lags_in_r"),
    [
        (
            "bs(x, degree=2, knots=quantile(x, [0.1, 0.75, 0.9]))",
            "knots=logknots(10, 2)",
            "bs(x, degree = 2, knots = quantile(x, c(.1, .75, .9)))",
            "ns(l, knots = exp(-1 + (1 + log(10)) * 1:2 / 3), intercept = TRUE)",
        ),
        ("ns(x, df=4)", "df=4", "ns(x, df = 4)", "ns(l, df = 4, intercept = TRUE)"),
        ("x", "degree=4", "x", "outer(l / 10, 0:4, '^')"),
        ("pmax(x - 1, 0)", "breaks=[2, 6]", "pmax(x - 1, 0)", "cbind(l < 2, l %in% 2:5, l > 5)"),
        ("cut(x, c(-9, 0, 1, 9))", "breaks=[]", "cbind(x > 0 & x <= 1, x > 1)", "l >= 0"),
        ("x", "df=1", "x", "l >= 0"),
    ],
)
def test_it_spans_the_product_of_the_two_bases(term, shape, exposure_in_r, lags_in_r):
    code = f"""library(splines); x <- d$x; l <- 0:10
        apply(cbind({exposure_in_r}) * 1, 2, function(column)
            rbind(matrix(NA, 10, 11), embed(column, 11)) %*% (cbind({lags_in_r}) * 1))"""
    ours = evaluate(f"crossbasis({term}, lag=10, {shape})", CALENDAR).values[0]
    assert_same_span(ours, in_r(code, DATA).reshape(-1, len(DATA)).T)


def test_logknots_are_those_of_the_usual_heat_model():
    knots = evaluate(" + ".join(f"I(x^0 * logknots(21, 3)[{k}])" for k in (1, 2, 3)), CALENDAR)
    assert_allclose(knots.values[0, 0], [1.011193, 2.779473, 7.639995], rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("x", "lacks its argument 'lag'"),
        ("x, lag=200", "longer than the series"),
        ("x, lag=2.5", "whole number"),
        ("x, lag=5, df=3, degree=2", "just one"),
        ("x, lag=2, df=4", "too few"),
        ("x, lag=5, knots=c(10, 20)", "are lags"),
        ("x, lag=5, breaks=c(2, 6)", "from 1 to 5"),
        ("x, lag=5, argvar=list(fun='ns')", "as a term"),
        ("log(0 * x), lag=5", "infinite"),
    ],
)
def test_bad_arguments_are_refused(arguments, reason):
    with pytest.raises(SimstudyError, match=reason):
        evaluate(f"crossbasis({arguments})", CALENDAR)
