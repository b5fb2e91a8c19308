import errno
import json
import os
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest
from studies import assert_same_rows, rows, small_scenario

import simstudy
from simstudy import Method, SimstudyError, SimstudyWarning, estimators
from simstudy.store.schema import FORMAT_VERSION, SCHEMA, Footer, encode, read_footer

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture
def store(tmp_path):
    for shard in range(2):
        simstudy.run(
            small_scenario(), output=tmp_path / "store", replicates=40, shards=2, shard=shard
        )
    return tmp_path / "store"


def test_other_programs_read_it(store):
    for path in store.glob("estimates/*"):
        assert pq.read_schema(path).equals(SCHEMA)
        assert pq.read_schema(path).metadata[b"simstudy_format_version"] == b"%d" % FORMAT_VERSION
    query = f"select avg(estimate) from '{store}/estimates/*.parquet' where method = 'strata'"
    assert duckdb.sql(query).fetchall()[0][0] == pytest.approx(simstudy.summarize(store)["mean"][0])
    assert duckdb.sql(
        f"select count(dispersion) from '{store}/estimates/*.parquet'"
    ).fetchall() == [(0,)]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[:-20], lambda _: b"text" * 99, "a bit"]
)
def test_a_damaged_file_is_named_and_computed_again(store, tmp_path, damage):
    shutil.copytree(store, tmp_path / "sound")
    path = sorted(store.glob("estimates/*"))[0]
    content = bytearray(path.read_bytes())
    if damage == "a bit":
        column = pq.read_metadata(path).row_group(0).column(SCHEMA.get_field_index("estimate"))
        content[column.data_page_offset + column.total_compressed_size - 9] ^= 1
    path.write_bytes(content if damage == "a bit" else damage(content))
    status = simstudy.status(store)
    assert (status.damaged, list(status.table["missing"])) == ([path], [40])
    with pytest.warns(SimstudyWarning, match=path.name):
        assert list(simstudy.summarize(store)["n_missing"]) == [20, 20]
    with pytest.warns(SimstudyWarning, match=path.name):
        simstudy.run(small_scenario(), output=store, replicates=40)
    assert_same_rows(store, tmp_path / "sound")
    assert simstudy.status(store).is_complete
    assert (store / "damaged" / path.name).exists()


@pytest.mark.parametrize("repeated", ["within a file", "in a copy of a file"])
def test_a_file_that_repeats_rows_is_damaged(store, repeated):
    first, path = sorted(store.glob("estimates/*"))
    if repeated == "within a file":
        table, footer = pq.read_table(path), pq.read_metadata(path).metadata
        table = table.take([0, *range(len(table))]).replace_schema_metadata(footer)
        pq.write_table(table, path, store_schema=True)
    else:
        shutil.copy(first, path)
    assert simstudy.status(store).damaged == [path]
    with pytest.warns(SimstudyWarning, match=path.name):
        assert list(simstudy.summarize(store)["n"]) == [20, 20]


@pytest.mark.parametrize("length", [0, 90, 20_000, 70_000])
def test_a_footer_of_any_length_is_read_as_it_was_written(tmp_path, length):
    origin = {"command": "é\0simstudy_coverage\x18" + "x" * length}
    footer = Footer({"a": [(0, 3), (5, 6)]}, {"a": 0.5}, origin)
    (path := tmp_path / "file").write_bytes(encode(SCHEMA.empty_table(), footer))
    assert read_footer(path)._replace(is_sound=False) == footer


def test_a_deleted_file_is_missing(store):
    sorted(store.glob("estimates/*"))[0].unlink()
    assert not simstudy.summarize(store)["complete"].any()
    assert simstudy.run(small_scenario(), output=store, replicates=40)["complete"].all()
    assert len(rows(store)) == 80


def test_a_newer_format_is_refused_and_left_alone(store):
    (store / "store.json").write_text(json.dumps({"format_version": 99}))
    before = sorted(store.rglob("*"))
    for use in (simstudy.summarize, simstudy.status, lambda s: simstudy.run("rsv", output=s)):
        with pytest.raises(SimstudyError, match=r"format 99.*Upgrade"):
            use(store)
    assert sorted(store.rglob("*")) == before


def test_a_newer_file_is_not_taken_for_a_damaged_one(store):
    path = sorted(store.glob("estimates/*"))[0]
    table = pq.read_table(path).replace_schema_metadata({"simstudy_format_version": "99"})
    pq.write_table(table, path)
    with pytest.raises(SimstudyError, match="format 99"):
        simstudy.run(small_scenario(), output=store, replicates=40)


def test_a_store_of_format_1_opens_whole():
    """Never remake this store: it stands for those that users have."""
    stored, summary = rows(FORMAT_1), simstudy.summarize(FORMAT_1)
    assert simstudy.status(FORMAT_1).is_complete
    assert len(stored) == (summary["n"] + summary["n_failed"]).sum() == 60
    means = stored.groupby(["cell", "method"])["estimate"].mean()
    assert list(summary["mean"]) == pytest.approx(
        [means[key] for key in zip(summary.cell, summary.method, strict=True)]
    )
    assert sorted(set(summary["beta"])) == [-0.05, 0, 0.05]


def test_a_full_disk(store, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SimstudyError, match=r"No space left.*Free some space"):
        simstudy.run(small_scenario(), output=store, replicates=50)
    assert len(rows(store)) == 80
    assert not list(store.glob("tmp/*"))


def test_an_output_that_cannot_be_made(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(SimstudyError, match="Cannot write"):
        simstudy.run(small_scenario(), output=tmp_path / "file" / "out", replicates=2)


class Fussy:
    def fit(self, batch):
        if (batch.counts[:, 0] > 1).any():
            raise ZeroDivisionError("too many on\nthe first day")
        return estimators.ConditionalPoisson().fit(batch)


def test_an_exception_fails_its_own_replicates_and_can_be_rebuilt(tmp_path):
    scenario = small_scenario({"plain": Method(), "fussy": Method(estimator=Fussy())})
    summary = simstudy.run(scenario, output=tmp_path, replicates=30).set_index("method")
    stored = rows(tmp_path).set_index(["method", "replicate"])
    rebuilt = [simstudy.rebuild(scenario, number) for number in range(30)]
    should_fail = [one.data["count"][0] > 1 for one in rebuilt]
    assert 0 < sum(should_fail) == summary["n_failed"]["fussy"] < 30
    assert simstudy.status(tmp_path).table["failed"][0] == sum(should_fail)
    for number, one in enumerate(rebuilt):
        row = stored.loc["fussy", number]
        if should_fail[number]:
            assert row["status"] == "error: ZeroDivisionError: too many on the first day"
            assert pd.isna(row["estimate"]) and row["n_events"] == 150
            with pytest.raises(ZeroDivisionError):
                one.fit("fussy")
        else:
            refit = simstudy.fit(one.data, "count ~ pm", "date")
            assert row["estimate"] == pytest.approx(refit.params["pm"], abs=1e-9)


def test_target_mcse(tmp_path):
    summary = simstudy.run(small_scenario(), output=tmp_path, replicates=20, target_mcse=0.01)
    assert 0.007 < summary["bias_mcse"].max() < 0.01
    assert summary["complete"].all()
    with pytest.warns(SimstudyWarning, match="stopped at 900 replicates"):
        summary = simstudy.run(
            small_scenario(), output=tmp_path, replicates=20, target_mcse=1e-4, max_replicates=900
        )
    assert set(summary["n"]) == {900}
