"""Results as JSON."""

from fractions import Fraction
from typing import Any

from cpmodels._files.json_text import approximately
from cpmodels._result.content_key import content_key
from cpmodels._result.result import Result
from graph_eval import Analysis, Schedule, named_order, named_rings

FORMAT = 1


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
        **{name: approximately(value) for name, value in figures.items()},
        "gap": result.gap,
        "runtime": round(result.runtime, 3),
        "interrupted": result.interrupted,
        "notes": list(result.notes),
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
    exact["starts"] = list(map(str, schedule.starts)) if schedule else None
    exact["durations"] = list(map(str, schedule.durations)) if schedule else None
    if instance.vehicles:
        exact["moves"] = [str(move.start) for move in schedule.moves] if schedule else None
    return document | {"exact": exact}


def analysis_document(analysis: Analysis) -> dict[str, Any]:
    names = [op.name for op in analysis.schedule.instance.operations]
    groups = {
        "slack": dict(zip(names, analysis.slack, strict=True)),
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
    return always | {name: value for name, value in optional.items() if value is not None}


def _exact(value: Fraction | None) -> str | None:
    return None if value is None else str(value)


def _cell_parts(schedule: Schedule | None) -> dict[str, Any]:
    """Only a shop with vehicles has moves, and only one with those, operators or interleave has rings."""
    if schedule is None:
        return {}
    moves = [
        {"operation": schedule.instance.operations[op].name, "vehicle": vehicle, "start": approximately(start)}
        for op, vehicle, start in schedule.moves
    ]
    parts = {"moves": moves, "rings": named_rings(schedule.instance, schedule.order)}
    return {name: part for name, part in parts.items() if part or (name == "moves" and schedule.instance.vehicles)}


def _operations(schedule: Schedule) -> list[dict[str, Any]]:
    instance, saved = schedule.instance, dict(schedule.hurried)
    return [
        {
            "name": op.name,
            "job": instance.jobs[op.job].name,
            "machine": instance.machines[schedule.machines[index]],
            "start": approximately(schedule.starts[index]),
            "duration": approximately(schedule.durations[index]),
            **({"hurried_by": approximately(saved[index])} if index in saved else {}),
        }
        for index, op in enumerate(instance.operations)
    ]
