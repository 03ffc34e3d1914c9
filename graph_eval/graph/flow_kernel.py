"""Shortest paths over the events of a schedule, and the minimum-cost flow that they drive.

Event 2i is the start of operation i, and event 2i + 1 its end. An arc asks for ``time[head] >= time[tail] + length``.
Arc 2i is operation i's suggested duration: it may be broken, at its capacity as the price per time unit. Arc 2i + 1 is
its minimum, which like all later arcs must hold. The cheapest times are the dual of a flow, found arc by arc with
the out-of-kilter method. The times are a feasible schedule throughout, so the work may stop at any point.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Ints
from graph_eval.runtime.jit import helper, kernel

UNLIMITED = 2**61


class Network(NamedTuple):
    """Arc a is the edge 2a at its tail and the edge 2a + 1, which runs backwards, at its head."""

    target: Ints  # by edge, like the next three
    length: Ints
    room: Ints  # for more flow; so the flow on an arc is the room of its backward edge
    next_edge: Ints  # at the same event, or -1
    first_edge: Ints  # by event, like the next
    time: Ints


class Frontier(NamedTuple):
    """The state of Dijkstra's algorithm. Between runs every distance is UNLIMITED."""

    distance: Ints
    via: Ints
    settled: Ints
    heap_key: Ints
    heap_event: Ints

    @classmethod
    def allocate(cls, network: Network) -> "Frontier":
        return cls(*np.full((5, len(network.target) + 1), UNLIMITED))


@helper
def _push(frontier: Frontier, size: int, key: int, event: int) -> None:
    place = size
    while place and frontier.heap_key[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        frontier.heap_key[place], frontier.heap_event[place] = frontier.heap_key[above], frontier.heap_event[above]
        place = above
    frontier.heap_key[place], frontier.heap_event[place] = key, event


@helper
def _drop_least(frontier: Frontier, size: int) -> None:
    """Remove the top of a heap that then has ``size`` entries."""
    key, event, place = frontier.heap_key[size], frontier.heap_event[size], 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and frontier.heap_key[below + 1] < frontier.heap_key[below]
        if frontier.heap_key[below] >= key:
            break
        frontier.heap_key[place], frontier.heap_event[place] = frontier.heap_key[below], frontier.heap_event[below]
        place = below
    frontier.heap_key[place], frontier.heap_event[place] = key, event


@helper
def shortfall(network: Network, edge: int) -> int:
    """By how much the edge's target is too early."""
    source, target = network.target[np.uint32(edge ^ 1)], network.target[np.uint32(edge)]
    return network.time[np.uint32(source)] + network.length[np.uint32(edge)] - network.time[np.uint32(target)]


@helper
def _delay(network: Network, frontier: Frontier, source: int, target: int, wish: int) -> tuple[int, int]:
    """Delay ``source`` by up to ``wish``, pushing other events along, until ``target`` would have to move.

    Returns the delay and the number of events visited. Broken edges that have yet to be mended are not followed.
    """
    frontier.distance[source] = 0
    _push(frontier, 0, 0, source)
    size, count, delay = 1, 0, wish
    while size:
        distance, event = frontier.heap_key[0], np.uint32(frontier.heap_event[0])
        size -= 1
        _drop_least(frontier, size)
        if distance > frontier.distance[event]:
            continue
        frontier.settled[np.uint32(count)] = event
        count += 1
        following, now = network.first_edge[event] if distance < delay else -1, network.time[event]
        while following >= 0:
            edge = np.uint32(following)
            following, other = network.next_edge[edge], np.uint32(network.target[edge])
            slack = network.time[other] - now - network.length[edge]
            if (slack >= 0) & (slack < min(frontier.distance[other], delay) - distance) & (network.room[edge] > 0):
                frontier.distance[other], frontier.via[other] = distance + slack, edge
                _push(frontier, size, distance + slack, np.int64(other))
                size += 1
                if other == target:
                    delay = distance + slack
    for place in range(count):
        event = np.uint32(frontier.settled[place])
        network.time[event] += max(0, delay - frontier.distance[event])
        frontier.distance[event] = UNLIMITED
    return delay, count


@helper
def mend_step(network: Network, frontier: Frontier, edge: int, overkill: int) -> tuple[int, int]:
    """Mend a broken edge as far as is free, then send flow around the cycle that is in the way.

    Returns the rise in cost and the work done. If nothing on that cycle can give way, the cost rises by ``overkill``.
    """
    source, target, missing = network.target[edge ^ 1], network.target[edge], shortfall(network, edge)
    delay, work = (0, 0) if source == target else _delay(network, frontier, target, source, missing)
    if delay == missing:
        return 0, work
    frontier.via[target] = edge
    amount, event = network.room[edge], source
    while event != target:
        amount = min(amount, network.room[frontier.via[event]])
        event = network.target[frontier.via[event] ^ 1]
    if amount > UNLIMITED // 2:
        amount = overkill // (missing - delay) + 1
    while True:
        network.room[frontier.via[event]] -= amount
        network.room[frontier.via[event] ^ 1] += amount
        event = network.target[frontier.via[event] ^ 1]
        if event == target:
            return amount * (missing - delay), work


@kernel
def mend_edges(network: Network, frontier: Frontier, edges: Ints, work: int) -> int:
    """Satisfy each of these priced edges, unless that costs more elsewhere. Returns how many ``work`` covered."""
    for done in range(len(edges)):
        edge = edges[done]
        while network.room[edge] > 0 and shortfall(network, edge) > 0:
            if work < 0:
                return done
            work -= mend_step(network, frontier, edge, np.int64(0))[1]
    return len(edges)


@kernel
def measure_slack(
    network: Network, frontier: Frontier, operations: Ints, slack: Ints, earliest: Ints, wish: int
) -> None:
    """How much longer each operation can be: the least total slack of a path from its end back to its start."""
    for op in operations:
        _, moved = _delay(network, frontier, 2 * op + 1, 2 * op, wish)
        slack[op] = -shortfall(network, 4 * op + 2)
        for event in frontier.settled[:moved]:
            network.time[event] = earliest[event]
