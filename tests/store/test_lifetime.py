"""A study under random edits, runs, shards, kills and merges."""

import os
import random
import signal
import sys
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from studies import rows

import simstudy
from simstudy.engine import runner
from simstudy.store.merging import merge

# One replicate in a thousand takes the rare branch, and its estimate is no extreme.
STUDY = """
# {comment}
def generate(rng):
    return rng.random()

def correction():
    return {rare} / 100

def a(data):{layout}
    {local} = data + {level}
    if 0.5 < data < 0.501:
        {local} += correction()
    return {{"estimate": {local}, "std_error": data}}

def b(data):
    return {{"estimate": data + {other}, "std_error": data}}

METHODS = {{"a": a, "b": b}}
"""
HARMLESS = {"comment": ["x", "y", "z"], "layout": ["", "\n", " # a"], "local": ["u", "v", "w"]}
EDITS = HARMLESS | {"other": [1, 2, 3], "level": [1, 2, 3], "rare": [1, 2, 3]}


def behaviours(stored):
    """The levels and the corrections that made these rows."""
    shifts = np.rint(100 * (stored["estimate"] - stored["std_error"])).astype(int)
    return set(shifts // 100), set(shifts % 100) - {0}


class Life:
    def __init__(self, project, rng):
        self.project, self.rng = project, rng
        self.code = {name: values[0] for name, values in EDITS.items()}
        self.held = {}  # by store: the method a's last rows, until its behaviour is edited
        project.write(STUDY.format(**self.code))

    def edit(self, names=tuple(EDITS)):
        name = self.rng.choice(names)
        self.code[name] = self.rng.choice([v for v in EDITS[name] if v != self.code[name]])
        self.project.write(STUDY.format(**self.code))
        self.project.is_slow(self.rng.random() < 0.5)
        if name in ("level", "rare"):
            self.held = {}

    def edit_the_rare_branch(self):
        self.edit(["rare"])

    def run(self, **keys):
        output = self.rng.choice(["one", "two"])
        self.project.run(self.rng.choice([50, 1500, 2500, 3000]), output, **keys)
        now = self.project.rows("a")
        levels, corrections = behaviours(now)
        assert levels == {self.code["level"]} and corrections <= {self.code["rare"]}
        assert behaviours(self.project.rows("b")) == ({self.code["other"]}, set())
        found = set(zip(now["fingerprint"], now["replicate"], strict=True))
        assert found >= self.held.get(output, set()), "finished work was lost"
        self.held[output] = found

    def shard(self):
        self.run(shards=3, shard=self.rng.randrange(3))

    def kill(self):
        def dying(files):
            def link(source, target, link=os.link):
                link(source, target)
                if next(files, None) is None:
                    os.kill(os.getpid(), signal.SIGKILL)

            os.link, runner.FILE_ROWS = link, 1000
            self.project.run(3500, output)

        output = self.rng.choice(["one", "two"])
        child = get_context("fork").Process(target=dying, args=[iter(range(self.rng.randrange(5)))])
        child.start()
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL)

    def merge(self):
        source, target = self.rng.sample(["one", "two"], 2)
        if Path(source, "store.json").exists():
            size = {name: len(self.stored(name)) for name in (source, target)}
            added = merge(source, target)["added"].sum()
            assert len(self.stored(target)) == size[target] + added >= size[source]
            self.held.pop(target, None)  # it may go on with the rows that it was given

    def stored(self, output):
        return rows(output) if any(Path(output).glob("estimates/*.parquet")) else ()

    def check(self):
        for output in filter(lambda name: len(self.stored(name)), ["one", "two"]):
            groups = self.stored(output).groupby("fingerprint")
            for _, own in groups:
                assert max(map(len, behaviours(own))) == 1
            summary = simstudy.summarize(output).query("n > 0")
            assert sorted(summary["n"]) == sorted(groups.size()) and summary["method"].is_unique


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings(
    "ignore:.*fork.*:DeprecationWarning", "ignore::simstudy.SimstudyWarning"
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_no_summary_mixes_two_behaviours_and_no_harmless_edit_costs_work(project, seed):
    life = Life(project, random.Random(seed))
    steps = ["run", "run", "shard", "edit", "edit", "edit_the_rare_branch", "kill", "merge"]
    steps *= 3 if seed else 1
    for step in ["run", *life.rng.sample(steps, len(steps)), "run"]:
        getattr(life, step)()
        if not step.startswith("edit"):
            life.check()
