"""Loading kernels up front, group by group, so that compilation never eats into a time limit.

A group is named by its warm-up: a function that runs each of its kernels on a tiny shop.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import config, event

from graph_eval.shop.errors import InputError

WarmUp = Callable[[], None]

_lock = threading.RLock()
_loaded: set[WarmUp] = set()


class _NotCachedError(Exception):
    pass


class _Probe(threading.local):
    """Whether this thread only looks into the cache, and gives up where it would have to compile."""

    is_on = False


_probe = _Probe()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, started: Callable[[], object], ended: Callable[[], object]) -> None:
        self._started, self._ended = started, ended

    def on_start(self, _event: Any) -> None:
        if _probe.is_on:
            raise _NotCachedError
        self._started()

    def on_end(self, _event: Any) -> None:
        if not _probe.is_on:
            self._ended()


def _refuse_to_compile() -> None:
    raise InputError(
        "this needs compiled code, and NUMBA_DISABLE_JIT forbids compiling it; unset that variable, or fill the cache "
        'without it first: python -c "import graph_eval; graph_eval.compile_kernels()"'
    )


if getattr(config, "DISABLE_JIT", False):
    event.register("numba:compile", _Listener(_refuse_to_compile, bool))


@contextmanager
def on_compiling(started: Callable[[], object] = bool, ended: Callable[[], object] = bool) -> Iterator[None]:
    """Hear of each function that is compiled, in any thread. Loading one from the cache is not compiling."""
    with event.install_listener("numba:compile", _Listener(started, ended)):
        yield


def load(*warm_ups: WarmUp) -> None:
    """Load these groups from the cache, or else compile them."""
    with _lock:
        for warm_up in warm_ups:
            if warm_up not in _loaded:
                warm_up()
                _loaded.add(warm_up)


def load_if_cached(*warm_ups: WarmUp) -> bool:
    """Load these groups as far as that needs no compiling, and say whether it needed none."""
    if _loaded.issuperset(warm_ups):
        return True
    _probe.is_on = True
    try:
        with on_compiling():
            load(*warm_ups)
    except _NotCachedError:
        return False
    finally:
        _probe.is_on = False
    return True
