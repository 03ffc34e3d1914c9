"""Instances written as benchmark text, which has nothing but machines and times."""

from fractions import Fraction

from cpmodels._files.layouts.shop_json import instance_document
from graph_eval import InputError, Instance, Job

_PLAIN = {"name", "machine", "duration", "operations", "jobs", "machines", "time_unit", "cost", "alternatives"}
_PLAIN |= {"count"}


def benchmark_text(instance: Instance, is_flexible: bool) -> str:
    """OR-Library's pairs, with machines from 0; or the flexible job shop's text, with machines from 1."""
    _require_plain(instance, is_flexible)
    sizes = f"{len(instance.jobs)} {len(instance.machines)}"
    if is_flexible:
        steps = [op for job in instance.jobs for op in job.operations]
        mean = Fraction(sum(len(instance.units_of(o.machine)) for op in steps for o in op.options), len(steps))
        lines = [f"{sizes} {float(mean):.2f}", *(_flexible_route(instance, job) for job in instance.jobs)]
        return "\n".join(lines) + "\n"
    count = len(instance.machines)
    routes = [[instance.machine_index(op.machine) for op in job.operations] for job in instance.jobs]
    # Without the mark at the end, other routes look damaged; and if none begins on machine 0, a small shop's may
    # pass for a flexible shop's.
    is_regular = all(sorted(route) == list(range(count)) for route in routes)
    is_doubtful = all(
        route[0] and job.operations[0].min <= count for route, job in zip(routes, instance.jobs, strict=True)
    )
    end = "" if is_regular and not is_doubtful else " -1 -1"
    lines = [
        " ".join(f"{machine} {op.min}" for machine, op in zip(route, job.operations, strict=True)) + end
        for route, job in zip(routes, instance.jobs, strict=True)
    ]
    return "\n".join([sizes, *lines]) + "\n"


def _flexible_route(instance: Instance, job: Job) -> str:
    words = [str(len(job.operations))]
    for op in job.operations:
        pairs = [f"{unit + 1} {option.min}" for option in op.options for unit in instance.units_of(option.machine)]
        words += [str(len(pairs)), *pairs]
    return " ".join(words)


def _require_plain(instance: Instance, is_flexible: bool) -> None:
    document = instance_document(instance)
    steps = [step for job in document["jobs"] for step in job["operations"]]
    parts = [
        document,
        *document["jobs"],
        *steps,
        *(machine for machine in document.get("machines", ()) if isinstance(machine, dict)),
        *(option for step in steps for option in step.get("alternatives", ())),
    ]
    lost = [key for key in dict.fromkeys(key for part in parts for key in part) if key not in _PLAIN]
    if lost:
        names = dict.fromkeys("ranges" if key in ("min", "suggested", "max") else key for key in lost)
        raise InputError(f"benchmark text has no {' and no '.join(names)}; write JSON, CSV or xlsx")
    if instance.has_choices and not is_flexible:
        raise InputError("OR-Library text has no choice of machines; write .fjs, JSON, CSV or xlsx")
