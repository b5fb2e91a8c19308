"""Drop the empty rows that fill every month out to 31 days."""

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.axis.date_text import split_date
from simstudy.data.axis.dates import assemble
from simstudy.data.axis.parts import NoCalendar, read_parts
from simstudy.data.reading.values import Roles
from simstudy.data.source import Source


def without_padding(frame: pd.DataFrame, roles: Roles, source: Source) -> pd.DataFrame:
    """A 30 February that holds a value stays, to be refused."""
    is_empty, has_gap = np.ones(len(frame), bool), np.zeros(len(frame), bool)
    for name, column in frame.select_dtypes("number").items():
        if name not in roles.times + roles.units and roles.may_be_used(str(name)):
            has_gap |= column.isna().to_numpy()
            is_empty &= (column.isna() | (column == 0)).to_numpy()
    is_empty &= has_gap
    if is_empty.any():
        is_empty[is_empty] = _is_past_end_of_month(frame[list(roles.times)], is_empty, source)
    if not is_empty.any():
        return frame
    skipped = counted(is_empty.sum(), "empty row")
    source.remark(f"skipped {skipped} for days such as 31 April.", lines=frame.index[is_empty])
    return frame[~is_empty].copy()


def _is_past_end_of_month(time: pd.DataFrame, among: np.ndarray, source: Source) -> np.ndarray:
    numbers = np.ones((among.sum(), 3), np.int64)  # year, month and day
    if time.shape[1] == 3:
        try:
            parts = read_parts(time, source)
        except NoCalendar:
            return np.zeros(len(numbers), bool)
        numbers = np.column_stack([parts[part][among] for part in ("year", "month", "day")])
    elif time.shape[1] == 1 and time.dtypes.iloc[0].kind != "M":
        rows, cells = pd.factorize(time.iloc[:, 0][among])
        numbers = np.array([_numbers(str(cell).removesuffix(".0")) for cell in cells])[rows]
    month_exists = ~np.isnat(assemble(np.c_[numbers[:, :2], np.ones(len(numbers), int)]))
    return month_exists & np.isin(numbers[:, 2], (29, 30, 31)) & np.isnat(assemble(numbers))


def _numbers(text: str) -> tuple[int, ...]:
    date = split_date(text)
    if date and date.form == "unordered":  # A day past the 28th cannot be taken for the month.
        return date.third, *sorted((date.first, date.second))
    return date[1:] if date else (1, 1, 1)
