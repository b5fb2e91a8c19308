import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import simstudy
from simstudy import generators as g
from simstudy.data.calendar import Calendar
from simstudy.formula.terms import evaluate_one
from simstudy.model.recurring_days import find_unusual_days


def calendar(first="2023-01-01", last="2024-12-31", step="D"):
    return Calendar.from_frame(
        pd.DataFrame({"date": pd.date_range(first, last, freq=step)}), "date"
    )


def marked(term, days=None):
    days = days or calendar()
    return [str(date)[:10] for date in days.dates[evaluate_one(term, days) > 0]]


@pytest.mark.parametrize(
    ("day", "dates"),
    [
        ("25 December", ["2023-12-25", "2024-12-25"]),
        ("29 Feb", ["2024-02-29"]),
        ("Easter-2", ["2023-04-07", "2024-03-29"]),
        ("orthodox easter + 1", ["2023-04-17", "2024-05-06"]),
        ("4th Thu of Nov", ["2023-11-23", "2024-11-28"]),
        ("last Monday of May", ["2023-05-29", "2024-05-27"]),
        ("1st Mon of May", ["2023-05-01", "2024-05-06"]),
    ],
)
def test_a_rule_gives_its_dates(day, dates):
    assert marked(f"holiday('{day}')") == dates


def test_a_region_adds_to_its_country():
    spain, valencia = (set(marked(f"holiday('{place}')")) for place in ("ES", "ES-VC"))
    assert {"2023-10-12", "2024-03-29"} <= spain < valencia and "2023-10-09" in valencia - spain


def test_years_before_the_record_take_the_usual_days_and_say_so():
    with pytest.warns(simstudy.SimstudyWarning, match="on record only from"):
        found = marked("holiday('ES')", calendar("1960-01-01", "1960-12-31"))
    assert {"1960-01-06", "1960-04-15", "1960-12-25"} <= set(found) and len(found) < 14


def test_a_week_or_a_month_counts_its_holidays():
    term = "holiday('25 Dec', '26 Dec', '1 Jan')"
    assert evaluate_one(term, calendar("2023-12-18", "2024-01-08", "7D")).tolist() == [0, 2, 1, 0]
    assert evaluate_one(term, calendar("2023-11-01", "2024-02-01", "MS")).tolist() == [0, 2, 1, 0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("'XX'", "a country such as"),
        ("'ES-QQ'", "no region"),
        ("'31 Apr'", "no such day"),
        ("", "Give"),
    ],
)
def test_a_mistake_is_refused(given, message):
    with pytest.raises(simstudy.SimstudyError, match=message):
        marked(f"holiday({given})")


def unusual(dates, seed=0):
    days, rng = calendar("2012-01-01", "2019-12-31"), np.random.default_rng(seed)
    is_off = np.isin(days.dates.astype("M8[D]"), np.array(dates(days), "M8[D]"))
    exposure = rng.lognormal(3, 0.4, len(days)) * np.where(is_off, 0.35, 1)
    return find_unusual_days(days, rng.normal(size=len(days)) - 3.5 * is_off, exposure)


def test_fixed_and_moving_days_are_named():
    rules = ["15 Aug", "Easter-2", "Easter+50", "4th Thu of Nov"]
    found = unusual(lambda days: marked(f"holiday({str(rules)[1:-1]})", days))
    assert found == (rules, True, [])


def test_a_whole_week_of_holidays_is_named():
    rules = [f"{day} Oct" for day in range(1, 8)]
    found = unusual(lambda days: marked(f"holiday({str(rules)[1:-1]})", days))
    assert found.recurring == rules


def test_christmas_is_found_among_epidemics_and_spells_of_smog():
    days, rng = calendar("2015-01-01", "2019-12-31"), np.random.default_rng(0)
    rules, t = ["1 Jan", "25 Dec", "26 Dec"], np.arange(len(days))
    is_off = evaluate_one(f"holiday({str(rules)[1:-1]})", days)
    n_found = 0
    for _ in range(5):
        peaks = 365 * np.arange(6)[:, None] + rng.normal(0, 15, (6, 1))
        waves = 5 * np.exp(-0.5 * ((t - peaks) / 7) ** 2).sum(axis=0)
        smog = lfilter([1], [1, -0.9], rng.normal(0, 0.15, len(t)))
        residuals = rng.normal(size=len(t)) + waves - 2.5 * is_off
        found = find_unusual_days(days, residuals, np.exp(smog - 0.8 * is_off))
        n_found += len(set(rules) & set(found.recurring))
    assert n_found >= 13


def test_days_that_follow_no_rule_are_listed():
    lunar = np.datetime64("2012-08-19") + (
        np.round(354.37 * np.arange(8)[:, None]) + range(4)
    ).astype(int)
    found = unusual(lambda _: lunar.ravel())
    is_right = np.isin(np.array(found.others, "M8[D]"), lunar)
    assert not found.recurring and is_right.mean() > 0.5 and is_right.sum() > lunar.size / 2


def test_chance_and_a_single_extreme_day_are_not():
    assert sum(any(unusual(lambda _: ["2015-07-14"], seed)) for seed in range(12)) <= 1


def test_a_fit_names_the_holidays_until_they_are_adjusted_for():
    days = pd.DataFrame({"date": pd.date_range("2012-01-01", "2017-12-31")})
    days["usual"] = np.random.default_rng(1).lognormal(3.2, 0.3, len(days))
    world = g.Composed(
        g.Table(days, "date"),
        {"pm": 0.01},
        g.Holidays("ES", 0.65, g.Constant(120)),
        derived={"pm": "usual * (1 - 0.65 * holiday('ES'))"},
    )
    data = world.generate(g.Streams("one", range(1))).to_frame()
    plain, adjusted = (
        simstudy.fit(data, f"count ~ pm{t}", "date") for t in ("", " + holiday('ES')")
    )
    assert "Easter-2" in str(plain.summary()) and "unusual" not in str(adjusted.summary())
    assert plain.params["pm"] > 0.01 + 4 * plain.bse["pm"]
    assert adjusted.params["pm"] == pytest.approx(0.01, abs=3 * adjusted.bse["pm"])


def test_fluctuating_counts_keep_their_mean_and_have_the_stated_noise():
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=400), "x": 0.0})

    def relative(**noise):
        world = g.Composed(g.Table(days, "date"), {"x": 0}, g.Constant(1e6), g.Fluctuating(**noise))
        return world.generate(g.Streams("many", range(500))).counts.to_counts() / 1e6

    runs = np.log(relative(sd=0.1, autocorrelation=0.8))
    assert runs.std() == pytest.approx(0.1, rel=0.03)
    assert np.corrcoef(runs[:, 3:].ravel(), runs[:, :-3].ravel())[0, 1] == pytest.approx(
        0.512, abs=0.02
    )
    waves = relative(epidemics=g.Epidemics(height=0.5, peak_day=200, peak_sd=10))
    assert waves.mean(axis=0) == pytest.approx(1, abs=0.03)
    assert abs(waves.std(axis=0).argmax() - 200) < 15 and waves[:, :100].std() < 0.002
