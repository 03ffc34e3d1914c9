"""Longest paths at one T, by passes of Dijkstra's algorithm.

A *guide* is a set of labels that meet most arcs, such as those from before the last change. Nodes are taken by how far
they are ahead of the guide. Where it meets all arcs, each node comes up once. A node that rises after its turn waits
for the next pass.
"""

import numpy as np

from graph_eval.graph.kernel_layout import Floats
from graph_eval.runtime.jit import helper
from graph_eval.search.common_kernel import NONE, drop_top, push
from graph_eval.search.reinsertion.kernel.layout import Labels, Network

_ROUNDING = 2.0**-36


@helper
def tolerance(period: float) -> float:
    """Differences up to this are put down to rounding."""
    return (period + 1) * _ROUNDING


@helper
def _on_cycle_behind(network: Network, labels: Labels, node: int) -> int:
    """A node of the cycle that the parents lead to from here, or NONE. Brent's method."""
    landmark, steps, stride = node, 0, 8
    while labels.parent_arc[node] != NONE:
        node = np.int64(network.arcs[labels.parent_arc[node]].owner)
        if node == landmark:
            return node
        steps += 1
        if steps == stride:
            landmark, steps, stride = node, 0, 2 * stride
    return NONE


@helper
def spread(network: Network, labels: Labels, values: Floats, guide: Floats, waiting: int, origin: int) -> int:
    """Raise labels from that many waiting nodes until all arcs hold. Returns NONE, or a node where that fails.

    If only the arcs of ``origin`` are violated, a cycle that is too long shows by raising it. Without an origin it
    shows among the parents. It is a failure too if an event's earliest time passes its latest.
    """
    state, heap, stack, turns = labels.state[0], labels.heap, labels.stack, labels.turns
    period, slop = state.period, tolerance(state.period)
    last_pass = state.passes + 2 * len(values)
    while waiting:
        if origin != NONE and state.passes > last_pass:
            # Only rounding can keep labels rising for so long.
            return origin
        state.passes += 2
        had_turn, is_waiting = state.passes, state.passes + 1
        for rank in range(waiting):
            node = labels.waiting[rank]
            push(heap, rank, node, values[node] - guide[node])
        on_cycle = _on_cycle_behind(network, labels, np.int64(heap[1].node)) if origin == NONE else NONE
        if on_cycle != NONE:
            return on_cycle
        heaped, stacked, waiting, left = waiting, 0, 0, len(values) // 2
        while left and (stacked or heaped):
            if stacked:
                stacked -= 1
                node = stack[np.uint32(stacked)]
            else:
                node = heap[1].node
                drop_top(heap, heaped)
                heaped -= 1
            if turns[node] >= had_turn:
                continue
            turns[node], value, left = had_turn, values[node], left - 1
            state.work += 1
            for index in range(network.first_arc[node], network.first_arc[np.uint32(node + 1)]):
                arc = network.arcs[np.uint32(index)]
                to, reached = arc.to, value + (arc.lag - arc.height * period)
                if reached <= values[to] + slop:
                    continue
                values[to], labels.parent_arc[to], lead = reached, index, reached - guide[to]
                if to == origin or reached + values[np.uint32(to ^ 1)] > slop:
                    return np.int64(to)
                if turns[to] == had_turn:
                    labels.waiting[np.uint32(waiting)], turns[to] = to, is_waiting
                    waiting += 1
                elif abs(lead - (value - guide[node])) <= slop:
                    # As far ahead as the node at hand, so it would come to the top of the heap anyway.
                    stack[np.uint32(stacked)] = to
                    stacked += 1
                else:
                    push(heap, heaped, to, lead)
                    heaped += 1
    return NONE
