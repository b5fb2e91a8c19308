"""Read what a user's analysis returns."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.base.rows import EXTRA, RESULTS
from simstudy.errors import SimstudyError, quoted

Row = dict[str, Any]  # by the store's column

_SHAPE = '{"estimate": 0.42, "std_error": 0.1}'
_OPTIONAL = 'It may add "lower" and "upper", "p_value", "df" and other numbers.'
_FLOATS = (float, np.float64)


class WrongReturn(SimstudyError):
    def __init__(self, fault: str, estimands: Sequence[str]) -> None:
        shape = _SHAPE
        if len(estimands) > 1:
            shape = f'{{"{estimands[0]}": {_SHAPE}, "{estimands[1]}": {{…}}}}'
        super().__init__(f"It returned {fault}. Return {shape}. {_OPTIONAL}")
        self.fault = fault


class StatedFailure(Exception):
    """The method returned a reason, and no estimate."""


def read_return(returned: Any, estimands: Sequence[str]) -> dict[str, Row]:
    """A row for each estimand that it reports, of those whose true value is known."""
    entries = _as_mapping(returned)
    if entries is None:
        raise WrongReturn(_kind(returned), estimands)
    if "estimate" in entries and not isinstance(entries["estimate"], Mapping):
        if len(estimands) > 1:
            raise WrongReturn(f"one estimate, not saying of which of {list(estimands)}", estimands)
        return {estimands[0]: _row(entries, estimands)}
    named = {k: each for k, value in entries.items() if (each := _as_mapping(value)) is not None}
    if not named and isinstance(status := entries.get("status"), str) and status.lower() != "ok":
        raise StatedFailure(status)
    if not named:
        raise WrongReturn(f"no estimate, only {list(entries)}", estimands)
    for name in named:
        if name not in estimands:
            raise WrongReturn(
                f"the estimand {quoted(name)}, but the truth is known only for {list(estimands)}; "
                "the truth can be a mapping by estimand",
                estimands,
            )
    shared = {name: value for name, value in entries.items() if name not in named}
    return {name: _row({**shared, **named[name]}, estimands) for name in estimands if name in named}


def _as_mapping(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, dict | Mapping):
        return value
    if hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    is_series = hasattr(value, "to_dict") and np.ndim(value) == 1
    return value.to_dict() if is_series and len(value) > 1 else None


def _kind(value: Any) -> str:
    return "nothing" if value is None else f"a value of type {type(value).__name__}"


def _row(entries: Mapping[str, Any], estimands: Sequence[str]) -> Row:
    """None stands for a number that the method does not give, and NaN for one that failed."""
    row: Row = {}
    for name, value in entries.items():
        if name == "status" and value is not None:
            if not isinstance(value, str):
                raise WrongReturn(f'the status {value!r}, not "ok" or a reason as text', estimands)
            row[name] = "ok" if value.lower() == "ok" else value
        elif value is not None:
            number = value if type(value) in _FLOATS else _number(name, value, estimands)
            row[name if name in RESULTS else f"{EXTRA}{name}"] = number
    if row.setdefault("status", "ok") != "ok":
        return _failed(row)
    if "estimate" not in entries:
        raise WrongReturn(f"no estimate, only {list(entries)}", estimands)
    if not ("std_error" in entries or "lower" in row or "p_value" in row):
        fault = f'no std_error, only {list(entries)}; with none to give, say "std_error": None'
        raise WrongReturn(fault, estimands)
    if impossible := _impossible(row):
        raise WrongReturn(impossible, estimands)
    is_finite = math.isfinite(row.get("estimate", math.nan) + row.get("std_error", 0))
    if not is_finite or any(math.isnan(row.get(name, 0)) for name in RESULTS[2:]):
        return _failed(row | {"status": "not_finite"})
    return row


def _failed(row: Row) -> Row:
    return {name: value for name, value in row.items() if name not in RESULTS}


def _number(name: str, value: Any, estimands: Sequence[str]) -> float:
    if isinstance(value, int):
        return float(value)
    array = np.asarray(value if hasattr(value, "__array__") or np.isscalar(value) else None)
    if array.size != 1 or array.dtype.kind not in "biuf":
        size = f" with {array.size} entries" if array.size != 1 else ""
        raise WrongReturn(f"{_kind(value)}{size} for {quoted(name)}, not one number", estimands)
    return float(array.item())


def _impossible(row: Row) -> str:
    if ("lower" in row) != ("upper" in row):
        return "one end of an interval; an open end is infinity"
    if row.get("lower", 0) > row.get("upper", 0):
        return "a lower limit above the upper"
    if row.get("std_error", 0) < 0:
        return "a negative std_error"
    if row.get("p_value", 0) < 0 or row.get("p_value", 0) > 1:
        return "a p_value outside 0 to 1"
    return "a df of 0 or less" if row.get("df", 1) <= 0 else ""
