"""`simstudy fit` on the public files, against GLMs on the files as pandas reads them."""

import io

import numpy as np
import pandas as pd
import pytest
from likelihood.plain import dummy_glm

import simstudy
from simstudy.cli import main


def check(capsys, path, arguments, counts, x, strata):
    assert not main(["fit", str(path), *arguments, "--format", "csv"])
    row = pd.read_csv(io.StringIO(capsys.readouterr().out)).iloc[0]
    known = x.notna()
    glm = dummy_glm(counts[known], x[known], strata[known], scale="X2")
    assert (row.estimate, row.std_error) == pytest.approx((glm.params[0], glm.bse[0]), rel=2e-5)


@pytest.mark.parametrize("name", ["valencia.csv", "london.csv"])
def test_cities(public_data, capsys, name):
    data = pd.read_csv(public_data / name).dropna(subset="date")
    arguments = ["--time", "date", "--formula", "all ~ pm10", "--design", "year_month"]
    check(capsys, public_data / name, arguments, data["all"], data.pm10, data.date.str[2:])


def test_stata(public_data, capsys):
    path = public_data / "londondataset2002_2006.dta"
    data = pd.read_stata(path)
    arguments = ["--time", "date", "--formula", "numdeaths ~ ozone", "--design", "year_month"]
    check(capsys, path, arguments, data.numdeaths, data.ozone, data.date.dt.strftime("%Y %m"))


def test_years_and_weeks(public_data, capsys):
    data = pd.read_csv(public_data / "rsvdat.txt.gz", sep=r"\s+")
    arguments = ["--time", "year,week", "--formula", "rsv ~ lag(temp, 2)"]
    arguments += ["--design", "four_period_blocks"]
    check(capsys, public_data / "rsvdat.txt.gz", arguments, data.rsv, data.temp.shift(2), data.win)


def test_day_numbers(public_data, capsys):
    data = pd.read_csv(public_data / "pmdat.txt.gz", sep=r"\s+")
    arguments = ["--time", "day", "--formula", "asma ~ pm10", "--design", "blocks"]
    arguments += ["--set", "design.step=1"]
    strata = np.floor((data.day - data.day.min()) / 28)
    check(capsys, public_data / "pmdat.txt.gz", arguments, data.asma, data.pm10, strata)


def test_provinces_with_gaps_and_dotted_names(public_data, capsys):
    path = public_data / "meteoProvS.Rdata"
    data = simstudy.read_series(path)
    # The file has no counts, so humid days stand in for events.
    arguments = ["--time", "date", "--unit", "province", "--design", "full_stratum"]
    arguments += ["--formula", "I(rel.humidity > 1) ~ wind.speed"]
    x = data["wind.speed"].where(data["rel.humidity"].notna())
    check(capsys, path, arguments, data["rel.humidity"] > 1, x, data.province)


def test_years_in_a_latin_1_file(public_data, capsys):
    path = public_data / "pop_prov_year.csv"
    data = pd.read_csv(path, encoding="latin-1")
    arguments = ["--time", "year", "--unit", "prov", "--design", "full_stratum"]
    check(capsys, path, [*arguments, "--formula", "pop ~ year"], data["pop"], data.year, data.prov)
