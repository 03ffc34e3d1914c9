"""H(π) in a form in which kernels can change the order."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from graph_eval.graph.event_arcs import Arcs, Ring, order_of, rotations_in
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.plain_arrays import gap_tables
from graph_eval.graph.positive_cycles import digraph_of, rows_of, runnable, total_of
from graph_eval.graph.ratio_kernel import NONE
from graph_eval.graph.rings_kernel import (
    UNFINISHED,
    Holds,
    Repair,
    Slots,
    evaluate_rows,
    evaluate_slots,
    repair_slots,
    try_shifts,
)
from graph_eval.rules.rules import Rules
from graph_eval.shop.order import Order

# The kinds of arc between neighbours: one follows the other on a place; it does so in a second graph that finds
# deadlocks among operations that take no time; and in a queue, it arrives after the other, and departs after it.
_ON_PLACE, _IN_NO_TIME, _ARRIVAL, _DEPARTURE = range(4)
# A kernel must return soon, for Ctrl-C.
_ARCS_PER_CALL = 2_000_000

_holds_of_rules: WeakKeyDictionary[Rules, Holds] = WeakKeyDictionary()


class RingGraph:
    """``slots`` has the rings on which places go round, and then the queues of the machines with `fifo`."""

    def __init__(self, start: OrderGraph) -> None:
        self.rules = rules = start.rules
        self._rings = start.rings
        self._groups = list(self._list_groups())
        arcs, leads_on = start.all_arcs()
        self.holds, events = _holds_of(rules), start.events
        self.slots = slots = self._lay_out_slots(start.first_ring_row, len(arcs.tail), not start.least.all())
        if not start.least.all():
            # Each operation gets one more event. There each arc within a cycle has length 1, and so no cycle fits.
            tails, heads = events + np.array(list(rules.precedences), np.int64).reshape(-1, 2).T
            blank = np.zeros(np.count_nonzero(slots.second_row >= len(arcs.tail)), np.int64)
            arcs, events = Arcs.join(arcs, Arcs.of(blank, blank), Arcs.of(tails, heads, 1)), events + rules.size
            leads_on = np.append(leads_on, np.ones(len(arcs.tail) - len(leads_on), bool))
        of_row = np.full(len(arcs.tail) + 1, NONE)
        of_row[slots.row] = of_row[slots.second_row] = np.arange(len(slots.row))
        self.slots = slots._replace(of_row=of_row)

        # Swaps change the arcs, so these bound the lags and the heights of any order.
        widest = 2 * int(np.abs(self.holds.delay).max()) + int(self.holds.gaps.max()) + 1
        self._ample = total_of(arcs.lag) + 2 * len(slots.row) * widest
        mixing = 2 * int(slots.may_mix.sum()) * (int(np.ptp(slots.cycle)) + int(slots.wrap.max()) + 2)
        self.graph = digraph_of(arcs, events, leads_on, self._ample * (total_of(arcs.height) + mixing))
        self._kind = self.graph.lag.dtype
        if self._kind.hasobject:
            self.holds = Holds(*(column.astype(object) for column in self.holds))
            self.slots = self.slots._replace(cycle=slots.cycle.astype(object), wrap=slots.wrap.astype(object))

    def ratios(self, resource_of: Ints, flat_orders: Ints) -> Ints:
        ratios = np.empty((len(flat_orders), 2), self._kind)
        self._run(evaluate_rows, resource_of, flat_orders, ratios)
        return ratios

    def period(self) -> Fraction | None:
        """T(π) in ticks, if there is one."""
        length, height, fits = self._run(evaluate_slots)
        self._height = height
        return Fraction(int(length), int(height)) if fits else None

    def critical_slots(self) -> list[int]:
        """After `period`: those whose turn delays the next one, along the critical cycle."""
        slots = self.slots.of_row[rows_of(self.graph.cycle)]
        return [slot for slot in dict.fromkeys(slots.tolist()) if slot != NONE and self.slots.following[slot] != slot]

    def takes(self) -> list[float]:
        """After `period`: when each slot's hold is taken by the piece of cycle 0, in ticks."""
        events = self.holds.take[_ON_PLACE, self.slots.hold].astype(np.int64)
        return [label / self._height for label in self.graph.label[events].tolist()]

    def feasible(self, shifts: list[tuple[int, int]]) -> list[bool]:
        """After `period`: whether any T fits if the turn in one slot moves to another slot of its ring."""
        rows = np.array([(*shift, 0) for shift in shifts], np.int64).reshape(-1, 3)
        step = self._steps_per_call()
        for first in range(0, len(rows), step):
            self._run(try_shifts, self._ample, rows[first : first + step])
        return [bool(fits) for fits in rows[:, 2].tolist()]

    def repair(self, repair: Repair) -> int:
        """Returns REPAIRED or STUCK."""
        while (outcome := self._run(repair_slots, self._ample, repair, self._steps_per_call())) == UNFINISHED:
            pass
        return int(outcome)

    def conflict(self) -> set[int]:
        """After a repair that is stuck: the operations on the cycle that it could not open."""
        owners = self.rules.owners
        return {
            owners[event] for event in self.graph.tail[rows_of(self.graph.conflict)].tolist() if event < len(owners)
        }

    def order(self) -> Order:
        holds, cycles, stop = self.slots.hold.tolist(), self.slots.cycle.tolist(), 0
        groups: list[list[Ring]] = [[] for _ in self._rings]
        queues = {}
        for resource, ring, kind in self._groups:
            part = slice(stop, stop := stop + len(ring.holds))
            if kind == _ARRIVAL:
                queues[resource] = Ring(holds[part], cycles[part])
            else:
                groups[resource].append(Ring(holds[part], cycles[part], ring.places))
        rings = [
            queues.get(index, ring)._replace(rotations=groups[index]) if resource.is_pool else [*groups[index], ring][0]
            for index, (resource, ring) in enumerate(zip(self.rules.resources, self._rings, strict=True))
        ]
        return order_of(self.rules, rings)

    def _run(self, kernel: Any, *arguments: Any) -> Any:
        return runnable(kernel, self.graph)(self.graph, self.holds, self.slots, *arguments)

    def _steps_per_call(self) -> int:
        return 1 + _ARCS_PER_CALL // len(self.graph.tail)

    def _list_groups(self) -> Iterator[tuple[int, Ring, int]]:
        """Each ring with its resource and its kind of arc, in the sequence in which `ArcTables.around` has them."""
        resources = list(enumerate(zip(self.rules.resources, self._rings, strict=True)))
        for index, (resource, ring) in resources:
            yield from ((index, group, _ON_PLACE) for group in rotations_in(resource, ring))
        for index, (resource, ring) in resources:
            if resource.fifo and len(ring.holds) > 1:
                yield index, ring, _ARRIVAL

    def _lay_out_slots(self, first_row: int, free_row: int, has_instants: bool) -> Slots:
        indexes, rings, kinds = zip(*self._groups, strict=True)
        resources = [self.rules.resources[index] for index in indexes]
        hold = np.fromiter(chain.from_iterable(ring.holds for ring in rings), np.int64)
        cycle = np.fromiter(chain.from_iterable(ring.cycles for ring in rings), np.int64)
        sizes, slots = np.array([len(ring.holds) for ring in rings]), np.arange(len(hold))
        lasts = sizes.cumsum() - 1
        following, previous, wrap = slots + 1, slots - 1, np.zeros_like(slots)
        following[lasts], previous[lasts + 1 - sizes] = lasts + 1 - sizes, lasts
        wrap[lasts] = [ring.places for ring in rings]
        mixing = [resource.has_ring or resource.has_rotations for resource in resources]
        resource, may_mix, kind = np.array([indexes, mixing, kinds], np.int64).repeat(sizes, axis=1)

        second_row = np.full(len(hold), NONE)
        queued, unmixed = np.flatnonzero(kind == _ARRIVAL), np.flatnonzero((may_mix == 0) & (wrap == 0) & has_instants)
        second_row[queued] = first_row + len(hold) + np.arange(len(queued))
        second_row[unmixed] = free_row + np.arange(len(unmixed))
        columns = hold, cycle, previous, following, wrap, resource, may_mix, kind, first_row + slots, second_row
        return Slots(*map(np.ascontiguousarray, (*columns, slots)))


def _holds_of(rules: Rules) -> Holds:
    if rules not in _holds_of_rules:
        rows = [(hold.take, hold.release, hold.delay, hold.operation, hold.spans.stop - 1) for hold in rules.holds]
        take, release, delay, first, last = np.array(rows, np.int64).T
        zero, beyond = np.zeros_like(take), len(rules.owners)
        gap_row, gap_column, gaps = gap_tables(rules, len(take))
        _holds_of_rules[rules] = Holds(
            np.array([take, beyond + first, take, release]),
            np.array([release, beyond + last, take, release]),
            np.array([zero, zero, zero, delay]),
            np.array([delay, zero + 1, zero, delay]),
            np.array([gap_row, zero, zero, zero]),
            np.array([gap_column, zero, zero, zero]),
            gaps,
        )
    return _holds_of_rules[rules]
