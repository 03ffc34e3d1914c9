"""From a solver's floating-point times to an exact schedule."""

import math
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.milp.driver import TOLERANCE
from cpmodels._models.milp.formulation import MilpFormulation, rounded
from graph_eval import InfeasibleOrder, Schedule, check
from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.rules.structure import end_of, start_of

# What floating point leaves over at a vertex of the LP: in ticks, and as a share of the largest time.
_NOISE, _RELATIVE_NOISE = 1e-9, 1e-12
_MOST_DIGITS = 7


def simplest(value: float, scale: int = 1, largest: float = 0) -> Fraction:
    """The fraction that a float stands for. It was computed from multiples of ``1 / scale`` up to ``largest``."""
    ticks, noise = Fraction(value) * scale, _NOISE + _RELATIVE_NOISE * max(abs(value), largest) * scale
    simple = (ticks.limit_denominator(10**digits) for digits in range(_MOST_DIGITS))
    return next((fraction for fraction in simple if abs(fraction - ticks) <= noise), round(ticks, 9)) / scale


def exact_schedule(shop: MilpFormulation, longest: Fraction | None, origin: float) -> Schedule | None:
    """The variables' values, counted from ``origin``, and moved only by what floating point left over.

    None if the order has no T up to ``longest`` after all. One that is far off is left for the checker to refuse.
    """
    rules, graph = shop.rules, OrderGraph(ArcTables(shop.rules, shop.rules.arcs), shop.order(rounded))
    largest = max(abs(pyo.value(time)) for time in (shop.period, *shop.time))

    def exact(time: Any, less: float = 0) -> Fraction:
        return simplest(pyo.value(time) - less, rules.scale, largest)

    times: list[Fraction] = []
    for op, duration in enumerate(shop.duration):
        start = max(Fraction(0), exact(shop.start(op), origin))
        times += [start, start + max(Fraction(0), exact(duration))]
    for event in range(2 * rules.size, len(rules.owners)):
        base, plus = rules.offsets.get(event, (None, 0))
        times.append(exact(shop.time[event], origin) if base is None else times[base] + rules.time(plus))
    try:
        least = graph.cycle_time()
    except InfeasibleOrder:
        least = None
    cycle_time = exact(shop.period) if longest is None else min(exact(shop.period), longest)
    if least is not None and abs(cycle_time - least) <= _NOISE * least:
        cycle_time = least
    schedule = shop.schedule(rounded, cycle_time, times)
    if check(schedule) and not check(schedule, Fraction(math.ceil(10 * TOLERANCE * largest * 10**12), 10**12)):
        if least is None:
            return None
        cycle_time = graph.longest_cycle_time(max(cycle_time, least))
        schedule = shop.schedule(rounded, cycle_time, _pushed_until_feasible(graph, cycle_time, times))
    return schedule if longest is None or cycle_time <= longest else None


def _pushed_until_feasible(graph: OrderGraph, cycle_time: Fraction, times: list[Fraction]) -> list[Fraction]:
    """The earliest feasible times that are no earlier than the given ones. The order allows this T, so this ends."""
    rules = graph.rules
    rows = zip(*(column.tolist() for column in graph.arcs), strict=True)
    arcs = [(tail, head, rules.time(lag) - height * cycle_time) for tail, head, lag, height in rows]
    for op, (least, most) in enumerate(zip(graph.least, graph.most, strict=True)):
        arcs.append((start_of(op), end_of(op), rules.time(least)))
        arcs += [(end_of(op), start_of(op), -rules.time(most))] * int(most != rules.no_limit)
    times, has_moved = list(times), True
    while has_moved:
        has_moved = False
        for tail, head, lag in arcs:
            if times[tail] + lag > times[head]:
                times[head], has_moved = times[tail] + lag, True
    return times
