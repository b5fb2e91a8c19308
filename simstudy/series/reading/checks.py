"""Check the values of a frame that is indexed by line."""

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyError, quoted, warn
from simstudy.series.names import simplified
from simstudy.series.reading.source import Source

NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99_999, 999_999)
MISSING_CODES = np.array([-9, *NINES, *(-code for code in (*NINES, 888, 8888, 777, 7777, 32_768))])


def refuse(column: pd.Series, wrong: pd.Series, source: Source, problem: str) -> None:
    """Raise an error that names the lines of the wrong values, if there are any."""
    if wrong.any():
        cells = column[wrong]
        place = source.at(str(column.name), cells.index)
        raise SimstudyError(f"{place}: {quoted(cells.iloc[0])} {problem}")


def check_counts(column: pd.Series, source: Source) -> None:
    if column.dtype.kind not in "iufb":
        refuse(column, column.notna(), source, "is not a count.")
    if column.isna().all():
        raise SimstudyError(f"{source.at(str(column.name))} holds no counts.")
    counts = column.astype(float)
    refuse(
        counts,
        counts < 0,
        source,
        "is a negative count. Correct it or, if it means missing, pass it as missing= (--missing).",
    )
    refuse(
        counts,
        counts % 1 > 0,
        source,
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
    for line, label in column.drop_duplicates().items():
        earlier = seen.setdefault(simplified(label), label)
        if earlier != label:
            warn(
                f"{source.at(name, [line])}: {quoted(label)} and {quoted(earlier)} are taken as "
                "different units. If they are one, spell them alike."
            )
