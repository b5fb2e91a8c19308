"""Check the values of a frame that is indexed by line."""

import numpy as np
import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.reading.totals import ALL_TOGETHER
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted, warn

NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99_999, 999_999)
MISSING_CODES = np.array([-9, *NINES, *(-code for code in (*NINES, 888, 8888, 777, 7777, 32_768))])


def check_counts(column: pd.Series, source: Source) -> None:
    if column.dtype.kind not in "iufb":
        source.refuse(column, column.notna(), "is not a count.")
    if column.isna().all():
        raise SimstudyError(f"{source.at(str(column.name))} holds no counts.")
    counts = column.astype(float)
    source.refuse(
        counts,
        counts < 0,
        "is a negative count. Correct it or, if it means missing, pass it as missing= (--missing).",
    )
    source.refuse(
        counts,
        counts % 1 > 0,
        "is not a whole number. Counts are numbers of events, not rates or averages.",
    )


def check_numbers(column: pd.Series, source: Source) -> None:
    """Warn of infinities, and of codes such as -999 that stand apart from the other values."""
    values, name = column.to_numpy(), str(column.name)
    if np.isinf(values).any():
        warn(f"{source.at(name, column.index[np.isinf(values)])}: an infinite value. Correct it.")
    is_code = column.isin([*MISSING_CODES, *MISSING_CODES.astype(np.float32).tolist()]).to_numpy()
    if not is_code.any():
        return
    others = values[~is_code & np.isfinite(values)]
    for code in np.unique(values[is_code]):
        if _stands_apart(code, others):
            warn(
                f"{source.at(name, column.index[values == code])}: {code:g} looks like a code for "
                f"a missing value, but was kept. If it is one, pass missing={code:g} "
                f"(--missing={code:g})."
            )


def _stands_apart(code: float, others: np.ndarray) -> bool:
    if not len(others):
        return abs(code) >= 999
    low, high = others.min(), others.max()
    gap = max(low - code, code - high)
    if code in (-9, 99, 99.9, 99.99):  # Also an ordinary temperature or humidity.
        return bool(gap > max(high - low, 8) or (code < 0 <= low and not (others % 1).any()))
    return bool(gap > (high - low) / 2 or (code < 0 and low > code / 2))


def check_units(column: pd.Series, source: Source) -> None:
    name = str(column.name)
    if column.isna().any():
        raise SimstudyError(
            f"{source.at(name, column.index[column.isna()])}: the unit is empty or NA. "
            "Fill it in, or remove the row."
        )
    if pd.api.types.is_numeric_dtype(column):
        return
    seen: dict[str, object] = {}
    labels = column.drop_duplicates()
    if len(labels) > 2:
        problem = "looks like the sum of other units, whose events would count twice. Remove it."
        source.doubt(labels, labels.astype(str).str.fullmatch(ALL_TOGETHER, case=False), problem)
    for line, label in labels.items():
        earlier = seen.setdefault(simplified(label), label)
        if earlier != label:
            warn(
                f"{source.at(name, [line])}: {quoted(label)} and {quoted(earlier)} are taken as "
                "different units. If they are one, spell them alike."
            )
