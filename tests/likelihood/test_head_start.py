"""The short cuts that a simulation takes give what the plain solver gives."""

import numpy as np
import pytest
from examples import process
from studies import rows

import simstudy
from simstudy import Method, Scenario, designs, generators
from simstudy.likelihood.solver import solve
from simstudy.study.count_analyser import CountAnalyser

pytestmark = pytest.mark.slow

FORMULA = "a + b + harmonics(1) + offset(I(0.3 * c))"
METHODS = {
    "strata": Method(designs.TimeStratified(), "quasi_poisson"),
    "uneven": Method(designs.Blocks([2, 30]), "quasi_poisson", FORMULA),
    "whole": Method(designs.FullStratum(), "quasi_poisson"),
    "window": Method(designs.Symmetric([7, 14]), formula=FORMULA),
    "weighted": Method(designs.SemiSymmetric(7)),
    "wrong lag": Method(designs.Symmetric([14]), lag=3),
}


@pytest.mark.parametrize("events", [60, 135, 3000], ids=["sparse", "either layout", "dense"])
def test_stored_rows_equal_plain_fits(tmp_path, events):
    variables = {"a": {"log": True, "sd": 0.6, "autocorrelation": 0.6}, "b": {"mean": 1e3}, "c": {}}
    exposures = generators.SeasonalProcess(timeline=generators.Timeline(365), variables=variables)
    sampler = generators.Poisson(total=events + 20)
    generator = generators.Composed(exposures, {"a": 0.4, "b": 0}, events=sampler)
    scenario = Scenario("short cuts", generator, METHODS, replicates=8)
    simstudy.run(scenario, output=tmp_path / "whole")
    stored = rows(tmp_path / "whole")
    for replicates in range(1, 9):
        simstudy.run(scenario, output=tmp_path / "singly", replicates=replicates)
    assert rows(tmp_path / "singly").equals(stored)
    for (method, replicate), row in stored.groupby(["method", "replicate"]):
        rebuilt = simstudy.rebuild(scenario, replicate)
        plain, batch = rebuilt.fit(method), rebuilt.batch(method)
        assert row["estimate"].to_numpy() == pytest.approx(plain.estimate[0, :2], abs=1e-7)
        assert row["std_error"].to_numpy() == pytest.approx(plain.std_error[0, :2], rel=1e-4)
        if len(batch.names) == 2:
            score = solve(batch.model, batch.cases, np.array([0.4, 0])).score[0]
            assert row["score"].to_numpy() == pytest.approx(score, abs=1e-8)


class RandomLevel:
    def draw(self, calendar, drawn, streams):
        return [rng.gamma(100, 0.2, len(calendar)) for rng in streams.generators("level")]


@pytest.mark.parametrize("estimator", ["time_series", "quasi_poisson"])
@pytest.mark.parametrize(
    "drawn",
    [{"unit_sd": {"x": 0.05}}, {"baseline": RandomLevel()}],
    ids=["slopes", "baseline"],
)
def test_a_replicate_with_its_own_expected_counts_is_the_same_alone(drawn, estimator):
    generator = generators.Composed(process(units=3, unit_sd=1), {"x": 0.1}, **drawn)

    def estimates(replicates):
        streams = generators.Streams("alone", replicates)
        rows = CountAnalyser(Method(estimator=estimator))(generator.generate(streams), streams)
        return np.column_stack([rows.columns["estimate"], rows.columns["std_error"]]).tolist()

    assert estimates(range(4)) == [estimates(range(r, r + 1))[0] for r in range(4)]
