"""A shop while its tables are read."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from cpmodels._files.account import note
from cpmodels._files.labels import loose
from cpmodels._files.notation import Notation, Time, in_unit, unit_name
from cpmodels._files.tables.cells import UNLIMITED, has_buffer, quoted_names, yes_or_no
from cpmodels._files.tables.records import Record
from cpmodels._result.fields import keys_of, stated
from graph_eval import InputError, Instance, Job, Machine, Operation, Setup, Travel, Vehicle
from graph_eval.shop.consistency import MAX_CONSTRAINTS
from graph_eval.shop.equipment import Resource
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import show, to_count
from graph_eval.shop.instance import TIME_UNITS
from graph_eval.shop.links import Hold, Link
from graph_eval.shop.names import natural_key

#: Stands for the machine of a step that only takes time. No cell ends in this space.
NO_MACHINE = "none\u200b"

_AMPLE_PLACES = 1000


class Names:
    """Finds the job, machine or vehicle that another table means, however it spaces and capitalises it."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self.all = kind, dict.fromkeys(names)
        self._loosely: dict[str, str | None] = {}
        for name in self.all:
            self._loosely[loose(name)] = None if loose(name) in self._loosely else name

    def find(self, name: str) -> str | None:
        for exact in (name, *(quoted_names(name) or ())):
            if exact in self.all:
                return exact
        # Benchmark text calls machine 3 M3, and job 3 J3.
        return self._loosely.get(loose(name)) or self._loosely.get(self._kind[0] + name)

    def get(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise InputError(f'there is no {self._kind} "{name}"{suggestion(name, self.all)}')


@dataclass(slots=True, eq=False)
class DraftStep:
    """``options`` has the records of its machines, each with its arguments. It ends up as ``number`` of ``job``."""

    product: str
    name: str
    options: list[tuple[Record, dict[str, Any]]]
    position: Fraction | int | None = None
    job: str = ""
    number: int = 0

    @property
    def record(self) -> Record:
        return self.options[0][0]


@dataclass
class Draft:
    """A product is what the tables call a job. One that branches becomes several jobs. ``unit`` is in seconds."""

    unit: Fraction | None
    products: dict[str, list[DraftStep]] = field(default_factory=dict)
    jobs: dict[str, list[Operation]] = field(default_factory=dict)
    #: The counts and flags of each product, machine, vehicle and resource, by its name, and of the shop, under "".
    values: dict[type, dict[str, dict[str, Any]]] = field(default_factory=lambda: defaultdict(dict))
    #: The machines whose sequence a table gave.
    listed: list[str] = field(default_factory=list)
    travel: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)
    setups: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)
    #: By machine and job, where the machines of one step have setups of their own.
    own_setups: dict[tuple[str, str], Fraction] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)

    @classmethod
    def of(cls, shop: Instance) -> Self:
        draft = cls(TIME_UNITS.get(shop.time_unit or ""), links=list(shop.links), holds=list(shop.holds))
        for job in shop.jobs:
            draft.jobs[job.name] = list(job.operations)
            steps = enumerate(job.operations, 1)
            draft.products[job.name] = [
                DraftStep(job.name, op.name, [], None, job.name, number) for number, op in steps
            ]
        parts: list[Any] = [shop, *shop.jobs, *shop.machine_types, *shop.vehicles, *shop.resources]
        for part in parts:
            keys = keys_of(type(part), "count", "flag")
            own = {key: value for key, value in stated(part).items() if key in keys}
            draft.values[type(part)]["" if part is shop else part.name] = own
            draft.travel |= {(part.name, r.from_machine, r.to_machine): r.time for r in getattr(part, "travel", ())}
        draft.listed = list(draft.values[Machine])
        draft.setups = {(setup.machine, setup.from_job, setup.to_job): setup.time for setup in shop.setups}
        return draft

    @cached_property
    def job_names(self) -> Names:
        return Names("job", self.products)

    @cached_property
    def used(self) -> dict[type, list[str]]:
        """The machines, vehicles and resources that operations name."""
        steps = [op for route in self.jobs.values() for op in route]
        machines = {option.machine for op in steps for option in op.options} - {NO_MACHINE}
        return {
            Machine: sorted(machines, key=natural_key),
            Vehicle: list(dict.fromkeys(op.vehicle for op in steps if op.vehicle)),
            Resource: list(dict.fromkeys(name for op in steps for name in op.needs)),
        }

    def names(self, kind: type) -> Names:
        declared = self.listed if kind is Machine else self.values[kind]
        return Names(kind.__name__.lower(), [*declared, *self.used[kind]])

    def state(self, kind: type, name: str, key: str, cell: str, notation: Notation) -> None:
        """Give a part one of its counts or flags."""
        value: int | bool
        if key in keys_of(kind, "flag"):
            value = yes_or_no(cell, key)
        elif key == "buffer" and not cell[0].isdigit():
            if has_buffer(cell):
                return
            value = 0
        elif cell.lower() in UNLIMITED and key in ("pallets", "cycles_in_shop"):
            return
        else:
            value = to_count(notation.number(cell, key), key, least=int(key != "buffer"))
        own = self.values[kind].setdefault(name, {})
        set_once(own, key, value, "the number of machines" if (kind, key) == (Machine, "count") else key)
        if kind in (Machine, Vehicle, Resource):
            kind(name, **own)

    def in_own_unit(self, time: Time) -> Fraction:
        if time.unit and time.value and not self.unit:
            unit = unit_name(time.unit)
            raise InputError(
                f"a time is in {unit}, but the operations have no unit; give theirs, as in --time-unit {unit}"
            )
        return in_unit(time, self.unit)

    def require_unbranched(self, what: str, products: Iterable[str]) -> None:
        for name in products:
            if self.products[name][0].job != name:
                raise InputError(
                    f"job {shorten(name)} is held as several jobs with links between them, for which {what} would "
                    "mean something else; give each part its own job, and join them in a table of links"
                )

    def instance(self, name: str) -> Instance:
        counts, machines = (
            self.values[Job],
            [Machine(m, **self.values[Machine].get(m, {})) for m in self.names(Machine).all],
        )
        self.require_unbranched("pallets", (product for product in counts if "pallets" in counts[product]))
        buffered = {machine.name for machine in machines if machine.buffer is not None}
        products = {step.job: product for product, steps in self.products.items() for step in steps}
        ends = (job for job, route in self.jobs.items() if any(o.machine in buffered for o in route[-1].options))
        self.require_unbranched("a buffer", map(products.__getitem__, ends))
        constraints: list[Link | Hold] = [*self.links, *self.holds]
        named = {point.job for joint in constraints for point in (joint.from_point, joint.to_point)}
        jobs = []
        for job, route in self.jobs.items():
            if any(op.machine == NO_MACHINE for op in route):
                route = _on_ample_machines(job, route if job in named else _as_transport(route, buffered), machines)
            jobs.append(Job(route, job, **counts.get(products[job], {})))
        runs = defaultdict[str, list[Travel]](list)
        for (who, origin, destination), time in self.travel.items():
            runs[who].append(Travel(origin, destination, time))
        resources = [who for who in self.names(Resource).all if who in self.values[Resource] or who in runs]
        return Instance(
            jobs,
            [Setup(*key, time) for key, time in self._all_setups().items()],
            name,
            machines,
            vehicles=[Vehicle(v, travel=runs[v], **self.values[Vehicle].get(v, {})) for v in self.names(Vehicle).all],
            resources=[Resource(r, travel=runs[r], **self.values[Resource].get(r, {})) for r in resources],
            links=self.links,
            holds=self.holds,
            time_unit=unit_name(self.unit),
            **self.values[Instance].get("", {}),
        )

    def _all_setups(self) -> dict[tuple[str, str, str], Fraction]:
        """A job has only one step on a machine with a setup of its own, so that is due after every other job."""
        setups, visitors = dict(self.setups), defaultdict[str, dict[str, None]](dict)
        for job, route in self.jobs.items() if self.own_setups else ():
            for machine in (option.machine for op in route for option in op.options):
                visitors[machine][job] = None
        if sum(len(visitors[machine]) for machine, _ in self.own_setups) > MAX_CONSTRAINTS:
            raise InputError(
                f"the setups of alternative machines make more pairs than the limit of {MAX_CONSTRAINTS:,}"
            )
        for (machine, job), time in self.own_setups.items():
            for key in ((machine, other, job) for other in visitors[machine] if other != job):
                setups[key] = setups.get(key, 0) + time
        return setups


