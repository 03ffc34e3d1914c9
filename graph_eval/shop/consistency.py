"""Whether the parts of a shop fit together: each name is known, and so is each travel time that could be needed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

from graph_eval.shop.equipment import Machine, Vehicle, require_known
from graph_eval.shop.errors import InputError, suggestion
from graph_eval.shop.parts import Job

#: Operations times the units that each can run on, or be brought by.
MAX_OPTIONS = 2_000_000


def require_consistent(jobs: Sequence[Job], machines: Sequence[Machine], vehicles: Sequence[Vehicle]) -> None:
    units = {machine.name: machine.count for machine in machines}
    fleets = {vehicle.name: vehicle.count for vehicle in vehicles}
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
    _require_distinct_names([*machines, *vehicles], list(needed))
    for vehicle in vehicles:
        _require_travel_times(vehicle, jobs, list(units))


def _place(job: Job, step: int) -> str:
    name = job.operations[step].name
    return f'job "{job.name}", operation ' + (f'"{name}"' if name else str(step + 1))


def _require_distinct_names(equipment: list[Machine | Vehicle], needed: list[str]) -> None:
    names = Counter(name for part in equipment for name in {part.name, *part.units})
    names.update(needed)
    name, count = names.most_common(1)[0]
    if count > 1:
        raise InputError(f'"{name}" names two machines, vehicles or operators; rename one')


def _require_travel_times(vehicle: Vehicle, jobs: Sequence[Job], machines: list[str]) -> None:
    known = set(machines)
    for number, run in enumerate(vehicle.travel, 1):
        try:
            require_known("machine", run.from_machine, known)
            require_known("machine", run.to_machine, known)
        except InputError as error:
            raise InputError(f'vehicle "{vehicle.name}", travel {number}: {error}') from None
    for origin, destination, purpose in _possible_runs(vehicle, jobs) if vehicle.travel else ():
        if not vehicle.knows_the_way(origin, destination):
            raise InputError(
                f'vehicle "{vehicle.name}" has no travel time between "{origin}" and "{destination}", '
                f"which it needs {purpose}{_unvisited(vehicle, origin, destination)}"
            )


def _unvisited(vehicle: Vehicle, *machines: str) -> str:
    """A machine with no travel time at all may be misspelt."""
    visited = dict.fromkeys(name for run in vehicle.travel for name in (run.from_machine, run.to_machine))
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
