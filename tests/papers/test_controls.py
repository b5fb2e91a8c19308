"""Every check must fail under its negative control, and results/ must hold what the code finds."""

import os

import pandas as pd
import pytest
from papers.paper_checks import checks_of, workspace
from studies import ROOT

from simstudy.papers.reproduce import PAPERS

# These need no replicates. A simulation must be full size for a control to settle anything.
EXACT = ("BinarySeries", "Observed", "Equivalence", "Theory", "Analyses")
STUDIES = [
    pytest.param(
        name, study, id=study.__name__, marks=[] if study.__name__ in EXACT else [pytest.mark.slow]
    )
    for name, paper in PAPERS.items()
    for study in paper.studies
]


@pytest.mark.parametrize(("paper", "study_type"), STUDIES)
def test_each_check_fails_under_its_control(paper, study_type, tmp_path, request):
    data = request.getfixturevalue("public_data") if os.environ.get("SIMSTUDY_DATA") else None
    study = study_type(workspace(tmp_path, data if PAPERS[paper].files else None, replicates=None))
    checks = checks_of(study)
    if not checks:
        pytest.skip("its checks all need the public data")
    wrong = {check.item: check.judge(check.control.apply(study)).verdict for check in checks}
    assert wrong == dict.fromkeys(wrong, "differs")
    if data or not PAPERS[paper].files:
        kept = pd.read_csv(ROOT / "results" / "verdicts.csv").set_index(["paper", "item"])
        found = {check.item: check.judge(study).verdict for check in checks}
        assert found == {item: kept["verdict"][paper, item] for item in found}, "Remake results/."
