"""The minimum, attributable fractions, QAIC and pooled curves, against R's dlnm and mixmeta."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
from simstudy.estimators import TimeSeries

pytestmark = pytest.mark.slow

CURVE = "bs(temp, degree=2, knots=quantile(temp, c(0.1, 0.75, 0.9)))"
LIMITS = ["lower", "upper"]
# Both sides take 20,000 draws. A 2.5% point then has an error of 0.019 SD, and an SD of 0.5%.
LIMIT_ERROR, SD_ERROR = 3 * 2**0.5 * 0.019, 3 * 2**0.5 * 0.005


@pytest.fixture(scope="module")
def chicago(public_data):
    return simstudy.read_series(public_data / "chicagoNMMAPS.rda", time="date")


@pytest.fixture(scope="module")
def fit(chicago):
    formula = f"death ~ crossbasis({CURVE}, lag=21, knots=logknots(21, 3))"
    return simstudy.fit(chicago, formula, "date", estimator=TimeSeries(df=98))


def test_minimum(fit):
    row = fit.minimum("temp").iloc[0]
    assert_allclose(row.estimate, 25.4877335, rtol=1e-4)
    assert_allclose(row.std_error, 0.140399, rtol=SD_ERROR)
    # R's draws are on a grid in steps of 0.022.
    assert_allclose(row[LIMITS], [25.23125, 25.77639], atol=LIMIT_ERROR * 0.14 + 0.011)
    table = fit.contrast("temp", ["1%", "99%"], "minimum")
    assert_allclose(table.estimate, [0.28884275, 0.17648921], rtol=1e-4)
    assert_allclose(table.std_error, [0.03632047, 0.03159439], rtol=1e-4)


@pytest.mark.parametrize(
    ("side", "estimate", "std_error", "limits"),
    [
        ("all", 0.14407075, 0.01919331, [0.10504528, 0.18003162]),
        ("below", 0.13827384, 0.01896316, [0.09975293, 0.17374166]),
        ("above", 0.006037922, 0.000972204, [0.00408447, 0.007908118]),
    ],
)
def test_attributable(fit, side, estimate, std_error, limits):
    row = fit.attributable("temp", side=side).iloc[0]
    assert_allclose(row.estimate, estimate, rtol=1e-4)
    assert_allclose(row.std_error, std_error, rtol=SD_ERROR)
    assert_allclose(row[LIMITS].astype(float), limits, atol=LIMIT_ERROR * std_error)


def test_qaic(chicago):
    each = (TimeSeries(df=14 * per_year) for per_year in (2, 4, 7, 12))
    found = [simstudy.fit(chicago, "death ~ o3", "date", estimator=e).qaic for e in each]
    assert_allclose(found, [41051.9664, 40681.8391, 40396.2701, 40253.7218], rtol=1e-7)


def test_pooled_curve(public_data):
    if not (path := public_data.parent / "reference" / "cities.csv.gz").exists():
        pytest.skip("needs the twelve cities that mixmeta was run on")
    curve = "ns(temp, knots=c(8, 18), Boundary.knots=c(0, 26))"
    formula = f"deaths ~ crossbasis({curve}, lag=5, df=3)"
    fit = simstudy.fit(pd.read_csv(path), formula, "date", "city", estimator="two_stage_reml")
    columns = ["estimate", "std_error", "i_squared"]
    pooled = [[0.14794958, 0.02590528, 0.81101965], [0.19708054, 0.04154297, 0.81101965]]
    assert_allclose(fit.contrast("temp", [2, 24], 15)[columns], pooled, rtol=1e-5)
    table = fit.contrast("temp", [2, 24], 15, where={"city": "city03"}, blup=True)
    assert_allclose(table[columns[:2]], [[0.2532541, 0.0505271], [0.0993153, 0.0853756]], 1e-5)
