import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from studies import ROOT, SIMSTUDY, assert_same_rows, command, rows

import simstudy
from simstudy.base import schedulers as cluster
from simstudy.engine.pool import count_workers

pytestmark = pytest.mark.slow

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


@pytest.mark.parametrize(
    ("number", "n_jobs"),
    [
        (signal.SIGINT, 2),
        (signal.SIGTERM, 1),
        pytest.param(signal.SIGUSR2, 2, marks=pytest.mark.slow),
    ],
)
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


SLOW_AT_FIRST = """
import os, time

def generate(rng):
    return rng.normal()

def analyse(data):
    restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
    time.sleep(0 if restarts else 0.2)
    return {"estimate": data, "std_error": 1, "restarts": restarts}
"""


@needs_slurm
def test_submitits_timeout_saves_and_requeues(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_AT_FIRST)
    (tmp_path / "s.yaml").write_text(
        "generate: slow.generate\ntruth: 0\nmethods: {m: {analyse: slow.analyse}}"
    )
    # Slurm looks every 30 s, so the warning comes 10 to 40 s after the start.
    limits = ["timeout_min=2", "signal_delay_s=80", "max_num_timeout=3"]
    launcher = ["hydra/launcher=submitit_slurm", *(f"hydra.launcher.{key}" for key in limits)]
    study = ["scenario=s.yaml", "replicates=1000", "n_jobs=1", "output=out"]
    result = command("run", "-m", *study, *launcher, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    stored = rows(tmp_path / "out")
    assert len(stored) == 1000 and set(stored["status"]) == {"ok"}
    restarts = [dict(extras)["restarts"] for extras in stored["extras"]]
    assert restarts == sorted(restarts) and set(restarts) == {0, 1}
    logs = list((tmp_path / "out" / "logs").glob("[!.]*/*.err"))
    assert "this job is timed-out" in logs[0].read_text()


@pytest.mark.parametrize(
    ("scheduler", "shards", "expected"),
    [
        ("slurm", [0, 1, 2, 5, 7], ["sbatch --array=0-2,5,7"]),
        ("torque", [3, 5, 6], ["qsub -t 3,5-6"]),
        ("lsf", [0, 1, 4], ['bsub -J "simstudy[1-2,5]"']),
        ("pbs", [3, 5], ["qsub -J 3-5:2"]),
        ("pbs", [0, 1, 2, 7], ["qsub -J 0-2", "qsub -J 7-8:2"]),
        ("sge", [0, 3, 6, 7], ["qsub -t 1-7:3", "qsub -t 8"]),
    ],
)
def test_each_scheduler_is_advised_in_its_own_syntax(scheduler, shards, expected):
    assert cluster.submissions(scheduler, shards) == expected


def test_the_advice_for_pbs_names_just_the_lacking_shards():
    rng = random.Random(1)
    for _ in range(200):
        shards, named = sorted(rng.sample(range(15), rng.randint(1, 15))), []
        for start in cluster.submissions("pbs", shards):
            x, y, z = re.fullmatch(r"qsub -J (\d+)-(\d+)(?::(\d+))?", start).groups(1)
            assert int(x) < int(y)
            named += range(int(x), int(y) + 1, int(z))
        assert named == shards


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step/task", {"job/memory.max": "3000", "job/step/memory.max": "max"}),
        ("0::/job", {"memory.max": "9000", "job/memory.high": "3000"}),
        ("5:cpu:/a\n4:memory:/job/step", {"memory/job/memory.limit_in_bytes": "3000"}),
        ("4:memory:/docker/1", {"memory/memory.limit_in_bytes": "3000"}),
    ],
)
def test_the_tightest_control_group_counts(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(cluster._control_group_memory(tmp_path)) == 3000


@pytest.mark.skipif(sys.platform != "linux", reason="memory is in other units elsewhere")
@pytest.mark.parametrize(
    "limit", [{"SLURM_MEM_PER_NODE": "400"}, {"SLURM_MEM_PER_CPU": "50"}], ids=["node", "cpu"]
)
def test_workers_fit_in_slurms_memory(monkeypatch, limit):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr("resource.getrusage", lambda _: SimpleNamespace(ru_maxrss=100 * 1024))
    for variable, text in (limit | {"SLURM_CPUS_PER_TASK": "8"}).items():
        monkeypatch.setenv(variable, text)
    assert [count_workers(n_jobs) for n_jobs in (None, -1, 6)] == [3, 3, 6]
