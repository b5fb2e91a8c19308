import numpy as np
import pytest
from papers.paper_checks import break_estimators, judged, verdicts, workspace

from simstudy.formula.splines import natural_spline
from simstudy.papers.tobias.analyses import Analyses
from simstudy.papers.tobias.stata_splines import non_negative_spline

RISKS = ("Table 2", "Table 3", "text")


def test_the_public_data(public_data, tmp_path):
    study = Analyses(workspace(tmp_path, public_data))
    assert verdicts(study, *RISKS) == ["reproduced"] * 11
    # By R's gnm.
    assert study.effect("interaction", "London")[0] == pytest.approx(0.006678862)
    found = judged(study, "p ", "size")
    assert found["p age"].verdict == "reproduced"
    assert "1 of 1 as Stata builds them" in found["p city"].reason
    assert found["size both cities"].shown == "3651 in 840"


def test_a_broken_estimator_differs(public_data, tmp_path, monkeypatch):
    break_estimators(monkeypatch, 0.003)
    assert verdicts(Analyses(workspace(tmp_path, public_data)), *RISKS) == ["differs"] * 11


@pytest.mark.parametrize("df", [3, 6])
def test_the_other_spline_columns_span_the_same_curves(df):
    x = np.random.default_rng(1).gamma(3, size=200)
    knots = np.quantile(x, np.arange(1, df) / df, method="averaged_inverted_cdf")
    columns = non_negative_spline(x, df)
    both = np.column_stack([np.ones(len(x)), columns, natural_spline(x, knots=knots)])
    assert columns.min() >= 0
    assert np.linalg.matrix_rank(both[:, : df + 1]) == np.linalg.matrix_rank(both) == df + 1
