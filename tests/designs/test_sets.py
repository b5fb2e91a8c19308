"""Each design's matched sets against its definition, on a calendar with gaps and missing days."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from likelihood.plain import listed

from simstudy import SimstudyError, SimstudyWarning, designs
from simstudy.designs import Blocks, Calendar, Symmetric
from simstudy.designs.base import usable_sets

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2003-12-20", periods=400)
FRAME = pd.DataFrame({"city": np.repeat(["a", "b"], 400), "date": np.tile(DAYS, 2)})
FRAME = FRAME.assign(t=np.tile(np.arange(400), 2), warmth=RNG.integers(0, 60, 800) / 10)
FRAME = FRAME[(RNG.random(800) < 0.55) | (FRAME.index == 0)].reset_index(drop=True)
CALENDAR = replace(Calendar.from_frame(FRAME, "date", "city"), usable=RNG.random(len(FRAME)) < 0.9)
USABLE = list(FRAME[CALENDAR.usable].itertuples())


def same(key):
    return lambda case, other: key(case) == key(other)


def apart(*distances):
    return lambda case, other: other.t - case.t in (0, *distances)


def plain_sets(is_matched):
    return {
        case.Index: {o.Index for o in USABLE if o.city == case.city and is_matched(case, o)}
        for case in USABLE
    }


DEFINITIONS = [
    (designs.TimeStratified(), same(lambda d: (d.date.year, d.date.month, d.date.weekday()))),
    (designs.TimeStratified("day_of_year"), same(lambda d: d.date.day_of_year)),
    (designs.TimeStratified(["year", "week"]), same(lambda d: d.date.isocalendar()[:2])),
    (designs.TimeStratified(["quarter", "warmth"]), same(lambda d: (d.date.quarter, d.warmth))),
    (designs.FullStratum(), same(lambda d: 0)),
    (Blocks(21, step=7), same(lambda d: (d.t // 21, d.t % 7))),
    (Blocks(10, step=3), same(lambda d: (d.t // 10, d.t % 10 % 3))),
    (Blocks([5, 6]), same(lambda d: (d.t // 11, d.t % 11 < 5))),
    (designs.TimeSeasonStratified(), same(lambda d: (d.t // 28, d.t % 7))),
    (Symmetric([14, 7, 7]), apart(-14, -7, 7, 14)),
    (designs.Unidirectional([1, 7]), apart(-1, -7)),
    (designs.AdjacentYears(), apart(-365, 365)),
    (
        designs.Excluding(Blocks(28), 2),
        lambda a, b: a.t // 28 == b.t // 28 and abs(a.t - b.t) not in (1, 2),
    ),
    (
        designs.MatchedOn(Blocks(28), "warmth", 1.0),
        lambda a, b: a.t // 28 == b.t // 28 and round(abs(a.warmth - b.warmth), 6) <= 1,
    ),
]


@pytest.mark.parametrize(
    ("design", "is_matched"), DEFINITIONS, ids=[repr(d) for d, _ in DEFINITIONS]
)
def test_sets_follow_the_definition(design, is_matched):
    sets = usable_sets(design, CALENDAR)
    assert all(len(rows) == len(set(rows)) for rows in listed(sets))
    found = {rows[0]: set(rows) for rows in listed(sets.as_windows())}
    assert found == plain_sets(is_matched)


@pytest.mark.parametrize("adjusted", [False, True])
def test_semi_symmetric_chances_and_weights(adjusted):
    sets = usable_sets(designs.SemiSymmetric(7, adjusted), CALENDAR)
    sides = {case: rows - {case} for case, rows in plain_sets(apart(-7, 7)).items()}
    expected = {
        (case, side): 1 / len(own)
        for case, own in sides.items()
        for side in own
        if len(own) == 2 or not adjusted
    }
    assert dict(zip(map(tuple, listed(sets)), sets.probability, strict=True)) == expected
    if adjusted:
        assert sets.weights is None
    else:
        assert sets.weights.tolist() == [1 / len(sides[row]) for row in sets.members]


def test_random_referents_give_every_candidate_the_same_chance():
    sets = usable_sets(designs.RandomReferents(3, window=8, exclusion=2), CALENDAR)
    candidates = plain_sets(lambda a, b: 2 < abs(a.t - b.t) <= 8)
    chances = defaultdict(Counter)
    for (case, *referents), chance in zip(listed(sets), sets.probability, strict=True):
        assert len(set(referents)) == len(referents) == min(3, len(candidates[case]))
        chances[case].update(dict.fromkeys(referents, chance))
    for case, own in candidates.items():
        assert dict(chances[case]) == pytest.approx({row: min(1, 3 / len(own)) for row in own})


def test_a_weekly_series_is_matched_within_months_and_to_adjacent_years():
    weeks = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=110, freq="7D")})
    calendar = Calendar.from_frame(weeks, "date")
    by_month = weeks.groupby(weeks.date.dt.to_period("M")).indices.values()
    found = listed(designs.TimeStratified().matched_sets(calendar))
    assert sorted(found) == [rows.tolist() for rows in by_month]
    assert listed(designs.AdjacentYears().matched_sets(calendar))[55] == [55, 3, 107]


def test_a_period_with_no_value_for_its_stratum_is_left_out():
    frame = pd.DataFrame({"t": range(5), "season": ["a", None, "a", "b", None]})
    sets = designs.TimeStratified("season").matched_sets(Calendar.from_frame(frame, "t"))
    assert listed(sets) == [[0, 2], [3]]


def test_a_column_that_contradicts_the_date_is_reported():
    calendar = Calendar.from_frame(FRAME.assign(month=FRAME.t // 30), "date", "city")
    with pytest.warns(SimstudyWarning, match="month of the date"):
        designs.TimeStratified().matched_sets(calendar)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Blocks(7, step=7),
        lambda: Blocks(2.5),
        lambda: Symmetric([]),
        lambda: Symmetric([0]),
        lambda: designs.Unidirectional([-7]),
        lambda: designs.RandomReferents(10, window=8, exclusion=6),
        lambda: designs.TimeStratified([]),
        lambda: designs.MatchedOn(),
        lambda: designs.Excluding("blocks"),
        lambda: designs.TimeSeasonStratified(4),
        lambda: designs.SemiSymmetric(7, "no"),
        lambda: designs.MatchedSets.windows(3, [[0, 1], [0, 2]]),
        lambda: designs.MatchedSets.windows(3, [[0, 3]]),
        lambda: designs.MatchedSets.windows(3, [[0, 1]], weights=[[1, 0]]),
        lambda: designs.MatchedSets.windows(3, [[0, 1]], weights=[1]),
        lambda: designs.MatchedSets.windows(3, [[0, 1], [0, 2]], probability=[0.5, 0.4]),
        lambda: designs.MatchedSets.strata(np.zeros(3), np.zeros(4)),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(SimstudyError):
        make()
