"""Loading kernels up front, group by group, so that compilation never eats into a time limit."""

import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

Announce = Callable[[], None] | None

_lock = threading.RLock()
_loaded: set[Callable[[], None]] = set()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba sends this event only when it has to compile, and not when it finds a kernel in its cache."""

    def __init__(self, announce: Announce) -> None:
        self._announce = announce

    def on_start(self, _event: Any) -> None:
        if self._announce:
            announce, self._announce = self._announce, None
            announce()

    def on_end(self, _event: Any) -> None:
        pass


def load(*warm_ups: Callable[[], None], announce: Announce = None) -> None:
    """Call each function, which runs a group of kernels on a tiny shop, unless that has been done."""
    with _lock, event.install_listener("numba:compile", _Announcer(announce)):
        for warm_up in warm_ups:
            if warm_up not in _loaded:
                warm_up()
                _loaded.add(warm_up)
