"""The verdicts, and the rules that say whether our value is the published one.

A rule's `holds` is True, False, or None where Monte Carlo error leaves it unsettled.
"""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from simstudy.papers.uncertain import STANDARD_ERRORS, Uncertain

VERDICTS = ("reproduced", "consistent", "inconclusive", "differs", "unavailable")
REPRODUCED, CONSISTENT, INCONCLUSIVE, DIFFERS, UNAVAILABLE = VERDICTS
NUMBER, IDENTITY, CLAIM, SUBSTITUTE = KINDS = ("number", "identity", "claim", "substitute")

ROUNDING = 1e-8  # an exact quantity below this is zero


class Verdict(NamedTuple):
    """A row of verdicts.csv."""

    item: str
    published: str
    ours: float
    mcse: float
    inputs: str  # public or stand-in
    verdict: str
    note: str  # the reason, then what ours is and the rule
    kind: str
    shown: str = ""  # ours, as it is set beside the published value
    range: str = ""  # of ours, over the choices that the paper leaves open
    reason: str = ""
    control: str = ""
    choices: str = ""  # how many of those tried agree with the paper, for `consistent`
    gap: str = ""  # how far ours is from a number that it misses, and how far it might have been


def last_digit(printed: str) -> float:
    return 10.0 ** int(Decimal(printed).as_tuple().exponent) * (1 + 1e-9)


def _like(printed: str, value: float) -> str:
    """To as many places as were printed."""
    places = len(printed.partition(".")[2])
    return f"{round(value, places) + 0.0:.{places}f}"


class Rule:
    words = ""
    hindsight = False  # whether it was chosen after its result was seen

    def holds(self, ours: Any) -> bool | None:
        raise NotImplementedError

    def show(self, ours: Any) -> str:
        raise NotImplementedError

    def gap(self, ours: Any) -> str:
        return ""

    def number(self, ours: Any) -> Uncertain:
        return ours if isinstance(ours, Uncertain) else Uncertain(float(ours))


@dataclass(frozen=True)
class Between(Rule):
    """Ours lies strictly between the bounds, with all its Monte Carlo error."""

    above: float = -math.inf
    below: float = math.inf
    hindsight: bool = False
    basis: str = ""  # a sentence on where a bound comes from

    @property
    def words(self) -> str:  # type: ignore[override]
        if self.above == -self.below:
            return f"Holds if within {self.below:.2g} of 0."
        bounds = {"above": self.above, "below": self.below}
        finite = [f"{side} {x:.3g}" for side, x in bounds.items() if math.isfinite(x)]
        return f"Holds if {' and '.join(finite)}. {self.basis}".strip()

    def holds(self, ours: Any) -> bool | None:
        ours = self.number(ours)
        if math.isnan(ours.mcse):  # from too few replicates
            return None
        low, high = (ours.value + side * STANDARD_ERRORS * ours.mcse for side in (-1, 1))
        if self.above < low and high < self.below:
            return True
        return None if self.above < high and low < self.below else False

    def show(self, ours: Any) -> str:
        ours = self.number(ours)
        value = f"{round(ours.value, 10) + 0.0:.3g}"
        return f"{value} (MCSE {ours.mcse:.2g})" if ours.mcse > ROUNDING else value


def within(margin: float, hindsight: bool = False) -> Between:
    return Between(-margin, margin, hindsight)


@dataclass(frozen=True)
class Printed(Rule):
    """Ours is this number, within the Monte Carlo error of both studies and the last digit."""

    text: str
    mcse: float = 0.0  # the paper's

    @property
    def words(self) -> str:  # type: ignore[override]
        error = "the Monte Carlo error of both studies, plus " * (self.mcse > 0)
        return f"Holds if within {error}one unit in the last digit."

    def allowance(self, mcse: float) -> float:
        return STANDARD_ERRORS * math.hypot(mcse, self.mcse) + last_digit(self.text)

    def holds(self, ours: Any) -> bool | None:
        ours = self.number(ours)
        if math.isnan(ours.mcse):
            return None
        if not abs(ours.value - float(self.text)) <= self.allowance(ours.mcse):
            return False
        # A study far smaller than the paper's would agree with almost anything.
        return True if STANDARD_ERRORS * ours.mcse <= 2 * self.allowance(0) else None

    def show(self, ours: Any) -> str:
        value = self.number(ours).value
        rounded = _like(self.text, value)
        # One more digit, where rounding would hide why it differs.
        is_hidden = self.holds(ours) is False and self.holds(float(rounded))
        return _like(f"{self.text}0", value) if is_hidden else rounded

    def gap(self, ours: Any) -> str:
        if self.holds(ours) is not False:
            return ""
        ours, theirs = self.number(ours), float(self.text)
        share = f" ({abs(ours.value / theirs - 1):.1%})" if theirs else ""
        gap, allowed = (
            np.format_float_positional(size, 2, fractional=False, trim="-")
            for size in (abs(ours.value - theirs), self.allowance(ours.mcse))
        )
        return f"off by {gap}{share}; {allowed} allowed"


@dataclass(frozen=True)
class Interval(Rule):
    """An estimate and its two limits, which must all agree."""

    text: str  # such as 1.02 (0.91, 1.14)

    words = "Holds if the estimate and both limits are within one unit in the last digit."

    def holds(self, ours: Any) -> bool:
        return all(Printed(p).holds(x) for p, x in zip(parts(self.text), ours, strict=True))

    def show(self, ours: Any) -> str:
        return "{} ({}, {})".format(*map(_like, parts(self.text), ours))

    def number(self, ours: Any) -> Uncertain:
        return Uncertain(float(ours[0]))


def parts(printed: str) -> list[str]:
    """An estimate, and its limits if it has any."""
    return re.findall(r"-?[\d.]+", printed)


@dataclass(frozen=True)
class Exactly(Rule):
    """For counts, which are not rounded. Ours is written as the published ones are."""

    text: str

    words = "Holds if equal."

    def holds(self, ours: Any) -> bool:
        return ours == self.text

    def show(self, ours: Any) -> str:
        return ours

    def number(self, ours: Any) -> Uncertain:
        return Uncertain(math.nan)
