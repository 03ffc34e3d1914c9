"""The tables of a result, each with its header first. A workbook takes their numbers, and all else their text."""

import re
from collections.abc import Sequence
from datetime import datetime
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

from cpmodels._result.result import Tradeoff
from cpmodels._show.timelines import Activity, Timeline, critical_work, timelines
from cpmodels._show.wording import figure, hurried, percent, piece_name, printable, with_unit
from graph_eval import Analysis, Cycle, Schedule
from graph_eval.shop.exact import show


class Share(NamedTuple):
    """A part of the cycle."""

    value: Fraction


Value = str | int | Fraction | Share | datetime | None
Values = list[list[Value]]
Rows = list[list[str]]


class Section(NamedTuple):
    """A titled table, for the report and the workbook. ``name`` is its anchor in the one and its sheet in the other."""

    name: str
    title: str
    rows: Values
    text: str = ""


_NUMBER = re.compile(r"(< |-)?\d[\d./ %()*†x]*|none|-|\*|")
_NAME_COLUMNS = ("machine", "resource", "operation", "job", "piece", "from", "to", "instance", "method")


def operation_rows(schedule: Schedule, cycle: Cycle | None, slack: Sequence[Fraction] = ()) -> Values:
    """Machine by machine, in the order of processing."""
    instance = schedule.instance
    critical, saved = critical_work(instance, cycle), hurried(schedule)
    times = ["start", "end", "duration", "hurried by", "setup", "blocked", "slack"]
    rows: Values = [["machine", "operation", "job", *(with_unit(time, instance) for time in times), "critical"]]
    for line in timelines(schedule)[: len(instance.machines)]:
        lengths = {(activity.kind, activity.operation): activity.end - activity.start for activity in line.activities}
        for op in (activity.operation for activity in line.activities if activity.kind == "work"):
            task = instance.operations[op]
            row: list[Value] = [line.name, task.name, instance.jobs[task.job].name]
            row += [schedule.starts[op], schedule.ends[op], schedule.durations[op], saved.get(op)]
            row += [lengths.get(("setup", op)), lengths.get(("blocked", op))]
            row += [slack[op] if slack else None, "*" if ("work", op) in critical else None]
            rows.append(row)
    return _without_empty_columns(rows)


def hurry_rows(schedule: Schedule) -> Values:
    instance = schedule.instance
    times = (with_unit(time, instance) for time in ("suggested", "duration", "hurried by"))
    rows: Values = [["operation", "machine", *times, "cost"]]
    for op, saved in hurried(schedule).items():
        task, machine = instance.operations[op], instance.machines[schedule.machines[op]]
        rows.append(
            [task.name, machine, schedule.options[op].suggested, schedule.durations[op], saved, saved * task.cost]
        )
    return rows


def utilisation_rows(analysis: Analysis) -> Values:
    """How each machine, operator and vehicle spends the cycle. A vehicle's utilisation is its loaded runs."""
    instance = analysis.schedule.instance
    kinds = dict.fromkeys(instance.operators, "operator")
    kinds |= {unit: "vehicle" for vehicle in instance.vehicles for unit in vehicle.units}
    blocks = any(step.blocking for job in instance.jobs for step in job.operations)
    held = "blocked or reserved" if instance.vehicles else "blocked"
    rows: Values = [["resource" if kinds else "machine", "kind", "utilisation", "setups", "empty runs", held, "idle"]]
    for name, busy in analysis.utilisation.items():
        kind, gaps = kinds.get(name, "machine"), analysis.setup_share[name]
        blocked = analysis.blocked_share[name] if blocks else Fraction(0)
        lost = (Fraction(0), gaps, blocked) if kind == "vehicle" else (gaps, Fraction(0), blocked)
        idle = max(Fraction(0), 1 - busy - gaps - blocked)
        shares = [Share(busy), *(Share(share) if share else None for share in lost), Share(idle)]
        rows.append([name, kind if kinds else None, *shares])
    return _without_empty_columns(rows)


