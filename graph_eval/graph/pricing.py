"""Durations as decisions: what a given order costs at a given cycle time, and its best cycle time at a price."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Arcs, ArcTables
from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, Network, mend_edges
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.network import EDGES_PER_OPERATION, order_network, require_room
from graph_eval.graph.order_graph import OrderGraph, exact_times
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, Pick, PricedArc, end_of, start_of
from graph_eval.runtime.interpreting import soonest
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, common_denominator, next_fraction, previous_fraction, scaled, show, to_amount
from graph_eval.shop.instance import Builder, DurationMode, Instance, Task, as_instance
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


class PricedOrder(NamedTuple):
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
    """A shop prepared for the pricing of many orders. ``fastest`` is its graph at the same mode of ``durations``."""

    def __init__(self, fastest: ShopGraph, durations: DurationMode = "free") -> None:
        self.fastest, self.rules = fastest, Rules.of(fastest.instance, durations, "cost")
        #: Whether an order's cost never rises with T.
        self.is_monotone = self.rules.shape.is_monotone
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

    def at(self, order: Order, cycle_time: Fraction, interrupted: Interruption = bool) -> PricedOrder:
        """The cheapest durations at a cycle time that the order allows."""
        return self._solve(self._graph(order), cycle_time, interrupted)

    def within(self, order: Order, least: Fraction, limit: Fraction, interrupted: Interruption = bool) -> PricedOrder:
        """The cheapest durations at any T from T(π), which is ``least``, up to the limit."""
        graph = self._graph(order)
        if self.is_monotone:
            return self._solve(graph, limit, interrupted)
        return self._best_between(graph, least, min(limit, self.longest_useful), Fraction(0), interrupted)

    def between(
        self, order: Order, shortest: Fraction, limit: Fraction, price: Fraction, interrupted: Interruption = bool
    ) -> PricedOrder | None:
        """The least ``price * T + cost`` for T from ``shortest``, which is T(π) or more, up to the limit."""
        graph = self._graph(order)
        fits = graph.longest_cycle_time(limit) >= shortest
        return self._best_between(graph, shortest, limit, price, interrupted) if fits else None

    def curve(self, order: Order, shortest: Fraction, limit: Fraction) -> list[PricedOrder]:
        """The same range's ends, and where the cost bends in between: where the tangents at two plans cross."""
        graph = self._graph(order)
        done = [self._solve(graph, shortest, bool)]
        waiting = [self._solve(graph, longest, bool)] if (longest := graph.longest_cycle_time(limit)) > shortest else []
        while waiting:
            low, high = done[-1], waiting[-1]
            crossing = low.cycle_time if low.relief == high.relief else _crossing(low, high)
            if low.cycle_time < crossing < high.cycle_time:
                waiting.append(self._solve(graph, self._bend_near(crossing, low, high, shortest), bool))
            else:
                done.append(waiting.pop())
        return done

    def priced_arcs(self) -> tuple[Rules, list[PricedArc]]:
        """The cost as arcs that may be broken, and the rules whose events they join."""
        rules, arcs = self.rules, []
        for op, price in enumerate(self.prices.tolist()):
            cases: list[tuple[int, int, Condition]] = [(rules.least[op], rules.wished[op], ())]
            if op in rules.timings:
                choice = rules.machine_choices[op]
                units = enumerate(rules.choices[choice].resources)
                cases = [(*rules.timing(op, unit)[:2], (Pick(choice, n, n + 1),)) for n, unit in units]
            arcs += [
                PricedArc(start_of(op), end_of(op), wished, when, price)
                for least, wished, when in cases
                if least < wished
            ]
        return rules, [arc for arc in arcs if arc.price]

    def at_price(self, order: Order, least: Fraction, price: Fraction, interrupted: Interruption = bool) -> PricedOrder:
        """The least ``price * T + cost`` for T from T(π), which is ``least``, up."""
        ceiling = self.relaxed.cycle_time_if_feasible(order)
        best = self._best_between(self._graph(order), least, ceiling or self.longest_useful, price, interrupted)
        if not best.finished and ceiling is not None and self.rules.shape.is_pairs:
            return min(best, self.unhurried(order, ceiling), key=lambda plan: plan.value(price))
        return best

    def schedule(self, plan: PricedOrder, interrupted: Interruption = bool, tighten: bool = True) -> Schedule:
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
    ) -> PricedOrder:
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
            crossing = _crossing(low, high)
            if price * crossing + low.cost - low.relief * (crossing - low.cycle_time) >= best.value(price):
                return best
            plan = self._solve(graph, self._bend_near(crossing, low, high, least), interrupted)
            best = min(best, plan, key=lambda plan: plan.value(price))
            low, high = (plan, high) if plan.relief > price else (low, plan)
        return best._replace(finished=not interrupted())

    def _bend_near(self, wish: Fraction, low: PricedOrder, high: PricedOrder, least: Fraction) -> Fraction:
        """A T strictly between those of two plans. Most bends are at simple fractions, which keep the numbers small."""
        scale, height = self.rules.scale, self.rules.max_denominator(least) or self.rules.total + 1
        first = next_fraction(low.cycle_time * scale, height) / scale
        last = previous_fraction(high.cycle_time * scale, height) / scale
        return min(max((wish * scale).limit_denominator(height) / scale, first), last) if first <= last else wish

    def unhurried(self, order: Order, cycle_time: Fraction) -> PricedOrder:
        """A plan that costs nothing, and takes no time to find."""
        durations = np.array(self.relaxed.rules.least, np.int64)
        return PricedOrder(order, cycle_time, Fraction(0), Fraction(0), durations, self.rules.scale, finished=False)

    def _solve(
        self, graph: OrderGraph, cycle_time: Fraction, interrupted: Interruption, calmly: bool = False
    ) -> PricedOrder:
        """``calmly`` also charges for straying at no cost, but less than any real price could make up for."""
        prices = np.maximum(self.prices * (self._unpriced + 1), 1) if calmly else self.prices
        period = min(cycle_time, self.longest_useful) * self.rules.scale
        network, heights, refinement, _, stretch_edges, _ = order_network(graph, period, prices, int(calmly))
        size, scale = self.rules.size, self.rules.scale * refinement
        # Late operations first: they push few others along.
        late_first = np.argsort(-network.time[: 2 * size : 2], kind="stable")
        is_finished = self._mend(
            network, np.concatenate([EDGES_PER_OPERATION * late_first, stretch_edges]), interrupted
        )
        spans, wished = network.time[1 : 2 * size : 2] - network.time[: 2 * size : 2], graph.wished * refinement
        durations = np.minimum(spans, wished)
        cost = Fraction(_dot(wished - durations, self.prices), scale * self.price_scale)
        durations[graph.pulled] = spans[graph.pulled]
        flows = network.room[EDGES_PER_OPERATION * size + 1 :: 2]
        relief = Fraction(_dot(heights, flows), self.price_scale)
        return PricedOrder(graph.order, cycle_time, cost, relief, durations, scale, is_finished)

    def _mend(self, network: Network, edges: Ints, interrupted: Interruption) -> bool:
        """Returns whether there was time for all."""
        frontier, mend = Frontier.allocate(network), soonest(mend_edges, self.rules.size)
        while len(edges := edges[mend(network, frontier, edges, _WORK_PER_SLICE) :]):
            if interrupted():
                return False
        return True

    def _exact_durations(self, graph: OrderGraph, plan: PricedOrder) -> list[Fraction]:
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


