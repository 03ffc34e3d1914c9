"""The least T of any arcs between events: Howard's policy iteration, in exact integers.

Each event follows one incoming arc, or none and starts at 0. At a trial T these arcs form a forest, which gives the
labels. One pass then lets each event switch to an arc that raises its label. If that closes a cycle, the cycle is too
long for the trial T. With a positive height, its ratio is the next trial. With any other, no T fits.

The same code runs uncompiled on Python's integers, where 64 bits are too few.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Ints
from graph_eval.runtime.jit import helper, kernel

NONE = -1


class Digraph(NamedTuple):
    """Arcs ``tail + lag <= head + height * T``, and room to work."""

    tail: Ints  # by arc, like the next six
    head: Ints
    lag: Ints
    height: Ints
    leads_on: Ints  # whether it leads forwards in time, within a cycle; only the speed depends on this
    sequence: Ints
    next_out: Ints
    label: Ints  # by event, like the rest; the earliest time, times the height of the trial T
    via: Ints
    visit: Ints
    stack: Ints
    first_out: Ints
    cycle: Ints  # the arcs of the critical cycle against their direction, ended by NONE
    conflict: Ints  # likewise those of the cycle that no T fits


@helper
def sort_arcs(graph: Digraph) -> None:
    """First the arcs that lead on, in topological order, and then the others in reverse. So one pass reaches far."""
    events, untried, front = len(graph.label), graph.visit, 0
    unseen = NONE - 1
    for event in range(events):
        graph.first_out[event], untried[event] = NONE, unseen
    for arc in range(len(graph.tail)):
        graph.next_out[arc], graph.first_out[graph.tail[arc]] = graph.first_out[graph.tail[arc]], arc
        front += graph.leads_on[arc]
    back = front
    for root in range(events):
        if untried[root] != unseen:
            continue
        graph.stack[0], untried[root], depth = root, graph.first_out[root], 1
        while depth:
            event = graph.stack[depth - 1]
            arc = untried[event]
            if arc != NONE:
                untried[event], head = graph.next_out[arc], graph.head[arc]
                if graph.leads_on[arc] and untried[head] == unseen:
                    graph.stack[depth], untried[head] = head, graph.first_out[head]
                    depth += 1
                continue
            depth, arc = depth - 1, graph.first_out[event]
            while arc != NONE:
                front -= graph.leads_on[arc]
                graph.sequence[front if graph.leads_on[arc] else back] = arc
                back += 1 - graph.leads_on[arc]
                arc = graph.next_out[arc]


@helper
def clear_forest(graph: Digraph) -> None:
    for event in range(len(graph.label)):
        graph.via[event] = NONE


@helper
def _trace_cycle(graph: Digraph, entry: int, arcs: Ints) -> tuple[int, int]:
    """Write down the forest's cycle through ``entry``, and return its length and its height."""
    length, height, count, event = 0, 0, 0, entry
    while count == 0 or event != entry:
        arc = arcs[count] = graph.via[event]
        length, height, count, event = length + graph.lag[arc], height + graph.height[arc], count + 1, graph.tail[arc]
    arcs[count] = NONE
    return length, height


@helper
def _label_forest(graph: Digraph, length: int, height: int) -> tuple[int, int, bool]:
    """Label at T = length / height, and cut each cycle. Returns the next trial T, and whether there can be one."""
    most_length, most_height = length, height
    for event in range(len(graph.label)):
        graph.visit[event] = NONE
    for origin in range(len(graph.label)):
        event, depth = np.uint32(origin), 0
        while graph.visit[event] == NONE:
            graph.visit[event], graph.stack[np.uint32(depth)] = origin, event
            depth += 1
            if graph.via[event] != NONE:
                event = np.uint32(graph.tail[np.uint32(graph.via[event])])
        if depth and graph.visit[event] == origin and graph.via[event] != NONE:
            total, wraps = _trace_cycle(graph, np.int64(event), graph.conflict)
            if wraps <= 0 and total * height > length * wraps:
                return length, height, False
            if wraps > 0 and total * most_height > most_length * wraps:
                most_length, most_height = _trace_cycle(graph, np.int64(event), graph.cycle)
            graph.via[graph.stack[depth - 1]] = NONE
        for place in range(depth - 1, -1, -1):
            event = np.uint32(graph.stack[np.uint32(place)])
            arc = graph.via[event]
            label = 0 if arc == NONE else _reach(graph, np.uint32(arc), length, height)
            graph.label[event], graph.via[event] = max(label, 0), NONE if label < 0 else arc
    return most_length, most_height, True


@helper
def _reach(graph: Digraph, arc: int, length: int, height: int) -> int:
    return graph.label[np.uint32(graph.tail[arc])] + graph.lag[arc] * height - graph.height[arc] * length


@helper
def _improve(graph: Digraph, length: int, height: int) -> bool:
    rose = False
    for row in graph.sequence:
        # Unsigned, because Numba tests every signed index for being negative.
        arc = np.uint32(row)
        head, reach = np.uint32(graph.head[arc]), _reach(graph, arc, length, height)
        rises = reach > graph.label[head]
        graph.label[head], graph.via[head] = max(reach, graph.label[head]), row if rises else graph.via[head]
        rose |= rises
    return rose


@helper
def raise_period(graph: Digraph, length: int, height: int) -> tuple[int, int, bool]:
    """The least T from length / height up, and whether the arcs fit it. It starts from the forest that it finds."""
    graph.cycle[0] = NONE
    while True:
        next_length, next_height, fits = _label_forest(graph, length, height)
        if not fits:
            return length, height, False
        if next_length != length or next_height != height:
            length, height = next_length, next_height
        elif not _improve(graph, length, height):
            return length, height, True


@kernel
def least_ratio(graph: Digraph, length: int, height: int) -> tuple[int, int, bool]:
    """As `raise_period`, for new arcs."""
    sort_arcs(graph)
    clear_forest(graph)
    return raise_period(graph, length, height)


@kernel
def relax_arcs(tail: Ints, head: Ints, weight: Ints, label: Ints, via: Ints, passes: int) -> int:
    """At a given T: Bellman-Ford, along the arcs in their order. Returns the last node raised, or -1 once none is."""
    raised = -1
    for _ in range(passes):
        raised = -1
        for arc in range(len(tail)):
            if label[tail[arc]] + weight[arc] > label[head[arc]]:
                raised = head[arc]
                label[raised], via[raised] = label[tail[arc]] + weight[arc], arc
        if raised < 0:
            break
    return raised
