"""A shop and what it makes in one cycle: frozen data, validated once."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property, partial
from itertools import product
from typing import Any, Literal, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

import numpy as np

from graph_eval.shop.consistency import require_consistent
from graph_eval.shop.equipment import Machine, Resource, UnitNames, Vehicle, to_machines, to_resource, to_vehicle
from graph_eval.shop.errors import InputError, InputWarning, shorten
from graph_eval.shop.exact import Number, Rounded, to_amount, to_count
from graph_eval.shop.links import Hold, Link, to_hold, to_link
from graph_eval.shop.names import listed, look_up, machine_name, to_flag, unused_name
from graph_eval.shop.notebook import instance_html
from graph_eval.shop.parts import Job, Operation, Option, Setup

MAX_OPERATIONS = 250_000

DurationMode = Literal["free", "min", "suggested", "max", "pert"]
DURATION_MODES: tuple[DurationMode, ...] = ("free", "min", "suggested", "max", "pert")
Durations = DurationMode | Sequence[Number]

#: The units that a shop's times may be in, each in seconds.
TIME_UNITS = {"ms": Fraction(1, 1000), "s": Fraction(1), "min": Fraction(60), "h": Fraction(3600), "d": Fraction(86400)}

ArcKind = Literal[
    "route", "pallet", "machine", "wrap", "wait", "blocking", "move", "shared", "cycles_in_shop", "link", "hold", "fifo"
]
Part = TypeVar("Part")

_NO_TIME = Fraction(0)
_set = object.__setattr__


class Task(NamedTuple):
    """An operation as it is scheduled: one step of one copy of a job. ``job`` and ``machine`` are indexes.

    Where there is a choice of machine, this has the first one, with its times, and the least transport.
    """

    name: str
    job: int
    copy: int
    step: int
    machine: int
    min: Fraction
    suggested: Fraction
    max: Fraction | None
    cost: Fraction
    transport: Fraction


class Arc(NamedTuple):
    """The constraint ``end of tail + lag <= start of head + height * T``. G(π) is the arcs of height 0."""

    tail: int
    head: int
    lag: Fraction
    height: int
    kind: ArcKind


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """A cyclic job shop.

    ``machines`` lists the machines in the order that orders and charts use, and may name idle ones. It defaults
    to the machines of the routes, sorted by name with M2 before M10. An entry is a name, or a `Machine` with a count.
    The attribute ``machines`` has a name for each unit, and ``machine_types`` has the machines as they were given.

    With ``cycles_in_shop`` H, all pieces of one cycle end before any of the cycle H later starts. With ``interleave``,
    a machine may mix operations of different cycles. ``time_unit`` is s, min, h, ms or d, if the times have a unit.
    ``notes`` say how a file was read, and every result repeats them.

    ``links`` and ``holds`` are the user's own constraints. ``resources`` declares what needs and holds name.
    With ``take_turns``, every count of a machine or a vehicle is a capacity.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> shop.machines, [op.name for op in shop.operations]
    (('M0', 'M1'), ['O1', 'O2', 'O3', 'O4'])
    >>> shop.replace(machines=[Machine("M0", 2), "M1"]).machines
    ('M0#1', 'M0#2', 'M1')
    """

    jobs: tuple[Job, ...]
    setups: tuple[Setup, ...]
    name: str
    machines: tuple[str, ...]
    cycles_in_shop: int | None
    vehicles: tuple[Vehicle, ...]
    interleave: bool
    time_unit: str | None = field(compare=False)
    notes: tuple[str, ...] = field(compare=False)
    resources: tuple[Resource, ...]
    links: tuple[Link, ...]
    holds: tuple[Hold, ...]
    take_turns: bool
    _machine_types: tuple[Machine, ...] = field(init=False)

    def __init__(
        self,
        jobs: Iterable[Job],
        setups: Iterable[Setup] = (),
        name: str = "instance",
        machines: Iterable[str | int | Machine | Mapping[str, Any]] | None = None,
        *,
        cycles_in_shop: Number | None = None,
        vehicles: Iterable[str | Vehicle | Mapping[str, Any]] = (),
        interleave: bool = False,
        time_unit: str | None = None,
        notes: Iterable[str] = (),
        resources: Iterable[str | Resource | Mapping[str, Any]] = (),
        links: Iterable[Link | Mapping[str, Any]] = (),
        holds: Iterable[Hold | Mapping[str, Any]] = (),
        take_turns: bool = False,
    ) -> None:
        if time_unit not in (None, *TIME_UNITS):
            raise InputError(f"the time unit must be one of {', '.join(TIME_UNITS)}, not {shorten(time_unit)}")
        _set(self, "jobs", _named_jobs(tuple(jobs)))
        _set(self, "setups", tuple(setups))
        _set(self, "name", str(name).encode(errors="replace").decode())
        _set(self, "_machine_types", to_machines(machines, _machines_used(self.jobs)))
        _set(self, "take_turns", to_flag(take_turns, "take_turns"))
        units = UnitNames(unit for machine in self.machine_types for unit in self._unit_names(machine))
        units.machines = self.machine_types
        _set(self, "machines", units)
        _set(self, "cycles_in_shop", None if cycles_in_shop is None else to_count(cycles_in_shop, "cycles_in_shop"))
        _set(self, "vehicles", tuple(map(to_vehicle, listed(vehicles, "vehicles"))))
        _set(self, "interleave", to_flag(interleave, "interleave"))
        _set(self, "time_unit", time_unit)
        _set(self, "notes", tuple(map(str, listed(notes, "notes"))))
        _set(self, "resources", tuple(map(to_resource, listed(resources, "resources"))))
        _set(self, "links", _numbered("link", links, to_link))
        _set(self, "holds", _numbered("hold", holds, to_hold))
        require_consistent(self)
        _ = self.setup_times

    @classmethod
    def from_routes(cls, routes: Iterable[Iterable[Sequence[Number]]], name: str = "instance") -> Self:
        """An instance from one route per job, of ``(machine, duration)`` or ``(machine, min, suggested, max)``.

        Machine number k is named Mk, and keeps place k in orders even if a lower number is never used.
        """
        jobs = []
        for number, route in enumerate(routes, 1):
            try:
                jobs.append(Job([_operation(*step) for step in route]))
            except InputError as error:
                raise InputError(f"job {number}: {error}") from None
            except TypeError:
                raise InputError(f"job {number}: a route is a list of (machine, duration) pairs") from None
        used = {op.machine for job in jobs for op in job.operations}
        numbers = [int(machine[1:]) for machine in used if re.fullmatch(r"M(0|[1-9][0-9]{0,4})", machine)]
        numbered = used and len(numbers) == len(used)
        return cls(jobs, name=name, machines=range(max(numbers) + 1) if numbered else None)

    @classmethod
    def from_matrices(cls, machines: Any, times: Any, name: str = "instance") -> Self:
        """An instance from two arrays with a row for each job and a column for each step. Machines count from 0.

        >>> Instance.from_matrices([[0, 1], [1, 0]], [[3, 2], [4, 1]]).machine_operations
        ((0, 3), (1, 2))
        """
        try:
            machines, times = np.asarray(machines), np.asarray(times)
        except ValueError:
            raise InputError("the rows of a matrix must be equally long; from_routes takes any routes") from None
        if machines.ndim != 2 or machines.shape != times.shape:
            raise InputError(
                f"machines and times must be matrices of one shape, not {machines.shape} and {times.shape}"
            )
        if machines.dtype.kind == "f" and (machines % 1 == 0).all():
            machines = machines.astype(int)
        return cls.from_routes((zip(*job, strict=True) for job in zip(machines, times, strict=True)), name)

    def __repr__(self) -> str:
        size = f"{len(self.jobs)} jobs, {len(self.machines)} machines, {len(self.operations)} operations"
        return f"<Instance {self.name!r}: {size}>"

    def _repr_html_(self) -> str:
        return instance_html(self)

    def __reduce__(self) -> tuple[object, ...]:
        return partial(type(self), **self._keywords()), ()

    def replace(self, **changes: Any) -> Self:
        """The same shop with other values for some of the constructor's arguments."""
        return type(self)(**self._keywords() | changes)

    def _keywords(self) -> dict[str, Any]:
        arguments = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.init}
        return arguments | {"machines": self.machine_types}

    @property
    def machine_types(self) -> tuple[Machine, ...]:
        """The machines as they were given, with their counts and places."""
        return self._machine_types

    @cached_property
    def operations(self) -> tuple[Task, ...]:
        """Every operation of one cycle: job by job, copy by copy, in route order. Indexes refer to this."""
        names, tasks = iter(_unique_names(self.jobs)), []
        for number, job in enumerate(self.jobs):
            route = [
                (
                    step,
                    self._units[op.machine][0],
                    op.min,
                    op.suggested,
                    op.max,
                    op.cost,
                    self._least_transport(job, step),
                )
                for step, op in enumerate(job.operations)
            ]
            tasks += [Task(next(names), number, copy, *entry) for copy in range(job.quantity) for entry in route]
        return tuple(tasks)

    @cached_property
    def steps(self) -> tuple[Operation, ...]:
        """For each entry of ``operations``, the step of the route that it carries out, with all of its fields."""
        return tuple(op for job in self.jobs for op in job.operations * job.quantity)

    @cached_property
    def machine_operations(self) -> tuple[tuple[int, ...], ...]:
        """For each machine, the indexes of its operations. One that has a choice is listed under its first."""
        groups: list[list[int]] = [[] for _ in self.machines]
        for index, op in enumerate(self.operations):
            groups[op.machine].append(index)
        return tuple(map(tuple, groups))

    @cached_property
    def has_choices(self) -> bool:
        """Whether any operation can run on more than one unit."""
        steps = (op for job in self.jobs for op in job.operations)
        return any(op.alternatives or len(self._units[op.machine]) > 1 for op in steps)

    @cached_property
    def operators(self) -> tuple[str, ...]:
        """The operators and tools that operations need, or that holds name."""
        needed = [name for job in self.jobs for op in job.operations for name in op.needs]
        return tuple(dict.fromkeys([*needed, *(hold.resource for hold in self.holds)]))

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """What is taken for granted where the data is silent. Every result repeats it."""
        idle = (v for v in self.vehicles if not v.travel and any(op.vehicle == v.name for op in self.steps))
        notes = [f'Vehicle "{v.name}" has no travel times, so running empty takes no time.' for v in idle]
        unused = (resource.name for resource in self.resources if resource.name not in self.operators)
        notes += [f'Resource "{name}" limits nothing, as neither needs nor holds name it.' for name in unused]
        if any(type(time) is Rounded for time in self._times()):
            notes.append("Times from floating point were rounded; give short decimals or fractions to keep them exact.")
        return tuple(notes)

    @cached_property
    def job_arcs(self) -> tuple[Arc, ...]:
        """The arcs that no order changes: routes with their transport times, and pallets."""
        arcs = [Arc(i - 1, i, op.transport, 0, "route") for i, op in enumerate(self.operations) if op.step]
        first = 0
        for job in self.jobs:
            length = len(job.operations)
            for copy in range(job.quantity if job.pallets else 0):
                height, heir = divmod(copy + (job.pallets or 0), job.quantity)
                tail = first + (copy + 1) * length - 1
                arcs.append(Arc(tail, first + heir * length, Fraction(0), height, "pallet"))
            first += length * job.quantity
        return tuple(arcs)

    def operation_index(self, operation: str | int) -> int:
        """The index of an operation, given by name or by index."""
        return look_up("operation", operation, self._operation_indexes)

    def machine_index(self, machine: str | int) -> int:
        """The index of a machine, given by name or by index."""
        return look_up("machine", machine, self._machine_indexes)

    def job_index(self, job: str | int) -> int:
        """The index of a job, given by name or by index."""
        return look_up("job", job, self._job_indexes)

    def units_of(self, machine: str) -> range:
        """The indexes, in ``machines``, of a machine's units."""
        look_up("machine", machine, self._machine_type_indexes)
        return self._units[machine]

    def machine_type(self, unit: int) -> str:
        """The name of the machine that this unit is one of."""
        return self._type_names[unit]

    def vehicle(self, name: str) -> Vehicle:
        return self.vehicles[look_up("vehicle", name, {vehicle.name: k for k, vehicle in enumerate(self.vehicles)})]

    def eligible_machines(self, operation: str | int) -> tuple[int, ...]:
        """The units that an operation can run on."""
        options = self.steps[self.operation_index(operation)].options
        return tuple(unit for option in options for unit in self._units[option.machine])

    def option(self, operation: int, unit: int) -> Option | None:
        """An operation's times on a unit, or None if it cannot run there."""
        machine = self._type_names[unit]
        return next((option for option in self.steps[operation].options if option.machine == machine), None)

    def transport_time(self, operation: int, origin: str, destination: str) -> Fraction:
        """The transport before an operation, if the previous step and this one are on these machines."""
        step = self.steps[operation]
        if step.vehicle and step.transport is None:
            return self.vehicle(step.vehicle).travel_time(origin, destination)
        return self.operations[operation].transport

    def setup_time(self, before: int, after: int, machine: int | None = None) -> Fraction:
        """The setup between two operations, when one directly follows the other. ``machine`` is the unit chosen."""
        first, second = self.operations[before], self.operations[after]
        name = self._type_names[first.machine if machine is None else machine]
        by_jobs, own = self.setup_times.get((name, first.job, second.job), _NO_TIME), self.steps[after].setup
        return by_jobs + own if own and (first.job, first.step) != (second.job, second.step) else by_jobs

    def durations(self, mode: DurationMode = "free") -> tuple[Fraction, ...]:
        """One duration per operation, on its first machine. ``free`` gives the minima; ``pert`` is equation (21)."""
        return durations_in_mode(self.operations, mode)

    def _times(self) -> Iterator[Fraction | None]:
        for op in (op for job in self.jobs for op in job.operations):
            yield from (op.transport, op.max_wait, op.setup, op.cost)
            for option in op.options:
                yield from (option.min, option.suggested, option.max)
        yield from (setup.time for setup in self.setups)
        travellers: list[Vehicle | Resource] = [*self.vehicles, *self.resources]
        yield from (run.time for traveller in travellers for run in traveller.travel)
        for link in self.links:
            yield from (link.min, link.max, link.from_point.plus, link.to_point.plus)
        for hold in self.holds:
            yield from (hold.from_point.plus, hold.to_point.plus)

    def _unit_names(self, machine: Machine) -> tuple[str, ...]:
        return (machine.name,) if self.take_turns else machine.units

    def _least_transport(self, job: Job, step: int) -> Fraction:
        op = job.operations[step]
        if op.vehicle and op.transport is None:
            runs = product(job.operations[step - 1].options, op.options)
            return min(self.vehicle(op.vehicle).travel_time(one.machine, other.machine) for one, other in runs)
        return op.transport if step and op.transport is not None else _NO_TIME

    @cached_property
    def _units(self) -> dict[str, range]:
        units, first = {}, 0
        for machine in self.machine_types:
            units[machine.name] = range(first, first + len(self._unit_names(machine)))
            first = units[machine.name].stop
        return units

    @cached_property
    def _type_names(self) -> tuple[str, ...]:
        return tuple(machine.name for machine in self.machine_types for _ in self._units[machine.name])

    @cached_property
    def _machine_type_indexes(self) -> dict[str, int]:
        return {machine.name: index for index, machine in enumerate(self.machine_types)}

    @cached_property
    def _machine_indexes(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.machines)}

    @cached_property
    def _job_indexes(self) -> dict[str, int]:
        return {job.name: index for index, job in enumerate(self.jobs)}

    @cached_property
    def _operation_indexes(self) -> dict[str, int]:
        return {op.name: index for index, op in enumerate(self.operations)}

    @cached_property
    def setup_times(self) -> Mapping[tuple[str, int, int], Fraction]:
        """The ``setups``, by the machine's name and the indexes of the two jobs."""
        times: dict[tuple[str, int, int], Fraction] = {}
        for number, setup in enumerate(self.setups, 1):
            if not isinstance(setup, Setup):
                raise InputError(f"setup {number} must be a Setup, not {type(setup).__name__}")
            try:
                self.units_of(setup.machine)
                key = setup.machine, self.job_index(setup.from_job), self.job_index(setup.to_job)
                if times.setdefault(key, setup.time) != setup.time:
                    raise InputError("the same pair already has another time")
            except InputError as error:
                place = f'setup {number} (on "{setup.machine}" from "{setup.from_job}" to "{setup.to_job}")'
                raise InputError(f"{place}: {error}") from None
        return times


