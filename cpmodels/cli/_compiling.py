"""What the command line does while a kernel is compiled."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cpmodels.cli._console import tell
from cpmodels.cli._status import INTERRUPTED
from graph_eval.runtime.loading import on_compiling


@contextmanager
def watching_the_compiler() -> Iterator[None]:
    """Say once why there is a wait, and let Ctrl-C end it."""
    watcher = _Watcher()
    with on_compiling(watcher.started, watcher.ended):
        yield


class _Watcher:
    def __init__(self) -> None:
        self._has_told = False
        #: One function's compilation can start another's.
        self._former_handlers: list[Any] = []

    def started(self) -> None:
        if not self._has_told:
            self._has_told = True
            tell("Compiling what this shop needs. That can take a minute, and happens only once.")
        if threading.current_thread() is threading.main_thread():
            self._former_handlers.append(signal.signal(signal.SIGINT, _leave))

    def ended(self) -> None:
        if threading.current_thread() is threading.main_thread() and self._former_handlers:
            signal.signal(signal.SIGINT, self._former_handlers.pop())


def _leave(*_: object) -> None:
    """A KeyboardInterrupt would get lost in the callbacks that LLVM makes, and there is nothing to save yet."""
    tell("interrupted")
    os._exit(INTERRUPTED)
