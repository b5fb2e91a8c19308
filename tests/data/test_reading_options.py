"""What a user can tell the reader, and layouts that need no telling."""

import io
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import simstudy
from simstudy import generators, read_counts, read_line_list, read_series
from simstudy.data.options import ReadOptions
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")
LA = "America/Los_Angeles"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def daily(start="2020-01-01", seed=1):
    rng, days = np.random.default_rng(seed), pd.date_range(start, periods=366)
    temp = rng.normal(12, 4, len(days)).round(1)
    return pd.DataFrame({"date": days, "temp": temp, "deaths": rng.poisson(np.exp(2 + temp / 30))})


def saved(frame, name="a.csv"):
    frame.to_csv(name, index=False)
    return name


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize("start", ["1965-01-01", "2001-01-01", "2018-01-01"])
@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%y", "%m%d%Y", "%Y.%j", "%d|%b|%Y", "%y-%d-%m"])
def test_date_formats(form, start):
    clean = daily(start)
    written = clean.assign(date=clean.date.dt.strftime(form))
    assert_same(read_series(saved(written), "date", date_format=form), clean)
    if written.date.str.isdecimal().all():
        assert_same(read_series(written.astype({"date": int}), "date", date_format=form), clean)


def test_a_date_format_serves_the_file_that_needs_it(cli):
    clean = daily()
    saved(clean[["date", "temp"]])
    saved(clean.assign(date=clean.date.dt.strftime("%d%m%y"))[["date", "deaths"]], "b.csv")
    fit = ["fit", "--time", "date", "--formula", "deaths ~ temp"]
    joined = cli(*fit, "a.csv", "--counts", "b.csv", "--date-format", "%d%m%y")
    assert joined == cli(*fit, saved(clean, "c.csv"))
    with pytest.raises(SimstudyError, match=r"lines 14, .*'130120' does not fit the date format"):
        read_series("b.csv", "date", date_format="%m%d%y")


@pytest.mark.parametrize("start", ["1999-06-01", "2018-01-01", "2020-01-01"])
def test_short_packed_dates_are_not_weeks(start):
    clean = daily(start)
    with pytest.warns(SimstudyWarning, match="read as dates.*--date-format"):
        found = read_series(saved(clean.assign(date=clean.date.dt.strftime("%y%m%d"))), "date")
    assert_same(found, clean)


def test_other_packed_dates_are_not_guessed():
    clean = daily()
    written = saved(clean.assign(date=clean.date.dt.strftime("%d%m%y")))
    with pytest.warns(SimstudyWarning, match="period numbers.*--date-format"):
        read_series(written, "date")
    for form in ("%y%Q", "%y%y", "%y%V"):
        with pytest.raises(SimstudyError, match="Cannot use the date format"):
            read_series(written, "date", date_format=form)


def test_buddhist_years():
    clean = daily()
    year, month, day = clean.date.dt.year + 543, clean.date.dt.month, clean.date.dt.day
    written = clean.assign(date=clean.date.dt.strftime("%d/%m/") + year.astype(str))
    with pytest.warns(SimstudyWarning, match="2563 is a year of the Buddhist calendar"):
        assert_same(read_series(saved(written), "date"), clean)
    with pytest.warns(SimstudyWarning, match="Buddhist"):
        parts = read_series(saved(clean.assign(y=year, m=month, d=day)), ["y", "m", "d"])
    assert (parts.y == 2020).all()


def test_a_repeated_header():
    clean = daily()
    halves = [half.to_csv(index=False) for half in (clean[:100], clean[100:])]
    with open("a.csv", "w", encoding="utf-8") as file:
        file.write("\ufeff".join(halves))
    with pytest.warns(SimstudyWarning, match="line 102: skipped a repeat of the header"):
        assert_same(read_series("a.csv", "date"), clean)


