"""What is ambiguous or wrong gets a message that points into the file."""

import gzip

import numpy as np
import pandas as pd
import pytest

from simstudy.data.reading import read_series
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "my.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, *arguments, **options)

    return read


def dated(*dates):
    return "date;n\n" + "".join(f"{date};1\n" for date in dates)


def valued(*values):
    return "day;x\n" + "".join(f"{day};{value}\n" for day, value in enumerate(values, 1))


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (
            ["01/01/2002", "02/01/2002", "03/01/2002"],
            "lines 3, 4.*2002-01-02 or 2002-02-01.*dayfirst",
        ),
        (["13/01/2002", "14/01/2002", "01/15/2002"], "line 4.*not a real date when read day"),
        (["02/02/03"], "line 2.*2003-02-02 or 2002-02-03"),
        (["2002-02-28", "2002-02-30"], "line 3.*not a real date"),
        (["2002-01-01", "soon", "2002-01-03"], "line 3: 'soon' is not a date"),
        (["2002-01-01", "2002-01-02", "2002-01-O3"], "line 4.*is not a date"),
        (["2002-01-01", "2002-01-02", "2002-02"], "line 4.*mixes months"),
        (["2002-W52", "2002-W53"], "line 3.*not a date"),
        ([20020130, 20020131, 20020132], "line 4.*not a real date"),
        (["2002-11-01", "2002-12-01", "13/01/2002"], "lines 2, 3.*day and month swapped"),
        ([1, 2.5, 3], "line 3.*not a whole number"),
        ([1, 2, "x", 4], "line 4.*text among numbers"),
        (["2002-01-01", "2002-01-02", "1 Jan 2002"], "lines 2, 4: the time 2002-01-01 is repeated"),
    ],
)
def test_wrong_times(read, dates, message):
    with pytest.raises(SimstudyError, match=rf"my\.csv, column 'date', {message}"):
        read(dated(*dates), "date")


@pytest.mark.parametrize(("dayfirst", "date"), [(True, "2002-02-01"), (False, "2002-01-02")])
def test_dayfirst_settles_the_order(read, dayfirst, date):
    assert read(dated("01/02/2002"), "date", dayfirst=dayfirst).date[0] == pd.Timestamp(date)


def test_dayfirst_is_never_overruled(read):
    with pytest.raises(SimstudyError, match="when read month first"):
        read(dated("13/01/2002"), "date", dayfirst=False)


@pytest.mark.parametrize("first", [-3, 1, 101, 1990, 15_000])
def test_period_numbers_stay_numbers(read, first):
    days = np.arange(first, first + 400)
    result = read(dated(*days).replace("date", "day"), "day")
    assert result.day.dtype == np.int64
    assert (result.day == days).all()


def test_numbers_under_the_header_date_draw_a_warning(read):
    with pytest.warns(SimstudyWarning, match="period numbers, 15341 to 15342"):
        read(dated(15341, 15342), "date")


def test_time_in_several_columns(read):
    text = "Year,Week,n\n2003,1,7\n2002,52,6\n2002,9,5\n"
    assert read(text, ["year", "week"]).n.tolist() == [5, 6, 7]
    assert read(text).n.tolist() == [7, 6, 5]
    with pytest.raises(SimstudyError, match="lines 3, 5: the time 2002, 52 is repeated"):
        read(text + "2002,52,1\n", ["year", "week"])
    with pytest.raises(SimstudyError, match=r"'week', line 5.*whole number"):
        read(text + "2002,1.5,1\n", ["year", "week"])


PANEL = "id,day,city,n\n1,2,b,4\n2,1,b,3\n3,2,a,2\n4,1,a,1\n"


def test_units(read):
    assert read(PANEL, "day", unit="city").n.tolist() == [1, 2, 3, 4]
    assert read(PANEL, "day").n.tolist() == [1, 2, 3, 4]
    with pytest.raises(SimstudyError, match="lines 3, 6: the time 1 is repeated in the unit 'b'"):
        read(PANEL + "5,1,b,0\n", "day", unit="city")
    with pytest.raises(SimstudyError, match="'city', line 6: the unit is empty"):
        read(PANEL + "5,1,,0\n", "day", unit="city")
    with pytest.warns(SimstudyWarning, match="'B' and 'b' are taken as different"):
        read(PANEL + "5,3,B,0\n", "day", unit="city")


@pytest.mark.parametrize("options", [{"counts": "n"}, {"columns": ["n"]}])
def test_a_missing_unit_is_suggested(read, options):
    with pytest.raises(SimstudyError, match=r"lines 2, 4.*unit='city'"):
        read(PANEL, "day", **options)


def test_units_in_two_columns(read):
    rows = [f"{day},{city},{age}\n" for day in (1, 2) for city in "ab" for age in ("old", "young")]
    assert read("day,city,age\n" + "".join(rows), "day").day.tolist() == [1, 2] * 4


def test_one_repeated_day_does_not_make_the_count_a_unit(read):
    with pytest.raises(SimstudyError, match="lines 21, 22: the time 20 is repeated"):
        read(valued(*[0, 1] * 10) + "20;0\n", "day")


def test_unit_codes_stay_as_written(read):
    result = read("day,area\n1,01\n1,2A\n1,1\n", "day", unit="area", columns=["area"])
    assert result.area.tolist() == ["01", "1", "2A"]


