"""Columns that cannot be believed draw a warning, and honest ones that look wild do not."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import generators
from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, SimstudyWarning

N = 730
DAYS = pd.date_range("2018-01-01", periods=N)
SEASON = -np.cos(2 * np.pi * np.arange(N) / 365.25)
SEEDS = range(5)


def wandering(rng, memory=0.7):
    noise = pd.Series(rng.normal(size=N)).ewm(alpha=1 - memory).mean().to_numpy()
    return noise / noise.std()


def temp(rng):
    return (11 + 8 * SEASON + 2.5 * wandering(rng)).round(1)


def rain(rng, wet=0.3):
    return (rng.gamma(0.5, 12, N) * (rng.random(N) < wet)).round(1)


def pm(rng):
    return np.exp(2.5 + 0.45 * wandering(rng)).round(1)


def deaths(rng, mean=20):
    return rng.poisson(mean * np.exp(-0.15 * SEASON)).astype(float)


def put(values, where, new):
    values = values.astype(float)
    values[where] = new(values[where]) if callable(new) else new
    return values


def said(values, as_counts=False, **columns):
    """The warnings that a model gets when it reads these values."""
    frame = pd.DataFrame({"date": DAYS, "x": values} | columns)
    before = frame.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = Calendar.from_frame(frame, "date", "unit" if "unit" in frame else None)
        column = calendar.column("x")
        if as_counts:
            calendar.check_counts("x", column.to_numpy(float))
    pd.testing.assert_frame_equal(frame, before)
    return [str(warning.message) for warning in caught]


HONEST = {
    "temperature": temp,
    "whole degrees": lambda r: temp(r).round(),
    "heat wave": lambda r: put(temp(r), slice(200, 208), lambda x: x + 14),
    "degrees above 20": lambda r: np.maximum(temp(r) - 20, 0),
    "two weeks' mean": lambda r: pd.Series(temp(r)).rolling(14).mean().to_numpy(),
    "rain": rain,
    "desert rain": lambda r: put(rain(r, 0.02), [300], 140.3),
    "monsoon": lambda r: rain(r, 0.9 * (SEASON > 0.5)),
    "smoke": lambda r: put(pm(r), slice(240, 249), r.uniform(150, 600, 9).round(1)),
    "smoke on clean air": lambda r: put(r.normal(8, 2, N), slice(240, 243), [180, 420, 260]),
    "a month of smoke": lambda r: put(pm(r), slice(220, 255), lambda x: x * 12),
    "smoke alone": lambda r: put(np.zeros(N), slice(240, 246), r.uniform(20, 300, 6)),
    "fireworks": lambda r: put(pm(r), [0, 365], [310.5, 288.1]),
    "rare 0/1": lambda r: put(np.zeros(N), [50, 51, 400], 1),
    "rare 0/100": lambda r: put(np.zeros(N), [50, 51, 400], 100),
    "policy": lambda r: put(np.zeros(N), slice(400, None), 1),
    "alert level": lambda r: r.choice([0, 1, 2, 5, 10], N, p=[0.8, 0.1, 0.05, 0.03, 0.02]),
    "population": lambda r: 1e6 + 9000.0 * (DAYS.year - 2018),
    "boundary change": lambda r: np.repeat(np.r_[1e6 + 100 * np.arange(9), 5e5], N // 10),
    "census": lambda r: 1e6 + 20 * np.arange(N) + 3e4 * (np.arange(N) > 400),
    "weekly influenza": lambda r: np.repeat(put(r.gamma(1, 9, 105), [50], 400), 7)[:N].round(),
    "continental winters": lambda r: 20 * SEASON + (3 - 1.5 * SEASON) * wandering(r),
    "fire seasons, zero adrift": lambda r: pm(r) * (1 + 12 * np.maximum(SEASON, 0) ** 2) - 6,
    "day of year": lambda r: DAYS.day_of_year.to_numpy(),
    "humidity": lambda r: np.minimum(80 + 12 * wandering(r), 100).round(),
}
HONEST_COUNTS = {
    "deaths": deaths,
    "rare": lambda r: deaths(r, 0.05),
    "outbreak": lambda r: put(deaths(r, 0.4), slice(90, 97), [4, 19, 61, 88, 47, 19, 4]),
    "point source": lambda r: put(deaths(r, 0.4), [90], 73),
    "deadly heat": lambda r: put(deaths(r, 115), slice(194, 198), [226, 411, 287, 228]),
    "epidemic": lambda r: r.poisson(2 + 5000 * np.exp(-(((np.arange(N) - 400) / 30) ** 2))),
    "lockdown": lambda r: put(deaths(r, 300), slice(440, 530), lambda x: x // 2),
    "closed at weekends": lambda r: deaths(r, 80) * (DAYS.day_of_week < 5),
    "growth": lambda r: r.poisson(np.linspace(50, 5000, N)),
    "a few unknown": lambda r: put(deaths(r, 9), r.choice(N, 15), np.nan),
}


@pytest.mark.parametrize("name", [*HONEST, *HONEST_COUNTS])
def test_honest_columns_raise_no_alarm(name):
    for seed in SEEDS:
        values = (HONEST | HONEST_COUNTS)[name](np.random.default_rng(seed))
        assert said(values, name in HONEST_COUNTS) == []


def test_units_may_differ_in_size_and_share_an_extreme_day():
    rng, units = np.random.default_rng(1), 12
    panel = {"date": np.tile(DAYS, units), "unit": np.repeat(np.arange(units), N)}
    assert said(np.repeat([*rng.integers(2e4, 9e4, units - 1), 9e6], N), **panel) == []
    assert said(np.tile(put(pm(rng), [99], 420.5), units), **panel) == []
    kelvin_in_one = put(np.tile(temp(rng), units), slice(5 * N + 300, 6 * N), lambda x: x + 273)
    assert f"row {5 * N + 300}: the level jumps" in said(kelvin_in_one, **panel)[0]


@pytest.mark.parametrize("rows", [[40], [40, 300, 301], list(range(100, 250))])
@pytest.mark.parametrize(
    ("column", "code"),
    [
        *((temp, code) for code in (32766, 9.96921e36, -999, 99, -99.9, 255, -3276.8, 1e20)),
        *((rain, code) for code in (9999, 999.9, -99, 32767)),
        *((pm, code) for code in (-999, 999, 65535)),
        (deaths, 999),
        (lambda rng: 1000 + temp(rng), -1),
        (lambda rng: 1.0 * (rng.random(N) < 0.05), 99),
    ],
)
def test_fill_values(column, code, rows):
    (message,) = said(put(column(np.random.default_rng(1)), rows, code))
    assert f"column 'x', row{'s' * (len(rows) > 1)} {rows[0]}" in message
    assert f"--missing x={code:.7g}" in message


def test_two_codes_and_a_small_negative_one():
    rng = np.random.default_rng(1)
    assert len(said(put(temp(rng), [3, 9, 50, 80], [-999, 9999, -999, 8888]))) >= 2
    assert "-1 lies far" in said(put(rain(rng), [3, 9, 50], -1))[0]
    assert "rows 3, 90, 500" in said(put(temp(rng), [3, 90, 500], lambda x: x + 273.15))[0]


@pytest.mark.parametrize(
    ("column", "change", "rows"),
    [
        (temp, lambda x: x + 273.15, slice(197, None)),
        (temp, lambda x: x + 273.15, slice(300, 331)),
        (temp, lambda x: 32 + 1.8 * x, slice(365, None)),
        (temp, lambda x: 32 + 1.8 * x, slice(200, None)),
        (pm, lambda x: x / 1000, slice(365, None)),
        (lambda rng: 60 + temp(rng), lambda x: x / 100, slice(500, None)),
        (deaths, lambda x: x * 10, slice(500, None)),
        (lambda rng: np.full(N, 52_000.0), lambda x: x / 1000, slice(365, None)),
    ],
)
def test_changes_of_units(column, change, rows):
    for seed in SEEDS:
        (message,) = said(put(column(np.random.default_rng(seed)), rows, change))
        assert f" {rows.start}" in message.partition(": the level jumps")[0]


@pytest.mark.parametrize("mean", [0.5, 20])
@pytest.mark.parametrize("restart", ["", "%Y", "%Y%m"])
def test_running_totals(mean, restart):
    totals = pd.Series(deaths(np.random.default_rng(1), mean)).groupby(DAYS.strftime(restart))
    assert any("look cumulative" in message for message in said(totals.cumsum(), True))
    assert not any("look cumulative" in message for message in said(totals.cumsum()))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, r: x.cumsum() + r.integers(0, 80, N),  # revised down on many days
        lambda x, r: put(x, slice(400, None), np.cumsum),
        lambda x, r: np.convolve(x, np.ones(7))[:N],
        lambda x, r: np.convolve(x, np.ones(7) / 7, "same").round(),
    ],
)
def test_counts_that_are_too_smooth(spoil):
    for rng in map(np.random.default_rng, SEEDS):
        assert any("vary far less" in each for each in said(spoil(deaths(rng), rng), True))


@pytest.mark.parametrize("rows", [slice(365, None), slice(None, 365)])
def test_degrees_become_tenths_in_winter(rows):
    for rng in map(np.random.default_rng, SEEDS):
        (message,) = said(put(temp(rng) - 3, rows, lambda x: 10 * x))
        assert "units or the source" in message
        assert abs(int(re.search(r"row (\d+)", message)[1]) - 365) <= 45


def test_the_remedy_fits_the_far_values():
    values = temp(np.random.default_rng(1))
    (message,) = said(put(values, [3, 9, 50, 80, 90, 200], [98, 99] * 3))
    assert "--missing x=98 --missing x=99" in message and "{'x': [98, 99]}" in message
    (message,) = said(put(values, slice(-10, None), lambda x: x + 273.15))
    assert "other units" in message and "x=" not in message


def test_true_zeros_beside_suppressed_counts_are_no_code():
    counts = np.random.default_rng(1).poisson(4.5, N).clip(max=12)
    (message,) = said(put(counts, (counts > 0) & (counts < 5), np.nan), True)
    assert (counts == 0).sum() > 2 and "suppressed" in message


@pytest.mark.parametrize("stand_in", [np.nan, 0])
@pytest.mark.parametrize(("mean", "least"), [(5, 5), (12, 11), (2, 3)])
def test_suppression_is_seen_without_its_mark(mean, least, stand_in):
    counts = deaths(np.random.default_rng(1), mean)
    (message,) = said(put(counts, (counts > 0) & (counts < least), stand_in), True)
    assert "suppressed" in message and "--absent zero" not in message


@pytest.fixture
def series():
    rng = np.random.default_rng(2)
    return pd.DataFrame({"date": DAYS, "temp": temp(rng), "pm": pm(rng), "deaths": deaths(rng, 9)})


@pytest.mark.parametrize("mark", ["<5", "≤4", "1-4", "*", "Suppressed"])
def test_marks_of_suppression(series, cli, mark):
    series.assign(deaths=series.deaths.astype(object).mask(series.deaths < 5, mark)).to_csv("a.csv")
    fit = ["fit", "a.csv", "--time", "date", "--formula", "deaths ~ temp"]
    for options, expected in (
        ([], 1),
        (["--missing", mark], 0),
        (["--missing", f"deaths={mark}", "--absent", "missing"], 0),
    ):
        code, _, error = cli(*fit, *options)
        assert bool(code) == expected and error.count("biases the estimates") == 1
        assert "suppressed" in error and "--absent zero" not in error


def test_only_the_columns_of_a_model_are_doubted(series, tmp_path):
    series.loc[[5, 78], "pm"] = 32766
    series.to_csv(tmp_path / "a.csv", index=False)

    def generate(term):
        source = generators.File(tmp_path / "a.csv", "date")
        generators.Composed(source, {term: 1e-5}).generate(generators.Streams("a", range(1)))

    with warnings.catch_warnings(action="error", category=SimstudyWarning):
        simstudy.fit(series, "deaths ~ temp", "date")
        generate("temp")
    with pytest.warns(SimstudyWarning, match="column 'pm', rows 5, 78: 32766"):
        simstudy.fit(series, "deaths ~ temp + lag(pm, 1)", "date")
    with pytest.warns(SimstudyWarning, match=r"a\.csv, column 'pm', lines 7, 80: 32766"):
        generate("pm")


def test_a_code_for_one_column(series, cli):
    series["deaths"] = deaths(np.random.default_rng(1), 99)
    whole = series.assign(temp=series.temp.mask(series.index.isin([5, 78])))
    whole.fillna(99).to_csv("a.csv", index=False)
    fit = ["fit", "a.csv", "--time", "date", "--formula", "deaths ~ temp"]
    error = cli(*fit, "--missing", "99")[2]
    assert "column 'deaths'" in error and "ordinary value" in error and "'temp'" not in error
    assert cli(*fit, "--missing", "temp=99")[2] == ""
    for missing in ("temp=99", {"Temp": [99]}, ["temp=99.0", -999]):
        found = simstudy.read_series("a.csv", "date", missing=missing)
        pd.testing.assert_frame_equal(found, whole, check_dtype=False)
    with pytest.raises(SimstudyError, match="Did you mean 'temp'"):
        simstudy.read_series("a.csv", "date", missing="tmp=99")


@pytest.mark.parametrize(
    ("file", "time", "unit", "counts"),
    [
        ("chicagoNMMAPS.rda", "date", None, ["death", "cvd", "resp"]),
        ("london.csv", "date", None, ["all"]),
        ("valencia.csv", "date", None, ["all"]),
        ("londondataset2002_2006.dta", "date", None, ["numdeaths"]),
        ("rsvdat.txt.gz", ["year", "week"], None, ["rsv"]),
        ("pmdat.txt.gz", "day", None, ["asma"]),
        ("meteoProvS.Rdata", "date", None, []),
        ("pop_prov_year.csv", None, None, []),
    ],
)
def test_public_data_raise_no_alarm(public_data, file, time, unit, counts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simstudy.read_series(public_data / file, time, unit=unit, counts=counts)
    doubts = ("far from", "level jumps", "usual step", "cumulative", "far less", "suppressed")
    assert [str(w.message) for w in caught if any(d in str(w.message) for d in doubts)] == []
