"""The minimum and the attributable fraction: of a fit, of the truth, and in large samples."""

import json

import numpy as np
import pandas as pd
import pytest
from examples import coverage, daily, process, simulate, z_score
from numpy.testing import assert_allclose
from scipy.stats import norm

import simstudy
from simstudy import Attributable, Contrast, Method, Minimum, generators
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.model.estimands import as_estimands, as_settings
from simstudy.study.count_analyser import CountAnalyser

BOWL = {"x": -0.06, "I(x^2)": 0.1}  # lowest at 0.3
ALL = {
    "least": Minimum("x"),
    "cold": Attributable("x", side="below"),
    "high": Contrast("x", "99%", "minimum"),
}


def series(log_rate, rate=200, **settings):
    data = daily(400, **settings)
    return data.assign(y=np.random.default_rng(1).poisson(rate * np.exp(log_rate(data.x))))


def truth(effect, rate=200, **source):
    return generators.Composed(process(**source), effect, generators.Constant(rate))


def covered(rows):
    return ((rows.lower <= rows.true_value) & (rows.true_value <= rows.upper)).mean()


DATA = series(lambda x: 0.1 * (x - 0.3) ** 2)


def test_a_parabola_is_lowest_at_its_vertex():
    fit = simstudy.fit(DATA, "y ~ x + I(x^2)", "date")
    (b, a), row = fit.params, fit.minimum("x").iloc[0]
    assert_allclose(row.estimate, -b / (2 * a), atol=2e-4)
    draws = np.random.default_rng(0).multivariate_normal(fit.params, fit.cov_params(), 200_000)
    vertices = -draws[:, 0] / (2 * draws[:, 1])
    assert_allclose(row.std_error, vertices.std(), rtol=0.02)
    limits = np.quantile(vertices, [0.025, 0.975])
    assert_allclose([row.lower, row.upper], limits, atol=0.07 * row.std_error)
    assert row.percentile == pytest.approx(100 * (DATA.x <= row.estimate).mean())
    table = fit.contrast("x", ["2.5%", "minimum"], "minimum")
    assert_allclose(table["at"], [DATA.x.quantile(0.025), row.estimate])
    assert table.estimate[1] == 0


@pytest.mark.parametrize("side", ["all", "below", "above"])
@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("x + I(lag(x, 2)^2)", lambda x, z: [x, x.shift(2) ** 2]),
        ("lag(x, 1) + I(lag(x, 6)^2)", lambda x, z: [x.shift(1), x.shift(6) ** 2]),
        ("lead(x, 1) + I(lead(x, 4)^2)", lambda x, z: [x.shift(-1), x.shift(-4) ** 2]),
        ("lead(x, 1) + I(x^2)", lambda x, z: [x.shift(-1), x**2]),
        ("I(moving_average(x, 0, 1)^2)", lambda x, z: [x.rolling(2).mean() ** 2]),
        ("x + x:z", lambda x, z: [x, x * z]),
    ],
)
@pytest.mark.parametrize("rate", [200, 0.3])  # with few events, no expansion serves for the draws
def test_the_fraction_is_that_of_its_definition(terms, columns, side, rate):
    data = series(lambda x: 0.1 * x + 0.1 * x**2, rate)
    fit = simstudy.fit(data, f"y ~ {terms}", "date")
    x = {"all": data.x, "below": data.x.clip(upper=0.5), "above": data.x.clip(lower=0.5)}[side]
    rows = np.subtract(columns(x, data.z), columns(0 * x + 0.5, data.z)).T
    y, rows = data.y[is_used := ~np.isnan(rows).any(axis=1)].to_numpy(), rows[is_used]
    row = fit.attributable("x", versus=0.5, side=side).iloc[0]
    number = y @ (1 - np.exp(-rows @ fit.params))
    assert_allclose([row.number, row.estimate], [number, number / y.sum()], rtol=1e-8)
    draws = np.random.default_rng(0).multivariate_normal(fit.params, fit.cov_params(), 10_000)
    limits = np.quantile(1 - np.exp(-draws @ rows.T) @ y / y.sum(), [0.025, 0.975])
    assert_allclose([row.lower, row.upper], limits, atol=0.15 * row.std_error)


def test_each_unit_can_have_its_own_reference():
    data = series(lambda x: 0.1 * x**2, units=3)
    fit = simstudy.fit(data, "y ~ I(x^2)", "date", "city")
    table = fit.attributable("x", "80%", per_unit=True).set_index("unit")
    excess = data.x**2 - data.groupby("city").x.transform("quantile", 0.8) ** 2
    numbers = (data.y * (1 - np.exp(-excess * fit.params.iloc[0]))).groupby(data.city).sum()
    assert_allclose(table.number, [*numbers, numbers.sum()])


