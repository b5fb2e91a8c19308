"""Find where a measure that is seen with noise crosses its target.

Bisection on a few replicates finds the neighbourhood. Then each round runs the two values at which
the measure should be four Monte Carlo errors either side of the target, with four times the
replicates of the last. The answer is where the line through the last pair meets the target, and
its limits are Fieller's. So close together, almost any smooth curve is that line.

Where the measure is flat, as coverage is near its nominal level, the pair is far apart and the line
cannot be trusted. The limits are then the nearest values that are clearly on either side.
"""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from simstudy.summary.formatting import PROPORTIONS
from simstudy.summary.measures import Z_95

PILOT = 64  # replicates at each value, to begin with
GROWTH, REACH, CLEAR = 4, 4, 3  # the last two are in Monte Carlo errors
MOST_ROUNDS = 14
WIDEST, EXTRA_VALUES = 1.4, 6  # the ratio of a close pair; and the values to add to a wider one
FINEST = 1e-4  # of the whole range, for a measure with no noise
_SMALLER_IS_BETTER = ("width", "mse", "empirical_se", "model_se")


class Probe(NamedTuple):
    """The measure at one value of the parameter."""

    x: float
    replicates: int
    value: float
    mcse: float
    n: int  # the successful fits
    stream: str = ""  # readings that share it were made on the same data


class Crossing(NamedTuple):
    x: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    note: str = ""


# It yields the values and replicates that it wants, and is sent their readings, which are finite.
Search = Generator[list[tuple[float, int]], list[Probe], Crossing]


