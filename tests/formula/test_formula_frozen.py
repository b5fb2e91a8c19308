"""Terms at other values of their columns."""

import pickle

import numpy as np
import pytest
from examples import daily
from numpy.testing import assert_allclose

from simstudy import SimstudyError
from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate

DATA = daily(40, units=2).assign(kind=np.tile([*"abcd"], 20))
CALENDAR = Calendar.from_frame(DATA, "date", "city")
X = DATA.x.to_numpy()

LEARNING = [
    *("ns(x, df=3)", "bs(x, df=5)", "poly(x, 3)", "cr(x, df=3)", "scale(x)", "center(x):kind"),
    *("I((x - mean(x))^2 / sd(x))", "I(x > quantile(x, 0.8))", "I(x - x.median())", "cut(x, 3)"),
    *("pmax(x - np.percentile(x, 60), 0)", "C(x > median(x))", "np.clip(x, 0, x.max() / 2)"),
    *("cut(x, quantile(x), include.lowest=TRUE)", "ns(scale(x), knots=0)", "factor(round(x))"),
]


@pytest.mark.parametrize("formula", LEARNING)
def test_nothing_is_learnt_again(formula):
    """A row that is given another's value must get that row's columns."""
    terms = pickle.loads(pickle.dumps(evaluate(formula, CALENDAR)))
    rows = np.arange(80) % 8
    changed = terms.at({"x": X[rows]})
    assert changed.names == terms.names
    assert_allclose(changed.values, terms.values[:, rows], atol=1e-12)


def test_each_replicate_and_each_unit_keeps_its_own_state():
    block = np.random.default_rng(0).normal(size=(3, 80))
    at = np.array([0.0, 5.0]).reshape(2, 1, 1)
    centred = evaluate("center(x)", CALENDAR, {"x": block}).at({"x": at})
    assert_allclose(centred.values[..., 0], at - block.mean(axis=1, keepdims=True))
    terms = evaluate("ns(x, 3, per_unit=TRUE)", CALENDAR)
    for row in (3, 50):
        assert_allclose(terms.at({"x": X[row]}).values[0, row], terms.values[0, row])


@pytest.mark.parametrize(
    "formula",
    [
        "lag(x, 2):z + lead(x) + x",
        "ns(moving_average(x, 1, 3), 2)",
        "moving_average(lag(x, 1) * z, 0, 2)",
        "crossbasis(ns(x, 3), lag=5, df=3):kind",
        "crossbasis(cut(x, c(-Inf, 0, Inf)), lag=c(1, 4), breaks=3)",
    ],
)
def test_a_history_gives_the_row_that_such_a_series_would(formula):
    history, row = np.random.default_rng(1).normal(size=80), 20
    terms = evaluate(formula, CALENDAR)
    by_lag = terms.at({"x": lambda lag: history[row - lag]}).values
    in_series = terms.at({"x": history}).values
    assert_allclose(np.broadcast_to(by_lag, in_series.shape)[0, row], in_series[0, row], atol=1e-12)


def test_what_a_formula_reads():
    formula = "crossbasis(lag(X, 1), lag=4):kind + lead(z, 2) + I(lag(y, 3) / mean(y)) + offset(x)"
    terms = evaluate(formula, CALENDAR)
    assert terms.variables == ("x", "kind", "z", "y")
    lags = [terms.lags(name) for name in ("x", "z", "y", "month", None)]
    assert lags == [range(6), range(-2, -1), range(3, 4), range(0), range(-2, 6)]
    assert terms.reading("z").names == ("lead(z, 2)",)
    assert terms.reading("x").at({"x": 2}).offset == [[2]]
    assert terms.reading("month").names == ()


def test_a_factor_keeps_its_levels_and_its_coding():
    terms = evaluate("x + x:kind", CALENDAR).reading("kind")
    assert_allclose(terms.at({"x": 2, "kind": "c"}).values, [[[0, 2, 0]]])
    with pytest.raises(SimstudyError, match="not one of the factor's levels"):
        terms.at({"kind": "e"})
    with pytest.raises(SimstudyError, match="not one of the factor's levels"):
        evaluate("C(month)", CALENDAR).at({"month": 7})


@pytest.mark.parametrize(
    "formula",
    [
        "I(x.rank())",
        "I(x.rolling(3).mean())",
        "np.cumsum(x)",
        "np.append(0, np.diff(x))",
        "I(y * np.r_[0, np.diff(x)])",
        "np.dot(ns(x, 2), [1, 2])",
        "np.array([x^2 for x in x])",
    ],
)
def test_what_cannot_be_held_fixed_is_refused(formula):
    terms = evaluate(formula + " + z", CALENDAR)
    assert_allclose(terms.at({"z": 1}).values[..., 0], terms.values[..., 0])
    with pytest.raises(SimstudyError, match="cannot be held fixed"):
        terms.at({"x": 1})


def test_a_columns_length_does_not_change_with_it():
    terms = evaluate("ns(seq_along(x), 2) + np.arange(len(x))", CALENDAR)
    assert_allclose(terms.at({"x": 1}).values, terms.values)
