"""What each machine, operator and vehicle does in one cycle. Charts, lists and programmes are all made from this."""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

from graph_eval import Cycle, Instance, Schedule
from graph_eval.shop.occupation import ResourceUse
from graph_eval.shop.order import machine_pairs, ring_pairs, rings_of

#: A machine is ``reserved`` while its piece is on the way, and ``blocked`` while a finished piece cannot leave.
Kind = Literal["work", "setup", "reserved", "blocked", "loaded", "empty"]


class Activity(NamedTuple):
    """What a resource does for an operation of cycle 0. A vehicle's run leads from one unit to another."""

    kind: Kind
    operation: int
    start: Fraction
    end: Fraction
    origin: int | None = None
    destination: int | None = None

    @property
    def is_instant_empty_run(self) -> bool:
        """Such a run is part of a vehicle's way, but worth neither a bar nor a row."""
        return self.kind == "empty" and self.start == self.end

    def folded(self, cycle_time: Fraction) -> tuple[int, Fraction]:
        """The cycle whose piece has this activity start between 0 and T, and that start."""
        laps, phase = divmod(self.start, cycle_time) if cycle_time > 0 else (0, self.start)
        return -laps, phase


class Timeline(NamedTuple):
    """``kind`` is machine, operator or vehicle. The activities follow each other as the resource takes them."""

    name: str
    kind: str
    activities: list[Activity]


def timelines(schedule: Schedule) -> list[Timeline]:
    """Each machine's unit, along the flow of the pieces; then each operator, then each vehicle's unit."""
    instance, rings, lines = schedule.instance, rings_of(schedule.order), []
    for index, resource in enumerate(schedule.usage.resources()):
        if resource.name in rings:
            pairs = list(ring_pairs(rings[resource.name]))
        else:
            pairs = list(machine_pairs((schedule.order[index],)))
        activities: list[Activity] = []
        # The last pair leads to the first operation.
        for before, op, cycles in [*pairs[-1:], *pairs[:-1]]:
            if resource.kind == "machine":
                activities += _on_machine(schedule, resource, before, op)
            elif resource.kind == "vehicle":
                activities += _runs(schedule, resource, before, op, cycles)
            else:
                activities.append(Activity("work", op, *resource.occupations[op]))
        lines.append(Timeline(resource.name, resource.kind, activities))
    machines = [lines[unit] for name in machines_in_flow(instance) for unit in instance.units_of(name)]
    return machines + lines[len(machines) :]


def machines_in_flow(instance: Instance) -> list[str]:
    """The machines in the sequence in which pieces come to them, as far as the routes agree. Idle ones come last."""
    names = [machine.name for machine in instance.machine_types]
    flows = _flows(instance)
    used = (option.machine for job in instance.jobs for step in job.operations for option in step.options)
    seen = {name: number for number, name in enumerate(dict.fromkeys([*used, *names]))}
    incoming = Counter[str]()
    for followers in flows.values():
        incoming.update(followers)
    # Next comes the machine that the fewest pieces reach from those which are still to come.
    waiting, placed = [(incoming[name], number, name) for name, number in seen.items()], dict[str, int]()
    heapq.heapify(waiting)
    while waiting:
        pieces, _, name = heapq.heappop(waiting)
        if name not in placed:
            placed[name] = pieces
            for follower, count in flows[name].items():
                incoming[follower] -= count
                heapq.heappush(waiting, (incoming[follower], seen[follower], follower))
    # A benchmark's routes run in all directions, and there the numbers are the better guide.
    if any(placed.values()) and all(re.fullmatch(r"M\d+", name) for name in names):
        return names
    return list(placed)


def _flows(instance: Instance) -> dict[str, Counter[str]]:
    """How many pieces go from each machine to each other that they have not yet visited."""
    flows = defaultdict[str, Counter[str]](Counter)
    for job in instance.jobs:
        visited = set[str]()
        for step, following in pairwise(job.operations):
            visited |= {option.machine for option in step.options}
            for option in step.options:
                flows[option.machine].update(
                    {o.machine: job.quantity for o in following.options if o.machine not in visited}
                )
    return flows


def _on_machine(schedule: Schedule, machine: ResourceUse, before: int, op: int) -> Iterator[Activity]:
    """A setup is shown as late as it can be."""
    take, release = machine.occupations[op]
    start, end = schedule.starts[op], schedule.ends[op]
    if setup := schedule.usage.gap(machine, before, op):
        yield Activity("setup", op, take - setup, take)
    if take < start:
        yield Activity("reserved", op, take, start)
    yield Activity("work", op, start, end)
    if end < release:
        yield Activity("blocked", op, end, release)


def _runs(schedule: Schedule, vehicle: ResourceUse, before: int, op: int, cycles: int) -> Iterator[Activity]:
    """A vehicle runs empty as soon as it has put a piece down, and waits where it picks up the next."""
    units = schedule.machines
    if units[before] != units[op - 1]:
        free = vehicle.occupations[before].release - cycles * schedule.cycle_time
        yield Activity("empty", op, free, free + schedule.usage.gap(vehicle, before, op), units[before], units[op - 1])
    yield Activity("loaded", op, *vehicle.occupations[op], units[op - 1], units[op])


def critical_work(instance: Instance, cycle: Cycle | None) -> set[tuple[Kind, int]]:
    """The operations and the moves that the cycle passes."""
    vehicles, marks = vehicle_units(instance), set[tuple[Kind, int]]()
    for arc, resource in zip(cycle.arcs, shared_resources(cycle), strict=True) if cycle else ():
        if resource in vehicles:
            marks |= {("loaded", arc.tail), ("loaded", arc.head)}
        else:
            marks.add(("work", arc.tail))
    return marks


def shared_resources(cycle: Cycle) -> list[str]:
    """For each arc, the operator or vehicle whose turn it waits for, if any."""
    return [cycle.resources[place] if arc.kind == "shared" else "" for place, arc in enumerate(cycle.arcs)]


def vehicle_units(instance: Instance) -> list[str]:
    return [unit for vehicle in instance.vehicles for unit in vehicle.units]
