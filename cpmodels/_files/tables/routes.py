"""From records to jobs: which records are one operation's alternatives, and in what sequence the steps come."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

from cpmodels._files.account import note
from cpmodels._files.blocks import SIDE_KINDS
from cpmodels._files.files import located, warn
from cpmodels._files.headers import flag, read_header
from cpmodels._files.labels import quoted
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import yes_or_no
from cpmodels._files.tables.draft import Draft, set_once
from cpmodels._files.tables.lists import SAME_STEP, with_alternatives_apart
from cpmodels._files.tables.operations import Fields
from cpmodels._files.tables.records import Listing, Record
from cpmodels._files.vocabulary import DURATIONS
from graph_eval import Alternative, InputError, Job, Machine, Operation
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import show, to_count

# Such as 10, O2 or "Op 3": a name that picks out one operation, where "wash" may be done twice.
_NUMBERED = re.compile(r"([^\W\d_]{0,9}[ _.-]?)([0-9]{1,9})")
_COUNTS = frozenset(["quantity", "pallets", "count", "cycles_in_shop", "interleave"])
#: Arguments that belong to the next step or the one before, with the name that they have there.
_OF_NEIGHBOURS = {
    "transport_after": ("transport", 1),
    "max_wait_after": ("max_wait", 1),
    "blocking_before": ("blocking", -1),
}


@dataclass(slots=True)
class _Step:
    """``options`` has the records of the operation's machines, each with its arguments."""

    position: Fraction | None
    name: str
    options: list[tuple[Record, dict[str, Any]]]


@dataclass
class _Route:
    steps: list[_Step] = field(default_factory=list)
    by_key: dict[object, _Step] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    latest: _Step | None = None


def draft_of(listing: Listing, reading: Reading) -> Draft:
    records = with_alternatives_apart(listing, reading)
    fields = Fields(listing, records, reading)
    draft, routes, has_steps = Draft([], fields.unit), dict[str, _Route](), "step" in listing.labels
    previous = scattered = None
    for record, times in zip(records, fields.times, strict=True):
        cells = record.cells
        job = cells["job"]
        if job != previous:
            scattered = scattered or (record if job in routes else None)
            route, previous = routes.setdefault(job, _Route()), job
        if "machine" not in cells:
            raise InputError(f"{record.place}: the machine is missing for job {shorten(job)}{_as_header(record)}")
        try:
            position = _position(cells, fields) if has_steps else None
            _add(route, position, record, fields.arguments(cells, times))
            if not _COUNTS.isdisjoint(cells):
                _add_counts(cells, route, draft, fields)
        except InputError as error:
            raise _fault(record, error) from None
    if scattered and not has_steps:
        warn(
            f"{scattered.place}: the rows of job {shorten(scattered.cells['job'])} are not together. "
            'They are taken in route order; if they are sorted otherwise, add a "step" column'
        )
    doubts: dict[str, str] = {}
    draft.jobs = [_job(name, route, listing, doubts) for name, route in routes.items()]
    for kind, doubt in doubts.items():
        (note if kind in ("same name", "last") else warn)(doubt)
    return draft


def _as_header(record: Record) -> str:
    """A further table whose header is not understood runs on as rows of operations."""
    # A lone "machine" or "vehicle" most likely heads their counts, so setups come last.
    for kind in reversed(SIDE_KINDS):
        header = read_header(record.row, 0, kind)
        if 0 < len(header.lacks(kind)) < len(kind.needs):
            needed = quoted(group[0] for group in kind.needs)
            return f"; if this row begins a table of {kind.name}, it needs the columns {needed}"
    return ""


def _fault(record: Record, error: InputError) -> InputError:
    job, machine = shorten(record.cells["job"]), shorten(record.cells["machine"])
    cause, semicolon, advice = str(error).partition("; ")
    return InputError(f"{record.place}: {cause} for job {job} on machine {machine}{semicolon}{advice}")


def _position(cells: dict[str, str], fields: Fields) -> Fraction:
    if "step" not in cells:
        raise InputError("the step is missing")
    cell = cells["step"]
    numbered = None if cell[0].isdigit() else _NUMBERED.fullmatch(cell)
    return fields.notation.number(numbered[2] if numbered and numbered[1][0].isalpha() else cell, "step")


def _add(route: _Route, position: Fraction | None, record: Record, arguments: dict[str, Any]) -> None:
    """Rows with one step are alternatives. Without steps, so are those with one operation on different machines."""
    name, machine = record.cells.get("operation", ""), record.cells["machine"]
    key = name if position is None else position
    step = route.latest if SAME_STEP in record.cells else route.by_key.get(key) if key != "" else None
    if step and SAME_STEP not in record.cells and position is None:
        is_apart = step is not route.latest and not _NUMBERED.fullmatch(name)
        step = None if is_apart or step.options[0][0].cells["machine"] == machine else step
    if step:
        step.options.append((record, arguments))
    else:
        route.steps.append(step := _Step(position, name, [(record, arguments)]))
        route.by_key[key] = step
    route.latest = step


