"""The content of a cyclic Gantt chart, whether Matplotlib draws it or a page does."""

import colorsys
import math
from collections.abc import Iterator
from typing import NamedTuple

from graph_eval import Analysis, Schedule
from graph_eval.seam.data import machine_pairs, to_count

# Light enough for black labels, and the first ten far apart.
_PALETTE = (
    *("#6fa8dc", "#f6a04d", "#7cc47f", "#ee7b7b", "#b595d9", "#c49a7c", "#f2a0d0", "#d3d04f", "#5fd0d6", "#b0b7bf"),
    *("#3f84c9", "#ffd199", "#bfe6a8", "#d95757", "#8f7ee0", "#a5803a", "#d866b0", "#93a832", "#2fa79b", "#c6dbf5"),
)


class Bar(NamedTuple):
    """An operation, or the setup before it, in the given cycle. Cycle 0 has the schedule's own times."""

    operation: int
    row: int
    cycle: int
    start: float
    length: float


class Chart:
    """The shop in its steady state, from time 0 over some cycles, and for at least as long as cycle 0 takes."""

    def __init__(self, schedule: Schedule, cycles: int | None = None) -> None:
        self.schedule, size = schedule, len(schedule.starts)
        self.period = float(schedule.cycle_time)
        wanted = (3 if size <= 60 else 2) if cycles is None else to_count(cycles, "cycles")
        self.end = max(wanted * self.period, float(max(schedule.ends))) or 1.0
        #: Beyond this many repeats a chart is only noise, so it shows cycle 0 alone.
        self._repeats = self.period > 0 and self.end / self.period * size < 30_000 and self.end / self.period < 200
        self.boundaries = (
            [k * self.period for k in range(int(self.end / self.period + 1e-9) + 1)] if self._repeats else []
        )
        self.critical = set(Analysis(schedule).critical_cycle.operations)
        self.hurried = dict(schedule.hurried)
        self.colours = [job_colour(job) for job in range(len(schedule.instance.jobs))]

    def operations(self) -> Iterator[Bar]:
        for op, (start, duration) in enumerate(zip(self.schedule.starts, self.schedule.durations, strict=True)):
            yield from self._repeated(op, float(start), float(duration))

    def setups(self) -> Iterator[Bar]:
        """Each setup is drawn just before the operation that it prepares."""
        for before, after, _ in machine_pairs(self.schedule.order):
            if time := self.schedule.instance.setup_time(before, after):
                yield from self._repeated(after, float(self.schedule.starts[after] - time), float(time))

    def _repeated(self, op: int, start: float, length: float) -> Iterator[Bar]:
        row, cycles = self.schedule.instance.operations[op].machine, range(1)
        if self._repeats:
            first = math.floor(-(start + length) / self.period) + 1
            cycles = range(min(0, first), max(1, math.ceil((self.end - start) / self.period)))
        for cycle in cycles:
            left = start + cycle * self.period
            yield Bar(op, row, cycle, max(0, left), max(0, min(self.end, left + length) - max(0, left)))


def job_colour(job: int) -> str:
    if job < len(_PALETTE):
        return _PALETTE[job]
    # Steps of the golden angle keep neighbours apart, however many there are.
    red, green, blue = colorsys.hls_to_rgb(job * 0.381966 % 1, (0.58, 0.72, 0.82)[job % 3], 0.6)
    return f"#{round(255 * red):02x}{round(255 * green):02x}{round(255 * blue):02x}"
