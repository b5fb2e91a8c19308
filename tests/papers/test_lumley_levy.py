from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simstudy.estimators import ConditionalLogit
from simstudy.papers import lumley_levy
from simstudy.papers.lumley_levy import king_county
from simstudy.papers.lumley_levy.published import PUBLISHED
from simstudy.papers.simulated import Simulated
from simstudy.papers.uncertain import furthest_from_zero, least, mean, proportion
from simstudy.papers.workspace import Workspace


def workspace_in(folder, replicates):
    return Workspace(folder / "paper", folder / "runs", None, replicates, 1)


def by_item(verdicts):
    return {verdict.item: verdict for verdict in verdicts}


@pytest.fixture(scope="module")
def smallest_run(tmp_path_factory):
    workspace = workspace_in(tmp_path_factory.mktemp("lumley-levy"), 2)
    return workspace.folder, lumley_levy.reproduce(workspace)


def test_two_replicates_give_every_verdict_and_file(smallest_run):
    folder, verdicts = smallest_run
    assert [verdict.item for verdict in verdicts] == list(PUBLISHED)
    assert {verdict.inputs for verdict in verdicts} == {"stand-in"}
    assert all(np.isfinite([verdict.ours, verdict.mcse]).all() for verdict in verdicts)
    for number in range(1, 5):
        for suffix in ("png", "md", "csv", "tex"):
            assert (folder / f"figure-{number}.{suffix}").stat().st_size > 0


def test_exact_statements_need_no_replicates(smallest_run):
    verdicts = by_item(smallest_run[1])
    for item in ("Section 3.1: Poisson regression", "Section 3.2: whole series"):
        assert verdicts[item].verdict == "reproduced"
    assert verdicts["Section 4: no effect"].verdict == "differs"
    assert "ends of the series" in verdicts["Section 4: no effect"].note


def test_only_the_corrected_formula_gives_the_bias_of_fatal_events(smallest_run):
    table = pd.read_csv(smallest_run[0] / "fatal-events.csv")
    rare = table[(table["Design"] == "full_stratum") & (table["Daily risk"] <= 1e-4)]
    assert len(rare) == 2
    np.testing.assert_allclose(rare["Exact bias"], rare["Corrected formula"], rtol=0.02)
    assert (rare["Exact bias"] / rare["Paper's formula"] > 100).all()


def test_figure_4_agrees_with_a_direct_calculation(tmp_path):
    rng, referents = np.random.default_rng(0), {"days_28_to_30": [28, 29, 30], "days_1": [1]}
    noise = rng.normal(0, 0.1, (200, 1005))
    weights = [0.1, 0.2, 0.2, 0.3, 0.6, 1]
    z = np.exp([np.convolve(row, weights, "valid") for row in noise])
    results = workspace_in(tmp_path, 200).run("moving_average", methods=list(referents))
    study = Simulated(results.rows())
    for method, offsets in referents.items():
        distance = np.abs(np.subtract.outer(np.arange(1000), np.arange(1000)))
        window, risk = np.isin(distance, [0, *offsets]).astype(float), np.exp(z)
        deviation = z - (z * risk) @ window / (risk @ window)
        direct = mean(np.sqrt(100) * (risk * deviation).sum(axis=1) / risk.sum(axis=1), "direct")
        gap = study.mean(study.standardised("expected_score", method)) - direct
        assert abs(gap.value) < 3 * gap.mcse < abs(direct.value) / 4


def test_a_broken_estimator_turns_verdicts_to_differs(tmp_path, monkeypatch):
    items = ["Figure 1: least bias (%)", "Figure 3: strata", "Section 6: recommended windows"]
    monkeypatch.setattr(king_county, "SERIES", 2)
    monkeypatch.setattr(king_county, "RANDOM", {"random_1": 1})
    monkeypatch.setattr(Workspace, "figure", lambda *_: None)
    sound = by_item(king_county.reproduce(workspace_in(tmp_path / "sound", 200)))
    fit = ConditionalLogit.fit

    def too_high(self, batch):
        found = fit(self, batch)
        return replace(found, estimate=found.estimate + 0.3, score=found.score + 20)

    monkeypatch.setattr(ConditionalLogit, "fit", too_high)
    broken = by_item(king_county.reproduce(workspace_in(tmp_path / "broken", 200)))
    assert [sound[item].verdict for item in items] == ["reproduced"] * 3
    assert [broken[item].verdict for item in items] == ["differs"] * 3


def test_measures_are_those_of_the_summary(tmp_path):
    results = workspace_in(tmp_path, 200).run("king_county", methods=["window_2"], beta=0.2)
    study, row = Simulated(results.rows()), results.summary.iloc[0]
    bias, power = study.bias("window_2"), study.rejection("window_2")
    assert bias.value == pytest.approx(row["bias_cv"])
    assert bias.mcse == pytest.approx(row["bias_cv_mcse"], rel=0.15)
    assert power.value == pytest.approx(row["power"])
    assert power.mcse == pytest.approx(row["power_mcse"], rel=0.05)


def test_errors_are_paired_within_a_run_and_independent_between_runs():
    rng = np.random.default_rng(1)
    x = rng.normal(5, 1, 400)
    y = x + rng.normal(1, 0.1, 400)
    assert (mean(y, "a") - mean(x, "a")).mcse == pytest.approx((y - x).std(ddof=1) / 20)
    apart = np.hypot(x.std(ddof=1), y.std(ddof=1)) / 20
    assert (mean(y, "a") - mean(x, "b")).mcse == pytest.approx(apart)
    resamples = rng.integers(400, size=(2000, 400))
    ratios = y[resamples].mean(axis=1) / x[resamples].mean(axis=1)
    ratio = mean(y, "a") / mean(x, "a")
    assert ratio.value == pytest.approx(y.mean() / x.mean())
    assert ratio.mcse == pytest.approx(ratios.std(), rel=0.1)


def test_failures_and_few_replicates_settle_nothing():
    assert mean(np.array([1.0, np.nan, 3.0]), "a").value == pytest.approx(2)
    assert proportion(np.zeros(2), "a").mcse >= 0.5
    sound, failed = mean(np.array([1.0, 2.0]), "a"), mean(np.full(2, np.nan), "a")
    assert np.isnan(least([sound, failed]).value)
    assert np.isnan(furthest_from_zero([sound, failed]).value)
