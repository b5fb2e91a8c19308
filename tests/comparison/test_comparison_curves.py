import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.api import families

import simstudy

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def city():
    """Deaths follow a parabola of temperature that is lowest at 18, over lags 0 to 2."""
    rng, dates = np.random.default_rng(3), pd.date_range("2020-01-01", periods=500)
    winter = np.cos(2 * np.pi * np.arange(500) / 365.25)
    temp = pd.Series(15 - 7 * winter + rng.normal(0, 4, 500))
    effect = (0.001 * (temp - 18) ** 2).rolling(3, min_periods=1).mean()
    deaths = rng.poisson(2000 * np.exp(0.2 * winter + effect))
    return pd.DataFrame({"date": dates, "temp": temp, "deaths": deaths})


@pytest.mark.usefixtures("no_report")
def test_exact_bias_is_that_of_a_glm_of_the_expected_counts(city):
    options = {"at": [0, 30], "versus": 18, "replicates": 200, "n_jobs": 1}
    result = simstudy.compare(city, "date", "poly(temp, 2)", "deaths", **options)
    table = result.table.set_index(["method", "term"])
    scenario = result.output / "scenario.yaml"
    data = simstudy.rebuild(scenario, 0, beta=1).data
    data["stratum"] = data.date.dt.strftime("%Y %m %a")
    fit = smf.glm("expected ~ temp + I(temp ** 2) + stratum", data, family=families.Poisson()).fit()
    for at in options["at"]:
        row = table.loc["time_stratified", f"temp[{at}]"]
        found = fit.params[["temp", "I(temp ** 2)"]] @ [at - 18, at**2 - 18**2]
        assert row.true_value + row.exact_bias == pytest.approx(found, rel=1e-6)
    assert (abs(table.bias - table.exact_bias) < 4 * table.bias_mcse).all()
    assert (abs(table.empirical_se - table.exact_se) < 4 * table.empirical_se_mcse).all()
    stored = simstudy.summarize(result.output).set_index(["method", "term"])
    assert (stored[stored.beta == 0].true_value == 0).all()
    assert stored[stored.beta == 1].true_value[table.index].tolist() == pytest.approx(
        table.true_value.tolist(), rel=1e-6
    )
    curves = result.curves.query("baseline == 'mixed' and beta == 1").set_index(["method", "at"])
    assert curves.bias["symmetric", 30] == table.exact_bias["symmetric", "temp[30]"]


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.usefixtures("no_report")
def test_a_surface_is_learnt_and_judged_at_its_extremes_by_default(city):
    exposure = "crossbasis(poly(temp, 2), lag=2)"
    result = simstudy.compare(city, "date", exposure, "deaths", replicates=2)
    low, high = np.percentile(city.temp[2:], [1, 99]).round(1)
    best = result.table[result.table.method == result.table.method[0]]
    assert best.term.tolist() == [f"temp[{low:g}]", f"temp[{high:g}]"]
    assert float(result.fit_command.split()[-1]) == pytest.approx(18, abs=1)
    truth = 0.001 * (np.array([low, high]) - 18) ** 2
    assert best.true_value.tolist() == pytest.approx(truth, abs=0.025)
    assert all(len(line) <= 100 or line.startswith("  ") for line in str(result).splitlines())


def test_two_files_lead_to_a_page_and_a_fit_of_the_same_contrasts(cli, city):
    city[["date", "temp"]].to_csv("weather.csv", index=False)
    city[["date", "deaths"]].drop(100).to_csv("deaths.csv", index=False)
    code, table, said = cli(
        *("compare", "weather.csv", "--time", "date", "--counts", "deaths.csv"),
        *("--absent", "missing", "--count", "deaths", "--at", "-2,30", "--versus", 18, "--lags", 1),
        *("--exposure", "crossbasis(poly(temp, 2), lag=2)"),
        *("--replicates", 3, "--output", "out", "--format", "csv"),
    )
    assert code == 0, said
    table = pd.read_csv(io.StringIO(table))
    assert table.true_value[:2].tolist() == pytest.approx([0.4 / 3, 0.144 / 3], abs=0.02)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.partition("<table")[0].count("<img") == table.method.nunique()
    assert "at temp -2 against 18, at lag 1" in page
    assert cli("run", "scenario=out/scenario.yaml", "output=out")[2].count("0 new fits")
    printed = said[said.index("simstudy fit") :].split("\n\n")[0].replace("\\\n", "")
    fitted = pd.read_csv(io.StringIO(cli(*shlex.split(printed)[1:], "--format", "csv")[1]))
    assert fitted.estimate.tolist() == pytest.approx([0.4 / 3, 0.144 / 3], abs=0.03)


@pytest.mark.usefixtures("no_report")
def test_without_counts_the_curve_is_flat_and_the_season_still_biases(city):
    result = simstudy.compare(city, "date", "ns(temp, df=3)", events=1e5, replicates=2)
    assert (result.table.true_value == 0).all()
    assert set(result.table.query("method == 'full_stratum'").verdict) == {"biased"}


@pytest.mark.usefixtures("no_report")
def test_the_flat_part_of_a_threshold_is_left_out(city):
    with pytest.warns(simstudy.SimstudyWarning, match="at 5 against 18 is 1 whatever"):
        result = simstudy.compare(
            city, "date", "pmax(temp - 20, 0)", "deaths", at=[5, 28], versus=18, replicates=2
        )
    assert set(result.table.term) == {"temp[28]"}


