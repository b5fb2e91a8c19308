"""The rules that compare our figures and findings with the published ones."""

import math
from decimal import Decimal
from typing import NamedTuple

REPRODUCED, CONSISTENT, DIFFERS, UNAVAILABLE = "reproduced", "consistent", "differs", "unavailable"

# Monte Carlo error means three standard errors: over some 350 comparisons, two would give many
# false alarms.
STANDARD_ERRORS = 3


class Verdict(NamedTuple):
    item: str
    published: str
    ours: float
    mcse: float
    inputs: str  # public or stand-in
    verdict: str
    note: str


class Plausible(NamedTuple):
    """The range of a figure over plausible values of an input that was never published."""

    low: float
    high: float
    over: str


def last_digit(printed: str) -> float:
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def figure(
    item: str,
    published: str,
    ours: float,
    inputs: str,
    *,
    mcse: float = 0.0,
    published_mcse: float = 0.0,
    plausible: Plausible | None = None,
    note: str = "",
    if_not: str = "",
) -> Verdict:
    """A number, given as it was printed. `if_not` is the likely reason, should it differ.

    `plausible` must come from the same code as `ours`, and hold it; otherwise a broken estimator
    could shelter behind a range that it had no part in.
    """
    error = STANDARD_ERRORS * math.hypot(mcse, published_mcse) + last_digit(published) * (1 + 1e-9)
    value = float(published)
    if abs(ours - value) <= error:
        return Verdict(item, published, ours, mcse, inputs, REPRODUCED, note)
    verdict, shown = DIFFERS, ""
    if plausible is not None:
        shown = f"Range over {plausible.over}: {plausible.low:.4g} to {plausible.high:.4g}."
        if all(plausible.low - error <= x <= plausible.high + error for x in (value, ours)):
            verdict = CONSISTENT
            if not plausible.low <= value <= plausible.high:
                shown += " The published value is outside it, but within error and rounding."
    reason = _reason(if_not) if verdict == DIFFERS else ""
    return Verdict(item, published, ours, mcse, inputs, verdict, _joined(shown, reason, note))


def claim(
    item: str,
    published: str,
    ours: float,
    inputs: str,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    mcse: float = 0.0,
    plausible: Plausible | None = None,
    note: str = "",
    if_not: str = "",
) -> Verdict:
    """A statement that holds when `ours` is between the bounds, beyond Monte Carlo error."""
    error = STANDARD_ERRORS * mcse
    bounds = [f"above {above:.4g}"] * (above > -math.inf) + [f"below {below:.4g}"] * (
        below < math.inf
    )
    rule = f"Holds if {' and '.join(bounds)}."
    if above < ours - error and ours + error < below:
        return Verdict(item, published, ours, mcse, inputs, REPRODUCED, _joined(note, rule))
    verdict, reason = DIFFERS, _reason(if_not)
    if above < ours + error and ours - error < below:
        reason = _joined("Not settled beyond Monte Carlo error.", if_not)
    if plausible is not None:
        low, high, over = plausible
        shown = f"Range over {over}: {low:.4g} to {high:.4g}."
        if above < high and low < below and low - error <= ours <= high + error:
            verdict, reason = CONSISTENT, ""
        reason = _joined(shown, reason)
    return Verdict(item, published, ours, mcse, inputs, verdict, _joined(note, rule, reason))


def no_difference(
    item: str,
    published: str,
    ours: float,
    inputs: str,
    *,
    mcse: float = 0.0,
    within: float = 0.0,
    note: str = "",
    if_not: str = "",
) -> Verdict:
    """A statement that `ours` is zero, to within Monte Carlo error and the margin `within`."""
    allowed = within + STANDARD_ERRORS * mcse
    rule = f"Holds if within {allowed:.2g} of 0."
    if abs(ours) <= allowed:
        return Verdict(item, published, ours, mcse, inputs, REPRODUCED, _joined(note, rule))
    return Verdict(
        item, published, ours, mcse, inputs, DIFFERS, _joined(note, rule, _reason(if_not))
    )


def unavailable(item: str, published: str, inputs: str, reason: str) -> Verdict:
    return Verdict(item, published, math.nan, math.nan, inputs, UNAVAILABLE, reason)


def _reason(likely: str) -> str:
    return likely or "No reason is known."


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
