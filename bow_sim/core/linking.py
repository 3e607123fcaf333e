"""Has numba optimise a kernel once, as a whole, which takes a third of the time of its usual way.

Numba would optimise each inner function together with all that it calls, make machine code of it that never runs, and
do both again for each kind of caller. This extends classes that are private to numba; the tests show if they change.
"""

from collections.abc import Callable
from typing import Any, ClassVar

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is only ever linked into kernels."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps the code for the kernels
        # Numba stores a pointer in each of these, so they must exist even with no machine code.
        names = (each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name)
        self._final_module = binding.parse_assembly("".join(f'@"{name}" = common global ptr null\n' for name in names))
        super()._finalize_final_module()


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """LLVM drops the many arguments that a function does not use only if it knows every caller."""
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and "bow_sim" in function.name:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class InnerCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that only compiled code calls, once for each set of argument types."""

    _results: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if (key := (function, *self.state.args)) not in self._results:
            self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self._results[key] = super().compile_extra(function)
        return self._results[key]._replace(metadata={})  # each caller writes its timings there


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that Python calls."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