@pytest.mark.parametrize("word", ["<5", "#DIV/0!", "inf", "-", "1.2.3"])
def test_text_among_numbers(read, word):
    text = valued(1.5, word, 2.5)
    with pytest.raises(SimstudyError, match=r"my\.csv, column 'x', line 3: .* text among numbers"):
        read(text, "day", columns=["x"])
    with pytest.warns(SimstudyWarning, match="line 3.*stays text"):
        assert read(text, "day").x.tolist() == ["1.5", word, "2.5"]
    assert len(read(text, "day", columns=[])) == 3
    assert read(text, "day", missing=word).x.isna().tolist() == [False, True, False]


def test_factors_and_flags(read):
    assert read(valued("low", "high"), "day", columns=["x"]).x.tolist() == ["low", "high"]
    assert read(valued("TRUE", "FALSE"), "day").x.tolist() == [True, False]


def test_amounts_with_units_draw_a_warning(read):
    with pytest.warns(SimstudyWarning, match="'75%' are text, so each is a category"):
        read(valued("75%", "80.5 %"), "day", columns=["x"])


def test_a_list_column_does_not_block_the_others(read):
    content = pd.DataFrame({"day": [2, 1], "": [[1], [2, 3]]}).to_parquet()
    assert read(content, "day").column_2.tolist() == ["[2, 3]", "[1]"]


def test_line_numbers_count_blank_lines_and_broken_cells(read):
    with pytest.raises(SimstudyError, match="line 6"):
        read('\nday,note,x\n1,"two\nlines",5\n\n2,,-1\n', "day", counts="x")


@pytest.mark.parametrize(
    ("value", "message"), [(-1, "negative"), (2.5, "not a whole"), ("few", "text among")]
)
def test_wrong_counts(read, value, message):
    with pytest.raises(SimstudyError, match=rf"my\.csv, column 'x', line 4: .*{message}"):
        read(valued(3, "NA", value, 4), "day", counts="x")


@pytest.mark.parametrize("code", [-999, 9999, -99, -99.9])
def test_missing_value_codes(read, code):
    text = valued(12.5, code, 80, 31)
    with pytest.warns(SimstudyWarning, match=f"'x', line 3: {code} .*--missing x={code}"):
        assert read(text, "day").x[1] == code
    assert read(text, "day", columns=[]).x[1] == code
    assert np.isnan(read(text, "day", missing=[code]).x[1])
    assert np.isnan(read(text, "day", missing=[str(code)]).x[1])


def test_ordinary_values_are_not_codes(read):
    assert len(read(valued(60, 99, 85), "day")) == len(read(valued(-9, -2.5, 11), "day")) == 3
    assert read(valued(5, 6), "day", missing=2).day.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1\u00a0234", "1'234"], [1234, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
    ],
)
def test_thousands_when_unambiguous(read, cells, numbers):
    assert read(valued(*cells), "day").x.tolist() == numbers


def test_decimals_or_thousands(read):
    text = valued("1,234", 987)
    with pytest.raises(SimstudyError, match="line 2: '1,234' may have decimals or thousands"):
        read(text, "day", columns=["x"])
    assert read(text, "day", decimal=".").x[0] == 1234
    assert read(text, "day", decimal=",").x[0] == 1.234
    with pytest.warns(SimstudyWarning, match=r"'1\.234' was read as 1234\."):
        assert read("day;x;y\n1;1.234;2,5\n", "day").x[0] == 1234


def test_short_rows_are_padded_aloud(read):
    with pytest.warns(SimstudyWarning, match="line 3: fewer cells"):
        assert np.isnan(read("day,x,y\n1,2,3\n2,4\n", "day").y[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("day,x\n", "no rows of data"),
        ("1,5\n2,6\n", "Add a header row"),
        ("dya,x\n1,5\n", "Did you mean 'dya'"),
        ("day,day\n1,5\n", "more than one column 'day'"),
        ("day,x\n,5\n", "'day' is empty"),
        ("day,x\n1,5\n2,6,5\n3,7\n", "line 3: more cells"),
        ("day,x\n1,5,5\n2,6,5\n", "lines 2, 3: more cells"),
        ("day x y\n1 5 6\n2 6\n", "line 3: fewer cells"),
        ('day,x\n1,"a\n2,b\n3,c\n4,5\n', "line 2: a quotation mark"),
        (gzip.compress(b"day,x\n1,5\n", mtime=0)[:-9], "cut short"),
        (b"PAR1\x15\x04", "Parquet file but cannot be read"),
        (b"$FL2@(#) SPSS", "SPSS"),
        ("<html><table>", "web page"),
        (bytes(range(256)), "not a CSV"),
    ],
)
def test_unreadable_files(read, content, message):
    with pytest.raises(SimstudyError, match=rf"my\.csv.*{message}"):
        read(content, "day")


def test_wrong_paths_and_options(read, tmp_path):
    with pytest.raises(SimstudyError, match="no file"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(SimstudyError, match="is a folder"):
        read_series(tmp_path)
    with pytest.raises(SimstudyError, match="Unknown encoding"):
        read(valued(1), encoding="windows")
    with pytest.raises(SimstudyError, match="decimal must be"):
        read(valued(1), decimal="comma")
