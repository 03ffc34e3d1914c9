"""A resource with several places, stated once for both solvers.

A hold's *phase* is the time of its take, less whole cycles, so that it lies within T after one event, the origin. The
phases lie on a circle of length T, and on that circle the holds of all cycles meet.
"""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING, Any, NamedTuple

from cpmodels._models.frame import CycleDistances, Range
from graph_eval.graph.event_arcs import Ring
from graph_eval.rules.structure import Condition
from graph_eval.shop.places import cheapest_rotations

if TYPE_CHECKING:
    from cpmodels._models.formulation import Formulation, Solution


class Use(NamedTuple):
    """``amount`` places are held from the event ``take`` to ``release + delay``, under the condition ``when``."""

    take: int
    release: int
    #: Even if the condition fails, it lasts no more cycles than this.
    most_cycles: int
    amount: int = 1
    delay: int = 0
    when: Condition = ()
    #: The holds of the rules that it stands for.
    holds: tuple[int, ...] = ()


class Pool:
    """The phases of the uses. Each public method states one way in which they share the places.

    With a ``gate``, all uses lie within one cycle after that event anyway.
    """

    def __init__(self, shop: "Formulation", name: str, uses: Sequence[Use], gate: int | None = None) -> None:
        self._shop, self._name, self._uses, self._mixes = shop, name, uses, gate is None
        self._origin = uses[0].take if gate is None else gate
        phases = {take: self._phase(take) for take in dict.fromkeys(use.take for use in uses)}
        self._cycles, self._taken = zip(*(phases[use.take] for use in uses), strict=True)
        self._released = [
            taken + shop.time[use.release] + shop.ticks(use.delay) - shop.time[use.take]
            for use, taken in zip(uses, self._taken, strict=True)
        ]
        self._applies = [shop.choices.given(use.when) for use in uses]
        #: For two uses: that the first has the earlier phase; that it is over by the second's; that the second is next
        #: on its place.
        self._before: dict[tuple[int, int], Any] = {}
        self._over: dict[tuple[int, int], Any] = {}
        self._follows: dict[tuple[int, int], Any] = {}
        #: How often each use passes the end of the circle before its place is free.
        self._laps: list[Any] = []

    def keep_apart(self) -> None:
        """There is one place, and even a use of no length needs it."""
        shop = self._shop
        released = [shop.bounded(time, 0, 2) for time in self._released]
        for one, other in combinations(range(len(self._uses)), 2):
            first = shop.new_switch()
            for early, late, switch in ((one, other, first), (other, one, shop.opposite(first))):
                shop.require_if([switch], released[early], self._taken[late], 2 * shop.longest)
                shop.require_if([switch], released[late], self._taken[early] + shop.period, shop.longest)

    def count_places(self, capacity: int) -> None:
        """At no take are more than ``capacity`` places held. That says all, unless there are gaps."""
        shop, places = self._shop, range(len(self._uses))
        self._sequence()
        freed = [shop.bounded(self._less_laps(one), 0, 1) for one in places]
        for other in places:
            held = []
            for one, use in enumerate(self._uses):
                self._over[one, other] = over = shop.new_switch()
                shop.require_if([over], freed[one], self._taken[other], shop.longest)
                copies = self._laps[one] + self._before.get((one, other), 1) - over
                shop.require(copies >= 0)
                if use.when:
                    counted = shop.new_number(use.most_cycles + 1)
                    shop.require_if(self._applies[one], copies, counted, use.most_cycles + 1)
                    copies = counted
                held.append(use.amount * copies)
            shop.require(sum(held) <= capacity)

    def hand_places_on(self, capacity: int, gap: Callable[[Use, Use], int]) -> Any:
        """Each use hands its place to one next use, some laps later. Returns the sum of the gaps in between."""
        shop, uses, places, gaps = self._shop, self._uses, range(len(self._uses)), []
        for one, use in enumerate(uses):
            freed = shop.bounded(self._less_laps(one, max(gap(use, other) for other in uses)))
            for other in places:
                self._follows[one, other] = follows = shop.new_switch()
                between = shop.ticks(gap(use, uses[other]))
                room = (use.most_cycles + 1) * shop.longest + between
                shop.require_if([follows], freed + between, self._taken[other], room)
                gaps.append(between * follows)
        for one, use in enumerate(uses):
            shop.require(sum(self._follows[one, other] for other in places) == shop.choices.count(use.when))
            shop.require(sum(self._follows[other, one] for other in places) == shop.choices.count(use.when))
        shop.require(sum(self._laps) <= capacity)
        return sum(gaps)

    def keep_in_sequence(self) -> None:
        """First in, first out: the releases go round the circle in the sequence of the takes."""
        shop = self._shop
        self._sequence()
        released = [shop.bounded(time) for time in self._released]
        for (one, other), first in self._before.items():
            switches = [first, *self._applies[one], *self._applies[other]]
            room = (max(self._uses[one].most_cycles, self._uses[other].most_cycles) + 1) * shop.longest
            shop.require_if(switches, released[one], released[other], room)
            shop.require_if(switches, released[other], released[one] + shop.period, room)

    def ring(self, value: "Solution") -> Ring:
        """A solution's turns, read from its whole numbers alone."""
        everyone = range(len(self._uses))
        used = [one for one in everyone if all(map(value, self._applies[one]))]
        cycles, laps = list(map(value, self._cycles)), list(map(value, self._laps))
        ranks = [sum(value(self._before.get((other, one), 0)) for other in everyone) for one in everyone]
        turns = [(one, hold) for one in sorted(used, key=ranks.__getitem__) for hold in self._uses[one].holds]
        rotations = []
        if self._follows:
            following = {one: other for (one, other), follows in self._follows.items() if value(follows)}
            for one in used:
                holds, lap, served = [], 0, []
                while one in following:
                    holds.append(self._uses[one].holds[0])
                    served.append(lap - cycles[one])
                    one, lap = following.pop(one), lap + laps[one]
                rotations += [Ring(holds, served, lap)] * bool(holds)
        else:
            # A made-up timetable, with the takes at odd times, and each release just before the first take after it.
            period, takes, releases = 2 * len(ranks) + 1, [], []
            for one, _ in turns:
                rank = min((ranks[other] for other in everyone if value(self._over[one, other])), default=len(ranks))
                takes.append(2 * ranks[one] + 1 + cycles[one] * period)
                releases.append(max(takes[-1], 2 * rank + (cycles[one] + laps[one]) * period))
            for places, group in cheapest_rotations(takes, releases, period):
                rotations.append(Ring([turns[turn][1] for turn, _ in group], [cycle for _, cycle in group], places))
        return Ring([hold for _, hold in turns], [-cycles[one] for one, _ in turns], rotations=rotations)

    def _phase(self, take: int) -> tuple[Any, Any]:
        """The cycles that are taken off, and what is left."""
        shop, origin = self._shop, self._origin
        if take == origin:
            return 0, 0
        cycles, time = 0, 0
        if self._mixes:
            shift = shop.new_shift(f"cycles[{self._name}]", lambda distances: distances.whole_cycles(origin, take))
            cycles, time = shift.count, shift.time
        return cycles, shop.bounded(shop.time[take] - shop.time[origin] - time, 0, 1)

    def _less_laps(self, one: int, longest_gap: int | None = None) -> Any:
        """A use's release, less its laps. With gaps, those also cover the wait for the next use of the place."""
        use = self._uses[one]

        def limits(distances: CycleDistances) -> Range:
            fewest, most = distances.whole_cycles(use.take, use.release, use.delay + (longest_gap or 0))
            most = max(0, min(use.most_cycles, most + 1 + (longest_gap is not None)))
            return 0 if longest_gap is not None else min(max(0, fewest), most), most

        if not self._mixes:
            self._laps.append(0)
            return self._released[one]
        laps = self._shop.new_shift(f"laps[{self._name}]", limits)
        self._laps.append(laps.count)
        return self._released[one] - laps.time

    def _sequence(self) -> None:
        """Say which of two phases is earlier. Ranks make that one sequence, even among equal phases."""
        shop, size = self._shop, len(self._uses)
        if self._before:
            return
        ranks = [shop.new_number(size - 1) for _ in self._uses]
        for one, other in product(range(size), repeat=2):
            if one != other:
                first = shop.new_switch() if one < other else shop.opposite(self._before[other, one])
                self._before[one, other] = first
                shop.require_if([first], self._taken[one], self._taken[other], shop.longest)
                shop.require_if([first], ranks[one] + 1, ranks[other], size)
