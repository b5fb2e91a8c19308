import numpy as np
import pandas as pd
import pytest

from simstudy.data.reading import read_line_list
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")


def exposure(frequency="D", periods=4, start="2002-01-01"):
    return pd.DataFrame({"date": pd.date_range(start, periods=periods, freq=frequency), "x": 1.5})


@pytest.fixture
def count(tmp_path):
    def count(text, series, time="date", **options):
        (tmp_path / "cases.csv").write_text(text)
        return read_line_list(tmp_path / "cases.csv", series, time=time, **options)

    return count


def test_gives_back_the_daily_counts_it_was_made_from(count):
    series = exposure(periods=90)
    expected = series.assign(deaths=np.random.default_rng(1).poisson(2, 90))
    cases = pd.DataFrame({"Onset": series.date.repeat(expected.deaths)})
    text = cases.sample(frac=1, random_state=1).to_csv(index=False, date_format="%d %b %Y")
    result = count(text, series, case_time="onset", count="deaths")
    pd.testing.assert_frame_equal(result, expected)
    assert "deaths" not in series


def test_weeks_start_on_their_date(count):
    with pytest.warns(SimstudyWarning, match="six days later"):
        result = count("date\n2002-01-01\n2002-01-07\n2002-01-08\n2002-01-28\n", exposure("7D"))
    assert result.cases.tolist() == [2, 1, 0, 1]


@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_calendar_months(count, frequency):
    result = count("date\n2002-01-01\n2002-01-31\n2002-02-01\n2002-04-30\n", exposure(frequency))
    assert result.cases.tolist() == [2, 1, 0, 1]


def test_units_keep_the_order_of_the_series(count):
    series = pd.concat([exposure(periods=2).assign(area=area) for area in (7, 1001)])[::-1]
    text = "date,Area\n2002-01-01,007\n2002-01-02,01001\n2002-01-02,01001\n2002-01-02,09\n"
    with pytest.warns(SimstudyWarning, match=r"lines 5, 6: left out 2 cases.*\('09', ''\)"):
        result = count(text + "2002-01-02,\n", series, unit="area")
    assert result.cases.tolist() == [2, 0, 0, 1]
    with pytest.raises(SimstudyError, match=r"is repeated.*unit='area'"):
        count(text, series)


def test_period_numbers(count):
    series = pd.DataFrame({"year": [2002, 2003, 2003], "week": [52, 1, 2]})
    result = count("year,week\n2003,2\n2002,52\n2003,2\n", series, ["year", "week"])
    assert result.cases.tolist() == [1, 0, 2]


def test_rare_cases_are_not_taken_for_a_monthly_table(count):
    series = exposure(periods=400)
    assert count(series.date[::40].to_csv(index=False), series).cases.sum() == 10


def test_dates_cannot_meet_period_numbers(count):
    with pytest.raises(SimstudyError, match="has dates, and the series has period numbers"):
        count("day\n2002-01-01\n", pd.DataFrame({"day": range(4)}), "day")


def test_cases_that_cannot_be_counted_are_reported(count):
    text = "id,date\n1,2002-01-01\n2,\n3,2001-12-31\n4,2002-01-02\n5,2002-01-04\n6,2002-01-05\n"
    with pytest.warns(SimstudyWarning) as caught:
        result = count(text, exposure().drop(index=1))
    assert result.cases.tolist() == [1, 0, 1]
    assert "line 3: dropped 1 case with no time" in str(caught[0].message)
    assert "lines 4, 5, 7: left out 3 cases outside" in str(caught[1].message)


def test_a_list_much_shorter_than_the_series(count):
    with pytest.warns(SimstudyWarning, match="only 10% .* may not be real"):
        count("date\n2002-01-01\n2002-01-10\n", exposure(periods=100))


@pytest.mark.parametrize(
    ("text", "series", "message"),
    [
        ("date\n2012-01-01\n", exposure(), "no case falls"),
        ("date\n2002-01-01\n", exposure("14D"), "14 days apart"),
        ("date\n2002-01-01\n", exposure("28D"), "28 days apart"),
        ("date\n2002-01-01\n", exposure().assign(cases=0), "already has"),
        ("date\n2002-01-01\n", exposure("QS"), "90 days apart"),
        ("date\n01/02/2002\n03/04/2002\n", exposure(), "dayfirst"),
    ],
)
def test_refusals(count, text, series, message):
    with pytest.raises(SimstudyError, match=message):
        count(text, series)
