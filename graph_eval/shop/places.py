"""Who follows whom on a resource: the sequence that given times imply, and the places that they need.

Holds are numbered by their position in the lists. A *turn* is such a number, with the cycle of the piece.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby, pairwise, permutations
from typing import NamedTuple, TypeVar

import numpy as np

Time = Fraction | int
Gap = Callable[[int, int], Time]
Item = TypeVar("Item")

# All sequences of a tie are tried, which for this many is 5,040.
_LARGEST_TIE_TRIED = 7


class _Interval(NamedTuple):
    """A hold as it lies within the cycle."""

    phase: Time
    length: Time
    hold: int
    cycle: int


_Fits = Callable[[_Interval, _Interval, int], bool]


def ring_of(
    takes: Sequence[Time], releases: Sequence[Time], period: Time, gap: Gap | None = None, mixes: bool = True
) -> list[tuple[int, int]]:
    """The turns in the sequence of their takes. Equal holds keep their sequence if their gaps fit.

    On a resource that ``mixes`` cycles, each take is first moved into the first cycle.
    """
    intervals = []
    for hold, (take, release) in enumerate(zip(takes, releases, strict=True)):
        cycles, phase = divmod(take, period) if mixes and period > 0 else (0, take)
        intervals.append(_Interval(phase, release - take, hold, -cycles))
    intervals.sort()

    def fits(before: _Interval, after: _Interval, cycles: int) -> bool:
        assert gap is not None
        return before.phase + before.length + gap(before.hold, after.hold) <= after.phase + cycles * period

    ring = intervals if gap is None else _with_ties_resolved(intervals, fits)
    return [(interval.hold, interval.cycle) for interval in ring]


def cheapest_rotations(
    takes: Sequence[Time], releases: Sequence[Time], period: Time, gap: Gap | None = None
) -> list[tuple[int, list[tuple[int, int]]]]:
    """The groups of places that serve these holds with the fewest places: each with its size and its turns.

    >>> cheapest_rotations([0, 4], [14, 9], period=10)
    [(2, [(0, 0), (1, 1)])]
    """

    def cycles_between(before: int, after: int) -> int:
        excess = releases[before] + (gap(before, after) if gap else 0) - takes[after]
        return -(-excess // period) if period > 0 else 0

    if gap is None:
        successors = _successors_by_sweep(takes, releases, period)
    else:
        holds = range(len(takes))
        successors = _cheapest_assignment([[cycles_between(before, after) for after in holds] for before in holds])
    rotations = []
    for first in range(len(takes)):
        hold, cycle, turns = first, 0, []
        while hold in successors:
            turns.append((hold, cycle))
            following = successors.pop(hold)
            hold, cycle = following, cycle + cycles_between(hold, following)
        if turns:
            rotations.append((max(cycle, 0), turns))
    return rotations


def round_robin(turns: Sequence[tuple[Item, int]], places: int) -> list[tuple[int, list[tuple[Item, int]]]]:
    """The rotations in which the places serve a sequence of turns one after the other.

    >>> round_robin([("a", 0), ("b", 0), ("c", 0)], places=2)
    [(2, [('a', 0), ('c', 0), ('b', 1)])]
    """
    groups, rotations = math.gcd(len(turns), places) if turns else 0, []
    for first in range(groups):
        positions = (divmod(first + step * places, len(turns)) for step in range(len(turns) // groups))
        rotations.append((places // groups, [(turns[at][0], turns[at][1] + laps) for laps, at in positions]))
    return rotations


def _successors_by_sweep(takes: Sequence[Time], releases: Sequence[Time], period: Time) -> dict[int, int]:
    """Go through one cycle, and give each take the place that has been free for longest."""
    successors = {hold: hold for hold, take in enumerate(takes) if releases[hold] <= take or period <= 0}
    lasting = [hold for hold in range(len(takes)) if hold not in successors]
    changes = [(releases[hold] % period, False, hold) for hold in lasting]
    changes += [(takes[hold] % period, True, hold) for hold in lasting]
    free: deque[int] = deque()
    served_by_last_cycle = []
    for _, is_take, hold in sorted(changes):
        if not is_take:
            free.append(hold)
        elif free:
            successors[free.popleft()] = hold
        else:
            served_by_last_cycle.append(hold)
    return successors | dict(zip(free, served_by_last_cycle, strict=True))


def _cheapest_assignment(rows: list[list[int]]) -> dict[int, int]:
    """The Hungarian method, by shortest augmenting paths: O(n³). This package has no SciPy."""
    size = len(rows)
    # Taking the same off a whole row changes no choice, and keeps the numbers small.
    costs = np.array([[min(cost - least, 2**40) for cost in row] for row in rows for least in [min(row)]], np.int64)
    price, owner = np.zeros(size, np.int64), np.full(size, -1)
    for row in range(size):
        distance, via, reached = costs[row] - price, np.full(size, -1), np.zeros(size, bool)
        while owner[column := int(np.where(reached, 2**62, distance).argmin())] >= 0:
            reached[column] = True
            reduced = costs[owner[column]] - price
            onward = distance[column] + reduced - reduced[column]
            is_shorter = (onward < distance) & ~reached
            distance[is_shorter], via[is_shorter] = onward[is_shorter], column
        price[reached] += distance[reached] - distance[column]
        while via[column] >= 0:
            owner[column], column = owner[via[column]], int(via[column])
        owner[column] = row
    return {int(row): column for column, row in enumerate(owner)}


def _with_ties_resolved(intervals: list[_Interval], fits: _Fits) -> Sequence[_Interval]:
    """Times do not tell the sequence of those that share an instant, so take one whose gaps fit, if there is one."""
    ties = [tuple(tie) for _, tie in groupby(intervals, key=lambda interval: (interval.phase, interval.length))]
    if len(ties) == len(intervals):
        return intervals
    # Of the ways to begin the ring, one for each first and last turn is enough.
    ways: Iterable[tuple[_Interval, ...]] = [()]
    for tie in ties:
        tried = permutations(tie) if len(tie) <= _LARGEST_TIE_TRIED else _by_followers(tie, fits)
        fitting = (run for run in tried if all(fits(one, other, 0) for one, other in pairwise(run)))
        runs = _one_for_each_pair_of_ends(fitting)
        ways = _one_for_each_pair_of_ends(
            way + run for way in ways for run in runs if not way or fits(way[-1], run[0], 0)
        )
    return next((way for way in ways if fits(way[-1], way[0], 1)), intervals)


def _by_followers(tie: Sequence[_Interval], fits: _Fits) -> Iterator[tuple[_Interval, ...]]:
    """The given sequence, and the one in which those that more of the others may follow at once go first."""
    yield tuple(tie)
    yield tuple(sorted(tie, key=lambda one: sum(not fits(one, other, 0) for other in tie if other is not one)))


def _one_for_each_pair_of_ends(runs: Iterable[tuple[_Interval, ...]]) -> list[tuple[_Interval, ...]]:
    kept: dict[tuple[int, int], tuple[_Interval, ...]] = {}
    for run in runs:
        kept.setdefault((run[0].hold, run[-1].hold), run)
    return list(kept.values())
