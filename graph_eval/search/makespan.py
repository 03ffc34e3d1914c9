"""TSAB's back-jump tracking, around the compiled tabu search on the makespan."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Links, PlainShop
from graph_eval.runtime.stopping import WORK_PER_SLICE, Stop
from graph_eval.search import makespan_kernel as kernel
from graph_eval.search.moves_kernel import Paths, load
from graph_eval.search.orders import distance, random_order, relinked

_ELITE_SIZE = 8
_LEAST_DISTANCE = 5
# Moves without gain before a back jump: TSAB's published value, and a shorter one where new starts follow.
_PATIENCE, _ELITE_PATIENCE = 2500, 800


class Elite(NamedTuple):
    makespan: float
    order: Ints


class MakespanSearch:
    """TSAB and i-TSAB for one thread, which share a budget of moves and a best order."""

    def __init__(
        self,
        shop: PlainShop,
        generator: np.random.Generator,
        stop: Stop,
        iterations: float = math.inf,
        target: float = 0,
        report: Callable[[Elite], None] | None = None,
    ) -> None:
        self._shop, self._generator, self.stop, self._report = shop, generator, stop, report
        self._limit, self._target = iterations, target
        self._links = Links.allocate(shop)
        self._paths = Paths.allocate(shop, int(generator.integers(2**63)))
        self.iterations = 0
        self.best = Elite(math.inf, np.zeros(0, np.int64))

    @property
    def done(self) -> bool:
        return bool(self.stop) or self.iterations >= self._limit or self.best.makespan <= self._target

    def tsab(self, start: Ints, patience: int = _PATIENCE) -> Elite:
        """Search from ``start``. When stuck, jump back to a recent best order and leave it by an untried move."""
        shop, trail = self._shop, kernel.Trail.allocate(self._shop)
        counts, at_once = trail.counts, max(1, WORK_PER_SLICE // (shop.operations + 100))
        load(shop, start, self._links, self._paths)
        while True:
            before = int(counts[kernel.ITERATION])
            steps = 1 if self.done else int(min(at_once, self._limit - self.iterations))
            state = kernel.tsab_steps(shop, self._links, self._paths, trail, steps, patience)
            self.iterations += int(counts[kernel.ITERATION]) - before
            if trail.best_value[0] < self.best.makespan:
                self.best = Elite(float(trail.best_value[0]), trail.best.copy())
                if self._report:
                    self._report(self.best)
            if state == kernel.OPTIMAL and not shop.has_setups:
                self._target = math.inf
            if self.done or (state != kernel.RUNNING and counts[kernel.SAVED] <= 0):
                return Elite(float(trail.best_value[0]), trail.best)
            if state != kernel.RUNNING:
                load(shop, trail.saved_orders[counts[kernel.TOP]], self._links, self._paths)
                trail.tabu[:] = trail.saved_tabu[counts[kernel.TOP]]
                counts[[kernel.FORKING, kernel.REPEATS, kernel.LAST_GAIN]] = 1, 0, counts[kernel.ITERATION]

    def itsab(self, start: Ints, restart: bool = True) -> None:
        """i-TSAB (2005): TSAB from new starts, each halfway from the best elite order to the one farthest from it."""
        for _ in self.itsab_runs(start, restart):
            pass

    def itsab_runs(self, start: Ints, restart: bool = True) -> Iterator[None]:
        """The same, with a pause after each run of TSAB."""
        while True:
            elite = [self.tsab(start, _ELITE_PATIENCE)]
            yield
            while len(elite) < _ELITE_SIZE and not self.done:
                elite.append(self._from_between(elite[-1].order, random_order(self._shop, self._generator)))
                yield
            while not self.done:
                leader = min(elite, key=lambda member: member.makespan)
                distances = [distance(self._shop, leader.order, member.order) for member in elite]
                if max(distances) < _LEAST_DISTANCE:
                    break
                farthest = distances.index(max(distances))
                elite[farthest] = self._from_between(leader.order, elite[farthest].order)
                yield
            if self.done or not restart:
                return
            start = random_order(self._shop, self._generator)

    def _from_between(self, one: Ints, other: Ints) -> Elite:
        swaps = min(distance(self._shop, one, other) // 2, 2 * self._shop.operations)
        return self.tsab(relinked(self._shop, one, other, swaps, self._generator), _ELITE_PATIENCE)
