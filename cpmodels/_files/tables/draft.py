"""A shop while its tables are read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from cpmodels._files.labels import spelling
from cpmodels._files.notation import unit_name
from graph_eval import InputError, Instance, Job, Machine, Setup, Travel, Vehicle
from graph_eval.shop.errors import suggestion
from graph_eval.shop.exact import show
from graph_eval.shop.instance import TIME_UNITS
from graph_eval.shop.names import natural_key


class Names:
    """Finds the job, machine or vehicle that another table means, however it spaces and capitalises it."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self.all = kind, dict.fromkeys(names)
        self._by_spelling: dict[str, str | None] = {}
        for name in self.all:
            self._by_spelling[spelling(name)] = None if spelling(name) in self._by_spelling else name

    def find(self, name: str) -> str | None:
        if name in self.all:
            return name
        # Benchmark text calls machine 3 M3, and job 3 J3.
        return self._by_spelling.get(spelling(name)) or self._by_spelling.get(self._kind[0] + name)

    def get(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise InputError(f'there is no {self._kind} "{name}"{suggestion(name, self.all)}')


@dataclass
class Draft:
    """``unit`` is that of all times, in seconds. ``listed`` are the machines whose sequence a table gave."""

    jobs: list[Job]
    unit: Fraction | None
    counts: dict[str, int] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)
    fleets: dict[str, int] = field(default_factory=dict)
    travel: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)
    setups: dict[tuple[str, str, str], Fraction] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, shop: Instance) -> Self:
        return cls(
            list(shop.jobs),
            TIME_UNITS.get(shop.time_unit or ""),
            {machine.name: machine.count for machine in shop.machine_types},
            [machine.name for machine in shop.machine_types],
            {vehicle.name: vehicle.count for vehicle in shop.vehicles},
            {(v.name, run.from_machine, run.to_machine): run.time for v in shop.vehicles for run in v.travel},
            {(setup.machine, setup.from_job, setup.to_job): setup.time for setup in shop.setups},
            {"cycles_in_shop": shop.cycles_in_shop, "interleave": shop.interleave},
        )

    @cached_property
    def job_names(self) -> Names:
        return Names("job", (job.name for job in self.jobs))

    @cached_property
    def used_machines(self) -> list[str]:
        used = {option.machine for job in self.jobs for op in job.operations for option in op.options}
        return sorted(used, key=natural_key)

    @cached_property
    def used_vehicles(self) -> list[str]:
        return list(dict.fromkeys(op.vehicle for job in self.jobs for op in job.operations if op.vehicle))

    def machines(self) -> Names:
        return Names("machine", [*self.listed, *self.used_machines])

    def vehicles(self) -> Names:
        return Names("vehicle", [*self.fleets, *self.used_vehicles])

    def instance(self, name: str) -> Instance:
        runs: dict[str, list[Travel]] = {vehicle: [] for vehicle in self.vehicles().all}
        for (vehicle, origin, destination), time in self.travel.items():
            runs[vehicle].append(Travel(origin, destination, time))
        return Instance(
            self.jobs,
            [Setup(*key, time) for key, time in self.setups.items()],
            name,
            [Machine(machine, self.counts.get(machine, 1)) for machine in self.machines().all],
            vehicles=[Vehicle(vehicle, self.fleets.get(vehicle, 1), travel) for vehicle, travel in runs.items()],
            time_unit=unit_name(self.unit),
            **self.settings,
        )


def set_once(values: dict[Any, Any], key: Any, value: Any, what: str) -> None:
    """Rows may repeat a value, but not contradict it."""
    if values.setdefault(key, value) != value:
        new, old = (show(v) if type(v) in (int, Fraction) else f'"{v}"' for v in (value, values[key]))
        raise InputError(f"{what} is {new} here, but {old} on an earlier row")
