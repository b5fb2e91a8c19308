"""A setting means what its author wrote, or is refused."""

import datetime
import sys
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy import Method, designs, estimators, generators
from simstudy.base.presets import build, preset
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.study.compose import Command

SERIES = generators.MovingAverage(timeline=generators.Timeline(50))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    warnings.simplefilter("error", SimstudyWarning)


def composed(text, *overrides, name="study.yaml"):
    Path(name).write_text(text + "\n", encoding="utf-8")
    return Command([f"scenario={name}", *overrides]).jobs()[0].config.scenario


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: generators.Composed(SERIES, {"pm": 1}, keep_total="no"), "true or false"),
        (lambda: generators.Composed(SERIES, {"pm": 1}, events=generators.Poisson), "Call it"),
        (lambda: generators.Composed(SERIES, {"pm": 1}, {"rate": 2}), "_target_"),
        (lambda: generators.MovingAverage(timeline={"periods": 9}, sd=True), "sd must be a number"),
        (lambda: generators.MovingAverage(timeline={"periods": 9}, name=False), "in quotes"),
        (
            lambda: generators.SeasonalProcess(
                timeline={"periods": 9}, variables={"x": {"log": "no"}}
            ),
            "log must",
        ),
        (lambda: generators.YearlyPeak(1, 2, [10, "20"]), "each a number"),
        (lambda: estimators.TimeSeries(weekday="false"), "true or false"),
    ],
)
def test_a_setting_of_the_wrong_type_is_refused(make, message):
    with pytest.raises(SimstudyError, match=message):
        make()


@pytest.mark.parametrize(
    "offsets",
    [(7, 14), range(7, 15, 7), {7, 14}, np.array([7, 14]), pd.Series([7, 14]), iter([7, 14])],
)
def test_any_collection_is_a_list(offsets):
    assert designs.Symmetric(offsets).offsets == (7, 14)


def test_other_spellings_of_a_type_pass():
    assert designs.Symmetric(np.int8(7)).offsets == (7,)
    assert designs.TimeStratified("month").by == ("month",)
    assert generators.Constant(Fraction(1, 2)).rate == generators.Constant(np.float32(0.5)).rate
    assert generators.Composed(SERIES, {"pm": 1}, keep_total=np.True_).keep_total
    assert not estimators.TimeSeries(weekday=0).weekday
    assert generators.Timeline(5, datetime.date(2020, 1, 1)).calendar().n_periods == 5
    assert Method("symmetric").design == designs.Symmetric([7, 14])


@pytest.mark.parametrize("future", ["", "from __future__ import annotations"])
def test_a_users_annotations_are_checked(future):
    name = f"annotated_{len(future)}"
    Path(f"{name}.py").write_text(
        f"{future}\nimport datetime\nfrom typing import Literal, Optional\n"
        "def make(flag: bool = False, names: list[str] = (), n: int = None, free=0,\n"
        "         side: Optional[Literal['a', 'b']] = None, day: datetime.date = None,\n"
        "         pair: tuple[str, float] = (), odd: 'Undefined' = 0):\n    return flag\n"
    )
    target = {"_target_": f"{name}.make"}
    fine = {"n": None, "free": "no", "side": "b", "day": "2020-01-01", "pair": ["a", 1], "odd": 1}
    assert build(target | fine | {"flag": True}, "design")
    for key, value in {"flag": "no", "names": "ab", "n": 2.5, "side": "c", "pair": [1, 1]}.items():
        with pytest.raises(SimstudyError, match=f"In design, {key} must be"):
            build(target | {key: value}, "design")


def test_keys_stay_text():
    keys = ["on", "yes", "NO", "true", "null", "021", "1.10", "1.1", "1:30", "1e3", "7"]
    scenario = composed("methods:\n" + "".join(f"  {key}: {{}}\n" for key in keys))
    assert list(map(str, scenario.methods)) == keys


