import importlib
import sys
import warnings
from pathlib import Path

import pytest
from studies import rows

import simstudy
from simstudy.engine import filing
from simstudy.engine.runner import run_requests
from simstudy.study.api import make_requests


class Project:
    """A study in the files of the current folder, loaded afresh for each run."""

    def __init__(self, monkeypatch):
        self.monkeypatch = monkeypatch

    def write(self, text, name="project.py"):
        Path(name).write_bytes(text.encode())

    def scenario(self):
        sys.modules.pop("project", None)
        importlib.invalidate_caches()
        self.monkeypatch.syspath_prepend(Path.cwd())
        module = importlib.import_module("project")
        methods = getattr(module, "METHODS", None) or {"m": module.method}
        return simstudy.Scenario.from_functions("s", module.generate, methods, 0)

    def run(self, replicates=30, output="out", **keys):
        """The number of new fits."""
        keys |= {"replicates": replicates, "output": output, "n_jobs": 1}
        with warnings.catch_warnings():
            self.requests = make_requests(self.scenario(), (), None, keys)
            return run_requests(self.requests)

    def rows(self, method="m"):
        """Those that the last run continued."""
        request = self.requests[0]
        stored = rows(request.output)
        return stored[stored["fingerprint"] == request.cell.method_fingerprints[method]]

    def is_slow(self, is_slow=True):
        """As a study that is too long to compute again."""
        self.monkeypatch.setattr(filing, "EDITED_SECONDS", 0 if is_slow else 600)
        self.monkeypatch.setattr(filing, "NEARBY_SECONDS", 0 if is_slow else 600)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield Project(monkeypatch)
    sys.modules.pop("project", None)
