"""QAIC, and methods that choose among candidates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from examples import daily, process
from numpy.testing import assert_allclose

import simstudy
from simstudy import Contrast, Method, generators
from simstudy.errors import SimstudyError
from simstudy.study.choosing import ChoosingAnalyser

RISE = {"rise": Contrast("x", 1, 0)}
AMONG = {"short": "x", "long": "x + lag(x, 9)"}
GENERATOR = generators.Composed(process(140), {"x": 0.1}, generators.Constant(20))


def choosing(by="qaic", among=None, **settings):
    among = among or {name: {"formula": formula} for name, formula in AMONG.items()}
    settings = {"estimator": "quasi_poisson", "estimands": RISE} | settings
    return Method(choose={"by": by, "among": among}, **settings)


def rows_of(method, block, generator=GENERATOR):
    streams = generators.Streams("choose", block)
    return pd.DataFrame(ChoosingAnalyser(method)(generator.generate(streams), streams).columns)


def by_statsmodels(by, glm):
    k = glm.df_model + 1
    if by == "pacf":
        return np.abs(sm.tsa.pacf(glm.resid_pearson, 30, method="ldb")[1:]).sum()
    price = {"qaic": 2 * glm.pearson_chi2 / glm.df_resid, "aic": 2, "bic": np.log(glm.nobs)}[by]
    return -2 * glm.llf + k * price


def test_qaic_is_that_of_the_glm_with_its_strata():
    data = daily(rate=20, units=2, theta=10).assign(size=lambda d: 1 + d.z**2)
    fit = simstudy.fit(data, "y ~ x + offset(log(size))", "date", "city")
    options = {"family": sm.families.Poisson(), "offset": np.log(data["size"])}
    assert_allclose(
        fit.qaic, by_statsmodels("qaic", smf.glm("y ~ x + stratum", data, **options).fit())
    )
    apart = sum(own.qaic for own in simstudy.fit_by(data, "y ~ x", "city", "date").values())
    assert_allclose(
        simstudy.fit(data, "y ~ x", "date", "city", None, "two_stage_fixed").qaic, apart
    )
    assert np.isnan(simstudy.fit(data, "y ~ x", "date", "city", "symmetric").qaic)


@pytest.mark.parametrize("by", ["qaic", "aic", "bic", "pacf"])
def test_the_best_on_the_shared_periods_is_reported(by):
    effect = {"x": 0.1, "lag(x, 9)": 0.03}
    generator = generators.Composed(process(140), effect, generators.Constant(20))
    rows = rows_of(choosing(by, design="full_stratum"), range(16), generator)
    block = generator.generate(generators.Streams("choose", range(16)))
    for r, row in rows.iterrows():
        data = block[r].to_frame().assign(before=lambda d: d.x.shift(9))[9:]
        formulas = "count ~ x", "count ~ x + before"
        fits = [smf.glm(formula, data, family=sm.families.Poisson()).fit() for formula in formulas]
        best = np.argmin([by_statsmodels(by, glm) for glm in fits])
        assert (row["extras.chose_short"], row["extras.chose_long"]) == (1 - best, best)
        assert_allclose(row.estimate, fits[best].params.iloc[1:].sum(), rtol=1e-4)
    assert 0 < rows["extras.chose_long"].mean() < 1
    assert "expected_bias" not in rows


def test_a_shorter_lag_gains_nothing_from_its_extra_periods():
    rows = rows_of(choosing("bic"), range(20))
    counts = GENERATOR.generate(generators.Streams("choose", range(20))).counts.to_counts()
    assert list(rows.n_events) == list(counts[:, 9:].sum(axis=1))
    assert rows["extras.chose_short"].mean() > 0.8


@pytest.mark.parametrize("by", ["qaic", "pacf"])
@pytest.mark.parametrize("redraw", [False, True])
def test_rows_are_the_same_however_a_run_is_split(by, redraw):
    generator = generators.Composed(process(140, redraw=redraw), {"x": 0.1}, generators.Constant(9))
    whole, *parts = (rows_of(choosing(by), b, generator) for b in (range(6), range(1), range(1, 6)))
    pd.testing.assert_frame_equal(whole, pd.concat(parts, ignore_index=True), check_exact=True)


def test_the_summary_says_how_often_each_won(tmp_path):
    scenario = simstudy.Scenario("s", GENERATOR, {"chosen": choosing("aic")})
    simstudy.run(scenario, replicates=30, output=tmp_path, n_jobs=1)
    row = simstudy.summarize(tmp_path).iloc[0]
    assert row.mean_chose_short + row.mean_chose_long == pytest.approx(1)
    assert 0.6 < row.mean_chose_short < 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "aicc"}, "Did you mean 'aic'"),
        ({"among": {"a": {"formul": "x"}}}, "candidate a: .*Did you mean 'formula'"),
        ({"among": {"a": Method(formula="x")}}, "as a dictionary"),
        ({"design": "symmetric"}, "candidate short: qaic needs a Poisson model with strata"),
        ({"among": {"a": {"formula": "weekday"}}}, "candidate a: .*does not contain x"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(SimstudyError, match=message):
        rows_of(choosing(**settings), range(1))
