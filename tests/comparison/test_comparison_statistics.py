import math

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.comparison import large_sample
from simstudy.comparison.frequency import guess_frequency
from simstudy.comparison.learnt_baselines import learn_truth
from simstudy.comparison.series import Series
from simstudy.comparison.stated_baselines import state_truth
from simstudy.generators import Calendar, File

pytestmark = pytest.mark.usefixtures("no_report")


def opened(data, count="y", adjust="", unit=None):
    data.to_csv("data.csv", index=False)
    return Series(File("data.csv", "date", unit), "x", count, adjust)


def log_rates(series, truth, name):
    return np.log(truth.shapes[name].baseline.rates(series.calendar))


def test_shared_trends_sink_the_full_stratum_and_theory_matches_simulation(make_series):
    data = make_series(400, trend=0.6, dispersion=2)
    result = simstudy.compare(data, "date", "x", "y", beta=0.03, replicates=300, n_jobs=1)
    table = result.table.set_index("method")
    full = table.loc["full_stratum"]
    assert full.verdict == "biased" and full.type_i_error > 0.5 and full.power > 0.9
    assert math.isinf(full.events_for_80_power)
    assert result.recommended in ("time_series", "time_stratified")
    assert set(result.left_out) == {
        "day_of_year",
        "time_season_stratified",
        "time_series_harmonics",
    }
    assert (abs(table.bias - table.exact_bias) < 4 * table.bias_mcse).all()
    assert (abs(table.empirical_se - table.exact_se) < 4 * table.empirical_se_mcse).all()
    exact = result.by_baseline.query("baseline == 'mixed' and beta > 0").set_index("method")
    margin = 4 * np.sqrt(exact.coverage * (1 - exact.coverage) / 300) + 1 / 300
    assert ((table.coverage - exact.coverage).abs() - margin).max() < 0
    assert table.overlap_bias.drop("symmetric").abs().max() < 1e-8
    assert abs(table.overlap_bias["symmetric"]) > 1e-6
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 80
    assert any(line.startswith("full_stratum") and "(biased)" in line for line in lines)


def test_the_events_for_80_power_give_that_power(make_series):
    options = {"beta": 0.05, "n_jobs": 1}
    data = make_series(104, "W")
    first = simstudy.compare(data, "date", "x", replicates=2, output="a", **options).table.iloc[0]
    again = simstudy.compare(
        data, "date", "x", events=first.events_for_80_power, replicates=300, output="b", **options
    )
    assert again.table.set_index("method").power[first.method] == pytest.approx(0.8, abs=0.08)


def test_growth_solves_its_equation():
    k = large_sample.growth_for_power(0.3, 0.2, 0.05, 0.01)
    assert 1.959964 * math.sqrt(0.05 / k + 0.01) + 0.841621 * 0.2 / k**0.5 == pytest.approx(0.3)
    assert large_sample.growth_for_power(0.1, 0.2, 0.05, 0.01) == math.inf


def test_baselines_keep_confounders_and_leave_out_the_exposure(make_series):
    data, rng = make_series(), np.random.default_rng(1)
    data["z"] = rng.normal(size=len(data))
    data["y"] = rng.poisson(50 * np.exp(0.3 * data.x + 0.2 * data.z))
    series = opened(data, adjust="z")
    truth = learn_truth(series, None)
    design = np.column_stack([data.x, data.z, np.ones(len(data))])
    for name in truth.shapes:
        slopes = np.linalg.lstsq(design, log_rates(series, truth, name))[0][:2]
        assert slopes == pytest.approx([0, 0.2], abs=0.02)


@pytest.mark.parametrize("dispersion", [1, 3])
def test_a_sharp_season_is_not_taken_for_overdispersion(make_series, dispersion):
    data, rng = make_series(312, "W"), np.random.default_rng(2)
    mean = 30 * np.exp(3 * np.cos(2 * np.pi * np.arange(312) * 7 / 365.25) ** 9)
    data["y"] = rng.poisson(rng.gamma(mean / 2, 2) if dispersion == 3 else mean)
    assert learn_truth(opened(data), None).dispersion == pytest.approx(dispersion, rel=0.25)


def test_units_with_opposite_trends_get_their_own(make_series):
    rising, falling = (
        make_series(104, "W", trend=t).assign(city=c) for t, c in [(1, "a"), (-1, "b")]
    )
    series = opened(pd.concat([rising, falling]), unit="city")
    rates = log_rates(series, learn_truth(series, None), "mixed").reshape(2, -1)
    assert rates[:, -1] - rates[:, 0] == pytest.approx([1, -1], abs=0.3)


def test_the_stated_season_has_its_ratio_and_peak(make_series):
    data = make_series(800).iloc[100:]
    series = opened(data, count=None)
    truth = state_truth(series, None, 3, 7)
    for name in ("stated", "peaked"):
        rates = log_rates(series, truth, name)
        assert np.exp(np.ptp(rates)) == pytest.approx(3, rel=0.01)
        assert data.date.iloc[rates.argmax()].month == 7


@pytest.mark.parametrize(
    ("name", "cycle", "frequency", "evidence"),
    [
        ("study_week", 365, "week", "its name"),
        ("t", 52, "week", "yearly cycle"),
        ("t", 365, "day", "yearly cycle"),
        ("t", 12, "month", "yearly cycle"),
        ("t", 5, "day", "neither"),
    ],
)
def test_a_guessed_frequency_is_announced(name, cycle, frequency, evidence):
    period = np.arange(730)
    calendar = Calendar.from_frame(pd.DataFrame({name: period}), name)
    with pytest.warns(simstudy.SimstudyWarning, match=evidence):
        assert guess_frequency(name, calendar, [np.cos(2 * np.pi * period / cycle)]) == frequency


def test_rsv_is_warned_off_four_week_strata(public_data):
    file = public_data / "rsvdat.txt.gz"
    result = simstudy.compare(file, ["year", "week"], "temp", "rsv", replicates=10)
    table = result.table.set_index("method")
    assert table.worst_coverage["four_period_blocks"] < 0.1
    assert abs(table.exact_bias["four_period_blocks"]) > 2 * abs(
        table.exact_bias["time_season_stratified"]
    )
    assert "four_period_blocks" in result.cautions[0]
    assert result.recommended is None and result.recommendation.startswith("No method")
