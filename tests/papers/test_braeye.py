from dataclasses import replace

import numpy as np
import pytest
from papers.paper_checks import break_estimators, verdicts, workspace

from simstudy.papers.braeye import permutation
from simstudy.papers.braeye.modelled import Modelled
from simstudy.papers.braeye.permutation import PermutedEvents
from simstudy.papers.braeye.random_events import RandomEvents
from simstudy.papers.braeye.random_exposures import RandomExposures
from simstudy.papers.braeye.tables import TERMS
from simstudy.papers.uncertain import average


def test_a_broken_estimator_differs(tmp_path, monkeypatch):
    break_estimators(monkeypatch, 0.1)
    study = RandomEvents(workspace(tmp_path, replicates=60))
    assert verdicts(study, "SM and SY") == ["differs"] * 2


def test_large_sample_limits_are_what_simulation_finds(tmp_path):
    study = Modelled(workspace(tmp_path, replicates=1000))
    methods = ["AD/national/day6", "SM.m.cp/national/day4"]
    simulated = study.simulate(study.scenario, methods=methods)
    for method in methods:
        for term in ("temperature", "humidity"):
            limit = study.limit(method, term)
            assert limit.bias == pytest.approx(simulated.exact_bias(method, term).value)
            assert limit.spread == pytest.approx(simulated.spread(method, term), rel=0.07)
            gap = simulated.rejection(method, term) - limit.rejection
            assert abs(gap.value) < 3 * gap.mcse
    assert replace(study, choice=1).limit(method, term).bias != pytest.approx(limit.bias)


@pytest.mark.parametrize("level", ["national", pytest.param("provincial", marks=pytest.mark.slow)])
def test_the_permutation_formula_is_what_simulation_finds(tmp_path, level):
    study, methods = RandomExposures(workspace(tmp_path, replicates=2000)), ["AD", "SY.cp"]
    labels = [f"{method}/{level}/all_dates" for method in methods]
    simulated = study.simulate(permutation.SCENARIO, methods=labels)
    for method, label in zip(methods, labels, strict=True):
        gap = average(simulated.rejection(label, t) for t in TERMS) - study.share(method, level)
        assert abs(gap.value) < 3 * gap.mcse
    dispersion = simulated.column("dispersion", label).mean()
    assert study.limit(label).dispersion == pytest.approx(dispersion, rel=0.005)


def test_logistic_errors_are_the_quasi_poisson_ones_without_their_dispersion(tmp_path):
    study, label = RandomExposures(workspace(tmp_path)), "SY/provincial/no_outliers"
    fitted = study.simulate(permutation.SCENARIO, methods=[label]).column("std_error", label)
    assert study.simulated.column("std_error", label) == pytest.approx(fitted, rel=1e-4)


def test_local_outbreaks_keep_their_dates_and_fall_in_one_province(tmp_path):
    place = workspace(tmp_path)
    both = [
        permutation.generate(RandomExposures(place, choice=PermutedEvents(0, is_local)))
        for is_local in (False, True)
    ]
    scattered, local = (data.counts.to_counts()[0] for data in both)
    period = both[0].calendar.period
    assert list(np.bincount(period, scattered)) == list(np.bincount(period, local))
    assert (scattered.max() < 10, list(local[local > 4])) == (True, [19] * 4)


def test_the_stand_in_has_no_clusters_beyond_its_outbreaks(tmp_path):
    study = RandomExposures(workspace(tmp_path))
    assert study.limit("SM.cp/national/no_outliers").dispersion == pytest.approx(1, abs=0.05)


def test_public_weather_gives_the_independently_calculated_bias(tmp_path, public_data):
    study = RandomEvents(workspace(tmp_path, public_data))
    # The root of the expected score on the national mean series, worked out without simstudy.
    for method, bias in {"AD": 0.0032, "AY": 0.0224, "SM": 0, "SY": 0}.items():
        ours = study.limit(f"{method}/national", "temperature").bias
        assert ours == pytest.approx(bias, abs=5e-5)
