import numpy as np
import pandas as pd
import pytest
from papers.paper_checks import break_estimators, verdicts, workspace
from statsmodels.discrete.conditional_models import ConditionalLogit

from simstudy.papers.lu_zeger import fits, independent
from simstudy.papers.lu_zeger.equivalence import Equivalence


@pytest.fixture
def days(tmp_path):
    return fits.load_days(workspace(tmp_path)).head(90)


def test_a_broken_estimator_differs(days, tmp_path, monkeypatch):
    monkeypatch.setattr(fits, "load_days", lambda _: days)
    break_estimators(monkeypatch, 0.05)
    study = Equivalence(workspace(tmp_path))
    assert verdicts(study, "estimate", "log-linear", "dummies", "diagnostics") == ["differs"] * 4


def test_the_plain_logit_is_that_of_statsmodels(days):
    counts, x = days["deaths"].to_numpy() // 12, days[fits.TERMS].to_numpy()
    windows = independent.reference_windows(days["date"], "symmetric")
    cases = np.repeat(np.arange(len(days)), counts.astype(int))
    rows = [(row, row == day, case) for case, day in enumerate(cases) for row in windows[day]]
    members, is_case, groups = np.array(rows).T
    theirs = ConditionalLogit(is_case, x[members], groups=groups).fit(method="newton")
    ours = independent.logit_by_case(counts, x, windows)
    assert ours.beta == pytest.approx(theirs.params, rel=1e-5)
    assert ours.std_error == pytest.approx(theirs.bse, rel=1e-4)


def test_the_running_mean_divides_each_count_by_the_risk_in_its_window():
    dates = pd.Series(pd.date_range("2002-01-01", periods=5))
    windows = independent.reference_windows(dates, "adjacent days")
    counts, risk = np.array([9, 6, 14, 5, 9]), np.array([1, 1, 4, 2, 4])
    middle = np.exp(independent.log_baseline(counts, risk, windows))[2]
    assert middle == pytest.approx(6 / 6 + 14 / 7 + 5 / 10)
