"""The arcs between events that an order makes of the rules: H(π) for any shop, but for the durations."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from graph_eval.graph.kernel_layout import Ints
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import EventArc, EventHold, is_met
from graph_eval.shop.order import Arrangement, Order, Turn, rings_of


class Arcs(NamedTuple):
    """Columns of ``tail + lag <= head + height * T``."""

    tail: Ints
    head: Ints
    lag: Ints
    height: Ints

    @classmethod
    def of(cls, tail: Ints, head: Ints, lag: Ints | int = 0, height: Ints | int = 0) -> Self:
        zero = np.zeros(len(tail), np.int64)
        return cls(tail + zero, head + zero, lag + zero, height + zero)

    @classmethod
    def join(cls, *parts: "Arcs") -> Self:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def select(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))


class Ring(NamedTuple):
    """The holds that a resource serves in turn, and the cycle of each one's piece."""

    holds: Sequence[int]
    cycles: Sequence[int]


class Decisions(NamedTuple):
    """An order in the terms of the rules: the option of each choice, and the ring of each resource."""

    options: Sequence[int]
    rings: Sequence[Ring]


def decisions_of(rules: Rules, order: Order) -> Decisions:
    """``order`` has been validated."""
    if rules.shape.is_pairs:
        # Hold i is operation i, and a ring has no more than the sequence to say.
        sequences = [*order, *[()] * (len(rules.resources) - len(order))]
        if not any(cycle for ring in rings_of(order).values() for _, cycle in ring):
            return Decisions((), [Ring(sequence, [0] * len(sequence)) for sequence in sequences])
    rings = rings_of(order)
    turns = [
        rings[resource.name] if resource.has_ring else [(op, 0) for op in order[index]]
        for index, resource in enumerate(rules.resources)
    ]
    served = {(index, op) for index, ring in enumerate(turns) for op, _ in ring}
    options = [
        next(place for place, resource in enumerate(choice.resources) if (resource, choice.operation) in served)
        for choice in rules.choices
    ]
    active = {(h.resource, h.operation): index for index, h in enumerate(rules.holds) if is_met(h.when, options)}
    holds = ([active[index, op] for op, _ in ring] for index, ring in enumerate(turns))
    return Decisions(options, [Ring(held, [c for _, c in ring]) for held, ring in zip(holds, turns, strict=True)])


def order_of(rules: Rules, rings: Sequence[Ring]) -> Order:
    """The way back from the rings of the rules' resources."""
    operations = [tuple(rules.holds[hold].operation for hold in ring.holds) for ring in rings]
    sequences = tuple(operations[: len(rules.instance.machines)])
    named = {
        resource.name: tuple(Turn(op, cycle - ring.cycles[0]) for op, cycle in zip(ops, ring.cycles, strict=True))
        for resource, ring, ops in zip(rules.resources, rings, operations, strict=True)
        if resource.has_ring
    }
    return Arrangement(sequences, named) if named else sequences


class ArcTables:
    """The rules as arrays, from which the arcs of any order are quickly put together."""

    def __init__(self, rules: Rules, arcs: Sequence[EventArc] | None = None) -> None:
        self.rules = rules
        self.sources = rules.needed_arcs if arcs is None else arcs
        self.fixed = Arcs(*_columns(self.sources, len(Arcs._fields)))
        self._conditional = [index for index, arc in enumerate(self.sources) if arc.when] if rules.choices else []
        fields = (EventHold._fields.index(name) for name in ("take", "release", "delay", "gap_class"))
        self._take, self._release, self._delay, self._class = (
            np.array([hold[field] for hold in rules.holds], np.int64) for field in fields
        )
        is_pulled = np.zeros(len(rules.owners), bool)
        is_pulled[self.fixed.head] = True
        #: The operations whose end an arc can pull at. Only their longest duration constrains anything.
        self.pulled = np.flatnonzero(is_pulled[1 : 2 * rules.size : 2])

    def applying(self, options: Sequence[int] | None) -> Ints:
        """The rows of ``fixed`` that apply under these options, or under any."""
        applies = np.ones(len(self.sources), bool)
        for index in self._conditional:
            applies[index] = options is not None and is_met(self.sources[index].when, options)
        return np.flatnonzero(applies)

    def around(self, rings: Sequence[Ring]) -> tuple[Arcs, Ints, Ints]:
        """An arc from each hold to the next on its ring; and those two holds for each arc."""
        before = np.fromiter(chain.from_iterable(ring.holds for ring in rings), np.int64)
        cycle = np.fromiter(chain.from_iterable(ring.cycles for ring in rings), np.int64)
        sizes = np.array([len(ring.holds) for ring in rings])
        stops = sizes.cumsum()
        lasts = stops[sizes > 0] - 1
        following = np.arange(1, len(before) + 1)
        following[lasts] = (stops - sizes)[sizes > 0]
        after, height = before[following], cycle[following] - cycle
        height[lasts] += 1
        lag = self._delay[before]
        for resource, size, stop in zip(self.rules.resources, sizes.tolist(), stops.tolist(), strict=True):
            if resource.gaps is not None:
                part = slice(stop - size, stop)
                lag[part] += resource.gaps[self._class[before[part]], self._class[after[part]]]
        return Arcs(self._release[before], self._take[after], lag, height), before, after


def _columns(rows: Sequence[Sequence[object]], count: int) -> list[Ints]:
    return [np.array([row[column] for row in rows], np.int64) for column in range(count)]
