"""Contrasts of one fit, against algebra on its coefficients and against statsmodels."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import daily
from statsmodels.genmod.families import Poisson
from statsmodels.stats.meta_analysis import combine_effects

import simstudy
from simstudy import estimators
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.model.contrast import Contrast
from simstudy.model.estimands import as_estimands

ONE, THREE = daily(), daily(units=3)


def fit(terms, data=ONE, **options):
    return simstudy.fit(data, f"y ~ {terms}", "date", "city", **options)


def check(table, result, *rows, rtol=1e-9):
    """Each row c is by term."""
    c = pd.DataFrame(rows).fillna(0)
    covariance = result.cov_params().loc[c.columns, c.columns]
    np.testing.assert_allclose(table.estimate, c @ result.params[c.columns], rtol)
    np.testing.assert_allclose(table.std_error**2, np.diag(c @ covariance @ c.T), rtol)


@pytest.mark.filterwarnings("error::simstudy.SimstudyWarning")
def test_a_curve_has_a_row_for_each_value():
    result = fit("x + I(x^2) + z")
    table = result.contrast("x", at=[-1, 0.5, 2], versus=0.5, alpha=0.1)
    check(table, result, *({"x": v - 0.5, "I(x^2)": v * v - 0.25} for v in (-1, 0.5, 2)))
    assert table.loc[1, ["estimate", "std_error", "lower", "upper"]].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(table.lower, np.exp(table.estimate - 1.6448536 * table.std_error))
    assert "averaged_over" not in table


@pytest.mark.parametrize(
    ("lags", "weights"),
    [
        (None, (1, 1, 1)),
        (0, (1, 0, 0)),
        (3, (0, 0, 0.25)),
        ((1, 2), (0, 1, 0.25)),
        ((3, 9), (0, 0, 0.75)),
    ],
)
@pytest.mark.filterwarnings("ignore:The formula has x only at")
def test_lags_say_when_the_exposure_is_raised(lags, weights):
    names = ["x", "lag(x, 1)", "moving_average(x, 2, 5)"]
    result = fit(" + ".join(names))
    check(result.contrast("x", 1, 0, lags), result, dict(zip(names, weights, strict=True)))


def test_a_history_is_not_a_sum_of_single_lags():
    result = fit("I((x > 0.5) * (lag(x, 1) > 0.5)) + x")
    check(result.contrast("x", 1, 0), result, dict.fromkeys(result.params.index, 1))
    check(result.contrast("x", 1, 0, lags=0), result, {"x": 1})


@pytest.mark.parametrize(
    "terms", ["poly(x, 2)", "scale(x) + I(center(x)^2)", "bs(x, degree=2, df=2)"]
)
def test_the_same_model_in_any_spelling_gives_the_same_contrast(terms):
    ours, plain = (fit(each).contrast("x", [-1, 2], 0.3) for each in (terms, "x + I(x^2)"))
    pd.testing.assert_frame_equal(ours, plain, rtol=1e-5)


def test_a_spline_matches_statsmodels_with_stratum_dummies():
    model = smf.glm("y ~ bs(x, df=5) + z + stratum", ONE, family=Poisson()).fit()
    rates = model.predict(ONE.iloc[[0, 0]].assign(x=[1.5, -1]))
    table = fit("bs(x, df=5) + z").contrast("x", 1.5, -1)
    assert table.relative_risk[0] == pytest.approx(rates.iloc[0] / rates.iloc[1], rel=1e-6)


def test_a_column_of_whole_numbers_takes_any_value():
    result = fit("x", ONE.assign(x=(10 * ONE.x).astype(int)))
    check(result.contrast("x", 2.5, 0.25), result, {"x": 2.25})


def test_a_factor_and_an_offset_are_part_of_the_contrast():
    data = ONE.assign(level=np.digitize(ONE.x, [-0.5, 0.5]))
    result = fit("C(level)", data)
    check(
        result.contrast("level", 2, 1), result, dict(zip(result.params.index, (-1, 1), strict=True))
    )
    assert len(result.curves("level", 0).exposure_response) == 3
    shifted, plain = (fit(each).contrast("x", 1, 0) for each in ("x + offset(0.1 * x)", "x"))
    pd.testing.assert_frame_equal(shifted, plain, rtol=1e-5)


def test_an_interaction_is_fixed_or_averaged_over_and_the_output_says_so():
    result = fit("x * z")
    check(result.contrast("x", 2, 0, where={"z": 1.5}), result, {"x": 2, "x:z": 3})
    with pytest.warns(SimstudyWarning, match="depends on z, so it is averaged"):
        table = result.contrast("x", 2, 0)
    check(table, result, {"x": 2, "x:z": 2 * ONE.z.mean()})
    assert table.averaged_over[0] == "z"


def test_where_chooses_a_level():
    result = fit("x:city", THREE)
    check(result.contrast("x", 1, 0, where={"city": "c1"}), result, {result.params.index[1]: 1})
    with pytest.raises(SimstudyError, match="Did you mean 'c1'"):
        result.contrast("x", 1, 0, where={"city": "C1"})


@pytest.mark.filterwarnings("ignore:No estimate for")
@pytest.mark.parametrize(
    "estimator", ["quasi_poisson", "robust_logit", "negative_binomial", "statsmodels_glm"]
)
def test_aliased_columns_do_not_spoil_an_estimable_contrast(estimator):
    aliased = fit("poly(x, 2) + ns(x, df=2) + C(month) + z", estimator=estimator)
    plain = fit("ns(x, df=2) + I(x^2) + z", estimator=estimator)
    ours, theirs = (each.contrast("x", [-1, 2], 0) for each in (aliased, plain))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:No estimate for")
def test_a_contrast_that_the_sets_absorb_is_refused():
    data = THREE.assign(x=THREE.x.where(THREE.city != "c2", 1.0))
    result = fit("x:city", data)
    assert np.isfinite(result.contrast("x", 1, 0, where={"city": "c0"}).estimate[0])
    with pytest.raises(SimstudyError, match=r"Cannot estimate the contrast at 1, .* aliased"):
        result.contrast("x", 1, 0, where={"city": "c2"})


@pytest.mark.filterwarnings("error:.*(averaged|interact)")
@pytest.mark.parametrize("terms", ["x + I(x^2)", "ns(x, df=3, per_unit=True)"])
@pytest.mark.parametrize("pooling", ["fixed", "random"])
def test_pooling_uses_each_units_own_contrast_and_variance(terms, pooling):
    rng, slope = np.random.default_rng(1), THREE.city.map({"c0": 0, "c1": 0.2, "c2": 0.4})
    data = THREE.assign(y=rng.poisson(5 * np.exp(slope * THREE.x)))
    fits = simstudy.fit_by(data, f"y ~ {terms}", "city", "date").values()
    apart = pd.concat([each.contrast("x", 2, -1) for each in fits])
    meta = combine_effects(apart.estimate.to_numpy(), apart.std_error.to_numpy() ** 2, "dl")
    result = fit(terms, data, estimator=estimators.TwoStage(pooling=pooling))
    table, kind = result.contrast("x", [2, -1], -1), f"{pooling[0]}e"
    assert table.estimate.tolist() == pytest.approx([getattr(meta, f"mean_effect_{kind}"), 0])
    assert table.std_error.tolist() == pytest.approx([getattr(meta, f"sd_eff_w_{kind}"), 0])
    one = result.contrast("x", 2, -1, where={"city": "c1"})
    assert one.estimate[0] == pytest.approx(apart.estimate.iloc[1])


def test_surprises_draw_a_warning():
    with pytest.warns(SimstudyWarning, match="extrapolated: x runs from .* leaves out 40"):
        fit("ns(x, df=2)").contrast("x", [1, 40], 0)
    with pytest.warns(SimstudyWarning, match="leaves out 2"):
        fit("x", ONE.assign(y=ONE.y.where(ONE.x < 1))).contrast("x", 2, 0)
    shifted = THREE.assign(x=THREE.x + 10 * (THREE.city == "c0"))
    with pytest.warns(SimstudyWarning, match="extrapolated in 1 of 3 units"):
        fit("x", shifted, estimator="two_stage_fixed").contrast("x", 1, 0)
    with pytest.warns(SimstudyWarning, match="does not interact with city"):
        fit("x", THREE).contrast("x", 1, 0, where={"city": "c0"})
    with pytest.warns(SimstudyWarning, match="the same at -1 as at 0"):
        assert fit("pmax(x - 1, 0)").contrast("x", -1, 0).estimate[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("z", 1, 0), "does not contain z"),
        (("w", 1, 0), "Unknown column 'w'"),
        (("x", 1, 0, 2), "only at lags 0 to 1"),
        (("x", -20, 0), "missing or infinite when x is -20"),
        (("x", 1, -10), "With x at -10: .* infinite"),
        (("x", 1, 0, None, {"x": 1}), "x is the exposure"),
        (("x", 1, 0, None, {"z": "high"}), "needs a number for z"),
        (("x", 1, 0, None, {"town": 1}), "Unknown column 'town'"),
        (("x", [], 0), "at is empty"),
        (("x", np.nan, 0), "at must be a number"),
        (("x", 1, 0, (3, 1)), "first and last"),
        (("x", 1, 0, [0, 1, 2]), "first and last"),
    ],
)
def test_a_contrast_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(SimstudyError, match=message):
        fit("log(x + 10) + lag(x, 1)").contrast(*arguments)


def test_stored_names():
    settings = {"exposure": "x", "versus": 20}
    given = {"heat": 30, "cold": [-10, -0.0], "all": {"from": 0.1, "to": 0.3, "by": 0.1}}
    contrasts = as_estimands({name: settings | {"at": at} for name, at in given.items()})
    terms = [term for name, contrast in contrasts.items() for term in contrast.terms(name)]
    assert terms == ["heat", "cold[-10]", "cold[0]", "all[0.1]", "all[0.2]", "all[0.3]"]
    with pytest.raises(SimstudyError, match=r"cold\[1\] is given twice"):
        as_estimands({"cold": Contrast("x", [1, 1.0], 0)})
    with pytest.raises(SimstudyError, match="estimand heat: Unknown setting 'lag'"):
        as_estimands({"heat": settings | {"at": 1, "lag": 2}})


def test_the_surface_adds_up_to_the_overall_curve():
    result = pickle.loads(pickle.dumps(fit("crossbasis(ns(x, df=2), lag=4, degree=2)")))
    curves = result.curves("x", versus=0, at=[-1, 2])
    total = curves.surface.groupby("at").estimate.sum()
    np.testing.assert_allclose(total, curves.exposure_response.estimate, atol=1e-12)
    row = curves.lag_response.query("at == 2 and lag == 3")
    assert row.std_error.item() == pytest.approx(result.contrast("x", 2, 0, lags=3).std_error[0])
    assert len(curves.plot().axes) == 4
    assert len(fit("x").curves("x", 0).plot().axes) == 1


def test_the_command(cli, tmp_path):
    ONE.to_csv("one.csv", index=False)
    terms = "x * z + lag(x, 1)"
    command = ["fit", "one.csv", "--time", "date", "--formula", f"y ~ {terms}"]
    contrast = ["--contrast", "x", "--at", "-1,2", "--versus", "0.5"]
    _, out, _ = cli(*command, *contrast, "--lags", "0,1", "--where", "z=1", "--format", "csv")
    expected = fit(terms).contrast("x", [-1, 2], 0.5, (0, 1), {"z": 1})
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)
    for wrong, message in [
        (["--at", "1"], "--at needs --contrast"),
        (["--contrast", "x", "--at", "1"], "needs --at and --versus"),
        ([*contrast, "--lags", "one"], "--lags takes"),
    ]:
        code, _, error = cli(*command, *wrong)
        assert code == 2 and message in error


def test_the_command_says_what_it_averaged_over_and_draws(cli, tmp_path):
    ONE.to_csv("one.csv", index=False)
    contrast = ["--contrast", "x", "--at=-1:2:1", "--versus", "0", "--plot", "curves.png"]
    code, out, _ = cli("fit", "one.csv", "--time", "date", "--formula", "y ~ x * z", *contrast)
    assert code == 0 and "Averaged over z." in out and "Daily series" in out
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_lags_that_run_past_the_formula_draw_a_warning():
    with pytest.warns(SimstudyWarning, match="over lags 1 to 9 is that over 1 to 2"):
        fit("crossbasis(x, lag=2)").contrast("x", 1, 0, lags=(1, 9))


@pytest.mark.parametrize("per", [2, {"x": 2}])
def test_a_linear_crossbasis_is_summarised_by_its_total(per):
    result = fit("crossbasis(x, lag=2) + z")
    row, risk = result.summary(per).table.iloc[0], np.exp(2 * result.params[:3].sum())
    assert row["term"] == "x, lags 0 to 2"
    assert row["SE"] ** 2 == pytest.approx(result.cov_params().iloc[:3, :3].sum().sum())
    assert row["relative risk (95% CI)"].startswith(f"{risk:.4f}")


@pytest.mark.parametrize("terms", ["crossbasis(pmax(x, 0), lag=2)", "crossbasis(x, lag=2):z"])
def test_any_other_crossbasis_points_to_contrasts(terms):
    summary = fit(terms).summary(2)
    assert summary.table.empty and "--contrast" in summary.notes[0]


@pytest.mark.parametrize(("exposure", "unit", "per"), [("x", 1, 2), ("I(x / 10)", 10, 1)])
def test_an_exposures_increment_is_only_for_coefficients_in_its_units(exposure, unit, per):
    result = fit(f"crossbasis({exposure}, lag=2)")
    assert result.to_frame({"x": 2})["per"].tolist() == [per] * 3
    shown = result.summary({"x": 2}).table["relative risk (95% CI)"][0]
    assert shown.startswith(f"{np.exp(2 / unit * result.params.sum()):.4f}")


def test_the_advice_on_increments_names_the_exposure():
    with pytest.warns(SimstudyWarning, match='--per "x=10"'):
        fit("crossbasis(x, lag=2) + I(z > 0)").summary(10)


def test_a_lead_is_no_part_of_the_total():
    result = fit("crossbasis(x, lag=2) + lead(x, 1)")
    row = result.summary().table.iloc[0]
    assert row["term"] == "x, lags 0 to 2"
    assert row["estimate"] == pytest.approx(result.params[:3].sum())
    with pytest.warns(SimstudyWarning, match="leads included"):
        result.contrast("x", 1, 0)


@pytest.mark.parametrize("month", [1, 7])
def test_where_chooses_a_groups_own_threshold(month):
    result = fit("pmax(x - ave(x, month), 0)")
    threshold = ONE["x"][ONE["date"].dt.month == month].mean()
    table = result.contrast("x", 2, -2, where={"month": month})
    check(table, result, {result.params.index[0]: 2 - threshold})


@pytest.mark.parametrize(("position", "after"), [(0, 0), (-1, 1)])
def test_where_fixes_a_date(position, after):
    dates = ONE["date"].sort_values()
    result = fit(f"x + I(x * (date > '{dates.iloc[100]:%Y-%m-%d}'))")
    table = result.contrast("x", 1, 0, where={"date": f"{dates.iloc[position]:%Y-%m-%d}"})
    check(table, result, dict(zip(result.params.index, [1, after], strict=True)))
    with pytest.raises(SimstudyError, match="needs a date"):
        result.contrast("x", 1, 0, where={"date": "1999"})


def test_units_that_say_nothing_of_a_contrast_are_counted():
    data = THREE.assign(x=THREE["x"] + 2 * (THREE["city"] == THREE["city"].iloc[0]))
    result = fit("pmax(x - ave(x, city), 0)", data, estimator="two_stage_fixed")
    with pytest.warns(SimstudyWarning, match="leaves out 1 of 3 units.* same at 1 as at -1"):
        result.contrast("x", [1, 3], -1)
