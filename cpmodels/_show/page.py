"""Results as HTML: the report, and what a notebook shows."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import jinja2

from cpmodels._result.lateness import lateness
from cpmodels._result.result import Result, Tradeoff
from cpmodels._result.timelines import Activity
from cpmodels._show import causes, tables, verdicts
from cpmodels._show.chart import (
    HATCHED,
    MEANINGS,
    Bar,
    Chart,
    JobChart,
    MachineChart,
    Stroke,
    vehicle_colour,
)
from cpmodels._show.labels import LINE_HEIGHT, Label, text_width
from cpmodels._show.tables import Section
from cpmodels._show.time_way import TimeWayChart, used_vehicles
from cpmodels._show.wording import hurried, printable, shortened, time_figure
from graph_eval import Analysis

_MOST_NOTEBOOK_ROWS, _MOST_NOTEBOOK_BARS = 200, 1000
# The time to find how late each may be grows with their square.
_MOST_OPERATIONS_FOR_LATENESS = 400
_MOST_ROWS_IN_AN_ANSWER = 2000
# A further view of more rows than this would be scrolled past, not read.
_MOST_ROWS_IN_A_VIEW = 60
_FONT, _LONGEST_NAME = 12, 24
# The page's own width, and the most that may be squeezed into it with labels that can still be read.
_NARROWEST, _WIDEST = 1300, 1800
_TALL_ROW, _LOW_ROW, _MOST_TALL_ROWS = 56, 28, 24
_TOP, _RIGHT, _AXIS = 8, 24, 40
_TICKS = 14


def report_page(result: Result, answers: Sequence[Section] = ()) -> str:
    """The ``answers`` follow the verdict. Without a schedule, the page has only those two."""
    page: dict[str, Any] = {"limit": None, "charts": None, "sections": [], "answers": _drawn(answers)}
    if analysis := result.analysis:
        # Slack is measured on H(π), which lacks the constraints of an open model.
        slack = () if result.constraints else analysis.slack_within_max
        page["charts"] = _charts(result, analysis, slack)
        page["sections"] = _sections(result, analysis, slack)
        is_small = len(result.instance.operations) <= _MOST_OPERATIONS_FOR_LATENESS
        if slack and is_small and all(answer.name != "lateness" for answer in answers):
            page["sections"].append(tables.lateness_section(result.instance, lateness(analysis.schedule)))
        if causes.limiting_cycle(result):
            page |= {"limit": causes.limit_in_words(analysis), "critical": causes.critical_path(analysis)}
    return _template("report.html").render(**_summary(result), **page)


def notebook_sections(sections: Sequence[Section]) -> str:
    return _template("answers.html").render(answers=_drawn(sections, _MOST_NOTEBOOK_ROWS))


def _drawn(sections: Sequence[Section], most: int = _MOST_ROWS_IN_AN_ANSWER) -> list[tuple[Section, Any, int]]:
    """Each with its chart, and the number of rows that the page leaves out."""
    return [
        (section._replace(rows=section.rows[: most + 1]), section.chart and Drawing(section.chart), left_out)
        for section in sections
        for left_out in [max(0, len(section.rows) - 1 - most)]
    ]


def notebook_table(result: Result) -> str:
    schedule, cycle, size = result.schedule, causes.limiting_cycle(result), len(result.instance.operations)
    rows = tables.operation_rows(schedule, cycle)[: _MOST_NOTEBOOK_ROWS + 1] if schedule else []
    drawing = Drawing(MachineChart(schedule, cycle)) if schedule and size <= _MOST_NOTEBOOK_BARS else None
    more = size + 1 - len(rows) if rows else 0
    return _template("notebook.html").render(**_summary(result), drawing=drawing, rows=rows, more=more)


def notebook_tradeoff(curve: Tradeoff) -> str:
    summary = _summary(curve.points[0]) | {"verdict": "Cost against cycle time.", "facts": [], "advice": ""}
    return _template("notebook.html").render(**summary, drawing=None, rows=tables.tradeoff_rows(curve), more=0)


def _summary(result: Result) -> dict[str, Any]:
    return {
        "name": result.instance.name,
        "size": verdicts.size_in_words(result.instance),
        "status": result.status,
        "verdict": verdicts.verdict(result),
        "constraints": shortened(result.constraints),
        "notes": result.notes,
        "facts": verdicts.facts(result),
        "advice": verdicts.advice(result),
    }


def _charts(result: Result, analysis: Analysis, slack: Sequence[Fraction]) -> dict[str, Any]:
    schedule, instance, cycle = analysis.schedule, result.instance, causes.limiting_cycle(result)
    has_few_pieces = sum(job.quantity for job in instance.jobs) <= _MOST_ROWS_IN_A_VIEW
    vehicles = used_vehicles(instance) if len(instance.machines) <= _MOST_ROWS_IN_A_VIEW else []
    return {
        "by_machine": Drawing(MachineChart(schedule, cycle), slack),
        "by_job": Drawing(JobChart(schedule, cycle), slack) if has_few_pieces else None,
        "ways": [Drawing(TimeWayChart(schedule, vehicle.name), slack) for vehicle in vehicles],
    }


def _sections(result: Result, analysis: Analysis, slack: Sequence[Fraction]) -> list[Section]:
    schedule = analysis.schedule
    in_process = f"Mean work in process: {float(analysis.work_in_process):.2f} pieces."
    sections = [
        Section("utilisation", "Utilisation", tables.utilisation_rows(analysis)),
        Section("flow", "Flow times", tables.job_rows(analysis), in_process),
    ]
    has_ranges = any(option.min != option.max for step in result.instance.steps for option in step.options)
    if has_ranges and not result.constraints and analysis.cycle_times:
        sections.append(Section("durations", "This order at other durations", tables.duration_rows(analysis)))
    clock = "Times count from the start of each cycle. Cycle -1 is a piece of the cycle before."
    in_turn = ' "places" lists the place that serves it in this cycle, in the next, and so on.'
    for name, title, kinds in (
        ("programme", "The programme", ["vehicle"]),
        ("operators", "When operators and tools are needed", ["operator"]),
        ("places", "Which place serves which piece", ["machine", "buffer"]),
    ):
        if rows := tables.programme_rows(schedule, kinds):
            sections.append(Section(name, title, rows, clock + in_turn * ("places" in rows[0])))
    if result.instance.links:
        sections.append(
            Section("links", "Links", tables.link_rows(schedule), "The time between the two points of each link.")
        )
    if hurried(schedule):
        sections.append(Section("hurried", "Operations that run faster than suggested", tables.hurry_rows(schedule)))
    times = tables.operation_rows(schedule, causes.limiting_cycle(result), slack)
    text = "These are the times of the pieces of cycle 0."
    if slack:
        text += " Slack is how much longer one operation may take, within its max, before the cycle time rises."
    return [*sections, Section("slack", "Times and slack" if slack else "Times", times, text)]


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpmodels._show"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(printable=printable, as_rows=tables.as_rows, number_columns=tables.number_columns)
    return environment.get_template(name)


class Drawing:
    """A chart in the pixels of a page, and what its bars say when they are pointed at."""

    meanings, hatched, line_height = MEANINGS, HATCHED, LINE_HEIGHT

    def __init__(self, chart: Chart, slack: Sequence[Fraction] = ()) -> None:
        self.chart, self._slack = chart, slack
        names = map(printable, chart.rows)
        self.names = [name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…" for name in names]
        self.left = 12 + round(_FONT * max(map(text_width, self.names)))
        self.row_height = _TALL_ROW if len(chart.rows) <= _MOST_TALL_ROWS else _LOW_ROW
        margins = self.left + _RIGHT
        self.width = round(min(_WIDEST, max(_NARROWEST, margins + chart.width_for_labels(_FONT) + 1)))
        self.plot_width = self.width - margins
        self.bottom = _TOP + self.row_height * len(chart.rows)
        self.height = self.bottom + _AXIS

    def x(self, time: float) -> float:
        return round(self.left + time / self.chart.end * self.plot_width, 2)

    def y(self, row: float) -> float:
        """The middle of a row."""
        return round(_TOP + (row + 0.5) * self.row_height, 2)

    def ticks(self) -> list[tuple[float, str]]:
        if self.chart.ticks:
            return self.chart.ticks
        rough = self.chart.end / _TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        count = math.floor(self.chart.end / step + 1e-9) + 1
        return [(number * step, f"{number * step:.10g}") for number in range(count)]

    def bars(self) -> list[Bar]:
        """The critical ones last, so that no neighbour covers their outlines."""
        return sorted(self.chart.bars, key=self.chart.is_critical)

    def box(self, bar: Bar) -> dict[str, float]:
        """Even what takes no time is a pixel wide, so that it can be seen and pointed at."""
        height = self.chart.height(bar) * self.row_height
        width = max(1, bar.length / self.chart.end * self.plot_width)
        top = self.y(bar.row) - height / 2
        return {"x": self.x(bar.start), "y": round(top, 2), "width": round(width, 2), "height": round(height, 2)}

    def label(self, bar: Bar) -> Label | None:
        return self.chart.label(bar, self.plot_width, self.row_height, _FONT)

    def line(self, stroke: Stroke) -> dict[str, float | str]:
        (x1, x2), (y1, y2) = map(self.x, stroke.times), map(self.y, stroke.rows)
        colour = vehicle_colour(stroke.vehicle)
        return {"x1": x1, "y1": y1, "x2": x2, "y2": y2, "stroke": colour}

    def job(self, activity: Activity) -> int:
        return self.chart.instance.operations[activity.operation].job

    def details(self, shown: Bar | Stroke) -> str:
        chart, activity = self.chart, shown.activity
        instance, (start, end) = chart.instance, chart.when(activity, shown.cycle)
        is_wait = isinstance(shown, Stroke) and shown.is_wait
        lines = ["waiting" if is_wait else self._headline(activity, shown.cycle), f"from {start} to {end}"]
        lines += [f"on place {activity.place.of_cycle(shown.cycle)}"] if activity.place else []
        lines.append(f"takes {time_figure(activity.end - activity.start, instance)}")
        if activity.kind == "work":
            if self._slack:
                lines[-1] += f", slack {time_figure(self._slack[activity.operation], instance)}"
            if activity.operation in chart.hurried:
                lines.append(f"hurried by {time_figure(chart.hurried[activity.operation], instance)}")
        if shown.cycle and activity.has_piece and not is_wait and not chart.ticks:
            lines.append(f"a piece of cycle {shown.cycle}")
        if isinstance(shown, Bar) and chart.is_critical(shown):
            lines.append("on the critical cycle")
        return "\n".join(map(printable, lines))

    def _headline(self, activity: Activity, cycle: int) -> str:
        instance, op = self.chart.instance, activity.operation
        name, piece = instance.operations[op].name, self.chart.piece(op, cycle)
        if activity.origin is not None and activity.destination is not None:
            way = f"{MEANINGS[activity.kind]} from {instance.machines[activity.origin]}"
            load = f", with {piece} for {name}" if activity.has_piece else ""
            return f"{way} to {instance.machines[activity.destination]}{load}"
        operation = f"{name}: job {piece} on {instance.machines[self.chart.schedule.machines[op]]}"
        meaning = "needed" if activity.kind == "held" else MEANINGS.get(activity.kind)
        return f"{meaning} ({operation})" if meaning else operation
