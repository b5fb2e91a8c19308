"""The cache of compiled code, and numba's switches."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy.likelihood import compiling

PACKAGE = Path(simstudy.__file__).parent


def test_the_cache_tag_covers_every_source_that_is_compiled(tmp_path, monkeypatch):
    for folder in ("likelihood", "base"):
        shutil.copytree(
            PACKAGE / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "likelihood" / "compiling.py"))
    compiled = [
        source for source in tmp_path.glob("likelihood/*.py") if "compiling" in source.read_text()
    ]
    imported = {
        tmp_path.joinpath(*module.split(".")).with_suffix(".py")
        for source in compiled
        for module in re.findall(r"^from simstudy\.(\w+\.\w+) import", source.read_text(), re.M)
    }
    assert tmp_path / "base" / "streams.py" in imported
    tags = {compiling._cache_tag.__wrapped__()}
    for source in imported:
        source.write_bytes(source.read_bytes() + b"\n")
        tags.add(compiling._cache_tag.__wrapped__())
    assert len(tags) == len(imported) + 1


@pytest.mark.parametrize(
    "has_cache", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["cached", "first run"]
)
def test_the_solver_is_compiled_even_if_numba_is_switched_off(tmp_path, has_cache):
    code = """
import numba, numpy as np
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Events, Model, solve
model = Model(MatchedSets.strata(np.zeros(2)), ("x",), np.array([[[0.0], [1.0]]]))
print(np.exp(solve(model, Events.from_counts([2, 6])).estimate[0, 0]), numba.config.DISABLE_JIT)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    environment |= {} if has_cache else {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    ratio, is_still_off = done.stdout.split()
    assert float(ratio) == pytest.approx(3) and is_still_off == "1"


@pytest.mark.slow
def test_jobs_that_start_together_share_one_cache(tmp_path):
    code = """
import numpy as np
from numba.core import event
from simstudy.base.streams import Streams
from simstudy.likelihood.events import Events
with event.install_recorder("numba:compile") as compiled:
    drawn = Events.independent(np.full((1, 9), 150.0), 1, Streams("jobs", range(2)))
print(bool(compiled.buffer), drawn.counts.tolist())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)

    def together(n_jobs):
        command = [sys.executable, "-c", code]
        jobs = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(n_jobs)
        ]
        printed = [job.communicate()[0].split(" ", 1) for job in jobs]
        assert [job.returncode for job in jobs] == [0] * n_jobs
        return {has_compiled for has_compiled, _ in printed}, {counts for _, counts in printed}

    has_compiled, counts = together(4)
    assert "True" in has_compiled and len(counts) == 1
    assert together(1) == ({"False"}, counts)
