"""Counts and exposures in two files."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy import generators
from simstudy.cli import main
from simstudy.data.calendar import Calendar
from simstudy.data.reading import read_counts, read_line_list
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

RNG = np.random.default_rng(3)
WEATHER = pd.DataFrame(
    {"date": pd.date_range("2021-01-04", periods=140), "temp": RNG.normal(9, 4, 140).round(1)}
)
DEATHS = WEATHER[["date"]].assign(deaths=np.r_[2, RNG.poisson(1, 138), 1])
NO_ZEROS = DEATHS[DEATHS.deaths > 0]


@pytest.fixture
def save(tmp_path):
    def save(frame, name="counts.csv", **options):
        frame.to_csv(tmp_path / name, index=False, **options)
        return str(tmp_path / name)

    return save


@pytest.fixture(params=["file", "frame"])
def join(request, save):
    def join(counts, series=WEATHER, time="date", **options):
        given = save(counts) if request.param == "file" else counts
        return read_counts(given, series, time=time, **options)

    return join


def test_rows_are_joined_by_time_not_by_position(join):
    parts = {"d": DEATHS.date.dt.day, "y": 2021, "m": DEATHS.date.dt.month_name()}
    counts = DEATHS[["deaths"]].assign(**parts).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(join(counts, count_time=[*parts]), WEATHER.merge(DEATHS))


def test_absent_periods_must_be_explained(join):
    lacks = f"lacks {(DEATHS.deaths == 0).sum()} days within its span"
    with pytest.raises(SimstudyError, match=f"{lacks}.*--absent zero"):
        join(NO_ZEROS)
    with pytest.warns(SimstudyWarning, match="taken as zero"):
        assert_array_equal(join(NO_ZEROS, absent="zero").deaths, DEATHS.deaths)
    with pytest.warns(SimstudyWarning, match="taken as missing"):
        assert_array_equal(
            join(NO_ZEROS, absent="missing").deaths, DEATHS.deaths.replace(0, np.nan)
        )


def test_periods_beyond_the_span_are_never_zero(join):
    with pytest.warns(SimstudyWarning, match="missing for 15 days"):
        result = join(DEATHS[10:-5], absent="zero")
    assert result.deaths.isna().tolist() == [True] * 10 + [False] * 125 + [True] * 5


BY_AGE = pd.concat(
    [DEATHS.assign(age="old", pop=10), DEATHS.assign(age="young", pop=90, deaths=3)],
    ignore_index=True,
)


def test_rows_that_share_a_period_are_added_aloud(join):
    counts = BY_AGE.assign(deaths=BY_AGE.deaths.where(BY_AGE.index != 5))
    with pytest.warns(SimstudyWarning, match="added up .* 280 into 140"):
        result = join(counts, count="deaths")
    assert_array_equal(result.deaths, (DEATHS.deaths + 3).where(DEATHS.index != 5))


def test_parts_that_are_absent_from_a_sum_are_mentioned(join):
    with pytest.warns(SimstudyWarning, match="1 to 2 rows; any that it lacks count as 0"):
        join(BY_AGE.drop(index=3), count="deaths")


def test_a_unit_of_the_counts_alone_shares_the_exposures(join):
    result = join(BY_AGE, unit="age", count="deaths", columns=["temp", "pop", "ns"])
    expected = BY_AGE.merge(WEATHER)
    pd.testing.assert_frame_equal(result[list(expected)], expected)


def test_units_are_joined_by_name(join):
    series = pd.concat([WEATHER.assign(age="young"), WEATHER.assign(age="old")])
    result = join(BY_AGE, series, unit="age", count="deaths")
    assert result.deaths.tolist() == [3] * 140 + DEATHS.deaths.tolist()


def test_days_are_added_into_whole_weeks_only(join):
    with pytest.warns(SimstudyWarning) as caught:
        result = join(DEATHS[2:].drop(index=17), WEATHER[::7], absent="missing")
    expected = DEATHS.deaths.to_numpy(float).reshape(-1, 7).sum(axis=1)
    expected[[0, 2]] = np.nan
    assert_array_equal(result.deaths, expected)
    assert any("lacks 1 day" in str(warning.message) for warning in caught)


def test_years_and_weeks(join):
    series = pd.DataFrame({"year": [2020, 2020, 2021], "week": [52, 53, 1]})
    counts = pd.DataFrame({"wk": [1, 53, 52], "yr": [2021, 2020, 2020], "n": [7, 8, 9]})
    assert join(counts, series, ["year", "week"], count_time=["wk", "yr"]).n.tolist() == [9, 8, 7]


@pytest.mark.parametrize(
    ("header", "first_date", "weeks"),
    [
        ("iso_week", "2015-01-04", [1, 2, 3]),  # A Sunday ends an ISO week,
        ("mmwr_week", "2015-01-11", [2, 3, 4]),  # and starts an MMWR week.
        ("week", "2015-01-05", [2, 3, 4]),
        ("week", "2015-01-10", [1, 2, 3]),
    ],
)
def test_numbered_weeks_meet_dated_weeks(join, header, first_date, weeks):
    dated = pd.DataFrame({"date": pd.date_range(first_date, periods=3, freq="7D")})
    numbered = pd.DataFrame({"year": 2015, header: weeks})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*weeks, to meet the dates")
        one_way = join(numbered.assign(n=[4, 5, 6]), dated, count_time=["year", header])
        other_way = join(dated.assign(n=[4, 5, 6]), numbered, ["year", header], count_time="date")
    assert one_way.n.tolist() == other_way.n.tolist() == [4, 5, 6]


def test_days_are_added_into_numbered_weeks_of_a_known_system(join):
    series = pd.DataFrame({"year": 2021, "iso_week": range(1, 21)})
    with pytest.warns(SimstudyWarning, match="added up"):
        result = join(DEATHS, series, list(series), count_time="date")
    assert_array_equal(
        result.deaths, DEATHS.groupby(DEATHS.date.dt.isocalendar().week).deaths.sum()
    )
    with pytest.raises(SimstudyError, match="Rename the column iso_week or mmwr_week"):
        join(DEATHS, series.set_axis(["year", "week"], axis=1), ["year", "week"], count_time="date")


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (DEATHS[::7], {"absent": "zero"}, "is weekly and the series is daily"),
        (BY_AGE.replace("young", "All ages"), {}, "added to its own parts"),
        (BY_AGE, {"columns": "pop"}, "'pop' differs between rows"),
        (NO_ZEROS.assign(pop=5), {"columns": "pop", "absent": "zero"}, "'pop' is unknown"),
        (DEATHS.assign(deaths=0.5), {}, "not a whole number"),
        (DEATHS.rename(columns={"date": "died"}), {}, "--count-time.*'died'"),
        (DEATHS, {"absent": "none"}, "Choices: zero, missing"),
        (DEATHS, {"series": WEATHER.assign(Deaths=1)}, "already has a column"),
        (DEATHS, {"series": WEATHER.assign(city="a"), "unit": "city"}, "has no column 'city'"),
    ],
)
def test_refusals(join, counts, options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(SimstudyError, match=message):
        join(counts, count="deaths", **options)


@pytest.mark.parametrize(
    "counts",
    [DEATHS, NO_ZEROS.rename(columns={"deaths": "q"}), BY_AGE.rename(columns={"deaths": "q"})],
)
def test_a_line_list_that_looks_like_counts(save, counts):
    with pytest.warns(SimstudyWarning, match="--counts"):
        read_line_list(save(counts), WEATHER, time="date")


def warnings_of_zeros(frame):
    with warnings.catch_warnings(record=True, action="always") as caught:
        Calendar.from_frame(frame, "date").warn_if_zeros_omitted(frame.deaths.to_numpy(float))
    return len(caught)


def test_omitted_zeros_are_noticed():
    assert warnings_of_zeros(NO_ZEROS) == warnings_of_zeros(DEATHS.replace(0, np.nan)) == 1
    assert warnings_of_zeros(DEATHS[DEATHS.index % 5 > 0]) == 0
    assert warnings_of_zeros(read_counts(None, NO_ZEROS, time="date", absent="missing")) == 0
    large = DEATHS.assign(deaths=DEATHS.deaths + 50)
    assert warnings_of_zeros(large[large.date.dt.month != 3]) == 0
    assert warnings_of_zeros(large[large.date.dt.day_of_week < 5]) == 0


@pytest.mark.filterwarnings("default::simstudy.errors.SimstudyWarning")
def test_the_command_gives_the_result_of_one_file(save, capsys):
    def fit(*arguments):
        with warnings.catch_warnings(action="ignore"):
            code = main(
                ["fit", *arguments, "--time=date", "--formula=deaths ~ temp", "--format=csv"]
            )
        return code, *capsys.readouterr()

    unit = "City, state"
    weather, counts = (frame.assign(**{unit: "a"}) for frame in (WEATHER, NO_ZEROS))
    files = save(weather, "weather.csv"), "--counts", save(counts, sep=";"), "--unit", unit
    one = fit(save(WEATHER.merge(DEATHS), "one.csv"))
    assert one[0] == 0
    assert fit(*files, "--absent", "zero")[:2] == one[:2]
    assert "--absent zero" in fit(*files)[2]
    assert "needs --counts" in fit(files[0], "--absent", "zero")[2]


def test_a_scenarios_file_takes_counts(save):
    source = generators.File(save(WEATHER, "w.csv"), "date", counts=save(NO_ZEROS), absent="zero")
    with pytest.warns(SimstudyWarning, match="taken as zero"):
        assert_array_equal(source.calendar.column("deaths"), DEATHS.deaths)
