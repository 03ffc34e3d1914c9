"""From a solver's floating-point times to an exact schedule."""

from fractions import Fraction

from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.proof import TOLERANCE
from cpmodels._models.values import moves_in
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


def exact_schedule(shop: Formulation, longest: Fraction | None, origin: float) -> Schedule | None:
    """The variables' values, counted from ``origin``, and moved only by what floating point left over.

    None if the order has no T up to ``longest`` after all. One that is far off is left for the checker to refuse.
    """
    rules, model, order = shop.rules, shop.model, shop.order()
    starts, lengths = ([variable.value for variable in group.values()] for group in (model.start, model.duration))
    largest = max(model.cycle_time.value, *map(abs, starts))

    def exact(value: float) -> Fraction:
        return max(Fraction(0), simplest(value, rules.scale, largest))

    def schedule(cycle_time: Fraction, times: list[Fraction]) -> Schedule:
        begins = [times[start_of(op)] for op in range(rules.size)]
        durations = [times[end_of(op)] - begin for op, begin in enumerate(begins)]
        moves = moves_in(shop.problem, shop.choices.chosen(), times.__getitem__)
        return Schedule(rules.instance, cycle_time, begins, durations, order, moves)

    times = []
    for start, length in zip(starts, lengths, strict=True):
        times += [exact(start - origin), exact(start - origin) + exact(length)]
    # Only a gate can lie before the first start.
    times += [simplest(event.value - origin, rules.scale, largest) for event in model.event.values()]
    cycle_time = exact(model.cycle_time.value)
    cycle_time = cycle_time if longest is None else min(cycle_time, longest)
    rounded = schedule(cycle_time, times)
    if not check(rounded) or check(rounded, Fraction(round(10 * TOLERANCE * largest * 10**12), 10**12)):
        return rounded

    graph = OrderGraph(ArcTables(rules, rules.arcs), order)
    try:
        cycle_time = graph.longest_cycle_time(max(cycle_time, graph.cycle_time()))
    except InfeasibleOrder:
        return None
    if longest is not None and cycle_time > longest:
        return None
    return schedule(cycle_time, _pushed_until_feasible(graph, cycle_time, times))


def _pushed_until_feasible(graph: OrderGraph, cycle_time: Fraction, times: list[Fraction]) -> list[Fraction]:
    """The earliest feasible times that are no earlier than the given ones. The order allows this T, so this ends."""
    rules = graph.rules
    rows = zip(*(column.tolist() for column in graph.arcs), strict=True)
    arcs = [(tail, head, rules.time(lag) - height * cycle_time) for tail, head, lag, height in rows]
    for op, (least, most) in enumerate(zip(graph.least, graph.most, strict=True)):
        arcs += [(start_of(op), end_of(op), rules.time(least)), (end_of(op), start_of(op), -rules.time(most))]
    times, has_moved = list(times), True
    while has_moved:
        has_moved = False
        for tail, head, lag in arcs:
            if times[tail] + lag > times[head]:
                times[head], has_moved = times[tail] + lag, True
    return times
