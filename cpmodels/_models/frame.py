"""The ranges of a model's variables. Only differences of times matter, so a closed model fixes one of them at 0."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem

Range = tuple[int, int]

# Distances in cycles are floats. They are widened by this much before they are rounded.
_ROUNDING = 1e-6


class Frame(NamedTuple):
    """All in ticks, but for ``cycles``: by how many cycles each slot of a mixing resource may be moved back."""

    period: Range
    events: list[Range]
    windows: dict[int, Range]
    cycles: dict[int, Range]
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
    if problem.mixing:
        return _mixing_frame(problem, period)
    if rules.gate and rules.gate[1] == 1:
        within = (0, period[1])
        events = [*[within] * (len(rules.owners) - 1), (0, 0)]
        return Frame(period, events, dict.fromkeys(problem.seats, within), {}, anchored_event=rules.gate[0])
    far = min(rules.total, rules.gate[1] * period[1]) if rules.gate else rules.total
    anchor, known = offsets.ranges(problem, period[1], variant)
    windows = dict.fromkeys(problem.seats, (-far, far)) | known
    reach = far if rules.shape.is_pairs else far + max(rules.most)
    events = [(-reach, reach)] * len(rules.owners)
    for machine, (earliest, latest) in known.items():
        for op in problem.certain_users[machine]:
            events[2 * op] = events[2 * op + 1] = earliest, latest + period[1]
    if anchor is None:
        return Frame(period, [(0, 0), *events[1:]], windows, {}, anchored_event=0)
    return Frame(period, events, windows, {}, anchored_window=anchor)


def open_frame(problem: Problem, least_cycle_time: Fraction, far: int) -> Frame:
    """All times from 0 to ``far``."""
    cycles = open_distances(problem, least_cycle_time).moves() if problem.mixing else {}
    within = (0, far)
    return Frame(within, [(0, 2 * far)] * len(problem.rules.owners), dict.fromkeys(problem.seats, within), cycles)


def open_distances(problem: Problem, least_cycle_time: Fraction, spare: int = 0) -> "CycleDistances":
    """For any T from the least on, with ``spare`` cycles more between two events than the shop itself could need."""
    shortest = max(1, math.floor(least_cycle_time * problem.rules.scale))
    return CycleDistances(problem, (shortest, max(shortest, 2**63)), spare=spare)


def span_in_cycles(problem: Problem) -> int:
    """Some schedule of any order is no longer than this many cycles, plus the lags of all arcs.

    Move each operation back by whole cycles for as long as the rules allow. A chain of them then gains at most a cycle
    within a machine's window, one while it waits for a pick-up, and one while it waits for the next machine.
    """
    rules = problem.rules
    machines = [resource for resource in problem.seats if rules.resources[resource].kind == "machine"]
    stations = len(machines)
    if machines[0] in problem.mixing:
        stations = max(map(len, _connected_operations(problem)))
    return 1 + (3 if rules.pickups else 2) * stations


def _mixing_frame(problem: Problem, period: Range) -> Frame:
    """The anchor is where the busiest mixing resource opens its window."""
    rules, longest = problem.rules, period[1]
    busiest = max(problem.mixing, key=lambda resource: len(problem.certain_users[resource]))
    anchor = problem.origin(busiest)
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
    return Frame(period, events, windows, distances.moves(), anchored_event=anchor, roots=roots)


def _connected_operations(problem: Problem) -> list[set[int]]:
    """The operations, grouped by what arcs and the windows of resources that do not mix tie together."""
    rules = problem.rules
    if rules.gate:
        return [set(range(rules.size))]
    ties = [[rules.owners[arc.tail], rules.owners[arc.head]] for arc in problem.arcs]
    for resource, users in problem.users.items():
        if resource not in problem.mixing:
            ties.append([problem.slots[slot].operation for slot in users])
    groups = [{op} for op in range(rules.size)]
    for first, *others in ties:
        for op in others:
            if groups[op] is not groups[first]:
                merged = groups[op]
                groups[first] |= merged
                for member in merged:
                    groups[member] = groups[first]
    return list({id(group): group for group in groups}.values())


class CycleDistances:
    """How many cycles can lie between two events, whatever is chosen: longest paths over the rules, divided by T."""

    def __init__(
        self, problem: Problem, period: Range, anchor: int = 0, roots: tuple[int, ...] = (), spare: int = 0
    ) -> None:
        self._problem, rules = problem, problem.rules
        rows = [(arc.tail, arc.head, arc.lag, arc.height) for arc in problem.arcs if not arc.when]
        for op in range(rules.size):
            rows += [(2 * op, 2 * op + 1, rules.least[op], 0), (2 * op + 1, 2 * op, -rules.most[op], 0)]
        for slot in problem.slots:
            rows.append((slot.release, slot.take, min(hold.delay for hold in slot.holds), 1))
        for root in roots:
            rows += [(anchor, root, 0, 0), (root, anchor, 0, 1)]
        self._nodes = len(rules.owners) + len(rules.resources)
        for resource in problem.seats.keys() - problem.mixing:
            window = len(rules.owners) + resource
            for slot in map(problem.slots.__getitem__, problem.certain_users[resource]):
                rows += [(window, slot.take, 0, 0), (slot.release, window, min(hold.delay for hold in slot.holds), 1)]
        self._tails, self._heads = (np.array([row[column] for row in rows]) for column in (0, 1))
        self._weights = np.array([lag / period[lag > 0] - height for _, _, lag, height in rows])
        lags = sum(arc.lag for arc in problem.arcs if arc.lag > 0)
        span = span_in_cycles(problem) + spare + lags / period[0]
        self.farthest = 2 * span + 1 if len(_connected_operations(problem)) > 1 else span
        self._known: dict[int, tuple[list[float], list[float]]] = {}

    def from_event(self, origin: int) -> tuple[list[float], list[float]]:
        """For each event, the least and the most cycles by which it follows the origin."""
        if origin not in self._known:
            events = len(self._problem.rules.owners)
            lows = self._longest_paths(origin, self._tails, self._heads)[:events]
            highs = -self._longest_paths(origin, self._heads, self._tails)[:events]
            # Where the two cross, no schedule has a T in the range. The model then finds that out for itself.
            self._known[origin] = (lows - _ROUNDING).tolist(), (np.maximum(lows, highs) + _ROUNDING).tolist()
        return self._known[origin]

    def moves(self) -> dict[int, Range]:
        """For each slot of a mixing resource, by how many cycles it may have to be moved back into the window."""
        problem, moves = self._problem, {}
        for index in problem.moved_slots:
            slot, ranges = problem.slots[index], []
            for resource in slot.where:
                lows, highs = self.from_event(problem.origin(resource))
                opens = problem.certain_users[resource][:1] == [index]
                ranges.append((0, 0) if opens else (math.ceil(lows[slot.take] - 1), math.floor(highs[slot.take])))
            moves[index] = min(low for low, _ in ranges), max(high for _, high in ranges)
        return moves

    def _longest_paths(self, origin: int, tails: NDArray[np.int64], heads: NDArray[np.int64]) -> NDArray[np.float64]:
        labels = np.full(self._nodes, -self.farthest)
        labels[origin] = 0
        for _ in range(self._nodes):
            before = labels.copy()
            np.maximum.at(labels, heads, np.minimum(before[tails] + self._weights, self.farthest))
            if (labels <= before + _ROUNDING / self._nodes).all():
                break
        return labels
