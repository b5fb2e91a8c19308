"""The rate before the effect: the product of a baseline's factors, some of which may be random."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.errors import SimstudyError, require
from simstudy.generators.after_event import AfterEvent
from simstudy.generators.derived import REFERENCE, LagSum, columns_read, values_of
from simstudy.generators.effects import Columns
from simstudy.generators.noise import Derived
from simstudy.generators.processes import quick_exp


class BaselineRates:
    """A factor is a baseline, a number, arithmetic on columns, or what follows an event."""

    def __init__(self, factors: Sequence[Any], calendar: Calendar) -> None:
        require(factors, "The baseline is an empty list. Give a rate, as in baseline: 10.")
        self.calendar = calendar
        self.random = [factor for factor in factors if self._is_random(factor)]
        fixed = [factor for factor in factors if not self._is_random(factor)]
        rates = [self._rates(factor, {}, REFERENCE) for factor in fixed]
        self.fixed = [reduce(np.multiply, rates)] if rates else []

    def of_block(self, drawn: Columns, streams: Streams) -> np.ndarray:
        """(replicates, rows), or (1, rows) if no factor is random."""
        rates = [self._rates(factor, drawn, streams) for factor in self.random]
        return reduce(np.multiply, self.fixed + rates)

    def _is_random(self, factor: Any) -> bool:
        text = factor.exposure if isinstance(factor, AfterEvent) else factor
        if not isinstance(text, str):
            return hasattr(factor, "draw")
        read = columns_read(Derived(text), self.calendar.names())
        return not read.isdisjoint(self.calendar.varying)

    def _rates(self, factor: Any, drawn: Columns, streams: Streams) -> np.ndarray:
        calendar = self.calendar
        if isinstance(factor, AfterEvent):
            ahead = LagSum(str(factor.exposure), (-factor.periods, -1))
            exposure = values_of("after_event", ahead, calendar, drawn, streams)
            return quick_exp(np.multiply(exposure, np.log(factor.odds_ratio), out=exposure))
        try:
            if hasattr(factor, "draw"):
                rates = factor.draw(calendar, drawn, streams)
            elif hasattr(factor, "rates"):
                rates = np.asarray(factor.rates(calendar))[None]
            else:
                rates = Derived(factor).values("the baseline", calendar, drawn, streams)
        except VariesByReplicate:
            raise SimstudyError(
                f"The baseline {factor!r} is the same in every replicate, so it cannot read a "
                f"column that is redrawn ({', '.join(sorted(calendar.varying))}). Write the "
                "baseline as arithmetic on columns, as in baseline: 0.1 * frailty."
            ) from None
        rates = np.asarray(rates, float)
        require(
            rates.shape in ((1, len(calendar)), (len(streams), len(calendar)))
            and not np.any(rates < 0),
            "The baseline must give a rate, zero or more, for each row of the series.",
        )
        return rates
