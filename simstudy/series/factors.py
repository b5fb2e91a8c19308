"""Parse a formula into terms, and terms into factors."""

import ast
import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyError, require

_QUOTED = re.compile(r"`([^`]*)`")
_DISGUISED = re.compile(r"_quoted([0-9a-f]*)_")
_DOTTED = re.compile(
    r"""`[^`]*`|"[^"]*"|'[^']*'|(?<![\w.])(?!np\.|contr\.)([^\W\d]\w*(?:\.\w+)+)(?![\w(])"""
)


def disguised(text: str) -> str:
    """With each quoted name as a plain identifier, which no parser will trip on or rewrite."""
    return _QUOTED.sub(lambda found: f"_quoted{found[1].encode().hex()}_", text)


def revealed(text: str, quote: str = "") -> str:
    return _DISGUISED.sub(lambda found: quote + bytes.fromhex(found[1]).decode() + quote, text)


class Factor:
    """One Python expression of a formula."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.python = disguised(text).replace("^", "**")  # R's power
        self.node = ast.parse(self.python, mode="eval").body
        nodes = list(ast.walk(self.node))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        modules = [node.value for node in nodes if isinstance(node, ast.Attribute)]
        self.functions = {ast.unparse(function) for function in called}
        self.is_arithmetic = not any(isinstance(n, ast.Attribute | ast.Subscript) for n in nodes)
        self.can_hide_missing = any(isinstance(node, ast.Compare) for node in nodes)
        self.has_power = any(isinstance(node, ast.Pow) for node in nodes)
        self.symbols = {
            node.id: revealed(node.id)
            for node in nodes
            if isinstance(node, ast.Name) and node not in called and node.id != "pi"
            if not (node in modules and node.id in ("np", "contr"))
        }
        self.variables = list(self.symbols.values())

    def value(
        self, data: Mapping[str, Any], functions: dict[str, Any], node: ast.expr | None = None
    ) -> Any:
        scope = {symbol: data[name] for symbol, name in self.symbols.items()}
        code = compile(ast.Expression(node or self.node), "<formula>", "eval")
        return eval(code, {"np": np, "pi": np.pi, **functions, **scope})

    def missing(self, data: Mapping[str, Any], functions: dict[str, Any]) -> Any:
        """NaN where an input is missing, else zero: `x > 0` and `C(x)` would hide that."""

        def trace(node: ast.AST) -> Any:
            if isinstance(node, ast.Name) and node.id in self.symbols:
                return np.where(pd.isna(data[self.symbols[node.id]]), np.nan, 0.0)
            name = ast.unparse(node.func) if isinstance(node, ast.Call) else None
            if isinstance(node, ast.Call) and name in ("lag", "moving_average") and node.args:
                shifted = {name: lambda _, *a, **k: functions[name](trace(node.args[0]), *a, **k)}
                return self.value(data, functions | shifted, node)
            return sum(map(trace, ast.iter_child_nodes(node)), 0.0)

        return trace(self.node)

    def n_levels(self, data: Mapping[str, pd.Series], functions: dict[str, Any]) -> int:
        """The number of categories, or one for a number."""
        node = self.node
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("C", "factor") and node.args:
            return pd.Series(self.value(data, functions, node.args[0])).nunique()
        if isinstance(node, ast.Name) and data[self.variables[0]].dtype == "category":
            return data[self.variables[0]].nunique()
        return 1


Term = tuple[Factor, ...]


@functools.lru_cache(maxsize=256)
def parse(terms: str) -> tuple[Term, ...]:
    """The terms in the order written, without the intercept."""
    from formulaic import Formula

    # R allows dots in names; formulaic needs those names quoted.
    quoted = _DOTTED.sub(lambda found: f"`{found[1]}`" if found[1] else found[0], terms)
    arithmetic = "Put arithmetic inside I(), as in I(pm10 / 10)."
    try:
        formula: Any = Formula(disguised(quoted), _ordering="none")
        parsed = [term.factors for term in formula]
    except Exception as error:
        reason = revealed(str(error).strip().splitlines()[0])
        reason = arithmetic if "scaling" in reason else reason
        raise SimstudyError(f"Cannot read the formula '{terms}'. {reason}") from None
    kept = []
    for factors in parsed:
        kinds = [factor.eval_method.value for factor in factors]
        if kinds != ["literal"]:
            require("literal" not in kinds, f"Cannot read the formula '{terms}'. {arithmetic}")
            kept.append(tuple(Factor(revealed(factor.expr, "`")) for factor in factors))
    return tuple(kept)
