"""Whether a binary series is exchangeable under a design (Whitaker et al. 2007, section 3.2)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.formula.terms import evaluate_one
from simstudy.model.building import as_design, matched_sets


class Exchangeability(NamedTuple):
    """What `exchangeability` found.

    Attributes
    ----------
    is_exchangeable : bool
        Whether z1 / z0 = m1 / m0 for every kind of set (equation 6 of Whitaker et al. 2007). The
        series then has no overlap bias.
    counts : DataFrame
        A row for each kind of set: M referents, with m0 of its M + 1 periods unexposed and m1
        exposed. z0 and z1 count such sets whose case is unexposed and exposed.

    Examples
    --------
    >>> from simstudy.designs import Symmetric
    >>> exchangeability([1, 0, 0, 1, 0], Symmetric([1])).is_exchangeable
    True
    """

    is_exchangeable: bool
    counts: pd.DataFrame


def exchangeability(
    data: pd.DataFrame | Sequence[int],
    design: Any,
    exposure: str = "exposure",
    time: str | Sequence[str] = "period",
    unit: str | Sequence[str] | None = None,
) -> Exchangeability:
    """Check whether a binary exposure is free of overlap bias under a design.

    Parameters
    ----------
    data : sequence or DataFrame
        The exposure as zeros and ones, or a table that holds it.
    design : object or str
        A design, or a preset's name.
    exposure, time, unit : str
        The table's columns.

    Returns
    -------
    Exchangeability

    Examples
    --------
    >>> from simstudy.designs import Symmetric
    >>> exchangeability([0, 1, 0, 1, 1], Symmetric([1])).is_exchangeable
    False
    """
    if not isinstance(data, pd.DataFrame):
        values = pd.to_numeric(pd.Series(list(data)), errors="coerce").fillna(-1)
        data = pd.DataFrame({exposure: values, time: range(len(values))})
    calendar = Calendar.from_frame(data, time, unit)
    x = evaluate_one(exposure, calendar)
    require(np.isin(x[~np.isnan(x)], (0, 1)).all(), "The exposure must be 0 or 1 in every period.")
    sets = matched_sets(as_design(design), calendar, ~np.isnan(x), x[:, None], 1).as_windows()
    exposed, case = sets.sum(x[sets.members]).astype(int), x[sets.first_rows]
    chance = 1.0 if sets.probability is None else sets.probability
    kinds = {"M": sets.sizes - 1, "m0": sets.sizes - exposed, "m1": exposed}
    counts = pd.DataFrame(kinds | {"z0": chance * (1 - case), "z1": chance * case})
    counts = counts.groupby(list(kinds), as_index=False).sum().query("m0 > 0 and m1 > 0")
    counts["balanced"] = np.isclose(counts.m0 * counts.z1, counts.m1 * counts.z0)
    return Exchangeability(bool(counts.balanced.all()), counts.reset_index(drop=True))
