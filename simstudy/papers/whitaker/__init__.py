"""Whitaker, Hocine and Farrington (2007): overlap bias, and residual seasonal confounding."""

from simstudy.papers.verdicts import Verdict
from simstudy.papers.whitaker import binary_series, figures, observed, simulation
from simstudy.papers.whitaker.series import load_infections
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    infections = load_infections(workspace.data)
    rsv, salmonella = infections
    workspace.figure("figure-1", figures.counts(rsv, salmonella), workspace.inputs)
    workspace.figure("figure-2", figures.baselines(rsv, salmonella), workspace.inputs)
    return [
        *binary_series.reproduce(workspace),
        *simulation.reproduce(workspace, infections),
        *observed.reproduce(workspace, rsv),
    ]
