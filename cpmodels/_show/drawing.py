"""A chart in the pixels of a page, and what its bars say when they are pointed at."""

import math

from cpmodels._show.chart import MEANINGS, Bar, Chart, Stroke
from cpmodels._show.colours import vehicle_colour
from cpmodels._show.labels import LINE_HEIGHT, Label, text_width
from cpmodels._show.timelines import Activity
from cpmodels._show.wording import piece_name, printable, time_figure, with_unit

_FONT, _LONGEST_NAME = 12, 24
# The page's own width, and the most that may be squeezed into it with labels that can still be read.
_NARROWEST, _WIDEST = 1300, 1800
_TALL_ROW, _LOW_ROW, _MOST_TALL_ROWS = 56, 28, 24
_TOP, _RIGHT, _AXIS = 8, 24, 40
_TICKS = 14


class Drawing:
    meanings, line_height = MEANINGS, LINE_HEIGHT

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        names = map(printable, chart.rows)
        self.names = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in names]
        self.left = 12 + round(_FONT * max(map(text_width, self.names)))
        self.row_height = _TALL_ROW if len(chart.rows) <= _MOST_TALL_ROWS else _LOW_ROW
        margins = self.left + _RIGHT
        self.width = round(min(_WIDEST, max(_NARROWEST, margins + chart.width_for_labels(_FONT) + 1)))
        self.plot_width = self.width - margins
        self.bottom = _TOP + self.row_height * len(chart.rows)
        self.height = self.bottom + _AXIS
        self.axis_title = with_unit("time", chart.instance)

    def x(self, time: float) -> float:
        return round(self.left + time / self.chart.end * self.plot_width, 2)

    def y(self, row: float) -> float:
        """The middle of a row."""
        return round(_TOP + (row + 0.5) * self.row_height, 2)

    def ticks(self) -> list[float]:
        rough = self.chart.end / _TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        return [number * step for number in range(math.floor(self.chart.end / step + 1e-9) + 1)]

    def bars(self) -> list[Bar]:
        """The critical ones last, so that no neighbour covers their outlines."""
        return sorted(self.chart.bars, key=self.chart.is_critical)

    def box(self, bar: Bar) -> dict[str, float]:
        """Even what takes no time is a pixel wide, so that it can be seen and pointed at."""
        height = self.chart.heights[bar.activity.kind] * self.row_height
        width = max(1, bar.length / self.chart.end * self.plot_width)
        top = self.y(bar.row) - height / 2
        return {"x": self.x(bar.start), "y": round(top, 2), "width": round(width, 2), "height": round(height, 2)}

    def label(self, bar: Bar) -> Label | None:
        return self.chart.label(bar, self.plot_width, self.row_height, _FONT)

    def line(self, stroke: Stroke) -> dict[str, float | str]:
        (x1, x2), (y1, y2) = map(self.x, stroke.times), map(self.y, stroke.rows)
        return {"x1": x1, "y1": y1, "x2": x2, "y2": y2, "stroke": vehicle_colour(stroke.vehicle)}

    def job(self, activity: Activity) -> int:
        return self.chart.instance.operations[activity.operation].job

    def details(self, shown: Bar | Stroke) -> str:
        chart, activity = self.chart, shown.activity
        instance, shift = chart.instance, shown.cycle * chart.schedule.cycle_time
        start, end, length = (
            time_figure(time, instance)
            for time in (activity.start + shift, activity.end + shift, activity.end - activity.start)
        )
        is_wait = isinstance(shown, Stroke) and shown.is_wait
        lines = ["waiting" if is_wait else self._headline(activity), f"from {start} to {end}", f"takes {length}"]
        if activity.kind == "work":
            lines[-1] += f", slack {time_figure(chart.analysis.slack[activity.operation], instance)}"
            if activity.operation in chart.hurried:
                lines.append(f"hurried by {time_figure(chart.hurried[activity.operation], instance)}")
        if shown.cycle and activity.kind != "empty" and not is_wait:
            lines.append(f"a piece of cycle {shown.cycle}")
        if isinstance(shown, Bar) and chart.is_critical(shown):
            lines.append("on the critical cycle")
        return "\n".join(map(printable, lines))

    def _headline(self, activity: Activity) -> str:
        instance, op = self.chart.instance, activity.operation
        name, piece = instance.operations[op].name, piece_name(instance, op)
        if activity.origin is not None and activity.destination is not None:
            way = f"from {instance.machines[activity.origin]} to {instance.machines[activity.destination]}"
            return f"empty run {way}" if activity.kind == "empty" else f"loaded run {way}, with {piece} for {name}"
        operation = f"{name}: job {piece} on {instance.machines[self.chart.schedule.machines[op]]}"
        return operation if activity.kind == "work" else f"{MEANINGS[activity.kind]} ({operation})"
