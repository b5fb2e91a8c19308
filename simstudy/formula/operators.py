"""R's operators: logicals count as numbers, and a missing value stays missing."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.errors import quoted, warn
from simstudy.formula.values import (
    Basis,
    Categories,
    as_categories,
    as_list,
    doubt_levels,
    has_text,
    is_column,
    is_constant,
    level_key,
    level_name,
    logical,
    numbers,
)

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda base, exponent: base ** (exponent.item() if exponent.ndim == 0 else exponent),
    **dict.fromkeys(("%%", "%"), np.mod),
    **dict.fromkeys(("%/%", "//"), np.floor_divide),
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def unary(sign: str, value: Any) -> Any:
    if isinstance(value, Basis):
        return value.map(lambda column: unary(sign, column))
    x = numbers(value)
    return x if sign == "+" else -x if sign == "-" else logical(x == 0, x)


def binary(sign: str, left: Any, right: Any) -> Any:
    if isinstance(left, Basis) and not isinstance(right, Basis):
        return left.map(lambda column: binary(sign, column, right))
    if isinstance(right, Basis) and not isinstance(left, Basis):
        return right.map(lambda column: binary(sign, left, column))
    if sign == "%in%":
        return _is_among(left, as_list(right))
    if sign == ":":
        return sequence(left, right)
    if sign == "+" and isinstance(left, list) and isinstance(right, list):
        return left + right
    if sign in ("==", "!="):
        for factor, other in ((left, right), (right, left)):
            if is_constant(other):
                doubt_levels(factor, as_list(other))
    if sign in _COMPARISONS and (has_text(left) or has_text(right)):
        return _compare_text(sign, left, right)
    x, y = matched(left, right)
    if sign in _ARITHMETIC:
        return _ARITHMETIC[sign](x, y)
    if sign in _COMPARISONS:
        return logical(_COMPARISONS[sign](x, y), x, y)
    # One FALSE settles `&`, and one TRUE settles `|`, even if the other side is missing.
    settling = sign == "|"
    is_settled = (logical(x != 0, x) == settling) | (logical(y != 0, y) == settling)
    return np.where(is_settled, logical(settling), logical(not settling, x, y))


def matched(*values: Any) -> list[np.ndarray]:
    """As numbers. R would recycle a short vector along a column, which is never what is meant."""
    arrays = [numbers(value) for value in values]
    if len({array.shape[-1] for array in arrays if array.ndim} - {1}) > 1:
        raise TypeError("its parts differ in length. To test for several values, use %in%")
    return arrays


def sequence(first: Any, last: Any, step: Any = None) -> np.ndarray:
    if is_column(first) or is_column(last):
        raise TypeError("inside a function, a:b is the numbers from a to b. For a product, use *")
    first, last = numbers(first).item(), numbers(last).item()
    step = (1 if last >= first else -1) if step is None else numbers(step).item()
    if step == 0 or (last - first) * step < 0:
        raise ValueError("its step does not lead to its end")
    steps = np.floor((last - first) / step + 1e-10)
    check_limit("periods", steps + 1, "Shorten the sequence in the formula.")
    return first + step * np.arange(steps + 1)


def days(text: str, format: str | None = None) -> float:
    if format is not None:
        return (datetime.strptime(text, format) - datetime(1970, 1, 1)).days
    if not re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?", text):
        raise ValueError(f"{quoted(text)} is not a date such as '2020-03-01'")
    return (pd.Timestamp(text) - pd.Timestamp(0)).days


def _as_number(value: Any) -> Any:
    """Text that stands beside numbers is a number or a date."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        if value[:1].isdigit():
            return days(value)
        raise TypeError(f"it compares numbers with the text {quoted(value)}") from None


def _is_among(value: Any, members: list[Any]) -> np.ndarray:
    doubt_levels(value, members)
    if isinstance(value, Categories) and (has_text(value) or has_text(members)):
        keys = set(map(level_key, members))
        found = value.take([level_key(level) in keys for level in value.levels])
    else:
        x = numbers(value)
        found = logical(np.isin(x, numbers([_as_number(member) for member in members])), x)
    lists_missing = pd.isna(members).any()
    if np.isnan(found).any() and not lists_missing:
        warn(
            "As in R, %in% is FALSE for a missing value, so such periods stay in the model. "
            "To leave them out, compare with ==, as in x == 1 | x == 2."
        )
    return logical(np.nan_to_num(found, nan=lists_missing))


def _compare_text(sign: str, left: Any, right: Any) -> np.ndarray:
    if isinstance(left, list) or isinstance(right, list):
        raise TypeError("to test for several values, use %in%")
    factors = [side for side in (left, right) if isinstance(side, Categories)]
    if not factors:
        return binary(sign, _as_number(left), _as_number(right))
    sides = [as_categories(side) for side in (left, right)]
    if sign in ("==", "!="):
        levels = list({level_key(level) for side in sides for level in side.levels})
    elif factors[0].is_ordered:
        levels = list(factors[0].levels)
    elif all(side.is_text for side in sides):
        levels = sorted({level_name(level) for side in sides for level in side.levels})
    else:
        raise TypeError(f"'{sign}' needs numbers or an ordered factor, and was given text")
    return binary(sign, *(side.within(levels).codes for side in sides))