@pytest.mark.parametrize("form", [None, "{y}-{m:02}-{d:02}", "{d}/{m}/{y}", "{y}{m:02}{d:02}"])
def test_months_padded_to_31_days(form):
    clean = daily()
    grid = pd.MultiIndex.from_product([[2020], range(1, 13), range(1, 32)], names=list("ymd"))
    keys = [getattr(clean.date.dt, part) for part in ("year", "month", "day")]
    padded = clean.set_index(keys).reindex(grid).reset_index().drop(columns="date")
    time = "date" if form else list("ymd")
    if form:
        padded["date"] = [form.format(y=y, m=m, d=d) for y, m, d in grid]
    padded = padded.assign(station=724).fillna(-999)
    with pytest.warns(SimstudyWarning, match="skipped 6 empty rows|read as dates"):
        found = read_series(saved(padded), time, columns="temp", counts="deaths", missing=-999)
    assert_same(found[["temp", "deaths"]], clean[["temp", "deaths"]])
    padded.loc[60, "deaths"] = 4
    with warnings.catch_warnings(action="ignore"), pytest.raises(SimstudyError, match="line 62"):
        read_series(saved(padded), time, columns="temp", counts="deaths", missing=-999)


def areas(*names):
    return pd.concat([daily(seed=k).assign(area=name) for k, name in enumerate(names)])


def test_a_unit_named_na():
    assert_same(read_series(saved(areas("NA", "ZA")), "date", unit="area"), areas("NA", "ZA"))
    with pytest.warns(SimstudyWarning, match="'NA' was taken as a unit's name"):
        assert len(read_series(saved(areas("Europe", "NA")), "date", unit="area")) == 732
    with pytest.raises(SimstudyError, match="the unit is empty or NA"):
        read_series(saved(areas("Europe", "NA")[:370]), "date", unit="area")


@pytest.mark.parametrize("names", [("a", "b"), ("Île", "New York"), (1001, 1003)])
def test_counts_with_a_column_for_each_unit(names):
    whole = areas(*names)[["date", "temp", "area", "deaths"]]
    across = whole.pivot(index="date", columns="area", values="deaths").reset_index()
    weather, options = whole.drop(columns="deaths"), {"time": "date", "unit": "area"}
    for counts in (saved(across), across):
        assert_same(
            read_counts(counts, weather, count="deaths", **options).reset_index(drop=True), whole
        )
    with pytest.warns(SimstudyWarning, match="left out 'Total'"):
        read_counts(across.assign(Total=1), weather, count="deaths", **options)


def test_the_units_of_a_line_list_share_one_series():
    weather = daily()[:3]
    cases = pd.DataFrame({"date": weather.date[[0, 0, 2, 1, 2]], "sex": list("FMFFF")})
    found = read_line_list(saved(cases), weather, time="date", unit="sex")
    assert found.cases.tolist() == [1, 1, 2, 1, 0, 0] and found.sex.tolist() == list("FFFMMM")
    assert found.temp.tolist() == 2 * weather.temp.tolist()


def test_an_interaction_with_the_unit():
    data = areas("a", "b")
    data["hot"] = np.where(data.temp > 17, "yes", "no")
    apart = simstudy.fit_by(data, "deaths ~ hot", "area", "date")
    together = simstudy.fit(data, "deaths ~ area:hot", "date", "area")
    assert_allclose(together.params, [fit.params.iloc[0] for fit in apart.values()], rtol=1e-6)


@pytest.mark.parametrize("zone", [LA, "Asia/Kolkata", "Pacific/Auckland"])
@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ"),
        lambda t: t.strftime("%m/%d/%Y %I:%M %p UTC"),
        lambda t: t.tz_convert("Europe/Paris").strftime("%Y-%m-%d %H:%M:%S%z"),
        lambda t: t.tz_convert("America/St_Johns").astype(str),
        lambda t: t.tz_convert("Asia/Tokyo"),
    ],
)
def test_time_zones(write, zone):
    weather, rng = daily(), np.random.default_rng(1)
    minutes = pd.to_timedelta(rng.integers(1440, 364 * 1440, 900), "min")
    instants = pd.Timestamp("2020-01-01", tz="UTC") + minutes
    cases = pd.DataFrame({"date": write(instants)})
    days = pd.Series([instant.astimezone(zone).date() for instant in instants])
    expected = days.value_counts().reindex(weather.date.dt.date, fill_value=0)
    found = read_line_list(cases, weather, time="date", timezone=zone)
    assert found.cases.tolist() == expected.tolist()
    with pytest.warns(SimstudyWarning, match="--timezone"):
        read_line_list(cases, weather, time="date")


