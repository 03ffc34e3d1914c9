"""Orders and schedules from files, as we wrote them or as someone edited them."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from cpmodels._files.content import load
from cpmodels._files.files import PathLike, located, warn
from cpmodels._files.headers import Header, header_of, require_complete
from cpmodels._files.json_text import items, require_known_format
from cpmodels._files.notation import Notation
from cpmodels._files.sheets import Sheet
from cpmodels._files.source import Reading, reading_options
from cpmodels._files.vocabulary import SCHEDULE
from graph_eval import InputError, Instance, Order, Schedule, as_order
from graph_eval.seam.data import shorten, show, suggestion, to_fraction

# A decimal counts as rounded if it is a fraction with a denominator up to this, cut to two places or more.
_SIMPLE_DENOMINATOR = 30


@dataclass
class Solution:
    """What a file claims. ``schedules`` has a second entry where its ``exact`` block disagrees with its plain times."""

    order: Order
    cycle_time: Fraction | None = None
    schedules: list[Schedule] = field(default_factory=list)
    #: How far a constraint may be off because times in the file are rounded.
    tolerance: Fraction = Fraction(0)
    document: dict[str, Any] = field(default_factory=dict)


def read_order(path: PathLike, instance: Instance) -> Order:
    """The order in an order file or a result file."""
    return read_solution(path, instance).order


def read_solution(
    path: PathLike, instance: Instance, encoding: str | None = None, decimal: str | None = None
) -> Solution:
    with located(path):
        content = load(path, encoding, SCHEDULE)
        if content.document is not None:
            return _from_json(content.document, instance, str(path))
        for sheet in content.sheets:
            if header := header_of(sheet, SCHEDULE):
                return _from_table(sheet, header, instance, reading_options(path, decimal))
        raise InputError('expected JSON with an "order", or a table with operation, start, duration and cycle_time')


class _Times:
    """Reads times, and notes how coarsely they were rounded."""

    def __init__(self) -> None:
        self.tolerance, self.edited = Fraction(0), False

    def plain(self, shown: object, what: str, value: Fraction | None = None) -> Fraction:
        value = to_fraction(shown, what, limited=False) if value is None else value
        written = re.fullmatch(r"\d*[.,](\d{2,30})", str(shown))
        if written and value.denominator > 1 and 10 ** (places := len(written[1])) % value.denominator == 0:
            simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
            if len(written[0]) > 15 and value != Fraction(written[0].replace(",", ".")):
                self.tolerance = max(self.tolerance, Fraction(2, 10**6))
            elif simple != value == round(simple, places):
                # A constraint adds up at most four times, each off by up to half a unit of the last place.
                self.tolerance = max(self.tolerance, Fraction(2, 10**places))
        return value

    def backed(self, shown: object, exact: Fraction | None, what: str) -> Fraction:
        """The exact value, unless the plain one was changed."""
        if exact is not None and (shown is None or str(shown) in (str(exact), repr(float(exact)))):
            return exact
        value = self.plain(shown, what)
        if exact is not None and abs(value - exact) <= abs(exact) / 10**14:
            return exact
        self.edited |= exact is not None
        return value


def _from_json(document: Any, instance: Instance, file: str) -> Solution:
    if isinstance(document, list) or (
        isinstance(document, dict) and document and document.keys() <= set(instance.machines)
    ):
        document = {"order": document}
    require_known_format(document)
    if document.get("order") is None and document.get("operations") is None:
        if "status" in document:
            raise InputError(f"the result has no schedule: its status is {shorten(document['status'])}")
        near = next(filter(None, (suggestion(key, ["order"]) and f", but {shorten(key)}" for key in document)), "")
        raise InputError(f'there is no "order"{near}')
    exact, times = document.get("exact") or {}, _Times()
    if not isinstance(exact, dict):
        raise InputError(f'"exact" must be an object in braces, not {shorten(exact)}')
    order = None if document.get("order") is None else as_order(instance, document["order"])
    period = exact_period = None
    if exact.get("cycle_time") is not None:
        period = exact_period = to_fraction(exact["cycle_time"], "exact.cycle_time", limited=False)
    if document.get("cycle_time") is not None:
        period = times.backed(document["cycle_time"], exact_period, "cycle_time")
    schedules = []
    if exact.get("starts") is not None and exact.get("durations") is not None and period is not None:
        with located('"exact"'):
            given_starts, given_durations = (items(exact[key], key) for key in ("starts", "durations"))
            schedules.append(
                Schedule(
                    instance, period if exact_period is None else exact_period, given_starts, given_durations, order
                )
            )
    if document.get("operations") is not None:
        if period is None:
            raise InputError('there is no "cycle_time"')
        starts, durations = _listed_times(document["operations"], instance, times, schedules[0] if schedules else None)
        if order is None or times.edited:
            order = _order_of(instance, starts, durations, {op: i for ops in order or () for i, op in enumerate(ops)})
        schedules = [Schedule(instance, period, starts, durations, order), *(schedules if times.edited else ())]
    if times.edited:
        warn(f'{file}: the plain times differ from those under "exact"; delete that block if it is out of date')
    assert order is not None
    return Solution(order, period, schedules, times.tolerance, document)


def _listed_times(
    listed: Any, instance: Instance, times: _Times, exact: Schedule | None
) -> tuple[list[Fraction], list[Fraction]]:
    found: dict[int, tuple[Fraction, Fraction]] = {}
    for index, entry in enumerate(items(listed, "operations")):
        with located(f"operation {index + 1}"):
            if not isinstance(entry, dict) or entry.get("start") is None:
                raise InputError('expected an object with a "name", a "start" and a "duration"')
            op = _new_operation(instance, entry.get("name", index), entry.get("machine"), found)
            start = times.backed(entry["start"], exact.starts[op] if exact else None, "start")
            if entry.get("duration") is None and not exact:
                found[op] = start, _fixed_duration(instance, op)
            else:
                found[op] = (
                    start,
                    times.backed(entry.get("duration"), exact.durations[op] if exact else None, "duration"),
                )
    return _columns(instance, found)


def _from_table(sheet: Sheet, header: Header, instance: Instance, reading: Reading) -> Solution:
    rows = [row for row in sheet.rows[header.first :] if header.cell(row, "operation") or header.cell(row, "start")]
    require_complete(sheet, header, SCHEDULE, reading.file, rows)
    if not rows:
        raise InputError("the table has no schedule in it")
    fields = [name for name in ("start", "duration", "end", "cycle_time") if name in header.columns]
    cells = (header.cell(row, name) for row in rows for name in fields)
    notation, times = Notation(cells, reading.decimal, sheet.delimiter and ",", reading.file), _Times()
    found: dict[int, tuple[Fraction, Fraction]] = {}
    places, period, stale = dict[int, Fraction](), None, None
    for row in rows:
        with located(sheet.place(row)):
            op = _new_operation(instance, header.cell(row, "operation"), header.cell(row, "machine") or None, found)
            written = ((name, header.cell(row, name)) for name in fields)
            given = {
                name: times.plain(cell, name, notation.time(cell, name, None).value) for name, cell in written if cell
            }
            places[op] = notation.number(header.cell(row, "position") or str(row.number), "position")
            if given.get("cycle_time", period) != (period := given.get("cycle_time") if period is None else period):
                raise InputError(f"the cycle time is {show(given['cycle_time'])} here, but {show(period or 0)} above")
            if "start" not in fields:
                found[op] = places[op], Fraction(0)
                continue
            if "start" not in given:
                raise InputError("the start is missing")
            length = given["end"] - given["start"] if "end" in given else None
            duration = given.get("duration", length)
            found[op] = given["start"], _fixed_duration(instance, op) if duration is None else duration
            stale = stale or (length is not None and abs(length - found[op][1]) > times.tolerance and row)
    if stale:
        warn(f"{reading.file}, {sheet.place(stale)}: the end is not the start plus the duration, and is ignored")
    starts, durations = _columns(instance, found)
    order = _order_of(instance, starts, durations, places)
    timed = "start" in fields and period is not None
    return Solution(order, period, [Schedule(instance, period or 0, starts, durations, order)] * timed, times.tolerance)


def _new_operation(instance: Instance, name: Any, machine: Any, found: dict[int, Any]) -> int:
    op = instance.operation_index(name)
    task = instance.operations[op]
    if op in found:
        raise InputError(f"{task.name} is listed twice")
    if machine is not None and machine != instance.machines[task.machine]:
        raise InputError(f'{task.name} runs on "{instance.machines[task.machine]}", not on {shorten(machine)}')
    return op


def _fixed_duration(instance: Instance, op: int) -> Fraction:
    if instance.operations[op].min != instance.operations[op].max:
        raise InputError("the duration is missing")
    return instance.operations[op].min


def _columns(instance: Instance, found: dict[int, tuple[Fraction, Fraction]]) -> tuple[list[Fraction], list[Fraction]]:
    for op, task in enumerate(instance.operations):
        if op not in found:
            raise InputError(f'the schedule misses {task.name} on machine "{instance.machines[task.machine]}"')
    return [found[op][0] for op in range(len(found))], [found[op][1] for op in range(len(found))]


def _order_of(instance: Instance, starts: list[Fraction], durations: list[Fraction], places: dict[int, Any]) -> Order:
    """The times say the order. Listed places only break ties, so that nobody has to renumber them after an edit."""
    groups = instance.machine_operations
    return tuple(tuple(sorted(ops, key=lambda op: (starts[op], durations[op], places.get(op, 0)))) for ops in groups)
