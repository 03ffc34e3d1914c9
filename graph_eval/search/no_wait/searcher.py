"""A shop without waits, as the distances at which two pieces may start; and one thread's annealing on them."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.fields import GATE
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import EventArc, end_of, is_met, start_of
from graph_eval.runtime.stopping import Stop
from graph_eval.search.no_wait import kernel
from graph_eval.search.no_wait.kernel import Pairs
from graph_eval.search.parallel import Progress
from graph_eval.search.preparation import chosen_machines, gap_tables, piece_numbers
from graph_eval.search.protocol import Found
from graph_eval.shop.order import Order

# A round takes a time that grows with the cube of the number of pieces.
_MOST_PIECES = 100
# In mean durations: the temperature at the start and at the end of a run, and the noise that breaks ties.
_HOT, _COLD, _NOISE = 1.2, 0.6, 1.0
# The first run's rounds for each piece. Each run is longer than the one before, up to a limit.
_FIRST_RUN, _GROWTH, _LAST_RUN_TO_GROW = 100, 1.5, 20
# A round counts as one iteration, and one more for this many steps of finding all longest paths.
_STEPS_PER_ITERATION = 2500
# A slice takes about 10 ms at most, and a run has enough of them to cool evenly.
_LONGEST_SLICE, _SLICES_PER_RUN = 2500, 10


class Pieces:
    """The holds that apply under some options, piece by piece. Times count from the start of their piece."""

    def __init__(self, rules: Rules, options: list[int]) -> None:
        self.rules, self.of_operation = rules, piece_numbers(rules)
        self.times = _times_without_waits(rules, options)
        applying = (number for number, hold in enumerate(rules.holds) if is_met(hold.when, options))
        self._numbers = np.array(sorted(applying, key=lambda number: rules.holds[number].operation))
        holds = [rules.holds[number] for number in self._numbers.tolist()]
        #: For each hold.
        self.piece = np.array([self.of_operation[hold.operation] for hold in holds])
        self._take = np.array([self.times[hold.take] for hold in holds], float)
        self._release = np.array([self.times[hold.release] + hold.delay for hold in holds], float)
        self._resource = np.array([hold.resource for hold in holds])
        self.gaps, rows = gap_tables(rules)
        self._gap_row, self._gap_column = np.array(rows)[self._numbers], np.array([hold.gap_class for hold in holds])
        #: The first hold of each piece, and then the number of holds.
        self.firsts: list[int] = np.searchsorted(self.piece, np.arange(self.piece[-1] + 2)).tolist()
        self.lengths = np.maximum.reduceat(self._release, self.firsts[:-1])

    def __len__(self) -> int:
        return len(self.lengths)

    def piece_of(self, event: int) -> int:
        return self.of_operation[self.rules.owners[event]]

    def distance(self, arc: EventArc) -> int:
        """How far an arc keeps the start of its head's piece behind that of its tail's."""
        return self.times[arc.tail] + arc.lag - self.times[arc.head]

    def clashes(self, piece: int, others: slice) -> tuple[Ints, Floats, Floats]:
        """For each pair of holds on one resource: the other piece, and between which times after its start this piece
        cannot start. Gaps are kept between all holds, though only neighbours need them.
        """
        first, stop = self.firsts[piece : piece + 2]
        own, other = np.nonzero(self._resource[first:stop, None] == self._resource[others])
        own, other = own + first, other + others.start
        low = self._take[other] - self._release[own] - self.gaps[self._gap_row[own] + self._gap_column[other]]
        high = self._release[other] + self.gaps[self._gap_row[other] + self._gap_column[own]] - self._take[own]
        return self.piece[other], low, high

    def order_at(self, starts: Floats) -> Order:
        # Rounding cannot swap the middles of two holds, as it could one's release and the other's take.
        by_time = np.lexsort((starts[self.piece] + (self._take + self._release) / 2, self._resource))
        stops = np.searchsorted(self._resource[by_time], np.arange(1, len(self.rules.resources)))
        sequences = np.split(self._numbers[by_time], stops)
        return order_of(self.rules, [Ring(holds.tolist(), [0] * len(holds)) for holds in sequences])


def _openings(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The closed intervals that these open ones leave, from minus infinity to infinity."""
    by_low = np.argsort(low, kind="stable")
    opens = np.concatenate([[-np.inf], np.maximum.accumulate(high[by_low])])
    closes = np.concatenate([low[by_low], [np.inf]])
    return opens[opens <= closes], closes[opens <= closes]