class FlowTimePricer(Pricer):
    """The cost of its plans is the flow time: the last end less the first start, summed over the pieces."""

    def __init__(self, fastest: ShopGraph, durations: DurationMode = "free") -> None:
        super().__init__(fastest, durations)
        rules, tasks = self.rules, fastest.instance.operations
        # Where a longer T stretches the whole schedule, it stretches the flow times too.
        self.is_monotone = not rules.shape.mixes and all(arc.height >= 0 for arc in rules.arcs)
        firsts = np.array([op for op, task in enumerate(tasks) if not task.step])
        self._pieces = Arcs.of(2 * np.append(firsts[1:], len(tasks)) - 1, 2 * firsts)
        self._hurry_prices, self.prices, self.price_scale = self.prices, np.zeros_like(self.prices), 1

    @cached_property
    def relaxed(self) -> ShopGraph:
        return self.fastest

    def priced_arcs(self) -> tuple[Rules, list[PricedArc]]:
        ends = zip(self._pieces.tail.tolist(), self._pieces.head.tolist(), strict=True)
        return self.fastest.rules, [PricedArc(last_end, first_start, 0, (), 1) for last_end, first_start in ends]

    def schedule(self, plan: PricedOrder, interrupted: Interruption = bool, tighten: bool = True) -> Schedule:
        """Of the schedules with the plan's flow time, one that hurries least."""
        graph = self._graph(plan.order)
        plan, times = self._timed(graph, plan.cycle_time, bool if plan.finished else interrupted, calmly=True)
        durations = self._exact_durations(graph, plan)
        return graph.schedule(plan.cycle_time, times - times.min(), plan.scale, durations)

    def _solve(
        self, graph: OrderGraph, cycle_time: Fraction, interrupted: Interruption, calmly: bool = False
    ) -> PricedOrder:
        return self._timed(graph, cycle_time, interrupted, calmly)[0]

    def _timed(
        self, graph: OrderGraph, cycle_time: Fraction, interrupted: Interruption, calmly: bool
    ) -> tuple[PricedOrder, Ints]:
        prices = np.maximum(self._hurry_prices * (self._unpriced + 1), 1) if calmly else self.prices
        cycle_time, size = min(cycle_time, self.longest_useful), self.rules.size
        laid_out = order_network(graph, cycle_time * self.rules.scale, prices, int(calmly), self._pieces)
        network, scale = laid_out.network, self.rules.scale * laid_out.refinement
        network.room[laid_out.further_edges] = weight = int(prices.sum()) + calmly * len(graph.pulled) + 1
        edges = np.concatenate([laid_out.further_edges, EDGES_PER_OPERATION * np.arange(size), laid_out.stretch_edges])
        is_finished = self._mend(network, edges, interrupted)
        starts, ends = network.time[: 2 * size : 2], network.time[1 : 2 * size : 2]
        durations = np.minimum(ends - starts, graph.wished * laid_out.refinement)
        durations[graph.pulled] = (ends - starts)[graph.pulled]
        ends[:] = starts + durations
        flow_time = Fraction(sum((network.time[self._pieces.tail] - network.time[self._pieces.head]).tolist()), scale)
        relief = Fraction(_dot(laid_out.heights, network.room[EDGES_PER_OPERATION * size + 1 :: 2]), weight)
        return PricedOrder(graph.order, cycle_time, flow_time, relief, durations, scale, is_finished), network.time


def _crossing(low: PricedOrder, high: PricedOrder) -> Fraction:
    """The T at which the tangents of the cost at two plans cross."""
    rise = low.cost + low.relief * low.cycle_time - high.cost - high.relief * high.cycle_time
    return rise / (low.relief - high.relief)


def _dot(sparse: Ints, other: Ints) -> int:
    """In Python's integers, where products cannot overflow."""
    used = np.flatnonzero(sparse)
    return sum(a * b for a, b in zip(sparse[used].tolist(), other[used].tolist(), strict=True))
