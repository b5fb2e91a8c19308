"""Say which terms of a fit have no estimate, and which units are to blame."""

import numpy as np

from simstudy.base.text import listed
from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, warn
from simstudy.estimators.base import Estimates
from simstudy.estimators.pooling import NO_WEIGHT, Pooled
from simstudy.formula.terms import Terms
from simstudy.model.failed_fits import why_not


def report_failures(
    terms: Terms, statuses: np.ndarray, is_own: np.ndarray, fit: Estimates, calendar: Calendar
) -> None:
    """Refuse if a term that stands alone failed; warn of levels and basis columns that did."""
    for reason in dict.fromkeys(statuses[statuses != "ok"]):
        failed = np.flatnonzero(statuses == reason)
        alone = [k for k in failed if terms.names[k] == terms.source[k]]
        named = listed([terms.names[k] for k in alone or failed], most=4)
        if alone or not np.any(statuses == "ok"):
            why = explained(reason, "it", fit, calendar)
            raise SimstudyError(f"Cannot estimate {named}, because {why}.")
        units = _in_units(reason, failed, fit, calendar)
        rest = "" if units else " The other estimates allow for them."
        warn(f"No estimate for {named} ({reason}{units and f' {units}'}).{rest}")
    pooled = np.flatnonzero(is_own & (statuses == "ok"))
    for reason in NO_WEIGHT if len(pooled) else ():
        if units := _in_units(reason, pooled, fit, calendar):
            problem = "There are no events" if reason == "no_events" else "A term is aliased"
            warn(f"{problem} {units}. A unit is left out of any pooled estimate that it lacks.")


def explained(reason: str, subject: str, fit: Estimates | None, calendar: Calendar) -> str:
    """A status in words, with its remedy, and the units that it comes from."""
    units = _in_units(reason, slice(None), fit, calendar)
    cause, stop, remedy = why_not(reason, subject).partition(". ")
    return f"{cause}{units and f' ({units})'}{stop}{remedy}"


def _in_units(
    reason: str, columns: np.ndarray | slice, fit: Estimates | None, calendar: Calendar
) -> str:
    """As in "in the unit north"; empty if there is none, or the units were not fitted apart."""
    if not isinstance(fit, Pooled):
        return ""
    units = [
        unit
        for unit in range(calendar.n_units)
        if reason in (fit.units[unit][1].status[0, columns] if unit in fit.units else ["no_events"])
    ]
    names = calendar.unit_labels()[np.searchsorted(calendar.unit, units)].tolist()
    return f"in the unit{'s' * (len(names) > 1)} {listed(names, most=12)}" if names else ""
