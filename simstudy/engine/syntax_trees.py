"""Digests of Python code that ignore comments, docstrings, layout and the names of locals."""

import ast
import dis
import functools
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from simstudy.store.described import digest

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_IGNORED = ("annotation", "returns", "kind", "ctx")
_OF_THE_JOB = r"SLURM|PBS_|SGE_|LSB_|JOB_ID|(?i:hostname)|TMPDIR|getpid|temp\(|uuid|time\(|now\("


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def file_digest(path: str) -> str:
    return digest(_shape(_parsed(path)[0], {}))


@functools.lru_cache(maxsize=4096)
def function_digest(code: CodeType, path: str) -> str:
    """By its source, under any Python, if its file still holds this code. Otherwise as compiled."""
    tree, whole = _parsed(path)
    spots = [(line, at) for line, _, at, end in code.co_positions() if line and (at or end)]
    found = [
        node
        for node in (ast.walk(tree) if code in nested(whole) else ())
        if isinstance(node, _FUNCTIONS)
        and getattr(node, "name", "<lambda>") == code.co_name
        and code.co_firstlineno == [*getattr(node, "decorator_list", ()), node][0].lineno
        and (code.co_name != "<lambda>" or all(_holds(node, spot) for spot in spots))
    ]
    return digest(_shape(found[-1], {}) if found and spots else _compiled_shape(code))


def imports(path: str) -> list[str]:
    """The modules that the file imports."""
    found = []
    for node in ast.walk(_parsed(path)[0]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            found += [getattr(node, "module", None) or alias.name for alias in node.names]
    return found


def job_variables(path: str) -> dict[str, str]:
    """Variables set from a job's number, its host or the clock, with their statements' digests."""
    found: dict[str, str] = {}
    for statement in _parsed(path)[0].body:
        pattern = "|".join([_OF_THE_JOB, *(rf"\b{name}\b" for name in found)])
        is_assignment = isinstance(statement, ast.Assign | ast.AnnAssign)
        if is_assignment and re.search(pattern, ast.unparse(statement).partition("=")[2]):
            found |= dict.fromkeys(_assigned(statement), digest(_shape(statement, {})))
    return found


def _parsed(path: str) -> tuple[ast.Module, CodeType]:
    with suppress(OSError, SyntaxError, ValueError):
        return _parse(Path(path).read_bytes())
    return _parse(b"")


@functools.lru_cache(maxsize=64)
def _parse(content: bytes) -> tuple[ast.Module, CodeType]:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(content), compile(content, "", "exec", dont_inherit=True)


def _holds(node: Any, spot: Any) -> bool:
    return bool((node.lineno, node.col_offset) <= spot <= (node.end_lineno, node.end_col_offset))


def _assigned(node: ast.AST) -> list[str]:
    return [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]


def _shape(node: Any, numbers: dict[str, int]) -> Any:
    """Parameters after the first keep their names, since callers may give them by name."""
    if isinstance(node, list):
        return [_shape(item, numbers) for item in node if not _is_docstring(item)]
    if isinstance(node, _FUNCTIONS):
        first, *others = [a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)] or [""]
        shared = {name for n in ast.walk(node) if isinstance(n, ast.Global) for name in n.names}
        numbers = dict(numbers)
        for name in (n for n in [first, *_assigned(node)] if n not in {*others, *shared}):
            numbers.setdefault(name, len(numbers))
    if isinstance(node, ast.Name | ast.arg):
        name = node.id if isinstance(node, ast.Name) else node.arg
        return numbers.get(name, name)
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = ((k, v) for k, v in ast.iter_fields(node) if k not in _IGNORED and v not in (None, []))
    return [type(node).__name__, {name: _shape(value, numbers) for name, value in fields}]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _compiled_shape(code: Any) -> Any:
    if not isinstance(code, CodeType):
        return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)
    steps = (step for step in dis.get_instructions(code) if step.opname != "NOP")
    return [
        [code.co_argcount, code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]],
        [(s.opname, s.arg if "FAST" in s.opname else _compiled_shape(s.argval)) for s in steps],
    ]
