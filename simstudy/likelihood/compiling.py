"""Compile kernels with numba on first use, and cache them safely."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import extending, types
from numba.core import event

_njit: Any = numba.njit
# No fast-math: IEEE arithmetic in a fixed order keeps results identical however a run is split.
# Only kernels are called from Python, and the wrappers that allow it are slow to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
allocating = _njit(**_INNER)
# Code that makes no arrays can skip reference counting, which would double its time.
compiled = _njit(**_INNER, _nrt=False)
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


def kernel(*argument_types: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Mark a compiled entry point: one signature, built at its first call and cached on disk."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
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
            return build()(*arguments)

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
