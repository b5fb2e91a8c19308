"""Formulas that a release read, and the names that it gave their terms."""

import numpy as np
import pytest
from examples import daily

import simstudy

DATA = daily().assign(g=lambda d: np.resize(["a", "b", "b"], len(d)), k=lambda d: d.index % 4 - 1)
X = DATA["x"]


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(x / (x @ x))", X / (X @ X)),
        ("I(x / 2 * (2 * x @ k + 1))", X / 2 * (2 * X @ DATA["k"] + 1)),
        ("I(np.c_[x, k] @ [1, 2])", X + 2 * DATA["k"]),
        ('I(g.isin({"a"}))', DATA["g"] == "a"),
        ("I(k.isin({1}))", DATA["k"] == 1),
        ('I(g == r"a")', DATA["g"] == "a"),
        ("I(x * 0x10)", 16 * X),
        ("I(k.map({-1: 5, 0: 1, True: 2, 2: 0}))", DATA["k"].map({-1: 5, 0: 1, 1: 2, 2: 0})),
    ],
)
def test_pythons_spellings(term, column):
    found = simstudy.fit(DATA, f"y ~ {term}", "date").params.iloc[0]
    plain = simstudy.fit(DATA.assign(z=column.astype(float)), "y ~ z", "date")
    assert found == pytest.approx(plain.params["z"])


@pytest.mark.parametrize("typed", ["lag(x,1)", "lag(x, 1)"])
def test_a_term_is_named_as_typed_and_found_by_either_spelling(typed):
    fit = simstudy.fit(DATA, f"y ~ {typed}", "date")
    assert list(fit.to_frame()["term"]) == [typed]
    assert fit.params["lag(x,1)"] == fit.params["lag(x, 1)"]
