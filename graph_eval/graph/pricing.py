"""Durations as decisions: what a given order costs at a given cycle time, and its best cycle time at a price."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, mend_durations
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.labeling import LabelingGraph
from graph_eval.graph.network import EventGraph
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, common_denominator, next_fraction, scaled, show, to_amount
from graph_eval.shop.instance import Instance
from graph_eval.shop.order import OrderLike
from graph_eval.shop.schedule import Schedule

_WORK_PER_SLICE = 200_000


def cheapest_schedule(
    instance: Instance, order: OrderLike, *, cycle_time: Number | None = None, cycle_cost: Number | None = None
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
    pricer = Pricer(Evaluator(instance))
    flat, least = pricer.evaluator.flatten(order), pricer.evaluator.cycle_time(order)
    if cycle_cost is not None:
        return pricer.schedule(pricer.at_price(flat, least, to_amount(cycle_cost, "the cycle cost")))
    limit = least if cycle_time is None else to_amount(cycle_time, "the cycle time")
    if limit < least:
        raise InputError(f"the order needs a cycle time of {show(least)}, so it cannot meet {show(limit)}")
    return pricer.schedule(pricer.at(flat, limit))


class Plan(NamedTuple):
    """An order with its durations, in 1/``scale``. ``relief`` is what one more time unit per cycle would save."""

    order: Ints
    cycle_time: Fraction
    cost: Fraction
    relief: Fraction
    durations: Ints
    scale: int
    #: False if time ran out: the durations are then feasible, but perhaps not the cheapest.
    finished: bool = True


Interruption = Callable[[], bool]


class Pricer:
    """An instance prepared for the pricing of many orders. The evaluator's durations are the minima."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, instance = evaluator, evaluator.instance
        self.graph = EventGraph(evaluator, instance.durations("suggested"))
        costs = [op.cost for op in instance.operations]
        self.price_scale = common_denominator(costs)
        prices = scaled(costs, self.price_scale)
        self._free = [op for op, price in enumerate(prices) if not price]
        if (sum(prices) + 1) * (len(self._free) + 1) * 4 >= UNLIMITED:
            raise InputError("the costs are too large or too fine to compute with exactly; round them")
        self.prices = np.array(prices, np.int64)

    @cached_property
    def relaxed(self) -> Evaluator:
        """An evaluator at the shortest durations that cost nothing."""
        operations = self.evaluator.instance.operations
        return Evaluator(self.evaluator.instance, [op.suggested if op.cost else op.min for op in operations])

    def max_height(self, least: Fraction) -> int:
        """The largest denominator that a best T of at least ``least`` can have, in the graph's scale."""
        height = self.evaluator._shop.height
        return max(1, min(height, self.graph.total // (least * self.graph.scale))) if least else height

    def at(self, order: Ints, cycle_time: Fraction, interrupted: Interruption = bool) -> Plan:
        """The cheapest durations for a cycle time of at least T(π)."""
        return self._solve(order, cycle_time, self.prices, interrupted)

    def at_price(self, order: Ints, least: Fraction, price: Fraction, interrupted: Interruption = bool) -> Plan:
        """The least ``price * T + cost`` for T from ``least`` up.

        Cost is convex in T, and bends only at lengths over heights. Tangents at the ends of the interval that holds
        the minimum cross at the next T to try.
        """
        low = self.at(order, least, interrupted)
        if not low.finished or (low.relief > price and interrupted()):
            return min(low, self._unhurried(order), key=lambda plan: price * plan.cycle_time + plan.cost)
        if low.relief <= price:
            return low
        high = self.at(order, self.relaxed._flat_cycle_time(order), interrupted)
        best = min(low, high, key=lambda plan: price * plan.cycle_time + plan.cost)
        scale, height = self.graph.scale, self.evaluator._shop.height
        while high.relief < price and not interrupted():
            rise = low.cost + low.relief * low.cycle_time - high.cost - high.relief * high.cycle_time
            crossing = rise / (low.relief - high.relief)
            floor = price * crossing + low.cost - low.relief * (crossing - low.cycle_time)
            if floor >= price * best.cycle_time + best.cost:
                return best
            trial = (crossing * scale).limit_denominator(height) / scale
            if not low.cycle_time < trial < high.cycle_time:
                trial = next_fraction(low.cycle_time * scale, height) / scale
                if crossing > trial:
                    trial = -next_fraction(-high.cycle_time * scale, height) / scale
                if not low.cycle_time < trial < high.cycle_time:
                    return best
            plan = self.at(order, trial, interrupted)
            best = min(best, plan, key=lambda plan: price * plan.cycle_time + plan.cost)
            low, high = (plan, high) if plan.relief > price else (low, plan)
        return best._replace(finished=not interrupted())

    def schedule(self, plan: Plan, interrupted: Interruption = bool, tighten: bool = True) -> Schedule:
        """The earliest schedule of a plan; with ``tighten``, at the least T that its durations allow."""
        if self._free and plan.finished:
            # Hurrying at no price is still hurrying: charge it less than any real price could make up for.
            prices = np.maximum(self.prices * (len(self._free) + 1), 1)
            unhurried = self._solve(plan.order, plan.cycle_time, prices, interrupted)
            plan = unhurried if unhurried.finished else plan
        instance, factor = self.evaluator.instance, plan.scale // self.graph.scale
        wished, least = plan.durations == self.graph.wished * factor, plan.durations == self.graph.least * factor
        durations = [
            op.suggested if is_wished else op.min if is_least else Fraction(duration, plan.scale)
            for op, duration, is_wished, is_least in zip(
                instance.operations, plan.durations.tolist(), wished.tolist(), least.tolist(), strict=True
            )
        ]
        order = self.evaluator._shop.unflatten(plan.order)
        cycle_time = plan.cycle_time
        if tighten and not (plan.cost and plan.finished):
            cycle_time = Evaluator(instance, durations).cycle_time(order)
        schedule = LabelingGraph(self.evaluator, order).label(cycle_time, durations)
        assert isinstance(schedule, Schedule)
        return schedule

    def _unhurried(self, order: Ints) -> Plan:
        """A plan that costs nothing, and takes no time to find."""
        durations, zero = np.where(self.prices > 0, self.graph.wished, self.graph.least), Fraction(0)
        return Plan(
            order, self.relaxed._flat_cycle_time(order), zero, zero, durations, self.graph.scale, finished=False
        )

    def _solve(self, order: Ints, cycle_time: Fraction, prices: Ints, interrupted: Interruption) -> Plan:
        network, heights, scale = self.graph.network(order, cycle_time, prices)
        frontier, size = Frontier.allocate(network), len(order)
        # Late operations first: they push few others along.
        waiting = np.argsort(-network.time[::2], kind="stable")
        while len(waiting := waiting[mend_durations(network, frontier, waiting, _WORK_PER_SLICE) :]):
            if interrupted():
                break
        wished = network.length[: 4 * size : 4]
        durations = np.minimum(network.time[1::2] - network.time[::2], wished)
        cost = Fraction(_dot(wished - durations, self.prices), scale * self.price_scale)
        relief = Fraction(_dot(heights, network.room[4 * size + 1 :: 2]), self.price_scale)
        return Plan(order, cycle_time, cost, relief, durations, scale, finished=not len(waiting))


def _dot(sparse: Ints, other: Ints) -> int:
    """In Python's integers, where products cannot overflow."""
    used = np.flatnonzero(sparse)
    return sum(a * b for a, b in zip(sparse[used].tolist(), other[used].tolist(), strict=True))
