"""Compile kernels with numba on first use, and cache them safely."""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import extending, types
from numba.core import event


@contextmanager
def _compiler_on() -> Iterator[None]:
    """Overrides NUMBA_DISABLE_JIT, since vector instructions have no meaning as plain Python."""
    config: Any = numba.config
    asked, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = asked


def _njit(*signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    return _compiler_on()(numba.njit(*signature, **options))


# No fast-math: IEEE arithmetic in a fixed order keeps results identical however a run is split.
# Only kernels are called from Python, and the wrappers that allow it are slow to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
allocating = _njit(**_INNER)
# Code that makes no arrays can skip reference counting, which would double its time.
_COMPILED: Any = _INNER | {"_nrt": False}
compiled = _njit(**_COMPILED)
inlined = _njit(**_INNER, inline="always")
intrinsic: Any = extending.intrinsic  # its type hints count the typing context as an argument


class _Notice(event.Listener):
    """Explains the first run's pause to someone at a terminal."""

    is_given = False

    def on_start(self, _: Any) -> None:
        if not self.is_given and sys.stderr and sys.stderr.isatty():
            print("Compiling for this processor. Later runs start at once.", file=sys.stderr)
        self.is_given = True

    def on_end(self, _: Any) -> None:
        pass


_NOTICE = _Notice()


def array(dtype: Any, dimensions: int = 1) -> Any:
    """An input array's type. Read-only, so that one signature serves every caller."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def record(kind: type, *field_types: Any) -> Any:
    """The type of a named tuple, from those of its fields."""
    return types.BaseTuple.from_types(field_types, kind)


def by_type(versions: dict[type, Any]) -> Callable[..., Any]:
    """A compiled function with a version for each class of named tuple as its first argument."""

    def function(*arguments: Any) -> Any:
        raise TypeError("Only compiled code can call this.")

    @extending.overload(function, jit_options=_COMPILED, strict=False)
    def choose(*arguments: Any) -> Any:
        return versions[arguments[0].instance_class].py_func

    return function


def _as_declared(value: Any, declared: Any) -> Any:
    """numba takes a writable array for a read-only one, but not inside a named tuple."""
    if not isinstance(declared, types.NamedTuple | types.NamedUniTuple):
        return value
    fields = list(value)
    for position, field in enumerate(declared.types):
        if isinstance(field, types.Array) and not field.mutable:
            fields[position] = fields[position].view()
            fields[position].flags.writeable = False
    return type(value)(*fields)


def kernel(*argument_types: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Mark a compiled entry point: one signature, built at its first call and cached on disk."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        @_compiler_on()
        def build() -> Callable[..., Any]:
            function.__qualname__ += f"_{_cache_tag()}"
            options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
            try:
                dispatcher = _njit(cache=True, **options)(function)
                try:
                    with event.install_listener("numba:compile", _NOTICE):
                        dispatcher.compile(argument_types)
                except Exception:  # a damaged cache can raise anything; this empties it
                    dispatcher.recompile()
                    dispatcher.compile(argument_types)
                dispatcher.disable_compile()
                return dispatcher
            except (OSError, RuntimeError):
                # Nowhere to write a cache: slower to start, with the same results.
                return _njit(argument_types, **options)(function)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return build()(*map(_as_declared, arguments, argument_types))

        return call

    return decorate


@functools.cache
def _cache_tag() -> str:
    """Gives each source version and processor its own cache file.

    numba notices edits only in a kernel's own file, and its index of several processors' code
    can be crossed when unlike cluster nodes start together.
    """
    digest = hashlib.sha256(llvmlite.binding.get_host_cpu_name().encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    package = Path(__file__).parent
    for source in [*sorted(package.glob("*.py")), package.parent / "base" / "streams.py"]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:10]
