"""What was understood of a shop's file, as text and as JSON. Nothing here needs a schedule."""

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

from cpmodels._files.instances import Understood
from cpmodels._files.json_text import approximately, exactly
from cpmodels._files.labels import is_own_name
from cpmodels._files.layouts.shop_json import instance_document
from cpmodels._result.fields import document as document_of
from cpmodels._result.fields import keys_of, stated
from cpmodels._result.units import unit_in_words
from cpmodels._show.tables import without_empty_columns
from cpmodels._show.text import aligned, paragraph
from cpmodels._show.wording import figure, printable
from graph_eval import Instance, Machine, Vehicle
from graph_eval.shop.equipment import Resource
from graph_eval.shop.errors import counted
from graph_eval.shop.links import Hold, Link

_MOST_ROWS, _MOST_INFERENCES = 500, 3
_CONVENTIONAL = ("json", "operations", "pairs", "flexible", "network", "times-machines", "scheduleopt")
_TIME_KEYS = ("machine", "duration", "min", "suggested", "max", "alternatives")


class _Load(NamedTuple):
    """The least work for all of its units. What is ``possible`` includes the operations that have a choice."""

    name: str
    kind: str
    units: int
    certain: Fraction
    possible: Fraction
    fields: str


def in_brief(understood: Understood) -> list[str]:
    """A line or two for a file in which anything was inferred, and none for one that says it all in our own words."""
    instance, layout, uses, inferences = understood
    columns = [(part.removeprefix("column "), field) for part, field in uses if part.startswith("column ")]
    guessed = [
        f"{label} as {field}" for label, field in columns if not is_own_name(label, field) and field.isidentifier()
    ]
    if not (guessed or instance.notes) and layout.name in _CONVENTIONAL:
        return []
    unit = f", times in {unit_in_words(instance.time_unit)}" if instance.time_unit else ""
    details = [", ".join(guessed)] if guessed else []
    details += inferences[:_MOST_INFERENCES]
    if len(inferences) > _MOST_INFERENCES:
        details.append("and more")
    lines = [f"read as {layout.description}: {_size(instance)}{unit}; 'cpmodels show' has all of it"]
    if details:
        lines.append(printable(f"understood: {'; '.join(details)}"))
    return lines


def _size(instance: Instance) -> str:
    counts = {
        "job": len(instance.jobs),
        "piece": sum(job.quantity for job in instance.jobs),
        "machine": len(instance.machines),
        "operation": len(instance.operations),
        "link": len(instance.links),
        "hold": len(instance.holds),
    }
    return ", ".join(counted(count, what) for what, count in counts.items() if count)


def describe_understood(understood: Understood) -> str:
    instance, layout, uses, _ = understood
    document = instance_document(instance)
    facts = [("layout", f"{layout.description} (--layout {layout.name})")]
    facts.append(("times", f"in {unit_in_words(instance.time_unit)}" if instance.time_unit else "without a unit"))
    facts += [(key, _plain(document[key])) for key in keys_of(Instance, "count", "flag") if key in document]
    if instance.setups:
        facts.append(("setups", f"{len(instance.setups)} between jobs"))
    notes = [*instance.notes, *instance.assumptions]
    loads = _loads(instance)
    has_choice = any(load.possible != load.certain for load in loads)
    parts = [
        printable(f"{instance.name}: {_size(instance)}"),
        "\n".join(f"{label:<14} {value}" for label, value in facts),
        _table(["in the file", "read as"], [list(use) for use in uses]),
        _table(["job", "step", "operation", "machine and time", "other fields"], _route_rows(document)),
        _table(["from", "to", "link"], list(map(_constraint_row, instance.links))),
        _table(["from", "to", "hold"], list(map(_constraint_row, instance.holds))),
        _table(["resource", "kind", "units", "load", "at most", "other fields"], list(map(_load_row, loads))),
        paragraph(
            "The load is the work in one cycle for all units of a resource together, at the shortest times, without "
            "setups, blocked time, empty runs or holds."
            + (' "At most" adds the operations that may also run elsewhere.' if has_choice else "")
        ),
        "\n".join(["Left out or assumed:", *(f"- {printable(note)}" for note in notes)] if notes else []),
        "" if instance.notes else "Nothing in the file was left out.",
    ]
    return "\n\n".join(filter(None, parts))