def test_a_date_format_with_an_offset():
    cases = pd.DataFrame({"date": ["020120 2300+0100", "020120 1000-0800"]})
    options = {"time": "date", "date_format": "%d%m%y %H%M%z", "timezone": "Asia/Tokyo"}
    assert read_line_list(cases, daily()[2:3], **options).cases.tolist() == [2]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", ""])
def test_time_zones_in_an_r_file(zone):
    stamps = f'.POSIXct(1577934000 + 3600 * c(0, 1, 9), tz = "{zone}")'  # 2 January, from 03:00 UTC
    subprocess.run(["Rscript", "-e", f'saveRDS(data.frame(date = {stamps}), "a.rds")'], check=True)
    assert read_line_list("a.rds", daily()[:2], time="date", timezone=LA).cases.tolist() == [2, 1]


def test_what_a_time_zone_leaves_alone():
    clean = daily()
    midnights = clean.assign(date=clean.date.dt.strftime("%Y-%m-%dT00:00:00Z"))
    assert_same(read_series(midnights, "date", timezone=LA), clean)
    with pytest.warns(SimstudyWarning, match="no offset from UTC"):
        local = clean.assign(date=clean.date.dt.strftime("%Y-%m-%d 02:00"))
        assert_same(read_series(local, "date", timezone=LA), clean)
    with pytest.raises(SimstudyError, match=f"Did you mean '{LA}'"):
        read_series(clean, "date", timezone="Los_Angeles")


@pytest.fixture
def hourly():
    hours, rng = pd.date_range("2020-03-01", periods=24 * 40, freq="h"), np.random.default_rng(1)
    values = {"temp": rng.normal(9, 3, len(hours)), "pm": rng.gamma(9, 2, len(hours))}
    return pd.DataFrame({"date": hours} | values).round({"temp": 1, "pm": 1})


@pytest.mark.parametrize(
    ("given", "summaries"),
    [
        ("mean", "mean"),
        ("min", "min"),
        (["sum", "temp=max"], {"temp": "max", "pm": "sum"}),
        ({"temp": "max", "PM": "mean"}, {"temp": "max", "pm": "mean"}),
    ],
)
def test_hours_become_days(hourly, given, summaries):
    expected = hourly.resample("D", on="date").agg(summaries).reset_index()
    assert_same(
        read_series(saved(hourly.sample(frac=1, random_state=1)), "date", daily=given), expected
    )
    by_hour = hourly.assign(date=hourly.date.dt.date)
    assert_same(read_series(saved(by_hour), "date", daily=given), expected)


def test_hours_are_questioned(hourly):
    with warnings.catch_warnings(action="ignore"), pytest.raises(SimstudyError, match="--daily"):
        read_series(saved(hourly), "date")
    with pytest.raises(SimstudyError, match="--daily pm=mean"):
        read_series(hourly, "date", columns=["temp", "pm"], daily="temp=max")
    with pytest.warns(SimstudyWarning, match="times repeat"):
        read_series(pd.concat([hourly, hourly]), "date", daily="mean")
    hourly.loc[[30, 31], "temp"] = 99
    with pytest.warns(SimstudyWarning, match="lines 32, 33: 99 lies far"):
        read_series(saved(hourly), "date", daily="mean")
    with pytest.warns(SimstudyWarning, match="lines 26, 98: hours are missing on 2 days.* 22 of"):
        found = read_series(
            saved(hourly.drop(100)), "date", columns="temp", daily="mean", missing="temp=99"
        )
    assert_allclose(found.temp[1], hourly.temp[24:48].drop([30, 31]).mean())


def test_the_day_on_which_clocks_change_is_whole(hourly):
    local = hourly.assign(date=hourly.date.dt.tz_localize("UTC") + pd.Timedelta(hours=8), n=1)[:-1]
    found = read_series(local, "date", counts="n", daily="mean", timezone=LA)
    assert found.n.tolist() == [24] * 7 + [23] + [24] * 32


