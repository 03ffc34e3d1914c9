"""Orders and schedules from files, as we wrote them or as someone edited them."""

from fractions import Fraction

from cpmodels._files.content import load
from cpmodels._files.files import PathLike, located, warn
from cpmodels._files.headers import Header, header_of, require_complete
from cpmodels._files.json_solutions import solution_from_json
from cpmodels._files.notation import Notation
from cpmodels._files.sheets import Sheet
from cpmodels._files.solution_parts import (
    Entry,
    Solution,
    Times,
    fixed_duration,
    in_sequence,
    new_operation,
    order_of,
    unit_of,
)
from cpmodels._files.source import Reading, reading_options
from cpmodels._files.vocabulary import SCHEDULE
from graph_eval import InputError, Instance, Order, Schedule
from graph_eval.seam.data import show


def read_order(path: PathLike, instance: Instance) -> Order:
    """The order in an order file or a result file."""
    return read_solution(path, instance).order


def read_solution(
    path: PathLike, instance: Instance, encoding: str | None = None, decimal: str | None = None
) -> Solution:
    with located(path):
        content = load(path, encoding, SCHEDULE)
        if content.document is not None:
            return solution_from_json(content.document, instance, str(path))
        for sheet in content.sheets:
            if header := header_of(sheet, SCHEDULE):
                return _from_table(sheet, header, instance, reading_options(path, decimal))
        raise InputError('expected JSON with an "order", or a table with operation, start, duration and cycle_time')


def _from_table(sheet: Sheet, header: Header, instance: Instance, reading: Reading) -> Solution:
    rows = [row for row in sheet.rows[header.first :] if header.cell(row, "operation") or header.cell(row, "start")]
    require_complete(sheet, header, SCHEDULE, reading.file, rows)
    if not rows:
        raise InputError("the table has no schedule in it")
    fields = [name for name in ("start", "duration", "end", "cycle_time") if name in header.columns]
    cells = (header.cell(row, name) for row in rows for name in fields)
    notation, times = Notation(cells, reading.decimal, sheet.delimiter and ",", reading.file), Times()
    found: dict[int, Entry] = {}
    places, period, stale = dict[int, Fraction](), None, None
    for row in rows:
        with located(sheet.place(row)):
            op = new_operation(instance, header.cell(row, "operation"), found)
            unit = unit_of(instance, op, header.cell(row, "machine") or None)
            written = ((name, header.cell(row, name)) for name in fields)
            given = {
                name: times.plain(cell, name, notation.time(cell, name, None).value) for name, cell in written if cell
            }
            places[op] = notation.number(header.cell(row, "position") or str(row.number), "position")
            if given.get("cycle_time", period) != (period := given.get("cycle_time") if period is None else period):
                raise InputError(f"the cycle time is {show(given['cycle_time'])} here, but {show(period or 0)} above")
            if "start" not in fields:
                found[op] = Entry(places[op], Fraction(0), unit)
                continue
            if "start" not in given:
                raise InputError("the start is missing")
            length = given["end"] - given["start"] if "end" in given else None
            duration = given.get("duration", length)
            found[op] = Entry(
                given["start"], fixed_duration(instance, op, unit) if duration is None else duration, unit
            )
            stale = stale or (length is not None and abs(length - found[op].duration) > times.tolerance and row)
    if stale:
        warn(f"{reading.file}, {sheet.place(stale)}: the end is not the start plus the duration, and is ignored")
    entries = in_sequence(instance, found)
    order, (starts, durations, _) = order_of(instance, entries, places), zip(*entries, strict=True)
    timed = "start" in fields and period is not None
    return Solution(order, period, [Schedule(instance, period or 0, starts, durations, order)] * timed, times.tolerance)
