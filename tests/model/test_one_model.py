"""A fit, a study, the exact bias and a comparison use the same rows and agree on the numbers."""

import numpy as np
import pandas as pd
import pytest
from examples import daily
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy import Method, Scenario, generators

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
ADJUSTMENTS = ["z", "lag(z, 2)", "ns(z, df=2)", "moving_average(z, 0, 2)", "factor(z > 0)"]
METHODS = [
    ("time_stratified", "conditional_poisson"),
    ("year_month", "conditional_logit"),
    ("symmetric", "conditional_logit"),
    ("unidirectional", "conditional_logit"),
    (None, "time_series"),
]


def drawn(seed):
    """A series with gaps, missing values and a day of no events in no people; and its terms."""
    rng = np.random.default_rng(seed)
    data = daily(int(rng.integers(200, 400)), 20, units=1 + seed % 3, seed=seed)
    data["pop"] = rng.uniform(900, 1100, len(data))
    places = rng.permutation(np.arange(1, len(data) - 1))
    data.loc[places[:4], "x"] = np.nan
    data.loc[places[4:8], "z"] = np.nan
    data.loc[places[8:11], "y"] = np.nan
    data.loc[places[11:13], ["y", "pop"]] = 0
    data = data.drop(places[13 : 13 + rng.integers(0, 20)]).reset_index(drop=True)
    offset = ["offset(log(pop))"] * (seed % 4 != 3)
    return data, " + ".join([rng.choice(ADJUSTMENTS), *offset])


def rows_of(batch):
    return np.unique(batch.sets.members)


@pytest.mark.parametrize("seed", range(20))
def test_a_fit_a_study_and_the_exact_bias_agree(seed, tmp_path):
    (data, adjust), (design, estimator) = drawn(seed), METHODS[seed % 5]
    fit = simstudy.fit(data, f"y ~ x + {adjust}", "date", "city", design, estimator)
    # With the counts as the baseline and no effect, the large-sample bias is the estimate.
    given = {"unit": "city", "adjust": adjust, "estimator": estimator}
    exact = simstudy.exact_bias(data, {"x": 0}, "date", design, "y", **given)
    source = generators.Table(data, "date", "city")
    generator = generators.Composed(source, {"x": 0}, generators.Column("y"))
    study = Scenario("one", generator, {"m": Method(design, estimator, f"x + {adjust}")})
    simstudy.run(study, replicates=1, output=tmp_path, n_jobs=1)
    (row,) = pd.read_parquet(tmp_path / "estimates").itertuples()
    assert_allclose([exact.bias["x"], row.expected_bias], fit.params["x"], rtol=1e-7)

    replicate = simstudy.rebuild(study, 0)
    batch = replicate.batch("m")
    assert_array_equal(rows_of(batch), rows_of(fit._batch))
    assert not data.iloc[rows_of(batch)][["x", "y"]].isna().any(axis=None)
    assert "offset" not in adjust or data["pop"].iloc[rows_of(batch)].min() > 0
    simulated = data.assign(y=np.where(data["y"].isna(), np.nan, batch.counts[0]))
    refit = simstudy.fit(simulated, f"y ~ x + {adjust}", "date", "city", design, estimator)
    assert_allclose(row.estimate, refit.params["x"], rtol=1e-7)
    assert_allclose(row.std_error, refit.bse["x"], rtol=1e-3)
    assert row.n_events == refit.n_events


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 3))])
def test_a_comparison_agrees_with_them(seed, tmp_path):
    data, adjust = drawn(seed)
    given = {"unit": "city", "adjust": adjust, "beta": 0.2, "replicates": 20, "n_jobs": 1}
    table = simstudy.compare(data, "date", "x", "y", **given, output=tmp_path).table
    replicate = simstudy.rebuild(tmp_path / "scenario.yaml", 0, cell={"beta": 0.2})
    stored = simstudy.summarize(tmp_path).query("beta == 0.2").set_index("method")
    table = table.set_index("method")
    assert_allclose(table["exact_bias"], stored["expected_bias"][table.index], atol=1e-8)

    fit = simstudy.fit(data, f"y ~ x + {adjust}", "date", "city")
    assert_array_equal(rows_of(replicate.batch("time_stratified")), rows_of(fit._batch))
    baseline = replicate.data["expected"].to_numpy() / np.exp(0.2 * data["x"])
    baseline[data["y"].isna()] = np.nan
    exact = simstudy.exact_bias(
        data, {"x": 0.2}, "date", None, baseline, unit="city", adjust=adjust
    )
    assert_allclose(table["exact_bias"]["time_stratified"], exact.bias["x"], atol=1e-8)


def test_each_route_refuses_events_where_there_are_no_people(tmp_path):
    data = daily().assign(pop=lambda d: np.where(d.index == 40, 0, 1000), y=lambda d: d.y + 1)
    offset, source = "offset(log(pop))", generators.Table(data, "date")
    generator = generators.Composed(source, {"x": 0}, generators.Column("y"))
    study = Scenario("one", generator, {"m": Method(formula=f"x + {offset}")})
    for route in (
        lambda: simstudy.fit(data, f"y ~ x + {offset}", "date"),
        lambda: simstudy.exact_bias(data, {"x": 0}, "date", baseline="y", adjust=offset),
        lambda: simstudy.run(study, replicates=1, output=tmp_path / "run", n_jobs=1),
        lambda: simstudy.compare(data, "date", "x", "y", adjust=offset, output=tmp_path / "c"),
    ):
        with pytest.raises(
            simstudy.SimstudyError, match=r"log.0. where there are events: 2003-02-10"
        ):
            route()
