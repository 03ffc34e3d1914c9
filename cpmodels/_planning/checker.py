"""The checker of a plan. It reads the shop's fields, and knows nothing of the rules from which a plan is made."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

from cpmodels._planning.dated import Booking, DatedWork, Series, later
from graph_eval import Violation
from graph_eval.shop.inventory import Entry, Moment, inventory_of


def check_plan(work: DatedWork, periods: Sequence[tuple[int, int]]) -> Iterator[Violation]:
    """Every rule that the dated work breaks. ``periods`` are the shifts in ticks, or empty if the work never stops."""
    checker = _PlanChecker(work, periods)
    for op in range(len(work.starts)):
        yield from checker.step(op)
    yield from checker.pallets()
    yield from checker.cycles_in_shop()
    yield from checker.links()
    for entry in inventory_of(work.schedule.instance).entries.values():
        yield from checker.resource(entry)


class _PlanChecker:
    def __init__(self, work: DatedWork, periods: Sequence[tuple[int, int]]) -> None:
        self.work, self.instance, self.usage = work, work.schedule.instance, work.schedule.usage
        self.periods, self.openings = periods, [start for start, _ in periods]

    def _violation(self, constraint: str, ticks: int, fault: str, op: int, cycle: int) -> Violation:
        name = self.instance.operations[op].name
        return Violation(constraint, Fraction(ticks, self.work.scale), (name,), f"{name} of cycle {cycle + 1} {fault}")

    def _in_sequence(
        self, constraint: str, earlier: Series, following: Series, fault: str, op: int, cycles: int = 0
    ) -> Iterator[Violation]:
        """No time of ``earlier`` lies after the time that ``following`` has so many cycles later, if it has one."""
        for cycle in range(max(0, cycles), len(following) + min(0, cycles)):
            if earlier[cycle - cycles] > following[cycle]:
                yield self._violation(constraint, earlier[cycle - cycles] - following[cycle], fault, op, cycle)

    def _in_a_shift(self, start: int, end: int) -> bool:
        number = bisect_right(self.openings, start) - 1
        return number >= 0 and end <= self.periods[number][1] if self.periods else start >= 0

    def _in_shifts(self, starts: Series, ends: Series, fault: str, op: int) -> Iterator[Violation]:
        for cycle, (start, end) in enumerate(zip(starts, ends, strict=True)):
            if not self._in_a_shift(start, end):
                yield self._violation("shift", 0, f"{fault} outside the shifts", op, cycle)

    def step(self, op: int) -> Iterator[Violation]:
        work, step, times = self.work, self.instance.steps[op], self.work.schedule.options[op]
        starts, ends = work.starts[op], work.ends[op]
        least = -work.ticks(-times.min)
        yield from self._in_sequence("duration", later(starts, least), ends, "is shorter than its min", op)
        if times.max is not None:
            latest = later(starts, work.ticks(times.max))
            yield from self._in_sequence("duration", ends, latest, "is longer than its max", op)
        yield from self._in_shifts(starts, ends, "runs", op)
        if not self.instance.operations[op].step:
            return
        ready, departures, left = work.ends[op - 1], work.departures(op - 1), work.leaves(op - 1)
        arrivals = later(departures, work.transport(op))
        yield from self._in_sequence("route", ready, left, "leaves the step before it too early", op)
        yield from self._in_sequence("route", left, departures, "sets out before the step before it is over", op)
        yield from self._in_sequence("move", arrivals, starts, "starts before the piece has arrived", op)
        yield from self._in_shifts(departures, arrivals, "is brought", op)
        if self.usage.follows_without_buffer(op):
            yield from self._in_sequence("blocking", starts, arrivals, "has no buffer to wait in", op)
        if step.max_wait is not None:
            latest = later(ready, work.transport(op) + work.ticks(step.max_wait))
            yield from self._in_sequence("max_wait", starts, latest, "waits longer than its max_wait", op)

    def pallets(self) -> Iterator[Violation]:
        base = 0
        for job in self.instance.jobs:
            steps = len(job.operations)
            for copy in range(job.quantity) if job.pallets else ():
                cycles, heir = divmod(copy + (job.pallets or 0), job.quantity)
                freed, first = self.work.ends[base + (copy + 1) * steps - 1], base + heir * steps
                yield from self._in_sequence("pallets", freed, self.work.starts[first], "has no pallet", first, cycles)
            base += steps * job.quantity

    def cycles_in_shop(self) -> Iterator[Violation]:
        if cycles := self.instance.cycles_in_shop:
            ends = [max(times) for times in zip(*self.work.ends, strict=True)]
            for op in (op for op, task in enumerate(self.instance.operations) if not task.step):
                fault = "starts with too many cycles in the shop"
                yield from self._in_sequence("cycles_in_shop", ends, self.work.starts[op], fault, op, cycles)

    def links(self) -> Iterator[Violation]:
        work = self.work
        for number, link in enumerate(self.instance.links, 1):
            for first, last in inventory_of(self.instance).points.pairs(link):
                one = work.at(Moment(first, link.from_point.at, link.from_point.plus))
                other = work.at(Moment(last, link.to_point.at, link.to_point.plus))
                earliest, fault = later(one, work.ticks(link.min)), f"is too early for link {number}"
                yield from self._in_sequence("link", earliest, other, fault, last, link.cycles)
                if link.max is not None:
                    latest, fault = later(one, work.ticks(link.max)), f"is too long ago for link {number}"
                    yield from self._in_sequence("link", other, latest, fault, first, -link.cycles)

    def resource(self, entry: Entry) -> Iterator[Violation]:
        places = self.work.bookings[entry.name]
        keeps_cycles_apart = entry.kind == "machine" and not entry.is_pool and not self.instance.interleave
        for sequence in places:
            before = None
            for booking in sequence:
                if fault := self._fault_in(entry, before, booking, keeps_cycles_apart):
                    yield self._violation(entry.kind, 0, fault, booking.hold[0], booking.cycle)
                before = booking
        if entry.fifo:
            for ahead, behind in pairwise(sorted(booking for sequence in places for booking in sequence)):
                if behind.release < ahead.release:
                    fault = f"overtakes on {entry.name}"
                    yield self._violation("fifo", ahead.release - behind.release, fault, behind.hold[0], behind.cycle)

    def _fault_in(self, entry: Entry, before: Booking | None, booking: Booking, keeps_cycles_apart: bool) -> str | None:
        if booking.release < booking.take:
            return f"releases {entry.name} before it takes it"
        if entry.is_pool and booking.place is None:
            return f"has no place of {entry.name}" if booking.release > booking.take else None
        if booking.place and booking.place.last > entry.capacity:
            return f"is on a place that {entry.name} does not have"
        if before and before.release + booking.gap > booking.take:
            return f"takes {entry.name} before it is free and ready"
        if before and keeps_cycles_apart and booking.cycle < before.cycle:
            return f"is on {entry.name} after a piece of a later cycle"
        if not self._in_a_shift(booking.take - booking.gap, booking.take):
            return f"takes {entry.name}, or gets it ready, outside the shifts"
        if not self._in_a_shift(booking.release, booking.release):
            return f"releases {entry.name} outside the shifts"
        return None
