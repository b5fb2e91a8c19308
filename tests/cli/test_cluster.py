import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from studies import ROOT, SIMSTUDY, assert_same_rows, command, rows

import simstudy
from simstudy.base import schedulers as cluster

STUDY = ["scenario=king_county", "methods=[window_2,strata_3]", "replicates=12"]
ON_PATH = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

needs_slurm = pytest.mark.skipif(
    not (os.environ.get("SIMSTUDY_TEST_SLURM") and shutil.which("sbatch")),
    reason="set SIMSTUDY_TEST_SLURM=1 to let the tests submit jobs to Slurm",
)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    simstudy.run("king_county", methods=["window_2", "strata_3"], replicates=12, output=folder)
    return folder


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("variable", "first", "advice"),
    [
        ("SLURM_ARRAY_TASK_ID", 0, "--array=1"),
        ("SLURM_ARRAY_TASK_ID", 1, "--array=2"),
        ("PBS_ARRAY_INDEX", 1, "-J 2-3:2"),
        ("PBS_ARRAYID", 0, "-t 1"),
        ("SGE_TASK_ID", 1, "-t 2"),
        ("LSB_JOBINDEX", 1, "simstudy[2]"),
    ],
)
def test_an_array_with_a_lost_task(cli, monkeypatch, local, variable, first, advice):
    def task(index):
        monkeypatch.setenv(variable, str(index))
        assert cli("run", *STUDY, "shards=3", "shard=auto", "output=out")[0] == 0

    task(first)
    task(first + 2)
    code, out, _ = cli("status", "out")
    assert code == 1 and advice in out
    assert "INCOMPLETE" in cli("summarize", "out")[1]
    task(first + 1)
    assert cli("status", "out")[0] == 0
    assert_same_rows("out", local)


def test_the_command_that_status_prints_finishes_the_study(cli, local):
    cli("run", *STUDY, "shards=3", "shard=1", "output=it's $mine")
    printed = re.search(r"^  simstudy (.*)", cli("status", "it's $mine")[1], re.MULTILINE)[1]
    assert "16 new fits" in cli(*shlex.split(printed))[2]
    assert_same_rows("it's $mine", local)


@pytest.mark.parametrize(
    ("script", "variable"),
    [("pbs", "PBS_ARRAY_INDEX"), ("sge", "SGE_TASK_ID"), ("lsf", "LSB_JOBINDEX")],
)
def test_job_scripts_pass_the_study_on(script, variable):
    environment = {"SIMSTUDY": "echo", "STUDY": "scenario=rsv methods=[TS]", variable: "1"}
    arguments = ["bash", ROOT / "scripts" / f"{script}-array.sh", "scenario=rsv", "methods=[TS]"]
    printed = subprocess.check_output(arguments, env=os.environ | environment, text=True)
    assert printed == "run scenario=rsv methods=[TS] shard=auto\n"


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC"])
def test_workers_default_to_the_jobs_cpus(monkeypatch, variable):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv(variable, "3")
    assert cluster.allotted_cpus() == 3


@pytest.mark.parametrize(("number", "n_jobs"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_a_signal_stops_the_run_and_keeps_its_work(tmp_path, number, n_jobs):
    arguments = ["run", "scenario=king_county", "replicates=100000000", f"n_jobs={n_jobs}"]
    with subprocess.Popen(
        [*SIMSTUDY, *arguments, f"output={tmp_path}"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_until(lambda: any(tmp_path.glob("estimates/*")) or process.poll() is not None)
            saved = len(rows(tmp_path))
            os.killpg(process.pid, number)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert message == "Stopped. Finished work is saved; the same command resumes it.\n"
    assert len(rows(tmp_path)) >= saved > 0


def test_the_joblib_launcher(tmp_path, local):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    sweep = ["-m", *STUDY, "shards=2", "shard=range(2)", "hydra/launcher=joblib", "output=out"]
    result = command("run", *sweep, "--format=csv", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("scenario,cell") and os.listdir(tmp_path) == ["out"]
    assert_same_rows(tmp_path / "out", local)


@needs_slurm
def test_a_slurm_array_with_a_cancelled_task(tmp_path, local):
    def shell(*arguments):
        return subprocess.check_output(arguments, cwd=tmp_path, env=os.environ | ON_PATH, text=True)

    script = ROOT / "scripts" / "slurm-array.sh"
    submit = ["sbatch", "--parsable", "--hold", "--array=1-3", script]
    job = shell(*submit, *STUDY, "shards=3", "output=out").strip()
    shell("scancel", f"{job}_2")
    shell("scontrol", "release", f"{job}_1,{job}_3")
    wait_until(lambda: not shell("squeue", "--noheader", "--jobs", job))
    status = command("status", "out", cwd=tmp_path)
    assert status.returncode == 1 and "--array=2\n" in status.stdout
    shell("bash", "-c", re.search(r"^  (simstudy .*)", status.stdout, re.MULTILINE)[1])
    assert command("status", "out", cwd=tmp_path).returncode == 0
    assert_same_rows(tmp_path / "out", local)


@needs_slurm
def test_a_submitit_sweep(tmp_path, local):
    sweep = ["-m", *STUDY, "shards=2", "shard=range(2)", "hydra/launcher=submitit_slurm"]
    result = command("run", *sweep, "output=out", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert os.listdir(tmp_path) == ["out"]
    assert_same_rows(tmp_path / "out", local)


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured only on Linux")
def test_workers_are_no_more_than_memory_allows(monkeypatch):
    monkeypatch.setattr(os, "sysconf", lambda _: 4096)
    assert cluster.workers_that_fit() == 1