@pytest.fixture
def matched():
    """Sets of 2 to 6 rows, which cross months, and give each person exposures of their own."""
    rng = np.random.default_rng(3)
    sets = []
    for person in range(150):
        size, start = (
            rng.integers(2, 7),
            pd.Timestamp("2020") + pd.Timedelta(rng.integers(300), "D"),
        )
        pm, risk = rng.gamma(9, 2, size).round(1), rng.gumbel(size=size)
        case = np.arange(size) == np.argmax(0.1 * pm + risk)
        days = pd.date_range(start, periods=size, freq="7D")
        columns = {"date": days, "case": case.astype(int), "pm": pm, "rh": rng.random(size)}
        sets.append(pd.DataFrame({"id": f"p{person}"} | columns))
    return pd.concat(sets).sample(frac=1, random_state=1).reset_index(drop=True)


def test_matched_sets_are_fitted_as_given(matched, cli):
    model = ConditionalLogit(matched.case, matched[["pm", "rh"]], groups=matched.id)
    expected, formula = model.fit(method="newton", disp=0), "case ~ pm + rh"
    for fit in (
        simstudy.fit(matched, formula, "date", sets="id"),
        simstudy.fit(matched.assign(date="2020-01-01"), formula, "date", sets="id"),
        simstudy.fit(saved(matched), formula, sets="id"),
        simstudy.fit(read_series("a.csv", "date", sets="id"), formula, "date"),
    ):
        assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-5)
        assert_allclose(fit.llf, expected.llf)
    assert "150 matched sets as given, of 2 to 6 rows" in repr(fit)
    out = cli("fit", "a.csv", "--sets", "id", "--formula", formula, "--format", "csv")[1]
    assert_allclose(pd.read_csv(io.StringIO(out)).estimate, expected.params, rtol=1e-5)


def test_sets_with_several_cases_or_none(matched):
    matched.loc[:60, "case"] = 1 - matched.case[:61]
    matched.loc[70:80, "pm"] = np.nan
    known = matched.dropna()
    with warnings.catch_warnings(action="ignore"):
        exact = ConditionalLogit(known.case, known[["pm"]], groups=known.id).fit(method="newton")
    with pytest.warns(SimstudyWarning, match="no case in|several cases"):
        fit = simstudy.fit(matched, "case ~ pm", sets="id")
    assert_allclose([*fit.params, *fit.bse, fit.llf], [*exact.params, *exact.bse, exact.llf], 1e-5)
    with pytest.warns(SimstudyWarning) as caught:
        simstudy.fit(matched.assign(case=matched.case * 2), "case ~ pm", sets="id")
    assert any("breslow" in str(warning.message) for warning in caught)


