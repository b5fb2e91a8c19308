import shutil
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
