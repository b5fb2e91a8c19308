"""Labelled columns keep their codes, and a level that does not exist is never passed over."""

import pickle

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from simstudy.data.calendar import Calendar
from simstudy.data.reading import read_counts, read_series
from simstudy.errors import SimstudyWarning
from simstudy.formula.terms import evaluate

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")
CODES = np.array([5, 0, 2, 2, 0, 5.0])
LABELS = {0: "green", 2: "amber", 5: "red", 9: "black"}


@pytest.fixture(params=["dta", "sav"])
def data(request, tmp_path):
    path = tmp_path / f"alerts.{request.param}"
    frame = pd.DataFrame({"t": np.arange(1.0, 7), "Alert": CODES, "n": 1.0})
    write = getattr(pyreadstat, f"write_{request.param}")
    write(frame, str(path), variable_value_labels={"Alert": LABELS})
    return read_series(path, "t", columns="alert")


def column(term, data):
    return evaluate(term, Calendar.from_frame(data, "t")).values[0, :, 0]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(alert == 2)", CODES == 2),
        ("I(alert >= 2)", CODES >= 2),
        ("I(alert %in% c(0, 5))", CODES != 2),
        ("alert.isin([0, 5])", CODES != 2),
        ("as.numeric(alert)", CODES),
        ("I(alert * t)", CODES * np.arange(1, 7)),
        ("ifelse(t > 0, alert, 0)", CODES),
        ("I(lag(alert, 1) == 2)", np.r_[np.nan, CODES[:-1] == 2]),
        ("I(alert == 'red')", CODES == 5),
        ("I(alert %in% c('red', 'amber'))", CODES > 0),
        ("alert", CODES == 2),
        ("factor(alert, levels=c(0, 5, 2))", CODES == 5),
        ("as.numeric(factor(alert))", [3, 1, 2, 2, 1, 3]),
    ],
)
def test_codes_and_labels(data, term, expected):
    assert_array_equal(column(term, data), expected)


def test_codes_outlast_handling(data):
    merged = pickle.loads(pickle.dumps(data.merge(data[["t"]]).rename(columns={"alert": "a"})))
    assert_array_equal(column("as.numeric(a)", merged[2:5]), CODES[2:5])
    joined = read_counts(data, data[["t"]], time="t", count="n", columns="alert")
    assert_array_equal(column("as.numeric(alert)", joined), CODES)


@pytest.mark.parametrize(
    "test",
    [
        *("alert == 'Red'", "alert == 1", "factor(alert) == 2", "alert %in% c('red', 'blue')"),
        *("wind != 'n'", "1 == wind", "wind.isin(['n'])"),
    ],
)
def test_a_value_that_is_no_level(data, test):
    with pytest.warns(SimstudyWarning, match="not one of the factor's levels: (green|0|N), "):
        column(f"I({test})", data.assign(wind=[*"NSNSNS"]))


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_label_that_two_values_share_affects_only_its_own_column(tmp_path, kind):
    frame = pd.DataFrame({"alert": CODES, "band": CODES})
    labels = {"alert": LABELS, "band": {0: "low", 2: "low", 5: "high"}}
    getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / "a"), variable_value_labels=labels)
    found = read_series(tmp_path / "a")
    assert found.alert.tolist() == [LABELS[code] for code in CODES]
    assert_array_equal(found.band, CODES)
