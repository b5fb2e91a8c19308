"""A signal, a timeout or an exit stops a run and saves it. It is never stored as a failed fit."""

import errno
import os
import signal
import subprocess
import sys

import pytest
from studies import rows, small_scenario

import simstudy
from simstudy import Method, SimstudyError, estimators
from simstudy.base.failures import failure_status
from simstudy.engine.interrupts import Interrupts, Terminated
from simstudy.engine.pool import in_workers

posix = pytest.mark.skipif(os.name != "posix", reason="Windows lacks these signals")


class JobOver(RuntimeError):
    pass


def _raise(error):
    raise error


def _wrapped():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt as error:
        raise ValueError("the optimiser failed") from error


def _signal_and_fail():
    signal.raise_signal(signal.SIGTERM)
    raise RuntimeError("R was killed")


def _swallowed():
    try:
        signal.raise_signal(signal.SIGUSR2)
    except Exception:
        raise ValueError("no fit") from None


STOPS = {
    "exit": (lambda: sys.exit(0), SimstudyError),
    "timeout": (lambda: _raise(TimeoutError()), SimstudyError),
    "a program's timeout": (lambda: _raise(subprocess.TimeoutExpired("R", 1)), SimstudyError),
    "a killed program": (lambda: _raise(subprocess.CalledProcessError(-9, "R")), SimstudyError),
    "a full disk": (lambda: _raise(OSError(errno.ENOSPC, "full")), SimstudyError),
    "a closed pipe": (lambda: _raise(BrokenPipeError()), SimstudyError),
    "a missing library": (lambda: _raise(ModuleNotFoundError("lifelines")), SimstudyError),
    "a wrapped Ctrl-C": (_wrapped, KeyboardInterrupt),
    "submitit": (lambda: signal.raise_signal(signal.SIGUSR2), JobOver),
    "submitit, within a guard": (_swallowed, JobOver),
    "an alarm": (lambda: signal.raise_signal(signal.SIGALRM), JobOver),
    "the soft limit on CPU time": (lambda: signal.raise_signal(signal.SIGXCPU), Terminated),
    "a signal that fails a fit": (_signal_and_fail, Terminated),
}


def _meet_trouble(replicates):
    if 40 in replicates and (trouble := os.environ.pop("TROUBLE", None)):
        STOPS[trouble][0]()


class Troubled:
    def fit(self, batch):
        _meet_trouble(batch.streams.replicates)
        return estimators.ConditionalPoisson().fit(batch)


@pytest.fixture
def handlers():
    numbers = (signal.SIGUSR2, signal.SIGALRM)
    before = [signal.signal(number, lambda *_: _raise(JobOver())) for number in numbers]
    yield
    for number, handler in zip(numbers, before, strict=True):
        signal.signal(number, handler)


@posix
@pytest.mark.parametrize("trouble", STOPS)
def test_a_stop_within_an_estimator(trouble, handlers, tmp_path, monkeypatch):
    scenario = small_scenario({"m": Method(estimator=Troubled())}, replicates=5000)
    monkeypatch.setenv("TROUBLE", trouble)
    with pytest.raises(STOPS[trouble][1]):
        simstudy.run(scenario, output=tmp_path, n_jobs=1)
    assert set(rows(tmp_path)["status"]) == {"ok"}
    assert not simstudy.status(tmp_path).is_complete


@posix
def test_the_earlier_handler_is_called_once_the_work_is_saved(tmp_path, monkeypatch):
    saved = []
    before = signal.signal(signal.SIGUSR2, lambda *_: saved.append(len(rows(tmp_path))))
    monkeypatch.setenv("TROUBLE", "submitit")
    scenario = small_scenario({"m": Method(estimator=Troubled())}, replicates=5000)
    try:
        with pytest.raises(Terminated):
            simstudy.run(scenario, output=tmp_path, n_jobs=1)
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert saved == [len(rows(tmp_path))] and saved[0] > 40


def test_an_ordinary_error_is_a_failure_even_while_a_caller_handles_a_timeout():
    def fit():
        try:
            return 1 / 0
        except BaseException as error:
            return failure_status(error)

    try:
        raise TimeoutError
    except TimeoutError:
        assert fit() == "error: ZeroDivisionError: division by zero"


EXITS = {
    "on import": "sys.exit(0)",
    "in generate": "def generate(rng): sys.exit(0)",
    "in a method": "def analyse(x): return {'estimate': x, 'std_error': int(x < 2) or sys.exit(0)}",
}


@pytest.mark.parametrize("place", EXITS)
def test_an_exit_never_passes_for_success(cli, tmp_path, monkeypatch, place):
    name = f"exits_{list(EXITS).index(place)}"
    sound = "import sys\ndef generate(rng): return rng.normal()\ndef analyse(x): return {}\n"
    (tmp_path / f"{name}.py").write_text(sound + EXITS[place])
    (tmp_path / "s.yaml").write_text(
        f"generate: {name}.generate\ntruth: 0\nmethods: {{m: {{analyse: {name}.analyse}}}}"
    )
    code, _, err = cli("run", "scenario=s.yaml", "n_jobs=1")
    assert code == 2 and "SystemExit" in err


def test_workers_give_results_and_errors():
    assert sorted(in_workers(abs, [-1, -2, 3], 2)) == [1, 2, 3]
    with pytest.raises(ValueError, match="invalid literal"):
        list(in_workers(int, ["1", "x"], 2))
    with pytest.raises(SimstudyError, match="A worker was killed"):
        list(in_workers(os._exit, [0, 0], 2))


HIDDEN_CTRL_C = """
import os, simstudy

calls = []

def fit(data):
    calls.append(data)
    if len(calls) == 6 and os.system("kill -INT 0"):
        raise RuntimeError("R failed")
    return {"estimate": data, "std_error": 1}

study = simstudy.Scenario.from_functions("s", lambda rng: rng.normal(), methods={"m": fit}, truth=0)
try:
    simstudy.run(study, replicates=50, n_jobs=1, output="out")
except KeyboardInterrupt:
    print("stopped")
"""


@posix
def test_ctrl_c_during_os_system_is_no_failed_fit(tmp_path):
    command = [sys.executable, "-c", HIDDEN_CTRL_C]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, start_new_session=True)
    assert result.stdout.strip() == b"stopped", result.stderr
    assert set(rows(tmp_path / "out")["status"]) == {"ok"}


def test_ctrl_c_gives_a_script_one_traceback():
    interrupts = Interrupts()
    with pytest.raises(KeyboardInterrupt) as raised, interrupts.listening():
        signal.raise_signal(signal.SIGINT)
        interrupts.stop_if_asked()
    assert raised.value.__suppress_context__


def test_an_error_within_a_formula_is_a_failed_fit():
    import patsy

    with pytest.raises(patsy.PatsyError) as raised:
        patsy.dmatrix("0 + I(1 / x)", {"x": 0})
    assert failure_status(raised.value).startswith("error: PatsyError")
