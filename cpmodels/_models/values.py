"""From a schedule to the values of a model's variables."""

from fractions import Fraction
from graphlib import TopologicalSorter
from itertools import pairwise

from cpmodels._models.frame import Frame
from cpmodels._models.problem import Problem, Seat
from graph_eval import Schedule
from graph_eval.graph.event_arcs import Ring, decisions_of, event_times


class Values:
    """A schedule in a model's terms. Times are fractions of the problem's ticks, with the frame's anchor at 0."""

    def __init__(self, problem: Problem, frame: Frame, schedule: Schedule) -> None:
        rules = problem.rules
        self._problem, self.period = problem, schedule.cycle_time * rules.scale
        self.options, rings = decisions_of(rules, schedule.order)
        self.times = event_times(rules, schedule)
        #: For each slot of a mixing resource, the cycles by which it is moved back.
        self.cycles: dict[int, int] = {}
        #: The seats that each resource has, from the start of its window.
        self.sequences = {resource: self._unrolled(resource, rings[resource]) for resource in problem.seats}
        self.places = {seat: place for seats in self.sequences.values() for place, seat in enumerate(seats)}
        self.seat_of = {seat.slot: seat for seat in self.places}
        origin = Fraction(0) if frame.anchored_event is None else self.times[frame.anchored_event]
        if frame.anchored_window is not None:
            origin = self.window(frame.anchored_window)
        self.times = [time - origin for time in self.times]

    def window(self, resource: int) -> Fraction:
        seats = self.sequences[resource]
        return (
            self.times[seats[0].hold.take] - self.cycles.get(seats[0].slot, 0) * self.period if seats else self.times[0]
        )

    def is_before(self, one: int, other: int) -> bool:
        first, second = self.seat_of.get(one), self.seat_of.get(other)
        if first is None or second is None:
            return False
        return first.hold.resource == second.hold.resource and self.places[first] < self.places[second]

    def is_next(self, one: Seat, other: Seat) -> bool:
        """Whether the second seat follows the first, perhaps across the end of the window."""
        seats = self.sequences[one.hold.resource]
        return one in self.places and seats[(self.places[one] + 1) % len(seats)] == other

    def ranks(self) -> dict[int, int]:
        """The instant slots, numbered so that each comes after those that it waits for."""
        instant = self._problem.instant_slots
        waits: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(instant, ()))
        pairs = list(self._problem.instant_waits)
        for seats in self.sequences.values():
            pairs += pairwise(seat.slot for seat in seats if seat.slot in instant)
        for before, after in pairs:
            waits.add(after, before)
        return {slot: rank for rank, slot in enumerate(waits.static_order())}

    def _unrolled(self, resource: int, ring: Ring) -> list[Seat]:
        problem = self._problem
        by_hold = dict(zip(problem.rules.resources[resource].holds, problem.seats[resource], strict=True))
        seats = [by_hold[hold] for hold in ring.holds]
        if resource not in problem.mixing or not seats:
            return seats
        slots, certain = [seat.slot for seat in seats], problem.certain_users[resource]
        # The turn of the ring in which each seat falls into the window.
        if certain:
            first = slots.index(certain[0])
            laps = [ring.cycles[first] - (place < first) for place in range(len(seats))]
        else:
            offsets = (self.times[seat.hold.take] - self.times[0] for seat in seats)
            laps = [offset // (self.period or 1) + cycle for offset, cycle in zip(offsets, ring.cycles, strict=True)]
        self.cycles |= {slot: lap - cycle for slot, lap, cycle in zip(slots, laps, ring.cycles, strict=True)}
        return [seats[place] for place in sorted(range(len(seats)), key=lambda place: -laps[place])]
