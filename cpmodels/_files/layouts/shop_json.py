"""Our own JSON, in both directions."""

from functools import lru_cache
from typing import Any

from cpmodels._files.files import located
from cpmodels._files.json_text import exactly, items, members, require_known_format
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.source import Source
from graph_eval import Alternative, InputError, Instance, Job, Machine, Operation, Setup, Vehicle
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import default_machines

_SHOP_KEYS = ("cycles_in_shop", "interleave", "time_unit")
_INSTANCE_KEYS = ("name", "jobs", "setups", "machines", "vehicles", *_SHOP_KEYS, "format")
_OPERATION_KEYS = (
    *("name", "machine", "duration", "min", "suggested", "max", "cost", "transport"),
    *("alternatives", "max_wait", "blocking", "setup", "needs", "vehicle"),
)
_SETUP_KEYS = ("machine", "from", "to", "time")


def _read(source: Source) -> Instance | None:
    document, name = source.content.document, source.name
    if document is None:
        return None
    if isinstance(document, dict) and "order" in document and "jobs" not in document:
        raise InputError("this is an order or a result, not an instance; the instance comes first")
    top = members(document, "an instance", _INSTANCE_KEYS, ["jobs"])
    require_known_format(top)
    jobs, setups = [], []
    for number, job in enumerate(items(top["jobs"], "jobs"), 1):
        with located(f"job {_label(job, number)}"):
            jobs.append(_job(job))
    for number, setup in enumerate(items(top.get("setups", []), "setups"), 1):
        with located(f"setup {number}"):
            given = members(setup, "a setup", _SETUP_KEYS, _SETUP_KEYS)
            setups.append(Setup(given["machine"], _name(given["from"]), _name(given["to"]), given["time"]))
    if not isinstance(name := _name(top.get("name", name)), str):
        raise InputError(f"the instance's name must be text, not {shorten(name)}")
    machines = items(top["machines"], "machines") if "machines" in top else None
    settings = {key: top[key] for key in _SHOP_KEYS if key in top}
    return Instance(jobs, setups, name, machines, vehicles=items(top.get("vehicles", []), "vehicles"), **settings)


LAYOUT = Layout("json", "JSON with a list of jobs and their operations", _read)


def _job(value: Any) -> Job:
    job, operations = members(value, "a job", ("name", "operations", "quantity", "pallets"), ["operations"]), []
    for number, step in enumerate(items(job.pop("operations"), "operations"), 1):
        try:
            operations.append(_operation(step))
        except InputError as error:
            machine = step.get("machine") if isinstance(step, dict) else None
            on = f" on machine {shorten(machine)}" if isinstance(machine, str) else ""
            raise InputError(f"operation {_label(step, number)}{on}: {error}") from None
    return Job(operations, _name(job.pop("name", "")), **job)


def _operation(value: Any) -> Operation:
    if type(value) is dict and len(value) == 2:
        machine, duration = value.get("machine"), value.get("duration")
        if type(machine) is str and type(duration) is int:
            return _plain_operation(machine, duration)
    given = members(value, "an operation", _OPERATION_KEYS)
    return Operation(name=_name(given.pop("name", "")), **given)


# Operations are immutable, and a large shop has the same ones many times.
_plain_operation = lru_cache(maxsize=1 << 15)(Operation)


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _label(value: Any, number: int) -> str:
    name = value.get("name") if isinstance(value, dict) else None
    return shorten(name) if name and isinstance(name, str) else str(number)


def instance_document(instance: Instance) -> dict[str, Any]:
    jobs = [
        {
            "name": job.name,
            **({"quantity": job.quantity} if job.quantity > 1 else {}),
            **({"pallets": job.pallets} if job.pallets else {}),
            "operations": [operation_document(op) for op in job.operations],
        }
        for job in instance.jobs
    ]
    document: dict[str, Any] = {"name": instance.name}
    document |= {key: getattr(instance, key) for key in _SHOP_KEYS if getattr(instance, key)}
    document["jobs"] = jobs
    if instance.machine_types != default_machines(instance.jobs):
        document["machines"] = [_machine_document(machine) for machine in instance.machine_types]
    if instance.vehicles:
        document["vehicles"] = [_vehicle_document(vehicle) for vehicle in instance.vehicles]
    if instance.setups:
        rows = ((setup.machine, setup.from_job, setup.to_job, exactly(setup.time)) for setup in instance.setups)
        document["setups"] = [dict(zip(_SETUP_KEYS, row, strict=True)) for row in rows]
    return document


def _machine_document(machine: Machine) -> str | dict[str, Any]:
    return machine.name if machine.count == 1 else {"name": machine.name, "count": machine.count}


def _vehicle_document(vehicle: Vehicle) -> dict[str, Any]:
    document: dict[str, Any] = {"name": vehicle.name}
    if vehicle.count > 1:
        document["count"] = vehicle.count
    if vehicle.travel:
        document["travel"] = [
            {"from": run.from_machine, "to": run.to_machine, "time": exactly(run.time)} for run in vehicle.travel
        ]
    return document


def operation_document(op: Operation) -> dict[str, Any]:
    document: dict[str, Any] = {"name": op.name} if op.name else {}
    if op.alternatives:
        document["alternatives"] = [_option_document(option) for option in op.alternatives]
    else:
        document |= _option_document(op)
    if op.cost != 1:
        document["cost"] = exactly(op.cost)
    # With a vehicle, a transport of 0 is not the default: that is its travel time.
    if op.transport is not None and (op.transport or op.vehicle):
        document["transport"] = exactly(op.transport)
    if op.max_wait is not None:
        document["max_wait"] = exactly(op.max_wait)
    if op.setup:
        document["setup"] = exactly(op.setup)
    others = {"blocking": op.blocking, "needs": list(op.needs), "vehicle": op.vehicle}
    return document | {key: value for key, value in others.items() if value}


def _option_document(option: Operation | Alternative) -> dict[str, Any]:
    if option.min == option.max:
        return {"machine": option.machine, "duration": exactly(option.min)}
    return {"machine": option.machine, **{key: exactly(getattr(option, key)) for key in ("min", "suggested", "max")}}
