"""How kernels are compiled. A file with compiled code in it has "kernel" in its path, which keys the cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from graph_eval.runtime.cache import find_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's reference counting of arrays (_nrt) is only overhead.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if cache := find_cache(function):
        compiled._cache = cache
    return cast(Function, compiled)
