"""The first timetable of a cell, and one thread's search for better ones."""

import math

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.parallel import Progress
from graph_eval.search.preparation import balanced_options
from graph_eval.search.protocol import Found
from graph_eval.search.timetabling.kernel.layout import ENDLESS, Walk
from graph_eval.search.timetabling.kernel.passes import GREEDILY, LONGEST_STEP, make_passes
from graph_eval.search.timetabling.network import layout_of

# A slice takes about 10 ms, and an iteration as long as one of the other searches.
_WORK_PER_SLICE, _WORK_PER_ITERATION = 300_000, 50
# Valuing an order exactly is slow. So it waits for this much work for each operation, unless the search ends.
_WORK_PER_VALUATION = 1000
# In mean durations: the temperature at the start and at the end of a run, and how far a block's key may move.
_HOT, _COLD, _SPREAD = 0.08, 0.01, 8
# A run has this many passes for each block.
_PASSES_PER_RUN = 50


class Timetabler:
    """It shortens the makespan, or if it ``is_cyclic`` fits the blocks into ever shorter cycles."""

    def __init__(self, graph: ShopGraph, generator: np.random.Generator, is_cyclic: bool = False) -> None:
        self._graph, rules = graph, graph.rules
        self._layout = layout = layout_of(rules)
        self._table = table = layout.timetable()
        if len(layout.forwards.options):
            options = zip(layout.first_twins, balanced_options(rules, generator), strict=True)
            table.options[:] = [first_twins[option] for first_twins, option in options]
        self._walk = walk = Walk.allocate(layout.forwards, table.options, int(generator.integers(2**63)))
        walk.keys[:] = walk.kept_keys[:] = -layout.work_left
        walk.choosing[:] = GREEDILY
        self._state = state = table.state[0]
        self._mean_duration = max(1, sum(rules.least) / rules.size)
        state["is_cyclic"], state["step"] = is_cyclic, LONGEST_STEP
        state["spread"], self._run_length = _SPREAD * self._mean_duration, _PASSES_PER_RUN * len(walk.keys)
        #: The makespan or the T of a best timetable that has yet to be valued.
        self._unvalued: float | None = None
        self._next_valuation = 0

    @property
    def runs(self) -> int:
        return 1 + int(self._state["passes"]) // self._run_length

    def first(self) -> Found | None:
        """That of one pass."""
        while not self._state["passes"]:
            self._make_passes(_WORK_PER_SLICE, passes=1)
        return self._exact_best()

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        state, rules, work_before = self._state, self._graph.rules, int(self._state["work"])
        if state["is_cyclic"]:
            state["lower_bound"] = max(1, math.ceil(self._graph.lower_bound * rules.scale))
            state["best"] = min(state["best"], float(best.value * rules.scale) if best else 2.0 * rules.total)
        state["temperature"] = self._mean_duration * _HOT * (_COLD / _HOT) ** (state["passes"] / self._run_length % 1)
        work = int(min(_WORK_PER_SLICE, iterations * _WORK_PER_ITERATION))
        self._make_passes(work)
        # A cyclic search has nothing left to try at the least whole number of ticks.
        is_over = state["best"] <= state["lower_bound"]
        is_due = is_over or work < _WORK_PER_SLICE or state["work"] >= self._next_valuation
        found = self._exact_best() if is_due and not stop else None
        return Progress(found, 1 + (work if is_over else int(state["work"]) - work_before) // _WORK_PER_ITERATION)

    def _make_passes(self, work: int, passes: int = 2**62) -> None:
        before = self._state["best"]
        make_passes(self._layout.forwards, self._layout.backwards, self._table, self._walk, work, passes)
        if self._state["best"] < before:
            self._unvalued = float(self._state["best"])

    def _exact_best(self) -> Found | None:
        if self._unvalued is None:
            return None
        rules, period = self._graph.rules, self._unvalued if self._state["is_cyclic"] else ENDLESS
        self._unvalued, self._next_valuation = None, int(self._state["work"]) + _WORK_PER_VALUATION * rules.size
        order = self._layout.order_of(rules, self._walk.best, period)
        value = self._graph.cycle_time_if_feasible(order)
        return None if value is None else Found(value, order)
