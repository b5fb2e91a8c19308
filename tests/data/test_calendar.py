import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, SimstudyWarning


@pytest.mark.parametrize("share", [1, 0.9, 0.3])
@pytest.mark.parametrize("step", [-50, -7, -1, 0, 1, 13, 40])
def test_a_shift_goes_by_time_within_units(share, step):
    frame = pd.DataFrame({"unit": np.repeat([*"bac"], 40), "t": np.tile(np.arange(5, 45), 3)})
    calendar = Calendar.from_frame(frame.sample(frac=share, random_state=0), "t", "unit")
    keys = list(zip(calendar.columns.unit, calendar.columns.t, strict=True))
    assert keys == sorted(keys)
    row = {key: position for position, key in enumerate(keys)}
    assert calendar.shift(step).tolist() == [row.get((unit, t + step), -1) for unit, t in keys]


@pytest.mark.parametrize(
    ("time", "frequency", "periods"),
    [
        ({"date": ["2004-02-28", "2004-03-01", "2004-03-02"]}, "day", [0, 2, 3]),
        ({"date": ["2004-12-27", "2005-01-03", "2005-01-24"]}, "week", [0, 1, 4]),
        ({"date": ["2004-01-31", "2004-02-29", "2004-04-30"]}, "month", [0, 1, 3]),
        ({"date": ["2005-02-01", "2005-03-01", "2005-04-01"]}, "month", [0, 1, 2]),
        ({"t": [7.0, 8, 11]}, None, [0, 1, 4]),
        ({"year": [1997, 1998, 1998], "week": [52, 1, 3]}, "week", [0, 1, 3]),
        ({"year": [1998, 1998, 1999], "week": [52, 53, 1]}, "week", [0, 1, 2]),
        ({"year": [1998, 1999, 1999], "month": [12, 1, 3]}, "month", [0, 1, 3]),
        ({"year": [2000] * 3, "month": [2, 3, 3], "day": [28, 1, 2]}, "day", [0, 2, 3]),
    ],
)
def test_periods_are_counted_from_the_first(time, frequency, periods):
    calendar = Calendar.from_frame(pd.DataFrame(time), list(time))
    assert (calendar.frequency, calendar.period.tolist()) == (frequency, periods)


def test_fields_are_those_of_the_local_date():
    dates = pd.date_range("2004-12-25 23:30", periods=100, tz="America/Los_Angeles")
    with pytest.warns(SimstudyWarning, match="time of day"):
        calendar = Calendar.from_frame(pd.DataFrame({"date": dates}), "date")
    codes = {"year": "%Y", "month": "%m", "day": "%d", "week": "%V", "iso_year": "%G"}
    for name, code in (codes | {"weekday": "%u", "day_of_year": "%j"}).items():
        assert_array_equal(calendar.field(name), dates.strftime(code).astype(int))


def test_the_overall_series_averages_what_is_known():
    frame = pd.DataFrame({"u": [*"aabbb"], "t": [0, 1, 0, 1, 2], "x": [1, np.nan, 3, 4, 5]})
    overall = Calendar.from_frame(frame.assign(n=[1, 2, 2, 2, 2]), "t", "u").overall
    assert overall.columns.to_dict("list") == {"t": [0, 1, 2], "x": [2, 4, 5], "n": [1.5, 2, 2]}


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"t": [1, 2, 1], "u": [1, 1, 1]}, "rows 0, 2: the time 1 is repeated in the unit .1."),
        ({"t": [1, 2.5], "u": [1, 1]}, "whole period numbers"),
        ({"t": [1, None], "u": [1, 1]}, "missing in 1 row"),
        ({"t": [1, 2], "u": ["a", None]}, "row 1: the unit is empty or NA"),
        ({"t": ["01/02/2003"], "u": [1]}, "could be 2003-02-01 or 2003-01-02"),
        ({"t": [1, 10**9], "u": [1, 1]}, "Too many periods"),
        ({"t": [], "u": []}, "no rows"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as period numbers")
def test_bad_calendars_are_refused(columns, reason):
    with pytest.raises(SimstudyError, match=reason):
        Calendar.from_frame(pd.DataFrame(columns), "t", "u")


def test_a_frame_learns_which_column_is_its_unit():
    frame = pd.DataFrame({"t": [1, 2, 3] * 2, "city": [*"aaabbb"], "notes": [["a list"]] * 6})
    with pytest.raises(SimstudyError, match="pass unit='city'"):
        Calendar.from_frame(frame, "t")
