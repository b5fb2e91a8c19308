"""Quasi-likelihood and sandwich variances: their formulas, and their coverage."""

import numpy as np
import pytest
from examples import coverage, daily, process, se_ratio, simulate
from likelihood.plain import dummy_glm, in_r
from numpy.testing import assert_allclose

from simstudy import Method, SimstudyError, SimstudyWarning, fit, generators
from simstudy.estimators import ConditionalLogit, ConditionalPoisson
from simstudy.generators import Streams
from simstudy.study.count_analyser import CountAnalyser


def robust(data, cluster, design=None):
    return fit(data, "y ~ x + z", "date", "city", design, ConditionalPoisson("robust", cluster))


@pytest.mark.parametrize(
    ("cluster", "column", "days", "units"),
    [("stratum", "stratum", 300, 1), ("auto", "stratum", 300, 1), ("unit", "city", 14, 50)],
)
def test_cluster_sandwiches_match_statsmodels(cluster, column, days, units):
    data = daily(days, 30, units, theta=3)
    options = {"groups": data[column].factorize()[0], "use_correction": False}
    glm = dummy_glm(data.y, data[["x", "z"]], data.stratum, cov_type="cluster", cov_kwds=options)
    assert_allclose(robust(data, cluster).cov_params(), glm.cov_params()[:2, :2], rtol=1e-4)


def test_the_sandwich_by_period_is_hc2():
    data = daily(theta=3)
    code = """m <- glm(y ~ x + z + stratum, poisson, d, control = list(epsilon = 1e-12))
        parts <- model.matrix(m) * (d$y - fitted(m)) / sqrt(1 - hatvalues(m))
        sqrt(diag(vcov(m) %*% crossprod(parts) %*% vcov(m)))[2:3]"""
    assert_allclose(robust(data, "period").bse, in_r(code, data), rtol=1e-4)


def test_windows_and_the_sandwich_by_event_match_clogit():
    data = daily(120, rate=2)
    code = """library(survival); day <- rep(seq_len(nrow(d)), d$y)
        e <- data.frame(id = rep(seq_along(day), each = 5), shift = c(0, -14, -7, 7, 14))
        e$row <- day[e$id] + e$shift; e <- e[e$row >= 1 & e$row <= nrow(d), ]
        e <- cbind(e, d[e$row, c("x", "z")])
        m <- clogit(shift == 0 ~ x + z + strata(id) + cluster(id), e, method = "breslow")
        c(coef(m), sqrt(diag(m$naive.var)), sqrt(diag(m$var)))"""
    model = fit(data, "y ~ x + z", "date", design="symmetric", estimator=ConditionalLogit())
    found = [*model.params, *model.bse, *robust(data, "event", "symmetric").bse]
    assert_allclose(found, in_r(code, data), rtol=2e-5)


def overdispersed(rate=10, periods=500, units=1, **sampler):
    events = generators.Overdispersed(**sampler or {"dispersion": 3})
    source = process(periods, units, sd=0, unit_sd=1, autocorrelation=0)
    return generators.Composed(source, {"x": 0.1}, generators.Constant(rate), events)


def check_honest(rows):
    assert se_ratio(rows) == pytest.approx(1, abs=0.1)
    assert coverage(rows) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("design", ["time_stratified", "full_stratum", "symmetric"])
def test_quasi_variances_cover_where_the_model_does_not(design):
    rows = simulate(overdispersed(50), 600, design, "quasi_poisson")
    check_honest(rows)
    assert rows.dispersion.mean() == pytest.approx(3, rel=0.04)
    assert coverage(rows.assign(std_error=rows.std_error / np.sqrt(rows.dispersion))) < 0.8


@pytest.mark.parametrize(
    ("design", "cluster", "rate"),
    [
        ("time_stratified", "stratum", 10),
        ("time_stratified", "period", 10),
        ("full_stratum", "auto", 10),
        ("symmetric", "period", 10),
        ("semi_symmetric", "period", 3),
    ],
)
def test_sandwiches_cover_under_overdispersion(design, cluster, rate):
    check_honest(simulate(overdispersed(rate), 500, design, ConditionalPoisson("robust", cluster)))


@pytest.mark.parametrize("design", ["time_stratified", "symmetric"])
def test_with_sparse_counts_the_sandwich_holds_up_and_the_dispersion_falls_short(design):
    generator = overdispersed(0.15, 2000)
    assert se_ratio(simulate(generator, 500, design, "robust_poisson")) == pytest.approx(1, abs=0.1)
    assert simulate(generator, 20, design, "quasi_poisson").dispersion.mean() < 2.2


