import numpy as np
import pandas as pd
import pytest
from likelihood.plain import in_r
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from simstudy import SimstudyError
from simstudy.formula.splines import natural_spline

X = np.random.default_rng(0).lognormal(size=80).round(1)


def test_the_columns_are_those_of_r():
    x = np.where(np.arange(80) % 13 == 0, np.nan, X)
    ours = [natural_spline(x, df) for df in (1, 2, 3, 6, 20)] + [natural_spline(x, knots=[2, 0.5])]
    code = """library(splines)
        c(unlist(lapply(c(1, 2, 3, 6, 20), ns, x = d$x)), ns(d$x, knots = c(2, 0.5)))"""
    theirs = in_r(code, pd.DataFrame({"row": range(80), "x": x}))
    assert_allclose(np.hstack(ours).T.ravel(), theirs, atol=1e-10)


def test_the_columns_span_the_natural_splines_with_knots_at_quantiles():
    spline = CubicSpline(np.quantile(X, np.linspace(0, 1, 5)), [0, 3, -1, 2, 5], bc_type="natural")
    basis = natural_spline(X, 4)
    assert_allclose(basis @ np.linalg.lstsq(basis, spline(X))[0], spline(X), atol=1e-9)


def test_the_columns_do_not_depend_on_scale_or_origin():
    assert_allclose(natural_spline(X * 1e4 + 1e6, 5), natural_spline(X, 5), atol=1e-9)


@pytest.mark.parametrize(
    ("x", "settings"),
    [
        (X, {}),
        (X, {"df": 0}),
        (X, {"df": 2, "knots": [1]}),
        (X, {"knots": [100]}),
        (X * 0, {"df": 1}),
        (X * np.nan, {"df": 2}),
        (X * (X > 2), {"df": 4}),
    ],
)
def test_impossible_splines_are_refused(x, settings):
    with pytest.raises(SimstudyError):
        natural_spline(x, **settings)
