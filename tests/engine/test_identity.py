"""A change in anything that determines the results never reuses or pools the old rows."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from studies import rows, small_scenario

import simstudy
from simstudy import Method, designs, generators

ESTIMATOR = """
import numpy as np
from simstudy.estimators import Estimates

SHIFT = {constant}

def helper():
    return {helper}

class Base:
    def value(self):
        return {base}

class Mine(Base):
    def fit(self, batch):
        value = self.value() + helper() + SHIFT + {own}
        return Estimates(np.full((len(batch), 1), value), np.ones((len(batch), 1, 1)))

def unrelated():
    return {unrelated}
"""
PARTS = ("constant", "helper", "base", "own", "unrelated")


def load_estimator(folder, monkeypatch, **changes):
    path = folder / f"version{len(list(folder.glob('*.py')))}.py"
    path.write_text(ESTIMATOR.format(**dict.fromkeys(PARTS, 0) | changes))
    module = type(sys)("mine")
    monkeypatch.setitem(sys.modules, "mine", module)
    exec(compile(path.read_text(), str(path), "exec"), vars(module))
    return module.Mine()


@pytest.mark.parametrize("part", PARTS)
def test_editing_a_users_class(part, tmp_path, monkeypatch):
    for changes in ({}, {part: 1}):
        method = Method(estimator=load_estimator(tmp_path, monkeypatch, **changes))
        simstudy.run(small_scenario({"mine": method}), output=tmp_path / "out", replicates=3)
    summary = simstudy.summarize(tmp_path / "out")
    assert list(summary["mean"]) == ([0] if part == "unrelated" else [0, 1])
    assert list(summary["n"]) == [3] * len(summary)
    assert rows(tmp_path / "out")["method"].nunique() == len(summary)


def test_changed_settings_are_kept_apart_and_shown(tmp_path):
    scenario = small_scenario({"m": Method(designs.Symmetric([7]))}, replicates=4)
    more_events = replace(scenario.generator, events=generators.FixedTotal(151))
    simstudy.run(scenario, output=tmp_path)
    simstudy.run(scenario, output=tmp_path, seed=2)
    simstudy.run(replace(scenario, generator=more_events), output=tmp_path)
    simstudy.run(replace(scenario, methods={"m": Method(designs.Symmetric([8]))}), output=tmp_path)
    summary = simstudy.summarize(tmp_path)
    assert list(summary["n"]) == [4] * 4
    assert summary["mean"].nunique() == 4
    settings = summary.loc[:, "term":"seed"]
    assert set(summary["method"]) == {"m"} and not settings.duplicated().any()


def test_equal_settings_share_their_rows(tmp_path):
    for beta, offsets in ((None, [7, 14]), (0.5, (14, 7)), (np.float64(0.5), np.array([7, 14]))):
        scenario = small_scenario({"m": Method(designs.Symmetric(offsets))})
        simstudy.run(scenario, output=tmp_path, replicates=4, beta=beta)
    assert len(rows(tmp_path)) == 4


class FromPath:
    def __init__(self, path):
        self.path = path

    @property
    def calendar(self):
        return generators.Calendar.from_frame(pd.read_csv(self.path), "day")


@pytest.mark.parametrize("source", [lambda path: generators.File(path, "day"), FromPath])
def test_a_files_bytes_count_and_its_path_does_not(source, tmp_path):
    def run(exposures):
        generator = generators.Composed(exposures, {"pm": 0.1}, generators.Constant(5))
        scenario = simstudy.Scenario("file", generator, {"m": Method("full_stratum")})
        simstudy.run(scenario, output=tmp_path / "out", replicates=3)
        return simstudy.summarize(tmp_path / "out")

    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    for path in (first, second):
        path.write_text("day,pm\n1,1\n2,3\n3,2\n4,5\n")
    exposures = source(str(first))
    assert len(exposures.calendar) == 4
    run(exposures)
    assert len(run(source(str(second)))) == 1
    first.write_text(
        "day,pm\n1,1\n2,3\n3,2\n4,5\n" + "".join(f"{d},{d % 3}\n" for d in range(5, 99))
    )
    assert list(run(exposures)["n"]) == [3, 3]
    assert rows(tmp_path / "out")["n_events"].max() > 300
