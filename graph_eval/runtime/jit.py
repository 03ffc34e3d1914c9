"""How kernels are compiled. An edit to a kernel's module, or to a module that it imports, compiles it anew."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from graph_eval.runtime.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's reference counting of arrays (_nrt) is only overhead.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = _dispatcher(function)
    compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _helper(function))


def inlined(function: Function) -> Function:
    """A helper of an innermost loop, which must not cost a call."""
    return cast(Function, _helper(function, forceinline=True))


def _helper(function: Callable[..., Any], **options: bool) -> Any:
    """It is compiled once, where Numba would compile it anew for each constant argument."""
    compiled = _dispatcher(function, no_cpython_wrapper=True, **options)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: resolve(tuple(map(unliteral, arguments)), keywords)
    return compiled


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    """What `numba.njit` returns, but also under NUMBA_DISABLE_JIT, since some kernels cannot run as plain Python."""
    return CPUDispatcher(function, locals={}, targetoptions=_OPTIONS | options)
