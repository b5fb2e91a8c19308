import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.contracts import check_generator
from simstudy.errors import SimstudyError
from simstudy.generators import (
    Berkson,
    Classical,
    Column,
    Composed,
    Constant,
    Derived,
    Permuted,
    SeasonalProcess,
    Streams,
    Table,
    Timeline,
)

BLOCK = Streams("test", range(40))


def series(periods=400, **options):
    variables = {"x": {"mean": 10, "sd": 2}}
    return SeasonalProcess(timeline=Timeline(periods), variables=variables, **options)


def summary(generator, folder, formula=None):
    method = simstudy.Method("full_stratum", "conditional_poisson", formula)
    scenario = simstudy.Scenario("noise", generator, {"all": method})
    return simstudy.run(scenario, replicates=300, output=folder, n_jobs=1).iloc[0]


@pytest.mark.parametrize("sd", [1, 2])
@pytest.mark.parametrize("kind", [Classical, Berkson])
def test_classical_error_attenuates_by_the_reliability_and_berkson_error_not_at_all(
    kind, sd, tmp_path
):
    # With normal x and u the log-linear model stays exact, and its slope is β var(x) / var(x + u).
    generator = Composed(series(redraw=True), {"x": 0.1}, Constant(5), errors={"x": kind(sd)})
    result = summary(generator, tmp_path)
    reliability = 4 / (4 + sd**2) if kind is Classical else 1
    assert result["bias_mcse"] < 0.0005
    assert abs(result["bias"] - 0.1 * (reliability - 1)) < 3.5 * result["bias_mcse"]


def test_an_omitted_confounder_passes_on_its_effect_times_its_slope(tmp_path):
    derived = {"z": Derived("0.5 * x - 5", sd=1)}
    generator = Composed(series(), {"x": 0.1, "z": 0.08}, Constant(5), derived=derived)
    result = summary(generator, tmp_path, "x")
    assert abs(result["bias"] - 0.5 * 0.08) < 3.5 * result["bias_mcse"] < 0.002


def test_who_sees_the_error():
    x = series().calendar.columns["x"].to_numpy()
    classical, berkson, both = (
        Composed(series(), {"x": 0.1}, errors={"X": error}).generate(BLOCK)
        for error in (Classical(3), Berkson(2), [Berkson(2), Classical(3)])
    )
    np.testing.assert_allclose(classical.expected[0], np.exp(0.1 * x))
    assert np.std(classical.exposures["x"] - x, axis=0, ddof=1).mean() == pytest.approx(3, rel=0.03)
    np.testing.assert_array_equal(berkson[7].to_frame()["x"], x)
    assert np.std(np.log(berkson.expected) / 0.1 - x) == pytest.approx(2, rel=0.03)
    np.testing.assert_array_equal(both.exposures["x"], classical.exposures["x"])
    np.testing.assert_array_equal(both.expected, berkson.expected)


def test_errors_may_be_multiplicative_autocorrelated_and_shared():
    days = np.delete(np.arange(300), np.s_[2::3])  # two days in three
    frame = pd.DataFrame({"t": np.tile(days, 2), "area": np.repeat([1, 2], 200), "x": 10.0})
    error = Classical(0.5, multiplicative=True, autocorrelation=0.6, shared=0.3)
    generator = Composed(Table(frame, "t", "area"), {"x": 0.1}, errors={"x": error})
    seen = generator.generate(Streams("test", range(200))).exposures["x"]
    u = np.log(seen).reshape(200, 2, 200)

    def correlation(a, b):
        return np.corrcoef(a.ravel(), b.ravel())[0, 1]

    assert (seen.mean(), u.std()) == pytest.approx((10, 0.5), rel=0.015)
    assert correlation(u[..., ::2], u[..., 1::2]) == pytest.approx(0.6, abs=0.02)
    assert correlation(u[..., 1:-1:2], u[..., 2::2]) == pytest.approx(0.36, abs=0.02)
    assert correlation(u[:, 0], u[:, 1]) == pytest.approx(0.3, abs=0.02)


def test_derived_columns_are_made_in_the_order_of_their_needs():
    derived = {
        "high": "z > 20",
        "z": {"x": "x + twice - twice", "sd": 1},
        "twice": "2 * x",
        "x": "2 * x",
    }
    data = Composed(series(), {"high": 0.1}, derived=derived).generate(BLOCK)
    x = series().calendar.columns["x"]
    assert set(data.exposures) == {"z", "high"}
    np.testing.assert_allclose(data.calendar.columns["twice"], 4 * x)
    np.testing.assert_array_equal(data.exposures["high"], data.exposures["z"] > 20)
    assert np.std(data.exposures["z"] - 2 * x.to_numpy()) == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("source", [series(), series(redraw=True), Permuted(series(), "x")])
def test_a_noisy_replicate_is_the_same_in_any_block(source):
    errors = {"x": Berkson(1, autocorrelation=0.5), "z": Classical(1)}
    derived = {"z": Derived("lag(x, 1)", sd=1)}
    generator = Composed(source, {"x": 0.05, "z": 0.05}, derived=derived, errors=errors)
    assert check_generator(generator) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": {"y": Classical(1)}}, "Unknown column 'y'"),
        ({"errors": {"x": [Classical(1), Classical(2)]}}, "one error of each kind"),
        ({"errors": {"x": {"sd": 1}}}, "_target_"),
        ({"derived": {"a": "b", "b": "a"}}, "a and b depend on each other"),
        ({"derived": {"a": Derived(5, sd=1)}, "baseline": Column("a")}, "redrawn"),
    ],
)
def test_impossible_noise_is_refused(options, message):
    with pytest.raises(SimstudyError, match=message):
        Composed(series(), {"x": 0.1}, **options).generate(BLOCK)
