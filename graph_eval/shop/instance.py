"""A shop and what it makes in one cycle: frozen data, validated once."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple, Self

from graph_eval.shop.errors import InputError, InputWarning, suggestion
from graph_eval.shop.exact import Number, to_amount
from graph_eval.shop.parts import Job, Operation, Setup, machine_name

MAX_OPERATIONS = 250_000

DurationMode = Literal["free", "min", "suggested", "max", "pert"]
DURATION_MODES: tuple[DurationMode, ...] = ("free", "min", "suggested", "max", "pert")


class Task(NamedTuple):
    """An operation as it is scheduled: one step of one copy of a job. ``job`` and ``machine`` are indexes."""

    name: str
    job: int
    copy: int
    step: int
    machine: int
    min: Fraction
    suggested: Fraction
    max: Fraction
    cost: Fraction
    transport: Fraction


class Arc(NamedTuple):
    """The constraint ``end of tail + lag <= start of head + height * T``. G(π) is the arcs of height 0."""

    tail: int
    head: int
    lag: Fraction
    height: int
    kind: Literal["route", "pallet", "machine", "wrap"]


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """A cyclic job shop.

    ``machines`` lists the machines in the order that orders and charts use, and may name idle ones. It defaults
    to the machines of the routes, sorted by name with M2 before M10.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> shop.machines, [op.name for op in shop.operations]
    (('M0', 'M1'), ['O1', 'O2', 'O3', 'O4'])
    """

    jobs: tuple[Job, ...]
    setups: tuple[Setup, ...]
    name: str
    machines: tuple[str, ...]

    def __init__(
        self,
        jobs: Iterable[Job],
        setups: Iterable[Setup] = (),
        name: str = "instance",
        machines: Iterable[str | int] | None = None,
    ) -> None:
        named_jobs = _named_jobs(tuple(jobs))
        object.__setattr__(self, "jobs", named_jobs)
        object.__setattr__(self, "setups", tuple(setups))
        object.__setattr__(self, "name", str(name).encode(errors="replace").decode())
        object.__setattr__(self, "machines", machine_names(named_jobs, machines))
        _ = self._setup_times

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

    def __repr__(self) -> str:
        size = f"{len(self.jobs)} jobs, {len(self.machines)} machines, {len(self.operations)} operations"
        return f"<Instance {self.name!r}: {size}>"

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.jobs, self.setups, self.name, self.machines)

    @cached_property
    def operations(self) -> tuple[Task, ...]:
        """Every operation of one cycle: job by job, copy by copy, in route order. Indexes refer to this."""
        names = iter(_unique_names(self.jobs))
        machine = self._machine_indexes
        zero = Fraction(0)
        return tuple(
            Task(next(names), j, copy, step, machine[op.machine], op.min, op.suggested, op.max, op.cost, lag)
            for j, job in enumerate(self.jobs)
            for copy in range(job.quantity)
            for step, op in enumerate(job.operations)
            for lag in [op.transport if step else zero]
        )

    @cached_property
    def machine_operations(self) -> tuple[tuple[int, ...], ...]:
        """For each machine, the indexes of its operations."""
        groups: list[list[int]] = [[] for _ in self.machines]
        for index, op in enumerate(self.operations):
            groups[op.machine].append(index)
        return tuple(map(tuple, groups))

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
        return _look_up("operation", operation, self._operation_indexes)

    def machine_index(self, machine: str | int) -> int:
        """The index of a machine, given by name or by index."""
        return _look_up("machine", machine, self._machine_indexes)

    def job_index(self, job: str | int) -> int:
        """The index of a job, given by name or by index."""
        return _look_up("job", job, self._job_indexes)

    def setup_time(self, before: int, after: int) -> Fraction:
        """The setup between two operations of a machine, when one directly follows the other."""
        first, second = self.operations[before], self.operations[after]
        return self._setup_times.get((first.machine, first.job, second.job), _NO_TIME)

    def durations(self, mode: DurationMode = "free") -> tuple[Fraction, ...]:
        """One duration per operation. ``free`` gives the minima, at which T is least; ``pert`` is equation (21)."""
        if mode not in DURATION_MODES:
            raise InputError(f"durations must be one of {', '.join(DURATION_MODES)}, not {mode!r}")
        if mode == "pert":
            return tuple(
                op.min if op.min is op.max else (op.min + 4 * op.suggested + op.max) / 6 for op in self.operations
            )
        return tuple(getattr(op, "min" if mode == "free" else mode) for op in self.operations)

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
    def _setup_times(self) -> dict[tuple[int, int, int], Fraction]:
        times: dict[tuple[int, int, int], Fraction] = {}
        for number, setup in enumerate(self.setups, 1):
            if not isinstance(setup, Setup):
                raise InputError(f"setup {number} must be a Setup, not {type(setup).__name__}")
            try:
                machine = self.machine_index(setup.machine)
                key = machine, self.job_index(setup.from_job), self.job_index(setup.to_job)
                if times.setdefault(key, setup.time) != setup.time:
                    raise InputError("the same pair already has another time")
            except InputError as error:
                place = f'setup {number} (on "{setup.machine}" from "{setup.from_job}" to "{setup.to_job}")'
                raise InputError(f"{place}: {error}") from None
        return times


_NO_TIME = Fraction(0)

Durations = DurationMode | Sequence[Number]


def resolve_durations(instance: Instance, durations: Durations) -> tuple[Fraction, ...]:
    """The durations that a mode names, or the given ones as fractions."""
    if isinstance(durations, str):
        return instance.durations(durations)  # type: ignore[arg-type]
    if len(durations) != len(instance.operations):
        raise InputError(f"{len(durations)} durations were given for {len(instance.operations)} operations")
    return tuple(d if type(d) is Fraction and d.numerator >= 0 else to_amount(d, "a duration") for d in durations)


def _operation(machine: Number, *times: Number) -> Operation:
    if len(times) == 1:
        return Operation(machine_name(machine), times[0])
    if len(times) == 3:
        return Operation(machine_name(machine), min=times[0], suggested=times[1], max=times[2])
    raise InputError("a step is (machine, duration) or (machine, min, suggested, max)")


def _look_up(kind: str, key: object, indexes: Mapping[str, int]) -> int:
    if isinstance(key, str):
        if key not in indexes:
            raise InputError(f'there is no {kind} "{key}"{suggestion(key, indexes)}')
        return indexes[key]
    if isinstance(key, bool) or not hasattr(key, "__index__") or not 0 <= key.__index__() < len(indexes):
        raise InputError(f"there is no {kind} {key!r}: indexes are whole numbers from 0 to {len(indexes) - 1}")
    return int(key.__index__())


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
        job if job.name else Job(job.operations, _unused(f"J{number}", used), job.quantity, job.pallets)
        for number, job in enumerate(jobs, 1)
    )


def machine_names(jobs: tuple[Job, ...], listed: Iterable[str | int] | None) -> tuple[str, ...]:
    used = {op.machine for job in jobs for op in job.operations}
    if listed is None:
        return tuple(sorted(used, key=_natural_key))
    names = tuple(map(machine_name, listed))
    if len(set(names)) < len(names):
        raise InputError(f'machine "{Counter(names).most_common(1)[0][0]}" is listed twice')
    if unknown := sorted(used.difference(names)):
        raise InputError(f'machine "{unknown[0]}" is not in the list of machines{suggestion(unknown[0], names)}')
    return names


def _natural_key(name: str) -> tuple[list[str], str]:
    return [part.zfill(20) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))], name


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
                    names.append(_unused(f"O{len(names) + 1}", used))
                elif given[op.name] > 1:
                    names.append(_unused(f"{job.name}.{op.name}{suffix}", used))
                else:
                    names.append(_unused(op.name + suffix, used) if suffix else op.name)
    return names


def _unused(wish: str, used: set[str]) -> str:
    name = wish if wish not in used else f"{wish}~{len(used)}"
    while name in used:
        name += "~"
    used.add(name)
    return name
