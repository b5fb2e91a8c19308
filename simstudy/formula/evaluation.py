"""Work out the value of an expression."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.data.calendar import VariesByReplicate
from simstudy.errors import SimstudyError, require, unknown, warn
from simstudy.formula import operators, python
from simstudy.formula.bases import BASES
from simstudy.formula.factors import FACTORS
from simstudy.formula.functions import ROWWISE, SUMMARIES
from simstudy.formula.holiday import holiday
from simstudy.formula.lags import LAGS, Deferred, logknots
from simstudy.formula.per_unit import spline_per_unit
from simstudy.formula.scope import CONSTANTS, Scope
from simstudy.formula.syntax import MODULES, Node
from simstudy.formula.values import (
    Basis,
    as_list,
    has_text,
    is_column,
    is_constant,
    is_logical,
    numbers,
)

_BY_BLOCK: dict[str, Callable[..., Any]] = {**ROWWISE, **LAGS, "logknots": logknots}
FUNCTIONS = dict(_BY_BLOCK | SUMMARIES | FACTORS | BASES, holiday=holiday)
# Functions of R's packages that have no place here, and what to do instead.
_ADVICE = {
    **dict.fromkeys(
        ("s", "te", "ti", "pspline", "lo"),
        "Penalised smooths are not fitted. Use a spline of fixed df, as in ns(temp, df=4).",
    ),
    "strata": "For rows that are already matched, leave it out and give --sets id (sets='id'). "
    "Other strata belong to the design, as in TimeStratified(['year', 'month']) "
    "(--design time_stratified --set design.by=[year,month]). For a term, use factor().",
    "cbind": "The response is one column of counts, and terms are joined with +. "
    "For a denominator, add offset(log(population)).",
}


@functools.lru_cache(maxsize=1024)
def takes_a_block(expression: Node) -> bool:
    """Whether it learns nothing from the data, so that replicates need not be kept apart."""
    return all(
        node.value in _BY_BLOCK or python.is_ufunc(node.value)
        if node.kind == "call"
        else node.kind not in ("method", "index", "python") or not node.names
        for node in expression.nodes
    )


def value_of(node: Node, scope: Scope) -> Any:
    """Every constant is remembered, which freezes any summary of a column however it is spelt."""
    if node.kind == "literal":
        return node.value
    if node.kind == "name":
        return scope.read(node.value)
    if node.key in scope.memory:
        if scope.changed and _is_by_row(node, scope):
            python.require_unchanged(scope, node)
        return scope.memory[node.key]
    read_before = dict(scope.lags_read)
    try:
        value = _KINDS[node.kind](_unpacked(node, scope), scope)
    except (SimstudyError, VariesByReplicate, MemoryError):
        raise
    except Exception as error:
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
        raise SimstudyError(f"Cannot evaluate {node.label}: {reason}.") from None
    if is_constant(value):
        scope.memory[node.key] = value
        # A summary reads no period in particular.
        scope.lags_read.clear()
        scope.lags_read.update(read_before)
    return value


def _is_by_row(node: Node, scope: Scope) -> bool:
    """Whether what is remembered is no summary but a column, as np.append(0, np.diff(x)) is."""
    value = scope.memory[node.key]
    is_long = (isinstance(value, list) or np.ndim(value) == 1) and len(value) == len(scope.calendar)
    return is_long and not any(inner.calls("seq_along", "length", "len") for inner in node.nodes)


def _unpacked(call: Node, scope: Scope) -> Node:
    """With an argument for each member of Python's `*values` and `**options`."""
    if not any(child.kind == "star" for child in call.children):
        return call
    arguments, keywords = list[Node](), call.keywords
    for child in call.children:
        if child.kind != "star":
            arguments.append(child)
        elif child.value == "**":
            options = value_of(child.children[0], scope).items()
            keywords = dict(**keywords, **{name: _literal(value) for name, value in options})
        elif child.children[0].kind == "list":
            arguments += child.children[0].children
        else:
            arguments += map(_literal, as_list(value_of(child.children[0], scope)))
    return replace(call, children=tuple(arguments), keywords=keywords)


