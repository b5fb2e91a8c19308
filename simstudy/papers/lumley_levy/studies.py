"""What the parts of this paper share. It has no public data, so its inputs are always made up."""

from collections.abc import Iterable
from dataclasses import dataclass

from simstudy.generators.sources import STAND_IN
from simstudy.papers.checks import Control, Study, wrong

EXPOSURES = "scenario.generator.exposures"


@dataclass(frozen=True)
class MadeUp(Study):
    @property
    def inputs(self) -> str:
        return STAND_IN


def in_place_of(name: str, method: str, others: Iterable[str], *overrides: str) -> Control:
    return wrong(name, *overrides, swaps=dict.fromkeys(others, method))
