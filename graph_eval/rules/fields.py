"""What each field of an instance means, as events, arcs and holds. No method looks at a field but through this."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from graph_eval.rules.gaps import GapTable, machine_gaps, vehicle_gaps
from graph_eval.rules.structure import (
    Choice,
    Condition,
    EventArc,
    EventHold,
    Pick,
    ResourceRules,
    Shape,
    Structure,
    end_of,
    start_of,
)
from graph_eval.shop.exact import common_denominator
from graph_eval.shop.instance import ArcKind, Instance
from graph_eval.shop.order import ring_names

GATE = -1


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
        self.scale = common_denominator(_fixed_times(instance))
        vehicles = [unit for vehicle in instance.vehicles for unit in vehicle.units]
        self.resource_index = {name: k for k, name in enumerate([*instance.machines, *instance.operators, *vehicles])}
        self.owners = [op for op in range(len(self.tasks)) for _ in ("start", "end")]
        self.pickups = {op: self._new_event(op) for op, step in enumerate(self.steps) if step.vehicle}
        self.choices: list[Choice] = []
        self.machine_choices = self._choose_machines()
        self.arcs: list[EventArc] = []
        self.holds: list[EventHold] = []
        #: For each hold of a vehicle, the machines from which and to which it goes.
        self.runs: dict[int, tuple[str, str]] = {}

    def build(self) -> Structure:
        self._hold_machines()
        self._hold_operators()
        self._add_routes()
        self._add_pallets()
        self._add_cycles_in_shop()
        resources = self._resources()
        shape, lag_total = self._shape(resources), self._lag_total(resources)
        return Structure(
            self.scale, self.owners, self.pickups, self.choices, self.arcs, self.holds, resources, shape, lag_total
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
        """``alternatives`` and a machine's ``count``: each unit is an option."""
        operations = range(len(self.tasks)) if self.instance.has_choices else ()
        units = ((op, self.instance.eligible_machines(op)) for op in operations)
        return {op: self._new_choice(op, eligible) for op, eligible in units if len(eligible) > 1}

    def _is_unbuffered(self, op: int) -> bool:
        """Whether the piece comes to this operation straight from the machine of a ``blocking`` step."""
        return op < len(self.tasks) and self.steps[op - 1].blocking and self.tasks[op].step > 0

    def _hold_machines(self) -> None:
        """From start to end. With no buffer in between, a machine is held until the piece leaves for the next."""
        for op, task in enumerate(self.tasks):
            take, release, delay, overhead = start_of(op), end_of(op), 0, 0
            if op in self.pickups and self._is_unbuffered(op):
                take, overhead = self.pickups[op], self._ticks(task.transport)
            if self._is_unbuffered(op + 1):
                if op + 1 in self.pickups:
                    release = self.pickups[op + 1]
                else:
                    release, delay = start_of(op + 1), -self._ticks(self.tasks[op + 1].transport)
            if op in self.machine_choices:
                for unit, when in self._options(self.machine_choices[op]):
                    self.holds.append(EventHold(unit, op, take, release, delay, overhead, when=when))
            else:
                self.holds.append(EventHold(task.machine, op, take, release, delay, overhead))

    def _options(self, choice: int) -> list[tuple[int, Condition]]:
        """Each resource of a choice, with the condition that it is the one."""
        resources = self.choices[choice].resources
        return [(resource, (Pick(choice, place, place + 1),)) for place, resource in enumerate(resources)]

    def _hold_operators(self) -> None:
        """``needs``: from start to end."""
        for op, step in enumerate(self.steps):
            for name in step.needs:
                self.holds.append(EventHold(self.resource_index[name], op, start_of(op), end_of(op)))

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
        if self._is_unbuffered(op):
            self._add_for_each_leg(start_of(op), pickup, [-leg.transport for leg in legs], legs, "blocking")
        if max_wait is not None:
            lags = [-leg.transport - self._ticks(max_wait) for leg in legs]
            self._add_for_each_leg(start_of(op), end_of(op - 1), lags, legs, "wait")

        fleet = self.instance.vehicle(vehicle)
        units = [self.resource_index[unit] for unit in fleet.units]
        options = self._options(self._new_choice(op, units)) if len(units) > 1 else [(units[0], ())]
        if not fleet.travel:
            legs = [legs[0]._replace(when=())]
        for (unit, chosen), leg in product(options, legs):
            self.runs[len(self.holds)] = leg.origin, leg.destination
            when = (*chosen, *leg.when)
            self.holds.append(EventHold(unit, op, pickup, pickup, leg.transport, leg.transport, spans=False, when=when))

    def _legs(self, op: int) -> Iterator[_Leg]:
        for (origin, leaves), (destination, arrives) in product(self._places(op - 1), self._places(op)):
            transport = self.instance.transport_time(op, origin, destination)
            yield _Leg(origin, destination, self._ticks(transport), (*leaves, *arrives))

    def _places(self, op: int) -> list[tuple[str, Condition]]:
        """Each machine that the operation may be on, with the condition that it is. Its units share one place."""
        if not self.steps[op].alternatives:
            return [(self.steps[op].machine, ())]
        places: list[tuple[str, Condition]] = []
        first = 0
        for alternative in self.steps[op].alternatives:
            stop = first + len(self.instance.units_of(alternative.machine))
            places.append((alternative.machine, (Pick(self.machine_choices[op], first, stop),)))
            first = stop
        return places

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
        instance, with_ring = self.instance, set(ring_names(self.instance))
        members: list[list[int]] = [[] for _ in self.resource_index]
        for index, hold in enumerate(self.holds):
            members[hold.resource].append(index)
        setups = machine_gaps(instance, [[self.holds[h].operation for h in holds] for holds in members], self.scale)
        fleets = {unit: vehicle for vehicle in instance.vehicles for unit in vehicle.units}
        resources = []
        for index, (name, holds) in enumerate(zip(self.resource_index, members, strict=True)):
            resource = ResourceRules(name, "operator", tuple(holds), None, False, name in with_ring, False)
            gaps: GapTable | None = None
            if index < len(instance.machines):
                gaps, first = setups.get(index), instance.units_of(instance.machine_type(index))[0]
                resource = resource._replace(kind="machine", is_twin=index > first)
            elif name in fleets:
                gaps = vehicle_gaps(fleets[name], [self.runs[hold] for hold in holds], self.scale)
                resource = resource._replace(kind="vehicle", is_twin=name != fleets[name].units[0])
            if gaps is not None:
                resource = resource._replace(gaps=gaps.table)
                for member, gap_class in zip(holds, gaps.classes, strict=True):
                    self.holds[member] = self.holds[member]._replace(gap_class=gap_class)
            resources.append(resource._replace(mixes=self._mixes(resource)))
        return resources

    def _mixes(self, resource: ResourceRules) -> bool:
        """Operators and vehicles serve any cycle, and so do machines under ``interleave``."""
        holds = [self.holds[hold] for hold in resource.holds] if resource.has_ring else []
        if len({hold.operation for hold in holds}) < 2:
            return False
        if self.instance.cycles_in_shop != 1:
            return True
        # With one cycle in the shop there is nothing to mix, but for holds that take no time where two cycles meet.
        is_instant = (not hold.overhead and not (hold.spans and self._takes_time(hold.operation)) for hold in holds)
        return resource.gaps is not None and any(is_instant)

    def _takes_time(self, op: int) -> bool:
        return all(option.min for option in self.steps[op].options)

    def _shape(self, resources: Sequence[ResourceRules]) -> Shape:
        mixes = any(resource.mixes for resource in resources)
        ends = {end_of(op) for op in range(len(self.tasks))} if mixes else set()
        pulls_back = any(arc.lag < 0 or arc.head in ends for arc in self.arcs) or any(h.delay < 0 for h in self.holds)
        is_pairs = (
            not mixes
            and len(self.holds) == len(self.tasks)
            and all(hold.take == start_of(op) and hold.release == end_of(op) for op, hold in enumerate(self.holds))
            and all(arc.tail % 2 or self.owners[arc.tail] == GATE for arc in self.arcs)
        )
        is_plain = is_pairs and len(self.owners) == 2 * len(self.tasks)
        return Shape(mixes, not (mixes and pulls_back), is_pairs, is_plain)

    def _lag_total(self, resources: Sequence[ResourceRules]) -> int:
        longest_way_out = [0] * len(self.owners)
        for arc in self.arcs:
            if arc.lag > longest_way_out[arc.tail]:
                longest_way_out[arc.tail] = arc.lag
        for resource in resources:
            if resource.gaps is None and resource.kind != "vehicle":
                continue
            longest_gaps = [0] if resource.gaps is None else resource.gaps.max(axis=1).tolist()
            for hold in map(self.holds.__getitem__, resource.holds):
                way_out = hold.delay + longest_gaps[hold.gap_class]
                longest_way_out[hold.release] = max(longest_way_out[hold.release], way_out)
        return sum(longest_way_out)


def _fixed_times(instance: Instance) -> Iterator[Fraction]:
    """Every time that has an effect, but for the durations."""
    yield from (setup.time for setup in instance.setups)
    yield from (run.time for vehicle in instance.vehicles for run in vehicle.travel)
    for job in instance.jobs:
        yield from filter(None, (step.setup for step in job.operations))
        for step in job.operations[1:]:
            yield from filter(None, (step.transport, step.max_wait))
