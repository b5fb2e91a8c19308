"""The estimators that go beyond the conditional score equation."""

import numpy as np
import pytest
from examples import coverage, daily, process, se_ratio, simulate, z_score
from likelihood.plain import dummy_glm, in_r
from numpy.testing import assert_allclose

from simstudy import SimstudyError, estimators, exact_bias, fit, generators
from simstudy.estimators import StatsmodelsGLM, TwoStage


@pytest.mark.parametrize(
    ("rate", "theta"),
    [(20, 4), (0.25, 0.3), (1e4, 30), (1e8, 30)],
    ids=["dense", "sparse", "large", "vast"],
)
def test_negative_binomial_matches_glm_nb(rate, theta):
    data = daily(400, rate, theta=theta).assign(people=np.linspace(1, 3, 400))
    formula = "y ~ x + z + offset(log(people))"
    found = fit(data, formula, "date", estimator="negative_binomial")
    code = """d <- d[ave(d$y, d$stratum) > 0, ]
        nb <- function(f) MASS::glm.nb(f, d, control = glm.control(1e-10, 200))
        m <- nb(y ~ x + z + stratum + offset(log(people)))
        null <- nb(y ~ stratum + offset(log(people)))
        c(coef(summary(m))[2:3, 1:2], m$theta, logLik(m), 2 * (logLik(m) - logLik(null)))"""
    ratio = found.lr_test("y ~ offset(log(people))").statistic
    ours = [*found.params, *found.bse, found.theta, found.llf, ratio]
    assert_allclose(ours, in_r(code, data), rtol=2e-5)


def test_negative_binomial_is_poisson_without_overdispersion():
    data = daily().assign(y=lambda d: np.round(8 * np.exp(0.2 * d.x)))
    found = fit(data, "y ~ x", "date", estimator="negative_binomial")
    glm = dummy_glm(data.y, data.x, data.stratum)
    assert found.theta == np.inf
    assert_allclose([*found.params, *found.bse, found.llf], [glm.params[0], glm.bse[0], glm.llf])


def test_time_series_matches_a_glm_with_a_spline_harmonics_and_weekdays():
    data = daily(730, theta=5)
    found = fit(data, "y ~ x", "date", estimator=estimators.TimeSeries(df_per_year=3, harmonics=1))
    code = """t <- seq_len(nrow(d)); a <- 2 * pi * t / 365.25
        s <- summary(glm(y ~ x + splines::ns(t, 6) + sin(a) + cos(a) + weekdays(as.Date(date)),
                         quasipoisson, d, control = list(epsilon = 1e-12)))
        c(coef(s)[2, 1:2], s$dispersion, s$df.residual)"""
    ours = [found.params["x"], found.bse["x"], found.dispersion, found.df_resid]
    assert_allclose(ours, in_r(code, data), rtol=2e-5)


def test_lagged_residuals_are_two_glms():
    data = daily(150, units=2, theta=5)
    data["residual"] = dummy_glm(data.y, data.x, data.stratum).resid_deviance
    for lag in (1, 2):
        data[f"lag{lag}"] = data.groupby("city").residual.shift(lag)
    kept = data.dropna()
    glm = dummy_glm(kept.y, kept[["x", "lag1", "lag2"]], kept.stratum, scale="X2")
    found = fit(data, "y ~ x", "date", "city", estimator=estimators.LaggedResiduals(2))
    assert_allclose([*found.params, *found.bse], [glm.params[0], glm.bse[0]], rtol=2e-5)
    assert (found.dropped_periods, found.n_events) == (4, kept.y.sum())


def test_the_adapter_passes_on_the_family_and_the_options():
    from statsmodels.genmod.families import NegativeBinomial

    data = daily(theta=4)
    adapter = StatsmodelsGLM("NegativeBinomial", {"alpha": 0.25}, {"scale": "X2"})
    found = fit(data, "y ~ x + offset(z / 10)", "date", estimator=adapter)
    family = NegativeBinomial(alpha=0.25)
    glm = dummy_glm(data.y, data.x, data.stratum, data.z / 10, family, scale="X2")
    ours = [*found.params, *found.bse, found.dispersion]
    assert_allclose(ours, [glm.params[0], glm.bse[0], glm.scale], rtol=1e-4)


@pytest.mark.parametrize(("penalty", "terms"), [(0, "bs(period, df=7)"), (1e5, "period")])
def test_the_gam_runs_from_a_regression_spline_to_a_line(penalty, terms):
    data = daily().assign(people=np.exp(np.sin(np.arange(300) / 30)))
    formula = "y ~ x + offset(log(people))"
    gam = fit(
        data, formula, "date", estimator=StatsmodelsGLM(smooth={"period": 8}, penalty=penalty)
    )
    limit = fit(data, f"{formula} + {terms}", "date", None, "full_stratum", "conditional_poisson")
    ours = [gam.params["x"], gam.bse["x"], gam.df_resid]
    assert_allclose(ours, [limit.params["x"], limit.bse["x"], limit.df_resid], rtol=1e-3)


