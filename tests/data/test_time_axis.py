"""A file and a DataFrame give the same calendar, however its time is spelt."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from simstudy.data.calendar import Calendar
from simstudy.data.reading import read_series
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")


@pytest.fixture(params=["file", "frame"])
def calendar_of(request, tmp_path):
    def calendar_of(frame, time, unit=None):
        if request.param == "file":
            frame.to_csv(tmp_path / "my.csv", index=False)
            frame = read_series(tmp_path / "my.csv", time, unit=unit)
        else:
            frame = frame.set_axis(frame.index + 2)  # So that rows are numbered as lines are.
        return Calendar.from_frame(frame, time, unit)

    return calendar_of


def mmwr(sundays):
    """A week belongs to the year of its Wednesday, and is numbered by that year's Wednesdays."""
    wednesdays = sundays + pd.Timedelta(days=3)
    return wednesdays.year, (wednesdays.day_of_year - 1) // 7 + 1


def iso(mondays):
    return np.transpose([day.isocalendar()[:2] for day in mondays])


def from_january(dates):
    return dates.year, (dates.day_of_year - 1) // 7 + 1


def grid(kind, year):
    """Days over a New Year, or else seven years, in which every system has a week 53."""
    if kind == "day":
        return pd.date_range(f"{year}-10-01", periods=460)
    if kind in ("january 52", "january 53"):
        days = pd.date_range(f"{year}-01-01", f"{year + 6}-12-31")
        return days[(days.day_of_year % 7 == 1) & (days.day_of_year < 7 * int(kind[-2:]))]
    return pd.date_range(f"{year}-03-01", f"{year + 7}-06-01", freq=kind)


def styled(style):
    return lambda dates: {"when": dates.strftime(style)}


def parts(system, *names):
    return lambda dates: dict(zip(names, system(dates), strict=True))


def packed(system, template, name="when"):
    return lambda dates: {
        name: [template.format(*pair) for pair in zip(*system(dates), strict=True)]
    }


SPELLINGS = {
    **{
        style: ("day", styled(style))
        for style in ("%F", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%Y%m%d", "%Y%j", "%Y-%j")
    },
    "serials": ("day", lambda d: {"when": (d - pd.Timestamp("1899-12-30")).days}),
    "year, month, day": ("day", lambda d: {"Year": d.year, "MO": d.month, "DY": d.day}),
    "unnamed parts": ("day", lambda d: {"a": d.year, "b": d.month, "c": d.day}),
    "month names": ("day", lambda d: {"a": d.year, "b": d.month_name(), "c": d.day}),
    "day of year": ("day", lambda d: {"YEAR": d.year, "DOY": d.day_of_year}),
    "day of year as day": ("day", lambda d: {"year": d.year, "day": d.day_of_year}),
    "unnamed day of year": ("day", lambda d: {"a": d.year, "b": d.day_of_year}),
    "week dates": ("W-SAT", styled("%F")),
    "ISO text": ("W-MON", packed(iso, "{}-W{:02}")),
    "ISO packed": ("W-MON", packed(iso, "{}{:02}")),
    "ISO with a hyphen": ("W-MON", packed(iso, "{}-{:02}")),
    "ISO parts": ("W-MON", parts(iso, "iso_year", "semana")),
    "unnamed weeks": ("W-MON", parts(iso, "a", "b")),
    "weeks with a letter": ("W-MON", lambda d: {"a": iso(d)[0], "b": d.strftime("W%V")}),
    "MMWR packed": ("W-SUN", packed(mmwr, "{}{:02}", "epiweek")),
    "MMWR text": ("W-SUN", packed(mmwr, "{}w{}", "epiweek")),
    "MMWR parts": ("W-SUN", parts(mmwr, "MMWR Year", "MMWR Week")),
    "52 weeks from January": ("january 52", styled("%F")),
    "53 weeks from January": ("january 53", styled("%F")),
    "their parts": ("january 53", parts(from_january, "year", "week")),
    "them packed": ("january 53", packed(from_january, "{}{:02}")),
    **{style: ("MS", styled(style)) for style in ("%Y-%m", "%b %Y", "%Y%m", "%Ym%m")},
    "month ends": ("ME", styled("%F")),
    "year, month": ("MS", lambda d: {"año": d.year, "mes": d.month}),
    "year, month name": ("MS", lambda d: {"a": d.year, "b": d.strftime("%b")}),
    "unnamed months": ("MS", lambda d: {"a": d.year, "b": d.month}),
}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))]
)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_back_the_calendar(calendar_of, spelling, seed):
    kind, spell = SPELLINGS[spelling]
    rng = np.random.default_rng([seed, list(SPELLINGS).index(spelling)])
    dates = grid(kind, rng.integers(1975, 2030))
    whole = pd.DataFrame(spell(dates)).assign(period=np.arange(len(dates)), true_date=dates)
    panel = pd.concat([whole.assign(site=site) for site in range(rng.integers(1, 4))])
    # A table that never shows a week 53 cannot show that one is absent.
    near_new_year = (panel.true_date + pd.Timedelta(days=10)).dt.day_of_year < 14
    is_kept = (rng.random(len(panel)) > rng.uniform(0, 0.25)) | (near_new_year & (kind[0] in "Wj"))
    table = panel[is_kept].sample(frac=1, random_state=rng).reset_index(drop=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*such as .* were read as")
        calendar = calendar_of(table, list(rng.permutation(whole.columns[:-2])), "site")
    truth = table.sort_values(["site", "period"])
    assert calendar.frequency == {"d": "day", "M": "month"}.get(kind[0], "week")
    assert_array_equal(calendar.period, truth.period - truth.period.min())
    assert_array_equal(calendar.columns.period, truth.period)
    if calendar.dates is not None:
        assert_array_equal(calendar.dates, truth.true_date.to_numpy())


def dated(frequency, periods, changes=None, start="2019-01-06"):
    dates = pd.Series(pd.date_range(start, periods=periods, freq=frequency).strftime("%F"))
    return pd.DataFrame({"date": dates.replace(changes or {}), "n": 1})


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (dated("7D", 99, {"2019-02-03": "2019-02-04"}), "6: '2019-02-04' is off the grid.*Sunday"),
        (dated("7D", 9, {"2019-01-06": "2019-01-05"}), "2: '2019-01-05' is off the grid"),
        (dated("D", 99, {"2019-01-10": "2091-01-10"}), "6: '2091-01-10' is .* days from the rest"),
        (dated("7D", 99, {"2019-01-20": "1919-01-19"}), "4: '1919-01-19' is .* weeks from the"),
        (dated("MS", 40, {"2019-03-01": "2091-03-01"}), "3: '2091-03-01' is .* months from the"),
        (dated("ME", 40, {"2019-02-28": "2019-03-01"}), "3, 4"),
    ],
)
def test_a_stray_date_is_named(calendar_of, frame, message):
    with warnings.catch_warnings(), pytest.raises(SimstudyError, match=f"(line|row)s? {message}"):
        warnings.filterwarnings("ignore", ".*off the grid of a monthly")
        calendar_of(frame, "date")