def understood_document(understood: Understood) -> dict[str, Any]:
    instance, layout, uses, _ = understood
    loads = [
        {"resource": name, "kind": kind, "units": count, "load": approximately(least), "at_most": approximately(most)}
        for name, kind, count, least, most, _ in _loads(instance)
    ]
    return {
        "layout": layout.name,
        "read_as": [{"in_the_file": part, "meaning": meaning} for part, meaning in uses],
        "notes": [*instance.notes, *instance.assumptions],
        "loads": loads,
        "instance": instance_document(instance),
    }


def _table(header: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return ""
    shown = [header, *rows[:_MOST_ROWS]]
    text = aligned(without_empty_columns([[cell or None for cell in row] for row in shown]))
    if len(rows) > _MOST_ROWS:
        text += f"\n... and {len(rows) - _MOST_ROWS} more rows; --json has them all"
    return text


def _route_rows(document: dict[str, Any]) -> list[list[str]]:
    rows = []
    for job in document["jobs"]:
        counts = _fields(job, but=("name", "operations"))
        title = f"{job['name']} ({counts})" if counts else job["name"]
        for step, op in enumerate(job["operations"], 1):
            machines = " or ".join(map(_machine_and_time, op.get("alternatives", [op])))
            others = _fields(op, but=("name", *_TIME_KEYS))
            rows.append([title if step == 1 else "", str(step), op.get("name", ""), machines, others])
    return rows


def _machine_and_time(option: dict[str, Any]) -> str:
    times = [option[key] for key in ("duration", "min", "suggested", "max") if key in option]
    open_end = " or more" if "min" in option and "max" not in option else ""
    return f"{option['machine']}: {'..'.join(map(str, times))}{open_end}"


def _constraint_row(constraint: Link | Hold) -> list[str]:
    fields = _fields(document_of(constraint, exactly), but=("from", "to"))
    return [str(constraint.from_point), str(constraint.to_point), fields or "not earlier"]


def _fields(part: dict[str, Any], but: tuple[str, ...]) -> str:
    given = {key: value for key, value in part.items() if key not in but}
    return ", ".join(key if value is True else f"{key} {_plain(value)}" for key, value in given.items())


def _plain(value: object) -> str:
    return " and ".join(value) if isinstance(value, list) else "yes" if value is True else str(value)


def _loads(instance: Instance) -> list[_Load]:
    certain, possible = defaultdict[str, Fraction](Fraction), defaultdict[str, Fraction](Fraction)
    for task, step in zip(instance.operations, instance.steps, strict=True):
        for option in step.options:
            (possible if step.alternatives else certain)[option.machine] += option.min
        for name in step.needs:
            certain[name] += min(option.min for option in step.options)
        if step.vehicle:
            certain[step.vehicle] += task.transport
    operators = {name: Resource(name) for name in instance.operators} | {own.name: own for own in instance.resources}
    parts: list[Machine | Resource | Vehicle] = [*instance.machine_types, *operators.values(), *instance.vehicles]
    loads = []
    for part in parts:
        name, fields = part.name, _fields(stated(part), but=("name", "count", "travel"))
        fields = ", ".join(filter(None, [fields, "travel times" if getattr(part, "travel", ()) else ""]))
        kind = "operator or tool" if isinstance(part, Resource) else type(part).__name__.lower()
        loads.append(
            _Load(name, kind, getattr(part, "count", 1), certain[name], certain[name] + possible[name], fields)
        )
    return loads


def _load_row(load: _Load) -> list[str]:
    most = figure(load.possible) if load.possible != load.certain else ""
    return [load.name, load.kind, str(load.units), figure(load.certain), most, load.fields]
