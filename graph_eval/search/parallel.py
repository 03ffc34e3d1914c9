"""Searchers that share their best order, and that any number of threads advance together."""

import math
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.protocol import Found, Report
from graph_eval.shop.order import Order

# The search has not settled before this many iterations for each pair of operations.
_ITERATIONS_TO_SETTLE = 20
# The searcher that last found a better order gets this many times the iterations of another on its thread.
_FAVOUR = 4


class Progress(NamedTuple):
    """What a short while of searching has brought, if anything, and what it has cost."""

    found: Found | None
    iterations: int


class Searcher(Protocol):
    """One thread's part of a search."""

    @property
    def runs(self) -> int:
        """How many runs it has begun."""

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        """Search for a short while, and for about this many iterations at most."""


class TimeSharing:
    """Searchers that share one thread. The one that last found a better order gets most of the iterations."""

    def __init__(self, *searchers: Searcher) -> None:
        self._searchers, self._spent, self._favourite = searchers, [0.0] * len(searchers), 0

    @property
    def runs(self) -> int:
        return min(searcher.runs for searcher in self._searchers)

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        number = self._spent.index(min(self._spent))
        progress = self._searchers[number].advance(best, iterations, stop)
        if progress.found is not None and (best is None or progress.found.value < best.value):
            self._favourite = number
        self._spent[number] += progress.iterations / (_FAVOUR if number == self._favourite else 1)
        return progress


class ParallelSearch:
    """With a limit on the iterations the searchers take numbered turns, and turn t sees the results up to turn
    t - ``workers``. So the outcome does not depend on how fast each thread happens to be.
    """

    def __init__(
        self,
        graph: ShopGraph,
        start: Order | None,
        new_searcher: Callable[[np.random.Generator], Searcher],
        *,
        seed: int,
        workers: int,
        iterations: int | None = None,
        report: Report | None = None,
    ) -> None:
        self._graph, self._new_searcher, self._seed, self._report = graph, new_searcher, seed, report
        self._workers, self._limit = workers, math.inf if iterations is None else iterations
        self._turn = threading.Condition()
        self._searchers: dict[int, Searcher] = {}
        self._busy: set[int] = set()
        self._finished: dict[int, Progress] = {}
        self._issued = self._last_gain = 0
        self.best = None if start is None else Found(graph.cycle_time(start), start)
        self.target, self.iterations = graph.lower_bound, 0

    @property
    def done(self) -> bool:
        return self.iterations >= self._limit or (self.best is not None and self.best.value <= self.target)

    @property
    def settled(self) -> bool:
        return self.iterations > max(2 * self._last_gain, _ITERATIONS_TO_SETTLE * self._graph.rules.size**2)

    def run(self, stop: Stop) -> None:
        while not (stop or self.done):
            self.step(stop)

    def step(self, stop: Stop) -> None:
        with self._turn:
            while (number := self._next_searcher()) is None:
                if stop or self.done:
                    return
                self._turn.wait(0.05)
            self._busy.add(number)
            best, budget = self.best, max(1, (self._limit - self.iterations) / self._workers)
        progress = Progress(None, 0)
        try:
            if number not in self._searchers:
                self._searchers[number] = self._new_searcher(np.random.default_rng([self._seed, number]))
            progress = self._searchers[number].advance(best, budget, stop)
        finally:
            with self._turn:
                self._busy.remove(number)
                if self._limit == math.inf or stop:
                    self._merge(progress)
                else:
                    self._finished[number] = progress
                self._turn.notify_all()

    def offer(self, value: Fraction, order: Order) -> None:
        with self._turn:
            self._merge(Progress(Found(value, order), 0))

    def polish(self, order: Order, stop: Stop) -> None:
        searcher = self._new_searcher(np.random.default_rng(self._seed))
        best = Found(self._graph.cycle_time(order), order)
        self.offer(*best)
        # The limit ends it even if no run ever gets under way.
        left = _ITERATIONS_TO_SETTLE * self._graph.rules.size**2
        while searcher.runs < 2 and left > 0 and not (stop or self.done):
            found, iterations = searcher.advance(best, left, stop)
            left -= iterations
            if found is not None and found.value < best.value:
                best = found
                self.offer(*best)

    def _next_searcher(self) -> int | None:
        """The one whose turn it is, or None if that has to wait or the search is done."""
        if self._limit == math.inf:
            # The clock decides the outcome anyway. A thread that searches alone keeps to the first searcher.
            return None if self.done else min(set(range(len(self._busy) + 1)) - self._busy)
        number = self._issued % self._workers
        if number in self._finished and not self.done:
            self._merge(self._finished.pop(number))
            self._turn.notify_all()
        if number in self._busy or self.done:
            return None
        self._issued += 1
        return number

    def _merge(self, progress: Progress) -> None:
        found = progress.found
        self.iterations += progress.iterations
        if found is not None and (self.best is None or found.value < self.best.value):
            self.best, self._last_gain = found, self.iterations
            if self._report:
                self._report(*found)
