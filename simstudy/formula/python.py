"""Python's spellings: NumPy's functions, pandas' methods, and formulaic's contrasts."""

import builtins
import functools
from collections.abc import Callable, Iterator, Set, ValuesView
from types import LambdaType
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown, warn
from simstudy.formula.bases import numbered
from simstudy.formula.functions import ifelse
from simstudy.formula.scope import Scope
from simstudy.formula.syntax import ONE_COMPARISON, Node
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

# Python's functions of values alone: none that opens, imports or runs anything.
_PURE = "abs all any bool complex dict divmod enumerate float frozenset int len list max min pow"
_PURE += " range reversed round set slice sorted str sum tuple zip"
_BUILTINS = {name: getattr(builtins, name) for name in _PURE.split()}
# any() and all() serve only within a lambda, since they would take a missing value for true.
NAMES = {*_BUILTINS, "Treatment", "Sum", "Helmert", "Diff", "Poly"} - {"any", "all"}
SEE_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_ROWWISE = {
    *SEE_MISSING,
    *("where", "select", "clip", "round", "around", "digitize", "interp", "isin", "nan_to_num"),
    *("abs", "astype", "between", "fillna", "map", "mask", "replace", "to_numpy", "values"),
    *("add", "sub", "mul", "div", "pow", "gt", "ge", "lt", "le", "eq", "ne", "array", "asarray"),
}
_SEQUENCES = list | tuple | range | Set | ValuesView | Iterator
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
    if name in _BUILTINS:
        return _BUILTINS[name]
    from formulaic.transforms import TRANSFORMS

    return functools.reduce(member, rest, TRANSFORMS[first])


def is_ufunc(name: str) -> bool:
    return name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)


def require_unchanged(scope: Scope, node: Node) -> None:
    require(
        not scope.changed.intersection(node.names),
        f"{node.label} depends on other rows in a way that cannot be held fixed while "
        f"{', '.join(sorted(scope.changed))} changes. Write it with lag(), moving_average() or "
        "quantile(), or make it a column of the data.",
    )


def call(
    scope: Scope,
    node: Node,
    arguments: list[Any],
    keywords: dict[str, Any],
    columns_within: Callable[[], list[Any]] = list,
) -> Any:
    """Make the call on pandas Series, and bring its result back.

    `columns_within` also finds those that an argument holds, as `zip(x, z)` does.
    """
    if node.calls("np.where") and len(arguments) == 3:
        return ifelse(*arguments)
    name = node.kind if node.kind in ("index", "python") else node.value.rpartition(".")[2]
    if name in ("isin", "eq", "ne") and len(arguments) == 2 and is_constant(arguments[1]):
        subject, members = arguments[0], as_list(arguments[1])
        doubt_levels(subject, members)
        if isinstance(subject, Categories) and not has_text([subject, members]):
            subject = numbers(subject)
        # A set of one, as in isin({"a"}), reads as I("a").
        arguments = [subject, members if name == "isin" else arguments[1]]
    is_rowwise = name in _ROWWISE or is_ufunc(node.value or "")
    if not is_rowwise:
        require_unchanged(scope, node)
    # A missing value can pass through a call only as a float, and not at all through plain Python.
    is_blind = name == "python" or any(map(_is_lambda, [*arguments, *keywords.values()]))
    columns = _columns_in(columns_within() if is_blind else [*arguments, *keywords.values()])
    shape = np.broadcast_shapes(*(_codes(column).shape for column in columns))
    convert = functools.partial(_to_pandas, shape=shape, is_rowwise=is_rowwise)
    given = [convert(argument) for argument in arguments]
    result = _run(node, given, {key: convert(value) for key, value in keywords.items()})
    if isinstance(result, _SEQUENCES):
        result = list(result)
        if name == "python" and shape and len(result) == np.prod(shape):  # from a comprehension
            result = pd.Series(result)
    loses_all = is_blind or (is_rowwise and not pd.api.types.is_float_dtype(result))
    hidden = [column for column in columns if loses_all or (is_rowwise and is_logical(column))]
    return _from_pandas(result, shape, scope, [] if name in SEE_MISSING else hidden)


def _is_lambda(value: Any) -> bool:
    return isinstance(value, LambdaType) and value.__name__ == "<lambda>"


def _run(node: Node, given: list[Any], keywords: dict[str, Any]) -> Any:
    if node.kind == "call":
        return find(node.value)(*given, **keywords)
    if node.kind == "python":
        known = {"__builtins__": _BUILTINS, "np": np, "operands": given, "whole": _whole}
        try:
            return eval(node.value, known)
        except ValueError as error:
            advice = f"{node.label} cannot test each period. {ONE_COMPARISON} For in, write %in%."
            require("truth value" not in str(error), advice)
            raise
    subject, *arguments = given
    if node.kind == "index":
        return subject[tuple(arguments) if arguments[1:] else arguments[0]]
    if isinstance(subject, np.ndarray) and not hasattr(subject, node.value):
        subject = pd.Series(subject)  # as in x.quantile([0.1, 0.9]).values
    found = member(subject, node.value)
    return found if node.kind == "attribute" else found(*arguments, **keywords)


def _whole(operand: Any) -> Any:
    """A side of `in` or `is`. Of a Series, `in` would search the row numbers."""
    if not isinstance(operand, pd.Series):
        return operand
    warn("`in` and `is` test a column as a whole. To test each period, use %in% or is.na().")
    return operand.to_numpy()


def _codes(column: Any) -> np.ndarray:
    return column.codes if isinstance(column, Categories) else column


def _columns_in(value: Any) -> list[Any]:
    if isinstance(value, list):
        return [column for member in value for column in _columns_in(member)]
    if isinstance(value, Basis):
        return list(np.moveaxis(value.build(), -1, 0))
    return [value] if is_column(value) else []


def _to_pandas(value: Any, shape: tuple[int, ...], is_rowwise: bool) -> Any:
    if isinstance(value, list):
        return [_to_pandas(member, shape, is_rowwise) for member in value]
    if isinstance(value, Basis):
        width = len(value.labels)
        return np.broadcast_to(value.build(), (*shape, width)).reshape(-1, width)
    if not is_column(value):
        return value
    flat = np.broadcast_to(_codes(value), shape).ravel()
    if isinstance(value, Categories):
        codes = np.nan_to_num(flat, nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, value.levels, value.is_ordered))
    if is_logical(value) and (is_rowwise or not np.isnan(flat).any()):
        return pd.Series(flat == 1)
    return pd.Series(numbers(flat))


def _from_pandas(result: Any, shape: tuple[int, ...], scope: Scope, hidden: list[Any]) -> Any:
    """A column is missing wherever one of `hidden` is."""
    if isinstance(result, list):
        return [_from_pandas(each, shape, scope, hidden) for each in result]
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
    value = from_series(pd.Series(result))
    codes = _codes(value).reshape(shape) + logical(0, *map(_codes, hidden))
    if isinstance(value, Categories):
        return Categories(codes, value.levels, value.is_text, value.is_ordered)
    return codes
