"""The time-way diagram of hoist lines: stations along the track, and the vehicles' ways between them over time."""

from collections.abc import Iterator

from cpmodels._show.chart import Bar, MachineChart, Stroke
from cpmodels._show.timelines import Activity, Timeline
from graph_eval import Analysis, InputError, Instance, Vehicle


class TimeWayChart(MachineChart):
    """Draws every unit of one ``vehicle``, which need not be named if the shop uses only one."""

    def __init__(self, analysis: Analysis, vehicle: str | None = None, cycles: int | None = None) -> None:
        self.vehicle = chosen_vehicle(analysis.schedule.instance, vehicle)
        self._stations = _stations(analysis.schedule.instance, self.vehicle)
        super().__init__(analysis, cycles)
        self.heights = {"work": 0.44, "blocked": 0.44, "setup": 0.2}
        self.bars = [bar for bar in self.bars if bar.activity.kind in self.heights]
        fleet = [line for line in self.timelines if line.kind == "vehicle" and line.name in self.vehicle.units]
        self.strokes = [stroke for number, line in enumerate(fleet) for stroke in self._way(number, line)]

    def is_critical(self, bar: Bar) -> bool:
        # Outlines would be taken for the vehicle's way.
        return False

    def is_hurried(self, bar: Bar) -> bool:
        return False

    def _texts(self, bar: Bar) -> list[list[str]]:
        # The bars are one line high.
        return [[", ".join(lines)] for lines in super()._texts(bar)]

    def _lines(self) -> list[Timeline]:
        return [self.timelines[unit] for unit in self._stations]

    def _way(self, number: int, line: Timeline) -> Iterator[Stroke]:
        runs, period = line.activities, self.schedule.cycle_time
        for run, following in zip(runs, [*runs[1:], *runs[:1]], strict=True):
            yield from self._strokes(number, run)
            if period and (pause := (following.start - run.end) % period):
                wait = following._replace(
                    start=following.start - pause, end=following.start, destination=following.origin
                )
                yield from (stroke._replace(is_wait=True) for stroke in self._strokes(number, wait))

    def _strokes(self, number: int, run: Activity) -> Iterator[Stroke]:
        assert run.origin is not None and run.destination is not None
        # The way runs along the foot of the bars, clear of their labels.
        foot = self.heights["work"] / 2
        rows = self._stations.index(run.origin) + foot, self._stations.index(run.destination) + foot
        for cycle, start in self._repeats(run):
            yield Stroke(run, number, cycle, (start, start + float(run.end - run.start)), rows)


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
