"""The content of a Gantt chart or a time-way diagram, whether Matplotlib draws it or a page does."""

import colorsys
import math
from collections.abc import Iterator
from typing import NamedTuple

from cpmodels._show.labels import LETTER_HEIGHT, SMALL_PRINT, Captions, Label, fitted
from cpmodels._show.timelines import Activity, Kind, Timeline, critical_work, timelines
from cpmodels._show.wording import hurried, piece_name
from graph_eval import Cycle, InputError, Instance, Schedule, Vehicle
from graph_eval.shop.exact import to_count

#: What a legend says of each kind of bar, beyond the work itself.
MEANINGS: dict[Kind, str] = {
    "setup": "setup",
    "blocked": "blocked: the piece cannot leave",
    "reserved": "reserved for a piece on its way",
    "loaded": "loaded run",
    "empty": "empty run",
}
_MOST_BOUNDARIES, _MOST_BARS = 60, 1_000_000
# A chart is made wide enough to label all bars but this share of the shortest.
_SHARE_WITHOUT_LABEL = 0.05

# Light enough for black labels, and the first ten far apart.
_PALETTE = (
    *("#6fa8dc", "#f6a04d", "#7cc47f", "#ee7b7b", "#b595d9", "#c49a7c", "#f2a0d0", "#d3d04f", "#5fd0d6", "#b0b7bf"),
    *("#3f84c9", "#ffd199", "#bfe6a8", "#d95757", "#8f7ee0", "#a5803a", "#d866b0", "#93a832", "#2fa79b", "#c6dbf5"),
)
# How much white is mixed in. More shades than these could not be told apart, so further copies take them in turn.
_SHADES = (0, 0.35, 0.62)
_GOLDEN_ANGLE = 0.381966
_LINE_COLOURS = ("#1d232a", "#c62828", "#1b7a3d", "#6a3fb5", "#b3640a", "#0b6f9c")


def job_colour(job: int, copy: int = 0) -> str:
    if job < len(_PALETTE):
        channels = [channel / 255 for channel in bytes.fromhex(_PALETTE[job][1:])]
    else:
        # These steps keep neighbours apart, however many there are.
        channels = list(colorsys.hls_to_rgb(job * _GOLDEN_ANGLE % 1, (0.58, 0.72, 0.82)[job % 3], 0.6))
    white = _SHADES[copy % len(_SHADES)]
    return "#" + bytes(round(255 * (channel + white * (1 - channel))) for channel in channels).hex()


def vehicle_colour(unit: int) -> str:
    return _LINE_COLOURS[unit % len(_LINE_COLOURS)]


class Bar(NamedTuple):
    """The visible part of an activity, for the piece of the given cycle.

    An activity comes again in each cycle, and may be cut by the chart's edge. One of its bars ``is_main``.
    """

    activity: Activity
    row: int
    cycle: int
    start: float
    length: float
    is_main: bool = True

    @property
    def middle(self) -> float:
        return self.start + self.length / 2


class Stroke(NamedTuple):
    """A straight piece of a vehicle's way, between two times and two rows."""

    activity: Activity
    vehicle: int
    cycle: int
    times: tuple[float, float]
    rows: tuple[float, float]
    is_wait: bool = False

    @property
    def meaning(self) -> str:
        return "waiting" if self.is_wait else MEANINGS[self.activity.kind]


class Chart:
    """Rows of bars, from time 0 to ``end``. A subclass says what the rows are."""

    #: The height of each kind of bar, as a share of its row.
    heights: dict[Kind, float]
    rows: list[str]
    bars: list[Bar]
    end: float
    #: Whether the pieces of other cycles than cycle 0 are drawn pale.
    fades = False

    def __init__(self, schedule: Schedule, critical: Cycle | None) -> None:
        self.schedule, self.instance = schedule, schedule.instance
        self._critical = critical_work(self.instance, critical)
        self.period = float(self.schedule.cycle_time)
        self.timelines = timelines(self.schedule)
        self.captions = Captions(self.schedule)
        self.hurried = hurried(schedule)
        self.strokes: list[Stroke] = []
        #: The rows before which another kind of resource begins.
        self.dividers: list[int] = []

    @property
    def boundaries(self) -> list[float]:
        """The multiples of T, unless there are too many to tell apart."""
        if not self.period or self.end > _MOST_BOUNDARIES * self.period:
            return []
        return [cycle * self.period for cycle in range(math.floor(self.end / self.period + 1e-9) + 1)]

    @property
    def kinds(self) -> list[Kind]:
        """Those that the legend must explain."""
        shown = {bar.activity.kind for bar in self.bars}
        return [kind for kind in MEANINGS if kind in shown]

    def jobs(self) -> list[tuple[str, str]]:
        """Each job's colour, and its name with the code that stands for it on a short bar."""
        names = zip((job.name for job in self.instance.jobs), self.captions.job_codes, strict=True)
        coded = len(self.instance.jobs) > 1 or self.instance.jobs[0].quantity > 1
        texts = (f"{code}: {name}" if coded and code != name else name for name, code in names)
        return [(job_colour(job), text) for job, text in enumerate(texts)]

    def colour(self, activity: Activity) -> str:
        task = self.instance.operations[activity.operation]
        # A hatching in a pale shade could hardly be seen.
        return job_colour(task.job, 0 if activity.kind in ("blocked", "reserved") else task.copy)

    def is_critical(self, bar: Bar) -> bool:
        return not self.is_pale(bar) and (bar.activity.kind, bar.activity.operation) in self._critical

    def is_hurried(self, bar: Bar) -> bool:
        return bar.is_main and bar.activity.kind == "work" and bar.activity.operation in self.hurried

    def is_pale(self, bar: Bar) -> bool:
        return self.fades and bar.cycle != 0

    def label(self, bar: Bar, width: float, row_height: float, size: float) -> Label | None:
        """The text for a bar, in a chart of this width."""
        if not self._takes_label(bar):
            return None
        return fitted(
            self._texts(bar), bar.length / self.end * width, self.heights[bar.activity.kind] * row_height, size
        )

    def width_for_labels(self, size: float) -> float:
        """The width at which nearly every bar has room for a label that stands upright."""
        lengths = sorted(bar.length for bar in self.bars if bar.is_main and bar.length and self._takes_label(bar))
        if not lengths:
            return 0
        return LETTER_HEIGHT * SMALL_PRINT * size * self.end / lengths[int(_SHARE_WITHOUT_LABEL * len(lengths))]

    def _takes_label(self, bar: Bar) -> bool:
        kind = bar.activity.kind
        return kind in ("work", "loaded") and self.heights[kind] == self.heights["work"]

    def _texts(self, bar: Bar) -> list[list[str]]:
        return self.captions.naming_the_piece(bar.activity, bar.cycle)


