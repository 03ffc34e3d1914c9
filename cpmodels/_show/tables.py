"""The tables of a result as rows of text, each with its header first."""

from fractions import Fraction

from cpmodels._result.result import Result, Tradeoff
from cpmodels._show.wording import figure, percent
from graph_eval import Analysis, Schedule
from graph_eval.seam.data import show

Rows = list[list[str]]


def operation_rows(analysis: Analysis, with_slack: bool = False) -> Rows:
    """Machine by machine, in the order of processing."""
    schedule, critical = analysis.schedule, set(analysis.critical_cycle.operations)
    instance, saved = schedule.instance, dict(schedule.hurried)
    rows = [["machine", "operation", "job", "start", "end", "duration", "hurried by", "setup", "slack", "critical"]]
    for machine, sequence in zip(instance.machines, schedule.order, strict=True):
        for place, op in enumerate(sequence):
            task, setup = instance.operations[op], instance.setup_time(sequence[place - 1], op)
            rows.append(
                [
                    machine,
                    task.name,
                    instance.jobs[task.job].name,
                    *(show(times[op]) for times in (schedule.starts, schedule.ends, schedule.durations)),
                    show(saved[op]) if op in saved else "",
                    show(setup) if setup else "",
                    show(analysis.slack[op]) if with_slack else "",
                    "*" if op in critical else "",
                ]
            )
    return _without_empty_columns(rows)


def hurry_rows(schedule: Schedule) -> Rows:
    rows = [["operation", "machine", "suggested", "duration", "hurried by", "cost"]]
    for op, saved in schedule.hurried:
        task = schedule.instance.operations[op]
        numbers = task.suggested, schedule.durations[op], saved, saved * task.cost
        rows.append([task.name, schedule.instance.machines[task.machine], *map(show, numbers)])
    return rows


def machine_rows(analysis: Analysis) -> Rows:
    rows = [["machine", "utilisation", "setups", "idle"]]
    for name, busy in analysis.utilisation.items():
        setups = analysis.setup_share[name]
        rows.append(
            [
                name,
                percent(busy, 1),
                percent(setups, 1) if setups else "",
                percent(max(Fraction(0), 1 - busy - setups), 1),
            ]
        )
    return _without_empty_columns(rows)


def job_rows(analysis: Analysis) -> Rows:
    jobs = analysis.schedule.instance.jobs
    rows = [
        [job.name, str(job.quantity), str(job.pallets or ""), figure(analysis.flow_times[job.name])] for job in jobs
    ]
    return _without_empty_columns([["job", "quantity", "pallets", "flow time"], *rows])


def duration_rows(analysis: Analysis) -> Rows:
    return [["durations", "cycle time"], *([mode, figure(time)] for mode, time in analysis.cycle_times.items())]


def tradeoff_rows(curve: Tradeoff) -> Rows:
    def row(point: Result) -> list[str]:
        hurried = str(len(point.schedule.hurried)) if point.schedule else ""
        bound = "" if point.status == "optimal" else figure(point.lower_bound)
        return [point.status, figure(point.cycle_time_limit), figure(point.cost), bound, hurried]

    header = ["status", "cycle time", "cost", "lower bound", "hurried operations"]
    return _without_empty_columns([header, *map(row, curve.points)])


def text_columns(header: list[str]) -> int:
    """How many columns, from the left, hold words and not numbers."""
    words = ("machine", "operation", "job", "durations", "status", "instance", "method", "reference")
    return next((column for column, label in enumerate(header) if label not in words), len(header))


def _without_empty_columns(rows: Rows) -> Rows:
    kept = [column for column in range(len(rows[0])) if any(row[column] for row in rows[1:])]
    return [[row[column] for column in kept] for row in rows]
