"""Instances as JSON: our own format, and that of the ScheduleOpt collection."""

from typing import Any

from cpmodels._files.files import located
from cpmodels._files.json_text import exactly, items, members, require_known_format
from graph_eval import InputError, Instance, Job, Operation, Setup
from graph_eval.seam.data import MAX_OPERATIONS, default_machines, shorten, to_count

_OPERATION_KEYS = ("name", "machine", "duration", "min", "suggested", "max", "cost", "transport")
_SETUP_KEYS = ("machine", "from", "to", "time")
_ROW_KEYS = ("job", "operation", "machine", "duration")


def instance_from_json(document: Any, name: str) -> Instance:
    if isinstance(document, dict) and "data" in document and not isinstance(document.get("jobs"), list):
        return _from_collection(document, name)
    if isinstance(document, dict) and "order" in document and "jobs" not in document:
        raise InputError("this is an order or a result, not an instance; the instance comes first")
    top = members(document, "an instance", ("name", "jobs", "setups", "machines", "format"), ["jobs"])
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
    return Instance(jobs, setups, name, items(top["machines"], "machines") if "machines" in top else None)


def _job(value: Any) -> Job:
    job, operations = members(value, "a job", ("name", "operations", "quantity", "pallets"), ["operations"]), []
    for number, step in enumerate(items(job.pop("operations"), "operations"), 1):
        try:
            given = members(step, "an operation", _OPERATION_KEYS, ["machine"])
            operations.append(Operation(name=_name(given.pop("name", "")), **given))
        except InputError as error:
            machine = step.get("machine") if isinstance(step, dict) else None
            on = f" on machine {shorten(machine)}" if isinstance(machine, str) else ""
            raise InputError(f"operation {_label(step, number)}{on}: {error}") from None
    return Job(operations, _name(job.pop("name", "")), **job)


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _label(value: Any, number: int) -> str:
    name = value.get("name") if isinstance(value, dict) else None
    return shorten(name) if name and isinstance(name, str) else str(number)


def _from_collection(document: dict[str, Any], name: str) -> Instance:
    routes: dict[int, dict[int, Operation]] = {}
    numbers = set()
    for index, value in enumerate(items(document["data"], "data"), 1):
        with located(f'row {index} of "data"'):
            row = members(value, "a row", _ROW_KEYS, _ROW_KEYS)
            job, step, machine = (to_count(row[key], key, least=0) for key in _ROW_KEYS[:3])
            if step in routes.setdefault(job, {}):
                raise InputError(f"job {job} has operation {step} twice")
            routes[job][step] = Operation(machine, row["duration"])
            numbers.add(machine)
    if not routes:
        raise InputError('"data" is empty')
    first_step = min(map(min, routes.values()))
    for job, route in routes.items():
        if max(route) - first_step >= len(route):
            raise InputError(f'"data" lacks an operation of job {job}')
    if to_count(document.get("jobs", len(routes)), '"jobs"') != len(routes):
        raise InputError(f'"jobs" is {document["jobs"]}, but "data" has {len(routes)}')
    count = to_count(document.get("machines", max(numbers) + 1), '"machines"')
    first = int(count in numbers)
    if count > MAX_OPERATIONS or min(numbers) < first or max(numbers) > count:
        raise InputError(f'"machines" is {count}, but "data" has machines {min(numbers)} to {max(numbers)}')
    jobs = [Job(op for _, op in sorted(route.items())) for _, route in sorted(routes.items())]
    return Instance(jobs, name=str(document.get("instance", name)), machines=range(first, first + count))


def instance_document(instance: Instance) -> dict[str, Any]:
    jobs = [
        {
            "name": job.name,
            **({"quantity": job.quantity} if job.quantity > 1 else {}),
            **({"pallets": job.pallets} if job.pallets else {}),
            "operations": [_operation_document(op) for op in job.operations],
        }
        for job in instance.jobs
    ]
    document: dict[str, Any] = {"name": instance.name, "jobs": jobs}
    if instance.machine_types != default_machines(instance.jobs):
        document["machines"] = list(instance.machines)
    if instance.setups:
        rows = ((setup.machine, setup.from_job, setup.to_job, exactly(setup.time)) for setup in instance.setups)
        document["setups"] = [dict(zip(_SETUP_KEYS, row, strict=True)) for row in rows]
    return document


def _operation_document(op: Operation) -> dict[str, Any]:
    numbers = {"duration": op.min} if op.min == op.max else {"min": op.min, "suggested": op.suggested, "max": op.max}
    numbers |= {"cost": op.cost} if op.cost != 1 else {}
    numbers |= {"transport": op.transport} if op.transport else {}
    named = {"name": op.name} if op.name else {}
    return {**named, "machine": op.machine, **{key: exactly(value) for key, value in numbers.items()}}
