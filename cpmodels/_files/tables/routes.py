"""From records to jobs: which records are one operation's alternatives, and in what sequence the steps come."""

import re
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

from cpmodels._files.account import checked, fault, has_faults, note, question, stop_at_faults
from cpmodels._files.files import located, warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import chosen_field, words
from cpmodels._files.number_lines import is_index
from cpmodels._files.source import Reading
from cpmodels._files.tables.branches import BranchedRoutes
from cpmodels._files.tables.draft import NO_MACHINE, Draft, DraftStep, set_once
from cpmodels._files.tables.lists import with_alternatives_apart
from cpmodels._files.tables.operations import Fields
from cpmodels._files.tables.records import SAME_STEP, Listing, Record
from cpmodels._files.tables.workers import with_workers_apart
from cpmodels._files.vocabulary import DURATIONS, IGNORE
from cpmodels._result.fields import keys_of
from graph_eval import Alternative, InputError, Instance, Job, Machine, Operation
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import show

# Such as 10, O2 or "Op 3": a name that picks out one operation, where "wash" may be done twice.
_NUMBERED = re.compile(r"([^\W\d_]{0,9}[ _.#-]{0,2})([0-9]{1,9})(?:st|nd|rd|th)?")
_SERIES = (
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "one two three four five six seven eight nine ten",
    "i ii iii iv v vi vii viii ix x",
    "a b c d e f g h i j k l m n o p q r s t u v w x y z",
)
#: The part that each count or flag on a row belongs to.
_OWNERS = {key: kind for kind in (Job, Machine, Instance) for key in keys_of(kind, "count", "flag")}
#: Arguments that belong to the next step or the one before, with the name that they have there.
_OF_NEIGHBOURS = {
    "transport_after": ("transport", 1),
    "max_wait_after": ("max_wait", 1),
    "blocking_before": ("blocking", -1),
}


def draft_of(listing: Listing, reading: Reading, plain_unit: Fraction | None) -> Draft:
    """``plain_unit`` is what the file says of all times that have no unit of their own."""
    listing = with_alternatives_apart(with_workers_apart(_with_steps_checked(listing, reading), reading), reading)
    fields = Fields(listing, reading, plain_unit)
    draft = Draft(fields.unit)
    _add_steps(listing, fields, draft)
    for step in (step for steps in draft.products.values() for step in steps) if has_faults() else ():
        if all(own.keys().isdisjoint(_OF_NEIGHBOURS) for _, own in step.options):
            _operation(step, listing, draft)  # Only to tell its faults too.
    stop_at_faults()
    for steps in draft.products.values():
        if steps[0].position is not None:
            steps.sort(key=lambda step: step.position or 0)
    network = BranchedRoutes(draft, listing)
    for name, steps in draft.products.items():
        if not network.orders(name):
            _require_route_order(steps, listing, reading)
        _require_clear_transport(steps, listing, reading)
    for job, steps in network.jobs().items():
        if not listing.labels.keys().isdisjoint(("transport_after", "max_wait_after", "buffer_before")):
            _hand_to_neighbours(steps)
        operations = [op for step in steps if (op := _operation(step, listing, draft)) is not None]
        if len(operations) == len(steps):
            with checked(f"{steps[0].record.place}, job {shorten(job)}"):
                draft.jobs[job] = list(Job(operations, job).operations)
    stop_at_faults()
    return draft


def _with_steps_checked(listing: Listing, reading: Reading) -> Listing:
    """A column of steps may hold their names, or where their machines stand."""
    cells = {record.cells["step"].lower() for record in listing.records if "step" in record.cells}
    label = listing.labels.get("step", "")
    is_loose = words(label)[:1] in [("position",), ("pos",), ("stage",), ("phase",)]
    for series in map(str.split, _SERIES):
        if cells and cells == set(series[: len(cells)]) and listing.labels.keys().isdisjoint(BranchedRoutes.COLUMNS):
            numbers = {word: str(number) for number, word in enumerate(series, 1)}
            steps = (
                (r, {"step": numbers[r.cells["step"].lower()]} if "step" in r.cells else {}) for r in listing.records
            )
            return listing._replace(records=[record.changed(record.cells | step) for record, step in steps])
    if label and not any(cell[0].isdigit() or _NUMBERED.fullmatch(cell) for cell in cells):
        note(f"the column {shorten(label)} has no numbers, so the steps were taken in the sequence of their rows")
        return listing.renamed("step", "id" if is_loose or "operation" in listing.labels else "operation")
    if words(label)[:1] not in [("position",), ("pos",)] or chosen_field(label, reading.kind):
        return listing
    pairs = {(record.cells.get("machine"), record.cells.get("step", "")) for record in listing.records}
    if len(pairs) > len({machine for machine, _ in pairs}) or not all(cell[0].isdigit() for cell in cells):
        return listing
    if not all(map(str.isdigit, cells)):
        note(f"ignoring the column {shorten(label)}, which says where each machine stands")
        return listing.renamed("step", "place")
    last: dict[str, int] = {}
    for record in listing.records:
        job, position = record.cells["job"], int(record.cells.get("step", "0")[:20])
        if position < last.get(job, position):
            readings = {flag("step", label): "the steps follow it", flag(IGNORE, label): "they follow the rows"}
            raise InputError(question(f"{record.place}: {shorten(label)} may be where each machine stands", readings))
        last[job] = position
    return listing


