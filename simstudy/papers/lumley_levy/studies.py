"""What the parts of this paper share. It has no public data, so its inputs are always made up."""

from typing import Any

from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy.published import PUBLISHED
from simstudy.papers.simulated import Judge, Simulated
from simstudy.papers.workspace import Workspace

ROUNDING = 1e-8  # an exact quantity below this is zero
EXPOSURES = "scenario.generator.exposures"

judge = Judge(PUBLISHED, STAND_IN)


def simulate(workspace: Workspace, scenario: str, *overrides: str, **keys: Any) -> Simulated:
    return Simulated(workspace.run(scenario, *overrides, **keys).rows())
