"""Our own JSON, in both directions."""

from functools import lru_cache
from typing import Any

from cpmodels._files.account import checked, fault, stop_at_faults
from cpmodels._files.json_text import exactly, items, members, require_known_format
from cpmodels._files.source import Layout, Source
from cpmodels._result.fields import document, keys_of
from graph_eval import InputError, Instance, Job, Operation, Setup
from graph_eval.shop.errors import shorten

_OPERATION_KEYS = keys_of(Operation)


def _read(source: Source) -> Instance | None:
    given = source.content.document
    if given is None:
        return None
    if isinstance(given, dict) and "order" in given and "jobs" not in given:
        raise InputError("this is an order or a result, not an instance; the instance comes first")
    top = members(given, "an instance", [*keys_of(Instance), "format"], ["jobs"])
    require_known_format(top)
    top.pop("format", None)
    top |= {key: items(top[key], key) for key in keys_of(Instance, "parts") if key in top}
    jobs, setups = [], []
    for number, job in enumerate(top.pop("jobs"), 1):
        with checked(place := f"job {_label(job, number)}"):
            jobs.append(_job(job, place))
    for number, value in enumerate(top.pop("setups", []), 1):
        with checked(f"setup {number}"):
            setup = members(value, "a setup", keys_of(Setup), keys_of(Setup))
            setups.append(Setup(setup["machine"], _name(setup["from"]), _name(setup["to"]), setup["time"]))
    if not isinstance(name := _name(top.pop("name", source.name)), str):
        raise InputError(f"the instance's name must be text, not {shorten(name)}")
    stop_at_faults()
    return Instance(jobs, setups, name, **top)


LAYOUT = Layout("json", "JSON with a list of jobs and their operations", _read)


def _job(value: Any, place: str) -> Job:
    job, operations = members(value, "a job", keys_of(Job), ["operations"]), []
    for number, step in enumerate(items(job.pop("operations"), "operations"), 1):
        try:
            operations.append(_operation(step))
        except InputError as error:
            machine = step.get("machine") if isinstance(step, dict) else None
            on = f" on machine {shorten(machine)}" if isinstance(machine, str) else ""
            fault(f"{place}, operation {_label(step, number)}{on}: {error}")
            operations.append(Operation("unknown", 0))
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
    return dict(document(instance, exactly))
