"""The weekly series, and the windows into which the paper cuts them."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.config.api import make_requests, rebuild
from simstudy.designs import Blocks, Design, TimeSeasonStratified
from simstudy.generators.sources import PUBLIC

TIME = ("year", "week")
YEARS = 7
MODELS = ("TSS", "TS")

# The windows of one 52-week year. The paper gives only their lengths, not their order.
WINDOWS = {"4": [4] * 13, "5/6": [5] * 8 + [6] * 2, "7/8": [7] * 4 + [8] * 3}


class Infection(NamedTuple):
    name: str
    scenario: str
    generator: Any  # the scenario's, at β = 0
    weeks: pd.DataFrame  # with `temperature`, λ* as `expected`, and `count`
    is_observed: bool  # or else `count` is one simulated replicate


def load_infections(data: Path | None) -> tuple[Infection, Infection]:
    return _load("RSV", "rsv", data), _load("salmonella", "salmonella", data)


def _load(name: str, scenario: str, data: Path | None) -> Infection:
    keys: dict[str, Any] = {"beta": 0, "data": data}
    generator = make_requests(scenario, (), None, keys)[0].cell.generator
    weeks = rebuild(scenario, 0, **keys).data
    is_observed = getattr(generator, "inputs", None) == PUBLIC and scenario in weeks
    if is_observed:
        weeks = weeks.assign(count=weeks[scenario])
    return Infection(name, scenario, generator, weeks, is_observed)


def design(model: str, window: str = "4", shift: int = 0) -> Design:
    """With every boundary between windows `shift` weeks later."""
    strata = Blocks([shift] * (shift > 0) + WINDOWS[window] * YEARS)
    return strata if model == "TS" else TimeSeasonStratified(strata, "week")


def shifts(window: str = "4") -> range:
    return range(min(WINDOWS[window]))