class MachineChart(Chart):
    """A row for each machine's unit, operator and vehicle, over some cycles of the steady state."""

    def __init__(self, schedule: Schedule, critical: Cycle | None = None, cycles: int | None = None) -> None:
        super().__init__(schedule, critical)
        self.cycles = 1 if cycles is None else to_count(cycles, "cycles")
        if self.cycles * len(self.instance.operations) > _MOST_BARS:
            raise InputError(f"{self.cycles:,} cycles would have more than {_MOST_BARS:,} bars; draw fewer")
        self.heights = {"work": 0.8, "loaded": 0.8, "blocked": 0.8, "reserved": 0.8, "setup": 0.24, "empty": 0.24}
        self.fades = self.cycles > 1
        self.end = self.cycles * self.period or float(max(self.schedule.ends)) or 1.0
        lines = self._lines()
        self.rows = [line.name for line in lines]
        self.dividers = [row for row in range(1, len(lines)) if lines[row].kind != lines[row - 1].kind]
        self.bars = [
            bar
            for row, line in enumerate(lines)
            for activity in line.activities
            if not activity.is_instant_empty_run
            for bar in self._bars(activity, row)
        ]

    @property
    def kinds(self) -> list[Kind]:
        # A loaded run has its piece's colour, like any work.
        return [kind for kind in super().kinds if kind != "loaded"]

    def _lines(self) -> list[Timeline]:
        return self.timelines

    def _repeats(self, activity: Activity) -> Iterator[tuple[int, float]]:
        """The cycle and the start of each repeat that can be seen. Nothing lasts longer than a cycle."""
        cycle, phase = activity.folded(self.schedule.cycle_time)
        overhangs = self.period > 0 and phase + activity.end - activity.start > self.schedule.cycle_time
        for lap in range(-1 if overhangs else 0, self.cycles if self.period else 1):
            yield cycle + lap, float(phase) + lap * self.period

    def _bars(self, activity: Activity, row: int) -> list[Bar]:
        length, bars = float(activity.end - activity.start), []
        for cycle, start in self._repeats(activity):
            left, right = max(0.0, start), min(self.end, start + length)
            bars.append(Bar(activity, row, cycle, left, right - left, is_main=False))
        main = max(bars, key=lambda bar: (not self.is_pale(bar), bar.length))
        return [bar._replace(is_main=bar is main) for bar in bars]


class JobChart(Chart):
    """A row for each piece of cycle 0, from its first step to its last."""

    def __init__(self, schedule: Schedule, critical: Cycle | None = None) -> None:
        super().__init__(schedule, critical)
        self.heights = {"work": 0.8, "blocked": 0.8, "loaded": 0.24}
        self.end = max(self.period, float(max(self.schedule.ends))) or 1.0
        self.rows, row_of = [], []
        for op, task in enumerate(self.instance.operations):
            if task.step == 0:
                self.rows.append(piece_name(self.instance, op))
            row_of.append(len(self.rows) - 1)
        self.bars = [
            Bar(activity, row_of[activity.operation], 0, float(activity.start), float(activity.end - activity.start))
            for line in self.timelines
            for activity in line.activities
            if line.kind != "operator" and activity.kind in self.heights
        ]

    def jobs(self) -> list[tuple[str, str]]:
        # The rows name them.
        return []

    def _texts(self, bar: Bar) -> list[list[str]]:
        return self.captions.naming_the_machine(bar.activity)


class TimeWayChart(MachineChart):
    """Draws every unit of one ``vehicle``, which need not be named if the shop uses only one."""

    def __init__(self, schedule: Schedule, vehicle: str | None = None, cycles: int | None = None) -> None:
        self.vehicle = chosen_vehicle(schedule.instance, vehicle)
        self._stations = _stations(schedule.instance, self.vehicle)
        # The outlines of a critical cycle would be taken for the vehicle's way.
        super().__init__(schedule, None, cycles)
        self.heights = {"work": 0.44, "blocked": 0.44, "setup": 0.2}
        self.bars = [bar for bar in self.bars if bar.activity.kind in self.heights]
        fleet = [line for line in self.timelines if line.kind == "vehicle" and line.name in self.vehicle.units]
        self.strokes = [stroke for number, line in enumerate(fleet) for stroke in self._way(number, line)]

    def is_hurried(self, bar: Bar) -> bool:
        return False

    def _texts(self, bar: Bar) -> list[list[str]]:
        # The bars are one line high.
        return [[", ".join(lines)] for lines in super()._texts(bar)]

    def _lines(self) -> list[Timeline]:
        by_name = {line.name: line for line in self.timelines}
        return [by_name[self.instance.machines[unit]] for unit in self._stations]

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