def test_a_stray_among_weeks_that_restart_each_january(calendar_of):
    frame = pd.DataFrame({"date": grid("january 52", 2015).strftime("%F"), "n": 1})
    with pytest.raises(SimstudyError, match=r"3: '2015-01-09' is off .* restart each January"):
        calendar_of(frame.replace("2015-01-08", "2015-01-09"), "date")


def test_units_on_different_weekdays_are_not_daily(calendar_of):
    sites = [dated("7D", 30, start=f"2019-01-0{day}").assign(site=day) for day in (6, 7)]
    with pytest.raises(SimstudyError, match="off the grid"):
        calendar_of(pd.concat(sites, ignore_index=True), "date", "site")


def test_a_date_that_is_less_far_off_draws_one_warning(calendar_of):
    with pytest.warns(SimstudyWarning, match="6: '2022-01-10' is 371 days from") as caught:
        calendar_of(dated("D", 730, {"2019-01-10": "2022-01-10"}), "date")
    assert len(caught) == 1


@pytest.mark.parametrize(
    "keep",
    [
        lambda dates: dates.dt.month.isin([6, 7, 8]),
        lambda dates: dates.dt.day_of_week < 5,
        lambda dates: dates.dt.day_of_week.isin([0, 3]),
        lambda dates: dates.index % 6 == 0,
        lambda dates: dates.dt.year != 2020,
        lambda dates: np.random.default_rng(1).random(len(dates)) < 0.08,
    ],
)
def test_daily_series_with_gaps_stay_daily(calendar_of, keep):
    frame = dated("D", 1400)
    assert calendar_of(frame[keep(pd.to_datetime(frame.date))], "date").frequency == "day"


def test_a_whole_month_in_the_wrong_year_is_doubted(calendar_of):
    frame = dated("D", 365)
    with pytest.warns(SimstudyWarning, match="and 26 more: '2009-03-01' is"):
        calendar_of(frame.assign(date=frame.date.str.replace("2019-03", "2009-03")), "date")


def test_weeks_reported_on_any_of_three_days_are_not_daily(calendar_of):
    days = 7 * np.arange(80) + np.random.default_rng(1).integers(0, 3, 80)
    with pytest.raises(SimstudyError, match="off the grid"):
        calendar_of(pd.DataFrame({"date": np.datetime64("2019-01-07") + days, "n": 1}), "date")


