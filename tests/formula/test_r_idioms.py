"""What users of R write either works or is answered with what to write instead."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simstudy
from simstudy.base.presets import build
from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.formula.terms import evaluate, evaluate_one, variables

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
RNG = np.random.default_rng(2)
DATA = pd.DataFrame(
    {
        "date": np.tile(pd.date_range("2015-05-01", periods=60), 2),
        "city": np.repeat(["a", "b"], 60),
        "temp": RNG.normal(np.repeat([10, 20], 60)),
        "y": RNG.poisson(9, 120),
        **{name: RNG.normal(size=120) for name in ("rh", "B.1", "B.2", "wind speed")},
    }
)
CALENDAR = Calendar.from_frame(DATA, "date", "city")
BY_CITY = DATA.temp.to_numpy().reshape(2, 60)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("ave(temp, city, FUN=median)", np.median(BY_CITY, axis=1).repeat(60)),
        (r"ave(temp, city, FUN=\(v) max(v) - 1)", BY_CITY.max(axis=1).repeat(60) - 1),
        (
            "ave(temp, city, FUN=function(x) quantile(x, .95, na.rm=T))",
            np.quantile(BY_CITY, 0.95, axis=1).repeat(60),
        ),
        ("I(date >= as.Date('01/06/2015', '%d/%m/%Y'))", DATA.date >= "2015-06-01"),
        ("I(date >= as.Date(31, origin='2015-05-01'))", DATA.date >= "2015-06-01"),
        ("Q('wind speed')", DATA["wind speed"]),
    ],
)
def test_values(term, expected):
    assert_allclose(evaluate(term, CALENDAR).values[0, :, 0], expected)
    assert set(variables(term)) <= set(DATA)


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("C(city, levels=list('ba'))", "I(city == 'a')"),
        ("C(data=city, levels=sorted(set(city))[::-1])", "I(city == 'a')"),
        ("C(city, levels=sorted(city.unique(), reverse=True))", "I(city == 'a')"),
        ("factor(city, levels=rev(unique(city)))", "I(city == 'a')"),
        ("relevel(factor(city), ref=levels(city)[2])", "I(city == 'a')"),
        ("factor(-weekday, levels=unique(-weekday))", "factor(weekday, levels=c(5:7, 1:4))"),
        ("C(city, spans_intercept=False)", "I(city == 'a') + I(city == 'b')"),
        ("{city.isin({'b', 'a'}) * rh}", "rh"),
        ("ns(temp, knots=np.r_[9, 10:21:5])", "ns(temp, knots=c(9, 10, 15, 20))"),
        ("{np.c_[temp, rh]}", "temp + rh"),
    ],
)
def test_spellings_of_one_model(term, same):
    assert_array_equal(evaluate(term, CALENDAR).values, evaluate(same, CALENDAR).values)


def test_a_misspelt_level_is_not_dropped_in_silence():
    with pytest.warns(SimstudyWarning, match="level 'B', and levels lacks 'b'"):
        evaluate("factor(city, levels=c('a', 'B'))", CALENDAR)
    with pytest.raises(SimstudyError, match="labels renames"):
        evaluate("temp + factor(city, levels=c('North', 'South'))", CALENDAR)
    weekdays = evaluate("factor(weekday, levels=1:5)", CALENDAR)
    assert_array_equal(weekdays.complete()[0], DATA.date.dt.day_of_week < 5)


def test_a_groups_percentile_is_each_replicates_own_and_is_held_fixed():
    drawn = RNG.normal(size=(3, 120))
    term = "pmax(temp - ave(temp, city, FUN=function(x) quantile(x, 0.9)), 0)"
    at_five = evaluate(term, CALENDAR, {"temp": drawn}).at({"temp": 5}).values[..., 0]
    assert_allclose(at_five, 5 - np.quantile(drawn.reshape(3, 2, 60), 0.9, axis=2).repeat(60, 1))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ poly(temp, rh, degree=2)", "takes one column"),
        ("y ~ s(temp, k=4)", r"ns\(temp"),
        ("y ~ temp + strata(month)", "belong to the design"),
        ("cbind(y, 99 - y) ~ temp", "one column of counts"),
        ("y ~ temp + B", r"\(B.1 \+ B.2\)"),
        ("y ~ ave(temp, city, FUN=function(x) x > 1)", "one number for each group"),
        ("y ~ ave(temp, city, FUN=function(x) mean(rh))", "only x, and not rh"),
    ],
)
def test_advice(formula, message):
    with pytest.raises(SimstudyError, match=message):
        simstudy.fit(DATA, formula, "date", "city")


def test_advice_in_scenarios():
    with pytest.raises(SimstudyError, match=r"simstudy\.generators\.Seasonal"):
        build({"_target_": "Seasonal"}, "baseline")
    with pytest.raises(SimstudyError, match="dayfirst goes under read"):
        build({"_target_": "simstudy.generators.File", "dayfirst": True}, "exposures")


def test_one_increment_for_an_indicator_is_doubted():
    fit = simstudy.fit(DATA, "y ~ rh + I(temp > 20)", "date", "city")
    with pytest.warns(SimstudyWarning, match=r'risks of I\(temp > 20\), .*"rh=10"'):
        fit.summary(per=10)
    assert list(fit.relative_risks({"rh": 10}).per) == [10, 1]


def test_the_terms_that_read_a_column():
    terms = evaluate("rh + ns(temp, 2) + temp:city + offset(rh) + offset(temp)", CALENDAR)
    part = terms.reading("temp")
    rebuilt = part.at({})
    assert (part.names, part.source) == (rebuilt.names, rebuilt.source)
    assert_array_equal(part.values, rebuilt.values)
    assert_array_equal(part.offset[0], DATA.temp)


@needs_r
def test_halves_round_as_in_r():
    script = "x <- (-3000:3000) / 200; for (d in -1:2) cat(sprintf('%.17g', round(x, d)), '\n')"
    lines = subprocess.check_output(["Rscript", "-e", script], text=True).splitlines()
    halves = pd.DataFrame({"t": range(6001), "x": np.arange(-3000, 3001) / 200})
    for digits, line in enumerate(lines, -1):
        ours = evaluate_one(f"round(x, {digits})", Calendar.from_frame(halves, "t"))
        assert_allclose(ours, np.array(line.split(), float), atol=1e-12)


@needs_r
def test_spss_codes_for_missing_in_an_r_object(tmp_path):
    script = """
        d <- data.frame(t = 1:3)
        d$a <- structure(c(1, 99, 3), na_values = c(98, 99))
        d$b <- structure(c(900L, 2L, 950L), na_range = c(900, Inf))
        d$c <- structure(c("x", "y", "?"), na_values = "?")
        saveRDS(d, "d.rds")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    missing = simstudy.read_series(tmp_path / "d.rds", "t")[["a", "b", "c"]].isna()
    assert_array_equal(missing, [[0, 1, 0], [1, 0, 0], [0, 1, 1]])
