"""From any order to a feasible one that is close to it.

Making one piece after the other is feasible in nearly every shop. So the pieces are ranked, and wherever a cycle of
H(π) forbids the order, a piece lets one of a lower rank go first. For blocking, the idea of moving one whole piece is
from H. Gröflin and A. Klinkert, A new neighborhood and tabu search for the blocking job shop, Discrete Applied
Mathematics 157, 2009.
"""

import heapq
import random
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from graph_eval.graph.flat_graph import FlatGraph
from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.graph.moves import Reassign, applied
from graph_eval.graph.ratio_kernel import NONE
from graph_eval.graph.ring_graph import RingGraph
from graph_eval.graph.rings_kernel import REPAIRED, Repair
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import GATE
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.order import Arrangement, Order, OrderLike, as_order, machine_sequences, rings_of, rotations_of

# Where one piece after the other does not fit, random swaps are tried, and then other units.
_MOST_GUESSES, _MOST_REASSIGNMENTS = 2000, 30


class Overtaking(NamedTuple):
    """After a move, ``first`` is served before ``second``. The piece of the one that was moved gives way."""

    first: int
    second: int
    moved_later: bool


class Repairer:
    def __init__(self, shop: ShopGraph) -> None:
        self._shop, rules = shop, shop.rules
        self._piece = np.cumsum([task.step == 0 for task in rules.instance.operations]) - 1
        self._operation = np.array([hold.operation for hold in rules.holds], np.int64)
        self._piece_of_hold = self._piece[self._operation]
        # A pallet or a link puts one piece before another. The arc back from a link's max comes after its own.
        self._precedences: dict[tuple[int, int], None] = {}
        piece = self._piece.tolist()
        for arc in rules.arcs:
            tail, head = rules.owners[arc.tail], rules.owners[arc.head]
            is_between_pieces = GATE not in (tail, head) and piece[tail] != piece[head]
            if is_between_pieces and not arc.height and (piece[head], piece[tail]) not in self._precedences:
                self._precedences[piece[tail], piece[head]] = None

    def repaired(self, order: Any, move: Overtaking | None = None) -> Any:
        """A feasible order from a validated one, which is flat where the shop allows that; or None."""
        rules, graph, chooser = self._shop.rules, self._shop.rings(order), None
        for _ in range(_MOST_REASSIGNMENTS):
            if (rounds := self._repair(graph, move)) is not None:
                is_flat = isinstance(self._shop, FlatGraph)
                return order if not rounds else graph.slots.hold.copy() if is_flat else graph.order()
            in_conflict, chooser = graph.conflict(), chooser or random.Random(0)
            if move or not (choices := [choice for choice in rules.choices if choice.operation in in_conflict]):
                break
            op, units = chooser.choice(choices)
            order = applied(rules, order, Reassign(op, rules.resources[chooser.choice(units)].name, 0))
            graph = self._shop.rings(order)
        return None

    def _repair(self, graph: RingGraph, move: Overtaking | None) -> int | None:
        """Change the graph's order until it is feasible. Returns the number of rounds, or None if that failed."""
        keys, kept, direction = self._mean_places(graph), [NONE, NONE], 1
        if move:
            direction = 1 if move.moved_later else -1
            keys[self._piece[move.second if move.moved_later else move.first]] = direction * np.inf
            kept = self._neighbours(graph, move)
        by_rank = np.lexsort((self._operation, self._piece_ranks(keys, direction)[self._piece_of_hold]))
        counts = np.array([0, _MOST_GUESSES], np.int64)
        repair = Repair(by_rank.argsort(), np.array(kept, np.int64), direction, np.zeros_like(by_rank), counts)
        return int(repair.counts[0]) if graph.repair(repair) == REPAIRED else None

    def _mean_places(self, graph: RingGraph) -> Floats:
        """For each piece, how late its turns come on their rings, from 0 to 1."""
        slots = graph.slots
        lasts = np.flatnonzero(slots.following <= np.arange(len(slots.hold)))
        firsts = slots.following[lasts]
        first, size = firsts.repeat(lasts + 1 - firsts), (lasts + 1 - firsts).repeat(lasts + 1 - firsts)
        pieces = self._piece_of_hold[slots.hold]
        return np.bincount(pieces, (np.arange(len(pieces)) - first + 0.5) / size) / np.bincount(pieces)

    def _neighbours(self, graph: RingGraph, move: Overtaking) -> list[int]:
        """The holds of the two operations, where one follows the other."""
        before, after = graph.slots.hold, graph.slots.hold[graph.slots.following]
        found = np.flatnonzero((self._operation[before] == move.first) & (self._operation[after] == move.second))
        return [before[found[0]], after[found[0]]] if len(found) else [NONE, NONE]

    def _piece_ranks(self, keys: Floats, direction: int) -> Ints:
        if not self._precedences:
            return keys.argsort(kind="stable").argsort()
        pairs = [pair[::direction] for pair in self._precedences]
        return np.argsort(_in_turn((direction * keys).tolist(), pairs)[::direction])


