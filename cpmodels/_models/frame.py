"""The ranges of a model's variables. Only differences of times matter, so a closed model fixes one of them at 0."""

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from graph_eval.rules.structure import end_of, start_of

Range = tuple[int, int]
#: ``tail + lag <= head + height * T``
PlainArc = tuple[int, int, int, int]

# Distances in cycles are floats. They are widened by this much before they are rounded.
_ROUNDING = 1e-6


class Frame(NamedTuple):
    """All in ticks. ``distances`` limits the whole cycles between events, where a model has to count them."""

    period: Range
    events: list[Range]
    windows: dict[int, Range]
    distances: "CycleDistances | None" = None
    #: The window, or else the event, that is at 0. Both are None in an open model.
    anchored_window: int | None = None
    anchored_event: int | None = None
    #: Events that lie within the first cycle after the anchor.
    roots: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        """No two times are farther apart."""
        ranges = [*self.events, *self.windows.values()]
        return max(high for _, high in ranges) - min(low for low, _ in ranges) + 2 * self.period[1]


def closed_frame(problem: Problem, offsets: WindowOffsets, period: Range, variant: int = 0) -> Frame:
    """Ranges that hold a schedule of every order that allows a T in ``period``. ``variant`` chooses another anchor."""
    rules = problem.rules
    if rules.shape.mixes:
        return _mixing_frame(problem, period)
    if rules.gate and rules.gate[1] == 1:
        within = (0, period[1])
        events = [*[within] * (len(rules.owners) - 1), (0, 0)]
        return Frame(period, events, dict.fromkeys(problem.seats, within), anchored_event=rules.gate[0])
    # The earliest time of an event is the length of a path.
    far = rules.total + period[1] * problem.cycles_back
    far = min(far, rules.gate[1] * period[1] + 2 * _overhang(problem)) if rules.gate else far
    anchor, known = offsets.ranges(rules, period[1], far, variant)
    windows, events = dict.fromkeys(problem.seats, (-far, far)) | known, [(-far, far)] * len(rules.owners)
    for machine, (earliest, latest) in known.items():
        for op in offsets.operations[machine]:
            events[start_of(op)] = events[end_of(op)] = earliest, latest + period[1]
    if anchor is None:
        return Frame(period, [(0, 0), *events[1:]], windows, anchored_event=0)
    return Frame(period, events, windows, anchored_window=anchor)


def open_frame(problem: Problem, least_cycle_time: Fraction, far: int) -> Frame:
    """T and the machines' windows from 0 to ``far``. Only an operator's hold can begin before 0."""
    rules, overhang = problem.rules, _overhang(problem)
    events = [(0, 2 * far)] * len(rules.owners)
    windows = {k: (0 if rules.resources[k].kind == "machine" else -overhang, far) for k in problem.seats}
    return Frame((0, far), events, windows, open_distances(problem, least_cycle_time))


def open_distances(problem: Problem, least_cycle_time: Fraction, spare: int = 0) -> "CycleDistances":
    """For any T from the least on, with ``spare`` cycles more between two events than the shop itself could need."""
    shortest = float(least_cycle_time * problem.rules.scale) or 1
    return CycleDistances(problem, (shortest, math.inf), spare=spare)


def certain_arcs(problem: Problem) -> list[PlainArc]:
    """The arcs that hold whatever is chosen. No hold lasts more cycles than its resource has places."""
    rules = problem.rules
    arcs = [(arc.tail, arc.head, arc.lag, arc.height) for arc in problem.arcs if not arc.when]
    for op, (least, most) in enumerate(zip(rules.least, rules.most, strict=True)):
        arcs.append((start_of(op), end_of(op), least, 0))
        arcs += [(end_of(op), start_of(op), -most, 0)] * (most != rules.no_limit)
    for holds, resources in problem.demands:
        places = max(rules.resources[resource].capacity for resource in resources)
        arcs.append((holds[0].release, holds[0].take, min(hold.delay for hold in holds), places))
    return arcs


def longest_span(problem: Problem) -> tuple[int, int]:
    """Cycles and ticks, such that any schedule can be brought within their sum, with the same T and no higher cost.

    Move events back by whole cycles for as long as the rules allow, and no hold or flow time gets longer. The events
    in one machine's window move together. A chain of events then gains at most a cycle in passing such a window, one
    in waiting for it, and one at each pick-up and each end of a buffer. Parts of the shop that share only resources
    that mix cycles are moved on their own, so each has such a span.
    """
    rules, arcs = problem.rules, problem.arcs
    on_the_way = bool(rules.pickups) + 2 * (len(rules.owners) > 2 * rules.size + len(rules.pickups) + bool(rules.gate))
    ticks = sum(max(0, arc.lag) for arc in arcs) + sum(max(0, h.delay) for h in rules.holds if h.take != h.release)
    part_of = {op: part for part, ops in enumerate(_connected_operations(problem)) for op in ops}
    gains: dict[tuple[int, str, int], int] = {}
    for hold in rules.holds:
        machine, part = rules.resources[hold.resource], part_of[hold.operation]
        if machine.kind != "machine":
            continue
        gain, key = machine.capacity + 1, (part, "hold", hold.operation)
        if machine.is_pool and not machine.fifo:
            # The piece can leave a cycle sooner, whoever else is there.
            gain, ticks = 2 * len(hold.spans) + 2, ticks + sum(rules.wished[op] for op in hold.spans)
        elif not machine.is_pool and hold.resource not in problem.mixing:
            key = part, "window", hold.resource
        gains[key] = max(gains.get(key, 0), gain + on_the_way)
    by_part = Counter[int]()
    for (part, _, _), gain in gains.items():
        by_part[part] += gain
    cycles = 1 + max(by_part.values()) + problem.cycles_back
    return min(cycles, rules.gate[1]) + 1 if rules.gate else cycles, ticks


