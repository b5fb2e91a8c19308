"""Which rows a method uses, and what is averaged over them."""

import numpy as np
import pytest
from examples import daily, simulate

import simstudy
from simstudy import Method, generators
from simstudy.study.count_analyser import CountAnalyser


def test_a_block_whose_rows_differ_gets_matched_sets_of_its_own():
    """Each replicate lacks the days on which its own exposure is below −2."""
    errors, formula = {"x": generators.Classical(1)}, "x + sqrt(x + 2)"
    generator = generators.Composed(generators.Table(daily(), "date"), {"x": 0}, errors=errors)
    analyser, together = CountAnalyser(Method(formula=formula)), []
    for replicate in range(3):
        streams = generators.Streams("test", range(replicate, replicate + 1))
        together.extend(analyser(generator.generate(streams), streams).columns["estimate"])
    assert together == pytest.approx(list(simulate(generator, 3, formula=formula).estimate))


def test_a_day_with_just_the_outliers_number_of_events_is_dropped():
    data = daily()
    source, events = generators.Table(data, "date"), generators.Observed("y")
    rows = simulate(generators.Composed(source, {"x": 0}, events=events), 1, drop_outliers=9)
    assert (data["y"] == 9).any()
    assert rows.n_events.item() == data["y"][data["y"] < 9].sum()


def test_a_contrast_is_averaged_over_the_rows_that_were_used():
    data = daily()
    data["y"] = np.where(data["z"] > 0.5, np.nan, data["y"])
    fit = simstudy.fit(data, "y ~ x * z", "date")
    expected = fit.params["x"] + fit.params["x:z"] * data["z"][data["y"].notna()].mean()
    with pytest.warns(simstudy.SimstudyWarning, match="averaged"):
        assert fit.contrast("x", 1, 0)["estimate"].item() == pytest.approx(expected)
