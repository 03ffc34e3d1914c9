"""The words and figures that every kind of output shares."""

import unicodedata
from collections.abc import Sequence
from fractions import Fraction

from cpmodels._result.result import Result
from cpmodels._result.timelines import assemblies
from cpmodels._result.units import unit_in_words
from graph_eval import Instance, Job, Operation, Schedule
from graph_eval.shop.exact import show
from graph_eval.shop.instance import TIME_UNITS
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.links import Point

OBJECTIVES = {"cycle_time": "cycle time", "cost": "cost", "flow_time": "flow time"}

_MOST_NAMES, _MOST_LINES = 12, 30
_DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(name: str) -> str:
    """A name in which nothing can steer a terminal or break a line."""
    if name.isprintable():
        return name
    unsafe = ("Cc", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in unsafe or c in _DIRECTION_MARKS else c for c in name)


def figure(value: Fraction | None) -> str:
    """An exact value, with its decimal beside it if it is a ratio."""
    if value is None:
        return "none"
    return f"{value} ({float(value):.2f})" if "/" in show(value) else show(value)


def time_figure(time: Fraction | None, instance: Instance) -> str:
    """With the symbol of the shop's unit, if it has one."""
    return f"{figure(time)} {instance.time_unit}" if instance.time_unit and time is not None else figure(time)


def time_in_words(time: Fraction, instance: Instance) -> str:
    unit = unit_in_words(instance.time_unit)
    return f"{figure(time)} {unit.removesuffix('s') if time == 1 else unit}"


def with_unit(label: str, instance: Instance) -> str:
    """The header of a column of times, or the title of an axis."""
    return f"{label} ({instance.time_unit})" if instance.time_unit else label


def products(instance: Instance) -> list[Job]:
    """The jobs that leave the shop. One whose end is linked to another job is a component of that job."""
    components = {part.name for part, _ in assemblies(instance)}
    return [job for job in instance.jobs if job.name not in components] or list(instance.jobs)


def pieces_per_cycle(instance: Instance) -> int:
    """Finished products, without their components."""
    return sum(job.quantity for job in products(instance))


def pieces_per_hour(schedule: Schedule) -> Fraction | None:
    unit = schedule.instance.time_unit
    if not (unit and schedule.cycle_time):
        return None
    return pieces_per_cycle(schedule.instance) * TIME_UNITS["h"] / (schedule.cycle_time * TIME_UNITS[unit])


def hurried(schedule: Schedule) -> dict[int, Fraction]:
    """The time that each hurried operation saves. Any time within a window is as good as another, and no hurry."""
    return {op: saved for op, saved in schedule.hurried if not _is_window(schedule.instance.steps[op])}


def cost_of_hurrying(schedule: Schedule) -> Fraction:
    return sum((schedule.instance.operations[op].cost * saved for op, saved in hurried(schedule).items()), Fraction(0))


def _is_window(step: Operation) -> bool:
    has_defaults = (op.max is not None and 2 * op.suggested == op.min + op.max for op in step.options)
    return step.cost == 1 and all(has_defaults)


def piece_name(instance: Instance, op: int) -> str:
    """The job of an operation, with the number of its copy if there are several."""
    task = instance.operations[op]
    job = instance.jobs[task.job]
    return f"{job.name} #{task.copy + 1}" if job.quantity > 1 else job.name


def step_name(instance: Instance, op: int) -> str:
    """A step as its author knows it, whichever copy the operation is."""
    task, name = instance.operations[op], instance.steps[op].name
    job = instance.jobs[task.job]
    is_unique = name and task.name in (name, f"{name}#{task.copy + 1}")
    return f'"{name}"' if is_unique else f'"{name}" of {job.name}' if name else f"step {task.step + 1} of {job.name}"


def point_name(instance: Instance, point: Point) -> str:
    offset = f" {'-' if point.plus < 0 else '+'} {show(abs(point.plus))}" if point.plus else ""
    return f"the {point.at} of {step_name(instance, inventory_of(instance).points.operations(point)[0])}{offset}"


def place_name(resource: str, number: int | str | None) -> str:
    return resource if number is None else f"{resource} [{number}]"


def called(kind: str, name: str) -> str:
    """A resource, as in "machine mill" or "the operator"."""
    if name.lower() == kind or kind == "buffer":
        return f"the {name}"
    # What a step needs may as well be a tool or a fixture.
    return f"{'resource' if kind == 'operator' else kind} {name}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(share: Fraction | float, places: int = 0) -> str:
    smallest = 10.0**-places
    return f"< {smallest:.{places}f} %" if 0 < 100 * share < smallest else f"{100 * float(share):.{places}f} %"


def objective_name(result: Result) -> str:
    if result.minimised == "priced":
        return f"{show(result.cycle_cost or 0)} × cycle time + cost"
    return OBJECTIVES.get(result.minimised, "value of the objective")


def objective_figure(value: Fraction | None, minimised: str, instance: Instance) -> str:
    return time_figure(value, instance) if minimised in ("cycle_time", "flow_time") else figure(value)


def listing(names: list[str]) -> str:
    shown = names if len(names) <= _MOST_NAMES else [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def shortened(lines: Sequence[str]) -> list[str]:
    """A model may have thousands of constraints, and the JSON has them all."""
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {more:,} more"] if more > 1 else list(lines)
