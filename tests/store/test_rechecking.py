"""Between two runs: what must start new results, and what must cost nothing."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from studies import rows

import simstudy
from simstudy import SimstudyError, SimstudyWarning
from simstudy.engine import recording, runner
from simstudy.store import provenance
from simstudy.study.verification import verify

SCENARIO = "generate: project.generate\ntruth: 0\nmethods: {m: {analyse: project.method}}"


def study(estimate="data", top=""):
    return f"""{top}
def generate(rng):
    return rng.random()

def method(data):
    return {{"estimate": {estimate}, "std_error": 1}}
"""


def rarely(value):
    """In three of 200 replicates, none of them in a sample."""
    return f"data + (1e-3 * {value} if 0.3 < data < 0.32 else 0)"


def test_a_corrected_import(project, capsys):
    project.is_slow()
    for library in ("scipy", "numpy"):
        top = f"from {library}.linalg import cholesky"
        project.write(study(rarely("cholesky([[2, 1], [1, 2]])[1, 0]"), top))
        assert project.run(200) == 200
    assert "Starting afresh for m, since" in capsys.readouterr().err


def test_keep_takes_results_back_after_a_fresh_start(project, capsys):
    project.is_slow()
    project.write(study())
    project.run(200)
    project.write(study("data + 0"))
    assert project.run(20) == 20
    assert "stop and run again with keep=true" in capsys.readouterr().err
    assert project.run(200, keep=True) == 0
    counts = simstudy.status("out").table[["done", "superseded", "missing"]]
    assert counts.to_numpy().tolist() == [[220, 20, 0]]


def test_an_undone_edit_names_the_file_that_was_edited(project):
    reading = "float(open('k.txt').read())"
    for estimate, k in [("data", "1"), ("2 * data", "1"), ("2 * data", "3"), ("2 * data", "1")]:
        project.write(study(f"{estimate} + {reading}"))
        project.write(k, "k.txt")
        project.run()
    first, undone, _ = simstudy.status("out").superseded
    assert "project.py" in first and "k.txt" not in first
    assert "k.txt" in undone and "project.py" not in undone


def test_a_fresh_start_in_some_cells_says_so(project, cli):
    project.write(SCENARIO + "\ngrid: {size: [1, 2, 9]}", "s.yaml")
    project.monkeypatch.syspath_prepend(Path.cwd())
    for estimate in ("data", "min(data, 5)"):
        sys.modules.pop("project", None)
        project.write(
            study(estimate).replace("(rng):\n    return", "(rng, size):\n    return size +")
        )
        _, _, told = cli("run", "scenario=s.yaml", "replicates=10", "output=out", "n_jobs=1")
    assert "Starting afresh for m in 1 of its 3 cells, since" in told


def _parquet(value):
    Path("table").mkdir(exist_ok=True)
    pd.DataFrame({"k": [value]}).to_parquet("table/part-0.parquet")


def _sqlite(value):
    with closing(sqlite3.connect("k.db")) as db:
        db.execute(f"pragma user_version = {value}")


def _library(value):
    Path("k.c").write_text(f"int k(void) {{ return {value}; }}")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", f"k{value}.so", "k.c"], check=True)
    Path("k.so").unlink(missing_ok=True)
    Path("k.so").symlink_to(f"k{value}.so")


INPUTS = {
    "a folder of Parquet": (_parquet, "import pandas", "pandas.read_parquet('table').k[0]"),
    "the home folder": (
        lambda value: Path("home/k").write_text(str(value)),
        "from pathlib import Path",
        "int((Path.home() / 'k').read_text())",
    ),
    "SQLite": (
        _sqlite,
        "import sqlite3, contextlib\ndef k():\n with contextlib.closing(sqlite3.connect('K.DB'.lower())) as db:\n"  # noqa: E501
        "  return db.execute('pragma user_version').fetchone()[0]",
        "k()",
    ),
    "a library": (
        _library,
        "import ctypes, os\nLIB = ctypes.CDLL(os.path.realpath('k.so'))",
        "LIB.k()",
    ),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_an_input_that_few_replicates_read(project, kind, monkeypatch):
    if kind == "a library" and not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    make, top, value = INPUTS[kind]
    Path("home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, os.path.abspath("home"))
    project.is_slow()
    project.write(study(rarely(value), top))
    make(1)
    assert (project.run(200), project.run(201)) == (200, 1)
    make(2)
    assert project.run(200) == 200


def test_a_warnings_filter(project):
    project.is_slow()
    for action in ("ignore", "error"):
        top = f"import warnings\nwarnings.simplefilter({action!r}, UserWarning)"
        project.write(study("(0.3 < data < 0.32 and warnings.warn('slow')) or data", top))
        assert project.run(200) == 200
    assert set(project.rows()["status"]) == {"ok", "error: UserWarning: slow"}


def test_the_environment_is_judged_by_a_sample_and_may_change_back(project, monkeypatch, capsys):
    project.write(study("data + int(os.environ['K'])", "import os"))
    for value, fits in (("1", 30), ("2", 30), ("1", 0)):
        monkeypatch.setenv("K", value)
        assert project.run() == fits
        assert (project.rows()["estimate"] // 1 == int(value)).all()
    assert "the estimate of replicate 29 was 1." in capsys.readouterr().err
    with pytest.warns(SimstudyWarning, match="superseded"):
        summary = simstudy.summarize("out")
    assert list(summary.query("superseded == ''")["mean"] // 1) == [1]


ORIGINAL = """
import os
from pathlib import Path

