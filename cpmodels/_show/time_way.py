"""The content of a time-way diagram: the stations along a track, and a vehicle's way between them."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from cpmodels._result.timelines import Activity, Timeline
from cpmodels._show.chart import Bar, MachineChart, Stroke
from cpmodels._show.wording import place_name
from graph_eval import InputError, Instance, Schedule, Vehicle
from graph_eval.shop.inventory import inventory_of


class TimeWayChart(MachineChart):
    """Draws every unit of one ``vehicle``, which need not be named if the shop uses only one."""

    def __init__(self, schedule: Schedule, vehicle: str | None = None, cycles: int | None = None) -> None:
        self.vehicle = chosen_vehicle(schedule.instance, vehicle)
        self._stations = _stations(schedule.instance, self.vehicle)
        # The outlines of a critical cycle would be taken for the vehicle's way.
        super().__init__(schedule, None, cycles)
        self.heights = {"work": 0.44, "blocked": 0.44, "setup": 0.2}
        self.bars = [bar for bar in self.bars if bar.activity.kind in self.heights]
        self._places = {line.name: line.places for line in self.timelines}
        units = inventory_of(self.instance).fleets[self.vehicle.name]
        fleet = [line for line in self.timelines if line.name in units]
        self.strokes = [stroke for number, line in enumerate(fleet) for stroke in self._way(number, line)]
        #: The name that goes with each stroke's ``vehicle``.
        self.fleet = [place_name(units[0], number + 1) for number in range(fleet[0].places)] or list(units)

    def is_hurried(self, bar: Bar) -> bool:
        return False

    def _texts(self, bar: Bar) -> list[list[str]]:
        # The bars are one line high.
        return [[", ".join(lines)] for lines in super()._texts(bar)]

    def _lines(self) -> list[Timeline]:
        by_name = {line.name: line for line in self.timelines}
        return [by_name[self.instance.machines[unit]] for unit in self._stations]

    def _way(self, number: int, line: Timeline) -> Iterator[Stroke]:
        for _, group in groupby(line.activities, lambda run: run.place and run.place.first):
            runs = list(group)
            for before, run in zip([runs[-1], *runs[:-1]], runs, strict=True):
                yield from self._strokes(number, run)
                if pause := self._pause(before, run):
                    wait = run._replace(start=run.start - pause, end=run.start, destination=run.origin)
                    yield from (stroke._replace(is_wait=True) for stroke in self._strokes(number, wait))

    def _pause(self, before: Activity, run: Activity) -> Fraction:
        """How long a vehicle stands between two runs. Those that take turns need several cycles for a round."""
        period = self.schedule.cycle_time
        if not (run.place and before.place):
            return (run.start - before.end) % period if period else period
        return (run.start + (run.place.lead - before.place.lead) * period - before.end) % (run.place.size * period)

    def _strokes(self, number: int, run: Activity) -> Iterator[Stroke]:
        assert run.origin is not None and run.destination is not None
        for cycle, start in self._repeats(run):
            unit = run.place.of_cycle(cycle) - 1 if run.place else number
            rows = self._stop_at(run.origin), self._stop_at(run.destination)
            yield Stroke(run, unit, cycle, (start, start + float(run.end - run.start)), rows)

    def _stop_at(self, unit: int) -> float:
        """The way runs along the foot of the bars, clear of their labels, and between the rows of a double tank."""
        first, lanes = self._first_rows[self.instance.machines[unit]]
        rows = -(-self._places[self.instance.machines[unit]] // lanes)
        return first + (self.heights["work"] / 2 if rows <= 1 else (rows - 1) // 2 + 0.5)


def used_vehicles(instance: Instance) -> list[Vehicle]:
    used = {step.vehicle for job in instance.jobs for step in job.operations}
    return [vehicle for vehicle in instance.vehicles if vehicle.name in used]


def chosen_vehicle(instance: Instance, name: str | None) -> Vehicle:
    used = used_vehicles(instance)
    if not used:
        raise InputError("a time-way diagram shows a vehicle's way, but no vehicle serves this shop")
    if name is None and len(used) == 1:
        return used[0]
    if name is None or instance.vehicle(name) not in used:
        names = ", ".join(f'"{vehicle.name}"' for vehicle in used)
        raise InputError(
            f"a time-way diagram shows one vehicle; choose among {names} with --vehicle (vehicle in Python)"
        )
    return instance.vehicle(name)


def _stations(instance: Instance, vehicle: Vehicle) -> list[int]:
    """The units that the vehicle serves, from the top row down: in their places along the track, the first lowest."""
    moved = [op for op, step in enumerate(instance.steps) if step.vehicle == vehicle.name]
    visited = [unit for op in moved for end in (op - 1, op) for unit in instance.eligible_machines(end)]
    # The sequence of the routes decides where travel times do not.
    units = list(reversed(dict.fromkeys(visited)))
    machines = {unit: instance.machine_type(unit) for unit in units}
    far_end = max(machines.values(), key=lambda machine: vehicle.travel_time(machines[visited[0]], machine))
    if all(vehicle.knows_the_way(far_end, machine) for machine in machines.values()):
        units.sort(key=lambda unit: vehicle.travel_time(far_end, machines[unit]))
    return units
