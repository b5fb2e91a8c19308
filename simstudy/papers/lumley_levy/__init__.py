"""Lumley and Levy (2000): overlap bias, its size, and how to avoid or remove it."""

from simstudy.papers.lumley_levy import (
    corrections,
    fatal_events,
    individuals,
    king_county,
    moving_average,
    theory,
)
from simstudy.papers.lumley_levy.published import PUBLISHED
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    parts = (theory, corrections, king_county, moving_average, individuals, fatal_events)
    found = [verdict for part in parts for verdict in part.reproduce(workspace)]
    return sorted(found, key=lambda verdict: list(PUBLISHED).index(verdict.item))
