import numpy as np
import pandas as pd
import pytest
from papers.paper_checks import break_estimators, by_item, offline, workspace

from simstudy.papers import tobias
from simstudy.papers.tobias import models
from simstudy.papers.tobias.stata_splines import non_negative_spline
from simstudy.series.splines import natural_spline

RISKS = "(RR|lower|upper|percent)$"


@pytest.fixture(autouse=True)
def quick_time_series(monkeypatch):
    """Most of a run goes on the spline of time at each lag, on which no test here depends."""
    monkeypatch.setitem(models.ANALYSES, "time series", "quasi_poisson")


def test_the_stand_in_settles_only_what_needs_no_real_data(tmp_path):
    found = offline(tobias.reproduce, workspace(tmp_path))
    settled = found[found["verdict"] != "unavailable"]
    assert set(found["inputs"]) == {"stand-in"}
    assert list(settled["verdict"]) == ["reproduced"] * 4
    assert settled.index.str.contains("strata").all()
    assert found.drop(settled.index)["note"].str.contains("simstudy download").all()
    for name in ("table-2", "table-3", "estimates", "lags"):
        assert set(pd.read_csv(tmp_path / f"{name}.csv")["inputs"]) == {"stand-in"}


def test_the_public_data(public_data, tmp_path):
    found = offline(tobias.reproduce, workspace(tmp_path, public_data))
    assert list(found.filter(regex=RISKS, axis=0)["verdict"]) == ["reproduced"] * 39
    # By R's gnm.
    assert np.log(found.loc["Table 3 London interaction RR", "ours"]) == pytest.approx(0.006678862)
    assert found.loc["p age", "verdict"] == "reproduced"
    assert found.loc["p city", "verdict"] == "consistent"
    assert found.loc["observations both cities", ["ours", "verdict"]].tolist() == [3651, "differs"]


def test_a_broken_estimator_differs(public_data, tmp_path, monkeypatch):
    break_estimators(monkeypatch, 0.003)
    found = by_item(tobias.reproduce(workspace(tmp_path, public_data)))
    assert list(found.filter(regex=RISKS, axis=0)["verdict"]) == ["differs"] * 39


@pytest.mark.parametrize("df", [3, 6])
def test_the_other_spline_columns_span_the_same_curves(df):
    x = np.random.default_rng(1).gamma(3, size=200)
    knots = np.quantile(x, np.arange(1, df) / df, method="averaged_inverted_cdf")
    columns = non_negative_spline(x, df)
    both = np.column_stack([np.ones(len(x)), columns, natural_spline(x, knots=knots)])
    assert columns.min() >= 0
    assert np.linalg.matrix_rank(both[:, : df + 1]) == np.linalg.matrix_rank(both) == df + 1