def _overhang(problem: Problem) -> int:
    return max((abs(plus) for _, plus in problem.rules.offsets.values()), default=0)


def _mixing_frame(problem: Problem, period: Range) -> Frame:
    """The anchor is where the busiest mixing resource opens its window."""
    rules, longest = problem.rules, period[1]
    busiest = max(problem.mixing, key=lambda resource: len(problem.certain_users[resource]), default=None)
    anchor = 0 if busiest is None else problem.origin(busiest)
    anchor = rules.offsets[anchor].base if anchor in rules.offsets else anchor
    # Parts of the shop that share only mixing resources can be moved against each other by whole cycles.
    roots = tuple(2 * min(ops) for ops in _connected_operations(problem) if rules.owners[anchor] not in ops)
    distances = CycleDistances(problem, period, anchor, roots)
    lows, highs = distances.from_event(anchor)
    events = [
        (math.floor(min(low * longest, low * period[0])), math.ceil(max(high * longest, high * period[0])))
        for low, high in zip(map(Fraction, lows), map(Fraction, highs), strict=True)
    ]
    events[anchor] = 0, 0
    earliest, latest = min(low for low, _ in events), max(high for _, high in events)
    windows = dict.fromkeys(problem.seats, (earliest, latest + longest))
    return Frame(period, events, windows, distances, anchored_event=anchor, roots=roots)


def _connected_operations(problem: Problem) -> list[set[int]]:
    """The operations, grouped by what arcs, holds and the windows of resources that do not mix tie together."""
    rules = problem.rules
    if rules.gate:
        return [set(range(rules.size))]
    ties = [[rules.owners[arc.tail], rules.owners[arc.head]] for arc in problem.arcs]
    ties += [[rules.owners[hold.take], rules.owners[hold.release]] for hold in rules.holds]
    for resource, users in problem.users.items():
        if resource not in problem.mixing:
            ties.append([problem.slots[slot].operation for slot in users])
    groups = [{op} for op in range(rules.size)]
    for first, *others in ties:
        for op in others:
            if groups[op] is not groups[first]:
                smaller, larger = sorted((groups[op], groups[first]), key=len)
                larger |= smaller
                for member in smaller:
                    groups[member] = larger
    return list({id(group): group for group in groups}.values())


class CycleDistances:
    """How many cycles can lie between two events, whatever is chosen: longest paths over the rules, divided by T."""

    def __init__(
        self,
        problem: Problem,
        period: tuple[float, float],
        anchor: int = 0,
        roots: tuple[int, ...] = (),
        spare: int = 0,
    ) -> None:
        self._events, self._period, rules = len(problem.rules.owners), period, problem.rules
        rows = certain_arcs(problem)
        for root in roots:
            rows += [(anchor, root, 0, 0), (root, anchor, 0, 1)]
        self._nodes = self._events + len(rules.resources)
        for resource in problem.seats.keys() - problem.mixing:
            window = self._events + resource
            for slot in map(problem.slots.__getitem__, problem.certain_users[resource]):
                rows += [(window, slot.take, 0, 0), (slot.release, window, min(hold.delay for hold in slot.holds), 1)]
        self._tails, self._heads = (np.array([row[column] for row in rows]) for column in (0, 1))
        self._weights = np.array([lag / period[lag > 0] - height for _, _, lag, height in rows])
        cycles, ticks = longest_span(problem)
        span = cycles + spare + ticks / period[0]
        self.farthest = 2 * span + 1 if len(_connected_operations(problem)) > 1 else span
        self._known: dict[int, tuple[list[float], list[float]]] = {}

    def from_event(self, origin: int) -> tuple[list[float], list[float]]:
        """For each event, the least and the most cycles by which it follows the origin."""
        if origin not in self._known:
            lows = self._longest_paths(origin, self._tails, self._heads)[: self._events]
            highs = -self._longest_paths(origin, self._heads, self._tails)[: self._events]
            # Where the two cross, no schedule has a T in the range. The model then finds that out for itself.
            self._known[origin] = (lows - _ROUNDING).tolist(), (np.maximum(lows, highs) + _ROUNDING).tolist()
        return self._known[origin]

    def whole_cycles(self, origin: int, event: int, plus: int = 0) -> Range:
        """How many cycles may have to be taken off ``event + plus``, to bring it within T after the origin."""
        lows, highs = self.from_event(origin)
        least, most = sorted(plus / period for period in self._period)
        return math.ceil(lows[event] + least - 1), math.floor(highs[event] + most)

    def _longest_paths(self, origin: int, tails: NDArray[np.int64], heads: NDArray[np.int64]) -> NDArray[np.float64]:
        labels = np.full(self._nodes, -self.farthest)
        labels[origin] = 0
        for _ in range(self._nodes):
            before = labels.copy()
            np.maximum.at(labels, heads, np.minimum(before[tails] + self._weights, self.farthest))
            if (labels <= before + _ROUNDING / self._nodes).all():
                break
        return labels