@dataclass(frozen=True)
class Sought:
    parameter: str
    measure: str
    target: float
    low: float
    high: float
    replicates: int  # for the last pair together; the most allowed, if there is a target_mcse
    target_mcse: float | None = None

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int)

    def search(self) -> Search:
        size = min(PILOT, self._most())
        while True:
            a, b = yield [(self.low, size), (self.high, size)]
            if self._gap(a) * self._gap(b) <= 0 and a.value != b.value:
                break
            is_plain = all(abs(self._gap(end)) > CLEAR * self._error(end) for end in (a, b))
            if is_plain or size >= self._most(a, b):
                return self._not_crossed(a, b)
            size = min(GROWTH * size, self._most(a, b))
        sign = math.copysign(1, b.value - a.value)
        while abs(self._gap(b) - self._gap(a)) > 2 * REACH * min(map(self._error, (a, b))):
            x = self._value_at((self._place(a.x) + self._place(b.x)) / 2)
            if x in (a.x, b.x) or self._place(b.x) - self._place(a.x) < self._finest:
                break
            (middle,) = yield [(x, size)]
            a, b = (middle, b) if sign * self._gap(middle) < 0 else (a, middle)
        for _ in range(MOST_ROUNDS):
            wanted = self._next_pair(a, b, sign)
            if wanted in (None, [(a.x, a.replicates), (b.x, b.replicates)]):
                break
            a, b = yield wanted
        origin = min(self.low, 0)
        is_close = b.x - origin <= WIDEST * (a.x - origin) or (self.is_whole and b.x == a.x + 1)
        found = self._on_the_line(a, b, sign) if is_close else None
        return self._rounded(found or (yield from self._bracketed([a, b], sign)), sign)

    def _next_pair(self, a: Probe, b: Probe, sign: float) -> list[tuple[float, int]] | None:
        left, span = self._place(a.x), self._place(b.x) - self._place(a.x)
        rise, size, most = self._gap(b) - self._gap(a), a.replicates, self._most(a, b)
        grown = max(size, min(GROWTH * size, most))
        if sign * rise > CLEAR * math.hypot(self._error(a), self._error(b)):
            share = -self._gap(a) / rise
            is_at_end = a.x == self.low if share < 0 else b.x == self.high
            if size >= 0.9 * most and (0 <= share <= 1 or is_at_end):
                return None
            error = (self._error(a) + self._error(b)) / 2 * math.sqrt(size / grown)
            centre, half = left + share * span, REACH * error * span / abs(rise)
        else:  # too close together to show the slope
            centre, half = left + span / 2, span
            grown = grown if (a.x, b.x) == (self.low, self.high) else size
        centre = min(max(centre, self._place(self.low)), self._place(self.high))
        first, last = (self._value_at(centre + side * max(half, self._finest)) for side in (-1, 1))
        if self.is_whole:
            below = min(math.floor(self._unplace(centre) + 1e-9), self.high - 1)
            first, last = min(first, below), max(last, below + 1)
        return [(first, grown), (last, grown)]

    def _on_the_line(self, a: Probe, b: Probe, sign: float) -> Crossing | None:
        start, rise = self._gap(a), self._gap(b) - self._gap(a)
        first, second = self._error(a), self._error(b)
        shared = first * second * (a.stream == b.stream)  # at worst, their errors are one
        # The shares s of the way from a to b at which (start + s rise)² = z² × its variance.
        variance = np.array([first**2 + second**2 - 2 * shared, 2 * (shared - first**2), first**2])
        square = np.array([rise**2, 2 * start * rise, start**2]) - Z_95**2 * variance
        if sign * rise <= 0 or square[0] <= 0:
            return None
        left, span = self._place(a.x), self._place(b.x) - self._place(a.x)
        shares = [-start / rise, *sorted(np.roots(square).real)]
        found = [self._unplace(left + share * span) for share in shares]
        if not self.low - 1e-9 * abs(self.low) <= found[0] <= self.high + 1e-9 * abs(self.high):
            return self._not_crossed(a if found[0] < self.low else b)
        return Crossing(found[0], found[1], found[2])

    def _bracketed(self, seen: list[Probe], sign: float) -> Search:
        """It assumes only that the measure keeps rising, or keeps falling."""
        for step in range(EXTRA_VALUES + 1):
            clear = [each for each in seen if abs(self._gap(each)) > Z_95 * self._error(each)]
            upper = min((e.x for e in clear if sign * self._gap(e) > 0), default=math.inf)
            below = (e.x for e in clear if sign * self._gap(e) < 0 and e.x < upper)
            lower, tried = max(below, default=-math.inf), [each.x for each in seen]
            places = sorted(self._place(x) for x in tried if lower <= x <= upper)
            gaps = sorted(itertools.pairwise(places), key=lambda pair: pair[0] - pair[1])
            wanted = [x for x in (self.low, self.high) if lower < x < upper]
            wanted += [self._value_at(sum(pair) / 2) for pair in gaps]
            wanted = [x for x in wanted if x not in tried]
            if step == EXTRA_VALUES or not wanted:
                break
            seen = sorted(seen + (yield [(wanted[0], seen[0].replicates)]))
        inside = [each for each in seen if lower <= each.x <= upper]
        rising = isotonic_regression([sign * self._gap(each) for each in inside]).x
        if rising[0] > 0 or rising[-1] < 0:
            return self._not_crossed(inside[0 if rising[0] > 0 else -1])
        x = self._unplace(np.interp(0, rising, places))
        note = "The measure is nearly flat here, so the limits are wide. Ask for more replicates."
        margin = 1e-6 * self.is_whole  # the limits themselves are ruled out
        return Crossing(x, lower + margin, upper - margin, note)

    def _rounded(self, found: Crossing, sign: float) -> Crossing:
        """To whole numbers, on the side that meets the target."""
        better = 1 if self.measure in PROPORTIONS else -(self.measure in _SMALLER_IS_BETTER)
        whole = math.floor if better * sign < 0 else math.ceil
        x, lower, upper = (whole(round(x, 7)) if math.isfinite(x) else x for x in found[:3])
        return Crossing(x, lower, upper, found.note) if self.is_whole else found

    def _not_crossed(self, *ends: Probe) -> Crossing:
        seen = " and ".join(f"{end.value:.3g} at {self.parameter}={end.x:g}" for end in ends)
        span = f"between {self.low:g} and {self.high:g}"
        note = f"The {self.measure} does not cross {self.target:g} {span}: it is {seen}."
        return Crossing(note=note)

    def _most(self, *readings: Probe) -> int:
        """The replicates for each of the last pair."""
        most = math.ceil(self.replicates / 2)
        if self.target_mcse is None or not readings:
            return most
        variance = np.mean([self._raw_error(each) ** 2 * each.replicates for each in readings])
        return min(most, max(PILOT, math.ceil(0.6 * variance / self.target_mcse**2)))

    # Power is nearly straight in its probit, and most measures in the log of a size.

    def _gap(self, reading: Probe) -> float:
        if self.measure not in PROPORTIONS:
            return reading.value - self.target
        edge = min(0.5 / reading.n, self.target / 2, (1 - self.target) / 2)
        probit = NormalDist().inv_cdf
        return probit(min(max(reading.value, edge), 1 - edge)) - probit(self.target)

    def _raw_error(self, reading: Probe) -> float:
        """A proportion's is taken at the target, since at 0 or 1 it would seem to have none."""
        if self.measure not in PROPORTIONS:
            return reading.mcse
        return math.sqrt(self.target * (1 - self.target) / reading.n)

    def _error(self, reading: Probe) -> float:
        if self.measure not in PROPORTIONS:
            return reading.mcse
        return self._raw_error(reading) / NormalDist().pdf(NormalDist().inv_cdf(self.target))

    def _place(self, x: float) -> float:
        return math.log(x) if self.low > 0 else x

    def _unplace(self, place: float) -> float:
        return math.exp(min(place, 700)) if self.low > 0 else place

    def _value_at(self, place: float) -> float:
        x = self._unplace(place)
        return min(max(round(x) if self.is_whole else float(f"{x:.9g}"), self.low), self.high)

    @property
    def _finest(self) -> float:
        return FINEST * (self._place(self.high) - self._place(self.low))
