"""Each way of saving a table gives the same result as the clean file."""

import bz2
import gzip
import lzma
import shutil
import subprocess
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xlwt
from pandas.testing import assert_frame_equal

from simstudy.data.reading import read_series
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

RNG = np.random.default_rng(1)
CLEAN = pd.DataFrame(
    {
        "date": pd.date_range("2002-01-01", periods=70).as_unit("us"),
        "city": "Liège",
        "deaths": RNG.poisson(20, 70),
        "temp": np.where(np.arange(70) % 9 == 0, np.nan, RNG.normal(3, 4, 70).round(2)),
    }
)


def csv(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"  # Whatever the format: the content decides.


def check(path, content=None, warning=None, expected=CLEAN, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    if warning:
        with pytest.warns(SimstudyWarning, match=warning):
            result = read_series(path, "date", **options)
    else:
        result = read_series(path, "date", **options)
    assert_frame_equal(result, expected, check_exact=True)


TEXT_FORMS = {
    "clean": csv(),
    "tabs": csv(sep="\t"),
    "bars": csv(sep="|"),
    "semicolons": csv(sep=";"),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "spaces": csv(sep=" ", na_rep="NA"),
    "spaces and decimal commas": csv(sep=" ", na_rep="NA", decimal=","),
    "aligned": CLEAN.to_string(index=False),
    "sep line": "sep=;\r\n" + csv(sep=";", lineterminator="\r\n"),
    "all quoted": csv(quoting=1),
    "space after separator": csv(quoting=1).replace(",", ", "),
    "windows line ends": csv(lineterminator="\r\n"),
    "doubled carriage returns": csv(lineterminator="\r\r\n"),
    "old mac line ends": csv(lineterminator="\r"),
    "no last line end": csv().rstrip(),
    "blank rows": "\n" + csv().replace("\n", "\n\n  \n", 5) + ",,,\n\n",
    "trailing separators": csv().replace("\n", ",,\n"),
    "trailing separators below the header": csv().replace("\n", ",\n").replace("temp,", "temp"),
    "NA": csv(na_rep="NA"),
    "dot": csv(na_rep="."),
    "counts with a point": csv(CLEAN.astype({"deaths": float})),
    "minus sign": csv().replace(",-", ",−"),
    "any row order": csv(CLEAN.sample(frac=1, random_state=1)),
    "decomposed accent": csv().replace("è", "e\u0300", 1),
    **{name: csv().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "gzip": gzip.compress(csv(sep="\t").encode()),
    "bzip2": bz2.compress(csv().encode()),
    "xz": lzma.compress(csv().encode()),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(path, form):
    check(path, TEXT_FORMS[form])


SKIPPED_TEXT = {
    "title": ("Daily deaths, 2002\n\n" + csv(), "line 1: skipped"),
    "padded title": ("Daily deaths;;;\n;;;\n" + csv(sep=";"), "line 1: skipped"),
    "export details": ("Station,7\nExported,2020-01-01\n" + csv(), "lines 1, 2: skipped"),
    "group names": (",,Health,Weather\n" + csv(), "line 1: skipped"),
    "units": (csv().replace("temp\n", "temp\n,,n,°C\n"), "line 2: skipped"),
    "footnotes": (csv() + "\nSource: census, 2002\n* provisional\n", "lines 73, 74: skipped"),
    "total": (csv() + "Total,,1400,\n", "line 72: skipped"),
}


@pytest.mark.parametrize("form", SKIPPED_TEXT)
def test_text_round_the_table_is_skipped_aloud(path, form):
    check(path, *SKIPPED_TEXT[form])
    with pytest.warns(SimstudyWarning):
        assert read_series(path).shape == CLEAN.shape


@pytest.mark.parametrize(
    ("city", "encoding"),
    [("Liège", "cp1252"), ("Нижний Новгород", "cp1251"), ("さいたま", "cp932")],
)
def test_windows_code_pages(path, city, encoding):
    frame = CLEAN.assign(city=city)
    check(path, csv(frame).encode(encoding), f"not UTF-8.*line 2.*{city}", frame)


def test_a_named_encoding(path):
    frame = CLEAN.assign(city="Łódź")
    check(path, csv(frame).encode("cp1250"), expected=frame, encoding="cp1250")


def test_one_stray_byte_in_utf8(path):
    check(path, csv().encode().replace("è".encode(), b"\xe8", 1), "mixed with cp1252")


def test_headers_take_the_callers_spelling(path):
    content = csv(header=[" DATE ", "City", "Dé.aths", "T emp"])
    check(path, content, unit="city", counts="deaths", columns=["temp", "ns", "weekday"])
    assert list(read_series(path)) == ["DATE", "City", "Dé.aths", "T emp"]


def test_names_that_look_like_code_stay_text(path):
    frame = CLEAN.rename(columns={"deaths": "<b>", "temp": "a_b & c%"}).assign(city="=1+1")
    check(path, csv(frame), expected=frame)


@pytest.mark.parametrize(
    "style",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d%b%Y", "%d-%b-%Y", "%d %B %Y"),
        *("%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+01:00"),
        *("%m/%d/%Y 12:00:00 AM", "%d%b%Y:00:00:00"),
    ],
)
@pytest.mark.parametrize("separator", [",", ";"])
def test_written_dates(path, style, separator):
    check(path, csv(date_format=style, sep=separator))


@pytest.mark.parametrize(
    ("style", "warning"),
    [
        ("%Y%m%d", "20020101 were read as dates"),
        ("%d%m%Y", "read as dates"),
        ("%y%m%d", "read as dates|two-digit|read year first"),
        ("%d-%b-%y", "two-digit year"),
        ("%d/%m/%y", "two-digit year|read day first"),
        ("%y-%m-%d", "two-digit year|read year first"),
        ("%Y-%m-%d 23:30", "time of day"),
    ],
)
def test_dates_that_are_reinterpreted_aloud(path, style, warning):
    check(path, csv(date_format=style), warning)


def test_month_names_in_other_languages(path):
    text = csv(date_format="%d %B %Y")
    for english, other in {"January": "janv.", "February": "février", "March": "März"}.items():
        text = text.replace(english, other)
    check(path, text)


def test_excel_serials(path):
    check(path, csv(CLEAN.assign(date=37257 + np.arange(70))), "serial dates, 2002-01-01 to")


@pytest.mark.parametrize(
    ("frequency", "style", "warning"),
    [
        ("W-MON", "%d/%m/%Y", None),
        ("W-MON", "%G-W%V", None),
        ("W-MON", "%G%V", "year and ISO week"),
        ("MS", "%Y-%m", None),
        ("MS", "%b %Y", None),
        ("MS", "%m/%Y", None),
        ("MS", "%Ym%m", None),
        ("MS", "%b-%y", "two-digit year"),
        ("MS", "%Y%m", "year and month"),
        ("MS", "%d/%m/%Y", "read day first"),
        ("MS", "%m/%d/%Y", "read month first"),
    ],
)
def test_weekly_and_monthly_series(path, frequency, style, warning):
    frame = CLEAN.assign(date=pd.date_range("2002-01-01", periods=70, freq=frequency, unit="us"))
    check(path, csv(frame, date_format=style), warning, frame)


def test_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("inner.csv", csv())
    check(path)


def test_parquet(path):
    CLEAN.set_index("date").to_parquet(path)
    assert_frame_equal(read_series(path, "date")[list(CLEAN)], CLEAN)
    CLEAN.assign(date=CLEAN.date.dt.tz_localize("Asia/Tokyo")).to_parquet(path)
    check(path)
    CLEAN.assign(date=CLEAN.date.dt.date).astype({"deaths": "Int16"}).to_parquet(path)
    check(path)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(path, version):
    labels = {"deaths": {20: "typical"}}
    options = {"convert_dates": {"date": "td"}, "value_labels": labels, "version": version}
    CLEAN.to_stata(path, write_index=False, **options)
    check(path)


@pytest.mark.parametrize(("version", "name"), [(117, "area"), (118, "région"), (118, "область")])
def test_statas_labels_make_a_factor_whatever_the_columns_name(path, version, name):
    frame = pd.DataFrame({"day": [1, 2, 3], name: pd.Categorical(["b", "a", "b"])})
    frame.to_stata(path, write_index=False, version=version)
    assert read_series(path, "day")[name].tolist() == ["b", "a", "b"]


def test_rds_and_rdata(path):
    frame = CLEAN.astype({"date": str}).astype({"date": object, "city": object})
    rdata.write_rds(path, frame)
    check(path)
    rdata.write_rda(path, {"other": frame[["temp"]], "daily": frame})
    check(path, warning="read the data frame 'daily' and not 'other'")
    check(path, sheet="daily")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("d$date <- as.Date(d$date); saveRDS(d, f)", None),
        ("d$date <- as.Date(d$date); save(d, file = f, compress = 'xz')", None),
        ("d$date <- factor(d$date); saveRDS(d, f, version = 2)", None),
        ("d$date <- as.POSIXct(d$date, tz = 'Europe/Madrid'); saveRDS(d, f)", None),
        ("Sys.setenv(TZ = 'Asia/Tokyo'); d$date <- as.POSIXct(d$date); saveRDS(d, f)", "midnight"),
    ],
)
def test_files_written_by_r(path, command, warning):
    frame = CLEAN.assign(city="Leeds", deaths=CLEAN.deaths.where(CLEAN.index != 3))
    path.write_text(csv(frame))
    script = f"f <- commandArgs(TRUE); d <- read.csv(f); {command}"
    subprocess.run(["Rscript", "-e", script, path], check=True)
    check(path, warning=warning, expected=frame)


def test_row_numbers_without_a_header_as_r_writes_them(path):
    content = csv(index=True, index_label=False, sep=" ", na_rep="NA")
    expected = CLEAN.reset_index(names="column_1")
    check(path, content, "one name short", expected)


def test_xlsx_with_a_title_and_a_second_sheet(tmp_path):
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"About": ["Daily deaths"]}).to_excel(writer, sheet_name="Notes", index=False)
        CLEAN.to_excel(writer, sheet_name="Data", index=False, startrow=2, startcol=1)
        writer.sheets["Data"]["A1"] = "Daily deaths"
    check(path, warning="sheet 'Data' and not 'Notes'|row 1: skipped")
    check(path, warning="row 1: skipped", sheet=2)
    check(path, warning="row 1: skipped", sheet="data", decimal=",")
    with pytest.raises(SimstudyError, match="Did you mean 'Data'"):
        read_series(path, sheet="Dta")