@runtime_checkable
class Builder(Protocol):
    """A `Shop`, as the code below it knows it."""

    def build(self) -> Instance: ...


def as_instance(given: Instance | Builder, user: str = "this") -> Instance:
    """The instance itself, or the one that a `Shop` builds. ``user`` is who needs it, for the message."""
    if isinstance(given, Instance):
        return given
    if isinstance(given, Builder):
        return given.build()
    raise InputError(f"{user} needs an Instance or a Shop, not {type(given).__name__}; cpmodels.read(path) gives one")


def durations_in_mode(options: Iterable[Task | Option], mode: DurationMode) -> tuple[Fraction, ...]:
    if mode not in DURATION_MODES:
        raise InputError(f"durations must be one of {', '.join(DURATION_MODES)}, not {mode!r}")
    if mode == "pert":
        return tuple(op.min if op.min is op.max else (op.min + 4 * op.suggested + _max(op, mode)) / 6 for op in options)
    if mode == "max":
        return tuple(_max(op, mode) for op in options)
    return tuple(getattr(op, "min" if mode == "free" else mode) for op in options)


def _max(op: Task | Option, mode: DurationMode) -> Fraction:
    if op.max is None:
        step = f'operation "{op.name}"' if isinstance(op, Task) else f'a step on "{op.machine}"'
        raise InputError(f"the durations {mode} need a max for every step, but {step} has none")
    return op.max