def _literal(value: Any) -> Node:
    if not (value is None or is_constant(value)):
        raise TypeError("* and ** can pass on only constants. Write each column as an argument")
    return Node("literal", value, str(value))


def _children(node: Node, scope: Scope) -> list[Any]:
    return [_argument(child, scope) for child in node.children]


def _argument(node: Node, scope: Scope) -> Any:
    """A single number as Python's own, and whole if it can be: R does not tell 3 from 3.0."""
    value = value_of(node, scope)
    if not isinstance(value, float | np.ndarray | np.generic) or np.ndim(value):
        return value
    single = np.asarray(value).item()
    if isinstance(single, float) and single.is_integer() and abs(single) < 2**53:
        return bool(single) if is_logical(value) else int(single)
    return single


def _chain(node: Node, scope: Scope) -> Any:
    value = value_of(node.children[0], scope)
    for sign, operand in zip(node.value, node.children[1:], strict=True):
        value = operators.binary(sign, value, value_of(operand, scope))
    return value


def _python(node: Node, scope: Scope) -> Any:
    if node.kind == "attribute" and not node.children:
        return python.find(node.value)
    keywords = {name: _argument(child, scope) for name, child in node.keywords.items()}
    if node.kind == "method" and node.value == "shift":
        periods = _argument(node.children[1], scope) if node.children[1:] else 1
        scope = scope.earlier(*[keywords.get("periods", periods)] * 2)
    within = functools.partial(_columns_within, node, scope)
    return python.call(scope, node, _children(node, scope), keywords, within)


def _columns_within(node: Node, scope: Scope) -> list[Any]:
    """The columns and bases that go into it, though not those that go only into a summary."""
    found = []
    for child in (*node.children, *node.keywords.values()):
        value = value_of(child, scope)
        if is_column(value) or isinstance(value, Basis):
            found.append(value)
        elif not is_constant(value):
            found += _columns_within(child, scope)
    return found


def _call(node: Node, scope: Scope) -> Any:
    name = node.value
    if name not in FUNCTIONS and (name.startswith(MODULES) or name in python.NAMES):
        return _python(node, scope)
    require(name not in _ADVICE, f"A formula cannot use {name}(). {_ADVICE.get(name)}")
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    function, (named, rest) = FUNCTIONS[name], _bind(node)
    positional = _parameters(function).args
    given: dict[str, Any] = {"scope": replace(scope, key=node.key)} if "scope" in positional else {}
    if "per_unit" in named and scope.calendar.n_units > 1 and _argument(named["per_unit"], scope):
        x = as_column(named["x"], scope)
        return spline_per_unit(function, given["scope"], named, x, _argument)
    # What a function that takes a scope calls x is always a column.
    read_x = _argument if not given else _deferred if name in LAGS else as_column
    for key, child in named.items():
        given[key] = read_x(child, scope) if key == "x" else _argument(child, scope)
    before_rest = [given.pop(key) for key in positional] if rest else []
    return function(*before_rest, *(_argument(child, scope) for child in rest), **given)


def as_column(node: Node, scope: Scope) -> Any:
    """Where a column is wanted, a vector with a value for each row is one."""
    value = value_of(node, scope)
    is_long = isinstance(value, np.ndarray) and value.shape == (len(scope.calendar),)
    return value[None] if is_long else value


def _deferred(node: Node, scope: Scope) -> Deferred:
    depends_on_lag = any(callable(scope.columns.get(name)) for name in node.names)
    return Deferred(functools.partial(as_column, node), depends_on_lag)


_parameters = functools.cache(inspect.getfullargspec)


