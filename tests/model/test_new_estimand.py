"""The estimand in the page for contributors works as that page says."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from examples import process
from numpy.testing import assert_allclose
from studies import ROOT

import simstudy
from simstudy import generators
from simstudy.model.estimand import Estimand, Evaluation
from simstudy.model.estimands import KINDS


@pytest.fixture
def whole_range(monkeypatch):
    code = re.search(r"```py\n(.*?)```", (ROOT / "docs/contributing.md").read_text("utf-8"), re.S)
    names = {each.__name__: each for each in (dataclass, field, Estimand, Evaluation)} | {"np": np}
    exec(code[1], names)
    monkeypatch.setitem(KINDS, "whole_range", names["WholeRange"])
    return {"span": {"whole_range": "x"}}


def test_a_study_gives_a_line_its_slope_times_the_range(whole_range, tmp_path):
    generator = generators.Composed(process(), {"x": 0.1}, 20)
    x = generator.exposures.calendar.columns.x
    estimands = whole_range | {"slope": simstudy.Contrast("x", 1, 0)}
    study = simstudy.Scenario("new", generator, {"m": simstudy.Method()}, estimands=estimands)
    simstudy.run(study, replicates=3, output=tmp_path, n_jobs=1)
    rows = pd.read_parquet(tmp_path / "estimates").sort_values("replicate").set_index("term")
    rows = rows[["true_value", "estimate", "std_error"]]
    assert_allclose(rows.loc["span"], rows.loc["slope"] * np.ptp(x))


def test_its_exact_bias_is_zero_with_strata(whole_range):
    data = process().calendar.columns
    found = simstudy.exact_bias(data, {"x": 0.1}, "date", estimands=whole_range)
    assert found.true_value.item() == pytest.approx(0.1 * np.ptp(data.x))
    assert found.bias.item() == pytest.approx(0, abs=1e-9)
