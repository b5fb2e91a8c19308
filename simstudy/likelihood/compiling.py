"""Compile kernels with numba on first use, and cache them safely."""

import functools
import gc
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

from simstudy.likelihood.deferring import Deferring
from simstudy.likelihood.records import RecordType, checker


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
_ALL = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_INNER = _ALL | {"no_cpython_wrapper": True, "pipeline_class": Deferring}
allocating = _njit(**_INNER)
# Code that makes no arrays can skip reference counting, which would double its time.
_COMPILED: Any = _INNER | {"_nrt": False, "forceinline": False}
compiled = _njit(**_COMPILED)
inlined = _njit(**_COMPILED | {"forceinline": True})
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


def by_type(versions: dict[type, Any]) -> Callable[..., Any]:
    """A compiled function with a version for each class of named tuple as its first argument."""

    by_name = {kind.__name__: version for kind, version in versions.items()}

    def function(*arguments: Any) -> Any:
        raise TypeError("Only compiled code can call this.")

    @extending.overload(function, jit_options=_COMPILED, strict=False)
    def choose(*arguments: Any) -> Any:
        return by_name[arguments[0].name].py_func

    return function


def kernel(*argument_types: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Mark a compiled entry point: one signature, built at its first call and cached on disk.

    Each type is one of numba's, or a class of named tuple. A kernel that takes a named tuple can
    make no arrays.
    """
    signature = tuple(RecordType(t) if isinstance(t, type) else t for t in argument_types)
    options: dict[str, Any] = _ALL | {"nogil": True}
    options["_nrt"] = not any(isinstance(each, RecordType) for each in signature)
    checks = list(map(checker, signature))

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        @_compiler_on()
        @_without_collecting()
        def build() -> tuple[Any, Callable[..., Any]]:
            function.__qualname__ += f"_{_cache_tag()}"
            try:
                dispatcher = _njit(cache=True, **options)(function)
                try:
                    with event.install_listener("numba:compile", _NOTICE):
                        return dispatcher, dispatcher.compile(signature)
                except Exception:  # a damaged cache can raise anything; this empties it
                    dispatcher.recompile()
            except (OSError, RuntimeError):
                # Nowhere to write a cache: slower to start, with the same results.
                dispatcher = _njit(**options)(function)
            return dispatcher, dispatcher.compile(signature)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            for check, argument in zip(checks, arguments, strict=True):
                check(argument)
            return build()[1](*arguments)

        return call

    return decorate


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and each search for garbage visits them all."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@functools.cache
def _cache_tag() -> str:
    """Gives each source version and processor its own cache file.

    numba notices edits only in a kernel's own file, and its index of several processors' code
    can be crossed when unlike cluster nodes start together.
    """
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    package = Path(__file__).parent
    for source in [*sorted(package.glob("*.py")), package.parent / "base" / "streams.py"]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:10]
