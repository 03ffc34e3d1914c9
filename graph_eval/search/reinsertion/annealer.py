"""One thread's annealing, driven in slices."""

import math
from collections.abc import Iterator

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.search.common_kernel import NONE
from graph_eval.search.parallel import Progress
from graph_eval.search.protocol import Found
from graph_eval.search.reinsertion.kernel import anneal as kernel
from graph_eval.search.reinsertion.kernel.layout import MOST_AT_ONCE, RUIN, SLOT, Journal, Labels, Tree
from graph_eval.search.reinsertion.network import Layout

# The kinds of ruin: how many stretches of how many demands, whether they come back in one batch or piece by piece,
# and the trials for each demand.
_SHORT_RUINS = [(1, 1, True, 8), (2, 2, True, 6), (3, 4, True, 6), (2, MOST_AT_ONCE, False, 4)]
_MEDIUM_RUINS = [(1, 4, True, 4), (2, 6, True, 4), (3, 8, False, 4), (2, 16, False, 4)]
_LONG_RUINS = [(2, MOST_AT_ONCE, False, 8), (3, MOST_AT_ONCE, False, 6), (5, MOST_AT_ONCE, False, 6), (3, 4, True, 6)]
# From the first share of steps that are tied to the next, a step moves best with its whole piece. That takes too long
# in a shop of this many operations, unless the second share is tied.
_TIGHT, _VERY_TIGHT, _LARGE = 0.25, 0.75, 500
_STYLE = {
    "critical_share": 0.7,
    "barred_share": 0.5,
    "far_share": 0.1,
    "strict_share": 0.1,
    "length_weight": 0.5,
    "detour_weight": 0.5,
}
_LEAP_SHARE = 0.2
# In mean durations: the noise that breaks ties between slots, and the first temperature.
_NOISE, _FIRST_TEMPERATURE = 0.02, 0.3
# How often T rises at the start and at the end of a run, for each pass over the demands.
_HOT, _COLD = 0.003, 0.0003
# The first run's work, in passes over the demands for each demand. Each run is longer than the one before.
_FIRST_RUN, _GROWTH = 50, 1.3
# A slice takes about 10 ms. The first ones are shorter, as a small shop may need no more.
_FIRST_SLICE, _LONGEST_SLICE, _SLICES_PER_RUN = 20_000, 250_000, 8
# An iteration is a trial, or in a large shop this much work.
_WORK_PER_ITERATION = 50
# An order is built with this many trials for each demand. Where a piece does not fit, T grows by this factor.
_BUILDING_EFFORT, _WIDENING = 3, 1.1
# Up to this many demands, every other run builds its own start. With more a run is long, so it ends once another
# search has a T below this share of its own best.
_SMALL, _OUTRUN = 300, 0.99
# Up to this many demands, the first run builds its own start if the best order is this far above the bound.
_MOST_DEMANDS_TO_BUILD, _POOR = 1000, 2


