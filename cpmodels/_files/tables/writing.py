"""An instance as tables, with only the columns and the tables that it needs."""

from cpmodels._files.labels import spelling
from cpmodels._files.sheets import Cell, Table
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.vocabulary import TIMES
from graph_eval import Instance
from graph_eval.shop.instance import default_machines


def instance_tables(instance: Instance) -> dict[str, Table]:
    unit = f" ({instance.time_unit})" if instance.time_unit else ""
    tables: dict[str, Table] = {"operations": _operations(instance, unit)}
    if instance.machine_types != default_machines(instance.jobs):
        tables["machines"] = [("machine", "count"), *((m.name, m.count) for m in instance.machine_types)]
    if instance.vehicles:
        tables["vehicles"] = [("vehicle", "count"), *((v.name, v.count) for v in instance.vehicles)]
    if runs := [(v.name, run.from_machine, run.to_machine, run.time) for v in instance.vehicles for run in v.travel]:
        tables["travel"] = [("vehicle", "from", "to", f"time{unit}"), *runs]
    if setups := [(setup.machine, setup.from_job, setup.to_job, setup.time) for setup in instance.setups]:
        tables["setups"] = [("machine", "from", "to", f"time{unit}"), *setups]
    settings = {"cycles_in_shop": instance.cycles_in_shop, "interleave": "yes" if instance.interleave else None}
    if given := [(name, value) for name, value in settings.items() if value]:
        tables["settings"] = [("setting", "value"), *given]
    return tables


def _operations(instance: Instance, unit: str) -> Table:
    """An operation has a row for each of its alternatives, all with the same step."""
    rows: list[dict[str, Cell]] = []
    ranged = any(o.min != o.max for job in instance.jobs for op in job.operations for o in op.options)
    machines = {machine.name: as_cell([machine.name], may_be_number=True) for machine in instance.machine_types}
    others = [*instance.operators, *(vehicle.name for vehicle in instance.vehicles)]
    are_alike = len(set(map(spelling, others))) < len(others)
    for job in instance.jobs:
        for step, op in enumerate(job.operations, 1):
            rows += [
                {
                    "job": job.name,
                    "step": step,
                    "operation": op.name or None,
                    "machine": machines[option.machine],
                    "duration": None if ranged else option.min,
                    **{name: getattr(option, name) if ranged else None for name in ("min", "suggested", "max")},
                    "cost": None if op.cost == 1 else op.cost,
                    # With a vehicle, a transport of 0 is not the default: that is its travel time.
                    "transport": op.transport if op.vehicle else op.transport or None,
                    "quantity": None if job.quantity == 1 else job.quantity,
                    "pallets": job.pallets,
                    "max_wait": op.max_wait,
                    "blocking": "yes" if op.blocking else None,
                    "setup": op.setup or None,
                    "needs": as_cell(op.needs, always_quoted=are_alike) if op.needs else None,
                    "vehicle": as_cell([op.vehicle], always_quoted=are_alike) if op.vehicle else None,
                }
                for option in op.options
            ]
    fields = [field for field in rows[0] if any(row[field] is not None for row in rows)]
    return [[field + unit * (field in TIMES) for field in fields], *([row[field] for field in fields] for row in rows)]
