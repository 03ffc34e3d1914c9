"""A key for what an instance is, whatever its file and its parts are called."""

import hashlib
from collections.abc import Iterator
from typing import Any

from cpmodels._result.fields import FIELDS, value_of
from graph_eval import Alternative, Instance, Job, Machine, Operation
from graph_eval.shop.instance import DurationMode, durations_in_mode
from graph_eval.shop.links import Point, Points

# Stored keys depend on how these fields are written. All others are covered by `_further_lines`.
_WITH_OWN_LINES = {
    Instance: "name cycles_in_shop interleave time_unit jobs machines vehicles setups",
    Job: "name quantity pallets operations",
    Operation: "name alternatives machine duration min suggested max cost transport max_wait setup blocking needs "
    "vehicle",
    Alternative: "machine duration min suggested max",
    Machine: "name count",
}
_FURTHER = {
    kind: [field for field in fields if field.key not in _WITH_OWN_LINES.get(kind, "").split()]
    for kind, fields in FIELDS.items()
}


def content_key(instance: Instance, durations: DurationMode | None = None) -> str:
    """With ``durations``, the key covers only what decides the least cycle time at those durations."""
    labels: dict[int, int] = {}
    operations = instance.operations
    if durations is None:
        times = [
            f"{op.min}" if op.min is op.max else f"{op.min},{op.suggested},{op.max},{op.cost}" for op in operations
        ]
    else:
        times = list(map(str, instance.durations(durations)))
    lines = [
        f"{op.job} {op.step} {labels.setdefault(op.machine, len(labels))} {time} {op.transport}"
        for op, time in zip(operations, times, strict=True)
    ]
    lines += _cell_lines(instance, durations, labels)
    lines += [f"pallets {index} {job.pallets}" for index, job in enumerate(instance.jobs) if job.pallets]
    setups = (
        (labels.get(instance.units_of(machine)[0], -1), before, after, time)
        for (machine, before, after), time in instance.setup_times.items()
    )
    lines += ["setup {} {} {} {}".format(*setup) for setup in sorted(setups) if setup[3]]
    lines += _further_lines(instance, durations, labels)
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:24]


def _cell_lines(instance: Instance, durations: DurationMode | None, labels: dict[int, int]) -> Iterator[str]:
    """The fields beyond the paper's shop. One that is not used adds nothing, so stored keys stay valid."""

    def label(machine: str) -> int:
        return labels.setdefault(instance.units_of(machine)[0], len(labels))

    operators = {name: number for number, name in enumerate(instance.operators)}
    vehicles = {vehicle.name: number for number, vehicle in enumerate(instance.vehicles)}
    for op, step in enumerate(instance.steps):
        # A wait makes the whole range of the step before it matter.
        if step.max_wait is not None and instance.operations[op].step:
            ranges = [f"{option.max}" for option in instance.steps[op - 1].options if durations == "free"]
            yield f"max_wait {op} {step.max_wait} {ranges}"
        if step.blocking or step.setup or step.needs:
            yield f"holds {op} {step.blocking} {step.setup} {sorted(operators[name] for name in step.needs)}"
        if step.vehicle:
            yield f"vehicle {op} {vehicles[step.vehicle]} {step.transport}"
        for option in step.alternatives:
            times = durations_in_mode([option], durations) if durations else (option.min, option.suggested, option.max)
            cost = "" if durations else step.cost
            yield f"alternative {op} {label(option.machine)} {','.join(map(str, times))} {cost}"
    counts = ((label(machine.name), machine.count) for machine in instance.machine_types if machine.count > 1)
    yield from (f"count {machine} {count}" for machine, count in sorted(counts))
    for number, vehicle in enumerate(instance.vehicles):
        runs = sorted((label(run.from_machine), label(run.to_machine), str(run.time)) for run in vehicle.travel)
        yield f"fleet {number} {vehicle.count} {runs}"
    if instance.cycles_in_shop or instance.interleave:
        yield f"cycles {instance.cycles_in_shop} {instance.interleave}"


def _further_lines(instance: Instance, durations: DurationMode | None, labels: dict[int, int]) -> list[str]:
    """Every other field that is stated, with numbers in place of names."""
    points = Points(instance.jobs)
    resources = {name: number for number, name in enumerate(instance.operators)}

    def plain(value: Any, type_: str = "parts") -> Any:
        if isinstance(value, Point):
            return points.operations(value)[0], value.at, str(value.plus)
        if isinstance(value, tuple):
            return sorted(repr(plain(member, type_)) for member in value)
        if type(value) in FIELDS:
            fields = ((field, value_of(value, field.key)) for field in _FURTHER[type(value)])
            return [(field.key, plain(own, field.type)) for field, own in fields if own != field.default]
        if type_ == "machine":
            return labels.get(instance.units_of(value)[0], -1)
        return resources.get(value, -1) if type_ == "resource" else str(value)

    steps: list[Operation | Alternative] = []
    for job in instance.jobs:
        for step in job.operations:
            steps += [step, *step.alternatives]
    parts = map(plain, [instance, *instance.jobs, *steps])
    lines = [f"part {number} {fields}" for number, fields in enumerate(parts) if fields]
    lines += sorted(f"machine {plain(m.name, 'machine')} {plain(m)}" for m in instance.machine_types if plain(m))
    if lines and durations == "free":
        # With these fields, too, a slower step can shorten the cycle.
        lines.append(" ".join(str(step.max) for step in steps))
    return lines
