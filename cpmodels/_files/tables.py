"""Instances as tables: a row for each operation, and another table for the setups."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cpmodels._files.files import located, warn
from cpmodels._files.headers import OPERATIONS, SETUPS, Header, Kind, best_header, read_header, require_complete
from cpmodels._files.notation import Notation, Time, common_unit, in_unit
from cpmodels._files.sheets import Cell, Row, Sheet, Table
from graph_eval import InputError, Instance, Job, Operation, Setup
from graph_eval.seam.data import MAX_OPERATIONS, shorten, show, to_count

_TIMES = ("duration", "min", "suggested", "max", "transport")
_NOTHING = ("", "-", "–", "—")
_TOTAL = re.compile(r"(.* )?(sub|grand)?(totals?|sum|summe|suma|razem|gesamt|average|mean)\b.*", re.IGNORECASE)


class Reading(NamedTuple):
    """What the user has said about a file's numbers, and its name for warnings."""

    file: str
    decimal: str | None
    unit: Fraction | None


@dataclass
class _Route:
    last_row: int
    steps: list[tuple[Fraction | None, Row, Operation]] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)


def header_of(sheet: Sheet, kind: Kind) -> Header | None:
    header = best_header(sheet, kind)
    return header if header and not header.lacks(kind) else None


def split_off_setups(sheet: Sheet) -> list[Sheet]:
    """The sheet, cut where a table of setups begins below the operations, or the other way round."""
    for index, row in enumerate(sheet.rows):
        if len(row.cells) >= 3 and not any(cell[:1].isdigit() for cell in row.cells):
            for kind, other in ((SETUPS, OPERATIONS), (OPERATIONS, SETUPS)):
                above = sheet._replace(rows=sheet.rows[:index])
                if not read_header(row, 0, kind).lacks(kind) and header_of(above, other):
                    return [above, sheet._replace(rows=sheet.rows[index:])]
    return [sheet]


def read_jobs(sheet: Sheet, header: Header, reading: Reading) -> tuple[list[Job], Fraction | None]:
    """The jobs, and the unit of their times if the table has one."""
    rows = _operation_rows(sheet, header, reading.file)
    require_complete(sheet, header, OPERATIONS, reading.file, (row for _, row in rows))
    if not rows:
        raise InputError(f"{sheet.place(header.row)}: there are no operations below the header")
    notation = _notation(sheet, header, [row for _, row in rows], (*_TIMES, "cost"), reading)
    times = [_times(sheet, header, row, _TIMES, notation) for _, row in rows]
    declared = reading.unit or next((header.units[name] for name in _TIMES[:4] if name in header.units), None)
    placed = ((sheet.place(row), time) for (_, row), own in zip(rows, times, strict=True) for time in own.values())
    has_units = any(time.unit for own in times for time in own.values())
    unit = common_unit(placed if has_units else (), declared, reading.file)

    routes: dict[str, _Route] = {}
    scattered = None
    for index, ((job, row), own) in enumerate(zip(rows, times, strict=True)):
        route = routes.setdefault(job, _Route(index - 1))
        scattered = scattered or (route.last_row != index - 1 and (job, row))
        route.last_row = index
        with located(sheet.place(row)):
            _add_step(route, job, header, row, {name: in_unit(time, unit) for name, time in own.items()}, notation)
    if scattered and "step" not in header.columns:
        warn(
            f"{reading.file}, {sheet.place(scattered[1])}: the rows of job {shorten(scattered[0])} are not together. "
            'They are taken in route order; if they are sorted otherwise, add a "step" column'
        )
    return [_job(sheet, name, route) for name, route in routes.items()], unit


def read_setups(sheet: Sheet, header: Header, reading: Reading, instance: Instance) -> list[Setup]:
    rows = [row for row in sheet.rows[header.first :] if row.cells != header.row.cells and not _is_comment(row)]
    require_complete(sheet, header, SETUPS, reading.file, rows)
    notation = _notation(sheet, header, rows, ("time",), reading)
    times = [_times(sheet, header, row, ("time",), notation) for row in rows]
    placed = ((sheet.place(row), time) for row, own in zip(rows, times, strict=True) for time in own.values())
    unit = common_unit(placed, reading.unit or header.units.get("time"), reading.file)
    if unit and not reading.unit:
        warn(f"{reading.file}: the setups have a unit and the operations do not; give theirs with --time-unit")
    setups: dict[tuple[str, str, str], Setup] = {}
    machine = ""
    for row, own in zip(rows, times, strict=True):
        with located(sheet.place(row)):
            machine = header.cell(row, "machine") or machine
            key = machine, header.cell(row, "from"), header.cell(row, "to")
            if not own:
                raise InputError("the setup has no time")
            setup = Setup(*key, in_unit(own["time"], unit))
            instance.machine_index(machine), instance.job_index(key[1]), instance.job_index(key[2])
            if setups.setdefault(key, setup) != setup:
                raise InputError(f"an earlier row gives the same setup the time {show(setups[key].time)}")
    return list(setups.values())


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(cell[:1].isdigit() for cell in row.cells[1:])


