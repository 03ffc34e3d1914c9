"""How long a piece is away between two visits to a resource that mixes cycles, such as two moves by one hoist.

A model moves each visit into the resource's window by some number of cycles. Times far down a route then depend on
many such numbers, and say little until all are known. The time between two visits depends on one difference alone.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from cpmodels._models.frame import PlainArc, certain_arcs
from cpmodels._models.problem import Problem
from graph_eval.rules.fields import GATE

# A hold lasts at most one cycle. Paths that use that more often than this say too little to be worth a constraint.
_MOST_HEIGHT = 1


class Revisit(NamedTuple):
    """Two slots of a piece in the same window. From the take of the earlier to that of the later is a time t."""

    earlier: int
    later: int
    #: ``least <= t``
    least: int
    #: For some heights h, a length such that ``t <= length + h * T``.
    most: dict[int, int]


def revisits(problem: Problem) -> Iterator[Revisit]:
    slots, tasks, arcs = problem.slots, problem.rules.instance.operations, _arcs_by_operation(problem)
    visits: dict[tuple[int, int, int], list[int]] = {}
    for index in sorted(problem.moved_slots, key=lambda index: slots[index].operation):
        origins, task = {problem.origin(resource) for resource in slots[index].where}, tasks[slots[index].operation]
        if len(origins) == 1:
            visits.setdefault((task.job, task.copy, origins.pop()), []).append(index)
    for earlier, later in (pair for chain in visits.values() for pair in pairwise(chain)):
        one, other = slots[earlier], slots[later]
        between = [arc for op in range(max(0, one.operation - 1), other.operation + 1) for arc in arcs[op]]
        forward, backward = _longest_paths(between, one.take), _longest_paths(between, other.take)
        if (other.take, 0) in forward:
            most = {height: -length for (event, height), length in backward.items() if event == one.take}
            yield Revisit(earlier, later, forward[other.take, 0], most)


def _arcs_by_operation(problem: Problem) -> list[list[PlainArc]]:
    """The arcs that hold whatever is chosen, under the operation of their tail."""
    rules = problem.rules
    by_operation: list[list[PlainArc]] = [[] for _ in range(rules.size)]
    for arc in certain_arcs(problem):
        if rules.owners[arc[0]] != GATE and arc[3] >= 0:
            by_operation[rules.owners[arc[0]]].append(arc)
    return by_operation


def _longest_paths(arcs: list[PlainArc], origin: int) -> dict[tuple[int, int], int]:
    """By the event at which they end, and their height. Any path is a valid bound, so the rounds may be cut short."""
    longest = {(origin, 0): 0}
    for _ in arcs:
        before = dict(longest)
        for tail, head, lag, height in (*arcs, *reversed(arcs)):
            for so_far in range(_MOST_HEIGHT + 1 - height):
                length = longest.get((tail, so_far))
                if length is not None and length + lag > longest.get((head, so_far + height), -math.inf):
                    longest[head, so_far + height] = length + lag
        if longest == before:
            break
    return longest