class Reinserter:
    """Runs that cool down from the best order or a new one. An easy shop ends early, and a hard one gets long runs."""

    def __init__(self, graph: ShopGraph, layout: Layout, generator: np.random.Generator) -> None:
        self._graph, self._layout, self._generator = graph, layout, generator
        self._network = layout.network()
        self._labels, self._tree = Labels.allocate(self._network), Tree.allocate(int(generator.integers(2**63)))
        ruins = _ruins_for(graph.rules)
        kinds = np.zeros(len(ruins), RUIN)
        kinds[["stretches", "length", "is_joint", "effort"]] = ruins
        self._journal = Journal.allocate(self._network, kinds)
        self._size = len(self._network.demands)
        self._state, self._style = self._labels.state[0], self._tree.style[0]
        mean_duration = max(1, sum(graph.rules.least) / graph.rules.size)
        for name, value in _STYLE.items():
            self._style[name] = value
        self._style["noise"] = _NOISE * mean_duration
        self._style["leap_share"] = 0 if graph.rules.shape.is_monotone else _LEAP_SHARE
        self._state["gate"], self._state["temperature"] = layout.gate, _FIRST_TEMPERATURE * mean_duration
        self._state["lower_bound"] = max(float(graph.lower_bound * graph.rules.scale), layout.least_period)
        self._state["value"] = self._state["best"] = math.inf
        self._run_length = self._run_end = 0.0
        self._own_best = math.inf
        self._building: Iterator[None] | None = None
        self.runs = 0

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        state, trials, work = self._state, int(self._state["trials"]), int(self._state["work"])
        to_beat = state["best"] = math.inf if best is None else float(best.value * self._graph.rules.scale)
        is_outrun = self._size > _SMALL and to_beat < _OUTRUN * self._own_best
        if self._building is None and (state["work"] >= self._run_end or state["value"] == math.inf or is_outrun):
            self._begin_run(best)
            self._own_best = to_beat
        if stop:
            return Progress(None, 0)
        if self._building is None:
            self._anneal(iterations)
        else:
            last_work = state["work"] + _LONGEST_SLICE
            if all(state["work"] < last_work for _ in self._building):
                self._building = None
                if state["value"] > to_beat and self.runs == 1:
                    self._run_end = 0.0
        self._own_best = min(self._own_best, state["value"])
        found = self._exact_best() if state["best"] < to_beat else None
        return Progress(
            found, max(1, int(state["trials"]) - trials, (int(state["work"]) - work) // _WORK_PER_ITERATION)
        )

    def _begin_run(self, best: Found | None) -> None:
        self._run_length = _FIRST_RUN * self._size**2 * _GROWTH ** min(self.runs, 40)
        self._run_end = self._state["work"] + self._run_length
        self._network, self._state["value"] = self._layout.network(), math.inf
        may_build = not self.runs and self._size <= _MOST_DEMANDS_TO_BUILD
        is_fresh = self._size <= _SMALL and self.runs % 2
        if best is None or is_fresh or (may_build and best.value > _POOR * self._graph.lower_bound):
            self._building = self._build(effort=_BUILDING_EFFORT * (1 + min(self.runs, 20)))
        elif not self._load(best):
            self._network = self._layout.network()
            self._building = self._build(effort=_BUILDING_EFFORT)
        self.runs += 1

    def _load(self, best: Found) -> bool:
        """The order's own times guide the first labelling. On a large shop it would take seconds without them."""
        period = best.value * self._graph.rules.scale
        times = np.asarray(self._graph.of(best.order).times(period), float) / period.denominator
        self._labels.values[0, ::2] = self._layout.node_times(times)
        slots = self._layout.slots_of(best.order, times, float(period))
        return kernel.load(self._network, self._labels, self._journal, slots)

    def _anneal(self, iterations: float) -> None:
        done = int(self._state["work"])
        heat = _COLD * (_HOT / _COLD) ** ((self._run_end - done) / self._run_length)
        self._style["rises_per_work"] = heat / self._size
        work = int(min(_LONGEST_SLICE, _FIRST_SLICE + min(done, self._run_length / _SLICES_PER_RUN)))
        kernel.anneal(self._network, self._labels, self._tree, self._journal, work, int(min(iterations, work)))

    def _build(self, effort: int) -> Iterator[None]:
        """Place the pieces in a random sequence, each at the first T at which it fits. Pauses after each try."""
        demands, task, journal = self._network.demands, self._journal.task[0], self._journal
        self._tree.barred["demand"], self._labels.guide[:] = NONE, 0
        firsts = self._generator.permutation(np.unique(demands["first_of_piece"]))
        task["root"] = demands["take"][firsts[0]] if self._layout.gate == NONE else self._layout.gate
        task["period"], task["effort"] = self._state["lower_bound"], effort
        for first in firsts:
            piece = np.arange(first, demands["stop_of_piece"][first])
            journal.freed[: len(piece)], task["demands"] = piece, len(piece)
            while not kernel.extend(self._network, self._labels, self._tree, journal):
                if task["period"] > 2 * self._graph.rules.total:
                    return
                task["period"] = max(task["period"] * _WIDENING, 1)
                yield
            yield
        kernel.load(self._network, self._labels, journal, np.zeros(0, SLOT))

    def _exact_best(self) -> Found | None:
        if not self._journal.best["stop_hold"].any():
            # The kernel saves no order for a gain within its rounding.
            return None
        order = self._layout.order_of(self._journal.best)
        if (value := self._graph.cycle_time_if_feasible(order)) is None:
            # Rounding has hidden a conflict, so this run is lost.
            self._state["value"] = math.inf
            return None
        return Found(value, order)


def _ruins_for(rules: Rules) -> list[tuple[int, int, bool, int]]:
    if (tied := _tied_share(rules)) < _TIGHT:
        return _SHORT_RUINS
    return _MEDIUM_RUINS if rules.size >= _LARGE and tied < _VERY_TIGHT else _LONG_RUINS


def _tied_share(rules: Rules) -> float:
    """The share of the operations after which a piece cannot wait freely."""
    hurried = {rules.owners[arc.head] for arc in rules.arcs if arc.kind == "wait"}
    blocked = {hold.operation for hold in rules.holds if rules.owners[hold.release] != hold.operation}
    return len(hurried | blocked) / rules.size
