"""The content of a Gantt chart, whether Matplotlib draws it or a page does."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from cpmodels._show.colours import job_colour
from cpmodels._show.labels import LETTER_HEIGHT, SMALL_PRINT, Captions, Label, fitted
from cpmodels._show.limits import critical_work
from cpmodels._show.timelines import Activity, Kind, Timeline, timelines
from cpmodels._show.wording import piece_name
from graph_eval import Analysis, InputError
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

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.schedule, self.instance = analysis, analysis.schedule, analysis.schedule.instance
        self.period = float(self.schedule.cycle_time)
        self.timelines = timelines(self.schedule)
        self.captions = Captions(self.schedule)
        self.hurried = dict(self.schedule.hurried)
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

    @cached_property
    def _critical(self) -> set[tuple[Kind, int]]:
        return critical_work(self.instance, self.analysis.critical_cycle)


class MachineChart(Chart):
    """A row for each machine's unit, operator and vehicle, over some cycles of the steady state."""

    def __init__(self, analysis: Analysis, cycles: int | None = None) -> None:
        super().__init__(analysis)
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

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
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
