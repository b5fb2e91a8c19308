"""Performance measures against table 6 of Morris, White and Crowther (2019), written plainly."""

import numpy as np
import pytest
from examples import process, simulate
from scipy.stats import norm

from simstudy import generators
from simstudy.summary.measures import MEASURES, Criteria, Draws, Performance


def draws(n=200, truth=0.5, seed=0, failed=()):
    rng = np.random.default_rng(seed)
    controls = rng.normal(size=(n, 2))
    estimate = truth + 0.05 + 0.2 * controls[:, 0] + 0.1 * rng.normal(size=n)
    estimate[list(failed)] = np.nan
    errors, expected_bias = rng.uniform(0.1, 0.3, n), rng.normal(0.04, 0.01, n)
    columns = np.arange(n), np.full(n, truth), estimate, errors, expected_bias
    return Draws(*columns, controls, np.isnan(estimate))


def part(whole, rows):
    return whole.take(rows)


def measure(ours, reference=None, width=10**9, **criteria):
    performance = Performance(Criteria(**criteria))
    windows = [slice(first, first + width) for first in range(0, len(ours.estimate), width)]
    for window in windows:
        performance.first_look(part(ours, window))
    for window in windows:
        performance.second_look(part(ours, window), reference and part(reference, window))
    return performance.result()


def morris(ours, reference, truth):
    is_ok = ~np.isnan(ours.estimate)
    b, se, n, z = ours.estimate[is_ok], ours.std_error[is_ok], is_ok.sum(), norm.ppf(0.975)
    spread, model, mse = b.std(ddof=1), np.sqrt(np.mean(se**2)), np.mean((b - truth) ** 2)
    var_var, expected = np.var(se**2, ddof=1), ours.expected_bias[is_ok]
    both = is_ok & ~np.isnan(reference.estimate)
    gain = reference.estimate[both].var() / ours.estimate[both].var()
    rho = np.corrcoef(reference.estimate[both], ours.estimate[both])[0, 1]

    def proportion(hits):
        return hits.mean(), np.sqrt(hits.mean() * (1 - hits.mean()) / n)

    return {
        "mean": (b.mean(), spread / np.sqrt(n)),
        "bias": (b.mean() - truth, spread / np.sqrt(n)),
        "relative_bias": (b.mean() / truth - 1, spread / np.sqrt(n) / abs(truth)),
        "expected_bias": (expected.mean(), expected.std(ddof=1) / np.sqrt(n)),
        "empirical_se": (spread, spread / np.sqrt(2 * (n - 1))),
        "model_se": (model, np.sqrt(var_var / (4 * n * model**2))),
        "model_se_error": (
            model / spread - 1,
            model / spread * np.sqrt(var_var / (4 * n * model**4) + 1 / (2 * (n - 1))),
        ),
        "mse": (mse, np.sqrt(np.sum(((b - truth) ** 2 - mse) ** 2) / (n * (n - 1)))),
        "relative_precision": (gain - 1, 2 * gain * np.sqrt((1 - rho**2) / (both.sum() - 1))),
        "coverage": proportion((b - z * se <= truth) & (truth <= b + z * se)),
        "bias_eliminated_coverage": proportion(np.abs(b - b.mean()) <= z * se),
        "width": (2 * z * se.mean(), 2 * z * se.std(ddof=1) / np.sqrt(n)),
        "power": proportion(2 * norm.sf(np.abs(b) / se) <= 0.05),
    }


@pytest.mark.parametrize("width", [7, 64, 200])
@pytest.mark.parametrize("truth", [0.5, -0.3, 1e6])
@pytest.mark.parametrize("failed", [(), (*range(9), 150)])
def test_each_measure_and_its_error(width, truth, failed):
    ours, other = draws(truth=truth, failed=failed), draws(truth=truth, seed=1, failed=[3, 70])
    other = other._replace(estimate=other.estimate + ours.controls[:, 0] / 4)
    found, expected = measure(ours, other, width), morris(ours, other, truth)
    assert set(expected) == set(MEASURES) - {"bias_cv", "median_bias"}
    assert (found["true_value"], found["n"], found["n_failed"]) == (
        truth,
        200 - len(failed),
        len(failed),
    )
    for name, pair in expected.items():
        assert (found[name], found[f"{name}_mcse"]) == pytest.approx(pair, rel=1e-6), name


