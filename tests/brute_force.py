"""The answers from the definitions, over all orders. This shares no code with the product but the instance's fields."""

from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import permutations, product

import highspy


def arcs_of(shop, order):
    """(tail, head, lag, height), or None for a deadlock."""
    ops = shop.operations
    setups = {(s.machine, s.from_job, s.to_job): s.time for s in shop.setups}
    index = {(op.job, op.copy, op.step): i for i, op in enumerate(ops)}
    arcs = [(i - 1, i, op.transport, 0) for i, op in enumerate(ops) if op.step]
    for j, job in enumerate(shop.jobs):
        for copy in range(job.quantity if job.pallets else 0):
            height, heir = divmod(copy + job.pallets, job.quantity)
            arcs.append((index[j, copy, len(job.operations) - 1], index[j, heir, 0], 0, height))
    for machine, sequence in zip(shop.machines, order, strict=True):
        for place, after in enumerate(sequence):
            before = sequence[place - 1]
            lag = setups.get((machine, shop.jobs[ops[before].job].name, shop.jobs[ops[after].job].name), 0)
            arcs.append((before, after, lag, int(place == 0)))
    graph = TopologicalSorter()
    for tail, head, _, height in arcs:
        if not height:
            graph.add(head, tail)
    try:
        graph.prepare()
    except CycleError:
        return None
    return arcs


def cycle_time(shop, order, durations):
    """The largest ratio of length to height over all simple cycles."""
    arcs = arcs_of(shop, order)
    if arcs is None:
        return None
    leaving = [[arc for arc in arcs if arc[0] == op] for op in range(len(durations))]

    def ratios(origin, op, seen, length, height):
        for _, head, lag, rise in leaving[op]:
            if head == origin:
                yield Fraction(length + durations[op] + lag, height + rise)
            elif head > origin and head not in seen:
                yield from ratios(origin, head, seen | {head}, length + durations[op] + lag, height + rise)

    return max(ratio for op in range(len(durations)) for ratio in ratios(op, op, {op}, 0, 0))


def orders(shop):
    return product(*map(permutations, shop.machine_operations))


def least_cycle_time(shop, mode="min"):
    durations = shop.durations(mode)
    return min(value for order in orders(shop) if (value := cycle_time(shop, order, durations)) is not None)


def order_cost(shop, order, limit=None, price=0):
    """The LP's least ``price * T + cost``, as a float, or None."""
    least = cycle_time(shop, order, shop.durations("min"))
    if least is None or (limit is not None and least > limit):
        return None
    lp = highspy.Highs()
    lp.silent()
    period = lp.addVariable(0, highspy.kHighsInf if limit is None else float(limit), float(price))
    start = [lp.addVariable() for _ in shop.operations]
    saved = [lp.addVariable(0, float(op.suggested - op.min), float(op.cost)) for op in shop.operations]
    for tail, head, lag, height in arcs_of(shop, order):
        ready = start[tail] + float(shop.operations[tail].suggested + lag) - saved[tail]
        lp.addConstr(ready - start[head] - height * period <= 0)
    lp.run()
    return lp.getObjectiveValue()


def least_cost(shop, limit=None, price=0):
    return min(
        (value for order in orders(shop) if (value := order_cost(shop, order, limit, price)) is not None), default=None
    )
