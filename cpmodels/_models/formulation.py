"""What the two formulations have in common. It is stated with a few primitives, which each solver has in its way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cpmodels._models.frame import CycleDistances, Frame, Range
from cpmodels._models.pools import Pool, Use
from cpmodels._models.problem import Problem, Seat
from cpmodels._models.values import Values
from graph_eval import Order, Schedule, VehicleMove
from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.rules.structure import EventArc, end_of, is_met, start_of
from graph_eval.runtime.stopping import Stop

#: The whole number that a variable or an expression is in a solution.
Solution = Callable[[Any], int]


@dataclass
class Shift:
    """A whole number of cycles, ``count``, and how long they last. ``limits`` gives its ``range``."""

    limits: Callable[[CycleDistances], Range]
    range: Range
    count: Any
    time: Any


class Formulation(ABC):
    """The rules as a solver's variables and constraints. Building raises `TimeoutError` once ``stop`` has passed.

    A *switch* is something that is 0 or 1. The numbers in brackets are the equations of the paper.
    """

    model: Any
    #: Has ``options``, and gives the switches for conditions on them.
    choices: Any
    #: T.
    period: Any
    #: For a big-M: a bound on T, and one on the distance between any two times.
    longest: Any = 0
    reach: Any = 0

    def __init__(self, problem: Problem, frame: Frame, stop: Stop | None) -> None:
        self.problem, self.rules, self.frame, self._stop = problem, problem.rules, frame, stop
        #: The time of each event, the duration of each operation, and the start of each resource's window.
        self.time: list[Any] = []
        self.duration: list[Any] = []
        self.window: dict[int, Any] = {}
        #: For each slot: when its resource is taken and released, after the slot has been moved into the window.
        self.taken: list[Any] = []
        self.released: list[Any] = []
        #: How far each slot of a mixing resource is moved back for that. ``shifts`` also has those of the pools.
        self.moved: dict[int, Shift] = {}
        self.shifts: list[Shift] = []
        #: For two slots: that they are on one resource, and the first comes first in its window.
        self.before: dict[tuple[int, int], Any] = {}
        self.rank: dict[int, Any] = {}
        self.pools: dict[int, Pool] = {}

    @abstractmethod
    def ticks(self, ticks: int) -> Any:
        """A time of the rules, in the model's units."""

    @abstractmethod
    def new_switch(self) -> Any: ...

    @abstractmethod
    def opposite(self, switch: Any) -> Any: ...

    @abstractmethod
    def new_number(self, most: int) -> Any:
        """A variable from 0 to ``most``, which need not be whole."""

    @abstractmethod
    def new_shift(self, name: str, limits: Callable[[CycleDistances], Range]) -> Shift: ...

    @abstractmethod
    def bounded(self, time: Any, fewest: int | None = None, most: int | None = None) -> Any:
        """The same time, which is required to be from ``fewest`` to ``most`` times T."""

    @abstractmethod
    def require(self, constraint: Any) -> None: ...

    @abstractmethod
    def require_if(self, switches: Sequence[Any], early: Any, late: Any, room: Any) -> None:
        """``early <= late`` if all the switches are on. In any case ``early`` is at most ``room`` later."""

    def start(self, op: int) -> Any:
        return self.time[start_of(op)]

    def end(self, op: int) -> Any:
        return self.time[end_of(op)]

    def on(self, slot: int, resource: int) -> Any:
        """1 if the slot is on this resource, else 0."""
        where = self.problem.slots[slot].where
        return self.choices.count(where[resource]) if resource in where else 0

    def runs_on(self, op: int, unit: int) -> Any:
        """For an operation that has a choice: 1 if it runs on this unit, else 0."""
        return self.choices.count(self.problem.runs_on(op, unit))

    def load(self, resource: int) -> Any:
        """The least time for which the resource is held in a cycle."""
        rules, lengths = self.rules, []
        for hold in map(rules.holds.__getitem__, rules.resources[resource].holds):
            if hold.spans and not hold.when:
                lengths.append(sum(self.duration[op] for op in hold.spans) + self.ticks(hold.overhead))
            else:
                lengths.append(self.ticks(rules.least_length(hold)) * self.choices.count(hold.when))
        return sum(lengths)

    def flow_time(self) -> Any:
        """From the first start to the last end, summed over the pieces."""
        later_steps = (op for op, task in enumerate(self.rules.instance.operations) if task.step)
        return sum(self.duration) + sum(self.bounded(self.start(op) - self.end(op - 1), 0) for op in later_steps)

    def check_clock(self) -> None:
        if self._stop:
            raise TimeoutError

    def decisions(self, values: Values) -> Iterator[tuple[Any, int]]:
        """What says a schedule's order on the resources with one place, each with its value."""
        for options, chosen in zip(self.choices.options, values.options, strict=True):
            yield from ((option, place == chosen) for place, option in enumerate(options))
        yield from ((switch, is_met(when, values.options)) for when, switch in self.choices.derived.items())
        yield from ((switch, values.is_before(*pair)) for pair, switch in self.before.items())
        for slot, shift in self.moved.items():
            yield shift.count, min(max(values.cycles.get(slot, 0), shift.range[0]), shift.range[1])

    def chosen(self, value: Solution) -> list[int]:
        """The option of each choice in a solution."""
        return [list(map(value, options)).index(1) for options in self.choices.options]

    def order(self, value: Solution) -> Order:
        options, key, rings = self.chosen(value), self._place_in_window(value), []
        for index, resource in enumerate(self.rules.resources):
            if resource.is_pool and resource.holds:
                rings.append(self._ring_of_pool(index, value))
                continue
            seats = zip(resource.holds, self.problem.seats.get(index, ()), strict=True)
            turns = sorted((key(seat.slot), seat.slot, hold) for hold, seat in seats if is_met(seat.hold.when, options))
            cycles = [-value(self.moved[slot].count) if slot in self.moved else 0 for _, slot, _ in turns]
            rings.append(Ring([hold for _, _, hold in turns], cycles))
        return order_of(self.rules, rings)

    def schedule(self, value: Solution, cycle_time: Fraction, times: Sequence[Fraction]) -> Schedule:
        """A solution with these times of its events, which are in the shop's unit."""
        rules, options = self.rules, self.chosen(value)
        starts, ends = times[: 2 * rules.size : 2], times[1 : 2 * rules.size : 2]
        moves, leaves = [], list(ends)
        for hold in (hold for hold in rules.holds if is_met(hold.when, options)):
            resource = rules.resources[hold.resource]
            if resource.kind == "vehicle":
                moves.append(VehicleMove(hold.operation, resource.name, times[hold.take]))
            elif resource.kind == "machine":
                leaves[hold.spans[-1]] = times[hold.release] + rules.time(hold.delay)
        durations = [end - start for start, end in zip(starts, ends, strict=True)]
        return Schedule(rules.instance, cycle_time, starts, durations, self.order(value), moves, leaves)

    @abstractmethod
    def _place_in_window(self, value: Solution) -> Callable[[int], Any]:
        """A key that sorts the slots of each resource."""

    def _ring_of_pool(self, resource: int, value: Solution) -> Ring:
        return self.pools[resource].ring(value)

    def _add_arcs(self, arcs: Sequence[EventArc]) -> None:
        """Constraint (2), and every other arc of the rules."""
        weakest = {(arc.tail, arc.head, arc.height): arc.lag for arc in arcs if not arc.when}
        for tail, head, lag, height, kind, when, _ in arcs:
            # A pool's own constraints say how long it can be held.
            if kind != "wrap" or not when:
                certain = weakest.get((tail, head, height))
                room = self.reach + self.ticks(abs(lag)) if certain is None else self.ticks(max(0, lag - certain))
                early, late = self.time[tail] + self.ticks(lag), self.time[head] + height * self.period
                self.require_if(self.choices.given(when), early, late, room)
        for root in self.frame.roots:
            self.require(self.time[root] >= 0)
            self.require(self.time[root] <= self.period)

    def _add_slots(self) -> None:
        for index, (_, take, release, holds, _) in enumerate(self.problem.slots):
            taken, released, delays = self.time[take], self.time[release], {hold.delay for hold in holds}
            if (shift := self._move_into_window(index)) is not None:
                length = self._constant(released - taken)
                taken = self.bounded(taken - shift)
                released = self.bounded(released - shift) if length is None else taken + length
            if len(delays) > 1:
                released = self.bounded(released + sum(self.ticks(h.delay) * self.choices.count(h.when) for h in holds))
            elif delays != {0}:
                released = released + self.ticks(delays.pop())
            self.taken.append(taken)
            self.released.append(released)

    def _constant(self, expression: Any) -> int | None:
        """The value of an expression without variables, for a solver that gains by knowing it."""
        return None

    def _move_into_window(self, index: int) -> Any:
        """The time by which a slot is moved back, or None if it never is."""
        problem, slot = self.problem, self.problem.slots[index]

        def limits(distances: CycleDistances) -> Range:
            opens = [problem.certain_users[resource][:1] == [index] for resource in slot.where]
            ranges = [distances.whole_cycles(problem.origin(resource), slot.take) for resource in slot.where]
            return (0, 0) if any(opens) else (min(low for low, _ in ranges), max(high for _, high in ranges))

        self.check_clock()
        if problem.mixing.isdisjoint(slot.where) or not self.frame.distances or limits(self.frame.distances) == (0, 0):
            return None
        self.moved[index] = self.new_shift(f"cycles[{problem.name(index)}]", limits)
        return self.moved[index].time

    def _open_mixing_windows(self) -> None:
        """Any hold could open the window of a resource that mixes cycles. This says which one does."""
        problem = self.problem
        for resource in sorted(problem.mixing):
            window, origin = self.window[resource], self.time[problem.origin(resource)]
            self.require(window == origin if problem.certain_users[resource] else window >= origin)
            for slot in () if problem.certain_users[resource] else problem.users[resource]:
                self.require_if([self.on(slot, resource)], self.taken[slot], origin + self.period, self.reach)

    def _room_between(self, one: Seat, other: Seat) -> Any:
        """What to add to a big-M if two seats may end up on different resources."""
        return 0 if self.problem.always_meet(one.slot, other.slot) else self.reach

    def _add_gaps_across_the_wrap(self, resource: int) -> None:
        """Where no detour is shorter than a gap, the gap holds between any two seats, and so from last to first."""
        seats = self.problem.seats[resource]
        for one, other in ((one, other) for one in seats for other in seats if one.slot != other.slot or one is other):
            if gap := self.ticks(self.problem.least_gap(one.hold, other.hold)):
                both, room = self.choices.given(one.hold.when, other.hold.when), gap + self._room_between(one, other)
                self.require_if(both, self.released[one.slot] + gap, self.taken[other.slot] + self.period, room)

    def _rank_instant_slots(self) -> None:
        """Slots that take no time could wait for each other in a circle. Ranks rule that out."""
        instant = self.problem.instant_slots
        self.rank = rank = {slot: self.new_number(len(instant)) for slot in sorted(instant)}
        for one, other in self.problem.instant_waits:
            self.require(rank[one] + 1 <= rank[other])
        for (one, other), first in self.before.items() if instant else ():
            if one in instant and other in instant:
                self.require_if([first], rank[one] + 1, rank[other], len(instant) + 1)

    def _add_pool(self, index: int) -> None:
        rules, resource = self.rules, self.rules.resources[index]
        gate = None if resource.mixes or not rules.gate else rules.gate[0]
        self.pools[index] = pool = Pool(self, resource.name, uses := self._uses(index), gate)
        gaps = 0
        if resource.gaps is None:
            self._count_places(index, uses)
        else:
            holds = rules.holds
            gaps = pool.hand_places_on(resource.capacity, lambda a, b: rules.gap(holds[a.holds[0]], holds[b.holds[0]]))
        if resource.fifo:
            pool.keep_in_sequence()
        self.require(self.load(index) + gaps <= resource.capacity * self.period)

    def _count_places(self, resource: int, uses: Sequence[Use]) -> None:
        self.pools[resource].count_places(self.rules.resources[resource].capacity)

    def _uses(self, index: int) -> list[Use]:
        """Equal holds make one use of several places, unless each place has its own gaps."""
        rules, resource = self.rules, self.rules.resources[index]
        groups: dict[object, list[int]] = {}
        for number in resource.holds:
            hold = rules.holds[number]
            key = (hold.take, hold.release, hold.delay, hold.when) if resource.gaps is None else number
            groups.setdefault(key, []).append(number)
        uses = []
        for holds in groups.values():
            hold = rules.holds[holds[0]]
            most = self.problem.most_cycles(hold.operation) if resource.kind == "machine" else resource.capacity
            uses.append(Use(hold.take, hold.release, most, len(holds), hold.delay, hold.when, tuple(holds)))
        return uses