@functools.lru_cache(maxsize=1024)
def _bind(call: Node) -> tuple[dict[str, Node], tuple[Node, ...]]:
    """Each parameter's argument, and the rest. As in R, names go first, whole or shortened."""
    name, function = call.value, FUNCTIONS[call.value]
    require(
        not (name == "crossbasis" and {"argvar", "arglag"} & set(call.keywords)),
        "crossbasis() takes the exposure's shape as a term, and the lags' shape by name, as in "
        "crossbasis(ns(temp, df=4), lag=21, knots=logknots(21, 3)).",
    )
    takes, parameters = _parameters(function), inspect.signature(function).parameters
    defaults = {k: parameters[k].default for k in takes.args + takes.kwonlyargs if k != "scope"}
    named = {}
    for written, node in call.keywords.items():
        key = "x" if written == "data" else written.lower().replace(".", "_")  # formulaic's name
        matches = [key] if key in defaults else [full for full in defaults if full.startswith(key)]
        if len(matches) != 1 and not takes.varkw:
            choices = [choice.rstrip("_").replace("na_rm", "na.rm") for choice in defaults]
            raise unknown(f"argument of {name}()", written, choices)
        key = matches[0] if len(matches) == 1 else written
        is_flag = key in ("labels", "ordered") or isinstance(defaults.get(key), bool)
        if is_flag and node.kind == "name" and node.value in ("T", "F"):
            node = _literal(node.value == "T")  # even beside a column T
        named[key] = node
    waiting = [key for key in takes.args if key in defaults and key not in named]
    named.update(zip(waiting, call.children, strict=False))
    for key in waiting[len(call.children) :]:
        is_optional = defaults[key] is not inspect.Parameter.empty
        require(is_optional, f"{call.label} lacks its argument '{key}'.")
    rest = call.children[len(waiting) :]
    require(takes.varargs or not rest, f"{call.label} has too many arguments without names.")
    return named, rest


def _index(node: Node, scope: Scope) -> Any:
    subject, *index = _children(node, scope)
    if isinstance(subject, Basis):
        column = subject.build().reshape(-1, len(subject.labels))[tuple(index)]
        return column.reshape(subject.build().shape[:-1])
    is_vector = isinstance(subject, list) and all(map(np.isscalar, subject))
    if not (is_vector or is_column(subject) or isinstance(subject, np.ndarray | int | float)):
        return python.call(scope, node, [subject, *index], {})  # as np.r_[1, 2] or divmod(x, 7)[0]
    require(len(index) == 1, f"{node.label} must have one subscript.")
    if index[0] is Ellipsis:
        return subject
    if is_vector and has_text(subject):
        return np.asarray(_chosen(node, np.array(subject), index[0])).tolist()
    values = numbers(subject)
    return _chosen(node, values.ravel() if is_column(values) else values, index[0])


def _chosen(node: Node, values: np.ndarray, position: Any) -> Any:
    if is_logical(position):
        return values[np.ravel(position) == 1]
    source = node.children[0]
    is_pythons = source.calls("sorted", "list", "tuple") or getattr(position, "step", None)
    if source.kind == "call" and source.value in FUNCTIONS and not is_pythons:
        return values[_counted_from_one(position, len(values))]
    if source.kind == "name" and position != 0:
        warn(f"In {node.label}, positions count from 0 as in Python, and not from 1 as in R.")
    return values[position if isinstance(position, slice) else numbers(position).astype(int)]


def _counted_from_one(position: Any, length: int) -> np.ndarray:
    """R's subscripts, in which negative ones leave out."""
    if isinstance(position, slice):
        position = operators.sequence(position.start, position.stop)
    chosen = numbers(position).astype(int)
    if np.any((chosen == 0) | (np.abs(chosen) > length)):
        raise IndexError(f"positions go from 1 to {length}")
    return np.delete(np.arange(length), -chosen - 1) if np.all(chosen < 0) else chosen - 1


def _function(node: Node, scope: Scope) -> Callable[[Any], Any]:
    argument, body = node.value
    others = [name for name in body.names if name != argument and name not in CONSTANTS]
    require(not others, f"{node.label} can use only {argument}, and not {', '.join(others)}.")
    return lambda x: value_of(body, Scope(scope.calendar, {argument: x}))


def _dict(node: Node, scope: Scope) -> dict[Any, Any]:
    items = _children(node, scope)
    return dict(zip(items[::2], items[1::2], strict=True))


_KINDS: dict[str, Callable[[Node, Scope], Any]] = {
    "chain": _chain,
    "unary": lambda node, scope: operators.unary(node.value, value_of(node.children[0], scope)),
    "braces": lambda node, scope: value_of(node.children[0], scope),
    "call": _call,
    "method": _python,
    "attribute": _python,
    "python": _python,
    "index": _index,
    "list": _children,
    "dict": _dict,
    "function": _function,
}
