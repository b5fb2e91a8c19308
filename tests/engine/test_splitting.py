"""However a study is split up, its rows are the same to the last bit."""

import os
import random
import signal
import time
from multiprocessing import get_context

import pandas as pd
import pytest
from studies import assert_same_rows, rows, small_scenario

import simstudy
from simstudy import Method, designs
from simstudy.base.presets import options
from simstudy.engine import runner
from simstudy.study.api import make_requests

pytestmark = pytest.mark.slow

METHODS = {
    "strata": Method(estimator="quasi_poisson"),
    "random": Method(designs.SemiSymmetric(7), "robust_logit"),
    "adjusted": Method(formula="pm + lag(pm, 1) + harmonics(1)"),
}


@pytest.fixture(scope="module", params=[False, True], ids=["fixed", "redrawn"])
def study(request, tmp_path_factory):
    scenario = small_scenario(METHODS, request.param, grid={"beta": [0, 0.5]}, replicates=23)
    whole = tmp_path_factory.mktemp("whole")
    simstudy.run(scenario, output=whole, n_jobs=1)
    return scenario, whole


def test_two_workers(study, tmp_path):
    simstudy.run(study[0], output=tmp_path, n_jobs=2)
    assert_same_rows(tmp_path, study[1])


@pytest.mark.parametrize("shards", [2, 5])
def test_shards_in_any_order(study, tmp_path, shards):
    for shard in random.Random(shards).sample(range(shards), shards):
        assert (
            not tmp_path.joinpath("store.json").exists()
            or not simstudy.status(tmp_path).is_complete
        )
        simstudy.run(study[0], output=tmp_path, shards=shards, shard=shard)
    assert_same_rows(tmp_path, study[1])
    pd.testing.assert_frame_equal(
        simstudy.summarize(tmp_path), simstudy.summarize(study[1]), check_exact=True
    )


@pytest.mark.parametrize(("replicates", "shards"), [(23, 5), (2, 7), (1000, 8)])
def test_shards_are_even(replicates, shards):
    scenario = small_scenario(grid={"beta": [0, 0.1, 0.2]}, replicates=replicates)
    shares = [
        [r.wanted() for r in make_requests(scenario, (), None, {"shards": shards, "shard": shard})]
        for shard in range(shards)
    ]
    sizes = [sum(map(len, share)) for share in shares]
    assert max(sizes) - min(sizes) <= 1
    for cell in zip(*shares, strict=True):
        assert sorted(number for share in cell for number in share) == list(range(replicates))


def test_extended_resharded_and_given_a_new_method(study, tmp_path):
    scenario, whole = study
    simstudy.run(scenario, output=tmp_path, replicates=7, methods="random")
    simstudy.run(scenario, output=tmp_path, replicates=15, shards=4, shard=2)
    simstudy.run(scenario, output=tmp_path, shards=3, shard=1, beta=0.5)
    simstudy.run(scenario, output=tmp_path)
    assert_same_rows(tmp_path, whole)


@pytest.mark.parametrize("name", options("scenario"))
def test_every_shipped_scenario_runs_and_splits(name, tmp_path):
    keys = {
        "legionnaires_modelled": {"methods": "day6"},
        "lag_models": {"methods": "DL", "overrides": ["scenario.grid.truth=curved_long"]},
        "measurement_error": {"overrides": ["scenario.grid.sd=5"]},
    }.get(name, {})
    summary = simstudy.run(name, output=tmp_path / "whole", replicates=5, **keys)
    assert (summary["n"] == 5).all()
    assert set(summary["inputs"]) <= {"stand-in", "synthetic"}
    for replicates in (2, 5):
        simstudy.run(name, output=tmp_path / "parts", replicates=replicates, **keys)
    assert_same_rows(tmp_path / "parts", tmp_path / "whole")


def _eager_run(scenario, keys):
    runner.FILE_ROWS = 24  # a file every few replicates, so that most of the time goes on saving
    simstudy.run(scenario, n_jobs=1, **keys)


def _start(scenario, **keys):
    process = get_context("fork").Process(target=_eager_run, args=(scenario, keys))
    process.start()
    return process


forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@forks
def test_killed_at_twenty_random_moments(tmp_path):
    scenario, rng = small_scenario(replicates=2500), random.Random(1)
    simstudy.run(scenario, output=tmp_path / "whole", n_jobs=1)
    killed = tmp_path / "killed"
    for attempt in range(20):
        files = len(list(killed.glob("estimates/*")))
        process = _start(scenario, output=killed)
        while attempt % 4 and process.is_alive() and len(list(killed.glob("estimates/*"))) == files:
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.02))
        os.kill(process.pid, signal.SIGKILL)
        process.join()
        assert process.exitcode == -signal.SIGKILL
    assert 0 < len(rows(killed)) < 5000
    simstudy.run(scenario, output=killed)
    assert_same_rows(killed, tmp_path / "whole")


@forks
def test_rival_writers_and_a_reader(tmp_path):
    scenario, shared = small_scenario(replicates=200), tmp_path / "shared"
    simstudy.run(scenario, output=tmp_path / "whole", n_jobs=1)
    rivals = [{}, {}, {"replicates": 77}, {"shards": 3, "shard": 1}, {"methods": "window"}]
    processes = [_start(scenario, output=shared, **keys) for keys in rivals]
    while any(process.is_alive() for process in processes):
        if any(shared.glob("estimates/*")):
            assert len(rows(shared)) <= 400
    assert [process.exitcode for process in processes] == [0] * len(rivals)
    assert_same_rows(shared, tmp_path / "whole")


def test_many_replicates_make_few_files(tmp_path):
    simstudy.run(small_scenario(), output=tmp_path, replicates=30_000, n_jobs=1)
    assert len(list(tmp_path.rglob("*.*"))) < 30
