"""Python's spellings: NumPy's functions, pandas' methods, and formulaic's contrasts."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown
from simstudy.formula.bases import numbered
from simstudy.formula.functions import ifelse
from simstudy.formula.scope import Scope
from simstudy.formula.syntax import Node
from simstudy.formula.values import (
    Basis,
    Categories,
    as_list,
    doubt_levels,
    from_series,
    has_text,
    is_column,
    is_constant,
    is_logical,
    logical,
    numbers,
)

CONTRASTS = ("Treatment", "Sum", "Helmert", "Diff", "Poly")
SEE_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_ROWWISE = {
    *SEE_MISSING,
    *("where", "select", "clip", "round", "around", "digitize", "interp", "isin", "nan_to_num"),
    *("abs", "astype", "between", "fillna", "map", "mask", "replace", "to_numpy", "values"),
    *("add", "sub", "mul", "div", "pow", "gt", "ge", "lt", "le", "eq", "ne", "array", "asarray"),
}
# Without this, one missing value would make every row missing.
_SKIPPING = {
    "np.quantile": np.nanquantile,
    "np.percentile": np.nanpercentile,
    "np.median": np.nanmedian,
}


def member(subject: Any, name: str) -> Any:
    require(not name.startswith("_"), f"A formula cannot use '{name}'.")
    if not hasattr(subject, name):
        raise unknown("function", name, (n for n in dir(subject) if not n.startswith("_")))
    return getattr(subject, name)


def find(name: str) -> Any:
    """What `np.log`, `contr.sum` or `Treatment` stands for."""
    first, *rest = name.split(".")
    if first == "np":
        return _SKIPPING.get(name) or functools.reduce(member, rest, np)
    from formulaic.transforms import TRANSFORMS

    return functools.reduce(member, rest, TRANSFORMS[first])


def is_ufunc(name: str) -> bool:
    return name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)


def call(scope: Scope, node: Node, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    """Make the call on pandas Series, and bring its result back."""
    if node.calls("np.where") and len(arguments) == 3:
        return ifelse(*arguments)
    name = node.value.rpartition(".")[2]
    if name in ("isin", "eq", "ne") and len(arguments) == 2 and is_constant(arguments[1]):
        subject, members = arguments[0], as_list(arguments[1])
        doubt_levels(subject, members)
        if isinstance(subject, Categories) and not has_text([subject, members]):
            subject = numbers(subject)
        # A set of one, as in isin({"a"}), reads as I("a").
        arguments = [subject, members if name == "isin" else arguments[1]]
    is_rowwise = name in _ROWWISE or is_ufunc(node.value)
    require(
        is_rowwise or not scope.changed.intersection(node.names),
        f"{node.label} depends on other rows in a way that cannot be held fixed while "
        f"{', '.join(sorted(scope.changed))} changes. Write it with lag(), moving_average() or "
        "quantile(), or make it a column of the data.",
    )
    columns = _columns_in([*arguments, *keywords.values()])
    shape = np.broadcast_shapes(*(_codes(column).shape for column in columns))
    convert = functools.partial(_to_pandas, shape=shape, is_rowwise=is_rowwise)
    given = [convert(argument) for argument in arguments]
    if node.kind != "call" and isinstance(given[0], np.ndarray) and not hasattr(given[0], name):
        given[0] = pd.Series(given[0])  # as in x.quantile([0.1, 0.9]).values
    result = find(node.value) if node.kind == "call" else member(given.pop(0), name)
    if node.kind != "attribute":
        result = result(*given, **{key: convert(value) for key, value in keywords.items()})
    if not isinstance(result, np.ndarray | pd.Series | pd.DataFrame | pd.Categorical):
        return result
    if not shape and isinstance(result, pd.Series):  # as from x.rolling(3).mean()
        shape = (1, len(scope.calendar))
    if not shape or np.shape(result)[:1] != (np.prod(shape),):
        constant = np.asarray(result)
        return constant.tolist() if constant.dtype.kind in "OU" else constant
    if np.ndim(result) == 2:
        matrix = np.asarray(result, float).reshape(*shape, -1)
        return Basis(numbered(matrix.shape[-1], 0), lambda: matrix)
    # Only floats can carry a missing value through the call.
    is_float = pd.api.types.is_float_dtype(result)
    hidden = [c for c in columns if is_rowwise and (is_logical(c) or not is_float)]
    return _from_pandas(result, shape, [] if name in SEE_MISSING else hidden)


def _codes(column: Any) -> np.ndarray:
    return column.codes if isinstance(column, Categories) else column


def _columns_in(values: list[Any]) -> list[Any]:
    nested = (_columns_in(value) if isinstance(value, list) else [value] for value in values)
    return [value for inner in nested for value in inner if is_column(value)]


def _to_pandas(value: Any, shape: tuple[int, ...], is_rowwise: bool) -> Any:
    if isinstance(value, list):
        return [_to_pandas(member, shape, is_rowwise) for member in value]
    if isinstance(value, Basis):
        return value.build().reshape(-1, len(value.labels))
    if not is_column(value):
        return value
    flat = np.broadcast_to(_codes(value), shape).ravel()
    if isinstance(value, Categories):
        codes = np.nan_to_num(flat, nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, value.levels, value.is_ordered))
    if is_logical(value) and (is_rowwise or not np.isnan(flat).any()):
        return pd.Series(flat == 1)
    return pd.Series(flat, dtype=float)


def _from_pandas(result: Any, shape: tuple[int, ...], hidden: list[Any]) -> Any:
    value = from_series(pd.Series(result))
    codes = _codes(value).reshape(shape) + logical(0, *map(_codes, hidden))
    if isinstance(value, Categories):
        return Categories(codes, value.levels, value.is_text, value.is_ordered)
    return codes
