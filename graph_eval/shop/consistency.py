"""Whether the parts of a shop fit together: each name is known, and so is each travel time that could be needed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING

from graph_eval.shop.equipment import Machine, Resource, Vehicle, buffer_name, require_known
from graph_eval.shop.errors import InputError, suggestion
from graph_eval.shop.links import Hold, Link, Points
from graph_eval.shop.parts import Job

if TYPE_CHECKING:
    from graph_eval.shop.instance import Instance

#: Operations times the units that each can run on, or be brought by.
MAX_OPTIONS = 2_000_000
#: Links and holds, with one for each copy and each place held.
MAX_CONSTRAINTS = 1_000_000


def require_consistent(shop: "Instance") -> None:
    jobs, machines, vehicles = shop.jobs, shop.machine_types, shop.vehicles
    units = {machine.name: 1 if shop.take_turns else machine.count for machine in machines}
    fleets = {vehicle.name: 1 if shop.take_turns else vehicle.count for vehicle in vehicles}
    needed: dict[str, None] = {}
    options = 0
    for job in jobs:
        for step, op in enumerate(job.operations):
            try:
                for option in op.options:
                    require_known("machine", option.machine, units)
                    options += job.quantity * units[option.machine]
                if op.vehicle:
                    require_known("vehicle", op.vehicle, fleets)
                    options += job.quantity * fleets[op.vehicle]
                for name in op.needs:
                    if name in units or name in fleets:
                        raise InputError(f'needs has "{name}", a machine or a vehicle; it is for operators and tools')
                    needed[name] = None
            except InputError as error:
                raise InputError(f"{_place(job, step)}: {error}") from None
    if options > MAX_OPTIONS:
        raise InputError(f"the operations have {options:,} units to choose from in all; the limit is {MAX_OPTIONS:,}")
    declared = [resource.name for resource in shop.resources]
    buffers = [buffer_name(machine) for machine in machines if machine.buffer]
    _require_distinct_names([*machines, *vehicles], [*declared, *needed.keys() - declared, *buffers])
    for machine in machines:
        if machine.fifo and units[machine.name] > 1:
            raise InputError(f'machine "{machine.name}" has fifo, which is for places: give a capacity for its count')
    if shop.links or shop.holds:
        _require_known_points(shop, [*declared, *needed])
    for vehicle in vehicles:
        _require_travel_times(vehicle, _possible_runs(vehicle, jobs), list(units))
    for resource in shop.resources:
        _require_travel_times(resource, _possible_walks(resource, shop), list(units))


def require_valid(constraint: Link | Hold, points: Points, resources: Sequence[str]) -> int:
    """Returns how many links or holds it stands for, at most."""
    sources, targets = points.operations(constraint.from_point), points.operations(constraint.to_point)
    if isinstance(constraint, Link):
        return len(sources) + len(targets) - 1
    first, last = constraint.from_point, constraint.to_point
    require_known("resource", constraint.resource, resources)
    if len(sources) != len(targets):
        raise InputError(
            f'each piece has its own hold, so "{first.job}" and "{last.job}" need the same quantity, '
            f"not {len(sources)} and {len(targets)}"
        )
    if (sources, first.at) == (targets, last.at) and last.plus < first.plus:
        raise InputError(f"it is released at {last}, before it is taken at {first}")
    return len(sources) * constraint.amount


def _require_known_points(shop: "Instance", resources: Sequence[str]) -> None:
    points, count = Points(shop.jobs), 0
    given: dict[str, Sequence[Link | Hold]] = {"link": shop.links, "hold": shop.holds}
    for kind, constraints in given.items():
        for number, constraint in enumerate(constraints, 1):
            try:
                count += require_valid(constraint, points, resources)
            except InputError as error:
                raise InputError(f"{kind} {number}: {error}") from None
    if count > MAX_CONSTRAINTS:
        raise InputError(f"there are {count:,} links and holds, copies included; the limit is {MAX_CONSTRAINTS:,}")


def _place(job: Job, step: int) -> str:
    name = job.operations[step].name
    return f'job "{job.name}", operation ' + (f'"{name}"' if name else str(step + 1))


def _require_distinct_names(equipment: list[Machine | Vehicle], needed: list[str]) -> None:
    names = Counter(name for part in equipment for name in {part.name, *part.units})
    names.update(needed)
    name, count = names.most_common(1)[0]
    if count > 1:
        raise InputError(f'"{name}" names two machines, vehicles or operators; rename one')


def _require_travel_times(who: Vehicle | Resource, runs: Iterator[tuple[str, str, str]], machines: list[str]) -> None:
    known, kind = set(machines), "vehicle" if isinstance(who, Vehicle) else "resource"
    for number, run in enumerate(who.travel, 1):
        try:
            require_known("machine", run.from_machine, known)
            require_known("machine", run.to_machine, known)
        except InputError as error:
            raise InputError(f'{kind} "{who.name}", travel {number}: {error}') from None
    for origin, destination, purpose in runs if who.travel else ():
        if not who.knows_the_way(origin, destination):
            raise InputError(
                f'{kind} "{who.name}" has no travel time between "{origin}" and "{destination}", '
                f"which it needs {purpose}{_unvisited(who, origin, destination)}"
            )


def _unvisited(who: Vehicle | Resource, *machines: str) -> str:
    """A machine with no travel time at all may be misspelt."""
    visited = dict.fromkeys(name for run in who.travel for name in (run.from_machine, run.to_machine))
    for name in machines:
        if name not in visited:
            return f'; none of its travel times names "{name}"{suggestion(name, visited)}'
    return ""


def _possible_runs(vehicle: Vehicle, jobs: Sequence[Job]) -> Iterator[tuple[str, str, str]]:
    """From where to where the vehicle could have to go, and why."""
    moves = [
        (number, step)
        for number, job in enumerate(jobs)
        for step, op in enumerate(job.operations)
        if op.vehicle == vehicle.name
    ]
    moves_to: dict[str, list[tuple[int, int]]] = {}
    moves_from: dict[str, list[tuple[int, int]]] = {}
    for number, step in moves:
        previous, op = jobs[number].operations[step - 1 : step + 1]
        for option in previous.options:
            moves_from.setdefault(option.machine, []).append((number, step))
        for option in op.options:
            moves_to.setdefault(option.machine, []).append((number, step))
        for origin, destination in product(previous.options, op.options) if op.transport is None else ():
            yield origin.machine, destination.machine, f"to bring {_place(jobs[number], step)}"

    def may_run_empty(done: tuple[int, int], following: tuple[int, int]) -> bool:
        number, step = done
        if jobs[number].quantity > 1:
            return True
        if following == done:
            return len(moves) == 1 or vehicle.count > 1
        # A piece's next move starts where this one ends.
        return following != (number, step + 1)

    for here, there in product(moves_to, moves_from):
        if any(may_run_empty(*pair) for pair in product(moves_to[here], moves_from[there])):
            yield here, there, "to run empty from one move to the next"


def _possible_walks(resource: Resource, shop: "Instance") -> Iterator[tuple[str, str, str]]:
    """From where one hold ends to where another begins."""
    points = Points(shop.jobs)
    spans = [(op, op) for op, step in enumerate(shop.steps) if resource.name in step.needs]
    spans += [pair for hold in shop.holds if hold.resource == resource.name for pair in points.pairs(hold)]
    takes: dict[str, list[int]] = {}
    releases: dict[str, list[int]] = {}
    for hold, (first, last) in enumerate(spans):
        for option in shop.steps[first].options:
            takes.setdefault(option.machine, []).append(hold)
        for option in shop.steps[last].options:
            releases.setdefault(option.machine, []).append(hold)
    may_follow_itself = len(spans) == 1 or resource.capacity > 1
    for here, there in product(releases, takes):
        (hold, *others) = {*releases[here], *takes[there]}
        if others or (may_follow_itself and spans[hold][0] != spans[hold][1]):
            yield here, there, "to go from one hold to the next"
