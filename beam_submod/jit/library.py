"""Makes a kernel run the same machine code whether it was just compiled or loaded from the cache.

numba copies each callee into its caller and optimizes it again there, so two copies may add up
their terms in different orders. The copies share a name, and a call that is not inlined goes to
the first one that the process has compiled or loaded. Here, each kernel calls its own.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler

_MANGLED = "_ZN"  # how the name of each function starts that numba has compiled


class KernelCompiler(compiler.Compiler):
    """numba's compiler, which puts its code into a `_Library`."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Library(codegen.JITCodeLibrary):
    """The code of one function, with private copies of all that it calls."""

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = Linkage.internal
