"""The first timetable of a cell, and one thread's search for better ones."""

import math

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.runtime.stopping import Stop
from graph_eval.search.balancing import balanced_options
from graph_eval.search.protocol import Found
from graph_eval.search.team import Progress
from graph_eval.search.timetabling.kernel.layout import ENDLESS, Walk
from graph_eval.search.timetabling.kernel.passes import make_passes
from graph_eval.search.timetabling.network import layout_of

# A slice takes about 10 ms, and an iteration as long as one of the other searches.
_WORK_PER_SLICE, _WORK_PER_ITERATION = 300_000, 50
# In mean durations: the temperature, and how far a block's key may move.
_TEMPERATURE, _SPREAD = 0.02, 4
# A run ends after this many passes for each block without a gain.
_PATIENCE = 50


class Timetabler:
    """It shortens the makespan, or if it ``is_cyclic`` fits the blocks into ever shorter cycles."""

    def __init__(self, graph: ShopGraph, generator: np.random.Generator, is_cyclic: bool = False) -> None:
        self._graph, self._generator, rules = graph, generator, graph.rules
        self._layout = layout = layout_of(rules)
        self._table = layout.timetable()
        chosen = zip(
            layout.first_twins,
            balanced_options(rules, generator) if len(layout.forwards.options) else [0] * len(rules.choices),
            strict=True,
        )
        options = np.array([first_twins[option] for first_twins, option in chosen], np.int64)
        self._walk = Walk.allocate(layout.forwards, options, int(generator.integers(2**63)))
        self._state = state = self._table.state[0]
        mean_duration = max(1, sum(rules.least) / rules.size)
        state["is_cyclic"], state["step"] = is_cyclic, 0.3
        state["temperature"], state["spread"] = _TEMPERATURE * mean_duration, _SPREAD * mean_duration
        self._walk.kept_keys[0] = -layout.work_left
        self.runs = 1

    def first(self) -> Found | None:
        """That of one pass."""
        while not self._state["passes"]:
            self._make_passes(_WORK_PER_SLICE, passes=1)
        return self._exact_best() if self._state["best"] < math.inf else None

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        state, scale = self._state, self._graph.rules.scale
        if state["is_cyclic"]:
            state["lower_bound"] = max(1, math.ceil(self._graph.lower_bound * scale))
            state["best"] = min(state["best"], float(best.value * scale) if best else 2.0 * self._graph.rules.total)
        before, work_before = state["best"], int(state["work"])
        self._make_passes(int(min(_WORK_PER_SLICE, iterations * _WORK_PER_ITERATION)))
        self.runs = 1 + int(state["passes"]) // (_PATIENCE * len(self._walk.keys))
        found = self._exact_best() if state["best"] < before and not stop else None
        return Progress(found, max(1, (int(state["work"]) - work_before) // _WORK_PER_ITERATION))

    def _make_passes(self, work: int, passes: int = 2**62) -> None:
        make_passes(self._layout.forwards, self._layout.backwards, self._table, self._walk, work, passes)

    def _exact_best(self) -> Found | None:
        period = float(self._state["best"]) if self._state["is_cyclic"] else ENDLESS
        order = self._layout.order_of(self._graph.rules, self._walk.best, period)
        value = self._graph.cycle_time_if_feasible(order)
        return None if value is None else Found(value, order)
