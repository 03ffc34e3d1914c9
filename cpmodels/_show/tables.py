"""The tables of a result, each with its header first. A workbook takes their numbers, and all else their text."""

import re
from collections.abc import Collection, Sequence
from datetime import datetime
from fractions import Fraction
from itertools import compress, zip_longest
from typing import NamedTuple, get_args

from cpmodels._result.lateness import Lateness
from cpmodels._result.result import Tradeoff
from cpmodels._result.timelines import Activity, Place, Timeline, critical_work, resources_in_flow, timelines
from cpmodels._show.chart import Chart
from cpmodels._show.wording import figure, hurried, percent, piece_name, printable, with_unit
from graph_eval import Analysis, Cycle, Instance, Schedule
from graph_eval.shop.exact import show
from graph_eval.shop.inventory import Moment, ResourceKind, inventory_of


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
    chart: Chart | None = None


_NUMBER = re.compile(r"(< |-)?\d[\d./ %()*†x]*|none|-|\*|")
_MOST_PLACES_LISTED = 5
_NAME_COLUMNS = ("machine", "resource", "operation", "job", "piece", "from", "to", "instance", "method")


def operation_rows(schedule: Schedule, cycle: Cycle | None, slack: Sequence[Fraction] = ()) -> Values:
    """Machine by machine, in the order of processing."""
    instance = schedule.instance
    critical, saved = critical_work(instance, cycle), hurried(schedule)
    times = ["start", "end", "duration", "hurried by", "setup", "blocked", "in buffer", "slack"]
    rows: Values = [["machine", "places", "operation", "job", *(with_unit(t, instance) for t in times), "critical"]]
    lines = timelines(schedule)
    lengths = {(kind, op): end - start for line in lines for kind, op, start, end, *_ in line.activities}
    for line in (line for line in lines if line.kind == "machine"):
        for work in (activity for activity in line.activities if activity.kind == "work"):
            op, task = work.operation, instance.operations[work.operation]
            row: list[Value] = [line.name, _places_in_turn(work.place, 0), task.name, instance.jobs[task.job].name]
            row += [work.start, work.end, schedule.durations[op], saved.get(op)]
            row += [lengths.get(("setup", op)), lengths.get(("blocked", op)), lengths.get(("buffered", op))]
            row += [slack[op] if slack else None, "*" if ("work", op) in critical else None]
            rows.append(row)
    return without_empty_columns(rows)


def _places_in_turn(place: Place | None, cycle: int) -> str | None:
    """The place of this cycle's piece, and those of the following ones until it comes again.

    >>> _places_in_turn(Place(1, 3, 0), 1), _places_in_turn(Place(3, 20, 0), 0)
    ('2, 3, 1', '3, 4, … 22')
    """
    if place is None:
        return None
    if place.size <= _MOST_PLACES_LISTED:
        return ", ".join(str(place.of_cycle(cycle + later)) for later in range(place.size))
    number = place.of_cycle(cycle)
    stretches = [range(number, place.last + 1), range(place.first, number)]
    return ", ".join(
        f"{part[0]}, {part[1]}, … {part[-1]}" if len(part) > 3 else ", ".join(map(str, part))
        for part in stretches
        if part
    )


def link_rows(schedule: Schedule) -> Values:
    """How far apart the two points of each link are, for each pair of pieces that it joins."""
    instance, time_of = schedule.instance, schedule.usage.time_of
    rows: Values = [
        ["link", "from", "to", "cycles later", *(with_unit(t, instance) for t in ("at least", "actual", "at most"))]
    ]
    for number, link in enumerate(instance.links, 1):
        for pair in inventory_of(instance).points.pairs(link):
            points = zip(pair, (link.from_point, link.to_point), strict=True)
            one, other = (Moment(op, point.at, point.plus) for op, point in points)
            distance = time_of(other) + link.cycles * schedule.cycle_time - time_of(one)
            names = (_moment_name(instance, moment) for moment in (one, other))
            rows.append([number, *names, link.cycles or None, link.min, distance, link.max])
    return without_empty_columns(rows)


def _moment_name(instance: Instance, moment: Moment) -> str:
    offset = f" {'-' if moment.plus < 0 else '+'} {show(abs(moment.plus))}" if moment.plus else ""
    return f"{moment.at} of {instance.operations[moment.operation].name}{offset}"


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
    """How each resource spends the cycle, as the mean over its places. A vehicle's utilisation is its loaded runs."""
    instance, entries = analysis.schedule.instance, inventory_of(analysis.schedule.instance).entries
    has_kinds = len(entries) > len(instance.machines)
    held = "blocked or reserved" if instance.vehicles else "blocked"
    first = "resource" if has_kinds else "machine"
    rows: Values = [[first, "kind", "places", "utilisation", "setups", "empty runs", "walks", held, "idle"]]
    for name in resources_in_flow(instance):
        entry, busy, gaps = entries[name], analysis.utilisation[name], analysis.setup_share[name]
        lost = [gaps if entry.kind == kind else None for kind in ("machine", "vehicle", "operator")]
        lost.append(analysis.blocked_share[name])
        idle = max(Fraction(0), 1 - busy - gaps - analysis.blocked_share[name])
        shares = [Share(busy), *(Share(share) if share else None for share in lost), Share(idle)]
        rows.append([name, entry.kind if has_kinds else None, entry.capacity if entry.is_pool else None, *shares])
    return without_empty_columns(rows)


