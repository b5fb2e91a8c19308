"""Tests, intervals, diagnostics and stratified fits."""

import numpy as np
import pytest
from examples import daily
from likelihood.plain import dummy_glm
from numpy.testing import assert_allclose
from scipy.stats import chi2

from simstudy import SimstudyError, SimstudyWarning, estimators, fit, fit_by

DATA = daily(theta=5)
GLM = dummy_glm(DATA.y, DATA[["x", "z"]], DATA.stratum)


def test_wald_results_match_the_glm():
    found = fit(DATA, "y ~ x + z", "date", estimator="conditional_poisson")
    assert_allclose(found.conf_int(0.1), GLM.conf_int(0.1)[:2], atol=1e-6)
    assert_allclose(found.pvalues, GLM.pvalues[:2], rtol=1e-3)
    assert_allclose(found.cov_params(), GLM.cov_params()[:2, :2], rtol=1e-4)
    risks = found.relative_risks({"x": -10}).loc["x", ["rr_upper", "rr_lower"]]
    assert_allclose(risks, np.exp(-10 * GLM.conf_int()[0]), rtol=1e-4)


@pytest.mark.parametrize(
    ("formula", "terms", "offset"),
    [("y ~ x", ["x"], None), ("y ~ 1", [], None), ("y ~ offset(z)", [], DATA.z)],
)
def test_likelihood_ratios_are_differences_in_deviance(formula, terms, offset):
    full = fit(DATA, "y ~ x + z", "date")
    change = dummy_glm(DATA.y, DATA[terms], DATA.stratum, offset).deviance - GLM.deviance
    df = 2 - len(terms)
    assert full.lr_test(formula) == pytest.approx((change, df, chi2.sf(change, df)))
    scaled = change / (GLM.pearson_chi2 / GLM.df_resid)
    assert full.lr_test(formula, scaled=True).statistic == pytest.approx(scaled)


def test_a_smaller_formula_is_fitted_to_the_same_periods():
    full = fit(DATA, "y ~ x + lag(z, 3)", "date")
    later = DATA[3:].assign(before=DATA.z.shift(3))
    large, small = (fit(later, formula, "date") for formula in ("y ~ x + before", "y ~ x"))
    assert full.lr_test("y ~ x") == pytest.approx(large.lr_test(small))
    with pytest.raises(SimstudyError, match="different periods"):
        full.lr_test(fit(DATA, "y ~ x", "date"))


@pytest.mark.parametrize("other", ["y ~ I(x**2)", "y ~ x + z", "y ~ x + offset(z**2)"])
def test_models_that_are_not_nested_are_refused(other):
    with pytest.raises(SimstudyError, match="not nested"):
        fit(DATA, "y ~ x + z", "date").lr_test(other)


def test_a_test_on_overlapping_sets_is_called_approximate():
    with pytest.warns(SimstudyWarning, match="approximate"):
        fit(DATA, "y ~ x + z", "date", design="symmetric").lr_test("y ~ x")


def test_diagnostics_are_those_of_the_glm():
    found = fit(DATA.sample(frac=1, random_state=0), "y ~ x + z", "date").diagnostics()
    table, influence = found.table.loc[DATA.index], GLM.get_influence()
    assert_allclose(table.fitted, GLM.mu, rtol=1e-6)
    assert_allclose(table.pearson, GLM.resid_pearson, atol=1e-6)
    assert_allclose(table.deviance, GLM.resid_deviance, atol=1e-6)
    assert_allclose(table.leverage, influence.hat_matrix_diag, atol=1e-6)
    assert_allclose(table.baseline, GLM.model.exog[:, 2:] @ GLM.params[2:], atol=1e-6)
    assert_allclose(found.influence, influence.d_params[:, :2], atol=1e-7)
    residuals = GLM.resid_pearson - GLM.resid_pearson.mean()
    lag_7 = residuals[7:] @ residuals[:-7] / (residuals @ residuals)
    assert found.autocorrelation()[7] == pytest.approx(lag_7, abs=1e-6)


def test_the_symmetric_design_implies_a_running_mean():
    found = fit(DATA, "y ~ x", "date", design="adjacent_days")
    risk, y = np.exp(found.params["x"] * DATA.x.to_numpy()), DATA.y.to_numpy()
    windows = [[s for s in (t - 14, t, t + 14) if 0 <= s < len(y)] for t in range(len(y))]
    smooth = [sum(y[m] / risk[windows[m]].sum() for m in window) for window in windows]
    table = found.diagnostics().table
    assert_allclose(np.exp(table.baseline), smooth)
    assert DATA.x @ (y - table.fitted) == pytest.approx(0, abs=1e-5)


def test_a_time_series_baseline_holds_its_curve_of_time():
    found = fit(DATA, "y ~ x", "date", estimator="time_series")
    table = found.diagnostics().table
    assert_allclose(table.baseline, np.log(table.fitted) - found.params["x"] * DATA.x)
    gam = fit(DATA, "y ~ x", "date", estimator=estimators.StatsmodelsGLM(smooth={"period": 6}))
    with pytest.raises(SimstudyError, match="curve of time"):
        gam.diagnostics()


def test_the_plot_shows_the_chosen_influence():
    found = fit(DATA, "y ~ x + z", "date", design="semi_symmetric").diagnostics()
    assert_allclose(found.plot("z").axes[3].lines[0].get_ydata(), found.influence["z"])


def test_fit_by_fits_each_group_alone():
    data = daily(units=2)
    fits = fit_by(data, "y ~ x", "city", "date")
    for city, part in data.groupby("city"):
        estimate = dummy_glm(part.y, part.x, part.stratum).params[0]
        assert fits[city].params["x"] == pytest.approx(estimate, abs=1e-6)
    with pytest.raises(SimstudyError, match=r"Where city is c1.*no events"):
        fit_by(data.assign(y=data.y * (data.city == "c0")), "y ~ x", "city", "date")


@pytest.mark.parametrize("counts", [DATA.y / 3, DATA.y - 1])
def test_a_response_that_is_not_counts_is_refused(counts):
    with pytest.raises(SimstudyError, match="must be counts"):
        fit(DATA.assign(y=counts), "y ~ x", "date")
