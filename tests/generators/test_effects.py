import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from simstudy.errors import SimstudyError
from simstudy.generators import (
    Calendar,
    Composed,
    Constant,
    Fitted,
    Learnt,
    Replicates,
    Streams,
    Surface,
    Table,
)

DAYS = 300
ONE = Streams("test", range(1))


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    temp, pm = rng.normal(15, 5, DAYS), rng.gamma(4, 5, DAYS)
    deaths = rng.poisson(np.exp(3 + 0.002 * (temp - 15) ** 2 + 0.004 * pm))
    dates = pd.date_range("2020-01-01", periods=DAYS)
    return pd.DataFrame({"date": dates, "temp": temp, "pm": pm, "deaths": deaths})


def made(frame, effect, **options):
    return Composed(Table(frame, "date"), effect, **options)


def log_ratio(effect, column, at, versus):
    high, low = (effect.at({column: np.full((1, DAYS), float(x))}) for x in (at, versus))
    return np.nanmean(high - low)


def test_a_history_goes_through_the_effect_with_its_lag(frame):
    effect = made(frame, {"temp": 0.02, "pm": 0.01}, lag={"temp": 2}).generate(ONE).effect
    raised = frame.temp.to_numpy()[None] + (np.arange(DAYS) == 50)
    change = (effect.log_rate({"temp": raised}) - effect.log_rate({}))[0]
    assert np.isnan(change[:2]).all()
    np.testing.assert_allclose(change[2:], 0.02 * (np.arange(2, DAYS) == 52), atol=1e-12)


@pytest.mark.parametrize("raised_at", range(6))
def test_a_history_may_be_a_function_of_the_lag(frame, raised_at):
    effect = {"pm": Surface("0.01 * pm / (1 + lag)", max_lag=2), "lag(pm, 1)": 0.5, "temp": 0.1}
    truth = made(frame, effect, lag={"pm": 2}, keep_total=True).generate(ONE).effect
    by_hand = [0, 0.5, 0.01, 0.01 / 2, 0.01 / 3, 0][raised_at]
    assert truth.at({"pm": lambda lag: float(lag == raised_at)}).item() == pytest.approx(by_hand)


def test_centres_and_quantiles_stay_where_the_series_put_them(frame):
    effect = {"scale(pm)": 0.2, "temp": Surface("0.1 * (temp > quantile(temp, 0.9))", 1)}
    truth = made(frame, effect).generate(ONE).effect
    assert log_ratio(truth, "pm", 30, 20) == pytest.approx(2 / frame.pm.std())
    assert log_ratio(truth, "temp", frame.temp.quantile(0.9) + 0.01, 15) == pytest.approx(0.2)


def test_true_terms_alone_make_an_effect(frame):
    calendar = Calendar.from_frame(frame, "date")
    data = Replicates(calendar, frame.deaths, {"log(pm)": 0.5, "pm:temp": 0.0})
    assert log_ratio(data.true_effect(), "pm", 20, 10) == pytest.approx(0.5 * np.log(2))
    assert data.true_effect().reads("pm") == {"pm", "temp"}
    assert not data.true_effect().reads("deaths")


@pytest.mark.parametrize(
    "surface",
    [
        {"f": "0.001 * pm * exp(-lag / 2)", "max_lag": 5},
        Surface(lambda x, lag: 0.001 * x * np.exp(-lag / 2), 5),
    ],
)
@pytest.mark.parametrize("beta", [1, 0.5])
def test_a_surface_is_summed_over_lags_and_scaled_by_beta(frame, surface, beta):
    data = made(frame, {"pm": surface}).with_beta(beta).generate(ONE)
    by_hand = sum(0.001 * frame.pm.shift(lag) * np.exp(-lag / 2) for lag in range(6))
    np.testing.assert_allclose(data.to_frame()["expected"], np.exp(beta * by_hand))
    assert data.truth == {} and data.effect.formula is None


def test_a_surface_goes_by_time_within_each_unit(frame):
    panel = pd.concat([frame.assign(area="a").drop(index=40), frame.assign(area="b")])
    effect = {"pm": Surface("0.001 * pm", max_lag=3)}
    usable = Composed(Table(panel, "date", "area"), effect).generate(ONE).calendar.usable
    assert list(np.flatnonzero(~usable)) == [0, 1, 2, 40, 41, 42, 299, 300, 301]


@pytest.mark.parametrize(
    "effect", [{"pm": Surface("pm / 100", 3)}, {"pm + lag(pm, 1)": [0.01, 0.02]}, {"pm": "learnt"}]
)
def test_beta_zero_is_a_true_null(frame, effect):
    baseline = Fitted("deaths ~ pm + lag(pm, 1)") if "learnt" in effect.values() else Constant()
    data = made(frame, effect, baseline=baseline).with_beta(0).generate(ONE)
    assert np.ptp(data.expected[0, 3:]) < 1e-9
    assert not any(data.truth.values())


def test_a_learnt_effect_is_that_of_a_poisson_model(frame):
    formula = "deaths ~ temp + I(temp ** 2) + pm"
    fit = smf.poisson(formula, frame).fit(disp=0)
    generator = made(frame, {"temp": Learnt()}, baseline=Fitted(formula), keep_total=True)
    data = generator.generate(ONE)
    np.testing.assert_allclose(data.expected[0], fit.predict(), rtol=1e-6)
    expected = 10 * fit.params["temp"] + 500 * fit.params["I(temp ** 2)"]
    assert log_ratio(data.effect, "temp", 30, 20) == pytest.approx(expected, rel=1e-5)
    assert list(data.truth.values()) == pytest.approx(list(fit.params.iloc[1:3]), rel=1e-5)


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        ({"ns(temp, df=3)": [0.1, 0.2]}, "has 3 columns"),
        ({"ns(temp, df=3)": 0.1}, "list of coefficients"),
        ({"temp": Surface("0.01 * pm", 2)}, "does not read"),
        ({"temp": Surface("0.01 * temp", DAYS)}, "longer than the series"),
        ({"temp": {"f": "temp"}}, "needs the key 'max_lag'"),
        ({"temp": Surface("temp * exp(-lag) / sum(exp(-lag))", 2)}, "one lag at a time"),
        ({"temp": Surface("(temp - 20)^1.5 / 100", 2)}, "no value at some"),
        ({"temp": Surface(lambda x, lag: np.sqrt(x - 20), 2)}, "no value at some"),
        ({"temp": "learnt"}, "Fitted baseline"),
        ({"temp": Learnt("deaths ~ pm")}, "Unknown column or term"),
        ({"temp": Learnt("deaths ~ temp + I(2 * temp)")}, "aliased"),
    ],
)
def test_an_impossible_effect_is_refused(frame, effect, message):
    with pytest.raises(SimstudyError, match=message):
        made(frame, effect).generate(ONE)
