import numpy as np
import pandas as pd
import pytest
from papers.paper_checks import break_estimators, judged, verdicts, workspace

from simstudy.papers.checks import Unavailable
from simstudy.papers.page import wording
from simstudy.papers.whitaker import series
from simstudy.papers.whitaker.binary_series import BinarySeries
from simstudy.papers.whitaker.observed import ObservedSeries
from simstudy.papers.whitaker.published import EXAMPLES
from simstudy.papers.whitaker.simulation import Simulation


def test_errors_that_chose_the_salmonella_totals_are_never_judged(tmp_path):
    checks = Simulation(workspace(tmp_path)).checks()
    errors = [c for c in checks if "salmonella" in c.item and c.item.endswith(("SD", "SE"))]
    assert list(map(type, errors)) == [Unavailable] * 12


@pytest.mark.parametrize("beta", [-1.5, 0, 0.7])
def test_the_binary_examples_have_the_closed_forms(tmp_path, beta):
    study = BinarySeries(workspace(tmp_path))
    for key, example in EXAMPLES.items():
        assert study.score(*key, beta) == pytest.approx(example.expected_score(beta), abs=1e-12)


def test_a_broken_estimator_differs(tmp_path, monkeypatch):
    break_estimators(monkeypatch, 2.0)
    found = judged(Simulation(workspace(tmp_path, replicates=10)), "beta=0 T")
    assert [v.verdict for item, v in found.items() if item.endswith("mean")] == ["differs"] * 4
    assert verdicts(BinarySeries(workspace(tmp_path)), "weighted estimate") == ["differs"]


@pytest.mark.parametrize(
    ("window", "orders", "starts"), [("4", 1, 4), ("5/6", 45, 5), ("7/8", 35, 7)]
)
def test_every_order_of_the_windows_is_tried(window, orders, starts):
    placings = series.placings(window)
    assert placings[0] == (series.WINDOWS[window], 0)
    assert len(set(placings)) == len(placings) == orders + starts - 1
    assert {tuple(sorted(lengths)) for lengths, _ in placings} == {series.WINDOWS[window]}
    assert sum(series.WINDOWS[window]) == 52
    ends = [np.cumsum(series.design("TS", *placings[shift]).length) for shift in (0, 3)]
    assert list(ends[1]) == [3, *(ends[0] + 3)]


# From an independent calculation on the expected counts.
def test_exact_biases_on_the_public_temperatures(public_data, tmp_path):
    study = Simulation(workspace(tmp_path, public_data))
    biases = [each.ts_bias("RSV") for each in study.varied.studies(study)]
    assert biases[0] == pytest.approx(-0.3055, abs=5e-5)
    assert (min(biases), max(biases)) == pytest.approx((-0.41, -0.25), abs=5e-3)
    assert series.WRONG_LAG.apply(study).ts_bias("RSV") == pytest.approx(-0.345, abs=1e-3)


# By R's glm and glm.nb, the second without week 50 of 1999.
def test_table_2_on_the_public_counts(public_data, tmp_path):
    study = ObservedSeries(workspace(tmp_path, public_data))
    for model, family, beta in [
        ("TSS", "Poisson", -0.1112794),
        ("TS", "Poisson", -0.2013468),
        ("TS", "negative binomial", -0.4794511),
    ]:
        assert study.effect("4", model, family)[0] == pytest.approx(beta)
    assert study.risk("4", "TS", "negative binomial")[2] == pytest.approx(0.76711, abs=1e-5)


def test_what_the_page_says_of_the_public_file(public_data, tmp_path):
    study = ObservedSeries(workspace(tmp_path, public_data))
    moved, unmoved = (
        each.risk("4", "TSS", "Poisson")[0] for each in (study, series.WRONG_LAG.apply(study))
    )
    assert unmoved == pytest.approx(1.188617)  # by R's glm
    assert f"is {unmoved:.2f}, not {moved:.2f}." in wording("whitaker").inputs["public"]
    windows = pd.read_csv(public_data / "rsvdat.txt.gz", sep="\t")["win"]
    lengths = series.design("TS").length
    assert list(windows) == list(1 + np.repeat(range(len(lengths)), lengths))
