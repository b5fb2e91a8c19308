"""Whose a module is, and the files that hold a user's code."""

import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import sysconfig
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, Literal

from simstudy.engine.identity.references import compiled_form, imported_modules, nested

_LIBRARIES = {
    *("simstudy", "numpy", "scipy", "pandas", "statsmodels", "numba", "sklearn", "omegaconf"),
}
_STANDARD = os.path.dirname(os.__file__), sysconfig.get_config_var("DESTSHARED") or sys.base_prefix
_SITES = {"site-packages", "dist-packages"}

# A library counts by name, an installed package by its files, and the user's code is followed.
Owner = Literal["library", "installed", "user"]


def module_of(code: Any) -> str:
    if inspect.ismodule(code):
        return code.__name__
    if isinstance(code, FunctionType):  # a decorator may have given it another's __module__
        return code.__globals__.get("__name__") or "__main__"
    name = getattr(code, "__module__", None) or "builtins"
    if name == "builtins" and isinstance(code, type):  # as is a class that exec made
        return next((module_of(m) for m in vars(code).values() if type(m) is FunctionType), name)
    return name if isinstance(name, str) else "builtins"


def owner_of(code: Any) -> Owner:
    return owner_of_module(module_of(code))


def owner_of_module(name: str) -> Owner:
    top = name.partition(".")[0]
    if top in _LIBRARIES:
        return "library"
    place = next(iter(_places(top)), "") if top != "__main__" else ""
    if top in sys.stdlib_module_names and (not place or place.startswith(_STANDARD)):
        return "library"
    return "installed" if _is_installed(top, place) else "user"


def _places(top: str) -> list[str]:
    """The module's file, or the package's folders. It is not imported."""
    if (module := sys.modules.get(top)) is not None:
        folders, file = vars(module).get("__path__"), vars(module).get("__file__")
    else:
        try:
            spec = importlib.util.find_spec(top) if top.isidentifier() else None
        except (ImportError, ValueError):
            spec = None
        folders = spec and spec.submodule_search_locations
        file = spec.origin if spec and spec.has_location else None
    return list(folders or filter(None, [file]))


@functools.cache
def _is_installed(top: str, place: str) -> bool:
    """One that pip took from a folder or a repository is still the user's own."""
    site = Path(place).parent
    if site.name not in _SITES:
        return False
    records = (note.with_name("RECORD") for note in site.glob("*.dist-info/direct_url.json"))
    lines = (line for r in records if r.exists() for line in r.read_text("utf-8").splitlines())
    return not any(line.startswith((f"{top}/", f"{top}.py,")) for line in lines)


@functools.cache
def installed_digest(top: str) -> str:
    return hashlib.sha256("".join(map(checksum, files_of(top))).encode()).hexdigest()


def files_of(top: str) -> list[str]:
    return [file for place in _places(top) for file in python_files(place)]


def python_files(place: str) -> list[str]:
    return sorted(map(str, Path(place).rglob("*.py"))) if os.path.isdir(place) else [place]


def is_the_script(path: str | Path) -> bool:
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return script is not None and os.path.realpath(path) == os.path.realpath(script)


def with_imports(paths: Iterable[str]) -> set[str]:
    """These files, and all of the user's that their import statements lead to."""
    found, waiting = set(), list(paths)
    while waiting:
        path = os.path.abspath(waiting.pop())
        if path not in found and os.path.isfile(path):
            found.add(path)
            for top in _imports(compiled(path)[1]):
                waiting += files_of(top) if owner_of_module(top) == "user" else []
    return found


_imports = functools.lru_cache(maxsize=1024)(imported_modules)


def checksum(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_loaded: dict[str, tuple[Any, Any, str]] = {}  # by path: the module, its spec, and a checksum


def note_loaded(paths: Iterable[str]) -> None:
    """Remember what these files held, for those that are now imported."""
    unknown = {path for path in paths if path.endswith(".py") and not _is_noted(path)}
    for module in list(sys.modules.values()) if unknown else ():
        state = vars(module) if inspect.ismodule(module) else {}
        if (path := state.get("__file__")) in unknown and os.path.isfile(path):
            _loaded[path] = module, state.get("__spec__"), checksum(path)


def _is_noted(path: str) -> bool:
    if path not in _loaded:
        return False
    module, spec, _ = _loaded[path]
    return module.__spec__ is spec and sys.modules.get(module.__name__) is module


def checksums_as_loaded(paths: Iterable[str]) -> list[str]:
    """An edit does not reach a module that is already imported, until it is reloaded."""
    paths = [path for path in paths if not is_the_script(path)]
    note_loaded(paths)
    return sorted(
        f"{os.path.basename(path)} {_loaded[path][2] if _is_noted(path) else checksum(path)}"
        for path in paths
    )


def compiled(path: str) -> tuple[list[str], CodeType]:
    """The file's lines and code as they are now; none, if it is not Python."""
    return _compiled(Path(path).read_bytes() if os.path.isfile(path) else b"")


@functools.lru_cache(maxsize=256)
def _compiled(content: bytes) -> tuple[list[str], CodeType]:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        text = importlib.util.decode_source(content)
        lines = [f"{line}\n" for line in text.removesuffix("\n").split("\n")]
        return lines, compile(text, "", "exec", dont_inherit=True)
    return [], compile("", "", "exec")


def text_of_code(code: CodeType) -> Any:
    """Its source, which is the same under any Python, if its file still holds just this code."""
    return _text_of_code(id(code), code)


@functools.lru_cache(maxsize=4096)
def _text_of_code(_id: int, code: CodeType) -> Any:
    lines, whole = compiled(code.co_filename)
    if code.co_name == "<lambda>" or code not in nested(whole):  # a lambda shares its line
        return compiled_form(code)
    return "".join(inspect.getblock(lines[code.co_firstlineno - 1 :]))
