"""How the large-sample bias is split, and its standard error, against what defines them."""

import numpy as np
import pytest
from examples import daily

import simstudy


def test_a_baseline_that_the_offset_and_the_units_explain_does_not_confound():
    data = daily(units=2)
    data["pop"] = np.exp(0.5 * data["z"])
    data["rate"] = data["pop"] * np.where(data["city"] == "c0", 1, 30)
    data.loc[data["city"] == "c1", "x"] = np.linspace(0, 3, 300) + data["z"][300:]
    given = {"unit": "city", "adjust": "offset(log(pop))"}
    exact = simstudy.exact_bias(data, {"x": 0.5}, "date", "unidirectional", "rate", **given)
    assert abs(exact.overlap_bias["x"]) > 0.01
    assert exact.confounding_bias["x"] == pytest.approx(0, abs=1e-9)


def test_the_expected_score_is_for_each_event_that_the_design_keeps():
    """An event adds d / (1 + exp βd), where d is its exposure less its one referent's."""
    x, kept = daily(30)["x"], slice(7, 23)
    sides = np.mean([d / (1 + np.exp(0.5 * d)) for d in (x.diff(7), x.diff(-7))], axis=0)
    expected = np.average(sides[kept], weights=np.exp(0.5 * x[kept]))
    design = simstudy.designs.SemiSymmetric(7, adjusted=True)
    exact = simstudy.exact_bias(daily(30), {"x": 0.5}, "date", design)
    assert exact.expected_score["x"] == pytest.approx(expected)
