"""Tobias, Kim and Madaniyazi (2024): time-stratified analyses of PM10 and mortality."""

from simstudy.papers.tobias import figures, judging, models, tables
from simstudy.papers.tobias.series import load_cities
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    cities = load_cities(workspace.data)
    results = models.fit_all(cities)
    tables.write(workspace, results)
    workspace.figure("lags", figures.lags(results.lags), workspace.inputs)
    return judging.judge(cities, results, workspace.inputs)
