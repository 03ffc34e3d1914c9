"""Running a kernel as plain Python. For a small shop that is far quicker than compiling it first."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

#: Up to this size, plain Python prices and analyses a schedule in a fraction of a second.
MOST_OPERATIONS_UNCOMPILED = 100


def is_at_hand(kernel: Any) -> bool:
    """Whether a kernel can be called without waiting for the compiler."""
    return bool(kernel.overloads) or bool(getattr(kernel._cache, "is_filled", False))


def soonest(kernel: Function, operations: int) -> Function:
    """The kernel, or for a small shop its plain Python as long as it has not been compiled."""
    return kernel if operations > MOST_OPERATIONS_UNCOMPILED or is_at_hand(kernel) else interpreted(kernel)


def interpreted(kernel: Function) -> Function:
    """The kernel's own code, which calls the plain Python of its helpers too. It must use no intrinsics."""
    return cast(Function, _interpreted(kernel))


@cache
def _interpreted(kernel: Any) -> FunctionType:
    source = kernel.py_func
    called = {name: source.__globals__.get(name) for name in source.__code__.co_names}
    plain = {name: _interpreted(function) for name, function in called.items() if is_jitted(function)}
    return FunctionType(source.__code__, source.__globals__ | plain, source.__name__)
