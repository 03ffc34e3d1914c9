"""The times of every piece in a plan, and what follows from them and the shop's fields for each resource."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import NamedTuple

from cpmodels._result.timelines import Kind, Place, phases, services
from graph_eval import Schedule
from graph_eval.shop.inventory import HoldKey, Moment, inventory_of
from graph_eval.shop.occupation import ResourceUse

#: A time for the piece of each cycle, in ticks after the start of the plan.
Series = list[int]


class Booking(NamedTuple):
    """A place serves a hold. Before that it needs the ``gap`` of a setup, an empty run or a walk."""

    take: int
    release: int
    #: Where it stands in the schedule's own sequence, which settles ties between holds that take no time.
    turn: tuple[int, int]
    hold: HoldKey
    cycle: int
    place: Place | None
    gap: int = 0


class Duty(NamedTuple):
    """An `Activity` for the piece of one cycle, in ticks."""

    kind: Kind
    operation: int
    start: int
    end: int
    origin: int | None
    destination: int | None
    place: Place | None
    cycle: int


@dataclass(frozen=True)
class DatedWork:
    """The schedule says which unit and which place serves each piece. ``scale`` ticks make a unit of time."""

    schedule: Schedule
    scale: int
    starts: list[Series]
    ends: list[Series]
    #: For each operation that a vehicle brings, and for each that has a buffer after it.
    pick_ups: dict[int, Series]
    into_buffers: dict[int, Series]

    def ticks(self, time: Fraction) -> int:
        return int(time * self.scale)

    def at(self, moment: Moment) -> Series:
        return later((self.starts if moment.at == "start" else self.ends)[moment.operation], self.ticks(moment.plus))

    def transport(self, op: int) -> int:
        return self.ticks(self.schedule.usage.transport(op))

    def departures(self, op: int) -> Series:
        """When the piece sets out from this operation for the next."""
        return self.pick_ups.get(op + 1) or later(self.starts[op + 1], -self.transport(op + 1))

    def leaves(self, op: int) -> Series:
        return (
            self.departures(op) if self.schedule.usage.room_after(op) == 0 else self.into_buffers.get(op, self.ends[op])
        )

    @cached_property
    def bookings(self) -> dict[str, list[list[Booking]]]:
        """For each resource, the sequence on each of its places. In a pool, holds without a place make one more."""
        bookings = {}
        for resource, served in services(self.schedule):
            places, lead = defaultdict[int, list[Booking]](list), 0
            for position, (_, hold, cycles, place) in enumerate(served):
                lead += cycles
                for cycle, (take, release) in enumerate(zip(*self._held(resource, hold), strict=True)):
                    booking = Booking(take, release, (cycle - lead, position), hold, cycle, place)
                    places[place.of_cycle(cycle) if place else 0].append(booking)
            gap = cache(partial(self._gap, resource))
            bookings[resource.name] = [
                [
                    booking._replace(gap=time) if (time := gap(before, booking.hold)) else booking
                    for before, booking in zip([None, *(each.hold for each in sequence)], sequence, strict=False)
                ]
                if number or not resource.is_pool
                else sequence
                for number, sequence in sorted((number, sorted(each)) for number, each in places.items())
            ]
        return bookings

    def duties(self, name: str, until: int | None = None) -> list[Duty]:
        """All that one resource does, by the clock. Setups, empty runs and walks are as late as they can be."""
        places = self.bookings[name]
        if until is not None:
            places = [sequence[: bisect_left(sequence, (until,))] for sequence in places]
        duties = [duty for sequence in places for duty in self._duties(name, sequence)]
        return sorted(duties, key=lambda duty: duty.start)

    def _held(self, resource: ResourceUse, hold: HoldKey) -> tuple[Series, Series]:
        op, inventory = hold[0], inventory_of(self.schedule.instance)
        if resource.kind == "machine":
            is_fetched = op in self.pick_ups and self.schedule.usage.follows_without_buffer(op)
            return self.pick_ups[op] if is_fetched else self.starts[op], self.leaves(inventory.visit(op)[-1])
        if resource.kind == "vehicle":
            return self.pick_ups[op], later(self.pick_ups[op], self.transport(op))
        if resource.kind == "buffer":
            return self.leaves(op), self.departures(op)
        span = inventory.spans[resource.name][hold]
        return self.at(span.take), self.at(span.release)

    def _gap(self, resource: ResourceUse, before: HoldKey | None, hold: HoldKey) -> int:
        """At first a machine needs the step's own setup, and what travels stands where it is needed."""
        if before is None:
            return self.ticks(self.schedule.instance.steps[hold[0]].setup) if resource.kind == "machine" else 0
        return self.ticks(self.schedule.usage.gap(resource, before, hold))

    def _duties(self, name: str, sequence: list[Booking]) -> Iterator[Duty]:
        for position, (take, release, _, hold, cycle, place, gap) in enumerate(sequence):
            before, work = sequence[position - 1].hold, partial(self._work, cycle)
            for phase in phases(self.schedule, name, before, hold, (take - gap, take), (take, release), work):
                duty = Duty(*phase, place, cycle)
                if gap or duty.kind != "empty":
                    yield duty

    def _work(self, cycle: int, op: int) -> tuple[int, int]:
        return self.starts[op][cycle], self.ends[op][cycle]


def later(times: Series, ticks: int) -> Series:
    return [time + ticks for time in times] if ticks else times