def _add_steps(listing: Listing, fields: Fields, draft: Draft) -> None:
    has_steps, previous, scattered = "step" in listing.labels, None, None
    by_key = defaultdict[str, dict[object, DraftStep]](dict)
    for record, times in zip(listing.records, fields.times, strict=True):
        cells, job = record.cells, record.cells["job"]
        if job != previous:
            scattered, previous = scattered or (record if job in draft.products else None), job
        if "machine" not in cells:
            fault(f'{record.place}: the machine is missing for job {shorten(job)}; write "none" if the step has none')
        elif times is not None:
            try:
                position = _position(cells, fields) if has_steps else None
                step = DraftStep(job, cells.get("operation", ""), [(record, fields.arguments(cells, times))], position)
                _add(step, draft.products.setdefault(job, []), by_key[job])
                for key in () if _OWNERS.keys().isdisjoint(cells) else filter(cells.__contains__, _OWNERS):
                    if key != "buffer" or fields.is_size(cells[key]):
                        name = {Job: job, Machine: cells["machine"]}.get(_OWNERS[key], "")
                        draft.state(_OWNERS[key], name, key, cells[key], fields.notation)
            except InputError as error:
                _fault(record, error)
    if scattered and not has_steps and listing.labels.keys().isdisjoint(BranchedRoutes.COLUMNS):
        warn(
            f"{scattered.place}: the rows of job {shorten(scattered.cells['job'])} are not together. "
            'They are taken in route order; if they are sorted otherwise, add a "step" column'
        )


def _fault(record: Record, error: InputError) -> None:
    job, machine = shorten(record.cells["job"]), shorten(record.cells["machine"].removesuffix(NO_MACHINE[-1]))
    cause, semicolon, advice = str(error).partition("; ")
    fault(f"{record.place}: {cause} for job {job} on machine {machine}{semicolon}{advice}")


def _position(cells: dict[str, str], fields: Fields) -> Fraction | int:
    if "step" not in cells:
        raise InputError("the step is missing")
    if is_index(cell := cells["step"]):
        return int(cell)
    numbered = None if cell[-1].isdigit() and cell[0].isdigit() else _NUMBERED.fullmatch(cell)
    return fields.notation.number(numbered[2] if numbered and numbered[1][:1] not in ("-", ".") else cell, "step")


def _add(new: DraftStep, steps: list[DraftStep], by_key: dict[object, DraftStep]) -> None:
    """Rows with one step are alternatives. Without steps, so are those with one operation on different machines."""
    cells, latest = new.record.cells, by_key.get(None)
    key = new.name if new.position is None else new.position
    step = latest if SAME_STEP in cells else by_key.get(key) if key != "" else None
    if step and SAME_STEP not in cells and new.position is None:
        is_apart = step is not latest and not _NUMBERED.fullmatch(new.name)
        step = None if is_apart or step.record.cells["machine"] == cells["machine"] else step
    if step:
        step.options += new.options
    else:
        steps.append(new)
        by_key[key] = new
    by_key[None] = step or new


def _require_route_order(steps: list[DraftStep], listing: Listing, reading: Reading) -> None:
    label = listing.labels.get("operation", "")
    if steps[0].position is not None or not steps[0].name or chosen_field(label, reading.kind):
        return
    numbers = [_NUMBERED.fullmatch(step.name) for step in steps]
    for (_, before), (step, found) in pairwise(zip(steps, numbers, strict=True)) if all(numbers) else ():
        if before and found and before[1] == found[1] and int(found[2]) < int(before[2]):
            doubt = (
                f"{step.record.place}: operation {step.name} of job {shorten(step.product)} is listed after {before[0]}"
            )
            readings = {flag("step", label): 'that column is the "step"', flag("operation", label): "the rows count"}
            raise InputError(question(doubt, readings))