def test_a_fit_warns_of_an_edge_a_plateau_and_noise():
    rising = series(lambda x: 0.1 * x.clip(lower=0))
    with pytest.warns(SimstudyWarning, match="an end of the range searched"):
        table = simstudy.fit(rising, "y ~ x", "date").minimum("x")
    assert table.estimate[0] == table.upper[0] == pytest.approx(rising.x.quantile(0.01))
    threshold = simstudy.fit(rising, "y ~ pmax(x, 0)", "date")
    with pytest.warns(SimstudyWarning, match="flat at its lowest, from -2.* to 0,"):
        assert np.isnan(threshold.minimum("x").estimate[0])
        found = threshold.attributable("x").estimate
    assert_allclose(found, threshold.attributable("x", versus=0).estimate)
    with pytest.warns(SimstudyWarning, match="cannot be told from a flat one"):
        simstudy.fit(series(lambda x: 0 * x), "y ~ ns(x, df=3)", "date").minimum("x")


def test_a_fit_warns_when_the_fractions_limits_are_too_short():
    with pytest.warns(SimstudyWarning, match="take the counts as fixed"):
        simstudy.fit(DATA, "y ~ x + I(x^2)", "date").attributable("x")


def test_a_corner_is_found_exactly():
    rows = simulate(truth({"abs(x - 0.5)": 0.2}), 3, estimands={"least": Minimum("x")})
    assert (rows[["true_value", "estimate", "lower", "upper"]] == 0.5).all(axis=None)


@pytest.mark.parametrize("name", ALL)
def test_a_right_model_is_unbiased_and_its_limits_cover(name):
    rows = simulate(truth(BOWL), 300, estimands={name: ALL[name]})
    data = truth(BOWL).generate(generators.Streams("any", range(1))).to_frame()
    excess = 0.1 * (data.x.clip(upper=0.3) - 0.3) ** 2
    expected = {
        "least": 0.3,
        "cold": np.average(1 - np.exp(-excess), weights=data.expected),
        "high": 0.1 * (data.x.quantile(0.99) - 0.3) ** 2,
    }
    assert_allclose(rows.true_value, expected[name], rtol=1e-9)
    assert_allclose(rows.expected_bias, 0, atol=1e-7)
    assert z_score(rows.estimate, expected[name]) < 3.5
    # The fraction's limits take the counts as fixed, so an effect this strong makes them short.
    exact = simstudy.exact_bias(data, BOWL, "date", estimands={name: ALL[name]})
    ratio = (exact.model_std_error / exact.std_error).item()
    assert ratio < 0.9 if name == "cold" else ratio == pytest.approx(1)
    chance = 2 * norm.cdf(1.96 * ratio) - 1
    found = (covered if "lower" in rows else coverage)(rows)
    assert abs(found - chance) < 3.5 * np.sqrt(chance * (1 - chance) / len(rows))
    assert z_score(rows.score) < 3.5
    assert np.corrcoef(rows.score, rows.estimate)[0, 1] > 0.97


@pytest.mark.parametrize("name", ["least", "cold"])
def test_exact_bias_is_what_a_wrong_model_finds(name):
    effect, estimand = {**BOWL, "lag(x, 1)": 0.15}, {name: ALL[name]}
    generator = truth(effect, rate=2000)
    rows = simulate(generator, 300, formula="x + I(x^2)", estimands=estimand)
    data = generator.generate(generators.Streams("any", range(1))).to_frame()
    options = {"formula": "x + I(x^2)", "estimands": estimand, "events": data.expected.sum()}
    exact = simstudy.exact_bias(data, effect, "date", **options)
    assert abs(exact.bias[name]) > 3 * exact.std_error[name]
    assert_allclose(rows.expected_bias, exact.bias[name], rtol=1e-6)
    assert z_score(rows.estimate - rows.true_value, exact.bias[name]) < 3.5
    assert_allclose(rows.estimate.std(), exact.std_error[name], rtol=0.13)


def test_the_fractions_true_spread_includes_that_of_the_counts():
    """For a binary exposure it is 1 − (1 − p̂) / (1 − q): p̂ of cases and q of days are exposed."""
    data = daily(200).assign(x=lambda d: 1.0 * (d.x > 0.5))
    options = {"estimands": {"due": Attributable("x", 0)}, "events": 1000}
    exact = simstudy.exact_bias(data, {"x": np.log(3)}, "date", "full_stratum", **options)
    q = data.x.mean()
    p = 3 * q / (3 * q + 1 - q)
    assert_allclose(exact.true_value, 1 - (1 - p) / (1 - q))
    assert_allclose(exact.std_error, np.sqrt(p * (1 - p) / 1000) / (1 - q))
    assert_allclose(exact.overlap_bias, 0, atol=1e-9)


