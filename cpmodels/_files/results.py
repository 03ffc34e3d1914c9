"""A result as JSON, and its schedule as the table that `check` reads back."""

from fractions import Fraction
from typing import Any

from cpmodels._files.json_text import approximately
from cpmodels._files.sheets import Cell, Table
from cpmodels._result.content_key import content_key
from cpmodels._result.result import Result
from cpmodels._result.timelines import machine_places, services
from graph_eval import Analysis, Schedule, named_order, named_rings
from graph_eval.shop.order import named_rotations, rotations_of

FORMAT = 1

_COLUMNS = ("operation", "job", "machine", "position", "start", "duration", "end", "hurried_by", "cycle_time", "status")
# Only a shop that has a use for them gets these.
_FURTHER_COLUMNS = ("vehicle", "pick_up", "leaves", "place", "rotation")


def result_document(result: Result) -> dict[str, Any]:
    instance, schedule, cycle, figures = result.instance, result.schedule, result.critical_cycle, named_figures(result)
    document: dict[str, Any] = {
        "format": FORMAT,
        "instance": instance.name,
        "instance_key": content_key(instance),
        "method": result.method,
        "durations": result.durations,
        "minimised": result.minimised,
        "status": result.status,
        "proved": list(result.proved),
        **({"scope": result.scope} if result.scope else {}),
        **({"constraints": list(result.constraints)} if result.constraints else {}),
        "notes": list(result.notes),
        **{name: approximately(value) for name, value in figures.items()},
        "gap": result.gap,
        "runtime": round(result.runtime, 3),
        "interrupted": result.interrupted,
        "order": named_order(instance, schedule.order) if schedule else None,
        "operations": _operations(schedule) if schedule else None,
        **_cell_parts(schedule),
        "critical_cycle": [instance.operations[op].name for op in cycle.operations] if cycle else None,
        "history": [
            {"elapsed": round(elapsed, 3), "objective": approximately(objective), "lower_bound": approximately(bound)}
            for elapsed, objective, bound in result.history
        ],
    }
    exact: dict[str, Any] = {name: _exact(value) for name, value in figures.items()}
    if result.bounds is not None:
        document["bounds"] = {size: approximately(bound) for size, bound in result.bounds.items()}
        exact["bounds"] = {size: _exact(bound) for size, bound in result.bounds.items()}
    if then := result.then:
        values = {"objective": then.objective, "lower_bound": then.lower_bound}
        document["then"] = {"minimised": then.minimised} | {key: approximately(v) for key, v in values.items()}
        exact["then"] = {key: _exact(value) for key, value in values.items()}
    exact["starts"] = list(map(str, schedule.starts)) if schedule else None
    exact["durations"] = list(map(str, schedule.durations)) if schedule else None
    exact["leaves"] = list(map(str, schedule.leaves)) if schedule else None
    if instance.vehicles:
        exact["moves"] = [str(move.start) for move in schedule.moves] if schedule else None
    return document | {"exact": exact}


def analysis_document(analysis: Analysis) -> dict[str, Any]:
    names = [op.name for op in analysis.schedule.instance.operations]
    groups = {
        "slack": dict(zip(names, analysis.slack, strict=True)),
        "slack_within_max": dict(zip(names, analysis.slack_within_max, strict=True)),
        "cycle_times": analysis.cycle_times,
        "utilisation": analysis.utilisation,
        "setup_share": analysis.setup_share,
        "blocked_share": analysis.blocked_share,
        "flow_times": analysis.flow_times,
    }

    def converted(convert: Any) -> dict[str, Any]:
        figures = {"cycle_time": analysis.schedule.cycle_time, "work_in_process": analysis.work_in_process}
        tables = {title: {name: convert(value) for name, value in group.items()} for title, group in groups.items()}
        return {name: convert(value) for name, value in figures.items()} | tables

    return {"format": FORMAT, **converted(approximately), "exact": converted(str)}


def named_figures(result: Result) -> dict[str, Fraction | None]:
    always = {name: getattr(result, name) for name in ("cycle_time", "cost", "objective", "lower_bound")}
    optional = {
        name: getattr(result, name) for name in ("cycle_time_limit", "cycle_cost", "best_cycle_time", "makespan")
    }
    if "flow_time" in (result.minimised, result.then and result.then.minimised):
        optional["flow_time"] = result.flow_time
    return always | {name: value for name, value in optional.items() if value is not None}


def _exact(value: Fraction | None) -> str | None:
    return None if value is None else str(value)


def _cell_parts(schedule: Schedule | None) -> dict[str, Any]:
    """What a shop beyond the paper's has, as far as it has it."""
    if schedule is None:
        return {}
    moves = [
        {"operation": schedule.instance.operations[op].name, "vehicle": vehicle, "start": approximately(start)}
        for op, vehicle, start in schedule.moves
    ]
    parts: dict[str, Any] = {"moves": moves, "rings": named_rings(schedule.instance, schedule.order)}
    if rotations_of(schedule.order):
        parts |= {"rotations": named_rotations(schedule.instance, schedule.order), "places": _places(schedule)}
    return {name: part for name, part in parts.items() if part or (name == "moves" and schedule.instance.vehicles)}


def _places(schedule: Schedule) -> dict[str, list[dict[str, Any]]]:
    """The piece of cycle 0 takes ``place``. Each later one takes the next, and after the last comes the first."""
    return {
        resource.name: [
            {
                "operation": schedule.instance.operations[hold[0]].name,
                "take": approximately(resource.holds[hold].take),
                "release": approximately(resource.holds[hold].release),
                "place": place.of_cycle(0),
                "first_place": place.first,
                "last_place": place.last,
            }
            for _, hold, _, place in served
            if place
        ]
        for resource, served in services(schedule)
        if resource.is_pool
    }


def _operations(schedule: Schedule) -> list[dict[str, Any]]:
    instance, saved = schedule.instance, dict(schedule.hurried)
    return [
        {
            "name": op.name,
            "job": instance.jobs[op.job].name,
            "machine": instance.machines[schedule.machines[index]],
            "start": approximately(schedule.starts[index]),
            "duration": approximately(schedule.durations[index]),
            "leaves": approximately(schedule.leaves[index]),
            **({"hurried_by": approximately(saved[index])} if index in saved else {}),
        }
        for index, op in enumerate(instance.operations)
    ]


def schedule_table(result: Result) -> Table:
    """Times are plain decimals, since a spreadsheet would take 10/3 for a date."""
    schedule, unit = result.schedule, result.instance.time_unit
    records = _records(schedule) if schedule else [{}]
    columns = [*_COLUMNS, *(name for name in _FURTHER_COLUMNS if any(name in record for record in records))]
    columns += ["unit"] if unit else []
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
    for op, place in machine_places(schedule).items():
        records[op] |= {"place": place.of_cycle(0), "rotation": f"{place.first} to {place.last}"}
    for op, record in enumerate(records) if any(machine.buffer for machine in instance.machine_types) else ():
        if schedule.usage.room_after(op):
            record["leaves"] = approximately(schedule.leaves[op])
    return records