def test_the_sandwich_by_unit_covers_under_autocorrelation():
    source = process(28, 80, sd=0, unit_sd=1, autocorrelation=0.8)
    events = generators.Autocorrelated(sd=0.4, autocorrelation=0.8)
    generator = generators.Composed(source, {"x": 0}, generators.Constant(20), events)
    check_honest(simulate(generator, 400, "full_stratum", ConditionalPoisson("robust", "unit")))
    assert coverage(simulate(generator, 200, "full_stratum", "quasi_poisson")) < 0.85


def test_the_sandwich_by_event_covers_with_individual_exposures():
    source = process(20, 150, sd=0, unit_sd=1, autocorrelation=0)
    generator = generators.Composed(source, {"x": 0.3}, events=generators.OnePerUnit())
    check_honest(simulate(generator, 400, "full_stratum", ConditionalLogit("robust", "event")))


def test_too_few_clusters_are_refused_or_reported():
    with pytest.raises(SimstudyError, match="more clusters than the model"):
        robust(daily(units=2), "unit")
    with pytest.warns(SimstudyWarning, match="only 5"):
        robust(daily(60, units=5), "unit")
    with pytest.raises(SimstudyError, match="not independent"):
        robust(daily(), "stratum", "symmetric")


@pytest.mark.parametrize("design", ["symmetric", "semi_symmetric", "time_stratified"])
@pytest.mark.parametrize("variance", [("robust", "period"), ("robust", "event"), ("quasi",)])
@pytest.mark.parametrize("exposures", ["fixed", "redrawn", "permuted"])
def test_a_variance_does_not_depend_on_its_block(design, variance, exposures):
    if (design, variance) == ("semi_symmetric", ("quasi",)):
        design = "unidirectional"
    source = process(120, redraw=exposures == "redrawn")
    source = generators.Permuted(source, "x") if exposures == "permuted" else source
    generator = generators.Composed(source, {"x": 0.2}, generators.Constant(0.5))
    analyser, streams = (
        CountAnalyser(Method(design, ConditionalPoisson(*variance))),
        Streams("a", range(4)),
    )
    together = analyser(generator.generate(streams), streams).columns["std_error"]
    alone = [
        analyser(generator.generate(one), one).columns["std_error"][0]
        for one in map(streams.__getitem__, range(4))
    ]
    assert np.isfinite(together).all() and together.tolist() == alone


def test_the_quasi_variance_on_windows_counts_each_window_by_one_over_its_size():
    data = daily(120, rate=0.4)
    found = fit(data, "y ~ x + z", "date", design="symmetric", estimator="quasi_poisson")
    y, rate = data.y.to_numpy(), np.exp(data[["x", "z"]] @ found.params).to_numpy()
    chi_square, df_resid = 0.0, -2.0
    for day in range(120):
        window = [t for t in range(day - 14, day + 15, 7) if 0 <= t < 120]
        if y[window].sum():
            fitted = y[window].sum() * rate[window] / rate[window].sum()
            chi_square += ((y[window] - fitted) ** 2 / fitted).mean()
            df_resid += 1 - 1 / len(window)
    assert_allclose([found.df_resid, found.dispersion], [df_resid, chi_square / df_resid])


@pytest.mark.parametrize(("formula", "enough"), [("y ~ x", 50), ("y ~ x + z + x:z", 60)])
def test_a_sandwich_needs_fifty_clusters_and_twenty_for_each_term(formula, enough, recwarn):
    def std_error(units, cluster):
        estimator = ConditionalPoisson("robust", cluster)
        return fit(daily(6, units=units), formula, "date", "city", "full_stratum", estimator).bse

    assert std_error(enough, "auto").equals(std_error(enough, "stratum"))
    assert std_error(enough - 1, "auto").equals(std_error(enough - 1, "period"))
    assert not [warning for warning in recwarn if "sandwich" in str(warning.message)]
    with pytest.warns(SimstudyWarning, match=f"only {enough - 1} of them"):
        std_error(enough - 1, "unit")


@pytest.mark.parametrize("cluster", ["period", "event"])
def test_sandwiches_on_large_strata_match_dense_algebra(cluster):
    data = daily(200, units=2, theta=3)
    estimator = ConditionalPoisson("robust", cluster)
    found = fit(data, "y ~ x + z", "date", "city", "full_stratum", estimator)
    x, y = data[["x", "z"]], data.y.to_numpy()
    risk = np.exp(x @ found.params)
    share = (risk / risk.groupby(data.city).transform("sum")).to_numpy()
    fitted = share * data.groupby("city").y.transform("sum").to_numpy()
    deviation = (x - x.mul(share, axis=0).groupby(data.city).transform("sum")).to_numpy()
    pull = deviation @ np.linalg.inv(deviation.T * fitted @ deviation)
    leverage = share + fitted * (pull * deviation).sum(axis=1)
    variance = (y - fitted) ** 2 / (1 - leverage) if cluster == "period" else y
    assert_allclose(found.cov_params(), pull.T * variance @ pull, rtol=1e-4)
