"""How late each operation of a schedule may end, and what gives way when it is later still."""

import heapq
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from graph_eval import Schedule
from graph_eval.graph.event_arcs import event_times
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import end_of, start_of
from graph_eval.shop.exact import common_denominator, scaled


class Lateness(NamedTuple):
    """How much longer one operation may take in every cycle, while the order and the cycle time stay.

    Up to ``unnoticed``, no other time changes. Up to ``most``, other operations move, or stay longer within their
    windows. ``breaks`` is what gives way beyond that: cycle_time, max, max_wait or link. For the last three, ``where``
    is the operation with that max or max_wait, or at which that link ends.
    """

    operation: str
    unnoticed: Fraction
    most: Fraction
    breaks: str
    where: str | None


class _Edge(NamedTuple):
    """An arc, with the ticks by which its tail may be delayed before its head is."""

    head: int
    room: int
    height: int
    #: The kind and the operation of the upper limit that it stands for, if any.
    limit: tuple[str, int] | None


def lateness(schedule: Schedule) -> list[Lateness]:
    """A delay comes back to the operation's own start along the path with the least room. O(o² log o)."""
    edges, scale = _edges(schedule)
    names, rows = [task.name for task in schedule.instance.operations], []
    for op, option in enumerate(schedule.options):
        # Running late is just what a fixed duration does not provide for, so it is no window.
        first = [edge for edge in edges[end_of(op)] if option.min != option.max or edge.limit != ("max", op)]
        most, path = _least_room(edges, first, start_of(op))
        limits = [edge.limit for edge in path if edge.limit]
        breaks, where = "cycle_time", None
        if limits and sum(edge.height for edge in path) <= 0:
            # Steps of a fixed duration only pass a delay on.
            kind, at = min(limits, key=lambda limit: limit[0] == "max" and _is_fixed(schedule, limit[1]))
            breaks, where = kind, names[at]
        unnoticed = min(edge.room for edge in first)
        rows.append(Lateness(names[op], Fraction(unnoticed, scale), Fraction(most, scale), breaks, where))
    return rows


def _is_fixed(schedule: Schedule, op: int) -> bool:
    return schedule.options[op].min == schedule.options[op].max


def _edges(schedule: Schedule) -> tuple[dict[int, list[_Edge]], int]:
    """The edges that leave each event, and the number of their ticks to a unit of time."""
    rules = Rules.of(schedule.instance)
    times = event_times(rules, schedule)
    period = schedule.cycle_time * rules.scale
    spare = {
        op: (option.max - duration) * rules.scale
        for op, (option, duration) in enumerate(zip(schedule.options, schedule.durations, strict=True))
        if option.max is not None
    }
    factor = common_denominator([period, *times, *spare.values()])
    ticks, cycle = scaled(times, factor), int(period * factor)
    limits = {arc[:2]: ("max_wait", rules.owners[arc.tail]) for arc in rules.arcs if arc.kind == "wait"}
    for arc in (arc for arc in rules.arcs if arc.kind == "link"):
        limits.setdefault(arc[:2], ("link", rules.owners[max(arc[:2], key=ticks.__getitem__)]))
    edges = defaultdict[int, list[_Edge]](list)
    arcs = graph_at_hand(rules).of(schedule.order).arcs
    for tail, head, lag, height in zip(*(column.tolist() for column in arcs), strict=True):
        # A schedule that was rounded by hand may be a hair too tight.
        room = max(0, ticks[head] + height * cycle - ticks[tail] - lag * factor)
        edges[tail].append(_Edge(head, room, height, limits.get((tail, head))))
    for op in range(rules.size):
        edges[start_of(op)].append(_Edge(end_of(op), 0, 0, None))
    for op, left in spare.items():
        edges[end_of(op)].append(_Edge(start_of(op), max(0, int(left * factor)), 0, ("max", op)))
    return edges, rules.scale * factor


def _least_room(edges: dict[int, list[_Edge]], first: list[_Edge], start: int) -> tuple[int, list[_Edge]]:
    """Dijkstra's method, from an operation's end to its start. Every machine's ring leads there."""
    end = start + 1
    reached: dict[int, tuple[int, _Edge] | None] = {end: None}
    waiting = [(edge.room, edge.head, end, number) for number, edge in enumerate(first)]
    heapq.heapify(waiting)
    room = 0
    while start not in reached:
        room, event, tail, number = heapq.heappop(waiting)
        if event not in reached:
            reached[event] = tail, (first if tail == end else edges[tail])[number]
            for number, edge in enumerate(edges[event]):
                heapq.heappush(waiting, (room + edge.room, edge.head, event, number))
    path, event = [], start
    while step := reached[event]:
        event, edge = step
        path.append(edge)
    return room, path[::-1]
