"""A crash or a hang is traced to its method and replicate, and finished work is saved."""

import os
import platform
import subprocess
import sys

import pytest
from studies import SIMSTUDY, command, rows, small_scenario

import simstudy
from simstudy import Method, SimstudyError

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc")

STUDY = """
import ctypes, os, signal

def generate(rng):
    return rng.random()

def sound(data):
    print("fitting" * 1000, flush=True) if os.environ.get("TALK") else None
    return {{"estimate": data, "std_error": 1}}

def unsound(data):
    if data == {fatal!r}:
        {trouble}
    return sound(data)
"""
SCENARIO = """
generate: crashing.generate
truth: 0
methods: {first: {analyse: crashing.sound}, second: {analyse: crashing.unsound}}
"""
RUN = ["run", "scenario=s.yaml", "replicates=300", "output=out"]
SEGFAULT, EXIT = "ctypes.string_at(0)", "ctypes.CDLL(None).exit(0)"
KILL, HANG = "os.kill(os.getpid(), signal.SIGKILL)", "ctypes.PyDLL(None).sleep(999)"


def generate(rng):
    return rng.random()


def write(folder, trouble):
    same_data = simstudy.Scenario.from_functions("s", generate, {"m": lambda data: 0}, 0)
    fatal = simstudy.rebuild(same_data, 200).data
    (folder / "crashing.py").write_text(STUDY.format(fatal=fatal, trouble=trouble))
    (folder / "s.yaml").write_text(SCENARIO)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "trouble, key, said",
    [
        (SEGFAULT, "n_jobs=1", "crashed (Segmentation fault"),
        slow(EXIT, "n_jobs=1", "a call to exit"),
        slow("os._exit(0)", "n_jobs=1", "a call to exit"),
        slow(EXIT, "n_jobs=2", "a call to exit"),
        slow(KILL, "n_jobs=2", "was killed"),
        slow(HANG, "time_limit=3", "time_limit of 3 s"),
    ],
)
def test_it_is_named_and_finished_work_is_saved(tmp_path, trouble, key, said):
    write(tmp_path, trouble)
    result = command(*RUN, key, cwd=tmp_path)
    assert result.returncode == 2 and said in result.stderr, result.stderr
    assert "in replicate 200 of the method second" in result.stderr
    assert result.stderr.count("Error") == 1 and "Traceback" not in result.stderr
    stored = rows(tmp_path / "out")
    assert len(stored) >= 100 and set(stored["status"]) == {"ok"}


@pytest.mark.slow
def test_a_script_that_is_killed_outright_says_where_it_was(tmp_path):
    write(tmp_path, KILL)
    script = "import simstudy; simstudy.run('s.yaml', replicates=300, n_jobs=1)"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert result.returncode and b"died in replicate 200 of the method second" in result.stderr


@pytest.mark.slow
def test_a_closed_pipe_is_no_failed_fit(tmp_path):
    write(tmp_path, "pass")
    options = {"cwd": tmp_path, "env": os.environ | {"TALK": "1"}, "stderr": subprocess.PIPE}
    with subprocess.Popen([*SIMSTUDY, *RUN, "n_jobs=1"], stdout=subprocess.PIPE, **options) as run:
        for _ in range(60):
            run.stdout.readline()
        run.stdout.close()
        said = run.stderr.read()
    assert run.returncode == 2 and b"BrokenPipeError" in said and b"Traceback" not in said
    assert set(rows(tmp_path / "out")["status"]) == {"ok"}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_time_limit_changes_no_result(tmp_path):
    scenario = small_scenario({"m": Method()}, replicates=6)
    free = simstudy.run(scenario, output=tmp_path / "free")
    limited = simstudy.run(scenario, output=tmp_path / "limited", time_limit=200, n_jobs=1)
    assert list(limited["mean"]) == list(free["mean"])
    with pytest.raises(SimstudyError, match="time_limit, in seconds"):
        simstudy.run(scenario, output=tmp_path, time_limit="1h")