def test_a_study_warns_of_a_true_curve_that_is_flat_or_has_no_turning_point():
    def trial(effect, formula="ns(x, df=2)"):
        streams = generators.Streams("trial", range(1))
        analyser = CountAnalyser(Method(formula=formula, estimands=ALL))
        return analyser(truth(effect).generate(streams), streams, strict=True).columns

    with pytest.warns(SimstudyWarning, match="true curve of x is flat at its lowest"):
        assert_allclose(trial({"x": 0})["true_value"], [np.nan, 0, 0])
    with pytest.warns(SimstudyWarning, match="true curve of x is lowest at .*, an end"):
        assert all(trial({"x": 0.2})["extras.at_edge"] == 1)
    assert list(trial(BOWL | {"x": 0.2}, "pmax(x, 0)")["status"]) == ["flat_curve", "ok", "ok"]


def test_a_method_that_adds_the_units_up_passes_its_trial():
    streams = generators.Streams("trial", range(1))
    data = truth(BOWL, units=3, unit_sd=0.5).generate(streams)
    rows = CountAnalyser(Method(aggregate=True, estimands=ALL))(data, streams, strict=True).columns
    assert rows["true_value"][0] == 0.3 and all(rows["status"] == "ok")


@pytest.mark.parametrize(
    ("method", "source"),
    [
        ({}, {}),
        ({"lag": 1, "design": "semi_symmetric"}, {}),
        ({}, {"redraw": True}),
        ({"aggregate": True}, {"units": 2, "unit_sd": 0.5}),
        ({"estimator": "two_stage_reml"}, {"units": 3, "unit_sd": 0.5}),
    ],
)
def test_rows_are_the_same_however_a_run_is_split(method, source):
    generator, frames = truth(BOWL, periods=120, **source), []
    for blocks in ([range(4)], [range(3, 4), range(1), range(1, 3)]):
        formula = "crossbasis(ns(x, df=2), lag=2)"
        analyser = CountAnalyser(Method(formula=formula, estimands=ALL, **method))
        each = (generators.Streams("split", block) for block in blocks)
        rows = pd.concat(pd.DataFrame(analyser(generator.generate(s), s).columns) for s in each)
        frames.append(rows.sort_values("replicate", kind="stable", ignore_index=True))
    pd.testing.assert_frame_equal(*frames, check_exact=True, check_like=True)
    assert (frames[0].status == "ok").all()
    assert frames[0].true_value[2::3].nunique() == (4 if source.get("redraw") else 1)


def test_a_scenario_file_names_each_kind():
    given = {"a": {"minimum": "x", "between": ("5%", 2.0)}, "b": {"attributable": "x", "versus": 0}}
    estimands = as_estimands(given)
    assert estimands == {"a": Minimum("x", ["5 %", 2]), "b": Attributable("x", 0)}
    assert {name: as_settings(each) for name, each in estimands.items()} == given


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"minimun": "x"}, "Did you mean 'minimum'"),
        ({"minimum": "x", "attributable": "x"}, "both minimum and attributable"),
        ({"minimum": "x", "between": ["1%"]}, "two ends"),
        ({"minimum": "x", "between": ["1%", "minimum"]}, "a number or a percentile"),
        ({"attributable": "x", "versus": "101%"}, "a percentile such as 99%"),
        ({"attributable": "x", "side": "cold"}, "Unknown side 'cold'"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(SimstudyError, match=message):
        as_estimands({"it": settings})


@pytest.mark.slow
def test_the_command_line_gives_the_same(cli):
    DATA.to_csv("data.csv", index=False)
    given = ["fit", "data.csv", "--time", "date", "--formula", "y~ns(x,df=3)"]
    asked = [
        "--minimum",
        "x",
        "--attributable",
        "x",
        "--contrast",
        "x",
        "--at",
        "1%,99%",
        "--versus",
        "minimum",
    ]
    code, out, _ = cli(*given, *asked, "--format", "json", "--plot", "curves.png")
    table, fit = pd.DataFrame(json.loads(out)), simstudy.fit(DATA, given[-1], "date")
    assert code == 0 and list(table.quantity.unique()) == ["minimum", "contrast", "attributable"]
    assert table.lower[0] == fit.minimum("x").lower[0]
    assert table.upper[4] == fit.attributable("x", side="below").upper[0]
    assert f"{table.estimate[3]:.2%}" in cli(*given, "--attributable", "x")[1]
    assert "--side needs --attributable" in cli(*given, "--minimum", "x", "--side", "all")[2]


def test_the_fraction_of_an_effect_that_is_all_in_an_offset():
    data = series(lambda x: 0.01 * x)
    found = simstudy.fit(data, "y ~ z + offset(0.01 * x)", "date").attributable("x", 0)
    assert found.estimate.item() == pytest.approx(
        1 - np.average(np.exp(-0.01 * data.x), None, data.y)
    )