def test_how_cases_and_sets_are_written(matched):
    expected = simstudy.fit(matched, "case ~ pm", sets="id").params
    number = matched.id.str[1:].astype(int)
    ids = (number // 13).astype(str) + "_" + (number % 13).astype(str)  # 1_10 and 11_0
    file = saved(matched.assign(id=ids, case=np.where(matched.case, "TRUE", "FALSE")))
    assert_allclose(simstudy.fit(file, "case ~ pm", sets="id").params, expected)
    with warnings.catch_warnings(action="ignore"), pytest.raises(SimstudyError, match="1 and 2"):
        simstudy.fit(matched.assign(case=matched.case + 1), "case ~ pm", sets="id")


def test_options_that_are_slips():
    for missing in ("temp=98,99", "-99,-999"):
        with pytest.warns(SimstudyWarning, match="repeat --missing"):
            read_series(daily(), "date", missing=missing)
    coded = daily().assign(temp=lambda d: d.temp.mask(d.index == 3, 99.9))
    assert read_series(coded, "date", missing="temp=99,9").temp.isna().sum() == 1
    with pytest.raises(SimstudyError, match="%M is the minute"):
        ReadOptions(date_format="%d/%M/%Y")
    with pytest.raises(SimstudyError, match=r"'UTC-5'\. Name a region"):
        ReadOptions(timezone="UTC-5")


def test_matched_sets_are_never_cut_in_silence(matched, cli):
    with pytest.warns(SimstudyWarning, match="--sets"):
        simstudy.fit(matched, "case ~ pm", "date", "id")
    with pytest.raises(SimstudyError, match="--sets"):
        simstudy.fit(matched, "case ~ pm", "date")
    with pytest.raises(SimstudyError, match="would cut them"):
        simstudy.fit(matched, "case ~ pm", "date", design="time_stratified", sets="id")
    with pytest.raises(SimstudyError, match="lagged exposure in a column"):
        simstudy.fit(matched, "case ~ lag(pm, 7)", "date", sets="id")
    code, _, error = cli("compare", saved(matched), "--time=date", "--sets=id", "--exposure=pm")
    assert code and "already matched" in error


def test_a_scenario_reads_with_the_same_options(matched, hourly):
    read = {"daily": {"temp": "max", "pm": "mean"}, "missing": {"temp": 99}}
    source = generators.File(saved(hourly), "date", read=read)
    assert_same(source.calendar.columns, read_series("a.csv", "date", **read))
    source = generators.File(saved(matched), "date", read={"sets": "id"})
    assert len(simstudy.designs.GivenSets().matched_sets(source.calendar)) == 150
    with pytest.raises(SimstudyError, match="Did you mean 'timezone'"):
        _ = generators.File("a.csv", "date", read={"time_zone": LA}).calendar


@pytest.mark.slow
def test_compare_reads_with_the_same_options(hourly):
    deaths = daily("2020-03-01")[:40].drop(columns="temp")
    options = {"daily": "mean", "missing": {"temp": 99}, "replicates": 4, "n_jobs": 1}
    hourly.loc[:23, "temp"] = 99
    with pytest.warns(SimstudyWarning, match="Left out for a missing value or a lag: 1 period"):
        tables = [
            simstudy.compare(data, "date", "temp", "deaths", counts=deaths, output=to, **options)
            for data, to in ((hourly, "a"), (saved(hourly), "b"))
        ]
    assert_allclose(*(each.table.exact_bias for each in tables))
    assert "--daily mean" in repr(tables[1]) and "temp=99" in repr(tables[1])


def test_options_as_flags():
    options = ReadOptions(False, {"temp": [99, -9]}, date_format="%y%m%d", daily="mean")
    flags = [
        "monthfirst ",
        "missing temp=99",
        "missing temp=-9",
        "date-format %y%m%d",
        "daily mean",
    ]
    assert [" ".join(flag) for flag in options.flags()] == flags


def test_a_cut_beyond_the_data():
    path = saved(daily())
    assert len(generators.File(path, "date", start="2020-01-01", end="2020-12-31").calendar) == 366
    with pytest.warns(SimstudyWarning, match="end=2030-12-31 .* 2020-12-31"):
        assert len(generators.File(path, "date", end="2030-12-31").calendar) == 366
    with pytest.warns(SimstudyWarning, match="start=2019-12-01 .* 2020-01-01"):
        assert len(generators.File(path, "date", start="2019-12-01").calendar) == 366
    with pytest.raises(SimstudyError, match="leave no period"):
        _ = generators.File(path, "date", start="2021-06-01").calendar


@pytest.mark.parametrize(
    ("write", "form", "numbers", "dates"),
    [
        (pyreadstat.write_xport, "WORDDATE18", [21915, 21916], ["2020-01-01", "2020-01-02"]),
        (pyreadstat.write_xport, "WEEKDATX", [21915, 21916], ["2020-01-01", "2020-01-02"]),
        (pyreadstat.write_dta, "%-td", [21915, 21916], ["2020-01-01", "2020-01-02"]),
        (pyreadstat.write_dta, "%-tdDD/NN/CCYY", [21915, 21916], ["2020-01-01", "2020-01-02"]),
        (pyreadstat.write_dta, "%-tm", [720, 721], ["2020-01-01", "2020-02-01"]),
        (pyreadstat.write_dta, "%-tw", [3120, 3121], ["2020-01-01", "2020-01-08"]),
    ],
)
def test_rarer_date_formats_of_sas_and_stata(write, form, numbers, dates):
    write(pd.DataFrame({"date": np.array(numbers, float)}), "a.bin", variable_format={"date": form})
    assert read_series("a.bin", "date").date.astype(str).tolist() == dates