def test_a_stated_frequency_is_not_questioned():
    frame = dated("7D", 99, {"2019-02-03": "2019-02-04"})
    assert Calendar.from_frame(frame, "date", frequency="day").n_periods == 98 * 7 + 1


@pytest.mark.parametrize("weekday", ["SUN", "MON"])
@pytest.mark.parametrize("step", [1, -1])
def test_weeks_under_the_year_of_their_date(calendar_of, weekday, step):
    dates = pd.date_range("2013-06-01", "2017-12-01", freq=f"W-{weekday}")
    frame = pd.DataFrame({"year": dates.year, "week": iso(dates)[1], "n": range(len(dates))})
    with pytest.warns(SimstudyWarning, match="the year of a date") as caught:
        calendar = calendar_of(frame[::step], ["year", "week"])
    assert len(caught) == 1
    assert calendar.period.tolist() == calendar.columns.n.tolist() == list(range(len(dates)))


def test_a_week_53_in_the_wrong_year_is_doubted_when_sorted(calendar_of):
    dates = pd.date_range("2015-06-01", "2016-12-31", freq="W-SUN")
    frame = pd.DataFrame({"year": dates.year, "week": iso(dates)[1]}).sort_values(["year", "week"])
    with pytest.warns(SimstudyWarning, match="no ISO or MMWR week 53"):
        calendar_of(frame, ["year", "week"])


def test_the_year_of_a_season_is_doubted(calendar_of):
    frame = pd.DataFrame(
        {"year": np.repeat([2017, 2018], 52), "week": (np.arange(104) + 39) % 52 + 1}
    )
    with pytest.warns(SimstudyWarning, match="season or a financial year"):
        calendar_of(frame, ["year", "week"])


@pytest.mark.parametrize("header", ["MMWR Week", "mmwrweek", "epi_week", "Week of year"])
def test_a_header_settles_the_first_weeks_of_a_year(calendar_of, header):
    calendar = calendar_of(pd.DataFrame({"y": 2019, header: range(1, 13)}), ["y", header])
    assert calendar.frequency == "week"
    assert calendar.field("week").tolist() == list(range(1, 13))


def test_packed_mmwr_weeks_have_no_false_gap(calendar_of):
    frame = pd.DataFrame({"t": [201551, 201552, 201601, 201602], "n": 1})
    with pytest.warns(SimstudyWarning, match="MMWR week"):
        calendar = calendar_of(frame, "t")
    assert calendar.period.tolist() == [0, 1, 2, 3]
    assert calendar.dates[2] == datetime.date(2016, 1, 3)


def test_values_alone_are_doubted_unless_they_fill_the_year(calendar_of):
    with pytest.warns(SimstudyWarning, match="read as the month, going by its values"):
        calendar_of(pd.DataFrame({"a": 2019, "b": [6, 7, 8]}), ["a", "b"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"year": 2019, "month": [11, 12, 13]}, "4: '13' is not a month"),
        ({"year": 2019, "week": [0, 1, 2]}, "2: '0' is not a week"),
        ({"year": 2019, "doy": [365, 366]}, "3: '366' makes an impossible date"),
        ({"year": 2019, "month": 2, "day": [28, 29]}, "3: '29' makes an impossible date"),
        ({"year": 2019, "month": ["May", "Jume"]}, "3: 'Jume' is not a whole number or a month"),
        ({"a": 2019, "b": [1, 2], "c": [3, 4]}, "either could be the month"),
        ({"year": 2019, "quarter": [1, 2]}, "a year with a week"),
        ({"year": 2019, "code": ["2019/01", "2019/02"]}, "holds the whole time"),
        ({"date": "2019-01-01", "hour": [1, 2]}, "hourly"),
        ({"t": pd.date_range("2019-01-01", periods=50, freq="h")}, "hourly.*--daily mean"),
    ],
)
def test_times_that_cannot_be_periods(calendar_of, columns, message):
    with warnings.catch_warnings(), pytest.raises(SimstudyError, match=message):
        warnings.filterwarnings("ignore", ".*(time of day|cannot be fitted)")
        calendar_of(pd.DataFrame(columns), list(columns))


def test_the_line_of_what_was_understood():
    def line(frame, *names):
        return Calendar.from_frame(pd.DataFrame(frame), *names).describe()

    assert line(dated("D", 9).drop(index=3), "date") == (
        "Daily series, 2019-01-06 to 2019-01-14, 9 days; 1 unit; 1 day absent."
    )
    assert line({"y": [2019, 2020, 2020], "wk": [52, 1, 1], "u": [*"aab"]}, ["y", "wk"], "u") == (
        "Weekly series, 2019 week 52 to 2020 week 1 (52 to a year), 2 weeks; 2 units; "
        "1 unit-week absent."
    )
    assert (
        line({"t": [5, 6]}, "t") == "Numbered series, 5 to 6, 2 periods; 1 unit; no periods absent."
    )
