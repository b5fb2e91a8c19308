"""Series that have only some days, and frequencies that the user states."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import simstudy
from simstudy.cli import main
from simstudy.data.calendar import Calendar
from simstudy.data.reading import read_counts, read_line_list, read_series
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.generators import File

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
RNG = np.random.default_rng(1)
DAILY = pd.DataFrame(
    {
        "date": pd.date_range("2014-01-01", periods=210),
        "pm": RNG.normal(size=210).round(2),
        "deaths": RNG.poisson(5, 210),
    }
)


@pytest.fixture
def saved(tmp_path):
    def saved(frame, name="pm.csv"):
        frame.to_csv(tmp_path / name, index=False)
        return str(tmp_path / name)

    return saved


@pytest.mark.parametrize(("step", "frequency"), [(3, None), (6, None), (7, "day"), (14, "day")])
def test_a_sampled_day_has_its_own_events(saved, step, frequency):
    sample = DAILY[::step]
    path = saved(sample[["date", "pm"]])
    series = read_series(path, "date", frequency=frequency)
    for counts in (DAILY, sample):
        counts = saved(counts[["date", "deaths"]], "counts.csv")
        assert_array_equal(read_counts(counts, series, time="date").deaths, sample.deaths)
        calendar = File(path, "date", frequency=frequency, counts=counts).calendar
        assert_array_equal(calendar.columns.deaths, sample.deaths)
    cases = saved(DAILY.date.repeat(DAILY.deaths), "cases.csv")
    assert_array_equal(read_line_list(cases, series, time="date").cases, sample.deaths)
    assert Calendar.from_frame(series, "date").frequency == "day"


def test_fit_takes_a_frequency(saved, capsys):
    files = [saved(DAILY[["date", "pm"]][::7]), "--counts", saved(DAILY[["date", "deaths"]], "c")]
    options = ["--time", "date", "--formula", "deaths ~ pm", "--format", "csv"]
    assert not main(["fit", *files, *options, "--frequency", "day"])
    expected = simstudy.fit(DAILY[::7], "deaths ~ pm", "date").params["pm"]
    found = pd.read_csv(io.StringIO(capsys.readouterr().out)).estimate[0]
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("row", [0, 9])
@pytest.mark.parametrize("days", [-2, 1])
def test_a_stated_week_takes_a_stray_date(saved, row, days):
    weekly = DAILY[::7].reset_index(drop=True)
    weekly.loc[row, "date"] += pd.Timedelta(days=days)
    with pytest.raises(SimstudyError, match=r"off the grid.*--frequency"):
        read_series(saved(weekly), "date")
    series = read_series(saved(weekly), "date", frequency="week")
    assert_array_equal(Calendar.from_frame(series, "date").period, np.arange(30))


def test_a_frequency_that_the_dates_deny(saved):
    with pytest.raises(SimstudyError, match="shares its week with another date"):
        read_series(saved(DAILY), "date", frequency="week")


def test_dates_converted_up_to_the_12th_are_judged_by_their_order(saved):
    def written(form):
        dates = DAILY.date.dt
        return saved(
            DAILY.assign(
                date=dates.strftime(form).where(dates.day <= 12, dates.strftime("%d/%m/%Y"))
            )
        )

    assert_array_equal(read_series(written("%Y-%m-%d"), "date").date, DAILY.date)
    with pytest.raises(SimstudyError, match="swapped"):
        read_series(written("%Y-%d-%m"), "date", dayfirst=True)


def test_times_that_form_no_calendar_are_sorted(saved):
    frame = pd.DataFrame({"year": [2001, 2000, 2000], "quarter": [1, 4, 3], "x": [3, 2, 1]})
    with pytest.warns(SimstudyWarning, match="sorted, but cannot be fitted"):
        assert list(read_series(saved(frame), ["year", "quarter"]).x) == [1, 2, 3]


def test_the_month_of_a_week_is_as_documented():
    def first_of_april(frame, time):
        calendar = Calendar.from_frame(frame, time)
        return 11 + simstudy.designs.TimeStratified().matched_sets(calendar).sizes[0]

    weeks = pd.DataFrame({"year": 2014, "week": range(11, 17)})
    assert first_of_april(weeks, ["year", "week"]) == 14
    assert first_of_april(pd.DataFrame({"t": "2014-W" + weeks.week.astype(str)}), "t") == 15
