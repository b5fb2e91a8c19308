"""What a user's functions return, and how it is read."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.base.rows import EXTRA, LABEL, RESULTS, misnamed
from simstudy.errors import SimstudyError, quoted

Row = dict[str, Any]  # by the store's column

UNNAMED_ESTIMAND = "estimand"
_SHAPE = '{"estimate": 0.42, "std_error": 0.1}'
_OPTIONAL = 'It may add, or give instead, "p_value", "lower" and "upper", "df" and other numbers.'
_FLOATS = (float, np.float64)
_COLUMNS = (*RESULTS, "true_value")


@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """One replicate's data, with a truth of its own. Return it from `generate`.

    Use it when the true value changes from one replicate to the next, as the average effect
    among the people who were sampled does. The methods are given `data` alone.

    Parameters
    ----------
    data : object
        What the methods analyse.
    truth : float or dict
        The true value in this replicate, or a true value for each named estimand.

    Examples
    --------
    >>> import simstudy
    >>> def generate(rng):
    ...     level = rng.normal()
    ...     return simstudy.Sample(rng.normal(level, 1, 25), truth=level)
    >>> def mean(data):
    ...     return {"estimate": data.mean(), "std_error": 0.2}
    >>> study = simstudy.Scenario.from_functions("levels", generate, {"mean": mean})
    >>> simstudy.run(study, output="out")["empirical_se"].round(1).item()
    0.2
    """

    data: Any
    truth: float | Mapping[str, float]


class WrongReturn(Exception):
    """Its text completes "It returned"."""

    def refusal(self, estimands: Sequence[str]) -> SimstudyError:
        shape = _SHAPE
        if len(estimands) > 1:
            shape = f'{{"{estimands[0]}": {_SHAPE}, "{estimands[1]}": {{…}}}}'
        return SimstudyError(f"It returned {self}. Return {shape}. {_OPTIONAL}")


def read_return(returned: Any, estimands: Sequence[str]) -> dict[str, Row] | str:
    """A row for each estimand that it reports; or its reason, if it gives a failure and no more.

    If the scenario names no estimand, any names will do.
    """
    entries = _as_mapping(returned, shortest=1)
    if not entries:
        raise WrongReturn(_kind(returned) if entries is None else "nothing")
    named = {k: each for k, value in entries.items() if (each := _as_mapping(value)) is not None}
    if not named or ("estimate" in entries and "estimate" not in named):
        status = entries.get("status")
        if "estimate" not in entries and isinstance(status, str) and status.lower() != "ok":
            return status
        if len(estimands) > 1 and "estimate" in entries:
            raise WrongReturn(f"one estimate, not saying of which of {list(estimands)}")
        return {estimands[0] if len(estimands) == 1 else UNNAMED_ESTIMAND: _row(entries, estimands)}
    if estimands and (others := [name for name in named if name not in estimands]):
        raise WrongReturn(
            f"the estimand {quoted(others[0])}, but the truth is known only for {list(estimands)}; "
            "the truth can be a mapping by estimand, with None where there is none"
        )
    shared = {name: value for name, value in entries.items() if name not in named}
    names = [name for name in estimands or named if name in named]
    return {str(name): _row({**shared, **named[name]}, estimands) for name in names}


def _as_mapping(value: Any, shortest: int = 2) -> Mapping[str, Any] | None:
    """A Series shorter than `shortest` is taken for a number."""
    if isinstance(value, dict | Mapping):
        return value
    if isinstance(value, int | float | str):
        return None
    if hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    is_series = hasattr(value, "to_dict") and np.ndim(value) == 1
    return value.to_dict() if is_series and len(value) >= shortest else None


def _kind(value: Any) -> str:
    return "nothing" if value is None else f"a value of type {type(value).__name__}"


def _row(entries: Mapping[str, Any], estimands: Sequence[str]) -> Row:
    """None stands for a number that the method does not give, and NaN for one that failed."""
    row: Row = {}
    for name, value in entries.items():
        if name == "status" and value is not None:
            if not isinstance(value, str):
                raise WrongReturn(f'the status {value!r}, not "ok" or a reason as text')
            row[name] = "ok" if value.lower() == "ok" else value
        elif isinstance(value, str) and name not in _COLUMNS:
            row[f"{LABEL}{name}"] = value
        elif value is not None:
            number = value if type(value) in _FLOATS else _number(name, value)
            row[name if name in _COLUMNS else f"{EXTRA}{name}"] = number
    if row.setdefault("status", "ok") != "ok":
        return _failed(row)
    if "estimate" in entries and "std_error" in row:
        row.setdefault("estimate", math.nan)
    if fault := _misspelt(entries, estimands) or _impossible(row):
        raise WrongReturn(fault)
    is_finite = math.isfinite(sum(row.get(n, 0) for n in ("estimate", "std_error", "true_value")))
    is_empty = all(value != value for name, value in row.items() if name != "status")
    if is_empty or not is_finite or any(math.isnan(row.get(name, 0)) for name in RESULTS[2:]):
        return _failed(row | {"status": "not_finite"})
    return row


def _misspelt(entries: Mapping[str, Any], estimands: Sequence[str]) -> str:
    """Where the study would then have no bias, or no coverage, a warning is not enough."""
    if "estimate" in entries:
        has_error = not entries.keys().isdisjoint(("std_error", "lower", "p_value"))
        meant = "" if has_error else "std_error"
    else:
        meant = "estimate" if estimands else ""
    name = misnamed(map(str, entries)).get(meant) if meant else None
    return f"no {meant}, but {quoted(name)}" if name else ""


def _failed(row: Row) -> Row:
    return {name: value for name, value in row.items() if name not in RESULTS}


def _number(name: str, value: Any) -> float:
    if isinstance(value, int):
        return float(value)
    array = np.asarray(value if hasattr(value, "__array__") or np.isscalar(value) else None)
    if array.size != 1 or array.dtype.kind not in "biuf":
        size = f" with {array.size} entries" if array.size != 1 else ""
        raise WrongReturn(f"{_kind(value)}{size} for {quoted(name)}, not one number")
    return float(array.item())


def _impossible(row: Row) -> str:
    if ("lower" in row) != ("upper" in row):
        return "one end of an interval; an open end is infinity"
    if "std_error" in row and "estimate" not in row and "lower" not in row:
        return "a std_error, but no estimate"
    if row.get("lower", 0) > row.get("upper", 0):
        return "a lower limit above the upper"
    if row.get("std_error", 0) < 0:
        return "a negative std_error"
    if row.get("p_value", 0) < 0 or row.get("p_value", 0) > 1:
        return "a p_value outside 0 to 1"
    return "a df of 0 or less" if row.get("df", 1) <= 0 else ""