def _operation_rows(sheet: Sheet, header: Header, file: str) -> list[tuple[str, Row]]:
    """Each operation's row, with its job. Comments, totals, notes and repeated headers are left out."""
    rows: list[tuple[str, Row]] = []
    notes: list[Row] = []
    job = ""
    for row in sheet.rows[header.first :]:
        name, machine = header.cell(row, "job"), header.cell(row, "machine")
        if row.cells == header.row.cells or _is_comment(row):
            continue
        if not machine and any(_TOTAL.fullmatch(cell[:100]) for cell in row.cells if cell) and name != job:
            warn(f"{file}, {sheet.place(row)}: ignoring a row of totals")
        elif sum(map(bool, row.cells)) == 1 or not any(header.cell(row, field) for field in header.columns):
            if not name and any(header.cell(row, field) for field in (*_TIMES, "machine", "operation")):
                raise InputError(f"{sheet.place(row)}: the row has only one cell; is the file cut short?")
            notes.append(row)
            job = name or job
        else:
            if not name and notes and header.cell(notes[-1], "job") == job:
                notes.pop()  # That was the job's heading.
            if not (job := name or job):
                raise InputError(f"{sheet.place(row)}: the job's name is missing")
            rows.append((job, row))
        if len(rows) > MAX_OPERATIONS:
            raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")
    for row in notes[:5]:
        warn(
            f"{file}, {sheet.place(row)}: ignoring {shorten(' '.join(filter(None, row.cells)))}, which is no operation"
        )
    return rows


def _notation(sheet: Sheet, header: Header, rows: list[Row], fields: tuple[str, ...], reading: Reading) -> Notation:
    cells = (header.cell(row, name) for name in fields if name in header.columns for row in rows)
    return Notation(cells, reading.decimal, sheet.delimiter, reading.file)


def _times(sheet: Sheet, header: Header, row: Row, fields: tuple[str, ...], notation: Notation) -> dict[str, Time]:
    try:
        return {
            name: notation.time(cell, name, header.units.get(name))
            for name in fields
            if name in header.columns and (cell := header.cell(row, name)) not in _NOTHING
        }
    except InputError as error:
        raise InputError(f"{sheet.place(row)}: {error}") from None


def _add_step(
    route: _Route, job: str, header: Header, row: Row, times: dict[str, Fraction], notation: Notation
) -> None:
    machine = header.cell(row, "machine")
    if not machine:
        raise InputError(f"the machine is missing for job {shorten(job)}")
    try:
        cells = (
            (name, header.cell(row, name)) for name in ("cost", "step", "quantity", "pallets") if name in header.columns
        )
        numbers = {name: notation.number(cell, name) for name, cell in cells if cell not in _NOTHING}
        if "step" in header.columns and "step" not in numbers:
            raise InputError("the step is missing")
        if times.keys() - {"transport"} == {"suggested"} and not header.columns.keys() & {"min", "max"}:
            times["duration"] = times.pop("suggested")
        times.update({"cost": numbers["cost"]} if "cost" in numbers else {})
        route.steps.append((numbers.get("step"), row, Operation(machine, name=header.cell(row, "operation"), **times)))
        for name in numbers.keys() & {"quantity", "pallets"}:
            if route.counts.setdefault(name, to_count(numbers[name], name)) != numbers[name]:
                raise InputError(f"{name} is {show(numbers[name])} here, but {route.counts[name]} on an earlier row")
    except InputError as error:
        raise InputError(f"{error} for job {shorten(job)} on machine {shorten(machine)}") from None


def _job(sheet: Sheet, name: str, route: _Route) -> Job:
    steps = sorted(route.steps, key=lambda step: step[0] or 0)
    numbered = all(op.name.isascii() and op.name.isdigit() for _, _, op in steps)
    for (step, _, before), (following, row, op) in pairwise(steps):
        if step is not None and step == following:
            raise InputError(f"{sheet.place(row)}: job {shorten(name)} has step {show(step)} twice")
        if step is None and numbered and int(op.name) < int(before.name):
            raise InputError(
                f"{sheet.place(row)}: operation {op.name} of job {shorten(name)} is listed after {before.name}; "
                'rename the column to "step" to sort by it, or add a "step" column'
            )
    with located(sheet.place(steps[0][1])):
        return Job([op for _, _, op in steps], name, **route.counts)


def instance_tables(instance: Instance) -> dict[str, Table]:
    """The tables of an instance, with only the columns that it needs."""
    pairs = [(job, op) for job in instance.jobs for op in job.operations]
    ranged = any(op.min != op.max for _, op in pairs)
    columns: dict[str, list[Cell]] = {
        "job": [job.name for job, _ in pairs],
        "step": [step for job in instance.jobs for step, _ in enumerate(job.operations, 1)],
        "operation": [op.name or None for _, op in pairs],
        "machine": [op.machine for _, op in pairs],
        "duration": [None if ranged else op.min for _, op in pairs],
        **{name: [getattr(op, name) if ranged else None for _, op in pairs] for name in ("min", "suggested", "max")},
        "cost": [None if op.cost == 1 else op.cost for _, op in pairs],
        "transport": [op.transport or None for _, op in pairs],
        "quantity": [None if job.quantity == 1 else job.quantity for job, _ in pairs],
        "pallets": [job.pallets for job, _ in pairs],
    }
    used = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    tables: dict[str, Table] = {"operations": [list(used), *zip(*used.values(), strict=True)]}
    if instance.setups:
        rows = [(setup.machine, setup.from_job, setup.to_job, setup.time) for setup in instance.setups]
        tables["setups"] = [("machine", "from", "to", "time"), *rows]
    return tables
