import shutil
from pathlib import Path

import pytest
from studies import assert_same_rows, rows, small_scenario

import simstudy
from simstudy import SimstudyError, SimstudyWarning
from simstudy.store.merging import merge
from simstudy.store.results import CellResults

STUDY = """
import os

def generate(rng):
    return rng.random()

def method(data):
    return {"estimate": data + int(os.environ.get("K", 0)) + (data > 2) * RARE, "std_error": 1}
"""


def contents(*folders):
    return {p: p.read_bytes() for f in folders for p in Path(f).rglob("*") if p.is_file()}


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = small_scenario(grid={"beta": [0, 0.5]}, replicates=12)
    simstudy.run(scenario, output="whole")
    simstudy.run(scenario, output="a", shards=2, shard=0)
    simstudy.run(scenario, output="b", shards=2, shard=1)
    simstudy.run(scenario, output="b", replicates=3)
    return scenario


def test_overlapping_parts_make_the_whole_and_are_left_alone(parts, cli):
    before = contents("a", "b")
    assert cli("merge", "a", "b", "--output", "both")[0] == 0
    assert_same_rows("both", "whole")
    status = simstudy.status("both")
    assert status.is_complete and not status.superseded and status.provenance["fits"].sum() == 48
    merged = contents("both")
    assert list(merge(["b", "a"], "both")["added"]) == [0, 0]
    assert contents("a", "b") == before and contents("both") == merged
    assert set(simstudy.run(parts, output="both", replicates=13)["n"]) == {13}
    with pytest.raises(SimstudyError, match="both a source and the output"):
        merge(["a", "b"], "./a")


def test_a_merge_that_is_stopped_can_be_repeated(parts, monkeypatch):
    add, calls = CellResults.add, []

    def stopping(*arguments):
        calls.append(add(*arguments))
        if calls[-1]:
            raise KeyboardInterrupt
        return 0

    monkeypatch.setattr(CellResults, "add", stopping)
    while not calls or calls[-1]:
        try:
            merge(["a", "b"], "both")
        except KeyboardInterrupt:
            assert len(rows("both")) == simstudy.status("both").table["done"].sum() == sum(calls)
    assert_same_rows("both", "whole")


@pytest.mark.parametrize("k, rare, reason", [("1", "1", "replicate 0 was"), ("0", "2", "code")])
def test_shards_of_two_behaviours_are_kept_apart(project, monkeypatch, k, rare, reason):
    project.write(STUDY.replace("RARE", "1"))
    project.run(20, "a", shards=2, shard=0)
    monkeypatch.setenv("K", k)
    project.write(STUDY.replace("RARE", rare))
    project.run(20, "b", shards=2, shard=1)
    with pytest.warns(SimstudyWarning, match=reason):
        merge(["a", "b"], "both")
    assert list(rows("both").groupby("method").size()) == [10, 10]
    assert project.run(20, "both") == 10


def test_an_earlier_releases_store_merges_with_a_new_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(Path(__file__).parent / "format-1", "old")
    before = contents("old")
    simstudy.run("rsv", replicates=12, output="new")
    assert list(merge(["old", "new"], "both")["added"]) == [60, 12]
    assert contents("old") == before
    assert set(simstudy.summarize("both")["n"]) == {12}


def test_shards_that_read_different_data_are_kept_apart_though_no_row_shows_it(project):
    project.write(STUDY.replace("RARE", 'len(open("k.txt").read())'))
    for shard, folder in enumerate("ab"):
        project.write(folder * (1 + shard), "k.txt")
        project.run(20, folder, shards=2, shard=shard)
    with pytest.warns(SimstudyWarning, match="code or data differ"):
        merge(["a", "b"], "both")
    assert list(rows("both").groupby("method").size()) == [10, 10]
