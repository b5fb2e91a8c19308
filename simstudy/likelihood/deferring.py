"""Optimise each kernel once, as a whole.

numba turns every function into optimised machine code, and then does so again within each of its
callers, and theirs. Only kernels are ever run, so that work on the others is a quarter of the wait.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """A function's code as numba wrote it, for its callers to take in."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        # A caller may drop a function that it does not use, and no code is made of the original.
        kinds = {"linkonce_odr": self._shared_module, "available_externally": self._final_module}
        for linkage, module in kinds.items():
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class Deferring(Compiler):
    """numba's compiler, for a function that only compiled code calls."""

    def define_pipelines(self) -> Any:
        state = self.state
        library = _Unfinished(state.targetctx.codegen(), state.func_id.func_qualname)
        # With a numba that works otherwise, compiling is only slower.
        if hasattr(library, "_shared_module"):
            state.library = library
        return super().define_pipelines()
