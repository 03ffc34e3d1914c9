"""A check that no kernel would be compiled within a time limit, had the cache been empty."""

import gc
import math
from contextlib import contextmanager
from functools import cache

import pytest
from numba.core.registry import CPUDispatcher

from graph_eval.runtime import loading
from graph_eval.runtime.cache import KernelCache
from graph_eval.runtime.stopping import Stop


@cache
def _kernels():
    return [k for k in gc.get_objects() if type(k) is CPUDispatcher and isinstance(k._cache, KernelCache)]


@contextmanager
def nothing_compiles_on_the_clock():
    """Fails if a kernel is first needed after the first deadline was set. Put one call with a time limit inside.

    The process forgets its kernels, as if it had just started, and each that it fetches from the cache counts.
    """
    for kernel in _kernels():
        kernel._reset_overloads()
    loading._loaded.clear()
    deadlines, late = [], []
    start, fetch = Stop.__init__, KernelCache.load_overload

    def noting_start(stop, seconds=None, parent=None):
        if seconds is not None and math.isfinite(seconds):
            deadlines.append(seconds)
        start(stop, seconds, parent)

    def noting_fetch(entries, signature, context):
        if deadlines:
            late.append(entries._name)
        return fetch(entries, signature, context)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Stop, "__init__", noting_start)
        patch.setattr(KernelCache, "load_overload", noting_fetch)
        yield
    assert deadlines, "no clock was started"
    assert not late, f"first needed after the clock started: {', '.join(late)}"
