"""What each resource does in one cycle, and on which place. Charts, lists and programmes are all made from this."""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

from graph_eval import Cycle, Instance, Job, Operation, Schedule
from graph_eval.shop.inventory import HoldKey, ResourceKind, inventory_of
from graph_eval.shop.occupation import ResourceUse
from graph_eval.shop.order import HoldTurn, Rotation, rings_of, rotations_of

#: A machine is ``reserved`` while its piece is on the way, and ``blocked`` while a finished piece cannot leave.
#: An operator does the ``work`` that needs it throughout, and is ``held`` between the two points of a hold.
Kind = Literal["work", "setup", "reserved", "blocked", "loaded", "empty", "held", "walk", "buffered"]
#: Exact in a schedule, and in ticks in a plan.
Time = TypeVar("Time", Fraction, int)


class Place(NamedTuple):
    """The ``size`` places from number ``first`` on serve a hold in turn, each a cycle after the one before it."""

    first: int
    size: int
    #: A cycle whose piece takes the first of them.
    lead: int

    def of_cycle(self, cycle: int) -> int:
        return self.first + (cycle - self.lead) % self.size

    @property
    def last(self) -> int:
        return self.first + self.size - 1


class Service(NamedTuple):
    """A resource serves ``hold`` after ``before``, whose piece is ``cycles`` earlier. Only a pool has a ``place``."""

    before: HoldKey
    hold: HoldKey
    cycles: int
    place: Place | None


class Activity(NamedTuple):
    """What a resource does for an operation of cycle 0. A run or a walk leads from one unit to another."""

    kind: Kind
    operation: int
    start: Fraction
    end: Fraction
    origin: int | None = None
    destination: int | None = None
    place: Place | None = None

    @property
    def is_instant_empty_run(self) -> bool:
        """Such a run is part of a vehicle's way, but worth neither a bar nor a row."""
        return self.kind == "empty" and self.start == self.end

    @property
    def has_piece(self) -> bool:
        return self.kind not in ("empty", "walk")

    def folded(self, cycle_time: Fraction) -> tuple[int, Fraction]:
        """The cycle whose piece has this activity start between 0 and T, and that start."""
        laps, phase = divmod(self.start, cycle_time) if cycle_time > 0 else (0, self.start)
        return -laps, phase


class Timeline(NamedTuple):
    """The activities follow each other as the resource takes them, or each group of its places."""

    name: str
    kind: ResourceKind
    activities: list[Activity]

    @property
    def places(self) -> int:
        """How many are in use. A resource with one place counts none."""
        return max((activity.place.last for activity in self.activities if activity.place), default=0)


def timelines(schedule: Schedule) -> list[Timeline]:
    lines = {}
    for resource, served in services(schedule):
        activities = (activity for service in served for activity in _activities(schedule, resource, service))
        lines[resource.name] = Timeline(resource.name, resource.kind, list(activities))
    return [lines[name] for name in resources_in_flow(schedule.instance)]


def services(schedule: Schedule) -> Iterator[tuple[ResourceUse, list[Service]]]:
    """Each resource, with its holds in the sequence in which it serves them."""
    rings, rotations = rings_of(schedule.order), rotations_of(schedule.order)
    for index, resource in enumerate(schedule.usage.resources()):
        if (groups := rotations.get(resource.name)) is None:
            turns = rings[resource.name] if resource.name in rings else [(op, 0) for op in schedule.order[index]]
            groups = (Rotation(1, tuple(HoldTurn(op, cycle) for op, cycle in turns if (op, 0) in resource.holds)),)
        served, first = [], 1
        for group in (group for group in groups if group.turns):
            pairs = list(group.pairs())
            earliest = min(group.turns, key=lambda turn: resource.holds[turn.operation, turn.hold].take)
            # The last pair leads to the first hold.
            for pair, turn in zip([*pairs[-1:], *pairs[:-1]], group.turns, strict=True):
                place = Place(first, group.places, turn.cycle - earliest.cycle)
                served.append(Service(*pair, place if resource.is_pool and group.places else None))
            first += group.places
        yield resource, served


def machine_places(schedule: Schedule) -> dict[int, Place]:
    """The place of each operation whose machine has several."""
    inventory = inventory_of(schedule.instance)
    pools = (served for use, served in services(schedule) if use.kind == "machine") if inventory.rotation_names else ()
    return {op: place for served in pools for _, hold, _, place in served if place for op in inventory.visit(hold[0])}


def resources_in_flow(instance: Instance) -> list[str]:
    """Each machine's units and its buffer, along the flow of the pieces; then the operators, then the vehicles."""
    position = {name: number for number, name in enumerate(_machines_in_flow(instance))}
    entries = inventory_of(instance).entries.values()
    return [entry.name for entry in sorted(entries, key=lambda entry: position.get(entry.owner, len(position)))]


