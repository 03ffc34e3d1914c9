"""Durations as decisions: what a given order costs at a given cycle time, and its best cycle time at a price."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, mend_edges
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.network import EDGES_PER_OPERATION, order_network, require_room
from graph_eval.graph.order_graph import OrderGraph, exact_times
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.runtime.interpreting import soonest
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, common_denominator, next_fraction, previous_fraction, scaled, show, to_amount
from graph_eval.shop.instance import Builder, Instance, Task, as_instance
from graph_eval.shop.order import Order, OrderLike, machines_of
from graph_eval.shop.parts import Option
from graph_eval.shop.schedule import Schedule

_WORK_PER_SLICE = 200_000

Interruption = Callable[[], bool]


def cheapest_schedule(
    instance: Instance | Builder,
    order: OrderLike,
    *,
    cycle_time: Number | None = None,
    cycle_cost: Number | None = None,
) -> Schedule:
    """The cheapest durations for this order, as a schedule.

    They are for the order's least cycle time, or for a ``cycle_time`` that must be met, or for the T at which
    ``cycle_cost * T + cost`` is least. This is a minimum-cost flow, solved exactly.

    >>> shop = Instance.from_routes([[(0, 2, 5, 6)], [(0, 1, 2, 2)]])
    >>> cheapest_schedule(shop, [[0, 1]], cycle_time=6).cost
    Fraction(1, 1)
    """
    if cycle_time is not None and cycle_cost is not None:
        raise InputError("give a cycle time to meet or a cycle cost, not both")
    pricer = _pricer_of(as_instance(instance, "cheapest_schedule"))
    valid = pricer.fastest.validated(order)
    least = pricer.fastest.cycle_time(valid)
    if cycle_cost is not None:
        return pricer.schedule(pricer.at_price(valid, least, to_amount(cycle_cost, "the cycle cost")))
    limit = least if cycle_time is None else to_amount(cycle_time, "the cycle time")
    if limit < least:
        raise InputError(f"the order needs a cycle time of {show(least)}, so it cannot meet {show(limit)}")
    if not pricer.has_durations_to_choose:
        return pricer.schedule(pricer.unhurried(valid, least), tighten=False)
    return pricer.schedule(pricer.within(valid, least, limit), tighten=limit > least)


def _pricer_of(instance: Instance) -> "Pricer":
    """It is kept with the instance, unless its graph only stands in for one that is not compiled yet."""
    pricer: Pricer = vars(instance).get("_pricer") or Pricer(graph_at_hand(Rules.of(instance)))
    if not pricer.rules.shape.is_plain or type(pricer.fastest) is not ShopGraph:
        vars(instance)["_pricer"] = pricer
    return pricer


def has_durations_to_choose(rules: Rules) -> bool:
    """Whether any operation can be hurried, or may have to run slower than suggested."""
    options = (option for job in rules.instance.jobs for step in job.operations for option in step.options)
    return rules.least != rules.most or any(option.min is not option.suggested for option in options)


class Plan(NamedTuple):
    """An order with its durations, in 1/``scale``. ``relief`` is what one more time unit per cycle would save."""

    order: Order
    cycle_time: Fraction
    cost: Fraction
    relief: Fraction
    durations: Ints
    scale: int
    #: False if time ran out: the durations are then feasible, but perhaps not the cheapest.
    finished: bool = True

    def value(self, price: Fraction) -> Fraction:
        return price * self.cycle_time + self.cost


class Pricer:
    """A shop prepared for the pricing of many orders. ``fastest`` is its graph at free durations."""

    def __init__(self, fastest: ShopGraph) -> None:
        self.fastest, self.rules = fastest, Rules.of(fastest.instance, "free", "cost")
        require_room(self.rules, 1)
        self._tables = ArcTables(self.rules)
        costs = [op.cost for op in fastest.instance.operations]
        self.price_scale = common_denominator(costs)
        prices = scaled(costs, self.price_scale)
        #: How many durations can stray from the suggested one at no cost: by hurrying for free, or by running slower.
        self._unpriced = prices.count(0) + len(self._tables.pulled)
        if (sum(prices) + 1) * (self._unpriced + 1) * 4 >= UNLIMITED:
            raise InputError("the costs are too large or too fine to compute with exactly; round them")
        self.prices = np.array(prices, np.int64)
        self._latest: OrderGraph | None = None

    @cached_property
    def has_durations_to_choose(self) -> bool:
        return has_durations_to_choose(self.rules)

    @cached_property
    def relaxed(self) -> ShopGraph:
        """The graph at the shortest durations that cost nothing."""
        return graph_at_hand(self.rules.without_costly_hurry())

    @property
    def longest_useful(self) -> Fraction:
        """No order gains from a longer cycle time."""
        return self.rules.time(self.rules.total + 1)

    def max_height(self, least: Fraction) -> int:
        """The largest denominator that a best T of at least ``least`` can have, in the rules' ticks."""
        return self.rules.max_denominator(least) or self.rules.total + 1

    def at(self, order: Order, cycle_time: Fraction, interrupted: Interruption = bool) -> Plan:
        """The cheapest durations at a cycle time that the order allows."""
        return self._solve(self._graph(order), cycle_time, interrupted)

    def within(self, order: Order, least: Fraction, limit: Fraction, interrupted: Interruption = bool) -> Plan:
        """The cheapest durations at any T from T(π), which is ``least``, up to the limit."""
        graph = self._graph(order)
        if self.rules.shape.is_monotone:
            return self._solve(graph, limit, interrupted)
        return self._best_between(graph, least, min(limit, self.longest_useful), Fraction(0), interrupted)

    def at_price(self, order: Order, least: Fraction, price: Fraction, interrupted: Interruption = bool) -> Plan:
        """The least ``price * T + cost`` for T from T(π), which is ``least``, up."""
        ceiling = self.relaxed.cycle_time_if_feasible(order)
        best = self._best_between(self._graph(order), least, ceiling or self.longest_useful, price, interrupted)
        if not best.finished and ceiling is not None and self.rules.shape.is_pairs:
            return min(best, self.unhurried(order, ceiling), key=lambda plan: plan.value(price))
        return best

    def schedule(self, plan: Plan, interrupted: Interruption = bool, tighten: bool = True) -> Schedule:
        """The earliest schedule of a plan; with ``tighten``, at the least T that its durations allow."""
        graph, instance = self._graph(plan.order), self.fastest.instance
        if self._unpriced and plan.finished:
            calm = self._solve(graph, plan.cycle_time, interrupted, calmly=True)
            plan = calm if calm.finished else plan
        durations, cycle_time = self._exact_durations(graph, plan), plan.cycle_time
        if tighten and not (plan.cost and plan.finished and self.rules.shape.is_pairs):
            cycle_time = graph_at_hand(Rules.of(instance, durations)).cycle_time(plan.order)
        schedule = graph.label(cycle_time, durations, (plan.durations, plan.scale))
        assert isinstance(schedule, Schedule)
        return schedule

    def _graph(self, order: Order) -> OrderGraph:
        """One order is often priced and then scheduled."""
        graph = self._latest
        if graph is None or graph.order is not order:
            graph = self._latest = OrderGraph(self._tables, order, self.fastest.rank(order))
        return graph

    def _best_between(
        self, graph: OrderGraph, least: Fraction, ceiling: Fraction, price: Fraction, interrupted: Interruption
    ) -> Plan:
        """Cost is convex in T, and bends only at lengths over heights.

        The tangents at the ends of the interval that holds the minimum cross at the next T to try.
        """
        low = self._solve(graph, least, interrupted)
        if not low.finished or low.relief <= price or least >= ceiling:
            return low
        if interrupted():
            return low._replace(finished=False)
        high = self._solve(graph, graph.longest_cycle_time(ceiling), interrupted)
        best = min(low, high, key=lambda plan: plan.value(price))
        while high.relief < price and not interrupted():
            rise = low.cost + low.relief * low.cycle_time - high.cost - high.relief * high.cycle_time
            crossing = rise / (low.relief - high.relief)
            floor = price * crossing + low.cost - low.relief * (crossing - low.cycle_time)
            trial = self._bend_near(crossing, low.cycle_time, high.cycle_time, self.max_height(least))
            if floor >= best.value(price) or trial is None:
                return best
            plan = self._solve(graph, trial, interrupted)
            best = min(best, plan, key=lambda plan: plan.value(price))
            low, high = (plan, high) if plan.relief > price else (low, plan)
        return best._replace(finished=not interrupted())

    def _bend_near(self, wish: Fraction, low: Fraction, high: Fraction, max_height: int) -> Fraction | None:
        """A T strictly between two others at which the cost could bend, if there is one."""
        scale = self.rules.scale
        first = next_fraction(low * scale, max_height) / scale
        last = previous_fraction(high * scale, max_height) / scale
        nearest = (wish * scale).limit_denominator(max_height) / scale
        return min(max(nearest, first), last) if first <= last else None

    def unhurried(self, order: Order, cycle_time: Fraction) -> Plan:
        """A plan that costs nothing, and takes no time to find."""
        durations = np.array(self.relaxed.rules.least, np.int64)
        return Plan(order, cycle_time, Fraction(0), Fraction(0), durations, self.rules.scale, finished=False)

    def _solve(self, graph: OrderGraph, cycle_time: Fraction, interrupted: Interruption, calmly: bool = False) -> Plan:
        """``calmly`` also charges for straying at no cost, but less than any real price could make up for."""
        prices = np.maximum(self.prices * (self._unpriced + 1), 1) if calmly else self.prices
        period = min(cycle_time, self.longest_useful) * self.rules.scale
        network, heights, refinement, _, stretch_edges = order_network(graph, period, prices, int(calmly))
        size, scale = self.rules.size, self.rules.scale * refinement
        # Late operations first: they push few others along.
        late_first = np.argsort(-network.time[: 2 * size : 2], kind="stable")
        waiting = np.concatenate([EDGES_PER_OPERATION * late_first, stretch_edges])
        frontier, mend = Frontier.allocate(network), soonest(mend_edges, size)
        while len(waiting := waiting[mend(network, frontier, waiting, _WORK_PER_SLICE) :]):
            if interrupted():
                break
        spans, wished = network.time[1 : 2 * size : 2] - network.time[: 2 * size : 2], graph.wished * refinement
        durations = np.minimum(spans, wished)
        cost = Fraction(_dot(wished - durations, self.prices), scale * self.price_scale)
        durations[graph.pulled] = spans[graph.pulled]
        flows = network.room[EDGES_PER_OPERATION * size + 1 :: 2]
        relief = Fraction(_dot(heights, flows), self.price_scale)
        return Plan(graph.order, cycle_time, cost, relief, durations, scale, finished=not len(waiting))

    def _exact_durations(self, graph: OrderGraph, plan: Plan) -> list[Fraction]:
        """Most are the instance's own fractions, which saves making and comparing new ones."""
        instance, refinement = self.fastest.instance, plan.scale // self.rules.scale
        times: Sequence[Task | Option] = instance.operations
        if self.rules.choices:
            times = [instance.option(op, unit) or times[op] for op, unit in enumerate(machines_of(plan.order))]
        durations = [time.suggested for time in times]
        others = np.flatnonzero(plan.durations != graph.wished * refinement)
        for op, duration in zip(others.tolist(), exact_times(plan.durations[others], plan.scale), strict=True):
            durations[op] = duration
        return durations


def _dot(sparse: Ints, other: Ints) -> int:
    """In Python's integers, where products cannot overflow."""
    used = np.flatnonzero(sparse)
    return sum(a * b for a, b in zip(sparse[used].tolist(), other[used].tolist(), strict=True))