def _require_clear_transport(steps: list[DraftStep], listing: Listing, reading: Reading) -> None:
    first, last = (step.options[0][1].get("transport") for step in (steps[0], steps[-1]))
    label = listing.labels.get("transport", "")
    if first and not last and not chosen_field(label, reading.kind):
        doubt = f"{steps[0].record.place}: job {shorten(steps[0].product)} has a {shorten(label)} on its first step"
        readings = {flag("transport", label): "it comes before each step", flag("transport_after", label): "after it"}
        raise InputError(question(f"{doubt} and none on its last", readings))


def _hand_to_neighbours(steps: list[DraftStep]) -> None:
    """An `Operation` has the transport and the wait before it, and the buffer after it. A table may have the others."""
    for index, step in enumerate(steps):
        for (record, arguments), (key, (name, offset)) in product(step.options, _OF_NEIGHBOURS.items()):
            if (value := arguments.pop(key, None)) is None:
                continue
            if 0 <= index + offset < len(steps):
                with located(record.place):
                    set_once(steps[index + offset].options[0][1], name, value, name)
            elif value and name == "transport":
                note("a transport after a job's last operation has no effect")


def _operation(step: DraftStep, listing: Listing, draft: Draft) -> Operation | None:
    """None after a fault."""
    record, arguments = step.options[0]
    try:
        if len(step.options) == 1:
            return Operation(record.cells["machine"], name=step.name, **arguments)
        machines = [option for option in step.options if option[0].cells["machine"] != NO_MACHINE] or step.options[:1]
        alternatives, shared = dict[str, Alternative](), dict[str, Any]()
        for record, own in machines:
            machine = record.cells["machine"]
            if SAME_STEP not in record.cells and record is not machines[0][0]:
                _require_alternative(step, record, listing, is_twice=machine in alternatives)
            elif machine in alternatives:
                raise InputError("the machine is listed twice")
            alternatives[machine] = Alternative(machine, **{key: own[key] for key in DURATIONS if key in own})
            if "setup" in own and BranchedRoutes.has_own_setups(step):
                draft.own_setups[machine, step.job] = Operation(machine, 0, setup=own["setup"]).setup
                note("where the machines of a step have setups of their own, those became setups between jobs")
            for key in [
                key
                for key in own
                if key not in DURATIONS and (key != "setup" or not BranchedRoutes.has_own_setups(step))
            ]:
                set_once(shared, key, own[key], f"{key}, which all machines of an operation share,")
        for record, own in (option for option in step.options if option not in machines):  # noqa: B007
            shared["needs"] = tuple(dict.fromkeys([*shared.get("needs", ()), *_workers_of(own, machines)]))
        return Operation(alternatives=alternatives.values(), name=step.name, **shared)
    except InputError as error:
        _fault(record, error)
        return None


def _workers_of(own: dict[str, Any], machines: list[tuple[Record, dict[str, Any]]]) -> tuple[str, ...]:
    """Those on a row without a machine, beside the rows of the step's machines."""
    if "needs" not in own:
        raise InputError("no machine is offered as an alternative to a machine")
    if any(value != other.get(key, value) for _, other in machines for key, value in own.items() if key in DURATIONS):
        raise InputError("a worker has another time than the machine; say when it is needed in a table of holds")
    if own.get("setup"):
        raise InputError("a worker has a setup time; make that a step of its own, after which the piece stays")
    return tuple(own["needs"])


def _require_alternative(step: DraftStep, record: Record, listing: Listing, is_twice: bool) -> None:
    name = record.cells.get("operation", step.name)
    if is_twice or (name != step.name and name.isdigit()):
        which = f"operation {shorten(name)}" if step.position is None else f"step {show(step.position)}"
        raise InputError(f"there is {which} twice; rows with one step are one operation, each on another machine")
    if name != step.name:
        steps, names = (flag(IGNORE, listing.labels[field]) for field in ("step", "operation"))
        readings = {steps: "they follow one another", names: "they are alternatives"}
        raise InputError(question(f"{shorten(step.name)} and {shorten(name)} have one step", readings))
    if step.position is None:
        note("rows with the same operation were read as alternatives; if they follow one another, give each its step")
