"""Longest paths over arcs with heights: the earliest times at a given T, or a cycle that is too long for that T."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.ratio_kernel import NONE, Digraph, least_ratio, relax_arcs
from graph_eval.runtime.interpreting import interpreted, soonest

_MOST_PASSES_AT_ONCE = 128
_INT64_ROOM = 2**62
_MOST_EVENTS_PER_OPERATION = 3


class Loop(NamedTuple):
    """A cycle, as rows of the arcs in their direction. Its ``length`` must fit into ``height`` cycle times."""

    rows: list[int]
    length: int
    height: int


class Limit(NamedTuple):
    """An end of the interval of feasible T, in ticks, with the cycle that sets it. Or the cycle that empties it."""

    period: Fraction
    loop: Loop | None
    conflict: Loop | None = None


def earliest_times(arcs: Arcs, events: int, period: Fraction) -> np.ndarray | Loop:
    """The least times from 0 up, multiplied by the period's denominator. The arcs are relaxed in their sequence."""
    weight = weights(arcs, period)
    most_per_pass, lowest = total_of(weight), int(weight.min(initial=0))
    labels, via = np.zeros(events, np.int64), np.full(events, -1)
    # A positive cycle shows among the arcs that set the labels long before the last pass, so look in between.
    passes = 4
    while True:
        # Past 64 bits the same loop runs on Python's integers.
        fits = max(int(labels.max()) + most_per_pass * passes, -lowest) < _INT64_ROOM
        relax = soonest(relax_arcs, events // _MOST_EVENTS_PER_OPERATION) if fits else interpreted(relax_arcs)
        labels = labels.astype(np.int64 if fits else object)
        raised = relax(arcs.tail, arcs.head, weight.astype(labels.dtype), labels, via, passes)
        if raised < 0:
            return labels
        if loop := _loop(arcs, _cycle_behind(int(raised), via, arcs.tail)):
            return loop
        passes = min(2 * passes, _MOST_PASSES_AT_ONCE)


def least_period(arcs: Arcs, events: int, floor: Fraction = Fraction(-1), leads_on: np.ndarray | None = None) -> Limit:
    """Without any cycle that needs more, the period is the floor. ``leads_on`` is as in `Digraph`."""
    extent = max(total_of(arcs.lag), abs(floor.numerator)) * max(total_of(arcs.height), floor.denominator)
    graph = digraph_of(arcs, events, (arcs.height == 0) & (arcs.lag >= 0) if leads_on is None else leads_on, extent)
    length, height, fits = runnable(least_ratio, graph)(graph, floor.numerator, floor.denominator)
    conflict = None if fits else _loop(arcs, rows_of(graph.conflict).tolist())
    return Limit(Fraction(int(length), int(height)), _loop(arcs, rows_of(graph.cycle).tolist()), conflict)


def greatest_period(arcs: Arcs, events: int, ceiling: Fraction) -> Fraction:
    """The same from above, for arcs that fit some T. Only a cycle of negative height makes it less than the ceiling."""
    return -least_period(arcs._replace(height=-arcs.height), events, -ceiling).period


def digraph_of(arcs: Arcs, events: int, leads_on: np.ndarray, extent: int) -> Digraph:
    """``extent`` bounds the length of any cycle times the height of any. Past 64 bits, it has Python's integers."""
    kind = np.int64 if 4 * extent < _INT64_ROOM else object
    tail, head, leads_on, sequence, next_out = np.array([arcs.tail, arcs.head, leads_on, leads_on, leads_on], np.int64)
    lag, height, label = arcs.lag.astype(kind), arcs.height.astype(kind), np.zeros(events, kind)
    by_event = np.full((6, events + 1), NONE, np.int64)
    return Digraph(tail, head, lag, height, leads_on, sequence, next_out, label, *by_event)


def runnable(kernel: Callable[..., Any], graph: Digraph) -> Callable[..., Any]:
    if graph.lag.dtype.hasobject:
        return interpreted(kernel)
    return soonest(kernel, len(graph.label) // _MOST_EVENTS_PER_OPERATION)


def total_of(column: np.ndarray) -> int:
    """A little more than the sum of the magnitudes, which may not fit 64 bits."""
    magnitudes = np.abs(column)
    return int(magnitudes.sum() if column.dtype.hasobject else magnitudes.sum(dtype=float) * 1.001) + 1


def rows_of(cycle: Ints) -> Ints:
    """The arcs of a cycle that a kernel has written down, in their direction."""
    return cycle[: cycle.argmin()][::-1]


def _loop(arcs: Arcs, rows: list[int]) -> Loop | None:
    return Loop(rows, sum(arcs.lag[rows].tolist()), sum(arcs.height[rows].tolist())) if rows else None


def weights(arcs: Arcs, period: Fraction) -> np.ndarray:
    longest, highest = (max(1, int(np.abs(column).max(initial=0))) for column in (arcs.lag, arcs.height))
    kind = np.int64 if longest * period.denominator + highest * abs(period.numerator) < _INT64_ROOM else object
    weight: np.ndarray = arcs.lag.astype(kind) * period.denominator - arcs.height.astype(kind) * period.numerator
    return weight


def _cycle_behind(event: int, via: Ints, tails: Ints) -> list[int]:
    walked: dict[int, int] = {}
    while event not in walked:
        if via[event] < 0:
            return []
        walked[event] = int(via[event])
        event = int(tails[via[event]])
    return list(walked.values())[list(walked).index(event) :][::-1]
