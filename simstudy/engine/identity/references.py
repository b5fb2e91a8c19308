"""What a function's compiled code refers to."""

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

_IMPORTERS = {"import_module", "__import__", "resolve_name"}
_LOADERS = {"run_path", "run_module", "spec_from_file_location", "SourceFileLoader"}
BY_COMPUTED_NAME = _IMPORTERS | _LOADERS
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_PADDING = ("EXTENDED_ARG", "PUSH_NULL", "NOP", "PRECALL")
_KIND = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR | inspect.CO_COROUTINE

Chain = tuple[str, ...]  # a.b.c


class Import(NamedTuple):
    module: str
    level: int
    names: tuple[str, ...]  # after `from module import`


class References(NamedTuple):
    names: tuple[str, ...]  # of variables, attributes and modules alike
    constants: list[Any]
    globals: list[Chain]
    imports: list[tuple[Import, Chain]]  # each with what is taken from the module that it gives
    computes_imports: bool
    computes_globals: bool


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from nested(constant)


def compiled_form(code: CodeType) -> list[Any]:
    """All that decides what the code does, and nothing of where it stands in its file."""

    def written(constant: Any) -> Any:
        if isinstance(constant, frozenset):
            return sorted(map(repr, constant))
        return compiled_form(constant) if inspect.iscode(constant) else repr(constant)

    return [
        [code.co_code.hex(), code.co_exceptiontable.hex(), code.co_flags & _KIND],
        [code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount],
        [code.co_names, code.co_varnames, code.co_freevars, list(map(written, code.co_consts))],
    ]


@functools.lru_cache(maxsize=4096)
def references(code: CodeType) -> References:
    codes = list(nested(code))
    steps = [s for one in codes for s in dis.get_instructions(one) if s.opname not in _PADDING]
    loads = list(_loads(steps))
    imports = []
    for name, statement, taken in _import_statements(steps):
        uses = [chain[1:] for _, chain, _ in loads if chain[0] == name]
        imports += [(statement, taken + use) for use in uses or [()]]
    computes_imports = False
    for _, chain, argument in loads:
        if chain[-1] in _IMPORTERS and argument and argument[0] != ".":
            imports.append((Import(argument, 0, ("__name__",)), ()))
        elif chain[-1] in BY_COMPUTED_NAME or chain[:2] in (("sys", "modules"), ("sys", "path")):
            computes_imports = True
    chains = [chain for is_global, chain, _ in loads if is_global]
    return References(
        tuple(dict.fromkeys(name for one in codes for name in one.co_names)),
        [c for one in codes for c in one.co_consts if not inspect.iscode(c)],
        list(dict.fromkeys(chains)),
        list(dict.fromkeys(imports)),
        computes_imports,
        any(chain[0] in ("globals", "eval", "exec") for chain in chains)
        or any(chain[:2] == ("sys", "modules") for _, chain, _ in loads),
    )


def _loads(steps: list[dis.Instruction]) -> Iterator[tuple[bool, Chain, str | None]]:
    """Each use of a variable: whether it is global, its chain, and any text it is called with."""
    for at, step in enumerate(steps):
        is_global = step.opname in _GLOBAL_LOADS
        if not (is_global or "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF"):
            continue
        # From Python 3.13 one instruction may name two variables.
        *earlier, name = step.argval if isinstance(step.argval, tuple) else [step.argval]
        if step.opname.startswith("LOAD"):
            yield from ((False, (other,), None) for other in earlier)
        end = at + 1
        while steps[end].opname in ("LOAD_ATTR", "LOAD_METHOD"):
            end += 1
        is_called = [s.opname for s in steps[end : end + 2]] == ["LOAD_CONST", "CALL"]
        argument = steps[end].argval if is_called and isinstance(steps[end].argval, str) else None
        yield is_global, (name, *(s.argval for s in steps[at + 1 : end])), argument


def _import_statements(steps: list[dis.Instruction]) -> Iterator[tuple[str | None, Import, Chain]]:
    """The local variable that each import sets, if it is one, and what it is set to."""
    statement, taken, is_pending = Import("", 0, ()), list[str](), False
    for at, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            statement = Import(step.argval, steps[at - 2].argval, steps[at - 1].argval or ())
            is_pending = True
        elif step.opname == "IMPORT_FROM":
            taken.append(step.argval)
            is_pending = True
        elif is_pending and step.opname.startswith("STORE"):
            name = step.argval[0] if isinstance(step.argval, tuple) else step.argval
            yield None if step.opname == "STORE_GLOBAL" else name, statement, tuple(taken)
            taken, is_pending = [], False


def imported_modules(code: CodeType) -> set[str]:
    """The top-level modules that any import statement in the code names."""
    found = set()
    for one in nested(code):
        steps = [s for s in dis.get_instructions(one) if s.opname not in _PADDING]
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME" and not steps[at - 2].argval:
                found.add(step.argval.partition(".")[0])
    return found