def timetable_rows(schedule: Schedule, line: Timeline) -> Values:
    """One cycle of a resource, by the clock of the cycle. The column ``cycle`` says whose piece it serves."""
    instance = schedule.instance
    what = ["run", "from", "to"] if line.kind == "vehicle" else ["activity"]
    if line.kind == "operator":
        what.append("machine")
    header = [with_unit("start", instance), with_unit("end", instance), *what, "piece", "operation", "cycle"]

    def row(activity: Activity) -> list[Value]:
        op, (cycle, start) = activity.operation, activity.folded(schedule.cycle_time)
        units = [schedule.machines[op]] if line.kind == "operator" else [activity.origin, activity.destination]
        places = [instance.machines[unit] for unit in units if unit is not None]
        served: list[Value] = [piece_name(instance, op), instance.operations[op].name, cycle]
        if activity.kind == "empty":
            served = [None] * len(served)
        return [start, start + activity.end - activity.start, activity.kind, *places, *served]

    activities = _by_the_clock(line.activities, schedule.cycle_time)
    return [[*header], *(row(activity) for activity in activities if not activity.is_instant_empty_run)]


def programme_rows(schedule: Schedule) -> Values:
    """The timetables of all vehicles, one below the other. Empty if there is no move."""
    rows: Values = []
    for line in timelines(schedule) if schedule.moves else ():
        if line.kind == "vehicle":
            header, *runs = timetable_rows(schedule, line)
            rows = rows or [["vehicle", *header]]
            rows += [[line.name, *run] for run in runs]
    return rows


def job_rows(analysis: Analysis) -> Values:
    instance = analysis.schedule.instance
    rows: Values = [["job", "quantity", "pallets", with_unit("flow time", instance)]]
    rows += [[job.name, job.quantity, job.pallets, figure(analysis.flow_times[job.name])] for job in instance.jobs]
    return _without_empty_columns(rows)


def duration_rows(analysis: Analysis) -> Values:
    rows: Values = [["durations", with_unit("cycle time", analysis.schedule.instance)]]
    rows += [[mode, figure(time)] for mode, time in analysis.cycle_times.items()]
    return rows


def tradeoff_rows(curve: Tradeoff) -> Values:
    if curve.segments:
        return _segment_rows(curve)
    cycle_time = with_unit("cycle time", curve.points[0].instance)
    rows: Values = [["status", cycle_time, "cost", "lower bound", "hurried operations"]]
    for point in curve.points:
        count = len(hurried(point.schedule)) if point.schedule else None
        bound = None if point.status == "optimal" else figure(point.lower_bound)
        rows.append([point.status, figure(point.cycle_time_limit), figure(point.cost), bound, count])
    return _without_empty_columns(rows)


def _segment_rows(curve: Tradeoff) -> Values:
    times = (with_unit(label, curve.points[0].instance) for label in ("from cycle time", "to cycle time"))
    rows: Values = [["status", *times, "from cost", "to cost", "lower bound", "then"]]
    for segment, following in zip_longest(curve.segments, curve.segments[1:]):
        bound = None if segment.proved else " to ".join(map(figure, segment.lower_bound))
        drop = segment.cost[1] - following.cost[0] if following else 0
        ends = map(figure, (*segment.cycle_time, *segment.cost))
        jump = f"jumps down by {figure(drop)}" if drop > 0 else None
        rows.append(["optimal" if segment.proved else "feasible", *ends, bound, jump])
    return _without_empty_columns(rows)


def as_rows(table: Sequence[Sequence[Value]]) -> Rows:
    return [[printable(as_text(value)) for value in row] for row in table]


def as_text(value: Value) -> str:
    if isinstance(value, Share):
        return percent(value.value, 1)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else value if isinstance(value, str) else show(value)


def number_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    """For each column, whether it holds numbers, which are set flush right."""
    columns = zip(*rows, strict=True)
    return [header not in _NAME_COLUMNS and all(map(_NUMBER.fullmatch, cells)) for header, *cells in columns]


def _by_the_clock(activities: list[Activity], cycle_time: Fraction) -> list[Activity]:
    """Turned to begin with the cycle. Sorting would mix up what happens at one instant."""
    starts = [activity.folded(cycle_time)[1] for activity in activities]
    ends = [start + activity.end - activity.start for start, activity in zip(starts, activities, strict=True)]
    # Only where the cycle begins again does the clock jump back.
    first = min(range(len(starts)), key=lambda place: starts[place] - ends[place - 1], default=0)
    return activities[first:] + activities[:first]


def _without_empty_columns(rows: Values) -> Values:
    kept = [column for column in range(len(rows[0])) if any(row[column] is not None for row in rows[1:])]
    return [[row[column] for column in kept] for row in rows]
