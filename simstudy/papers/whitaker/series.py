"""The weekly series, and the windows into which the paper cuts them."""

import itertools
from collections.abc import Sequence

import pandas as pd

from simstudy.designs import Blocks, Design, TimeSeasonStratified
from simstudy.papers.checks import instead, wrong
from simstudy.papers.study import Study, first_replicate, once

TIME = ("year", "week")
YEARS = 7
MODELS = ("TSS", "TS")
SCENARIOS = {"RSV": "rsv", "salmonella": "salmonella"}

# The windows of one 52-week year. The paper gives only their lengths, not their order or start.
WINDOWS = {"4": (4,) * 13, "5/6": (5,) * 8 + (6,) * 2, "7/8": (7,) * 4 + (8,) * 3}

# A written table says whether the model has the seasonal effect.
HAS_SEASON = {"TSS": "yes", "TS": "no"}

WRONG_LAG = wrong(
    "the next week's temperature in place of the week before's",
    "scenario.generator.exposures.public.define.temperature='I(temp / 10)'",
)
TS_FOR_TSS = instead("TS", "TSS")
TSS_FOR_TS = instead("TSS", "TS")
WINDOWS_REVERSED = wrong("the windows from longest to shortest", swaps={"4": "7/8", "7/8": "4"})


@once
def weeks_of(study: Study, infection: str) -> pd.DataFrame:
    """With `temperature`, λ* as `expected`, one replicate as `simulated`, and the real `count`.

    Where there are no real counts, the simulated ones stand in.
    """
    weeks = first_replicate(study.cell(SCENARIOS[infection], beta=0)).to_frame()
    is_observed = infection == "RSV" and study.workspace.data is not None
    return weeks.assign(simulated=weeks["count"], count=weeks["rsv" if is_observed else "count"])


def design(model: str, lengths: Sequence[int] = WINDOWS["4"], shift: int = 0) -> Design:
    """With every boundary between windows `shift` weeks later."""
    strata = Blocks([shift] * (shift > 0) + list(lengths) * YEARS)
    return strata if model == "TS" else TimeSeasonStratified(strata, "week")


def placings(window: str) -> list[tuple[tuple[int, ...], int]]:
    """Each start of our order of the windows, then each other order: (lengths, shift)."""
    ours = WINDOWS[window]
    short, places = min(ours), range(len(ours))
    orders = [
        tuple(short + (k in longer) for k in places)
        for longer in itertools.combinations(places, len(ours) - ours.count(short))
    ]
    return [(ours, shift) for shift in range(short)] + [(o, 0) for o in orders if o != ours]