JOB = os.environ.get("SLURM_JOB_ID", "none")
LOG = f"log-{JOB}.txt"
HERE = Path(__file__).parent

def generate(rng):
    city = "bern"
    return rng.random() + int((HERE / f"{city}.csv").read_text())

def method(data):
    with open(LOG, "a") as log:
        log.write("fit")
    value = data * 2
    return {"estimate": value, "std_error": 1}

METHODS = {"m": method, "other": lambda data: {"estimate": data, "std_error": 1}}
"""
HARMLESS = {
    "a comment": lambda text: text.replace("    value =", "    # twice\n\n    value ="),
    "a docstring": lambda text: text.replace("method(data):", 'method(data):\n    """Twice."""'),
    "layout": lambda text: text.replace("data * 2", "(\n data*2\n)").replace('"', "'"),
    "local names": lambda text: text.replace("value", "twice").replace("data", "sample"),
    "annotations": lambda text: text.replace("method(data)", "method(data: float) -> dict"),
    "line endings": lambda text: text.replace("\n", "\r\n"),
    "a label": lambda text: text.replace('"m":', '"doubled":'),
    "the job's number": lambda text: os.environ.update(SLURM_JOB_ID="2") or text,
    "a file beside the inputs": lambda text: Path("summary.csv").write_text("new") and text,
    "a move": lambda text: (os.rename("../a", "../b"), os.chdir("../b"), text)[-1],
}


@pytest.mark.parametrize("edit", HARMLESS)
def test_a_harmless_edit_costs_nothing(project, edit, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    os.mkdir("a")
    os.chdir("a")
    project.is_slow()
    project.write("1", "bern.csv")
    project.write(ORIGINAL)
    project.run(30)
    project.write(HARMLESS[edit](ORIGINAL))
    assert project.run(31) == 2
    assert capsys.readouterr().err.startswith("Kept 60 stored fits")
    simstudy.retire("out")
    names = {"doubled" if edit == "a label" else "m", "other"}
    assert rows("out").groupby("method").size().to_dict() == dict.fromkeys(names, 31)


def test_resuming_finished_work_writes_nothing(project):
    project.write(study())
    project.run()
    before = sorted(Path("out").rglob("*"))
    assert project.run() == 0 and sorted(Path("out").rglob("*")) == before


def test_a_long_study_is_kept_only_when_asked(project, capsys):
    project.is_slow()
    project.write(study("data * 2"))
    project.run(30)
    project.write(study("data + data"))
    assert project.run(5) == 5
    assert "keep=true" in capsys.readouterr().err
    assert (project.run(31, keep=True), project.run(32)) == (1, 1)
    project.write(study("data * 3"))
    assert project.run(32, keep=True) == 32


def test_a_quick_study_is_rechecked_whole_each_time_that_its_code_changes(project):
    """The two agree on the first 5 replicates, so the rows are shared until they must part."""
    for value, replicates, fits in ((1, 5, 5), (2, 200, 195), (1, 200, 200), (2, 200, 0)):
        project.write(study(rarely(value)))
        assert project.run(replicates) == fits


def test_a_run_of_earlier_code_does_not_add_to_results_that_were_taken_over(project, monkeypatch):
    project.write(study(rarely(1)))
    project.run(5)
    save = runner.Backlog.save

    def edit_and_save(backlog):
        monkeypatch.setattr(runner.Backlog, "save", save)
        project.write(study(rarely(2)))
        assert project.run(5) == 0
        save(backlog)

    monkeypatch.setattr(runner.Backlog, "save", edit_and_save)
    with pytest.raises(SimstudyError, match="taken over"):
        project.run(200)
    assert len(rows("out")) == 5


@pytest.mark.parametrize("first_is_slow", [True, False])
def test_shards_that_start_together_follow_the_first_to_decide(project, monkeypatch, first_is_slow):
    project.write(study("data * 2"))
    project.run(20)
    project.write(study("data + data"))
    record = recording._record

    def overtaken(*arguments):
        monkeypatch.setattr(recording, "_record", record)
        project.is_slow(first_is_slow)
        project.run(40, shards=2, shard=1)
        record(*arguments)

    monkeypatch.setattr(recording, "_record", overtaken)
    project.is_slow(not first_is_slow)
    project.run(40, shards=2, shard=0)
    assert len(project.rows()) == 40 and simstudy.status("out").is_complete


def test_a_run_follows_one_that_made_the_store_since_it_began(project, monkeypatch):
    project.write(study())
    record = recording._record

    def overtaken(*arguments):
        monkeypatch.setattr(recording, "_record", record)
        project.run(10)
        record(*arguments)

    monkeypatch.setattr(recording, "_record", overtaken)
    assert project.run(15) == 5 and len(rows("out")) == 15


def test_results_that_do_not_repeat_are_judged_by_the_record(project, recwarn):
    project.write(study("data + random.random()", "import random"))
    assert (project.run(10), project.run(12)) == (10, 2)
    assert any("does not repeat" in str(each.message) for each in recwarn)
    project.write(study("data - random.random()", "import random"))
    assert project.run(12) == 12


def test_a_coin_that_does_not_repeat_is_not_taken_for_a_change(project, recwarn):
    project.write(study("random.randrange(2)", "import random"))
    assert [project.run(size) for size in range(10, 16)] == [10, 1, 1, 1, 1, 1]


def test_the_shards_of_one_command_share_a_trial(project, cli):
    project.write(study("print('fit') or data"))
    project.write(SCENARIO, "s.yaml")
    sweep = ["scenario=s.yaml", "replicates=30", "shards=30", "shard=range(30)", "n_jobs=1"]
    assert cli("run", "-m", *sweep)[1].count("fit\n") < 60


def test_a_time_taken_is_no_difference(project):
    project.write(study("data, 'clock': time.perf_counter()", "import time"))
    assert (project.run(10), project.run(12)) == (10, 2)


@pytest.mark.parametrize("error, processor, fits", [(1e-12, 0, 1), (1e-4, 0, 31), (1e-4, 1, 1)])
def test_the_last_bits_and_other_processors(project, monkeypatch, recwarn, error, processor, fits):
    project.write(study("data * (1 + float(os.environ.get('ERROR', 0)))", "import os"))
    project.run(30)
    monkeypatch.setenv("ERROR", str(error))
    if processor:
        monkeypatch.setattr(provenance, "processor", lambda: "another")
    assert project.run(31) == fits
    assert any("on this processor" in str(each.message) for each in recwarn) == processor


def test_a_difference_in_one_finished_cell_has_all_rechecked(tmp_path, monkeypatch):
    def generate(rng, n):
        return rng.random() + int(os.environ["K"])

    methods = {"m": lambda data: {"estimate": data, "std_error": 1}}
    scenario = simstudy.Scenario.from_functions("s", generate, methods, 0, {"n": range(4)}, 3)
    monkeypatch.setattr(recording, "SPOT_CHECK_SECONDS", 0)
    for value in (1, 2):
        monkeypatch.setenv("K", str(value))
        assert set(simstudy.run(scenario, output=tmp_path, n_jobs=1)["mean"] // 1) == {value}


def test_lambdas_in_a_grid_make_cells_of_their_own(tmp_path):
    methods = {"m": lambda data: {"estimate": data, "std_error": 1}}
    grid = {"draw": [lambda: 1, lambda: 2]}
    scenario = simstudy.Scenario.from_functions(
        "s", lambda rng, draw: draw() + 0 * rng.random(), methods, 0, grid, 3
    )
    summary = simstudy.run(scenario, output=tmp_path, n_jobs=1)
    assert sorted(summary["mean"]) == [1, 2] and summary["cell"].is_unique


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_each_result_has_its_provenance(project, monkeypatch):
    project.write(study())
    who = ["-c", "user.name=A", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init", "-q"], ["add", "project.py"], ["commit", "-qm", "Start"]):
        subprocess.run(["git", *who, *step], check=True)
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], text=True)[:12]
    project.run(10)
    project.write(study(top="# A comment."))
    monkeypatch.setattr(provenance.platform, "node", lambda: "node7")
    project.run(14)
    status = simstudy.status("out")
    found = status.provenance.set_index("commit")
    assert found["fits"].to_dict() == {commit: 10, f"{commit}-dirty": 4}
    assert (
        found["host"].iloc[1] == "node7" and f"pandas {pd.__version__}" in found["versions"].iloc[0]
    )
    assert "node7" in str(status) and commit in str(status)


def test_verify(project, monkeypatch):
    project.write(study(rarely("int(os.environ.get('K', 0))"), "import os"))
    project.run(200)
    before = sorted(Path("out").rglob("*"))
    assert list(simstudy.status("out").table["done"]) == [200]
    monkeypatch.setenv("K", "1")
    assert list(verify("out")["result"]) == ["not checked"]
    assert list(verify("out", project.scenario())["result"]) == ["same"]
    assert list(verify("out", project.scenario(), all=True)["result"]) == ["differs"]
    assert sorted(Path("out").rglob("*")) == before


def test_the_command_verify(project, cli, monkeypatch):
    project.write(study("data + int(os.environ.get('K', 0))", "import os"))
    project.write(SCENARIO, "s.yaml")
    cli(
        "run",
        "-m",
        "scenario=s.yaml",
        "seed=1,2",
        "replicates=20",
        "shards=2",
        "shard=1",
        "output=out",
    )
    os.chdir("out")
    code, out, _ = cli("verify", ".", "--all")
    assert code == 0 and out.count("same") == 2
    monkeypatch.setenv("K", "1")
    code, out, _ = cli("verify", ".")
    assert code == 1 and "the estimate of replicate 19 was" in out


FAILING = """
import os

def generate(rng):
    return rng.random()

def method(data):
    if 0.40 < data < 0.45 and "MENDED" not in os.environ:
        raise ArithmeticError
    return {"estimate": data, "std_error": 1}
"""


def test_the_sample_holds_a_failure(project, monkeypatch):
    project.is_slow()
    project.write(FAILING)
    project.run(200)
    assert (project.rows()["status"] != "ok").any()
    monkeypatch.setenv("MENDED", "1")
    assert project.run(200) == 200
    assert set(project.rows()["status"]) == {"ok"}
