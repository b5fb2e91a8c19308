"""Fits that would look right and be wrong."""

from dataclasses import replace

import numpy as np
import pytest
from examples import daily, process, simulate

import simstudy
from simstudy import estimators, generators
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.study.count_analyser import CountAnalyser

DATA = daily().assign(people=np.random.default_rng(3).integers(500, 1500, 300))


def fit(terms, data=DATA, **options):
    return simstudy.fit(data, f"y ~ {terms}", "date", **options)


@pytest.mark.parametrize(
    "terms", ["y", "x + I(Y > 3)", "moving_average(y, 0, 2)", "x + offset(log(y + 1))"]
)
def test_the_response_is_not_a_term(terms):
    with pytest.raises(SimstudyError, match="cannot explain themselves"):
        fit(terms)


def test_the_response_may_be_lagged():
    assert (fit("lag(y, 1) + moving_average(y, 2, 4)").status == "ok").all()


@pytest.mark.parametrize("estimator", ["quasi_poisson", "conditional_logit", "negative_binomial"])
@pytest.mark.parametrize("divisor", [1, 100])
def test_an_unlogged_offset_is_refused(estimator, divisor):
    with pytest.raises(SimstudyError, match=r"did you mean offset\(log\(people\)\)"):
        fit("x + offset(people)", DATA.assign(people=DATA.people / divisor), estimator=estimator)


def test_an_unlogged_offset_is_refused_before_a_run():
    generator, streams = (
        generators.Composed(process(), {"x": 0.1}),
        generators.Streams("", range(1)),
    )
    analyser = CountAnalyser(simstudy.Method(formula="x + offset(day)"))
    with pytest.raises(SimstudyError, match=r"offset\(log\(day\)\)"):
        analyser(generator.generate(streams), streams, strict=True)


def test_an_offset_that_barely_varies_draws_a_warning_and_a_true_log_none(recwarn):
    assert fit("x + offset(5 * x)").params["x"] == pytest.approx(fit("x").params["x"] - 5)
    fit("x + offset(size)", DATA.assign(size=np.log(DATA.people)))
    assert not recwarn.list
    with pytest.warns(SimstudyWarning, match="log scale"):
        fit("x + offset(size)", DATA.assign(size=800 + np.arange(300) / 100))


class Wild:
    def fit(self, batch):
        fit = estimators.ConditionalLogit().fit(batch)
        return replace(fit, covariance=fit.covariance * 1e200)


def test_absurd_numbers_are_never_ok_and_small_units_are_not_absurd():
    with pytest.raises(SimstudyError, match="too large to be right"):
        fit("x", estimator=Wild())
    rows = simulate(generators.Composed(process(), {"x": 0.1}), 2, None, Wild())
    assert (rows.status == "absurd").all() and rows.estimate.isna().all()
    assert fit("I(x / 1e15)").params.iloc[0] == pytest.approx(fit("x").params["x"] * 1e15)


def test_periods_with_no_denominator_are_left_out_by_name():
    data = DATA.copy()
    data.loc[[4, 9], ["y", "people"]] = 0
    with pytest.warns(SimstudyWarning, match="2 period.*2003-01-05, 2003-01-10"):
        result = fit("x + offset(log(people))", data)
    without = fit("x + offset(log(people))", data.drop([4, 9]))
    assert result.params["x"] == pytest.approx(without.params["x"])
    assert result.bse["x"] == pytest.approx(without.bse["x"])
    data.loc[9, "y"] = 1
    with pytest.raises(SimstudyError, match="where there are events: 2003-01-10"):
        fit("x + offset(log(people))", data)


def test_increments_find_a_term_in_any_spelling_and_are_not_zero():
    result = fit("lag(x, 1) + z")
    assert result.relative_risks({"lag(x,1)": 10}).per.tolist() == [10, 1]
    for per in (0, {"z": 0}, np.inf):
        with pytest.raises(SimstudyError, match="per must"):
            result.summary(per)


def test_counts_may_come_from_a_second_table():
    counts = DATA.loc[DATA.y > 0, ["date", "y"]]
    joined = fit("x", DATA.drop(columns="y"), counts=counts, absent="zero")
    assert joined.params["x"] == pytest.approx(fit("x").params["x"])