@pytest.mark.usefixtures("no_report")
def test_a_stated_slope_keeps_its_meaning_in_a_contrast(city):
    result = simstudy.compare(
        city, "date", "temp", "deaths", beta=0.01, at=30, versus=10, replicates=2
    )
    assert result.table.true_value.tolist() == pytest.approx([0.2] * len(result.table))


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.usefixtures("no_report")
def test_summers_alone_can_be_compared(public_data):
    data = simstudy.read_series(public_data / "chicagoNMMAPS.rda", "date")
    summers = data[data.month.between(6, 9) & (data.year > 1994)]
    exposure = "crossbasis(ns(temp, df=3), lag=3)"
    result = simstudy.compare(summers, "date", exposure, "death", at=30, versus=22, replicates=200)
    table = result.table
    assert not result.left_out and (abs(table.bias - table.exact_bias) < 4 * table.bias_mcse).all()


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relative_risk": 1.1}, "no one relative risk"),
        ({"adjust": "lag(temp, 3)"}, "in both the exposure and the confounders"),
        ({"at": 18, "versus": 18}, "Choose other values"),
        ({"lags": 5}, "lag"),
        ({"count": None, "minimum": True}, "no minimum"),
        ({"estimands": {"m": {"minimum": "deaths"}}}, "must be of the exposure"),
        ({"estimands": {"temp": {"minimum": "temp"}}, "at": 5}, "Rename the estimand temp"),
        ({"count": None, "beta": 1}, "Name the counts"),
        ({"exposure": "temp + I(temp ** 2)"}, "must be one term"),
    ],
)
def test_a_curve_that_cannot_be_judged_is_refused(city, options, message):
    given = {"exposure": "ns(temp, df=3)", "count": "deaths"} | options
    with pytest.raises(simstudy.SimstudyError, match=message):
        simstudy.compare(city.head(200), "date", **given)


@pytest.mark.usefixtures("no_report")
def test_an_implausible_effect_draws_a_warning_that_says_what_beta_is(city):
    with pytest.warns(simstudy.SimstudyWarning, match=r"is 12\.2 at temp 25 .* rise of 1 in pmax"):
        simstudy.compare(
            city, "date", "pmax(temp - 20, 0)", beta=0.5, at=25, versus=20, replicates=2
        )


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("shape", ["", ", breaks=c()"])
def test_a_linear_crossbasis_has_one_relative_risk(city, shape):
    exposure = f"crossbasis(temp, lag=3{shape})"
    result = simstudy.compare(city, "date", exposure, relative_risk=1.01, per=10, replicates=2)
    assert result.table.term.nunique() == 1
    assert result.table.true_relative_risk.to_numpy() == pytest.approx(1.01)
    stored = simstudy.summarize(result.output).query("beta == 1")
    assert stored.true_value.to_numpy() == pytest.approx(np.log(1.01))


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.usefixtures("no_report")
def test_beta_scales_a_basis_even_of_one_column(city):
    exposure = "crossbasis(pmax(temp - 20, 0), lag=2, breaks=c())"
    whole, half = (
        simstudy.compare(
            city, "date", exposure, "deaths", beta=beta, at=28, versus=20, replicates=2
        ).table.true_value[0]
        for beta in (None, 0.5)
    )
    assert half == pytest.approx(whole / 2) and whole > 0


@pytest.mark.usefixtures("no_report")
def test_with_units_it_says_what_is_shared_and_what_is_averaged(city):
    data = pd.concat([city.assign(town="a"), city.assign(town="b", temp=city.temp + 3)])
    exposure = "ns(temp, df=2, per_unit=TRUE)"
    result = simstudy.compare(data, "date", exposure, unit="town", at=25, versus=18, replicates=2)
    said = " ".join(str(result).split())
    assert "averaged over the units" in said and "two_stage_time_series" in said


def test_designs_can_be_judged_on_the_minimum_and_the_attributable_fraction(cli, city):
    city.to_csv("city.csv", index=False)
    code, table, said = cli(
        *("compare", "city.csv", "--time", "date", "--count", "deaths"),
        *("--exposure", "poly(temp, 2)", "--minimum", "--attributable", "below"),
        *("--replicates", 20, "--n-jobs", 1, "--output", "out", "--format", "csv"),
    )
    assert code == 0, said
    table = pd.read_csv(io.StringIO(table)).set_index(["term", "method"])
    data = simstudy.rebuild("out/scenario.yaml", 0).data
    data["stratum"] = data.date.dt.strftime("%Y %m %a")
    fit = smf.glm("expected ~ temp + I(temp ** 2) + stratum", data, family=families.Poisson()).fit()
    slope, bend = fit.params[["temp", "I(temp ** 2)"]]
    lowest = -slope / (2 * bend)
    excess = bend * np.minimum(data.temp - lowest, 0) ** 2
    limits = table.true_value + table.exact_bias
    assert limits["minimum", "time_stratified"] == pytest.approx(lowest, abs=1e-3)
    fraction = np.average(-np.expm1(-excess), weights=data.expected)
    assert limits["attributable", "time_stratified"] == pytest.approx(fraction, rel=1e-3)
    assert table.verdict["minimum", "full_stratum"] == "biased"
    assert "true temp of lowest risk" in Path("out/report.html").read_text(encoding="utf-8").lower()
    printed = said[said.index("simstudy fit") :].split("\n\n")[0].replace("\\\n", "")
    fitted = pd.read_csv(io.StringIO(cli(*shlex.split(printed)[1:], "--format", "csv")[1]))
    assert fitted.estimate[0] == pytest.approx(table.true_value["minimum"].iloc[0], abs=0.5)
