"""What only Python can read means what it does in Python, and hides no missing value."""

import pickle

import numpy as np
import pytest
from examples import daily
from numpy.testing import assert_allclose

from simstudy import SimstudyError, SimstudyWarning
from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate, variables

DATA = daily(40, units=2).assign(kind=np.tile(["ab", "cd"], 40))
DATA.loc[[5, 60], "x"] = np.nan
DATA.loc[9, "kind"] = None
DATA = DATA.assign(**{"pm2.5": DATA.z + 1, "wind speed": DATA.z + 2})
CALENDAR = Calendar.from_frame(DATA, "date", "city")

SAME = {
    "I(x * (1 in [1, 2]) + z * (1 not in (1, 2)))": "x",
    "I(x * (None is None))": "x",
    "I(x * (-9 < min(pm2.5) < min(`wind speed`) < 2^9))": "x",
    "np.clip(x, *np.quantile(x, [0.1, 0.9]))": "pmin(pmax(x, quantile(x, .1)), quantile(x, .9))",
    "lag(*[x, 2])": "lag(x, 2)",
    "ns(z, **{'df': 3})": "ns(z, 3)",
    "ns(z, knots=[*quantile(z, c(0.2, 0.5)), 1])": "ns(z, knots=c(quantile(z, c(0.2, 0.5)), 1))",
    "I(kind == f\"a{'b'}\")": "I(kind == 'ab')",
    "I(lag(kind, 1) == 'a' 'b')": "I(lag(kind, 1) == 'ab')",
    "divmod(x, 2)[1]": "I(x %% 2)",
    "I(x[...])": "x",
    "I(abs(x + 1j * z))": "sqrt(x^2 + z^2)",
    "C(kind, levels=list({'cd': 1, 'ab': 2}.keys()))": "I(kind == 'ab')",
    "I(x * {'a': 2}['a'] * np.r_[5, 3][1])": "I(x * 2 * 3)",
    "I(x.apply(lambda v: 1.0 if 0 < v < 1 else 0.0))": "I(x > 0 & x < 1)",
    "np.array([v in ('ab', 'ef') for v in kind])": "I(kind == 'ab')",
    "np.array([a > b for a, b in zip(x, z)])": "I(x > z)",
    "np.array([a > b for a, b in zip(z, lag(x, 1))])": "I(z > lag(x, 1))",
    "np.array([v > 0 for k, v in enumerate(lag(x, 1))])": "I(lag(x, 1) > 0)",
    "I(x.groupby(city).transform(lambda s: (s > s.mean()) * 1.0))": "I(x > ave(x, city))",
    "np.apply_along_axis(lambda row: row[0] < row[1], 1, np.c_[z, x])": "I(z < x)",
    "ns(z, knots=[*quantile(z, c(0.1, 0.5, 0.9))[1:2]])": "ns(z, knots=quantile(z, c(0.1, 0.5)))",
    "I(x * (-9 < quantile(z, c(0.1, 0.9))[1] < median(z)))": "x",
    "I(x * sum(v for v in z))": "I(x * sum(z))",
}


@pytest.mark.parametrize("formula", SAME)
def test_it_gives_the_same_columns(formula):
    assert set(variables(formula)) <= set(DATA)
    drawn = {"z": np.random.default_rng(0).normal(size=(2, 80))}
    for block in ({}, drawn):
        terms = pickle.loads(pickle.dumps(evaluate(formula, CALENDAR, block)))
        assert_allclose(terms.values[-1], evaluate(SAME[formula], CALENDAR, block).values[-1])


def test_unpacked_summaries_are_held_fixed():
    terms = evaluate("np.clip(x, *np.quantile(x, [0.1, 0.9]))", CALENDAR)
    assert_allclose(terms.at({"x": 99}).values, DATA.x.quantile(0.9))


@pytest.mark.parametrize("formula", ["I(x * (x is not None))", "I(x * (50 not in day))"])
def test_a_test_of_a_whole_column_is_doubted(formula):
    with pytest.warns(SimstudyWarning, match="as a whole"):
        assert_allclose(evaluate(formula, CALENDAR).values[0, :, 0], DATA.x)


@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("I(x in [1, 2])", "%in%"),
        ("x in z", "Cannot read"),
        ("I(x,,z)", "Cannot read"),
        ("I(x * (z := 1))", "Cannot read"),
        ("I(x.map(lambda v: v.__class__))", "Cannot read"),
        ("I(x.map(lambda v: open(v)))", "'open' is not defined"),
        ("I(x * eval('1'))", "Unknown function"),
        ("I(x * 1j)", "not a column"),
        ("ns(x * 1j, 2)", "real numbers"),
        ("pmax(*divmod(x, 2))", "only constants"),
        ("I(1 in " * 500 + "x" + ")" * 500, "Too many"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_refused(formula, reason):
    with pytest.raises(SimstudyError, match=reason):
        evaluate(formula, CALENDAR)
