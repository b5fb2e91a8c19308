import io
import math
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import simstudy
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
    assert math.isnan(full.events_for_80_power)
    assert result.recommended.startswith(("time_series", "time_stratified"))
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
    assert table.overlap_bias.filter(regex="^(?!symmetric)").abs().max() < 1e-8
    assert abs(table.overlap_bias["symmetric"]) > 1e-6
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 100
    assert any(line.startswith("full_stratum") and "(biased)" in line for line in lines)


@pytest.mark.slow
def test_the_events_for_80_power_give_that_power(make_series):
    options = {"beta": 0.05, "n_jobs": 1}
    data = make_series(104, "W")
    first = simstudy.compare(data, "date", "x", replicates=2, output="a", **options).table.iloc[0]
    again = simstudy.compare(
        data, "date", "x", events=first.events_for_80_power, replicates=300, output="b", **options
    )
    assert again.table.set_index("method").power[first.method] == pytest.approx(0.8, abs=0.08)


def slow_world(noise, years=6, seed=0):
    """Two weeks of cold, and counts with `noise(rng, days)` in their log rate."""
    rng, days = np.random.default_rng(seed), np.arange(365 * years)
    winter = np.cos(2 * np.pi * (days - 12) / 365.25)
    cold = 2 + 8 * winter + np.convolve(rng.normal(0, 7, len(days) + 13), np.ones(14) / 14, "valid")
    x = np.maximum(cold, 0)
    y = rng.poisson(120 * np.exp(0.1 * winter + 0.01 * x + noise(rng, days)))
    return pd.DataFrame({"date": pd.date_range("2010-01-01", periods=len(days)), "x": x, "y": y})


def wandering(rng, days):
    return 0.05 * np.sqrt(1 - 0.81) * lfilter([1], [1, -0.9], rng.normal(size=len(days)))


def epidemics(rng, days):
    peaks = 12 + 365.25 * np.arange(days[-1] // 365 + 2)[:, None]
    waves = np.exp(-0.5 * ((days - rng.normal(peaks, 30)) / 12) ** 2)
    return np.log1p(rng.uniform(0, 0.4, len(peaks)) @ waves)


def test_the_noise_that_is_learnt_is_the_noise_that_was_there():
    smooth, wanders, waves = (
        learn_truth(opened(slow_world(noise, 12)), None).events
        for noise in (lambda rng, days: 0, wandering, epidemics)
    )
    assert (smooth.sd, smooth.epidemics) == (0, None) and smooth.dispersion < 1.1
    assert wanders.sd == pytest.approx(0.05, rel=0.15) and wanders.epidemics is None
    assert wanders.autocorrelation == pytest.approx(0.9, abs=0.04)
    assert waves.sd < 0.025 and waves.epidemics.height == pytest.approx(0.2, rel=0.4)
    assert waves.epidemics.width == pytest.approx(12, abs=4)
    assert abs((waves.epidemics.peak_day - 12 + 180) % 365 - 180) < 30


@pytest.mark.parametrize("is_shared", [False, True])
def test_noise_that_units_share_is_learnt_as_shared(is_shared):
    def noise(seed):
        return lambda _, days: wandering(np.random.default_rng(9 if is_shared else seed), days)

    data = pd.concat(slow_world(noise(10 + k), 4, k).assign(city=k) for k in range(3))
    shared = learn_truth(opened(data, unit="city"), None).events.shared
    assert shared == pytest.approx(float(is_shared), abs=0.25)


@pytest.mark.parametrize("noise", [wandering, pytest.param(epidemics, marks=pytest.mark.slow)])
def test_a_slow_exposure_in_noisy_counts_gets_the_serial_variance(noise):
    result = simstudy.compare(
        slow_world(noise), "date", "x", "y", beta=0.01, replicates=100, n_jobs=1
    )
    table = result.table.set_index("method")
    assert result.recommended.endswith("_serial") and "--variance serial" in result.fit_command
    assert table.verdict["time_series"] == "undercovers"
    assert 0.6 < table.trusted_coverage["time_series"] < 0.85
    assert (abs(table.empirical_se - table.exact_se) < 4 * table.empirical_se_mcse).all()
    assert "cannot check" in result.cautions[-1]


@pytest.mark.slow
def test_holidays_are_found_and_adjusted_for(cli, make_series):
    data, rng = make_series(1461), np.random.default_rng(1)
    is_off = data.date.dt.strftime("%m-%d").isin(["01-01", "05-01", "08-15", "12-25"])
    data["x"] = rng.lognormal(3.2, 0.3, len(data)) * np.where(is_off, 0.35, 1)
    data["y"] = rng.poisson(120 * np.exp(0.01 * data.x) * np.where(is_off, 0.65, 1))
    result = simstudy.compare(data, "date", "x", "y", beta=0.01, replicates=20, n_jobs=1)
    assert "_holidays" in result.recommended
    assert "1 Jan, 1 May, 15 Aug, 25 Dec, and so is x" in " ".join(result.cautions)
    assert result.table.set_index("method").verdict["time_stratified"] == "biased"
    # The command is the method that was judged: it gives a replicate's stored estimate and SE.
    replicate = simstudy.rebuild(result.output / "scenario.yaml", 3, beta=0.01)
    data.assign(y=replicate.data["count"].astype(int)).to_csv("again.csv", index=False)
    options = shlex.split(result.fit_command)[3:]
    fitted = pd.read_csv(io.StringIO(cli("fit", "again.csv", *options, "--format", "csv")[1]))
    rows = pd.read_parquet(result.output / "estimates")
    stored = rows[
        (rows.method == result.recommended) & (rows.replicate == 3) & (rows.true_value > 0)
    ]
    assert fitted.estimate[0] == pytest.approx(stored.estimate.item(), rel=1e-6)
    assert fitted.std_error[0] == pytest.approx(stored.std_error.item(), rel=1e-3)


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
    assert learn_truth(opened(data), None).events.dispersion == pytest.approx(dispersion, rel=0.25)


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
    # A method's own misfit widens its intervals, which must not count in its favour.
    assert table.worst_bias_in_se.iloc[0] < 1 and table.index[0].endswith("_serial")