def timetable_rows(schedule: Schedule, line: Timeline) -> Values:
    """One cycle of a resource, by the clock of the cycle. The column ``cycle`` says whose piece it serves."""
    return [row[1:] for row in _timetables(schedule, [line])]


def programme_rows(schedule: Schedule, kinds: Collection[str] | None = None) -> Values:
    """The timetables of the vehicles, the operators and whatever has several places, one below the other.

    By default, a shop without holds or places has only those of its vehicles. Empty if there is none.
    """
    inventory = inventory_of(schedule.instance)
    if kinds is None:
        kinds = get_args(ResourceKind) if inventory.rotation_names else ["vehicle"]
    wanted = {e.name for e in inventory.entries.values() if e.kind in kinds and (e.kind != "machine" or e.is_pool)}
    lines = [line for line in timelines(schedule) if line.name in wanted and line.activities] if wanted else []
    return _timetables(schedule, lines) if lines else []


def _timetables(schedule: Schedule, lines: Sequence[Timeline]) -> Values:
    instance, kinds = schedule.instance, {line.kind for line in lines}
    who, what = ("vehicle", "run") if kinds == {"vehicle"} else ("resource", "activity")
    times = [with_unit("start", instance), with_unit("end", instance)]
    rows: Values = [[who, *times, what, "places", "from", "to", "machine", "piece", "operation", "cycle"]]
    for line in lines:
        for activity in _by_the_clock(line, schedule.cycle_time):
            op, (cycle, start) = activity.operation, activity.folded(schedule.cycle_time)
            at = schedule.machines[op] if line.kind == "operator" and activity.has_piece else None
            units = (activity.origin, activity.destination, at)
            row: list[Value] = [line.name, start, start + activity.end - activity.start, activity.kind]
            row.append(_places_in_turn(activity.place, cycle))
            row += [None if unit is None else instance.machines[unit] for unit in units]
            row += [piece_name(instance, op), instance.operations[op].name, cycle] if activity.has_piece else [None] * 3
            rows += [] if activity.is_instant_empty_run else [row]
    return without_empty_columns(rows) if len(rows) > 1 else [rows[0][:4]]


def lateness_section(instance: Instance, operations: Sequence[Lateness]) -> Section:
    words = {
        "cycle_time": "the cycle time grows",
        "max": "{} exceeds its max",
        "max_wait": "the wait before {} exceeds its max_wait",
        "link": "a link to {} breaks",
    }
    rows: Values = [["operation", with_unit("unnoticed", instance), with_unit("at most", instance), "beyond that"]]
    rows += [[row.operation, row.unnoticed, row.most, words[row.breaks].format(row.where)] for row in operations]
    text = (
        "Each row is for that operation alone, running late in every cycle. "
        'Up to "unnoticed", no other time changes. Up to "at most", the order and the cycle time can be kept, if other '
        "operations move, or stay longer within their windows."
    )
    return Section("lateness", "How late each step may be", rows, text)


def job_rows(analysis: Analysis) -> Values:
    instance = analysis.schedule.instance
    rows: Values = [["job", "quantity", "pallets", with_unit("flow time", instance)]]
    rows += [[job.name, job.quantity, job.pallets, figure(analysis.flow_times[job.name])] for job in instance.jobs]
    return without_empty_columns(rows)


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
    return without_empty_columns(rows)


def _segment_rows(curve: Tradeoff) -> Values:
    times = (with_unit(label, curve.points[0].instance) for label in ("from cycle time", "to cycle time"))
    rows: Values = [["status", *times, "from cost", "to cost", "lower bound", "then"]]
    for segment, following in zip_longest(curve.segments, curve.segments[1:]):
        bound = None if segment.proved else " to ".join(map(figure, segment.lower_bound))
        drop = segment.cost[1] - following.cost[0] if following else Fraction(0)
        ends = map(figure, (*segment.cycle_time, *segment.cost))
        jump = f"jumps down by {figure(drop)}" if drop > 0 else None
        rows.append(["optimal" if segment.proved else "feasible", *ends, bound, jump])
    return without_empty_columns(rows)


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


def _by_the_clock(line: Timeline, cycle_time: Fraction) -> list[Activity]:
    """Turned to begin with the cycle. On one place, sorting would mix up what happens at one instant."""
    activities = line.activities
    if line.places:
        return sorted(activities, key=lambda activity: activity.folded(cycle_time)[1])
    starts = [activity.folded(cycle_time)[1] for activity in activities]
    ends = [start + activity.end - activity.start for start, activity in zip(starts, activities, strict=True)]
    # Only where the cycle begins again does the clock jump back.
    first = min(range(len(starts)), key=lambda place: starts[place] - ends[place - 1], default=0)
    return activities[first:] + activities[:first]


def without_empty_columns(rows: Values) -> Values:
    body = rows[1:]
    is_filled = [any(row[column] is not None for row in body) for column in range(len(rows[0]))]
    return [list(compress(row, is_filled)) for row in rows]
