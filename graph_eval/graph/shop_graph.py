"""H(π) for the orders of one shop. This class serves any shop; `PlainGraph` does the same faster for the paper's."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from graph_eval.graph.contradictions import contradiction_in
from graph_eval.graph.cycles import Cycle
from graph_eval.graph.event_arcs import Arcs, ArcTables
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.positive_cycles import Loop, earliest_times, least_period
from graph_eval.graph.ring_graph import RingGraph
from graph_eval.rules.load import load_bound
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InfeasibleOrder, InputError
from graph_eval.shop.order import Arrangement, Order, OrderLike, as_order

# Labels are sums of length * height and height * T, which must stay clear of 2^63.
_MAX_PRODUCT = 2**60


class ShopGraph:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.instance = rules, rules.instance
        # A search and its caller value the same order in turn, which in a large cell takes long.
        self._latest: tuple[Arrangement | None, Fraction] = None, Fraction(0)
        longest = rules.total if rules.shape.is_pairs else rules.total + sum(rules.most) - _least_lag(rules)
        wraps = rules.height if rules.shape.is_pairs else len(rules.busy_resources)
        if max(longest, 1) * wraps >= _MAX_PRODUCT:
            raise InputError(
                f"the times are too large or too fine to compute with exactly: their sum, in units of 1/{rules.scale}, "
                f"times {wraps} wraps, is above the limit of 2^60; round them, or use another unit"
            )

    @cached_property
    def tables(self) -> ArcTables:
        return ArcTables(self.rules)

    def of(self, order: Order) -> OrderGraph:
        """The graph of a validated order."""
        return OrderGraph(self.tables, order, self.rank(order))

    def validated(self, order: OrderLike) -> Order:
        return as_order(self.instance, order)

    def rings(self, order: OrderLike) -> RingGraph:
        """The graph of an order that is to be changed. It need not be feasible."""
        return RingGraph(OrderGraph(self.tables, self.validated(order)))

    def rank(self, order: Order) -> Ints | None:
        """Each operation's place in a topological order of G(π), where that is cheap to find."""
        return None

    def cycle_time(self, order: OrderLike) -> Fraction:
        """T(π). Raises `InfeasibleOrder` if no T fits the order, and `InputError` if it is malformed."""
        latest, cycle_time = self._latest
        if latest is None or order is not latest:
            cycle_time = self.of(self.validated(order)).cycle_time()
            self._latest = order if type(order) is Arrangement else None, cycle_time
        return cycle_time

    def cycle_time_if_feasible(self, order: OrderLike) -> Fraction | None:
        try:
            return self.cycle_time(order)
        except InfeasibleOrder:
            return None

    def critical_cycle(self, order: OrderLike) -> Cycle:
        return self.of(self.validated(order)).critical_cycle()

    @cached_property
    def lower_bound(self) -> Fraction:
        """A cycle time that no order beats: the loads, and the cycles that the rules have before any order."""
        bounds = [load_bound(self.rules)]
        if any(arc.height for arc in self.rules.needed_arcs):
            arcs = self._arcs_of_every_order()
            bounds += [least_period(arcs, len(self.rules.owners)).period, *self._loads_behind_gates(arcs)]
        return max(bounds) / self.rules.scale

    @cached_property
    def contradiction(self) -> str | None:
        """The links and steps that no schedule can keep together, in words, if that shows without any order."""
        return contradiction_in(self.tables, load_bound(self.rules))

    def _arcs_of_every_order(self) -> Arcs:
        starts = 2 * np.arange(self.rules.size)
        durations = Arcs.of(starts, starts + 1, np.array(self.rules.least, np.int64))
        arcs = Arcs.join(self.tables.fixed.select(self.tables.applying(None)), durations)
        return arcs.select(np.argsort(arcs.tail, kind="stable"))

    def _loads_behind_gates(self, arcs: Arcs) -> Iterator[Fraction]:
        """Between a gate's opening and its closing lie each resource's load, a way to it, and a way on from it."""
        rules = self.rules
        if rules.gate is None:
            return
        _, height = rules.gate
        # An event with an offset may lie outside the gate's span, so it is measured from its base.
        offsets = list(rules.offsets)
        forward = arcs.select((arcs.height == 0) & ~np.isin(arcs.tail, offsets) & ~np.isin(arcs.head, offsets))
        backward = Arcs(forward.head, forward.tail, forward.lag, forward.height).select(
            np.arange(len(forward.tail))[::-1]
        )
        heads, tails = (earliest_times(way, len(rules.owners), Fraction(0)) for way in (forward, backward))
        if isinstance(heads, Loop) or isinstance(tails, Loop):
            return
        for resource in rules.resources:
            if holds := [hold for hold in map(rules.holds.__getitem__, resource.holds) if not hold.when]:
                takes = (rules.offsets.get(hold.take, (hold.take, 0)) for hold in holds)
                before = min(int(heads[event]) + plus for event, plus in takes)
                after = min(int(tails[hold.release]) - hold.delay for hold in holds)
                yield (before + Fraction(sum(map(rules.least_length, holds)), resource.capacity) + after) / height


def _least_lag(rules: Rules) -> int:
    return min(0, min((arc.lag for arc in rules.arcs), default=0))
