"""Braeye and Hens (2020): referent strategies for Legionnaires' disease and the weather."""

from simstudy.papers.braeye import modelled, random_events, random_exposures
from simstudy.papers.braeye.published import PUBLISHED
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace


def reproduce(workspace: Workspace) -> list[Verdict]:
    parts = (random_events, random_exposures, modelled)
    found = [verdict for part in parts for verdict in part.reproduce(workspace)]
    return sorted(found, key=lambda verdict: list(PUBLISHED).index(verdict.item))