def test_serials_in_a_1904_workbook(path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [["date"], [35795], [35796]]:
        book.active.append(row)
    book.save(path)
    check(path, warning="serial", expected=CLEAN[["date"]][:2])


def test_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for column, name in enumerate(CLEAN):
        sheet.write(0, column, name)
        style = xlwt.easyxf(num_format_str="DD/MM/YYYY" if name == "date" else "General")
        for row, value in CLEAN[name].dropna().items():
            sheet.write(row + 1, column, value, style)
    book.save(path)
    check(path)


@pytest.mark.parametrize(
    ("name", "time", "rows", "rows_with_time"),
    [
        ("valencia.csv", "date", 1826, 1826),
        ("london.csv", "date", 1826, 1825),
        ("londondataset2002_2006.dta", "date", 1826, 1826),
        ("meteoProvS.Rdata", "date", 30805, 30805),
        ("pmdat.txt.gz", "day", 2922, 2922),
        ("rsvdat.txt.gz", ["year", "week"], 364, 364),
        ("pop_prov_year.csv", "year", 99, 99),
    ],
)
def test_public_files(public_data, name, time, rows, rows_with_time):
    warnings.simplefilter("ignore", SimstudyWarning)
    assert len(read_series(public_data / name)) == rows
    assert len(read_series(public_data / name, time)) == rows_with_time


def test_london_is_the_same_from_csv_and_stata(public_data):
    with pytest.warns(SimstudyWarning, match="line 1827: dropped 1 row with no time"):
        text = read_series(public_data / "london.csv", "date")
    stata = read_series(public_data / "londondataset2002_2006.dta", "date")[:-1]
    assert text["date"].equals(stata["date"])
    assert text["date"].equals(pd.to_datetime(text[["year", "month", "day"]]).dt.as_unit("us"))
    np.testing.assert_allclose(text["tmean"], stata["temperature"], atol=1e-5)