def _machines_in_flow(instance: Instance) -> list[str]:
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
    """How many pieces go from each machine to each other that they have not yet visited, or into an assembly."""
    flows = defaultdict[str, Counter[str]](Counter)
    for job in instance.jobs:
        visited = set[str]()
        for step, following in pairwise(job.operations):
            visited |= {option.machine for option in step.options}
            for option in step.options:
                flows[option.machine].update(
                    {o.machine: job.quantity for o in following.options if o.machine not in visited}
                )
    for part, whole in assemblies(instance):
        if part.operations[-1].machine != whole.machine:
            flows[part.operations[-1].machine][whole.machine] += part.quantity
    return flows


def assemblies(instance: Instance) -> Iterator[tuple[Job, Operation]]:
    """Each job whose last end is linked to a later start in another job, with that step. It is a component."""
    points, tasks = inventory_of(instance).points, instance.operations
    for link in instance.links:
        is_backwards = link.max is not None and link.max <= 0 and link.from_point.at == "start"
        earlier, later = (link.to_point, link.from_point) if is_backwards else (link.from_point, link.to_point)
        source, target = points.operations(earlier)[0], points.operations(later)[0]
        part = instance.jobs[tasks[source].job]
        is_last = tasks[source].step == len(part.operations) - 1
        if is_last and (earlier.at, later.at) == ("end", "start") and earlier.job != later.job:
            yield part, instance.steps[target]


def _activities(schedule: Schedule, resource: ResourceUse, service: Service) -> Iterator[Activity]:
    """A setup is shown as late as it can be. What travels sets out once it is free, and waits where it arrives."""
    before, hold, cycles, place = service
    take, release = resource.holds[hold]
    gap = schedule.usage.gap(resource, before, hold)
    if resource.kind == "machine":
        gap_start = take - gap
    else:
        gap_start = resource.holds[before].release - cycles * schedule.cycle_time

    def work(op: int) -> tuple[Fraction, Fraction]:
        return schedule.starts[op], schedule.ends[op]

    for phase in phases(schedule, resource.name, before, hold, (gap_start, gap_start + gap), (take, release), work):
        yield Activity(*phase, place)


def phases(
    schedule: Schedule,
    resource: str,
    before: HoldKey,
    hold: HoldKey,
    gap: tuple[Time, Time],
    held: tuple[Time, Time],
    work: Callable[[int], tuple[Time, Time]],
) -> Iterator[tuple[Kind, int, Time, Time, int | None, int | None]]:
    """What a resource does for one hold, as the first fields of an `Activity`.

    ``gap`` is when it is set up or travels after the hold ``before``. ``work`` gives an operation's start and end.
    """
    inventory, units = inventory_of(schedule.instance), schedule.machines
    kind, op = inventory.entries[resource].kind, hold[0]
    (gap_start, gap_end), (take, release) = gap, held
    if kind == "machine":
        if gap_start < gap_end:
            yield "setup", op, gap_start, gap_end, None, None
        if take < work(op)[0]:
            yield "reserved", op, take, work(op)[0], None, None
        visit = inventory.visit(op)
        for step in visit:
            start, end = work(step)
            yield "work", step, start, end, None, None
            until = work(step + 1)[0] if step + 1 in visit else release
            if end < until:
                yield "blocked", step, end, until, None, None
    elif kind == "vehicle":
        if gap_start < gap_end or units[before[0]] != units[op - 1]:
            yield "empty", op, gap_start, gap_end, units[before[0]], units[op - 1]
        yield "loaded", op, take, release, units[op - 1], units[op]
    elif kind == "operator":
        spans = inventory.spans[resource]
        if gap_start < gap_end:
            yield "walk", op, gap_start, gap_end, units[spans[before].release.operation], units[op]
        yield "held" if spans[hold].source else "work", op, take, release, None, None
    elif take < release:
        yield "buffered", op, take, release, None, None


def critical_work(instance: Instance, cycle: Cycle | None) -> set[tuple[Kind, int]]:
    """The operations and the moves that the cycle passes."""
    vehicles, marks = vehicle_units(instance), set[tuple[Kind, int]]()
    for arc, resource in zip(cycle.arcs, shared_resources(cycle), strict=True) if cycle else ():
        if resource in vehicles:
            marks |= {("loaded", arc.tail), ("loaded", arc.head)}
        else:
            marks.add(("work", arc.tail))
            marks |= {("held", arc.tail), ("held", arc.head)} if resource else set()
    return marks


def shared_resources(cycle: Cycle) -> list[str]:
    """For each arc, the operator, vehicle or buffer whose turn it waits for, if any."""
    return [cycle.resources[place] if arc.kind == "shared" else "" for place, arc in enumerate(cycle.arcs)]


def vehicle_units(instance: Instance) -> list[str]:
    return [unit for units in inventory_of(instance).fleets.values() for unit in units]