def _add_counts(cells: dict[str, str], route: _Route, draft: Draft, fields: Fields) -> None:
    for name in sorted(_COUNTS.intersection(cells)):
        if name == "interleave":
            set_once(draft.settings, name, yes_or_no(cells[name], name), name)
            continue
        count = to_count(fields.notation.number(cells[name], name), name)
        if name == "count":
            set_once(draft.counts, cells["machine"], Machine(cells["machine"], count).count, "the number of machines")
        else:
            set_once(draft.settings if name == "cycles_in_shop" else route.counts, name, count, name)


def _job(name: str, route: _Route, listing: Listing, doubts: dict[str, str]) -> Job:
    steps = route.steps
    if steps[0].position is not None:
        steps.sort(key=lambda step: step.position or 0)
    elif steps[0].name:
        _require_route_order(name, steps, listing, doubts)
    if not listing.labels.keys().isdisjoint(("transport_after", "max_wait_after", "buffer_before")):
        _hand_to_neighbours(steps, doubts)
    if len(steps) > 1 and steps[0].options[0][1].get("transport") and not steps[-1].options[0][1].get("transport"):
        label = listing.labels.get("transport", "transport")
        doubts.setdefault(
            "transport",
            f"{shorten(label)} was read as the time before each operation, but job {shorten(name)} has one on its "
            f"first and none on its last; if it is the time after each, give {flag('transport_after', label)}",
        )
    operations = [_operation(step, doubts) for step in steps]
    with located(f"{steps[0].options[0][0].place}, job {shorten(name)}"):
        return Job(operations, name, **route.counts)


def _hand_to_neighbours(steps: list[_Step], doubts: dict[str, str]) -> None:
    """An `Operation` has the transport and the wait before it, and the buffer after it. A table may have the others."""
    for index, step in enumerate(steps):
        for (record, arguments), (key, (name, offset)) in product(step.options, _OF_NEIGHBOURS.items()):
            if (value := arguments.pop(key, None)) is None:
                continue
            if 0 <= index + offset < len(steps):
                with located(record.place):
                    set_once(steps[index + offset].options[0][1], name, value, name)
            elif value and name == "transport":
                doubts.setdefault("last", f"{record.place}: a transport after a job's last operation has no effect")


def _require_route_order(job: str, steps: list[_Step], listing: Listing, doubts: dict[str, str]) -> None:
    numbers = [_NUMBERED.fullmatch(step.name) for step in steps]
    for (_, before), (step, found) in pairwise(zip(steps, numbers, strict=True)) if all(numbers) else ():
        if before and found and before[1] == found[1] and int(found[2]) < int(before[2]):
            place = step.options[0][0].place
            doubt = f"{place}: operation {step.name} of job {shorten(job)} is listed after {before[0]}"
            advice = f'to sort by that column, make it the "step" with {flag("step", listing.labels["operation"])}'
            if all(other.name.isdigit() for other in steps):
                raise InputError(f'{doubt}; {advice}, or else add a "step" column')
            doubts.setdefault("sequence", f"{doubt}, and the rows were taken in route order; {advice}")


def _operation(step: _Step, doubts: dict[str, str]) -> Operation:
    record, arguments = step.options[0]
    if len(step.options) == 1:
        try:
            return Operation(record.cells["machine"], name=step.name, **arguments)
        except InputError as error:
            raise _fault(record, error) from None
    alternatives: dict[str, Alternative] = {}
    shared: dict[str, Any] = {}
    for other, own in step.options:
        machine, name = other.cells["machine"], other.cells.get("operation", step.name)
        is_another = name != step.name and name.isdigit()
        if SAME_STEP not in other.cells and (machine in alternatives or is_another):
            which = f"operation {shorten(name)}" if step.position is None else f"step {show(step.position)}"
            raise InputError(
                f"{other.place}: job {shorten(other.cells['job'])} has {which} twice; "
                "rows with one step are one operation, each on another machine"
            )
        if SAME_STEP not in other.cells and other is not record:
            _note_alternatives(step, other, doubts)
        try:
            if machine in alternatives:
                raise InputError("the machine is listed twice")
            alternatives[machine] = Alternative(machine, **{key: own[key] for key in DURATIONS if key in own})
            for key in [key for key in own if key not in DURATIONS]:
                set_once(shared, key, own[key], f"{key}, which all machines of an operation share,")
        except InputError as error:
            raise _fault(other, error) from None
    try:
        return Operation(alternatives=alternatives.values(), name=step.name, **shared)
    except InputError as error:
        raise _fault(record, error) from None


def _note_alternatives(step: _Step, record: Record, doubts: dict[str, str]) -> None:
    name = record.cells.get("operation", step.name)
    advice = "if they follow one another, give each its own step"
    if name != step.name:
        both = f"{shorten(step.name)} and {shorten(name)}"
        doubts.setdefault("two names", f"{record.place}: {both} have one step, and were read as alternatives; {advice}")
    elif step.position is None:
        doubts.setdefault(
            "same name", f"{record.place}: rows with the same operation were read as alternatives; {advice}"
        )
