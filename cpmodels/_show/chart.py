"""The content of a Gantt chart or a time-way diagram, whether Matplotlib draws it or a page does."""

import colorsys
import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from cpmodels._result.timelines import Activity, Kind, Timeline, critical_work, timelines
from cpmodels._show.labels import LETTER_HEIGHT, SMALL_PRINT, Captions, Label, fitted
from cpmodels._show.wording import hurried, piece_name, place_name, time_figure, with_unit
from graph_eval import Cycle, InputError, Schedule
from graph_eval.shop.exact import to_count
from graph_eval.shop.inventory import Moment, inventory_of

#: What a legend says of each kind of bar, beyond the work itself.
MEANINGS: dict[Kind, str] = {
    "setup": "setup",
    "blocked": "blocked: the piece cannot leave",
    "reserved": "reserved for a piece on its way",
    "loaded": "loaded run",
    "empty": "empty run",
    "walk": "walk",
    "buffered": "waiting in a buffer",
}
#: These are drawn in their job's colour, with a pattern.
HATCHED: tuple[Kind, ...] = ("blocked", "reserved", "buffered")
#: The height of each kind of bar in the row of a resource, as a share of that row.
HEIGHTS: dict[Kind, float] = dict.fromkeys(("work", "held", "loaded", *HATCHED), 0.8)
HEIGHTS |= dict.fromkeys(("setup", "empty", "walk"), 0.24)
# More places than this share their rows, each as a thin lane.
_MOST_ROWS_OF_PLACES, _ROWS_OF_LANES = 12, 8
_MOST_LINKS = 300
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
    row: float
    cycle: int
    start: float
    length: float
    is_main: bool = True
    #: How many places share the row.
    lanes: int = 1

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


