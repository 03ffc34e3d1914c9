"""Orders as the searches make and mix them: by dispatching, piece by piece, at random, and between two others."""

import heapq
from collections.abc import Sequence

import numpy as np

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.kernel_layout import Ints, Links, PlainShop
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import is_met
from graph_eval.search.moves_kernel import Paths, walk_towards
from graph_eval.shop.order import Order

_FREE, _ARRIVAL = 1, 0
_MOST_PAIRS = 200_000


def most_work_remaining(shop: PlainShop) -> Ints:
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


def serial_order(rules: Rules, options: Sequence[int]) -> Order:
    """Each resource serves its operations by their numbers."""
    rings = []
    for resource in rules.resources:
        holds = [hold for hold in resource.holds if is_met(rules.holds[hold].when, options)]
        rings.append(Ring(holds, [0] * len(holds)))
    return order_of(rules, rings)


def by_keys(shop: PlainShop, keys: np.ndarray) -> Ints:
    """The order that sorts each machine by key, then by index. Feasible if keys never fall along an arc of a job."""
    return np.lexsort((keys, shop.machine[: shop.operations]))


def chains(shop: PlainShop) -> Ints:
    """For each operation, the first of the run of consecutive operations that it belongs to."""
    index = np.arange(shop.operations)
    return np.maximum.accumulate(np.where(shop.job_prev[: shop.operations] == index - 1, 0, index))


def random_order(shop: PlainShop, generator: np.random.Generator) -> Ints:
    """A random order that does not deadlock."""
    steps = generator.exponential(size=shop.operations).cumsum()
    keys = steps - steps[chains(shop)] + generator.exponential(size=shop.operations)[chains(shop)]
    return by_keys(shop, after_pallets(shop, keys))


def after_pallets(shop: PlainShop, keys: np.ndarray) -> np.ndarray:
    """Delay each run of operations that waits, within the cycle, for the pallet of an earlier one."""
    firsts = np.unique(chains(shop))
    for first, stop in zip(firsts, [*firsts[1:], shop.operations], strict=True):
        if shop.job_prev[first] < shop.operations:
            keys[first:stop] += max(0, keys[shop.job_prev[first]] - keys[first] + 1)
    return keys


def distance(shop: PlainShop, one: Ints, other: Ints) -> int:
    """The number of pairs that two orders have the other way round, or for long sequences an estimate of it."""
    places = np.argsort(other)[one]
    longest = int(np.diff(shop.offset).max())
    if longest * shop.operations > _MOST_PAIRS:
        # Spearman's footrule lies between the number of inversions and twice that.
        return int(np.abs(places - np.arange(len(places))).sum()) * 2 // 3
    return sum(int(np.count_nonzero(places[:-gap] > places[gap:])) for gap in range(1, longest))


def relinked(shop: PlainShop, start: Ints, goal: Ints, swaps: int, generator: np.random.Generator) -> Ints:
    """The order reached by ``swaps`` random steps on a shortest path from ``start`` to ``goal``."""
    order = start.copy()
    paths = Paths.allocate(shop, int(generator.integers(2**63)))
    # Each swap may cost a pass over the operations, and a kernel must return soon.
    swaps = min(swaps, 200_000_000 // shop.operations)
    walk_towards(shop, order, np.argsort(goal), swaps, Links.allocate(shop), paths)
    return order
