import json
import shutil
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from studies import rows

import simstudy
from simstudy.store import schema
from simstudy.store.migration import upgrade

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "store")


def test_an_upgrade_keeps_every_row_and_may_be_repeated(store):
    before, summary = rows(store), simstudy.summarize(store)
    for _ in range(2):
        upgrade(store)
        assert all(pq.read_schema(p).equals(schema.SCHEMA) for p in store.glob("estimates/*"))
        pd.testing.assert_frame_equal(rows(store)[before.columns], before, check_exact=True)
        pd.testing.assert_frame_equal(simstudy.summarize(store), summary, check_exact=True)


def test_an_upgrade_that_stopped_half_way_leaves_a_whole_store(store):
    upgrade(store)
    for name in ("store.json", next(FORMAT_1.glob("estimates/*")).relative_to(FORMAT_1)):
        shutil.copy(FORMAT_1 / name, store / name)
    assert simstudy.status(store).is_complete
    pd.testing.assert_frame_equal(simstudy.summarize(store), simstudy.summarize(FORMAT_1))


def test_a_damaged_file_is_left_as_it_is(store):
    path = next(store.glob("estimates/*"))
    path.write_bytes(b"damaged")
    upgrade(store)
    assert simstudy.status(store).damaged == [path] and path.read_bytes() == b"damaged"


def test_old_rows_and_new_columns_read_as_one_table(store):
    def method(data):
        return {"estimate": data, "lower": -9, "upper": 9, "knots": 3}

    study = simstudy.Scenario.from_functions("new", lambda rng: rng.normal(), {"m": method}, 0)
    simstudy.run(study, replicates=5, output=store)
    assert (len(rows(store)), rows(store)["lower"].count()) == (65, 5)
    query = f"select count(*), sum(upper), sum(extras['knots']) from '{store}/estimates/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(65, 45, 15)]


@pytest.mark.parametrize(
    "made, scenario, kept, added, term",
    [
        ("format-1-lagged", "lagged", 5, 5, "lag(pm, 1)"),
        ("format-2", "lagged", 8, 2, "lag(pm,1)"),
        ("format-2", "released", 16, 4, "estimand"),
    ],
)
def test_a_releases_store_is_extended(cli, monkeypatch, made, scenario, kept, added, term):
    """Each was made by that release's own code, from the files in `released`. Never remake one."""
    monkeypatch.delitem(sys.modules, "released", raising=False)
    shutil.copytree(FORMAT_1.with_name("released"), ".", dirs_exist_ok=True)
    shutil.copytree(FORMAT_1.with_name(made), "out")
    before = rows("out")
    assert simstudy.status("out").is_complete and cli("verify", "out", "--all")[0] == 0
    for fits in (added, 0):
        err = cli("run", f"scenario={scenario}.yaml", "replicates=10", "n_jobs=1", "output=out")[2]
        assert err.startswith(f"Kept {kept + added - fits} ") and f"\n{fits} new fits" in err
    after = rows("out").merge(before[["fingerprint", "replicate"]])[before.columns]
    pd.testing.assert_frame_equal(after, before, check_exact=True)
    summary = simstudy.summarize("out").query("scenario == @scenario")
    assert set(summary["term"]) == {term} and set(summary["n"] + summary["n_failed"]) == {10}
    assert json.loads(Path("out/store.json").read_text()) == {"format_version": 3}


def test_a_releases_rows_that_no_longer_recheck_are_superseded(cli, monkeypatch):
    monkeypatch.delitem(sys.modules, "released", raising=False)
    shutil.copytree(FORMAT_1.with_name("released"), ".", dirs_exist_ok=True)
    shutil.copytree(FORMAT_1.with_name("format-2"), "out")
    Path("released.py").write_text(Path("released.py").read_text().replace("max()", "min()"))
    assert "16 new fits" in cli("run", "scenario=released.yaml", "replicates=8", "output=out")[2]
    assert list(simstudy.retire("out")["fits"]) == [8, 8]
