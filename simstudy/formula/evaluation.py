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
from simstudy.formula.values import Basis, has_text, is_column, is_constant, is_logical, numbers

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
        else node.kind not in ("method", "index")
        for node in expression.nodes
    )


def value_of(node: Node, scope: Scope) -> Any:
    """Every constant is remembered, which freezes any summary of a column however it is spelt."""
    if node.kind == "literal":
        return node.value
    if node.kind == "name":
        return scope.read(node.value)
    if node.key in scope.memory:
        return scope.memory[node.key]
    read_before = dict(scope.lags_read)
    try:
        value = _KINDS[node.kind](node, scope)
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
    return python.call(scope, node, _children(node, scope), keywords)


def _call(node: Node, scope: Scope) -> Any:
    name = node.value
    if name.startswith(MODULES) or name in python.CONTRASTS:
        return _python(node, scope)
    require(name not in _ADVICE, f"A formula cannot use {name}(). {_ADVICE.get(name)}")
    if name not in FUNCTIONS:
        raise unknown("function", name, FUNCTIONS)
    arguments, keywords = _bind(node)
    parameters = list(_parameters(FUNCTIONS[name]))
    given: list[Any] = [replace(scope, key=node.key)] if "scope" in parameters else []
    if "per_unit" in parameters and scope.calendar.n_units > 1:
        named = dict(zip(parameters[1:], arguments, strict=False)) | keywords
        if "per_unit" in named and _argument(named.pop("per_unit"), scope):
            x = as_column(named["x"], scope)
            return spline_per_unit(FUNCTIONS[name], given[0], named, x, _argument)
    # What a function that takes a scope calls x is always a column.
    subject = parameters.index("x") if given and "x" in parameters else None
    for child in arguments:
        read = _argument if len(given) != subject else _deferred if name in LAGS else as_column
        given.append(read(child, scope))
    return FUNCTIONS[name](*given, **{k: _argument(child, scope) for k, child in keywords.items()})


def as_column(node: Node, scope: Scope) -> Any:
    """Where a column is wanted, a vector with a value for each row is one."""
    value = value_of(node, scope)
    is_long = isinstance(value, np.ndarray) and value.shape == (len(scope.calendar),)
    return value[None] if is_long else value


def _deferred(node: Node, scope: Scope) -> Deferred:
    depends_on_lag = any(callable(scope.columns.get(name)) for name in node.names)
    return Deferred(functools.partial(as_column, node), depends_on_lag)


@functools.cache
def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(function).parameters)


@functools.lru_cache(maxsize=1024)
def _bind(call: Node) -> tuple[list[Node], dict[str, Node]]:
    """As R does: names first, whole or shortened, and then the rest in order."""
    name = call.value
    parameters = [p for p in _parameters(FUNCTIONS[name]).values() if p.name != "scope"]
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    flags = {"labels", "ordered", *(p.name for p in parameters if isinstance(p.default, bool))}
    is_open = any(p.kind is p.VAR_KEYWORD for p in parameters)
    require(
        not (name == "crossbasis" and {"argvar", "arglag"} & set(call.keywords)),
        "crossbasis() takes the exposure's shape as a term, and the lags' shape by name, as in "
        "crossbasis(ns(temp, df=4), lag=21, knots=logknots(21, 3)).",
    )
    keywords = {}
    for written, node in call.keywords.items():
        key = "x" if written == "data" else written.lower().replace(".", "_")  # formulaic's name
        matches = [key] if key in named else [full for full in named if full.startswith(key)]
        if len(matches) != 1 and not is_open:
            choices = [choice.rstrip("_").replace("na_rm", "na.rm") for choice in named]
            raise unknown(f"argument of {name}()", written, choices)
        key = matches[0] if len(matches) == 1 else written
        if key in flags and node.kind == "name" and node.value in ("T", "F"):
            node = Node("literal", node.value == "T", node.text)  # even beside a column T
        keywords[key] = node
    waiting, arguments = list(call.children), list[Node]()
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_POSITIONAL:
            arguments, waiting = arguments + waiting, []
        elif parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            if parameter.name not in keywords and waiting:
                keywords[parameter.name] = waiting.pop(0)
            if parameter.name not in keywords:
                is_optional = parameter.default is not parameter.empty
                require(is_optional, f"{call.label} lacks its argument '{parameter.name}'.")
            elif len(arguments) == position:
                arguments.append(keywords.pop(parameter.name))
    require(not waiting, f"{call.label} has too many arguments without names.")
    return arguments, keywords


def _index(node: Node, scope: Scope) -> Any:
    subject, *index = _children(node, scope)
    if isinstance(subject, Basis):
        column = subject.build().reshape(-1, len(subject.labels))[tuple(index)]
        return column.reshape(subject.build().shape[:-1])
    require(len(index) == 1, f"{node.label} must have one subscript.")
    if isinstance(subject, list) and has_text(subject):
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
    return lambda x: value_of(body, Scope(scope.series, {argument: x}))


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
    "index": _index,
    "list": _children,
    "dict": _dict,
    "function": _function,
}
