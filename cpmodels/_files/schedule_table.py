"""A schedule as the table that `check` reads back: a row for each operation."""

from cpmodels._files.json_text import approximately
from cpmodels._files.sheets import Cell, Table
from cpmodels._result.result import Result
from graph_eval import Schedule

_COLUMNS = ("operation", "job", "machine", "position", "start", "duration", "end", "hurried_by", "cycle_time", "status")
_MOVE_COLUMNS = ("vehicle", "pick_up")


def schedule_table(result: Result) -> Table:
    """Times are plain decimals, since a spreadsheet would take 10/3 for a date."""
    schedule, unit = result.schedule, result.instance.time_unit
    columns = list(_COLUMNS)
    if schedule and schedule.moves:
        columns += _MOVE_COLUMNS
    if unit:
        columns.append("unit")
    records = _records(schedule) if schedule else [{}]
    shared: dict[str, Cell] = {"cycle_time": approximately(result.cycle_time), "status": result.status, "unit": unit}
    return [columns, *([record.get(column, shared.get(column)) for column in columns] for record in records)]


def _records(schedule: Schedule) -> list[dict[str, Cell]]:
    instance = schedule.instance
    positions = {op: position for sequence in schedule.order for position, op in enumerate(sequence, 1)}
    records: list[dict[str, Cell]] = [
        {
            "operation": task.name,
            "job": instance.jobs[task.job].name,
            "machine": instance.machines[schedule.machines[op]],
            "position": positions[op],
            "start": approximately(schedule.starts[op]),
            "duration": approximately(schedule.durations[op]),
            "end": approximately(schedule.ends[op]),
        }
        for op, task in enumerate(instance.operations)
    ]
    for op, saved in schedule.hurried:
        records[op]["hurried_by"] = approximately(saved)
    for op, vehicle, start in schedule.moves:
        records[op] |= {"vehicle": vehicle, "pick_up": approximately(start)}
    return records
