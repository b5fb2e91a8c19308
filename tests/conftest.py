import os
import sys
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  # loads both copies of BLAS, so that they can be limited
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in several processes, whose BLAS threads would fight for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def public_data():
    """The folder that `simstudy download` fills."""
    folder = os.environ.get("SIMSTUDY_DATA")
    if not folder or not (Path(folder) / "valencia.csv").exists():
        pytest.skip("set SIMSTUDY_DATA to the folder made by `simstudy download`")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Call the command line in this process, from an empty folder: (exit code, stdout, stderr)."""
    from simstudy.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    monkeypatch.setattr(sys, "path", list(sys.path))

    def call(*arguments):
        code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return call
