"""A first order, by dispatching."""

import heapq

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Shop

_FREE, _ARRIVAL = 1, 0


def most_work_remaining(shop: Shop) -> Ints:
    """Simulate one cycle. A free machine takes the waiting operation whose job has the most work left."""
    size = shop.operations
    machine, duration, lag, successor = (a.tolist() for a in (shop.machine, shop.duration, shop.lag, shop.job_next))
    remaining = duration[:]
    for op in reversed(range(size)):
        if successor[op] < size:
            remaining[op] += remaining[successor[op]] + lag[successor[op]]
    events = [(0, _ARRIVAL, op) for op in np.flatnonzero(shop.job_prev[:size] >= size).tolist()]
    queues: list[list[tuple[int, int]]] = [[] for _ in range(shop.machines)]
    idle, place, order = [True] * shop.machines, shop.offset.tolist(), [0] * size
    while events:
        now, kind, subject = heapq.heappop(events)
        if kind == _ARRIVAL:
            heapq.heappush(queues[machine[subject]], (duration[subject] - remaining[subject], subject))
            if idle[machine[subject]]:
                idle[machine[subject]] = False
                heapq.heappush(events, (now, _FREE, machine[subject]))
        elif queues[subject]:
            _, op = heapq.heappop(queues[subject])
            order[place[subject]] = op
            place[subject] += 1
            heapq.heappush(events, (now + duration[op], _FREE, subject))
            if successor[op] < size:
                heapq.heappush(events, (now + duration[op] + lag[successor[op]], _ARRIVAL, successor[op]))
        else:
            idle[subject] = True
    return np.array(order, np.int64)
