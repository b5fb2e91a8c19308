"""The one check of plausibility."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simstudy.base.text import listed
from simstudy.data.plausibility import counts
from simstudy.data.plausibility.far_values import far_values
from simstudy.data.plausibility.level_jumps import level_jumps, spread_jump
from simstudy.data.source import Source

Doubt = tuple[np.ndarray, str]  # the rows that show it, and the remark
MOST_CODES = 3


@dataclass(frozen=True, eq=False)
class PlausibilityCheck:
    """Of the columns of `frame`, whose rows are in order of `unit`, then `period`."""

    frame: pd.DataFrame
    period: np.ndarray
    unit: np.ndarray
    source: Source
    is_series: bool = True  # False for matched sets, whose rows do not follow each other
    asked: set[object] = field(default_factory=set)

    def of_column(self, name: str, is_used: bool = True) -> None:
        """Doubts about a column that may go unused are held back: see `Source.held`."""
        if name in self.asked or name not in self.frame or self.frame[name].dtype.kind not in "iuf":
            return
        self.asked.add(name)
        values = self.frame[name].to_numpy(float, na_value=np.nan)
        for rows, remark in self._doubts(name, values):
            if is_used:
                self.source.remark(remark, name, self.frame.index[rows])
            else:
                self.source.held[remark] = self.source.at(name, self.frame.index[rows])

    def of_counts(self, name: str, values: np.ndarray) -> None:
        if ("counts", name) in self.asked or not self.is_series:
            return
        self.asked.add(("counts", name))
        is_known = ~np.isnan(values)
        known, period, unit = values[is_known], self.period[is_known], self.unit[is_known]
        if counts.is_running_total(known, unit):
            self.source.remark(counts.RUNNING_TOTAL, name)
        elif counts.are_too_smooth(known, unit):
            self.source.remark(counts.TOO_SMOOTH, name)
        if counts.lacks_small_counts(known, period, unit):
            self.source.remark(counts.SUPPRESSED, name, self.frame.index[~is_known])

    def _doubts(self, name: str, values: np.ndarray) -> Iterator[Doubt]:
        rows: np.ndarray = np.arange(len(values))
        period, unit = self.period, self.unit
        if not (is_finite := np.isfinite(values)).all():
            if np.isinf(values).any():
                yield np.isinf(values), f"{name} has an infinite value. Correct it."
            rows, values, period, unit = (a[is_finite] for a in (rows, values, period, unit))
        for far in far_values(values, period, unit):
            if not far.any() and counts.lacks_small_counts(values, period, unit):
                continue  # The zeros are real, and the small values next to them are withheld.
            is_far = np.isin(values, far)
            yield rows[is_far], _far_remark(name, far, values[~is_far])
            rows, values, period, unit = (a[~is_far] for a in (rows, values, period, unit))
        if not self.is_series:
            return
        remedy = (
            f"If the units or the source of {name} changed, put all its values on one scale, or "
            "analyse the parts separately. The values were kept, and can distort the estimates."
        )
        if jumps := level_jumps(values, period, unit):
            before, after = next(iter(jumps.values()))
            remark = f"the level jumps from about {before:.4g} to {after:.4g}, and stays there."
            yield rows[list(jumps)], f"{remark} {remedy}"
        elif jump := spread_jump(values, unit):
            row, old, new = jump
            remark = f"near here, the usual step between rows goes from {old:.3g} to {new:.3g}."
            yield rows[[row]], f"{remark} {remedy}"


def _far_remark(name: str, far: np.ndarray, rest: np.ndarray) -> str:
    shown = [f"{value:.7g}" for value in far]
    remedy = "Correct them: they may be in other units, or be codes for missing (--missing)."
    if len(far) <= MOST_CODES:
        flags = " ".join(f"--missing {name}={code}" for code in shown)
        codes = shown[0] if len(far) == 1 else f"[{', '.join(shown)}]"
        remedy = (
            f"Correct a slip or, for a code that means missing, pass {flags} "
            f"(in Python, missing={{{name!r}: {codes}}})."
        )
    return (
        f"{listed(shown)} {'lies' if len(far) == 1 else 'lie'} far from the other values "
        f"({rest.min():.4g} to {rest.max():.4g}), which can distort the estimates. Nothing was "
        f"changed. {remedy}"
    )