class Connector(NamedTuple):
    """A link, as a line through corners that each have a time and a row."""

    corners: list[tuple[float, float]]
    text: str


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
        self.connectors: list[Connector] = []
        #: Where the axis is no plain time: its labels, and the stretches that stand for breaks.
        self.ticks: list[tuple[float, str]] = []
        self.breaks: list[tuple[float, float]] = []
        self.axis_title = with_unit("time", self.instance)
        self._first_rows: dict[str, tuple[int, int]] = {}

    def lay_out(self, lines: Iterable[Timeline]) -> None:
        """Give each resource a row, or one for each of its places that is in use."""
        self.rows, above = [], None
        for line in lines:
            places, group = line.places, "machine" if line.kind == "buffer" else line.kind
            lanes = 1 if places <= _MOST_ROWS_OF_PLACES else -(-places // _ROWS_OF_LANES)
            self.dividers += [len(self.rows)] if above not in (None, group) else []
            self._first_rows[line.name], above = (len(self.rows), lanes), group
            spans = ((first, min(first + lanes - 1, places)) for first in range(1, places + 1, lanes))
            names = [place_name(line.name, first if first == last else f"{first}–{last}") for first, last in spans]
            self.rows += names if places > 1 else [line.name]

    def row_of(self, resource: str, activity: Activity, cycle: int) -> tuple[float, int]:
        """The middle of the lane in which the piece of this cycle is served, and how many lanes its row has."""
        first, lanes = self._first_rows[resource]
        place = activity.place.of_cycle(cycle) if activity.place else 1
        return first - 0.5 + (place - 0.5) / lanes, lanes

    def height(self, bar: Bar) -> float:
        return self.heights[bar.activity.kind] / bar.lanes

    def when(self, activity: Activity, cycle: int) -> tuple[str, str]:
        shift = cycle * self.schedule.cycle_time
        return time_figure(activity.start + shift, self.instance), time_figure(activity.end + shift, self.instance)

    def piece(self, op: int, cycle: int) -> str:
        return piece_name(self.instance, op)

    @property
    def rotates(self) -> bool:
        """Whether some places take turns, so that a bar goes on in another row."""
        return any(bar.activity.place and bar.activity.place.size > 1 for bar in self.bars)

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
        # A loaded run of full height has its piece's colour and a label, like any work.
        shown -= {"loaded"} if self.heights.get("loaded") == self.heights["work"] else set()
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
        return job_colour(task.job, 0 if activity.kind in HATCHED else task.copy)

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
        return fitted(self._texts(bar), bar.length / self.end * width, self.height(bar) * row_height, size)

    def width_for_labels(self, size: float) -> float:
        """The width at which nearly every bar has room for a label that stands upright."""
        lengths = sorted(bar.length for bar in self.bars if bar.is_main and bar.length and self._takes_label(bar))
        if not lengths:
            return 0
        return LETTER_HEIGHT * SMALL_PRINT * size * self.end / lengths[int(_SHARE_WITHOUT_LABEL * len(lengths))]

    def _takes_label(self, bar: Bar) -> bool:
        kind = bar.activity.kind
        return kind in ("work", "held", "loaded") and self.heights[kind] == self.heights["work"]

    def _texts(self, bar: Bar) -> list[list[str]]:
        return self.captions.naming_the_piece(bar.activity, bar.cycle)


class MachineChart(Chart):
    """A row for each machine's unit, place, operator and vehicle, over some cycles of the steady state."""

    def __init__(self, schedule: Schedule, critical: Cycle | None = None, cycles: int | None = None) -> None:
        super().__init__(schedule, critical)
        self.cycles = 1 if cycles is None else to_count(cycles, "cycles")
        if self.cycles * len(self.instance.operations) > _MOST_BARS:
            raise InputError(f"{self.cycles:,} cycles would have more than {_MOST_BARS:,} bars; draw fewer")
        self.heights, self.fades = HEIGHTS, self.cycles > 1
        self.end = self.cycles * self.period or float(max(self.schedule.ends)) or 1.0
        lines = self._lines()
        self.lay_out(lines)
        self.bars = [
            bar
            for line in lines
            for activity in line.activities
            if not activity.is_instant_empty_run
            for bar in self._bars(line.name, activity)
        ]

    def _lines(self) -> list[Timeline]:
        return [line for line in self.timelines if line.activities or line.kind != "buffer"]

    def _repeats(self, activity: Activity) -> Iterator[tuple[int, float]]:
        """The cycle and the start of each repeat that can be seen."""
        cycle, phase = activity.folded(self.schedule.cycle_time)
        laps = math.ceil((phase + activity.end - activity.start) / self.schedule.cycle_time) if self.period else 1
        for lap in range(min(0, 1 - laps), self.cycles if self.period else 1):
            yield cycle + lap, float(phase) + lap * self.period

    def _bars(self, resource: str, activity: Activity) -> list[Bar]:
        length, bars = float(activity.end - activity.start), []
        for cycle, start in self._repeats(activity):
            left, right = max(0.0, start), min(self.end, start + length)
            row, lanes = self.row_of(resource, activity, cycle)
            bars.append(Bar(activity, row, cycle, left, right - left, False, lanes))
        main = max(bars, key=lambda bar: (not self.is_pale(bar), bar.length))
        return [bar._replace(is_main=bar is main) for bar in bars]


class JobChart(Chart):
    """A row for each piece of cycle 0, from its first step to its last."""

    def __init__(self, schedule: Schedule, critical: Cycle | None = None) -> None:
        super().__init__(schedule, critical)
        self.heights = {"work": 0.8, "blocked": 0.8, "buffered": 0.8, "loaded": 0.24}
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
        self.connectors = list(islice(self._links(row_of), _MOST_LINKS))

    def _links(self, row_of: list[int]) -> Iterator[Connector]:
        """Those within the cycle. The links of many pieces to one run along their rows, and share one upright line."""
        points, time_of = inventory_of(self.instance).points, self.schedule.usage.time_of
        for number, link in enumerate(self.instance.links, 1):
            fans_out = len(points.operations(link.from_point)) < len(points.operations(link.to_point))
            for first, last in () if link.cycles else points.pairs(link):
                one = time_of(Moment(first, link.from_point.at, link.from_point.plus))
                other = time_of(Moment(last, link.to_point.at, link.to_point.plus))
                left, right, source, target = float(one), float(other), row_of[first], row_of[last]
                edge = math.copysign(self.heights["work"] / 2, target - source)
                if source == target:
                    corners = [(left, source + 1.1 * edge), (right, source + 1.1 * edge)]
                elif fans_out:
                    corners = [(left, source + edge), (left, target), (right, target)]
                else:
                    corners = [(left, source), (right, source), (right, target - edge)]
                if len(corners := list(dict.fromkeys(corners))) > 1:
                    yield Connector(corners, f"link {number}: {time_figure(other - one, self.instance)} apart")

    def jobs(self) -> list[tuple[str, str]]:
        # The rows name them.
        return []

    def _texts(self, bar: Bar) -> list[list[str]]:
        return self.captions.naming_the_machine(bar.activity)
