"""Sets that would be too large, or of no use, are refused before they are built."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simstudy import SimstudyError, designs


@pytest.mark.parametrize(
    ("make", "what"),
    [
        (lambda: designs.Symmetric(range(1, 900)), "values"),
        (lambda: designs.RandomReferents(window=200), "values"),
        (lambda: designs.Excluding(designs.Blocks(1800)), "values"),
        (lambda: designs.Symmetric(range(1, 10**4)), "members of one"),
        (lambda: designs.AdjacentYears(10**10), "members of one"),
        (lambda: designs.RandomReferents(window=10**20), "members of all"),
        (lambda: designs.MatchedOn(designs.FullStratum(), "day"), "members of one"),
    ],
)
def test_too_many(make, what):
    days = pd.DataFrame({"day": pd.date_range("1900-01-01", periods=40_000)})
    calendar = replace(designs.Calendar.from_frame(days, "day"), terms=np.zeros((len(days), 9)))
    tracemalloc.start()
    try:
        with pytest.raises(SimstudyError, match=f"Too many {what}"):
            make().matched_sets(calendar)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


def test_a_monthly_series_is_told_of_strata_that_suit_it():
    months = pd.DataFrame({"month": pd.date_range("2020-01-01", periods=24, freq="MS")})
    calendar = designs.Calendar.from_frame(months, "month")
    with pytest.raises(SimstudyError, match=r"by=\[year,quarter\]"):
        designs.TimeStratified().matched_sets(calendar)
    assert list(designs.TimeStratified(["year", "quarter"]).matched_sets(calendar).sizes) == [3] * 8
