"""Where the threads of a run post their solutions and their bounds."""

import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from graph_eval.runtime.stopping import Stop

Solution = TypeVar("Solution")


class Entry(NamedTuple, Generic[Solution]):
    value: Fraction
    solution: Solution


class Board(Generic[Solution]):
    """The best solution and the best bound. ``stop`` passes the moment that they meet.

    With a ``threshold``, the question is only on which side of it the optimum lies.
    """

    def __init__(
        self,
        first: Entry[Solution],
        bound: Fraction,
        stop: Stop,
        changed: Callable[[], None],
        threshold: Fraction | None = None,
    ) -> None:
        self.best, self.bound, self.threshold = first, bound, threshold
        self.stop, self._changed, self._lock = stop.within(), changed, threading.Lock()
        self._stop_if_done()

    @property
    def done(self) -> bool:
        if self.threshold is not None and not self.bound <= self.threshold < self.best.value:
            return True
        return self.bound >= self.best.value

    def offer(self, value: Fraction, solution: Solution) -> None:
        with self._lock:
            if value < self.best.value:
                if value < self.bound:
                    raise RuntimeError(
                        f"a solution of {value} contradicts the bound of {self.bound}; please report this"
                    )
                self.best = Entry(value, solution)
                self._stop_if_done()
                self._changed()

    def raise_bound(self, bound: Fraction) -> None:
        with self._lock:
            if min(bound, self.best.value) > self.bound:
                self.bound = min(bound, self.best.value)
                self._stop_if_done()
                self._changed()

    def _stop_if_done(self) -> None:
        if self.done:
            self.stop.now()
