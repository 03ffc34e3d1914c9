"""Beam search for shops in which every step blocks its machine, where small changes to an order rarely fit.

Each run is twice as wide as the one before, and every other run schedules the shop backwards. With each machine's
window fixed, T is the longest window. So the runs take their windows from the best order, and then improve on it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE, end_of, start_of
from graph_eval.runtime.stopping import Stop
from graph_eval.search import beam_kernel as kernel
from graph_eval.search.beam_kernel import Routes, States, Successors
from graph_eval.search.common_kernel import NONE
from graph_eval.search.parallel import Progress
from graph_eval.search.protocol import Found
from graph_eval.shop.order import Order

# A run keeps this many states over all its levels, and lists this many successors on one, in about 100 MB.
_MOST_STATES, _MOST_SUCCESSORS = 5_000_000, 1_500_000
# Many successors are dominated, so this many are ranked for each place in the beam.
_RANKED_PER_PLACE = 3
# The work that is left is expected to lose a share between these of the time that the best order loses.
_OPTIMISM = (0.3, 0.9)
# A slice takes about 10 ms. An iteration takes as long as one of the reinsertion.
_SUCCESSORS_PER_SLICE, _SUCCESSORS_PER_ITERATION, _SUCCESSORS_PER_LEVEL = 30_000, 6, 100

#: For each level, the parent of each state and the move that led to it.
_History = list[tuple[NDArray[np.int32], NDArray[np.int32]]]


def has_blocking_view(rules: Rules) -> bool:
    """Whether each step holds one given machine until the next step starts, and no other rule orders the steps."""
    if rules.choices or rules.shape.mixes or len(rules.holds) != rules.size:
        return False
    arcs = {(arc.tail, arc.head, arc.lag) for arc in rules.arcs if not arc.height and rules.owners[arc.tail] != GATE}
    goes_on = [(end_of(op), start_of(op + 1), 0) in arcs for op in range(rules.size)]
    return (
        0 < sum(goes_on) == len(arcs)
        and all(r.kind == "machine" and r.gaps is None and not (r.has_ring or r.is_pool) for r in rules.resources)
        and all(
            (hold.take, hold.release, hold.delay) == (start_of(op), start_of(op + 1) if goes_on[op] else end_of(op), 0)
            for op, hold in enumerate(rules.holds)
        )
    )


class BeamSearcher:
    """What it finds is valued under the full rules."""

    def __init__(self, graph: ShopGraph, generator: np.random.Generator) -> None:
        self._graph, self._generator, rules = graph, generator, graph.rules
        self._units = np.array([hold.resource for hold in rules.holds])
        self._is_last = np.array([hold.release == end_of(hold.operation) for hold in rules.holds])
        self._run: Iterator[Progress] = iter(())
        self._width, self._is_backward = 1, bool(generator.integers(2))
        self.runs = 0

    def advance(self, best: Found | None, iterations: float, stop: Stop) -> Progress:
        if best is None:
            return Progress(None, _SUCCESSORS_PER_SLICE // _SUCCESSORS_PER_ITERATION)
        while (progress := next(self._run, None)) is None:
            self._run = self._search(best)
        return progress

    def _search(self, best: Found) -> Iterator[Progress]:
        """One run, in slices."""
        rules, self._is_backward = self._graph.rules, not self._is_backward
        routes, to_beat = self._routes(best), float(best.value * rules.scale)
        branches = len(routes.firsts) + len(routes.opens)
        self._width = width = max(1, min(2 * self._width, _MOST_STATES // rules.size, _MOST_SUCCESSORS // branches))
        self.runs += 1
        lost_share = to_beat * len(routes.opens) / max(1.0, routes.duration.sum()) - 1
        stretch = 1 + lost_share * self._generator.uniform(*_OPTIMISM)
        states, spare = (States.allocate(routes, width + 1) for _ in range(2))
        successors = Successors(*(np.zeros(width * branches, kind) for kind in (np.int32, np.int32, float)))
        history: _History = []
        rows, work = 1, 0
        for level in range(rules.size):
            count = kernel.expand(routes, states, rows, level, successors, stretch)
            ranking = _least_first(successors.estimate[:count], _RANKED_PER_PLACE * width)
            rows = kernel.select(routes, states, successors, ranking, spare, np.full(4 * width, NONE, np.int32))
            history.append((successors.parent[ranking[:rows]], successors.move[ranking[:rows]]))
            states, spare = spare, states
            work += count + _SUCCESSORS_PER_LEVEL
            if work > _SUCCESSORS_PER_SLICE:
                yield Progress(None, work // _SUCCESSORS_PER_ITERATION)
                work = 0
        order = self._order(routes, _moves_to(int(states.longest[:rows].argmin()), history))
        value = self._graph.cycle_time_if_feasible(order)
        yield Progress(None if value is None else Found(value, order), 1 + work // _SUCCESSORS_PER_ITERATION)

    def _routes(self, best: Found) -> Routes:
        used, machine = np.unique(self._units, return_inverse=True)
        duration, is_last, opens = np.array(self._graph.rules.least, float), self._is_last, self._opens(best)[used]
        if self._is_backward:
            machine, duration, is_last = machine[::-1].copy(), duration[::-1].copy(), np.roll(is_last, 1)[::-1]
            opens = -opens
        following = np.where(is_last, NONE, np.arange(len(is_last)) + 1)
        return Routes(machine, duration, following, np.flatnonzero(np.roll(is_last, 1)), opens - opens.min())

    def _opens(self, best: Found) -> Floats:
        """When each machine's window opens. With one cycle in the shop they all open together."""
        rules = self._graph.rules
        if rules.is_makespan:
            return np.zeros(len(best.order))
        period = best.value * rules.scale
        times = np.asarray(self._graph.of(best.order).times(period), float) / period.denominator
        return np.array([times[start_of(sequence[0])] if sequence else 0 for sequence in best.order])

    def _order(self, routes: Routes, moves: list[int]) -> Order:
        machine, occupant, started = routes.machine.tolist(), [NONE] * len(routes.opens), []
        for move in moves:
            op = move
            if op != NONE and routes.following[op - 1] != NONE:
                occupant[machine[op - 1]] = NONE
            while op != NONE:
                started.append(op)
                displaced, occupant[machine[op]] = occupant[machine[op]], NONE if routes.following[op] == NONE else op
                op = NONE if displaced == NONE else displaced + 1
        sequences: list[list[int]] = [[] for _ in self._graph.instance.machines]
        for op in [len(started) - 1 - op for op in reversed(started)] if self._is_backward else started:
            sequences[self._units[op]].append(op)
        return tuple(map(tuple, sequences))


def _least_first(values: Floats, count: int) -> Ints:
    """The indexes of that many of the least values."""
    indexes = np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))
    return indexes[np.argsort(values[indexes], kind="stable")]


def _moves_to(row: int, history: _History) -> list[int]:
    moves = []
    for parents, level_moves in reversed(history):
        moves.append(int(level_moves[row]))
        row = int(parents[row])
    return moves[::-1]
