"""Tell the user's own code and files from those of Python and its packages."""

import functools
import importlib.util
import os
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

_LIBRARIES = {
    "simstudy",
    "numpy",
    "scipy",
    "pandas",
    "statsmodels",
    "numba",
    "sklearn",
    "omegaconf",
}
_STANDARD = os.path.dirname(os.__file__), sysconfig.get_config_var("DESTSHARED") or sys.base_prefix
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/lib/", "/usr/bin/", "/usr/lib/")
_NOT_THE_USERS = (*_SYSTEM, "/usr/share/", _STANDARD[0], f"{Path(__file__).parents[1]}{os.sep}")


def module_of(code: Any) -> str:
    if isinstance(code, ModuleType):
        return code.__name__
    if isinstance(code, FunctionType):  # a decorator may have given it another's __module__
        return code.__globals__.get("__name__") or "__main__"
    name = getattr(code, "__module__", None)
    if name == "builtins" and isinstance(code, type):  # as is a class that exec made
        return next((module_of(m) for m in vars(code).values() if type(m) is FunctionType), name)
    return name if isinstance(name, str) else "builtins"


def is_library(module: str) -> bool:
    """Whether it belongs to the standard library, or to a package that simstudy builds on."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        return (_place(top) or _STANDARD[0]).startswith(_STANDARD)
    return top in _LIBRARIES


def is_own(module: str) -> bool:
    top = module.partition(".")[0]
    return not is_library(top) and (top == "__main__" or not _is_installed(top, _place(top)))


def is_own_file(path: str) -> bool:
    is_packaged = "-packages" in path or "__pycache__" in path or path.startswith(_NOT_THE_USERS)
    return not is_packaged and os.path.isfile(path) and os.access(path, os.R_OK)


def is_the_script(path: str | Path) -> bool:
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    return script is not None and os.path.realpath(path) == os.path.realpath(script)


def file_of(module: str) -> str:
    """Whether or not it has been imported yet, where its name has no dots."""
    path = getattr(sys.modules.get(module), "__file__", None) or _place(module.partition(".")[0])
    return os.path.abspath(path) if path.endswith(".py") else ""


def _place(top: str) -> str:
    """The module's file, or the package's folder. It is not imported."""
    with suppress(ImportError, ValueError):
        spec = getattr(sys.modules.get(top), "__spec__", None) or importlib.util.find_spec(top)
        if spec is not None:
            file = spec.origin if spec.has_location else ""
            return next(iter(spec.submodule_search_locations or ()), file or "")
    return ""


@functools.cache
def _is_installed(top: str, place: str) -> bool:
    """One that pip took from a folder or a repository is still the user's own."""
    site = Path(place).parent
    if not site.name.endswith("-packages"):
        return False
    records = (note.with_name("RECORD") for note in site.glob("*.dist-info/direct_url.json"))
    lines = (line for r in records if r.exists() for line in r.read_text("utf-8").splitlines())
    return not any(line.startswith((f"{top}/", f"{top}.py,")) for line in lines)
