"""The `kernel` decorator: a function that numba compiles, for calls from Python and from other kernels.

numba would optimise each function and make its machine code, and then do both again inside each of its callers. So a
kernel has a twin for other kernels to call, which stops short of both. Only what Python calls is finished, and cached.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering

from hapscan.borrowing import BorrowingLowering
from hapscan.kernel_cache import cache_for

Result = TypeVar("Result")

_EXACT_OPTIONS: dict[str, Any] = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Reordering sums lets loops use vector instructions. The other fast-math flags would drop NaN checks.
_FAST_OPTIONS: dict[str, Any] = _EXACT_OPTIONS | {"fastmath": {"reassoc", "contract"}}


class _NoEngine:
    """Stands in for numba's code generator, which would look for a function's variables in its machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Only code that handles Python objects has any."""


class _ForLinking(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        """Left to the caller."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (BorrowingLowering if each is NativeLowering else each, text) for each, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _CalleeCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        callee_options: dict[str, Any] = options | {"no_cpython_wrapper": True}
        self._callee: Any = numba.njit(function, pipeline_class=_CalleeCompiler, **callee_options)
        super().__init__(function, targetoptions=options | {"nopython": True}, pipeline_class=_Compiler)
        self._cache = cache_for(function)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel finds under this one's name."""
        return types.Dispatcher(self._callee)


def kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    return _Kernel(function, _FAST_OPTIONS)


def exact_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """One that rounds each operation as written, so that its results have the same bits on every CPU.

    It must call only kernels of its own kind, and no `exp`, `log` or `**`, whose last bit is the C library's choice.
    """
    return _Kernel(function, _EXACT_OPTIONS)


def threaded_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """An exact one that several threads can run at once."""
    return _Kernel(function, _EXACT_OPTIONS | {"nogil": True})