@pytest.mark.parametrize("width", [7, 200])
def test_the_control_variate_bias_is_an_intercept_with_its_hc3_error(width):
    from statsmodels.regression.linear_model import OLS

    ours = draws()
    ols = OLS(ours.estimate - 0.5, np.c_[np.ones(200), ours.controls]).fit()
    found = measure(ours, width=width)
    assert (found["bias_cv"], found["bias_cv_mcse"]) == pytest.approx(
        (ols.params[0], ols.HC3_se[0])
    )


@pytest.mark.parametrize(
    "ours",
    [
        draws(failed=[4]),
        draws(39),
        draws()._replace(controls=np.zeros((200, 1))),
        draws()._replace(controls=np.full((200, 1), np.nan)),
        draws()._replace(controls=draws().controls[:, [0, 0]]),
        draws()._replace(controls=1 + draws().controls[:, :1]),
    ],
    ids=["a failure", "few replicates", "fixed events", "no theory", "collinear", "mean not zero"],
)
def test_the_control_variate_bias_is_null_where_it_does_not_apply(ours):
    found = measure(ours)
    assert np.isnan([found["bias_cv"], found["bias_cv_mcse"]]).all() and np.isfinite(found["bias"])


def test_undefined_measures_are_null():
    assert np.isnan(measure(draws(truth=0.0))["relative_bias"])
    one = measure(draws(1))
    assert np.isfinite(one["bias"]) and np.isnan([one["bias_mcse"], one["empirical_se"]]).all()
    none = measure(draws(3, failed=range(3)), draws(3))
    assert (none["n"], none["n_failed"], none["true_value"]) == (0, 3, 0.5)
    assert np.isnan([none[name] for name in MEASURES]).all()


@pytest.mark.parametrize("design", ["time_stratified", "symmetric", "semi_symmetric"])
def test_short_controlled_runs_agree_with_a_long_plain_one_and_their_errors_are_honest(design):
    source = process(200, log=True, sd=0.5)
    generator = generators.Composed(source, {"x": 0.8}, events=generators.FixedTotal(150))
    rows = simulate(generator, 40_000, design)
    columns = (rows[name].to_numpy() for name in Draws._fields[:5])
    whole = Draws(
        *columns, (rows.score - rows.expected_score).to_numpy()[:, None], np.zeros(40_000, bool)
    )
    long = measure(whole)
    short = [measure(part(whole, slice(first, first + 200))) for first in range(0, 40_000, 200)]
    bias, mcse, plain = (
        np.array([s[n] for s in short]) for n in ("bias_cv", "bias_cv_mcse", "bias")
    )
    assert abs(bias.mean() - long["bias"]) < 3.5 * long["bias_mcse"]
    assert np.sqrt(np.mean(mcse**2)) == pytest.approx(bias.std(), rel=0.15)
    assert np.mean(np.abs(bias - long["bias_cv"]) < 1.96 * mcse) > 0.88
    assert plain.var() > 10 * bias.var()


@pytest.mark.parametrize("n", [51, 200])
def test_the_median_has_the_bootstraps_error(n):
    ours, rng = draws(n), np.random.default_rng(5)
    found = measure(ours, width=30)
    medians = np.median(rng.choice(ours.estimate, (20_000, n)), axis=1)
    assert found["median_bias"] == pytest.approx(np.median(ours.estimate) - 0.5)
    assert found["median_bias_mcse"] == pytest.approx(medians.std(), rel=0.05)


def test_a_resampled_error_agrees_with_the_closed_form():
    own = {
        "my_bias": lambda fits: (fits.estimate - fits.true_value).mean(),
        "my_coverage": lambda fits: fits.true_value.between(fits.lower, fits.upper).mean(),
    }
    found = measure(draws(failed=[2, 5]), width=64, level=0.8, measures=own)
    for name in ("bias", "coverage"):
        assert found[f"my_{name}"] == pytest.approx(found[name])
        assert found[f"my_{name}_mcse"] == pytest.approx(found[f"{name}_mcse"], rel=0.08)


def test_any_level():
    ours = draws()
    found, z = measure(ours, level=0.9), np.abs(ours.estimate - [[0.5], [0]]) / ours.std_error
    assert found["coverage"] == pytest.approx(np.mean(z[0] <= norm.ppf(0.95)))
    assert found["power"] == pytest.approx(np.mean(z[1] > norm.ppf(0.95)))


def test_a_truth_that_is_zero_but_for_rounding_or_chance_has_no_relative_bias():
    assert np.isnan(measure(draws(truth=0.1 + 0.2 - 0.3))["relative_bias"])
    own = draws()._replace(true_value=np.random.default_rng(2).normal(size=200))
    assert np.isnan(measure(own)["relative_bias"])
    assert np.isfinite(measure(draws(truth=1e-5))["relative_bias"])
