import numpy as np
import pytest
from papers.paper_checks import break_estimators, verdicts, workspace

import simstudy
from simstudy.papers.lumley_levy.fatal_events import RARE, RISK, WHOLE, FatalEvents
from simstudy.papers.lumley_levy.king_county import KingCounty
from simstudy.papers.uncertain import mean


def test_only_the_corrected_formula_gives_the_bias_of_fatal_events(tmp_path):
    study = FatalEvents(workspace(tmp_path))
    printed, corrected = study.formulas().values()
    for risk in (RARE, RISK):
        exact = study.run(risk=risk).exact_bias(WHOLE).value
        assert exact == pytest.approx(risk * corrected, rel=0.02)
        assert exact / (risk * printed) > 100


def test_figure_4_agrees_with_a_direct_calculation(tmp_path):
    rng, referents = np.random.default_rng(0), {"days_28_to_30": [28, 29, 30], "days_1": [1]}
    noise = rng.normal(0, 0.1, (200, 1005))
    weights = [0.1, 0.2, 0.2, 0.3, 0.6, 1]
    z = np.exp([np.convolve(row, weights, "valid") for row in noise])
    (study,) = workspace(tmp_path, replicates=200).run("moving_average", methods=tuple(referents))
    for method, offsets in referents.items():
        distance = np.abs(np.subtract.outer(np.arange(1000), np.arange(1000)))
        window, risk = np.isin(distance, [0, *offsets]).astype(float), np.exp(z)
        deviation = z - (z * risk) @ window / (risk @ window)
        direct = mean(np.sqrt(100) * (risk * deviation).sum(axis=1) / risk.sum(axis=1), "direct")
        gap = study.mean(study.standardised("expected_score", method)) - direct
        assert abs(gap.value) < 3 * gap.mcse < abs(direct.value) / 4


def test_a_broken_estimator_differs(tmp_path, monkeypatch):
    break_estimators(monkeypatch, 0.3)
    study = KingCounty(workspace(tmp_path, replicates=20))
    assert verdicts(study, "bias (%)") == ["differs"] * 2


def test_measures_are_those_of_the_summary(tmp_path):
    keys = {"methods": ("window_2",), "beta": 0.2}
    (study,) = workspace(tmp_path, replicates=200).run("king_county", **keys)
    row = simstudy.run("king_county", replicates=200, output=tmp_path / "runs", **keys).iloc[0]
    for name, ours in {
        "bias_cv": study.bias("window_2"),
        "power": study.rejection("window_2"),
        "coverage": study.coverage("window_2"),
        "empirical_se": study.variance("window_2").root(),
    }.items():
        assert ours.value == pytest.approx(row[name])
        assert ours.mcse == pytest.approx(row[f"{name}_mcse"], rel=0.15)


def test_a_store_with_more_replicates_gives_the_same_result(tmp_path):
    def estimates(replicates):
        (study,) = workspace(tmp_path, None, replicates).run("king_county", methods=("strata_3",))
        return list(study.column("estimate", "strata_3"))

    few, more = estimates(3), estimates(5)
    assert few == more[:3] == estimates(3)
