"""No row is lost or repeated, whatever the file system lacks."""

import errno
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from studies import rows, small_scenario

import simstudy
from simstudy.base.files import publish, staged

LINK, RENAME = os.link, Path.rename


def refuse_links(monkeypatch, number, within_a_folder):
    def link(source, target):
        if within_a_folder or Path(source).parent != Path(target).parent:
            raise OSError(number, os.strerror(number))
        LINK(source, target)

    def slow_rename(source, target):
        time.sleep(0.001)  # as on a network, so that rivals do meet
        return RENAME(source, target)

    monkeypatch.setattr(os, "link", link)
    monkeypatch.setattr(Path, "rename", slow_rename)


SYSTEMS = {
    "BeeGFS": (errno.EPERM, False),
    "AFS": (errno.EXDEV, False),
    "SMB": (errno.ENOTSUP, True),
    "FAT": (errno.EPERM, True),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_of_rivals_exactly_one_wins(system, tmp_path, monkeypatch):
    refuse_links(monkeypatch, *SYSTEMS[system])
    (tmp_path / "files").mkdir()
    together = threading.Barrier(4)

    def write(writer):
        won = []
        for number in range(25):
            with staged(tmp_path, writer.encode()) as temporary:
                together.wait(30)
                won += [(str(number), writer)] * publish(
                    temporary, tmp_path / "files" / str(number)
                )
        return won

    with ThreadPoolExecutor(4) as threads:
        claims = sorted(claim for won in threads.map(write, "abcd") for claim in won)
    assert claims == sorted((path.name, path.read_text()) for path in tmp_path.glob("files/*"))
    assert len(claims) == 25


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_store_is_extended(system, tmp_path, monkeypatch):
    refuse_links(monkeypatch, *SYSTEMS[system])
    for replicates in (3, 6):
        simstudy.run(small_scenario(), output=tmp_path, replicates=replicates)
    assert len(rows(tmp_path)) == 12


def test_a_killed_writers_claim_holds_nobody_up(tmp_path, monkeypatch):
    refuse_links(monkeypatch, *SYSTEMS["FAT"])
    (tmp_path / ".name.claim").mkdir()
    (tmp_path / ".name.claim" / "left").write_text("first")
    with staged(tmp_path, b"second") as temporary:
        assert not publish(temporary, tmp_path / "name")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("name", "first")]


def test_a_file_system_that_loses_a_file_is_found_out(cli, monkeypatch):
    def lossy(source, target):
        if not str(target).endswith(".parquet"):
            LINK(source, target)

    monkeypatch.setattr(os, "link", lossy)
    code, _, err = cli("run", "scenario=rsv", "replicates=2", "shards=2", "shard=0")
    assert code == 2 and "did not reach the store" in err
