"""Files as R, SAS, SPSS, Excel and tabulating programs save them."""

import bz2
import gzip
import io
import lzma
import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from simstudy.base.limits import LIMITS
from simstudy.data.reading import read_series
from simstudy.errors import SimstudyError, SimstudyWarning

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

DAYS = np.arange(1, 21)
CLEAN = pd.DataFrame(
    {"date": pd.date_range("2021-01-01", periods=20, unit="us"), "temp": DAYS / 4, "n": DAYS % 7}
)
R_SCRIPT = """
d <- data.frame(date = as.Date("2021-01-01") + 0:19, temp = 1:20 / 4, n = 1:20 %% 7L)
model <- glm(n ~ splines::ns(temp, 2), poisson, d)
compiled <- compiler::cmpfun(function(x, ...) sapply(x, function(y, z = 2) y + z))
bytes <- as.raw(1:3); place <- new.env(); complex <- 1i; base <- sapply
for (i in 1:1200) assign(paste0("v", i), i)
save.image("workspace"); save.image("text workspace", ascii = TRUE)
cities <- list(north = d, list(south = d[1:5, ])); save(cities, model, file = "lists")
saveRDS(ts(1:9), "no frame")

x <- d[-(1:2), ]
x$ma <- stats::filter(x$temp, c(0.5, 0.5), sides = 1)
x$scaled <- scale(x$temp); x$both <- cbind(a = x$temp, b = -x$temp); x$inner <- x[2:3]
x$level <- addNA(factor(ifelse(x$n > 3, NA, "low"))); x$id <- as.character(1:18 * 100000L)
x$listed <- I(as.list(x$temp)); x$flag <- x$n > 3; x$date <- as.POSIXlt(x$date)
saveRDS(x, "columns"); saveRDS(x, "text columns", ascii = TRUE)
writeBin(serialize(x, NULL, xdr = FALSE), "native columns")
d$ragged <- I(lapply(d$n, seq_len)); saveRDS(d, "ragged"); d$ragged <- NULL

if (requireNamespace("haven", quietly = TRUE)) {
  haven::write_sav(d, "sav"); haven::write_sav(d, "zsav", compress = "zsav")
  haven::write_xpt(d, "xpt"); haven::write_sas(d, "sas")
}
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    folder = tmp_path_factory.mktemp("r")
    (folder / "save.R").write_text(R_SCRIPT)
    subprocess.run(["Rscript", "save.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["workspace", "text workspace", "sav", "zsav", "xpt", "sas"])
def test_what_r_saves(from_r, name):
    if len(name) < 5 and not (from_r / name).exists():
        pytest.skip("needs haven")
    assert_frame_equal(read_series(from_r / name, "date"), CLEAN)


@pytest.mark.parametrize("name", ["columns", "text columns", "native columns"])
def test_r_columns_are_taken_by_position(from_r, name):
    result, clean = read_series(from_r / name, "date"), CLEAN[2:].reset_index(drop=True)
    assert_frame_equal(result[list(CLEAN)], clean)
    assert_allclose(result.ma, clean.temp.rolling(2).mean())
    assert_allclose(result.scaled, (clean.temp - clean.temp.mean()) / clean.temp.std())
    for column in (result["both.a"], -result["both.b"], result["inner.temp"], result.listed):
        assert_allclose(column, clean.temp)
    assert result.level.isna().tolist() == result.flag.tolist() == (clean.n > 3).tolist()
    assert result.id.tolist() == list(range(100_000, 1_900_000, 100_000))


def test_r_frames_in_lists(from_r):
    for sheet in ("north", "cities$north", 1):
        assert_frame_equal(read_series(from_r / "lists", "date", sheet=sheet), CLEAN)
    assert len(read_series(from_r / "lists", sheet="south")) == 5
    with pytest.warns(SimstudyWarning, match=r"'north' and not 'south'\."):
        read_series(from_r / "lists")


def test_what_is_no_table_in_r(from_r, tmp_path):
    with pytest.warns(SimstudyWarning, match="left out 'ragged'"):
        assert_frame_equal(read_series(from_r / "ragged", "date"), CLEAN)
    with pytest.raises(SimstudyError, match="holds no data frame"):
        read_series(from_r / "no frame")
    (tmp_path / "cut").write_bytes(gzip.decompress((from_r / "columns").read_bytes())[:900])
    with pytest.raises(SimstudyError, match="cut short"):
        read_series(tmp_path / "cut")


def test_spss_labels_and_declared_missing_values(tmp_path):
    frame = pd.DataFrame({"day": [1.0, 2, 3], "sex": [2.0, 1, 2], "pm": [4.5, 999, 6]})
    labels = {"sex": {1: "male", 2: "female"}, "pm": {999: "unknown"}}
    pyreadstat.write_sav(
        frame, tmp_path / "a", variable_value_labels=labels, missing_ranges={"pm": [999]}
    )
    result = read_series(tmp_path / "a", "day")
    assert result.sex.tolist() == ["female", "male", "female"]
    assert_allclose(result.pm, [4.5, np.nan, 6])


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in [list(CLEAN), *CLEAN.itertuples(index=False)]:
        book.active.append(row)
    return book


def test_a_stray_formatted_cell(book, tmp_path):
    book.active["XFD1048576"].font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "a")
    assert_frame_equal(read_series(tmp_path / "a", "date"), CLEAN)


def test_formulas_without_a_value_and_errors(book, tmp_path):
    book.active["B3"], book.active["C9"] = "=B2*2", "#DIV/0!"
    book.save(tmp_path / "a")
    with pytest.warns(SimstudyWarning, match="formulas in B3 have no saved value"):
        assert np.isnan(read_series(tmp_path / "a", "date", columns=["temp"]).temp[1])
        with pytest.raises(SimstudyError, match="row 9: '#DIV/0!'"):
            read_series(tmp_path / "a", "date", counts="n")


def zipped(content, *others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("table", *others):
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        *(gzip.compress, bz2.compress, lzma.compress, zipped),
        lambda content: zipped(content, "[Content_Types].xml"),
        lambda content: zipped(gzip.compress(content)),
        lambda content: pd.DataFrame({"n": np.zeros(len(content))}).to_parquet(),
    ],
)
def test_a_file_that_expands_too_far_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setitem(LIMITS, "bytes that any compressed file may expand to", 100_000)
    (tmp_path / "a").write_bytes(pack(b"day,n\n" + b"1,1\n" * 100_000))
    with pytest.raises(SimstudyError, match="expands to more than"):
        read_series(tmp_path / "a")


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "a").write_text(text)
        return read_series(tmp_path / "a", *arguments, **options)

    return read


@pytest.mark.parametrize("total", ["Total,2018,1,,3", ",2018,Total,F,3", ",2018,,Subtotal,3"])
def test_subtotals_are_skipped_aloud(read, total):
    text = f"note,year,month,sex,n\n,2018,1,F,1\n,2018,1,M,2\n{total}\n,2018,2,F,4\n,2018,2,M,5\n"
    with pytest.warns(SimstudyWarning, match="line 4: skipped 1 row of totals"):
        assert read(text, ["year", "month"], unit="sex").n.tolist() == [1, 4, 2, 5]


def test_a_unit_that_is_the_total_is_kept_but_doubted(read):
    with pytest.warns(SimstudyWarning, match="'Total' looks like the sum of other units"):
        assert len(read("day,sex,n\n1,F,1\n1,Total,3\n1,M,2\n", "day", unit="sex")) == 3


def test_a_header_written_as_a_comment(read):
    assert list(read("# STN,day,  TG\n 1,1,22\n 1,2,28\n", "day", unit="STN")) == [
        "STN",
        "day",
        "TG",
    ]
    assert list(read("# deaths,day\n1,1\n", "day", counts="# deaths")) == ["# deaths", "day"]


@pytest.mark.parametrize("period", ["2019W0{}", "2019-01-0{}", "2019M0{}"])
def test_periods_across_the_columns(read, period):
    header = "\t".join(["geo", *map(period.format, range(1, 7))])
    with pytest.raises(SimstudyError, match="must be rows"):
        read(f"{header}\nAA\t1\t2\t3\t4\t5\t6\n", "time")


def test_a_column_of_hours_is_not_suggested_as_the_unit(read):
    rows = "".join(f"2021-01-0{day},{hour},1\n" for day in (1, 2, 3) for hour in range(24))
    with pytest.raises(SimstudyError, match="hourly"):
        read("date,hour,n\n" + rows, "date", counts="n")
