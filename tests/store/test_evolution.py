"""A store under random sequences of commands, against a plain model of what it should hold."""

import os
import random
import shlex
import shutil
import signal
import sys
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import pytest
from studies import rows

import simstudy
from simstudy.cli import main
from simstudy.engine import runner

pytestmark = pytest.mark.slow

STUDY = """
import helper

def generate(rng, size):
    return rng.integers(2**30), {generator}

def a(data):
    return {{"estimate": 10 * data[1] + helper.k(), "std_error": 1, "draw": data[0]}}

def b(data):
    return {{"estimate": 10 * data[1], "std_error": 1, "draw": data[0]}}
"""
SCENARIO = """
generate: evolving.generate
truth: size
grid: {{size: {sizes}}}
methods: {{a: {{analyse: evolving.a}}, b: {{analyse: evolving.b}}}}
"""


class World:
    """The files, and the model. A key is a size, a method, and the estimate that its code gives."""

    def __init__(self, cli, rng):
        self.cli, self.rng = cli, rng
        self.generator, self.k, self.sizes = 1, 1, [1, 2]
        self.held, self.retired = set(), set()  # keys, each with a replicate
        self.asked = {}  # by key, the most replicates
        self.superseded = set()
        self.draws = {}
        self.write()

    def write(self):
        Path("evolving.py").write_text(STUDY.format(generator=self.generator))
        Path("helper.py").write_text("from constants import K\ndef k(): return K")
        Path("constants.py").write_text(f"K = {self.k}")
        Path("s.yaml").write_text(SCENARIO.format(sizes=self.sizes))
        for name in ("evolving", "helper", "constants"):
            sys.modules.pop(name, None)

    def keys(self):
        estimates = {"a": 10 * self.generator + self.k, "b": 10 * self.generator}
        return {(size, *method) for size in self.sizes for method in estimates.items()}

    def ask(self, replicates):
        self.superseded = self.asked.keys() - self.keys()
        for key in self.keys():
            self.asked[key] = max(self.asked.get(key, 0), replicates)
        return {(key, number) for key in self.keys() for number in range(replicates)}

    def command(self, *arguments):
        code, _, err = self.cli("run", "scenario=s.yaml", "output=out", "n_jobs=1", *arguments)
        assert code == 0 and "Warning" not in err, err
        return int(err.partition(" new fits")[0].split()[-1])

    def run(self, replicates=None):
        replicates = replicates or self.rng.randint(1, 9)
        new = self.ask(replicates) - self.held
        assert self.command(f"replicates={replicates}") == len(new)
        self.held |= new

    def extend(self):
        self.run(max(self.asked.values(), default=0) + self.rng.randint(1, 3))

    def sweep(self):
        numbers = self.rng.sample(range(1, 12), 2)
        new = self.ask(max(numbers)) - self.held
        assert self.command("-m", f"replicates={numbers[0]},{numbers[1]}") == len(new)
        self.held |= new

    def shard(self):
        each, shards = self.rng.randint(1, 4), self.rng.randint(2, 4)
        shard = self.rng.randrange(shards)
        self.held |= {row for row in self.ask(each * shards) if row[1] // each == shard}
        self.command(f"replicates={each * shards}", f"shards={shards}", f"shard={shard}")

    def edit(self):
        choices = {"generator": [1, 2], "k": [1, 2, 3], "sizes": [[1], [1, 2], [2, 3]]}
        name = self.rng.choice(list(choices))
        setattr(self, name, self.rng.choice([v for v in choices[name] if v != getattr(self, name)]))
        self.write()

    def kill(self):
        replicates = max(self.asked.values(), default=0) + 4
        wanted = self.ask(replicates)
        child = get_context("fork").Process(target=_dying, args=(replicates, self.rng.randrange(6)))
        child.start()
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL)
        found = self.stored("out")
        assert self.held <= found <= self.held | wanted
        self.held = found

    def retire(self):
        if self.asked:
            assert self.cli("retire", "out")[0] == 0
            moved = {row for row in self.held if row[0] in self.superseded}
            self.held, self.retired = self.held - moved, self.retired | moved
            self.asked = {key: n for key, n in self.asked.items() if key not in self.superseded}
            self.superseded = set()

    def missing(self):
        live = self.asked.keys() - self.superseded
        return {(key, number) for key in live for number in range(self.asked[key])} - self.held

    def stored(self, folder):
        if not any(Path(folder).glob("estimates/*.parquet")):
            return set()
        frame = rows(folder)
        assert (frame.groupby(["cell", "method"])["estimate"].nunique() == 1).all()
        found = set()
        for row in frame.itertuples():
            found.add(((int(row.true_value), row.method[0], int(row.estimate)), row.replicate))
            draw = dict(row.extras)["draw"]
            assert self.draws.setdefault((row.true_value, row.replicate), draw) == draw
        assert len(found) == len(frame)
        return found

    def check(self):
        assert self.stored("out") == self.held
        assert self.stored("out/retired") == self.retired
        if self.asked:
            status = simstudy.status("out")
            assert not status.damaged
            assert status.table["done"].sum() == len(self.held)
            assert status.table["missing"].sum() == len(self.missing())
            assert bool(status.superseded) == bool(self.superseded)


