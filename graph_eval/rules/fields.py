"""What each field of an instance means, as events, arcs and holds. No method looks at a field but through this."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from graph_eval.rules.gaps import GapTable, machine_gaps, travel_gaps
from graph_eval.rules.structure import (
    GATE,
    Choice,
    Condition,
    EventArc,
    EventHold,
    Offset,
    Pick,
    ResourceRules,
    Structure,
    end_of,
    start_of,
)
from graph_eval.shop.equipment import buffer_name
from graph_eval.shop.exact import common_denominator
from graph_eval.shop.instance import ArcKind, Instance
from graph_eval.shop.inventory import Entry, Moment, Span, inventory_of

__all__ = ["GATE", "structure_of"]

_NO_OPERATIONS = range(0)


def structure_of(instance: Instance) -> Structure:
    return _Builder(instance).build()


class _Leg(NamedTuple):
    """One way to come to an operation: from which machine to which, and in how many ticks."""

    origin: str
    destination: str
    transport: int
    when: Condition


class _Builder:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.steps, self.tasks = instance, instance.steps, instance.operations
        self.inventory = inventory_of(instance)
        self.scale = common_denominator(_fixed_times(instance))
        self.resource_index = {name: index for index, name in enumerate(self.inventory.entries)}
        self.owners = [op for op in range(len(self.tasks)) for _ in ("start", "end")]
        self.pickups = {op: self._new_event(op) for op, step in enumerate(self.steps) if step.vehicle}
        self.offsets: dict[int, Offset] = {}
        self.choices: list[Choice] = []
        self.machine_choices = self._choose_machines()
        self.arcs: list[EventArc] = []
        self.holds: list[EventHold] = []
        #: For each hold of something that travels, the machines at which it begins and ends.
        self.runs: dict[int, tuple[str, str]] = {}
        self._rooms: dict[int, list[tuple[str, int, Condition]]] = {}
        self._limits_buffers = any(machine.buffer is not None for machine in instance.machine_types)
        #: The resources with a hold that may begin before the first start of a cycle, or end after the last end.
        self._overhanging: set[int] = set()

    def build(self) -> Structure:
        self._hold_machines()
        self._hold_operators()
        self._add_routes()
        self._add_pallets()
        self._add_links()
        resources = self._resources()
        self._limit_stays_in_pools(resources)
        self._add_cycles_in_shop()
        return Structure(
            self.scale,
            self.owners,
            self.pickups,
            self.offsets,
            self.choices,
            self.machine_choices,
            self.arcs,
            self.holds,
            resources,
        )

    def _ticks(self, time: Fraction) -> int:
        return time.numerator * (self.scale // time.denominator)

    def _new_event(self, owner: int) -> int:
        self.owners.append(owner)
        return len(self.owners) - 1

    def _new_choice(self, op: int, resources: Sequence[int]) -> int:
        self.choices.append(Choice(op, tuple(resources)))
        return len(self.choices) - 1

    def _choose_machines(self) -> dict[int, int]:
        """``alternatives`` and a machine's ``count``: each unit is an option. A step that stays shares the choice."""
        choices: dict[int, int] = {}
        for op, step in enumerate(self.steps if self.instance.has_choices else ()):
            if len(eligible := self.instance.eligible_machines(op)) > 1:
                choices[op] = choices[op - 1] if step.stay else self._new_choice(op, eligible)
        return choices

    def _options(self, choice: int) -> list[tuple[int, Condition]]:
        """Each resource of a choice, with the condition that it is the one."""
        resources = self.choices[choice].resources
        return [(resource, (Pick(choice, place, place + 1),)) for place, resource in enumerate(resources)]

    def _machines(self, op: int) -> list[tuple[str, Condition]]:
        """Each machine that the operation may be on, with the condition that it is one of that machine's units."""
        if not self.steps[op].alternatives:
            return [(self.steps[op].machine, ())]
        machines: list[tuple[str, Condition]] = []
        first = 0
        for alternative in self.steps[self.inventory.visit(op)[0]].alternatives:
            stop = first + len(self.instance.units_of(alternative.machine))
            machines.append((alternative.machine, (Pick(self.machine_choices[op], first, stop),)))
            first = stop
        return machines

    def _limited_rooms(self, op: int) -> list[tuple[str, int, Condition]]:
        """``blocking`` and ``buffer``: the machines after which the piece has few places to wait in, and how few."""
        if not (self._limits_buffers or self.steps[op].blocking):
            return []
        if op not in self._rooms:
            rooms = ((name, self.inventory.room_after(op, name), when) for name, when in self._machines(op))
            self._rooms[op] = [(name, room, when) for name, room, when in rooms if room is not None]
        return self._rooms[op]

    def _unlimited_rooms(self, op: int) -> list[Condition]:
        return [when for name, when in self._machines(op) if self.inventory.room_after(op, name) is None]

    def _may_queue(self, op: int) -> bool:
        """On a `fifo` machine it could pay to hold a place for longer than the piece is there, so arcs forbid that."""
        return any(self.inventory.machines[name].fifo for name, _ in self._machines(op))

    def _is_always_limited(self, op: int) -> bool:
        return len(self._limited_rooms(op)) == len(self.steps[op].options)

    def _hold_machines(self) -> None:
        """From the start until the piece leaves. Steps that ``stay`` make one hold."""
        for op, task in enumerate(self.tasks):
            if self.steps[op].stay:
                continue
            visit = self.inventory.visit(op) if self.inventory.has_stays else range(op, op + 1)
            (take, overhead), (release, delay) = self._arrival(op), self._leaving(visit[-1])
            options = self._options(self.machine_choices[op]) if op in self.machine_choices else [(task.machine, ())]
            for unit, when in options:
                self.holds.append(EventHold(unit, op, take, release, delay, overhead, visit, when=when))

    def _arrival(self, op: int) -> tuple[int, int]:
        """The event that takes the machine, and how long before the start that is at least.

        A vehicle that comes from a machine with few places to wait in never sets out for an occupied one.
        """
        if op not in self.pickups or not (rooms := self._limited_rooms(op - 1)):
            return start_of(op), 0
        if self._is_always_limited(op - 1):
            return self.pickups[op], self._ticks(self.tasks[op].transport)
        take, pickup = self._new_event(op), self.pickups[op]
        self.arcs += [EventArc(pickup, take, 0, 0, "blocking"), EventArc(take, start_of(op), 0, 0, "blocking")]
        self.arcs += [EventArc(take, pickup, 0, 0, "blocking", when) for _, _, when in rooms]
        if self._may_queue(op):
            self.arcs += [EventArc(start_of(op), take, 0, 0, "fifo", when) for when in self._unlimited_rooms(op - 1)]
        return take, 0

    def _leaving(self, op: int) -> tuple[int, int]:
        """The event and the delay at which the piece frees the machine: its end, its departure, or in between."""
        if not (rooms := self._limited_rooms(op)):
            return end_of(op), 0
        departure, delay = self.pickups.get(op + 1, start_of(op + 1)), 0
        if op + 1 not in self.pickups:
            delay = -self._ticks(self.tasks[op + 1].transport)
        if self._is_always_limited(op) and not any(room for _, room, _ in rooms):
            return departure, delay
        leave = self._new_event(op)
        self.arcs += [EventArc(end_of(op), leave, 0, 0, "blocking"), EventArc(leave, departure, -delay, 0, "route")]
        if self._may_queue(op):
            self.arcs += [EventArc(leave, end_of(op), 0, 0, "fifo", when) for when in self._unlimited_rooms(op)]
        for machine, room, when in rooms:
            if not room:
                self.arcs.append(EventArc(departure, leave, delay, 0, "blocking", when))
                continue
            entry = leave
            if when:
                # On another machine the piece may enter this buffer as it departs, which takes no place.
                entry = self._new_event(op)
                self.arcs += [EventArc(leave, entry, 0, 0, "blocking"), EventArc(entry, departure, -delay, 0, "route")]
                self.arcs.append(EventArc(entry, leave, 0, 0, "blocking", when))
            buffer = self.resource_index[buffer_name(self.inventory.machines[machine])]
            self.holds.append(EventHold(buffer, op, entry, departure, delay))
        return leave, 0

    def _hold_operators(self) -> None:
        """``needs``, from start to end, and ``holds``, from one point to another."""
        spans = self.inventory.spans
        rows = sorted((key, self.resource_index[name], name) for name in spans for key in spans[name])
        takes: dict[Moment, int] = {}
        for (op, number), resource, name in rows:
            span = spans[name][op, number]
            if span.take not in takes:
                takes[span.take] = self._event_at(span.take)
            take, release, delay = takes[span.take], _event_of(span.release), self._ticks(span.release.plus)
            overhead, within = self._least_extent(span)
            if overhead + sum(map(self._least_duration, within)) < 0 or not self._leads_forwards(span):
                self.arcs.append(EventArc(take, release, -delay, 0, "hold", label=f"hold {span.source}"))
            if not (self._lies_within_step(span.take) and self._lies_within_step(span.release)):
                self._overhanging.add(resource)
            for run, when in self._walks(span) if self.inventory.operators[name].travel else [(("", ""), ())]:
                self.runs[len(self.holds)] = run
                self.holds.append(EventHold(resource, op, take, release, delay, overhead, within, 0, when, number))

    def _event_at(self, moment: Moment) -> int:
        base, plus = _event_of(moment), self._ticks(moment.plus)
        if not plus:
            return base
        event = self._new_event(moment.operation)
        self.offsets[event] = Offset(base, plus)
        self.arcs += [EventArc(base, event, plus, 0, "hold"), EventArc(event, base, -plus, 0, "hold")]
        return event

    def _leads_forwards(self, span: Span) -> bool:
        """Whether the route of one piece leads from the event of its take to that of its release."""
        first, last = self.tasks[span.take.operation], self.tasks[span.release.operation]
        return first.job == last.job and _event_of(span.take) <= _event_of(span.release)

    def _least_extent(self, span: Span) -> tuple[int, range]:
        """The ticks and the whole operations that lie between a take and a release."""
        if not self._leads_forwards(span):
            return 0, _NO_OPERATIONS
        (first, takes_at, early), (last, releases_at, late) = span.take, span.release
        transports = sum(self.tasks[op].transport for op in range(first + 1, last + 1))
        return self._ticks(late - early + transports), range(first + (takes_at == "end"), last + (releases_at == "end"))

    def _lies_within_step(self, moment: Moment) -> bool:
        inwards = moment.plus if moment.at == "start" else -moment.plus
        return 0 <= inwards * self.scale <= self._least_duration(moment.operation)

    def _least_duration(self, op: int) -> Fraction:
        return min(option.min for option in self.steps[op].options) * self.scale

    def _walks(self, span: Span) -> list[tuple[tuple[str, str], Condition]]:
        """The machines at which a hold may begin and end, each pair with its condition."""
        first, last = span.take.operation, span.release.operation
        if last in self.inventory.visit(first):
            return [((machine, machine), when) for machine, when in self._machines(first)]
        pairs = product(self._machines(first), self._machines(last))
        return [((origin, destination), (*here, *there)) for (origin, here), (destination, there) in pairs]

    def _add_routes(self) -> None:
        """Constraint (2), with ``transport`` and ``max_wait``."""
        for op, (task, step) in enumerate(zip(self.tasks, self.steps, strict=True)):
            if step.vehicle:
                self._add_move(op, step.vehicle)
            elif task.step:
                transport = self._ticks(task.transport)
                self.arcs.append(EventArc(end_of(op - 1), start_of(op), transport, 0, "route"))
                if step.max_wait is not None:
                    latest = transport + self._ticks(step.max_wait)
                    self.arcs.append(EventArc(start_of(op), end_of(op - 1), -latest, 0, "wait"))

    def _add_move(self, op: int, vehicle: str) -> None:
        """``vehicle``: it picks the piece up once the previous step has ended, and is held for the transport."""
        pickup, legs, max_wait = self.pickups[op], list(self._legs(op)), self.steps[op].max_wait
        self.arcs.append(EventArc(end_of(op - 1), pickup, 0, 0, "route"))
        self._add_for_each_leg(pickup, start_of(op), [leg.transport for leg in legs], legs, "move")
        if self._is_always_limited(op - 1):
            self._add_for_each_leg(start_of(op), pickup, [-leg.transport for leg in legs], legs, "blocking")
        else:
            limited = {machine for machine, _, _ in self._limited_rooms(op - 1)}
            for leg in (leg for leg in legs if leg.origin in limited):
                self.arcs.append(EventArc(start_of(op), pickup, -leg.transport, 0, "blocking", leg.when))
        if max_wait is not None:
            lags = [-leg.transport - self._ticks(max_wait) for leg in legs]
            self._add_for_each_leg(start_of(op), end_of(op - 1), lags, legs, "wait")

        units = [self.resource_index[unit] for unit in self.inventory.fleets[vehicle]]
        options = self._options(self._new_choice(op, units)) if len(units) > 1 else [(units[0], ())]
        if not self.instance.vehicle(vehicle).travel:
            legs = [legs[0]._replace(when=())]
        for (unit, chosen), leg in product(options, legs):
            self.runs[len(self.holds)] = leg.origin, leg.destination
            when = (*chosen, *leg.when)
            self.holds.append(EventHold(unit, op, pickup, pickup, leg.transport, leg.transport, when=when))

    def _legs(self, op: int) -> Iterator[_Leg]:
        for (origin, leaves), (destination, arrives) in product(self._machines(op - 1), self._machines(op)):
            transport = self.instance.transport_time(op, origin, destination)
            yield _Leg(origin, destination, self._ticks(transport), (*leaves, *arrives))

    def _add_for_each_leg(self, tail: int, head: int, lags: list[int], legs: list[_Leg], kind: ArcKind) -> None:
        weakest = min(lags)
        self.arcs.append(EventArc(tail, head, weakest, 0, kind))
        cases = zip(lags, legs, strict=True)
        self.arcs += [EventArc(tail, head, lag, 0, kind, leg.when) for lag, leg in cases if lag > weakest]

    def _add_pallets(self) -> None:
        """``pallets``: a piece that ends frees its pallet for a later copy, perhaps of a later cycle."""
        for arc in self.instance.job_arcs if any(job.pallets for job in self.instance.jobs) else ():
            if arc.kind == "pallet":
                self.arcs.append(EventArc(end_of(arc.tail), start_of(arc.head), 0, arc.height, "pallet"))

    def _add_links(self) -> None:
        """``links``: an arc for the min, and one back for the max."""
        for number, link in enumerate(self.instance.links, 1):
            shift, label = link.from_point.plus - link.to_point.plus, f"link {number}"
            for first, last in self.inventory.points.pairs(link):
                tail, head = _event_of(Moment(first, link.from_point.at)), _event_of(Moment(last, link.to_point.at))
                self.arcs.append(EventArc(tail, head, self._ticks(shift + link.min), link.cycles, "link", (), label))
                if link.max is not None:
                    back = -self._ticks(shift + link.max)
                    self.arcs.append(EventArc(head, tail, back, -link.cycles, "link", (), f"the max of {label}"))

    def _limit_stays_in_pools(self, resources: Sequence[ResourceRules]) -> None:
        """A piece is on a machine for no more cycles than that has places. Every order implies this."""
        for resource in resources:
            if resource.is_pool and resource.mixes and resource.kind == "machine":
                for hold in map(self.holds.__getitem__, resource.holds):
                    height, name = resource.capacity, resource.name
                    self.arcs.append(EventArc(hold.release, hold.take, hold.delay, height, "wrap", hold.when, name))

    def _add_cycles_in_shop(self) -> None:
        """``cycles_in_shop``: a gate opens before any piece starts, and all have ended that many cycles later."""
        if cycles := self.instance.cycles_in_shop:
            gate = self._new_event(GATE)
            for op, task in enumerate(self.tasks):
                if task.step == 0:
                    self.arcs.append(EventArc(gate, start_of(op), 0, 0, "cycles_in_shop"))
                if task.step == len(self.instance.jobs[task.job].operations) - 1:
                    self.arcs.append(EventArc(end_of(op), gate, 0, cycles, "cycles_in_shop"))

    def _resources(self) -> list[ResourceRules]:
        members: list[list[int]] = [[] for _ in self.resource_index]
        for index, hold in enumerate(self.holds):
            members[hold.resource].append(index)
        operations = [[self.holds[hold].operation for hold in holds] for holds in members]
        setups = machine_gaps(self.instance, operations, self.scale)
        resources: list[ResourceRules] = []
        previous = None
        for index, (entry, holds) in enumerate(zip(self.inventory.entries.values(), members, strict=True)):
            is_twin = (entry.kind, entry.owner) == previous
            if entry.kind == "machine":
                gaps = setups.get(index)
            elif not is_twin:
                # The units of a fleet make the same runs, and so share a table.
                gaps = self._travel_gaps(entry, holds)
            for member, gap_class in zip(holds, gaps.classes, strict=True) if gaps else ():
                self.holds[member] = self.holds[member]._replace(gap_class=gap_class)
            resource = ResourceRules(
                entry.name,
                entry.kind,
                tuple(holds),
                gaps.table if gaps else None,
                mixes=self._mixes(entry, holds, has_gaps=gaps is not None),
                has_ring=entry.has_ring,
                is_twin=is_twin,
                capacity=entry.capacity,
                is_pool=entry.is_pool,
                fifo=entry.fifo,
                has_rotations=entry.has_rotations,
            )
            resources.append(resource)
            previous = entry.kind, entry.owner
        return resources

    def _travel_gaps(self, entry: Entry, holds: list[int]) -> GapTable | None:
        if entry.kind == "buffer":
            return None
        who = self.instance.vehicle(entry.owner) if entry.kind == "vehicle" else self.inventory.operators[entry.owner]
        return travel_gaps(who, [self.runs[hold] for hold in holds], self.scale)

    def _mixes(self, entry: Entry, members: list[int], has_gaps: bool) -> bool:
        """Operators, vehicles and pools serve any cycle, and so do machines under ``interleave``."""
        holds = [self.holds[hold] for hold in members] if entry.has_ring or entry.has_rotations else []
        if self.instance.cycles_in_shop == 1 and holds and holds[0].resource in self._overhanging:
            return True
        if len({(hold.operation, hold.number) for hold in holds}) < (1 if entry.is_pool else 2):
            return False
        if self.instance.cycles_in_shop != 1:
            return True
        # With one cycle in the shop there is nothing to mix, but for a place whose gap lasts through a cycle, and for
        # holds that take no time where two cycles meet.
        lengths = (hold.overhead + sum(map(self._least_duration, hold.spans)) for hold in holds)
        return has_gaps and (entry.is_pool or min(lengths) <= 0)


def _event_of(moment: Moment) -> int:
    """Without the time that is added to it."""
    return start_of(moment.operation) if moment.at == "start" else end_of(moment.operation)


def _fixed_times(instance: Instance) -> Iterator[Fraction]:
    """Every time that has an effect, but for the durations."""
    yield from (setup.time for setup in instance.setups)
    yield from (run.time for vehicle in instance.vehicles for run in vehicle.travel)
    yield from (run.time for resource in instance.resources for run in resource.travel)
    for job in instance.jobs:
        yield from filter(None, (step.setup for step in job.operations))
        for step in job.operations[1:]:
            yield from filter(None, (step.transport, step.max_wait))
    for link in instance.links:
        yield from filter(None, (link.min, link.max, link.from_point.plus, link.to_point.plus))
    for hold in instance.holds:
        yield from (hold.from_point.plus, hold.to_point.plus)
