"""One thread's annealing on whole pieces, driven in slices."""

import math

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.no_wait import kernel
from graph_eval.search.no_wait.view import NoWaitView
from graph_eval.search.protocol import Found
from graph_eval.search.team import Progress

# In mean durations: the temperature at the start and at the end of a run, and the noise that breaks ties.
_HOT, _COLD, _NOISE = 1.2, 0.6, 1.0
# The first run's rounds for each piece. Each run is longer than the one before, up to a limit.
_FIRST_RUN, _GROWTH, _LAST_RUN_TO_GROW = 100, 1.5, 20
# A round counts as one iteration, and one more for this many steps of finding all longest paths.
_STEPS_PER_ITERATION = 2500
# A slice takes about 10 ms at most, and a run has enough of them to cool evenly.
_LONGEST_SLICE, _SLICES_PER_RUN = 2500, 10


class NoWaitSearcher:
    """Each run heats up the order that the run before has left. What it finds is valued under the full rules."""

    def __init__(self, graph: ShopGraph, view: NoWaitView, generator: np.random.Generator) -> None:
        self._graph, self._view, self._seed = graph, view, int(generator.integers(2**63))
        self._mean_duration = max(1, sum(graph.rules.least) / graph.rules.size)
        self._walk: kernel.Walk | None = None
        self._run_length = self._rounds_left = self.runs = 0

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        graph, pairs, size = self._graph, self._view.pairs, len(self._view.pieces)
        walk = self._walk = self._walk or kernel.Walk.in_sequence(pairs, self._seed)
        if not self._rounds_left:
            growth = _GROWTH ** min(self.runs, _LAST_RUN_TO_GROW)
            self._run_length = self._rounds_left = round(_FIRST_RUN * size * growth)
            self.runs += 1
        weight = 1 + size**3 / _STEPS_PER_ITERATION
        affordable = min(_LONGEST_SLICE, iterations) / weight
        rounds = math.ceil(min(affordable, self._rounds_left, self._run_length / _SLICES_PER_RUN))
        temperature = self._mean_duration * _COLD * (_HOT / _COLD) ** (self._rounds_left / self._run_length)
        least = max(1.0, float(graph.lower_bound * graph.rules.scale))
        walk.values[kernel.BEST] = math.inf
        kernel.anneal(pairs, walk, rounds, temperature, _NOISE * self._mean_duration, least)
        self._rounds_left -= rounds
        to_beat = math.inf if best is None else float(best.value * graph.rules.scale)
        found = self._exact_best(walk) if walk.values[kernel.BEST] < to_beat else None
        return Progress(found, math.ceil(rounds * weight))

    def _exact_best(self, walk: kernel.Walk) -> Found | None:
        order = self._view.pieces.order_at(walk.best_starts)
        value = self._graph.cycle_time_if_feasible(order)
        return None if value is None else Found(value, order)
