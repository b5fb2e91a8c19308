import pickle

import pandas as pd
import pytest
from examples import daily

from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate, find_term, term_index, term_key

CALENDAR = Calendar.from_frame(daily(40).assign(**{"a b": 1.0}), "date")

# As written, and as store format 1 named it.
NAMES = {
    "lag(x,1)": "lag(x, 1)",
    "I(x^2)": "I(x ^ 2)",
    "I((x - 15)^2)": "I(x - 15 ^ 2)",
    "I((x*z)+.50):lag(x,periods = 1)": "I(x * z + 0.5):lag(x, periods=1)",
    'I(city=="c0")': "I(city == 'c0')",
    "I(1e3*`a b`)": "I(1000.0 * a b)",
    "ns(x,1)": "ns(x, 1)[1]",
    "C(lag(x>0,1)*1.)": "C(lag(x > 0, 1) * 1.0)[T.1.0]",
}


@pytest.mark.parametrize("written", NAMES)
def test_a_term_keeps_its_name_and_answers_to_its_former_one(written):
    terms = evaluate(f"z + {written}", CALENDAR)
    assert terms.source[1] == written.replace("`", "")
    assert terms.names[1].startswith(terms.source[1])
    params = pickle.loads(pickle.dumps(pd.Series([1, 2], term_index(terms.names))))
    former = NAMES[written]
    assert former in params
    assert params[former] == (1 * params).loc[[former]].item() == 2
    assert params.to_frame("estimate").loc[former, "estimate"] == 2


def test_different_terms_have_different_keys():
    names = [
        "I((x - 1)^2)",
        "I(x - 1^2)",
        "I(x - (1 - z))",
        "I(x - 1 - z)",
        "lag(x, 1)",
        "lag(x, 10)",
    ]
    assert len(set(map(term_key, names))) == len(names)
    assert [find_term(name.replace(" ", ""), names) for name in names] == names
    assert find_term("lag(x, 2)", names) is None
    with pytest.raises(KeyError):
        pd.Series(0, term_index(names))["x"]