def completed(rules: Rules, order: OrderLike) -> Order:
    """The validated order. An operator or a vehicle that it does not name serves in the sequence of the machines."""
    instance, inventory = rules.instance, inventory_of(rules.instance)
    named = order if isinstance(order, Mapping) else {**rings_of(order), **rotations_of(order)}
    fleets = {vehicle: units for vehicle, units in inventory.fleets.items() if not any(u in named for u in units)}
    operators = [name for name in inventory.spans if name not in named]
    if not (fleets or operators):
        return as_order(instance, order)
    sequences = machine_sequences(instance, _on_machines(order, instance.machines))
    sequence = _in_sequence_of_starts(rules, sequences)
    places = {op: place for place, op in enumerate(sequence)}
    missing: dict[str, Any] = {}
    for name in operators:
        holds = sorted(inventory.spans[name], key=lambda hold: places[hold[0]])
        missing[name] = [(op, 0) if inventory.entries[name].has_ring else (op, 0, number) for op, number in holds]
    for vehicle, units in fleets.items():
        moves = [op for op in sequence if instance.steps[op].vehicle == vehicle]
        missing |= {unit: moves[place :: len(units)] for place, unit in enumerate(units)}
    if isinstance(order, Mapping):
        return as_order(instance, {**missing, **order})
    return as_order(
        instance, Arrangement(sequences, missing | dict(rings_of(order)), missing | dict(rotations_of(order)))
    )


def _on_machines(order: Any, machines: Sequence[str]) -> Any:
    """The machines' part of an order by name, without cycles."""
    if not isinstance(order, Mapping):
        return order
    rows = {name: row for name, row in order.items() if name in machines or not isinstance(name, str)}
    return {name: [turn[0] if isinstance(turn, tuple | list) else turn for turn in row] for name, row in rows.items()}


def _in_sequence_of_starts(rules: Rules, sequences: Order) -> list[int]:
    """All operations by their earliest starts, as if there were nothing but routes and machines."""
    pairs = [*rules.precedences, *(pair for sequence in sequences for pair in pairwise(sequence))]
    waits_for: list[list[int]] = [[] for _ in range(rules.size)]
    for before, after in pairs:
        waits_for[after].append(before)
    starts, sequence = [0] * rules.size, _in_turn(range(rules.size), pairs)
    for op in sequence:
        starts[op] = max((starts[before] + rules.least[before] for before in waits_for[op]), default=0)
    return sorted(sequence, key=starts.__getitem__)


def _in_turn(keys: Sequence[float], pairs: Sequence[tuple[int, ...]]) -> list[int]:
    """The indexes by rising key, but the second of a pair only after the first. A circle opens at its least key."""
    successors: list[list[int]] = [[] for _ in keys]
    waiting = [0] * len(keys)
    for before, after in pairs:
        successors[before].append(after)
        waiting[after] += 1
    heap = sorted((count > 0, key, index) for index, (key, count) in enumerate(zip(keys, waiting, strict=True)))
    taken: dict[int, None] = {}
    while len(taken) < len(keys):
        if (index := heapq.heappop(heap)[2]) not in taken:
            taken[index] = None
            for after in successors[index]:
                waiting[after] -= 1
                if not waiting[after]:
                    heapq.heappush(heap, (False, keys[after], after))
    return list(taken)