def resolve_durations(instance: Instance, durations: Durations) -> tuple[Fraction, ...]:
    """The durations that a mode names, or the given ones as fractions."""
    if isinstance(durations, str):
        return instance.durations(durations)  # type: ignore[arg-type]
    if len(durations) != len(instance.operations):
        raise InputError(f"{len(durations)} durations were given for {len(instance.operations)} operations")
    return tuple(d if type(d) is Fraction and d.numerator >= 0 else to_amount(d, "a duration") for d in durations)


def _numbered(kind: str, given: Iterable[Any], convert: Callable[[Any], Part]) -> tuple[Part, ...]:
    parts = []
    for number, entry in enumerate(listed(given, f"{kind}s"), 1):
        try:
            parts.append(convert(entry))
        except InputError as error:
            raise InputError(f"{kind} {number}: {error}") from None
    return tuple(parts)


def _operation(machine: Number, *times: Number) -> Operation:
    if len(times) == 1:
        return Operation(machine_name(machine), times[0])
    if len(times) == 3:
        return Operation(machine_name(machine), min=times[0], suggested=times[1], max=times[2])
    raise InputError("a step is (machine, duration) or (machine, min, suggested, max)")


def _named_jobs(jobs: tuple[Job, ...]) -> tuple[Job, ...]:
    if not jobs:
        raise InputError("the instance has no jobs")
    if not all(isinstance(job, Job) for job in jobs):
        raise InputError("jobs must be Job objects; Instance.from_routes takes lists of (machine, duration)")
    size = sum(len(job.operations) * job.quantity for job in jobs)
    if size > MAX_OPERATIONS:
        raise InputError(f"the instance has {size:,} operations, copies included; the limit is {MAX_OPERATIONS:,}")
    taken = Counter(job.name for job in jobs if job.name)
    for name, count in taken.items():
        if count > 1:
            raise InputError(f'{count} jobs are named "{name}"; rename them, or use one with a quantity')
    for job in jobs:
        if job.operations[0].transport:
            message = f'job "{job.name}": transport on a first operation has no effect, as nothing comes before it'
            warnings.warn(message, InputWarning, stacklevel=3)
    used = set(taken)
    return tuple(
        job if job.name else Job(job.operations, unused_name(f"J{number}", used), job.quantity, job.pallets)
        for number, job in enumerate(jobs, 1)
    )


def _machines_used(jobs: tuple[Job, ...]) -> set[str]:
    return {option.machine for job in jobs for op in job.operations for option in op.options}


def default_machines(jobs: tuple[Job, ...]) -> tuple[Machine, ...]:
    """The machines of a shop that lists none."""
    return to_machines(None, _machines_used(jobs))


def _unique_names(jobs: tuple[Job, ...]) -> list[str]:
    """A unique given name stays. Others gain their job and copy; an unnamed operation is O1, O2 and so on."""
    given = Counter(op.name for job in jobs for op in job.operations if op.name)
    used = {op.name for job in jobs if job.quantity == 1 for op in job.operations if given[op.name] == 1}
    names: list[str] = []
    for job in jobs:
        for copy in range(job.quantity):
            suffix = f"#{copy + 1}" if job.quantity > 1 else ""
            for op in job.operations:
                if not op.name:
                    names.append(unused_name(f"O{len(names) + 1}", used))
                elif given[op.name] > 1:
                    names.append(unused_name(f"{job.name}.{op.name}{suffix}", used))
                else:
                    names.append(unused_name(op.name + suffix, used) if suffix else op.name)
    return names
