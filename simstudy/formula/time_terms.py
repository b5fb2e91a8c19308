"""Which columns of a model only describe time: its trend, season and weekday."""

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.formula.terms import Terms


def columns_of_time(terms: Terms, calendar: Calendar) -> frozenset[str]:
    """The names of the columns that read the time, and nothing else but the unit."""
    clocks = [name for name in terms.variables if _tells_time(name, calendar)]
    others = set(terms.variables) - {*clocks, *calendar.unit_columns}
    return frozenset(terms.reading(*clocks).names) - frozenset(terms.reading(*others).names)


def _tells_time(name: str, calendar: Calendar) -> bool:
    """A calendar field, or a column that rises with time, as a file's own day number does."""
    if name.removeprefix("calendar_").casefold() in calendar.field_names():
        return True
    if name in calendar.varying or calendar.column(name).dtype.kind not in "iufM":
        return False
    steps = np.diff(np.asarray(calendar.column(name)))[np.diff(calendar.unit) == 0].astype(float)
    # One step up is an intervention, which is an exposure.
    return bool(np.all(steps >= 0) and np.count_nonzero(steps) > calendar.n_units)