def _dying(replicates, files):
    """Killed outright, just before or after so many files of rows appear."""
    link, steps = os.link, iter(range(files))

    def step(target):
        if str(target).endswith(".parquet") and next(steps, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    os.link = lambda source, target: (step(target), link(source, target), step(target))
    runner.FILE_ROWS = 4
    main(["run", "scenario=s.yaml", "output=out", "n_jobs=1", f"replicates={replicates}"])


@pytest.fixture
def world(cli, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield World(cli, random.Random(0))
    for name in ("evolving", "helper", "constants"):
        sys.modules.pop(name, None)


def follow_remedies(cli):
    for line in cli("status", "out")[1].splitlines():
        if line.startswith("  simstudy "):
            assert cli(*shlex.split(line)[1:])[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_random_sequences(world, seed):
    world.rng.seed(seed)
    steps = ["run", "sweep", "shard", "extend", "edit", "edit", "kill", "retire"] * (
        3 if seed else 1
    )
    for step in ["shard", *world.rng.sample(steps, len(steps)), "shard"]:
        getattr(world, step)()
        world.check()
    follow_remedies(world.cli)
    assert world.cli("status", "out")[0] == 0
    assert simstudy.summarize("out")["complete"].all()


@pytest.mark.parametrize(
    "sweep", ["replicates=2,4", "methods=[TS],[TS,TSS]", "beta=0,0.0,[0,0.05]", "shard=0,null"]
)
def test_the_jobs_of_one_command_may_overlap(cli, sweep):
    size = [] if sweep.startswith("replicates") else ["replicates=4", "shards=2"]
    code, _, err = cli("run", "-m", "scenario=rsv", sweep, *size, "output=out")
    fits = 16 if sweep.startswith("beta") else 24
    assert (code, len(rows("out"))) == (0, fits) and err.startswith(f"{fits} new fits")
    assert cli("status", "out")[0] == 0


def test_an_edit_is_named_and_its_cell_retired(world):
    world.command("replicates=4", "shards=2", "shard=0")
    world.k = 2
    world.write()
    err = world.cli("run", "scenario=s.yaml", "replicates=4", "output=out")[2]
    assert f"since {Path('constants.py').absolute()} changed" in err
    code, out, _ = world.cli("status", "out")
    assert code == 0 and "Superseded: a in s size=1" in out and "simstudy retire" in out
    before = rows("out")
    assert before["method"].nunique() == 3  # a, b, and the edited a of both cells
    assert list(simstudy.retire("out")["fits"]) == [2, 2]
    after = pd.concat([rows("out"), rows("out/retired")])
    assert sorted(map(str, after.to_numpy())) == sorted(map(str, before.to_numpy()))
    assert set(simstudy.summarize("out/retired")["mean"]) == {11}
    assert set(simstudy.status("out/retired").table["state"]) == {"retired"}


def test_other_settings_on_the_command_line_are_no_edit(cli):
    for amplitude, part in ((1, ["shards=2", "shard=0"]), (2, [])):
        setting = f"scenario.generator.baseline.amplitude={amplitude}"
        cli("run", "scenario=rsv", "beta=0", "replicates=2", setting, *part, "output=out")
    status = simstudy.status("out")
    assert sorted(status.table["state"]) == ["complete", "unfinished"] and not status.superseded
    unwanted = status.table["cell"][status.table["state"] == "unfinished"].item()
    assert cli("retire", "out", "--cell", "nothing")[0] == 2
    assert cli("retire", "out", "--cell", unwanted)[0] == cli("status", "out")[0] == 0


@pytest.mark.parametrize("change", ["fewer replicates", "a lost file", "a moved project"])
def test_the_remedies_work_after(world, change, tmp_path, monkeypatch):
    text = Path("s.yaml").read_text()
    Path("old").mkdir()
    Path("old/s.yaml").write_text(f"{text}replicates: 6")
    monkeypatch.syspath_prepend(tmp_path)
    os.chdir("old")
    world.command("shards=2", "shard=0")
    if change == "fewer replicates":
        Path("s.yaml").write_text(f"{text}replicates: 2")
    elif change == "a lost file":
        Path("s.yaml").rename("t.yaml")
        world.cli("run", "scenario=t.yaml", "output=out")
    else:
        (tmp_path / "old").rename(tmp_path / "new")
    assert world.cli("status", "out")[0] == 1
    follow_remedies(world.cli)
    assert world.cli("status", "out")[0] == 0


def test_a_store_of_format_1_takes_more_replicates_of_its_own_cells(cli):
    shutil.copytree(Path(__file__).parent / "format-1", "out")
    before = rows("out")
    err = cli("run", "scenario=rsv", "replicates=12", "output=out")[2]
    assert err.startswith("Kept 60 stored fits") and "\n12 new fits" in err
    kept = rows("out").query("replicate < 10")[before.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, before, check_exact=True)
    assert list(simstudy.status("out").table["state"]) == ["complete"] * 3


def test_settings_from_the_environment_are_no_edit(cli, monkeypatch):
    for seed in "12":
        monkeypatch.setenv("TASK", seed)
        study = ["scenario=rsv", "beta=0", "seed='${oc.decode:${oc.env:TASK}}'", "replicates=2"]
        assert cli("run", *study, "shards=2", "shard=0", "output=out")[0] == 0
    out = cli("status", "out")[1]
    assert "TASK=1 simstudy run" in out and "TASK=2 simstudy run" in out


@pytest.mark.parametrize("stage", ["CellResults.add", "CellResults.remove", "Store.withdraw"])
def test_a_retirement_that_is_stopped_loses_nothing(world, monkeypatch, request, stage):
    # A shell's background job starts with SIGINT ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    world.run(3)
    world.k += 5
    world.write()
    world.run(3)
    with monkeypatch.context() as patch:
        patch.setattr(
            f"simstudy.store.folder.{stage}", lambda *_: signal.raise_signal(signal.SIGINT)
        )
        assert world.cli("retire", "out")[0] == 130
    world.retire()
    world.check()
    assert world.retired


def names_and_means(folder="out"):
    summary = simstudy.summarize(folder).query("method != 'b'")
    return summary.groupby("method")["mean"].agg(set).to_dict()


def test_a_name_stands_for_one_version_in_every_cell(world):
    world.command("scenario.grid.size=1", "replicates=2")
    world.k = 2
    world.write()
    world.command("scenario.grid.size=2", "replicates=2")
    names = names_and_means()
    assert list(names.values()) == [{11}, {12}] and "a" in names
    assert "another version" in world.cli("summarize", "out")[2]
    world.command("replicates=2")
    assert names_and_means() == names
    simstudy.retire("out")
    assert names_and_means() == {"a": {12}}


def test_settings_from_the_grid_keep_one_name(world):
    with Path("evolving.py").open("a") as file:
        file.write("def c(data, shift): return {'estimate': shift, 'std_error': 1}")
    text = Path("s.yaml").read_text()
    Path("s.yaml").write_text(
        text.replace("evolving.a}", "evolving.c, shift: '${scenario.grid.size}'}")
    )
    world.command("replicates=2")
    world.command("scenario.grid.size=3", "replicates=2")
    assert names_and_means() == {"a": {1, 2, 3}}


@pytest.mark.parametrize("edited, mean", [("k", 12), ("generator", 21)])
def test_edited_code_is_superseded_whoever_asked_for_it(world, edited, mean):
    world.command("-m", "scenario.grid.size=1,3", "replicates=2")
    for value in (2, 1, 2):
        setattr(world, edited, value)
        world.write()
        world.command("replicates=2")
        notes = simstudy.status("out").superseded
        assert any("size=3" in note for note in notes) == (value == 2)
    simstudy.retire("out")
    assert names_and_means() == {"a": {mean}}


def test_a_cell_retired_during_its_run_can_be_finished(world, monkeypatch):
    save, saves = runner.Backlog.save, []

    def save_and_retire(backlog):
        save(backlog)
        if not saves:
            saves.append(simstudy.retire("out", rows("out")["cell"][0]))
            assert "are retired" in world.cli("status", "out")[1]
            assert "are retired" in world.cli("summarize", "out")[2]

    monkeypatch.setattr(runner.Backlog, "save", save_and_retire)
    monkeypatch.setattr(runner, "FILE_ROWS", 2)
    study = ["scenario=s.yaml", "scenario.grid.size=1", "replicates=4", "n_jobs=1"]
    assert world.cli("run", *study, "output=out")[0] == 2
    follow_remedies(world.cli)
    assert list(simstudy.summarize("out")["n"]) == [4, 4]
    assert "incomplete" not in world.cli("summarize", "out/retired")[2]


def test_status_tells_like_cells_apart(world):
    for seed in (1, 2):
        world.command("scenario.grid.size=1", f"seed={seed}", "replicates=2")
    assert list(simstudy.status("out").table["settings"]) == ["seed=1", "seed=2"]


def test_superseded_results_are_marked_and_are_not_the_reference(world):
    world.run(3)
    world.k = 2
    world.write()
    world.run(3)
    with pytest.warns(simstudy.SimstudyWarning, match="marked superseded"):
        summary = simstudy.summarize("out", reference="a")
    old, new = (summary.query(f"mean == {mean}") for mean in (11, 12))
    assert old["superseded"].all() and not new["superseded"].any()
    assert set(summary["reference"]) == set(new["method"])
    assert "(superseded)" in world.cli("summarize", "out")[1]