def _times_without_waits(rules: Rules, options: list[int]) -> Sequence[int]:
    """Of each event, at the least durations."""
    ways_in: list[list[EventArc]] = [[] for _ in range(rules.size)]
    for arc in rules.arcs:
        if arc.kind in ("route", "move") and is_met(arc.when, options):
            ways_in[rules.owners[arc.head]].append(arc)
    times = [0] * len(rules.owners)
    for op, machine in enumerate(chosen_machines(rules, options)):
        for arc in ways_in[op]:
            times[arc.head] = max(times[arc.head], times[arc.tail] + arc.lag)
        times[end_of(op)] = times[start_of(op)] + rules.timing(op, machine).least
    return times


def has_no_wait_view(rules: Rules) -> bool:
    """Whether each step must follow the one before at once, and nothing but the pieces' starts is left to choose."""
    waits = [arc for arc in rules.arcs if arc.kind == "wait"]
    if not waits or rules.choices or rules.shape.mixes or any(resource.is_pool for resource in rules.resources):
        return False
    if len(rules.owners) > 2 * rules.size + len(rules.pickups) + (rules.gate is not None):
        return False
    if any(arc.kind in ("link", "hold") for arc in rules.arcs):
        return False
    piece = piece_numbers(rules)
    if any(piece[rules.owners[hold.take]] != piece[rules.owners[hold.release]] for hold in rules.holds):
        return False
    pieces = piece[-1] + 1
    if not 2 <= pieces <= _MOST_PIECES or len(waits) < rules.size - pieces:
        return False
    transports = {arc.head: arc.lag for arc in rules.arcs if arc.kind in ("route", "move")}
    has_queue = any(arc.kind == "pallet" and not arc.height for arc in rules.arcs)
    return not has_queue and all(-arc.lag == transports[arc.tail] for arc in waits)


def is_whole_shop(rules: Rules) -> bool:
    """Whether the view of a shop that has one leaves nothing out: no range, no gap, and no arc over two cycles."""
    return (
        rules.least == rules.most
        and all(resource.gaps is None for resource in rules.resources)
        and all(arc.height <= 1 for arc in rules.arcs)
    )


class NoWaitView:
    """Built once for a shop, and only when a search first needs it."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self._rules, [])

    @cached_property
    def pairs(self) -> Pairs:
        pieces, size = self.pieces, len(self.pieces)
        wrap, lows, highs = self._wraps_of_arcs(), [], []
        for b in range(size):
            others, low, high = pieces.clashes(b, slice(0, pieces.firsts[-1]))
            # All of a's holds in one cycle come before b's in the next.
            np.maximum.at(wrap[:, b], others, high)
            for a in range(size):
                opens, closes = _openings(low[others == a], high[others == a])
                lows.append(opens)
                highs.append(closes)
        first = np.array(list(accumulate(map(len, lows[:-1]), initial=0))).reshape(size, size).T.copy()
        lead, trail = (wrap.mean(axis, where=np.isfinite(wrap)) for axis in (0, 1))
        return Pairs(first, np.concatenate(lows), np.concatenate(highs), wrap, lead, trail)

    def _wraps_of_arcs(self) -> Floats:
        pieces, rules = self.pieces, self._rules
        wrap = np.full((len(pieces), len(pieces)), -np.inf)
        for arc in (arc for arc in rules.arcs if arc.height == 1):
            heads = slice(None) if rules.owners[arc.head] == GATE else pieces.piece_of(arc.head)
            cells = pieces.piece_of(arc.tail), heads
            wrap[cells] = np.maximum(wrap[cells], pieces.distance(arc))
        return wrap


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