def test_plain_values_keep_their_meaning():
    text = "é: &a {keep_total: yes, x: [-.5, 1e3, 1_000, '021', 2020-01-01]}\nb: {<<: *a, on: 1}"
    values = {"keep_total": True, "x": [-0.5, 1000, 1000, "021", "2020-01-01"], "on": 1}
    assert composed(text, name="study.YAML").b == values


BOMB = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("length: 021", "line 1: YAML reads 021 as 17"),
        ("a: 1\nlags: 1:30", "line 2: YAML reads 1:30 as 90"),
        ("a: 1\na: 2", "'a' repeats"),
        ("a: {1: x, '1': y}", "'1' repeats"),
        ("a: {1: x, 1.0: y}", "repeats"),
        ("a: [ns(x, df=3)]", "in quotes"),
        ("a: {[1]: 2}", "a key must be a name"),
        ("a:\n\xa0\xa0b: 1", "no-break spaces"),
        ("a:\xa01\nb: 1", "no-break spaces"),
        ("a: &x [*x]", "inside the value"),
        ("a: " + "[" * 5000, "nested more than"),
        (CHAIN, "nested more than"),
        (BOMB, "aliases repeat"),
        ("a: [1, 2\nb: 3", "line 2: this is not valid YAML"),
        ("a: !what 1", "constructor"),
        ("a: 1\n---\nb: 2", "single document"),
        ("defaults: [absent]", "absent"),
        ("defaults: 3", "must be a list"),
        ("a: {b: '${c'}", "cannot read a.b"),
        ("a: !!timestamp x", "cannot read a value"),
    ],
    ids=lambda text: text[:20],
)
def test_a_faulty_file_gets_one_line_with_its_own_path(text, message):
    with pytest.raises(SimstudyError, match=message) as caught:
        composed(text)
    said = str(caught.value)
    assert "study.yaml" in said and "cache" not in said and "\n" not in said


@pytest.mark.parametrize("value", ["[SE, NO]", "off", "[1,000]", "08", "2020_01"])
def test_a_doubtful_value_draws_a_warning(value):
    with pytest.warns(SimstudyWarning, match="study.yaml, line 1: YAML reads"):
        composed(f"grid: {{a: {value}}}")


def test_a_folders_fault_stops_only_the_studies_that_use_it():
    Path("own/scenario/parts").mkdir(parents=True)
    files = {
        "parts/bad": "a: 021",
        "odd": "a: no",
        "good": "a: 1",
        "child": "defaults: [parts/bad]",
    }
    for name, text in files.items():
        Path(f"own/scenario/{name}.yaml").write_text(text + "\n")
    assert Command(["scenario=good"], "own").jobs()[0].config.scenario.a == 1
    with pytest.raises(SimstudyError, match=r"^own.scenario.parts.bad.yaml, line 1"):
        Command(["scenario=child"], "own").jobs()


def test_a_file_that_includes_itself_is_refused():
    with pytest.raises(SimstudyError, match="include itself"):
        composed("defaults: [study]")


def test_files_can_be_swept():
    for name in "ab":
        Path(f"{name}.yaml").write_text(f"name: {name}\n")
    jobs = Command(["scenario=a.yaml,b.yaml"], sweep=True).jobs()
    assert [job.config.scenario.name for job in jobs] == ["a", "b"]


def test_overrides_and_a_presets_settings_are_read_as_strictly():
    with pytest.raises(SimstudyError, match="'x' twice"):
        composed("a: {}", "+scenario.a={x:1, y:{x:[1:2,1:2]}, x:2}")
    with pytest.raises(SimstudyError, match="nested more than"):
        composed("a: 1", "scenario.a=" + "[" * 900)
    with pytest.raises(SimstudyError, match="length=021: YAML reads 021 as 17"):
        preset("design", "blocks", ["length=021"])
    assert preset("estimator", "time_series", ["weekday=no"]).weekday is False
