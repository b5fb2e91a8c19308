import numpy as np
import pandas as pd
import pytest
from papers.paper_checks import break_estimators, by_item, offline, workspace
from statsmodels.discrete.conditional_models import ConditionalLogit

from simstudy.papers import lu_zeger
from simstudy.papers.lu_zeger import coverage, equivalence, independent, series


@pytest.fixture(scope="module")
def days():
    return series.load_days(None).head(90)


def test_the_exact_claims_hold_on_the_stand_in_and_two_replicates_settle_little(tmp_path):
    found = offline(lu_zeger.reproduce, workspace(tmp_path))
    is_simulated = found.index.str.startswith("coverage")
    assert set(found["inputs"]) == {"stand-in"}
    assert set(found["verdict"][~is_simulated]) == {"reproduced"}
    assert len(found[is_simulated]) == len(pd.read_csv(tmp_path / "coverage.csv")) == 18
    assert (found["mcse"][is_simulated] > 0.15).all()
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_a_broken_estimator_differs(days, tmp_path, monkeypatch):
    break_estimators(monkeypatch, 0.05)
    fits = series.fit_designs(days)
    tables = {name: fit.diagnostics().table for name, fit in fits.items()}
    place = workspace(tmp_path)
    found = by_item([*equivalence.reproduce(place, days, fits, tables), *coverage.reproduce(place)])
    judged = found.filter(regex="estimate$|log-linear|dummies|diagnostics|coverage.*robust", axis=0)
    assert list(judged["verdict"]) == ["differs"] * 16


def test_the_plain_logit_is_that_of_statsmodels(days):
    counts, x = days["deaths"].to_numpy() // 12, days[series.TERMS].to_numpy()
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
