"""How kernels are compiled, and where the compiled code is kept."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's reference counting of arrays (_nrt) is only overhead.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba tries beside the source, then in the user's cache folder, and raises if it can write to neither.
    with contextlib.suppress(RuntimeError):
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    settings: Any = numba.config
    configured = settings.CACHE_DIR
    try:
        settings.CACHE_DIR = _private_temporary_folder()
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        settings.CACHE_DIR = configured


def _private_temporary_folder() -> str:
    """Cached code is executed, so the folder must be one that nobody else can write to."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"cpmodels-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (os.name == "posix" and (status.st_uid != user or status.st_mode & 0o022)):
        raise PermissionError(folder)
    return str(folder)
