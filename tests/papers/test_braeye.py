from dataclasses import replace

import numpy as np
import pytest

from simstudy.estimators import ConditionalLogit
from simstudy.papers import braeye
from simstudy.papers.braeye import random_events
from simstudy.papers.braeye.limits import other_weather
from simstudy.papers.braeye.published import PUBLISHED
from simstudy.papers.simulated import Simulated
from simstudy.papers.workspace import Workspace


def workspace_in(folder, replicates):
    return Workspace(folder / "paper", folder / "runs", None, replicates, 1)


def test_two_replicates_give_every_verdict_and_file(tmp_path):
    workspace = workspace_in(tmp_path, 2)
    verdicts = braeye.reproduce(workspace)
    assert [verdict.item for verdict in verdicts] == list(PUBLISHED)
    assert {verdict.inputs for verdict in verdicts} == {"stand-in"}
    for verdict in verdicts:
        assert np.isfinite(verdict.ours) == (verdict.verdict != "unavailable")
        assert ("Range over" in verdict.note) or verdict.verdict != "consistent"
    names = [f"figure-{n}" for n in (3, 4, 5, 6, "7-estimates", "7-risk-days")]
    for name in [*names, "three-week-strata"]:
        for suffix in ("png", "md", "csv", "tex"):
            assert (workspace.folder / f"{name}.{suffix}").stat().st_size > 0


def test_a_broken_estimator_turns_verdicts_to_differs(tmp_path, monkeypatch):
    items = ["Figure 3: SM and SY", "Figure 3: AD small", "Figure 4: SM and SY"]
    monkeypatch.setattr(Workspace, "figure", lambda *_: None)

    def verdicts(name):
        found = random_events.reproduce(workspace_in(tmp_path / name, 60))
        return [verdict.verdict for verdict in found if verdict.item in items]

    assert "differs" not in verdicts("sound")
    fit = ConditionalLogit.fit

    def too_high(self, batch):
        found = fit(self, batch)
        return replace(found, estimate=found.estimate + 0.1)

    monkeypatch.setattr(ConditionalLogit, "fit", too_high)
    assert verdicts("broken") == ["differs"] * 3


def test_large_sample_limits_are_what_simulation_finds(tmp_path):
    method, scenario = "AD/national/day6", "legionnaires_modelled"
    study = Simulated(workspace_in(tmp_path, 1000).run(scenario, methods=[method]).rows())
    same, other = other_weather(scenario, 2)
    for term in ("temperature", "humidity"):
        assert same.bias(method, term).value == pytest.approx(study.exact_bias(method, term).value)
        assert other.bias(method, term).value != pytest.approx(same.bias(method, term).value)
        assert same.spread(method, term) == pytest.approx(study.spread(method, term), rel=0.07)
        gap = study.rejection(method, term) - same.rejection(method, term)
        assert abs(gap.value) < 3 * gap.mcse


def test_public_weather_gives_the_independently_calculated_bias(tmp_path, public_data):
    workspace = workspace_in(tmp_path, 2)
    results = workspace.run(random_events.SCENARIO, data=public_data, methods=["national"])
    study = Simulated(results.rows())
    # The root of the expected score on the national mean series, worked out without simstudy.
    for method, bias in {"AD": 0.0032, "AY": 0.0224, "SM": 0, "SY": 0}.items():
        ours = study.exact_bias(f"{method}/national", "temperature")
        assert ours.value == pytest.approx(bias, abs=5e-5)
