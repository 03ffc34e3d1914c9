"""The exact checker. It works from the definitions of the instance's fields, and uses no rules, kernel or graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import chain

from graph_eval.shop.exact import Number, common_denominator, scaled, show, to_amount
from graph_eval.shop.inventory import HoldKey, Moment, inventory_of
from graph_eval.shop.occupation import ResourceUse
from graph_eval.shop.order import Rotation, Turn, machine_pairs, ring_pairs, rings_of, rotations_of
from graph_eval.shop.schedule import Schedule


@dataclass(frozen=True)
class Violation:
    """A broken constraint.

    ``constraint`` is cycle_time, start, duration, route, max_wait, move, pallets, cycles_in_shop, machine, window,
    blocking, needs, vehicle, link, hold, capacity, fifo, buffer or deadlock. ``amount`` is the time by which it is
    broken, and ``operations`` are the names involved.
    """

    constraint: str
    amount: Fraction
    operations: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}" + (f", by {show(self.amount)}" if self.amount else "")


def check(schedule: Schedule, tolerance: Number = 0) -> list[Violation]:
    """Every constraint that the schedule breaks by more than ``tolerance``. An empty list means feasible."""
    return _Checker(schedule, to_amount(tolerance, "the tolerance")).violations()


class _Checker:
    """Times are multiplied by ``scale``. That makes most of them integers, which large shops need for speed."""

    def __init__(self, schedule: Schedule, tolerance: Fraction) -> None:
        self.schedule, self.instance = schedule, schedule.instance
        self.inventory = inventory_of(self.instance)
        self.names = [op.name for op in self.instance.operations]
        transports = [op.transport for op in self.instance.operations]
        for move in schedule.moves:
            transports[move.operation] = schedule.usage.transport(move.operation)
        given = [schedule.cycle_time, tolerance]
        self.scale = common_denominator(chain(given, schedule.starts, schedule.durations, transports))
        self.period, self.tolerance = scaled(given, self.scale)
        self.start = scaled(schedule.starts, self.scale)
        self.end = [s + p for s, p in zip(self.start, scaled(schedule.durations, self.scale), strict=True)]
        self.transport = scaled(transports, self.scale)
        # Times cannot reveal a deadlock among operations that take no time, so those waits are kept to look at.
        self.instant_waits: TopologicalSorter[int] = TopologicalSorter()

    def violations(self) -> list[Violation]:
        along_routes = [*self._routes(), *self._waits(), *self._moves(), *self._pallets(), *self._cycles_in_shop()]
        found = [*self._ranges(), *along_routes, *self._links(), *self._holds(), *self._leavings()]
        found += [*self._machines(), *self._shared_resources()]
        return found or list(self._deadlock())

    def _violation(self, constraint: str, excess: int | Fraction, message: str, *operations: int) -> Violation:
        return Violation(constraint, Fraction(excess, self.scale), tuple(self.names[op] for op in operations), message)

    def _note_wait(self, before: int, after: int, cycles: int) -> None:
        if cycles == 0 and self.end[before] - self.start[before] <= self.tolerance:
            self.instant_waits.add(after, before)

    def _ranges(self) -> Iterator[Violation]:
        if self.period < 0:
            yield self._violation("cycle_time", -self.period, "the cycle time is negative")
        for op, (times, duration) in enumerate(zip(self.schedule.options, self.schedule.durations, strict=True)):
            name = self.names[op]
            if -self.start[op] > self.tolerance:
                yield self._violation("start", -self.start[op], f"{name} starts before time 0", op)
            if duration is times.min or duration is times.suggested:
                continue
            if (excess := (times.min - duration) * self.scale) > self.tolerance:
                yield self._violation("duration", excess, f"{name} is shorter than its min of {show(times.min)}", op)
            if times.max is not None and (excess := (duration - times.max) * self.scale) > self.tolerance:
                yield self._violation("duration", excess, f"{name} is longer than its max of {show(times.max)}", op)

    def _routes(self) -> Iterator[Violation]:
        for op, task in enumerate(self.instance.operations):
            if task.step:
                self._note_wait(op - 1, op, 0)
                if (excess := self.end[op - 1] + self.transport[op] - self.start[op]) > self.tolerance:
                    message = f"{self.names[op]} starts before {self.names[op - 1]}, its job's previous step, has ended"
                    arrival = " and the piece has arrived" if self.transport[op] else ""
                    yield self._violation("route", excess, message + arrival, op - 1, op)

    def _waits(self) -> Iterator[Violation]:
        for op, (task, step) in enumerate(zip(self.instance.operations, self.instance.steps, strict=True)):
            if task.step and step.max_wait is not None:
                wait = self.start[op] - self.transport[op] - self.end[op - 1]
                if (excess := wait - step.max_wait * self.scale) > self.tolerance:
                    between = f"between {self.names[op - 1]} and {self.names[op]}"
                    message = f"the piece waits longer {between} than its max_wait of {show(step.max_wait)}"
                    yield self._violation("max_wait", excess, message, op - 1, op)

    def _moves(self) -> Iterator[Violation]:
        for op, vehicle, start in self.schedule.moves:
            name, previous = self.names[op], self.names[op - 1]
            if (excess := self.end[op - 1] - start * self.scale) > self.tolerance:
                message = f"{vehicle} picks up the piece for {name} before {previous} has ended"
                yield self._violation("move", excess, message, op - 1, op)
            lateness = start * self.scale + self.transport[op] - self.start[op]
            if lateness > self.tolerance:
                yield self._violation("move", lateness, f"{name} starts before {vehicle} has brought the piece", op)
            if self.schedule.usage.follows_without_buffer(op) and -lateness > self.tolerance:
                lack = "before it" if self.schedule.usage.room_after(op - 1) else f"after {previous}"
                message = f"{vehicle} arrives before {name} starts, but there is no buffer {lack}"
                yield self._violation("blocking", -lateness, message, op - 1, op)

    def _pallets(self) -> Iterator[Violation]:
        base = 0
        for job in self.instance.jobs:
            steps = len(job.operations)
            for copy in range(job.quantity) if job.pallets else ():
                cycles, heir = divmod(copy + (job.pallets or 0), job.quantity)
                last, first = base + copy * steps + steps - 1, base + heir * steps
                self._note_wait(last, first, cycles)
                if (excess := self.end[last] - self.start[first] - cycles * self.period) > self.tolerance:
                    message = f"{self.names[first]} starts before {self.names[last]} frees its pallet"
                    yield self._violation("pallets", excess, message, last, first)
            base += steps * job.quantity

    def _cycles_in_shop(self) -> Iterator[Violation]:
        if cycles := self.instance.cycles_in_shop:
            first, last = self.start.index(min(self.start)), self.end.index(max(self.end))
            if (excess := self.end[last] - self.start[first] - cycles * self.period) > self.tolerance:
                message = f"{self.names[first]} {_of_cycle(cycles)} starts before {self.names[last]} has ended"
                yield self._violation("cycles_in_shop", excess, message, last, first)

    def _links(self) -> Iterator[Violation]:
        time_of = self.schedule.usage.time_of
        for number, link in enumerate(self.instance.links, 1):
            for first, last in self.inventory.points.pairs(link):
                one = Moment(first, link.from_point.at, link.from_point.plus)
                other = Moment(last, link.to_point.at, link.to_point.plus)
                distance = time_of(other) + link.cycles * self.schedule.cycle_time - time_of(one)
                later = f"{self._point(other)} {_of_cycle(link.cycles)}".rstrip()
                between = f"in link {number}, {later} is {show(distance)} after {self._point(one)}"
                if (excess := (link.min - distance) * self.scale) > self.tolerance:
                    yield self._violation("link", excess, f"{between}, below the min of {show(link.min)}", first, last)
                if link.max is not None and (excess := (distance - link.max) * self.scale) > self.tolerance:
                    yield self._violation("link", excess, f"{between}, above the max of {show(link.max)}", first, last)

    def _holds(self) -> Iterator[Violation]:
        time_of = self.schedule.usage.time_of
        for name, spans in self.inventory.spans.items() if self.instance.holds else ():
            for take, release, _ in dict.fromkeys(span for span in spans.values() if span.source):
                if (excess := (time_of(take) - time_of(release)) * self.scale) > self.tolerance:
                    message = f"{name} is released at {self._point(release)}, before it is taken at {self._point(take)}"
                    yield self._violation("hold", excess, message, take.operation, release.operation)

    def _point(self, moment: Moment) -> str:
        offset = f" {'-' if moment.plus < 0 else '+'} {show(abs(moment.plus))}" if moment.plus else ""
        return f"the {moment.at} of {self.names[moment.operation]}{offset}"

    def _leavings(self) -> Iterator[Violation]:
        """A piece goes into a buffer no earlier than its end, and no later than its departure."""
        has_buffers = any(machine.buffer for machine in self.instance.machine_types)
        for op, name in enumerate(self.names) if has_buffers else ():
            if (usage := self.schedule.usage).room_after(op):
                if (excess := self.end[op] - usage.leaves(op) * self.scale) > self.tolerance:
                    yield self._violation("buffer", excess, f"the piece leaves its machine before {name} has ended", op)
                if (excess := (usage.leaves(op) - usage.departure(op)) * self.scale) > self.tolerance:
                    message = f"the piece sets out for {self.names[op + 1]} before it has left the machine of {name}"
                    yield self._violation("buffer", excess, message, op, op + 1)

    def _machines(self) -> Iterator[Violation]:
        """A machine that does not interleave ends one cycle's operations before it starts the next cycle's."""
        instance, schedule = self.instance, self.schedule
        blocks = any(step.blocking for step in instance.steps)
        blocks |= any(machine.buffer is not None for machine in instance.machine_types)
        entries = list(self.inventory.entries.values())
        sequences = tuple(row for row, entry in zip(schedule.order, entries, strict=False) if not entry.is_pool)
        sets_up = bool(instance.setups) or any(step.setup for step in instance.steps)
        for before, after, cycles in () if instance.interleave else machine_pairs(sequences):
            self._note_wait(before, after, cycles)
            if instance.steps[after].stay:
                continue
            release: int | Fraction = self.end[before]
            take: int | Fraction = self.start[after]
            if blocks:
                release = schedule.usage.on_machine(before).release * self.scale
                take = schedule.usage.on_machine(after).take * self.scale
            setup = self._setup(before, after) * self.scale if sets_up else 0
            if (excess := release + setup - take - cycles * self.period) > self.tolerance:
                yield self._clash_on_machine(before, after, cycles, excess)

    def _setup(self, before: int, after: int) -> Fraction:
        """Steps that stay have the setup of the first."""
        return self.instance.setup_time(self.inventory.visit(before)[0], after, self.schedule.machines[after])

    def _clash_on_machine(self, before: int, after: int, cycles: int, excess: int | Fraction) -> Violation:
        unit, usage = self.schedule.machines[after], self.schedule.usage
        machine, earlier, later = self.instance.machines[unit], self.names[before], self.names[after]
        if cycles:
            later = f"the next cycle's {later}" if cycles == 1 else f"{later} {_of_cycle(cycles)}"
        is_fetched = usage.on_machine(after).take != self.schedule.starts[after]
        is_blocked = usage.on_machine(before).release != self.schedule.ends[before]
        arrival = f"{later} is sent off to {machine}" if is_fetched else f"{later} starts on {machine}"
        departure = (
            f"the piece of {earlier}, with no buffer to go to, has left" if is_blocked else f"{earlier} has ended"
        )
        setup = " and the setup is done" if self._setup(before, after) else ""
        constraint = "window" if cycles and not self.instance.interleave else "machine"
        if is_fetched or is_blocked:
            constraint = "blocking"
        return self._violation(constraint, excess, f"{arrival} before {departure}{setup}", before, after)

    def _shared_resources(self) -> Iterator[Violation]:
        """Operators, vehicles, places and interleaving machines serve one thing at a time, of whichever cycle."""
        rings, rotations = rings_of(self.schedule.order), rotations_of(self.schedule.order)
        for resource in self.schedule.usage.resources() if rings or rotations else ():
            ring = [turn for turn in rings.get(resource.name, ()) if (turn.operation, 0) in resource.holds]
            if resource.name not in rotations:
                pairs = [((before, 0), (after, 0), cycles) for before, after, cycles in ring_pairs(ring)]
            else:
                pairs = [pair for rotation in rotations[resource.name] for pair in rotation.pairs()]
                yield from self._places(resource, rotations[resource.name])
                yield from self._queue(resource, ring)
            for before, after, cycles in pairs:
                free = resource.holds[before].release + self.schedule.usage.gap(resource, before, after)
                excess = (free - resource.holds[after].take) * self.scale - cycles * self.period
                if excess > self.tolerance:
                    yield self._clash_on_place(resource, before, after, cycles, excess)

    def _places(self, resource: ResourceUse, rotations: Sequence[Rotation]) -> Iterator[Violation]:
        needed = sum(rotation.places for rotation in rotations)
        if needed > resource.capacity and not self._fits_if_rounded(resource):
            operations = dict.fromkeys(op for op, _ in resource.holds)
            message = f"these times need {needed} places of {resource.name}, which has {resource.capacity}"
            yield self._violation("buffer" if resource.kind == "buffer" else "capacity", 0, message, *operations)

    def _fits_if_rounded(self, resource: ResourceUse) -> bool:
        """Whether the places suffice once each hold ends earlier by the tolerance."""
        if not self.tolerance:
            return False
        margin = Fraction(self.tolerance, self.scale)
        holds = {key: held._replace(release=held.release - margin) for key, held in resource.holds.items()}
        rotations = self.schedule.usage.rotations(resource._replace(holds=holds), self.schedule.cycle_time)
        return sum(rotation.places for rotation in rotations) <= resource.capacity

    def _queue(self, resource: ResourceUse, ring: Sequence[Turn]) -> Iterator[Violation]:
        """Pieces come to a machine that is first in, first out in the sequence of its ring, and leave in the same."""
        for before, after, cycles in ring_pairs(ring):
            ahead, behind = resource.holds[before, 0], resource.holds[after, 0]
            earlier, later = self.names[before], f"{self.names[after]} {_of_cycle(cycles)}".rstrip()
            for verb, lead in (("comes to", ahead.take - behind.take), ("leaves", ahead.release - behind.release)):
                if (excess := lead * self.scale - cycles * self.period) > self.tolerance:
                    message = f"{later} {verb} {resource.name} before {earlier}, which is ahead of it"
                    yield self._violation("fifo", excess, message, before, after)

    def _clash_on_place(
        self, resource: ResourceUse, earlier_hold: HoldKey, later_hold: HoldKey, cycles: int, excess: Fraction
    ) -> Violation:
        (before, _), (after, _) = earlier_hold, later_hold
        if resource.kind == "machine" and not resource.is_pool:
            return self._clash_on_machine(self.inventory.visit(before)[-1], after, cycles, excess)
        earlier, later = self.names[before], f"{self.names[after]} {_of_cycle(cycles)}".rstrip()
        has_gap = self.schedule.usage.gap(resource, earlier_hold, later_hold)
        if resource.kind == "vehicle":
            empty = " and has run there empty" if has_gap else ""
            message = f"{resource.name} picks up the piece for {later} before it has brought that of {earlier}{empty}"
            return self._violation("vehicle", excess, message, before, after)
        if resource.is_pool:
            message = f"{later} takes a place of {resource.name} that is not yet free after {earlier}"
            return self._violation(
                "buffer" if resource.kind == "buffer" else "capacity", excess, message, before, after
            )
        spans = self.inventory.spans[resource.name]
        constraint = "hold" if spans[earlier_hold].source or spans[later_hold].source else "needs"
        walk = ", or it is on its way from there" if has_gap else ""
        message = f"{later} needs {resource.name} while {earlier} still has it{walk}"
        return self._violation(constraint, excess, message, before, after)

    def _deadlock(self) -> Iterator[Violation]:
        try:
            self.instant_waits.prepare()
        except CycleError as error:
            cycle = error.args[1][:-1]
            message = ", ".join(self.names[op] for op in cycle) + " wait for each other"
            yield self._violation("deadlock", 0, message, *cycle)


def _of_cycle(cycles: int) -> str:
    if abs(cycles) <= 1:
        return {0: "", 1: "of the next cycle", -1: "of the cycle before"}[cycles]
    return f"of the cycle {abs(cycles)} {'later' if cycles > 0 else 'earlier'}"
