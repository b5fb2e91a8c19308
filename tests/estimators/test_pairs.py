"""Every design preset with every estimator preset runs, or is refused with a reason."""

import pytest

from simstudy import Method, Scenario, SimstudyError, generators
from simstudy.base.presets import options, preset
from simstudy.engine.worker import Parcel, Simulator
from simstudy.study.api import make_requests

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")

NEED_STRATA = ("lagged_residuals", "negative_binomial", "statsmodels", "time_series")


@pytest.fixture(scope="module")
def series():
    weather = generators.SeasonalProcess(
        timeline=generators.Timeline(400, units=2),
        variables={"pm": {"unit_sd": 0.5}, "temperature": {"cosine": -3}},
    )
    rsv = make_requests("rsv", (), None, {"beta": 0.05})[0].cell.generator
    return {"daily": generators.Composed(weather, {"pm": 0.1}, generators.Constant(3)), "rsv": rsv}


def reason_to_refuse(name, design, estimator, is_partition, is_random):
    if design == "exchangeability_weighted":
        return "no information"
    if design == "given_sets":
        return "already matched"
    if (name, design) == ("rsv", "day_of_year"):
        return "needs dates"
    if estimator.startswith("two_stage") and name == "rsv":
        return "several units"
    if estimator.removeprefix("two_stage_").startswith(NEED_STRATA) and not is_partition:
        return "do not overlap"
    if estimator.startswith(("quasi", "two_stage")) and is_random:
        return "drawn at random"
    return None


@pytest.mark.parametrize("name", ["daily", "rsv"])
@pytest.mark.parametrize("design", options("design"))
def test_each_pair_runs_or_is_refused(series, name, design):
    generator, is_random = series[name], "semi" in design or "random" in design
    windows = ("adjacent", "symmetric", "unidirectional", "exclusion", "matched")
    is_partition = not (is_random or design.startswith(windows))
    for estimator in options("estimator"):
        settings = ["resamples=10"] if estimator == "bootstrap_corrected" else []
        method = Method(design, preset("estimator", estimator, settings))
        cell = Scenario(name, generator, {estimator: method}).cells()[0]
        simulator = Simulator(Parcel.of(cell))
        if reason := reason_to_refuse(name, design, estimator, is_partition, is_random):
            with pytest.raises(SimstudyError, match=reason):
                simulator.try_out()
        else:
            columns = simulator.simulate((estimator,), range(1), strict=True)[estimator].columns
            assert (estimator, *columns["status"]) == (estimator, "ok")