def _as_transport(route: list[Operation], buffered: set[str]) -> list[Operation]:
    """A fixed time without a machine between two steps is a transport, which is far quicker to solve."""
    kept = route[:1]
    for op in route[1:]:
        idle = kept[-1]
        is_plain = idle.machine == NO_MACHINE and idle.min == idle.max and not (idle.needs or idle.blocking)
        is_between = len(kept) > 1 and not (idle.vehicle or op.vehicle or op.stay or idle.stay or kept[-2].blocking)
        if is_plain and is_between and buffered.isdisjoint(option.machine for option in kept[-2].options):
            wait = None if idle.max_wait is None or op.max_wait is None else idle.max_wait + op.max_wait
            transport = (idle.transport or 0) + kept.pop().min + (op.transport or 0)
            op = replace(op, transport=transport, max_wait=wait)
            note("a step with no machine only takes time, and was added to the transport before the next step")
        kept.append(op)
    return kept


def _on_ample_machines(job: str, route: list[Operation], machines: list[Machine]) -> list[Operation]:
    """Each step without a machine gets one of its own, which is added to ``machines``."""
    placed = list(route)
    for number, op in enumerate(route, 1):
        if op.machine == NO_MACHINE:
            machines.append(Machine(f"{job[:150]} step {number} (no machine)", capacity=_AMPLE_PLACES))
            placed[number - 1] = replace(op, machine=machines[-1].name)
            note(f"a step with no machine only takes time, and was given {_AMPLE_PLACES:,} places of its own")
    return placed


def set_once(values: dict[Any, Any], key: Any, value: Any, what: str) -> None:
    """Rows may repeat a value, but not contradict it."""
    if values.setdefault(key, value) != value:
        new, old = (show(v) if type(v) in (int, Fraction) else f'"{v}"' for v in (value, values[key]))
        raise InputError(f"{what} is {new} here, but {old} on an earlier row")
