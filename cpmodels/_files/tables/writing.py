"""An instance as tables, with only the columns and the tables that it needs."""

from collections.abc import Iterable
from typing import Any

from cpmodels._files.labels import is_worker, loose
from cpmodels._files.sheets import Cell, Table
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.shop import FEWEST_HOURS
from cpmodels._result.fields import FIELDS, keys_of, stated
from graph_eval import Instance, Job, Machine, Operation
from graph_eval.shop.links import Hold, Link, Point

_Row = dict[str, Any]

_TIMES = {field.key for fields in FIELDS.values() for field in fields if field.type == "time"}
_COLUMNS = ["job", "step", "operation", *keys_of(Operation)[2:], *keys_of(Job, "count")]


def instance_tables(instance: Instance) -> dict[str, Table]:
    given, machines = stated(instance), instance.machine_types
    # So many places on every machine would be taken for its hours.
    places = "places" if all(machine.capacity >= FEWEST_HOURS for machine in machines) else "capacity"
    pools = "places" if all(resource.capacity >= FEWEST_HOURS for resource in instance.resources) else "capacity"
    jobs = {job.name: job for job in instance.jobs}
    tables = {
        "operations": _operations(instance),
        "machines": [_equipment("machine", m, {"count": m.count}, places) for m in given.get("machines", ())],
        "vehicles": [_equipment("vehicle", vehicle, {"count": vehicle.count}) for vehicle in instance.vehicles],
        "resources": [_equipment("resource", r, {pools: r.capacity}, pools) for r in instance.resources],
        "travel": [{"vehicle": v.name} | stated(run) for v in instance.vehicles for run in v.travel],
        "walks": [{"resource": r.name} | stated(run) for r in instance.resources for run in r.travel],
        "setups": list(map(stated, instance.setups)),
        "links": [_constraint(link, jobs) for link in instance.links],
        "holds": [_constraint(hold, jobs) for hold in instance.holds],
        "settings": [
            {"setting": key, "value": given[key]} for key in keys_of(Instance, "count", "flag") if key in given
        ],
    }
    return {title: _table(rows, instance.time_unit) for title, rows in tables.items() if rows}


def _table(rows: list[_Row], unit: str | None) -> Table:
    def cell(value: Any) -> Cell:
        return "yes" if value is True else value

    keys = [
        key for key in dict.fromkeys(key for row in rows for key in row) if any(r.get(key) is not None for r in rows)
    ]
    header = [f"{key} ({unit})" if unit and key.split()[-1] in _TIMES else key for key in keys]
    return [header, *([cell(row.get(key)) for key in keys] for row in rows)]


def _operations(instance: Instance) -> list[_Row]:
    """An operation has a row for each of its alternatives, all with the same step."""
    rows = []
    is_ranged = any(o.min != o.max for job in instance.jobs for op in job.operations for o in op.options)
    machines = {m.name: as_cell([m.name], True, always_quoted=is_worker(m.name)) for m in instance.machine_types}
    others = [*instance.operators, *(vehicle.name for vehicle in instance.vehicles)]
    are_alike = len(set(map(loose, others))) < len(others)

    def names(given: Iterable[str]) -> str | None:
        return as_cell(given, always_quoted=are_alike) or None

    for job in instance.jobs:
        counts = {key: value for key, value in stated(job).items() if key in _COLUMNS}
        for step, op in enumerate(job.operations, 1):
            own = stated(op) | counts | {"job": job.name, "step": step, "operation": op.name or None}
            own |= {"needs": names(op.needs), "vehicle": names(filter(None, [op.vehicle]))}
            for option in op.options:
                own |= {key: getattr(option, key) if is_ranged else None for key in ("min", "suggested", "max")}
                own |= {"machine": machines[option.machine], "duration": None if is_ranged else option.min}
                rows.append({key: own.get(key) for key in _COLUMNS})
    return rows


def _equipment(column: str, part: Any, always: _Row, places: str = "capacity") -> _Row:
    keys = keys_of(Machine, "count", "flag")
    own = {places if key == "capacity" else key: value for key, value in stated(part).items() if key in keys}
    return {column: part.name} | always | own


def _constraint(part: Link | Hold, jobs: dict[str, Job]) -> _Row:
    row = dict[str, Any]()
    for key, value in (dict.fromkeys(keys_of(type(part))) | stated(part)).items():
        if isinstance(value, Point):
            # A bare number could also be another step's name.
            is_doubtful = any(op.name.isdigit() for op in jobs[value.job].operations)
            number = f"step {value.step}" if is_doubtful else value.step
            step = as_cell([value.step], always_quoted=True) if isinstance(value.step, str) else number
            step = value.step if isinstance(value.step, str) and value.step.replace(" ", "").isalpha() else step
            own = {"job": as_cell([value.job]), "step": step, "at": value.at, "plus": value.plus or None}
            row |= {f"{key} {name}": cell for name, cell in own.items()}
        else:
            row[key] = as_cell([value]) if isinstance(value, str) else value
    return row
