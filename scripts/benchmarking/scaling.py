"""How time and memory grow, what the framework costs, and how long whole commands take."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from workloads import seconds_to_run

import simstudy
from simstudy import Contrast, Method, Scenario, generators

Measurements = Iterator[tuple[str, str]]


def _command(*arguments: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a whole command, with its imports and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        # A child's peak memory starts from its parent's, so a small shell stands between us.
        script = '"$0" -c "$@"; exit $?'
        code = (
            "import resource, sys; from simstudy.cli import program\n"
            "try: program()\n"
            "finally: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        command = ["sh", "-c", script, sys.executable, code, *arguments]
        printed = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout
        unit = 1e6 if sys.platform == "darwin" else 1e3
        return time.perf_counter() - started, int(printed.split()[-1]) / unit


def _panel(days: int, areas: int) -> Scenario:
    """Events grow with the panel, at the Legionnaires' national rate."""
    exposures = generators.SeasonalProcess(
        timeline=generators.Timeline(days, units=areas),
        variables={name: {"autocorrelation": 0.6, "unit_sd": 0.3} for name in "abc"},
    )
    events = generators.FixedTotal(round(days * areas * 2277 / 5114))
    generator = generators.Composed(exposures, {"a": 0.1, "b": 0.02, "c": 0}, events=events)
    return Scenario("panel", generator, {"SM": Method()})


def _draw(rng: np.random.Generator) -> float:
    return rng.normal()


def _report(value: float) -> dict[str, float]:
    return {"estimate": value, "std_error": 1.0}


def overhead(replicates: int = 200_000) -> Measurements:
    """A whole run of two trivial functions, less a bare loop over them."""
    scenario = Scenario.from_functions("trivial", _draw, {"report": _report}, truth=0)
    seconds = min(seconds_to_run(scenario, replicates) for _ in range(2))
    rng, started = np.random.default_rng(1), time.process_time()
    for _ in range(replicates):
        _report(_draw(rng))
    added = (seconds - (time.process_time() - started)) / replicates
    yield "Added to a trivial plain-function fit", f"{added * 1e6:.0f} µs"


def _shifted(rng: np.random.Generator, shift: int) -> float:
    return rng.normal(shift)


def resuming(cells: int = 5000) -> Measurements:
    """A second call, which finds everything finished: its recheck and its summary."""
    grid = {"shift": list(range(cells))}
    study = Scenario.from_functions("grid", _shifted, {"m": _report}, "shift", grid, replicates=10)
    with tempfile.TemporaryDirectory() as output:
        simstudy.run(study, output=output, n_jobs=1)
        started = time.perf_counter()
        simstudy.run(study, output=output, n_jobs=1)
        yield f"Resuming {cells:,} finished cells", f"{time.perf_counter() - started:.1f} s"


def large_summary() -> Measurements:
    """Two methods, a curve of 200 points and 50,000 replicates."""
    exposures = generators.MovingAverage(timeline=generators.Timeline(120), sd=0.3)
    generator = generators.Composed(exposures, {"pm": 0.5}, events=generators.FixedTotal(150))
    curve = {"curve": Contrast("pm", at=list(np.linspace(0.6, 2, 200).round(4)), versus=0.5)}
    methods = {"strata": Method(), "window": Method("symmetric")}
    with tempfile.TemporaryDirectory() as folder:
        study = Scenario("curve", generator, methods, estimands=curve)
        simstudy.run(study, replicates=50_000, output=folder)
        seconds, megabytes = _command("summarize", folder)
    yield "simstudy summarize, 20 million rows", f"{megabytes:.0f} MB, {seconds:.0f} s"


def compiling() -> Measurements:
    """The CPU time that an empty cache adds to a short run."""
    command = [sys.executable, "-m", "simstudy", "run", "scenario=rsv", "replicates=2", "n_jobs=1"]
    with tempfile.TemporaryDirectory() as folder:
        environment, spent = os.environ | {"NUMBA_CACHE_DIR": folder}, []
        environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
        for output in ("first", "second"):
            before = sum(os.times()[2:4])
            options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
            subprocess.run([*command, f"output={output}"], **options)
            spent.append(sum(os.times()[2:4]) - before)
    yield "Compiling, in the first run of scenario=rsv", f"{spent[0] - spent[1]:.1f} s"


def growth() -> Measurements:
    def best(days: int, areas: int, replicates: int) -> float:
        return min(seconds_to_run(_panel(days, areas), replicates) for _ in range(2))

    base = best(5114, 1, 10_000)
    yield "Ten times the replicates", f"{best(5114, 1, 100_000) / base:.1f} × the time"
    yield "Ten times the days", f"{best(51_140, 1, 10_000) / base:.1f} × the time"
    yield "Ten times the areas", f"{best(5114, 10, 10_000) / base:.1f} × the time"
    study = ["run", "scenario=king_county", "methods=window_4", "n_jobs=1"]
    peaks = [_command(*study, f"replicates={n}")[1] for n in (200_000, 2_000_000)]
    yield "Peak memory, 0.2 and 2 million replicates", "{:.0f} and {:.0f} MB".format(*peaks)


def workers_and_start_up() -> Measurements:
    study = ["run", "scenario=legionnaires_random_events", "replicates=60000"]
    one, two = (_command(*study, f"n_jobs={workers}")[0] for workers in (1, 2))
    yield "Two workers against one", f"{one / two:.2f} × as fast ({one:.0f} s, {two:.0f} s)"
    half = [*study[:-1], "replicates=30000", "n_jobs=1"]
    with ThreadPoolExecutor(2) as pool:
        both = max(seconds for seconds, _ in pool.map(lambda _: _command(*half), range(2)))
    yield "The machine's ceiling: two separate half runs at once", f"{one / both:.2f} × as fast"
    for command in ("--help", "run scenario=rsv replicates=100"):
        yield f"simstudy {command}", f"{min(_command(*command.split())[0] for _ in range(3)):.2f} s"


def studies(data: Path | None) -> Measurements:
    """On every core. `data` is the folder of public files; without it, stand-ins serve."""
    commands = {
        "simstudy run scenario=lag_models": [f"data={data}"] if data else [],
        "simstudy reproduce": ["--data", str(data)] if data else [],
    }
    for command, options in commands.items():
        yield command, f"{_command(*command.split()[1:], *options)[0]:.0f} s"
    if data:
        options = ["--time", "date", "--exposure", "pm10", "--count", "death"]
        options += ["--adjust", "ns(temp, df=4)", "--replicates", "1000"]
        seconds = _command("compare", str(data / "chicagoNMMAPS.rda"), *options)[0]
        yield "simstudy compare on Chicago, 1,000 replicates", f"{seconds:.1f} s"
