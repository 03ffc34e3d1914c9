"""Longest paths over arcs with heights: the earliest times at a given T, or a cycle that is too long for that T."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from graph_eval.graph.event_arcs import Arcs
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.labeling_kernel import relax_arcs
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
    weight = _weights(arcs, period)
    most_per_pass, lowest = sum(weight[weight > 0].tolist()), int(weight.min(initial=0))
    labels, via = np.zeros(events, np.int64), np.full(events, -1)
    # A positive cycle shows among the arcs that set the labels long before the last pass, so look in between.
    passes = 2
    while True:
        # Past 64 bits the same loop runs on Python's integers.
        fits = max(int(labels.max()) + most_per_pass * passes, -lowest) < _INT64_ROOM
        relax = soonest(relax_arcs, events // _MOST_EVENTS_PER_OPERATION) if fits else interpreted(relax_arcs)
        labels = labels.astype(np.int64 if fits else object)
        raised = relax(arcs.tail, arcs.head, weight.astype(labels.dtype), labels, via, passes)
        if raised < 0:
            return labels
        if rows := _cycle_behind(int(raised), via, arcs.tail):
            return Loop(rows, sum(arcs.lag[rows].tolist()), sum(arcs.height[rows].tolist()))
        passes = min(2 * passes, _MOST_PASSES_AT_ONCE)


def least_period(arcs: Arcs, events: int, floor: Fraction = Fraction(-1)) -> Limit:
    """Newton's method from below: each positive cycle says the next T to try. Without any, the period is the floor."""
    return _walk(arcs, events, floor, direction=1)


def greatest_period(arcs: Arcs, events: int, ceiling: Fraction) -> Limit:
    """The same from above. Only a cycle of negative height can make it lower than the ceiling."""
    return _walk(arcs, events, ceiling, direction=-1)


def _walk(arcs: Arcs, events: int, period: Fraction, direction: int) -> Limit:
    limit = Limit(period, None)
    while isinstance(loop := earliest_times(arcs, events, limit.period), Loop):
        if loop.height * direction <= 0:
            return limit._replace(conflict=loop)
        limit = Limit(Fraction(loop.length, loop.height), loop)
    return limit


def _weights(arcs: Arcs, period: Fraction) -> np.ndarray:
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
