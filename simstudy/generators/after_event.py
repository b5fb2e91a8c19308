"""What an event does to the rest of a person's series."""

from dataclasses import dataclass

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_whole
from simstudy.generators.unit_draws import on_rows
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import starts_of


@dataclass(frozen=True, repr=False, kw_only=True)
class AfterEvent(Part):
    """How an event changes a person's later risk, follow-up or exposure.

    Self-matched designs assume that it changes none of them, so these settings show how much
    each assumption matters (Gasparrini 2021).

    Parameters
    ----------
    ends_risk : float
        The chance that a period with an event is the unit's last at risk. The methods are not
        told, so later periods still serve as referents.
    ends_follow_up : float
        The chance that a period with an event is the unit's last in the study. Later periods are
        neither cases nor referents.
    exposure : str, optional
        A column that becomes more or less likely after an event.
    odds_ratio : float
        What an event does to the odds of that exposure. The exposures are drawn first, and a
        period's rate is multiplied by this for each unit of exposure that comes soon after it.
    periods : int
        For how many periods after the event the odds are changed.

    Examples
    --------
    >>> from simstudy.generators import AfterEvent, Composed, Episodes, Streams
    >>> people = Episodes(timeline={"periods": 100, "units": 20}, count=10, redraw=True)
    >>> fatal = Composed(people, {"episode": 0.5}, 0.02, after_event=AfterEvent(ends_follow_up=1))
    >>> bool(fatal.generate(Streams("example", range(1))).to_frame()["count"].isna().any())
    True
    """

    ends_risk: float = 0.0
    ends_follow_up: float = 0.0
    exposure: str | None = None
    odds_ratio: float = 1.0
    periods: int = 1

    def __post_init__(self) -> None:
        require_number("ends_risk", self.ends_risk, 0, 1)
        require_number("ends_follow_up", self.ends_follow_up, 0, 1)
        require(
            self.ends_risk + self.ends_follow_up <= 1,
            "ends_risk and ends_follow_up are chances of two fates, so they cannot add up to "
            "more than 1.",
        )
        require_number("odds_ratio", self.odds_ratio, 1e-12)
        require_whole("periods", self.periods)
        require(
            self.exposure or (self.odds_ratio, self.periods) == (1, 1),
            "Name the exposure whose odds an event changes, as in "
            "{exposure: episode, odds_ratio: 0.6, periods: 14}.",
        )


def until_the_end(
    after: AfterEvent, events: Events, calendar: Calendar, streams: Streams
) -> tuple[Events, np.ndarray | None]:
    """The events up to each unit's last period at risk, and the rows that are still followed."""
    kept, last_followed = [], np.full((len(streams), calendar.n_units), len(calendar), np.int32)
    for r, rng in enumerate(streams.generators("endings")):
        rows = np.sort(events[r].rows)
        rows = rows[np.diff(rows, prepend=-1) > 0]  # each once, far faster than np.unique
        fate = rng.random(len(rows))
        ends = fate < after.ends_follow_up + after.ends_risk
        units, first = np.unique(calendar.unit[rows[ends]], return_index=True)
        last_at_risk = np.full(calendar.n_units, len(calendar))
        last_at_risk[units] = rows[ends][first]
        leavers = units[fate[ends][first] < after.ends_follow_up]
        last_followed[r, leavers] = last_at_risk[leavers]
        kept.append(events[r].rows <= last_at_risk[calendar.unit[events[r].rows]])
    starts, is_kept = starts_of(np.array(list(map(np.sum, kept)))), np.concatenate(kept)
    events = Events(starts, events.rows[is_kept], events.counts[is_kept], len(calendar))
    if not after.ends_follow_up:
        return events, None
    return events, np.arange(len(calendar), dtype=np.int32) <= on_rows(last_followed, calendar)
