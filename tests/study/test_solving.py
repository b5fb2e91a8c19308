"""How many are needed: against exact power, and against noise that needs no simulation."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
from simstudy import Method, Scenario, SimstudyError, SimstudyWarning, generators
from simstudy.study.root_search import Probe, Sought


def t_power(n, groups=1, d=0.5):
    df, shift = groups * (n - 1), d * math.sqrt(n / groups)
    critical = stats.t.ppf(0.975, df)
    return (
        1 - stats.nct.cdf(critical, df, shift) + np.nan_to_num(stats.nct.cdf(-critical, df, shift))
    )


def search(goal, read):
    steps = goal.search()
    wanted = next(steps)
    try:
        while True:
            wanted = steps.send([read(x, size) for x, size in wanted])
    except StopIteration as stop:
        return stop.value


def binomial(curve, rng):
    def read(x, size):
        rate = rng.binomial(size, curve(x)) / size
        return Probe(x, size, rate, math.sqrt(rate * (1 - rate) / size), size, str(x))

    return read


def z_power(n):
    return math.erfc((1.959964 - 0.5 * math.sqrt(n)) / math.sqrt(2)) / 2


def test_the_limits_hold_the_exact_answer_95_times_in_100():
    exact, rng = optimize.brentq(lambda n: z_power(n) - 0.8, 5, 200), np.random.default_rng(1)
    goal = Sought("n", "power", 0.8, 5.0, 500.0, 10_000)
    found = [search(goal, binomial(z_power, rng)) for _ in range(1500)]
    assert 0.93 < np.mean([each.lower <= exact <= each.upper for each in found]) < 0.97
    assert np.mean([each.x for each in found]) == pytest.approx(exact, abs=0.05)


def test_the_limits_hold_where_the_measure_levels_off():
    rng, goal = np.random.default_rng(4), Sought("n", "coverage", 0.94, 5, 1000, 8000)
    found = [search(goal, binomial(lambda n: 0.95 - 1 / n, rng)) for _ in range(300)]
    assert np.mean([each.lower <= 100 <= each.upper for each in found]) > 0.92
    assert 80 < np.nanmedian([each.x for each in found]) < 125


def test_readings_that_share_their_data_share_their_error():
    rng, held = np.random.default_rng(2), []
    for _ in range(600):
        noise = rng.normal(size=5000)

        def read(x, size, noise=noise):
            return Probe(x, size, x + noise[:size].mean(), size**-0.5, size)

        found = search(Sought("shift", "mean", 1, -3.0, 4.0, 10_000), read)
        held.append(found.lower <= 1 <= found.upper)
    assert 0.92 < np.mean(held) < 0.98


@pytest.mark.parametrize(
    "measure, curve, target, expected",
    [
        ("power", lambda n: z_power(12 * n), 0.8, 3),  # 0.69 at 2, and 0.85 at 3
        ("power", lambda sd: z_power(1200 / sd**2), 0.8, 6),  # 0.82 at 6, and 0.70 at 7
        ("power", lambda n: float(n >= 17), 0.8, 17),
        ("width", lambda n: 1 / n, 0.1, 10),
        ("width", lambda n: 1 / n, 0.095, 11),
    ],
)
def test_a_whole_number_is_on_the_side_that_meets_the_target(measure, curve, target, expected):
    exact = lambda x, size: Probe(x, size, curve(x), 0, size, str(x))  # noqa: E731
    read = binomial(curve, np.random.default_rng(3)) if measure == "power" else exact
    assert search(Sought("n", measure, target, 1, 40, 10_000), read).x == expected


def generate(rng, n, effect=0.5):
    return rng.normal(effect, 1, n)


def t_test(data):
    mean = data.sum() / len(data)
    error = math.sqrt((data @ data / len(data) - mean**2) / (len(data) - 1))
    return {"estimate": mean, "std_error": error, "df": len(data) - 1}


def study(**grid):
    return Scenario.from_functions("t", generate, {"t": t_test}, "effect", grid)


@pytest.mark.slow
def test_the_t_test_needs_34_and_a_second_search_computes_nothing(tmp_path):
    assert t_power(33) < 0.8 < t_power(34)
    found = simstudy.solve(study(), "n", power=0.8, between=(10, 200), output=tmp_path, n_jobs=1)
    (row,) = found.frame.to_dict("records")
    assert abs(row["n"] - 34) <= 1 and row["lower"] <= row["n"] <= row["upper"] <= row["lower"] + 3
    stored = sorted((tmp_path / "estimates").iterdir())
    assert simstudy.summarize(tmp_path)["n"].sum() == row["replicates"]
    again = simstudy.solve(study(), "n", power=0.8, between=(10, 200), output=tmp_path, n_jobs=1)
    assert str(again) == str(found) and sorted((tmp_path / "estimates").iterdir()) == stored


def test_each_other_setting_has_a_row_and_a_target_not_crossed_is_said(tmp_path):
    with pytest.warns(SimstudyWarning, match="effect=0: The power does not cross 0.8"):
        found = simstudy.solve(
            study(n=[5, 6], effect=[0, 1]),
            "n",
            power=0.8,
            between=(3, 50),
            replicates=1500,
            output=tmp_path,
            n_jobs=1,
        ).frame
    assert list(found["effect"]) == [0, 1] and np.isnan(found["n"][0])
    assert found["n"][1] in (10, 11) and t_power(9, d=1) < 0.8 < t_power(10, d=1)


def test_a_measure_that_is_undefined_on_the_way_gives_no_answer(tmp_path):
    def fussy(data):
        return t_test(data) if len(data) in (4, 99) else 1 / 0

    scenario = Scenario.from_functions("t", generate, {"t": fussy}, "effect")
    with pytest.warns(SimstudyWarning, match="no power at n=20, since the fits fail"):
        found = simstudy.solve(scenario, "n", power=0.8, between=(4, 99), output=tmp_path, n_jobs=1)
    assert np.isnan(found.frame["n"].item())


def test_the_events_needed(tmp_path):
    def counts(events):
        exposures = generators.MovingAverage(timeline=generators.Timeline(200), sd=0.3)
        return generators.Composed(exposures, {"pm": 0.5}, events=generators.FixedTotal(events))

    scenario = Scenario("events", counts, {"strata": Method()}, {"events": [20_000]})
    pilot = simstudy.run(scenario, replicates=20, output=tmp_path, n_jobs=1)["model_se"].item()
    keys = {"between": (50, 20_000), "replicates": 3000, "output": tmp_path, "n_jobs": 1}
    found = simstudy.solve(scenario, "events", power=0.8, **keys).frame
    assert found["events"].item() == pytest.approx(20_000 * (2.8016 * pilot / 0.5) ** 2, rel=0.1)


def test_the_command(cli, tmp_path):
    (tmp_path / "zed.py").write_text(
        "def generate(rng, n):\n    return rng.normal(size=n)\n"
        "def mean(x):\n    return {'estimate': x.mean(), 'std_error': len(x) ** -0.5}\n"
    )
    (tmp_path / "z.yaml").write_text("generate: zed.generate\nmethods: {z: {analyse: zed.mean}}")
    asked = ["solve", "scenario=z.yaml", "replicates=20", "n_jobs=1", "--between", "4,99"]
    code, out, err = cli(
        *asked, "--for", "n", "--width", "0.5", "--level", "0.9", "--format", "csv"
    )
    assert code == 0 and "Trying n = 4" in err
    assert out.splitlines()[1].startswith(f"z,{math.ceil((4 * stats.norm.ppf(0.95)) ** 2)},")
    assert "Nothing uses the grid's m" in cli(*asked, "--for", "m", "--power", "0.5")[2]


@pytest.mark.parametrize(
    "keys, message",
    [
        ({}, "Give one target"),
        ({"power": 80}, "a fraction"),
        ({"powr": 0.8}, "Did you mean 'power'"),
        ({"mean_loss": 1}, "Unknown measure 'mean_loss'"),
        ({"power": 0.8, "between": (9, 3)}, "lower end"),
        ({"power": 0.8, "between": 9}, "two ends"),
        ({"power": 0.8, "shards": 2}, "shards"),
    ],
)
def test_mistakes_are_refused(tmp_path, keys, message):
    with pytest.raises(SimstudyError, match=message):
        simstudy.solve(study(), "n", **{"between": (5, 50), "output": tmp_path} | keys)


def test_target_mcse_for_any_measure_has_a_floor(tmp_path):
    def run(effect, **keys):
        scenario = study(n=[20], effect=[effect])
        return simstudy.run(scenario, output=tmp_path, replicates=2, n_jobs=1, **keys).iloc[0]

    assert run(0, target_mcse=5)["n"] == 100
    found = run(1, target_mcse={"coverage": 0.01})
    assert found["coverage_mcse"] < 0.01 and found["n"] < 1500
    assert run(9, target_mcse={"power": 0.005})["n"] > 250  # though every fit rejects
    with pytest.raises(SimstudyError, match="Did you mean 'coverage'"):
        run(0, target_mcse={"coverge": 0.01})
