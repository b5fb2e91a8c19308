"""Each release's own code, from the project's history."""

import io
import os
import subprocess
import sys
import tarfile
from typing import NamedTuple

import pytest
from studies import ROOT

RELEASES = {"0.1.0": "4c47ce3", "0.2.0": "cc85676"}


class Version(NamedTuple):
    tree: os.PathLike

    def python(self, *arguments, cwd):
        """What Python prints when `simstudy` is this version."""
        path = os.pathsep.join(filter(None, [str(self.tree), os.environ.get("PYTHONPATH")]))
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="session")
def today():
    return Version(ROOT)


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    # Test processes share it, so that its solver is compiled once.
    shared = tmp_path_factory.getbasetemp()
    tree = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / request.param
    if not tree.exists():
        command = ["git", "archive", RELEASES[request.param]]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip("needs a clone with the project's whole history")
        draft = tmp_path_factory.mktemp("release")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(draft, filter="data")
        try:
            draft.rename(tree)
        except OSError:  # another process was first
            assert tree.exists()
    return Version(tree)