def test_the_gam_preset_does_not_smooth_a_season_into_the_exposure():
    baseline = generators.Seasonal(3, cosine=1.5)
    generator = generators.Composed(process(1826, cosine=2), {"x": 0}, baseline)
    data = generator.generate(generators.Streams("gam", range(1))).to_frame()
    found = fit(
        data.assign(y=np.round(data.expected)), "y ~ x", "date", estimator="statsmodels_gam"
    )
    assert abs(found.params["x"]) < 0.25 * found.bse["x"]


@pytest.mark.parametrize("pooling", ["fixed", "random"])
def test_two_stage_matches_statsmodels(pooling):
    from statsmodels.stats.meta_analysis import combine_effects

    data = daily(120, units=5)
    data["x"] *= np.repeat([0.4, 1, -2, 1, 3], 120)
    fits = [dummy_glm(d.y, d.x, d.stratum, scale="X2") for _, d in data.groupby("city")]
    effects, errors = np.array([(glm.params[0], glm.bse[0]) for glm in fits]).T
    pooled = combine_effects(effects, errors**2, method_re="dl")
    expected = {
        "fixed": [pooled.mean_effect_fe, pooled.sd_eff_w_fe],
        "random": [pooled.mean_effect_re, pooled.sd_eff_w_re],
    }
    found = fit(data, "y ~ x", "date", "city", estimator=TwoStage(pooling=pooling))
    assert pooled.tau2 > 0
    assert_allclose([*found.params, *found.bse], expected[pooling], rtol=1e-4)


def test_two_stage_with_like_units_and_an_empty_one():
    one = daily()
    data = daily(units=3).assign(x=np.tile(one.x, 3), y=np.r_[one.y, one.y * 0, one.y])
    alone = fit(one, "y ~ x", "date")
    found = fit(data, "y ~ x", "date", "city", estimator="two_stage_random")
    assert_allclose([found.params, found.bse], [alone.params, alone.bse / np.sqrt(2)])
    with pytest.raises(SimstudyError, match="several units"):
        fit(one, "y ~ x", "date", estimator="two_stage_fixed")


@pytest.mark.parametrize("design", ["symmetric", "unidirectional"])
def test_direct_correction_inverts_the_exact_bias(design):
    data = daily()
    plain = fit(data, "y ~ x + z", "date", design=design).params
    corrected = fit(data, "y ~ x + z", "date", design=design, estimator="bias_corrected").params
    assert_allclose(corrected + exact_bias(data, dict(corrected), "date", design).bias, plain)


TRENDING = generators.Composed(process(80, trend=5), {"x": 0.5}, events=generators.FixedTotal(1500))


def test_direct_correction_removes_overlap_bias():
    assert z_score(simulate(TRENDING, 300, "unidirectional").estimate, 0.5) > 20
    rows = simulate(TRENDING, 300, "unidirectional", "bias_corrected")
    assert z_score(rows.estimate, 0.5) < 3.5
    assert se_ratio(rows) == pytest.approx(1, abs=0.13)
    assert coverage(rows) > 0.91


def test_the_bootstrap_takes_off_the_bias_at_the_plain_estimate():
    data = TRENDING.exposures.calendar.columns
    at_truth = exact_bias(data, {"x": 0.5}, "date", "unidirectional")
    at_plain = exact_bias(data, dict(0.5 + at_truth.bias), "date", "unidirectional")
    first, second = at_truth.bias["x"], at_plain.bias["x"]
    rows = simulate(TRENDING, 300, "unidirectional", estimators.BootstrapCorrected(40))
    assert abs(first - second) < abs(first) / 3
    assert z_score(rows.estimate, 0.5 + first - second) < 3.5
    # The resamples also take their spread from the plain estimate.
    ratio = at_plain.std_error["x"] / at_truth.std_error["x"]
    assert se_ratio(rows) == pytest.approx(ratio, abs=0.13)


def test_corrections_keep_the_baseline_of_strata():
    data = daily(rate=np.repeat([40, 0.5], 150))
    data["x"] *= np.repeat([0.2, 3], 150)
    plain, direct, bootstrap = (
        fit(data, "y ~ x", "date", estimator=name)
        for name in ("conditional_logit", "bias_corrected", "bootstrap_corrected")
    )
    assert_allclose([direct.params, direct.bse], [plain.params, plain.bse])
    assert_allclose(bootstrap.bse, plain.bse, rtol=0.15)
    assert_allclose(bootstrap.params, plain.params, atol=0.3 * plain.bse["x"])
