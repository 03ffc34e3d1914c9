"""A table of times with a column for each machine.

With a row for each job it is a flow shop, which may also be turned on its side. With a row for each operation, the
filled cells are its alternatives.
"""

import re

from cpmodels._files.account import note, used
from cpmodels._files.files import warn
from cpmodels._files.headers import Header, account_for, flag, read_header, unnamed_columns
from cpmodels._files.labels import (
    are_siblings,
    is_ignored,
    meaning,
    pieces_in,
    quoted,
    rate_unit,
    unit_in,
    without_unit,
    words,
)
from cpmodels._files.layouts.column_pairs import has_column_pairs
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.matrices import visit_each_machine_once
from cpmodels._files.layouts.matrix_tables import has_two_matrices
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import Row
from cpmodels._files.source import Source
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.grids import NO_MACHINE, Grid, are_counted, is_numeric, plain_grids
from cpmodels._files.tables.lists import SAME_STEP
from cpmodels._files.tables.records import Listing, Record, records_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import IGNORE, OPERATIONS, Kind
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_BESIDE_MACHINES = {"job", "step", "operation", "quantity", "pallets", "unit"}
_OTHER_TIMES = re.compile(r"\b(set ?up|change ?over|transport|travel|wait|min|max)\b")
_TIME_WORDS = re.compile(r"^(processing )?times?( on| at)?[ _]+|[ _]+(processing[ _])?times?$", re.IGNORECASE)
_A_MACHINE = re.compile(r"(m|mc|machine|station|stage|maschine)[\W_]*(\d+|[\W_][a-z])", re.IGNORECASE)
_A_JOB = re.compile(r"(j|job|part|product|order)[\W_]*(\d+|[\W_][a-z])", re.IGNORECASE)
_CANNOT = ("x", "inf", "∞", "n/a", "nan")


def _read(source: Source) -> Instance | None:
    kind, is_told = source.reading.kind, source.reading.layout is not None
    if source.operations or (not is_told and (has_two_matrices(source) or has_column_pairs(source))):
        return None
    grids = [grid for grid in plain_grids(source.candidates) if len(grid.rows) > 1]
    upright = [_turned(grid) if _has_machines_in_rows(grid) else grid for grid in grids]
    found = [(grid, header) for grid in upright if (header := _header(grid, kind, is_told))]
    if not found:
        return None
    if len(found) > 1:
        raise InputError(
            f"{found[0][0].table.name} and {found[1][0].table.name} could both be the times; choose one with --sheet"
        )
    grid, header = found[0]
    return shop_of(_listing(grid, header, kind, is_turned=not any(grid is own for own in grids)), source)


def _has_machines_in_rows(grid: Grid) -> bool:
    (corner, *labels), names = grid.rows[0].cells, [row.cells[0] for row in grid.rows[1:]]
    labels = list(filter(None, labels))
    if len(labels) < 2 or len(set(names)) < len(names) or any(meaning(label, OPERATIONS).field for label in labels):
        return False
    if all(map(_A_MACHINE.fullmatch, labels)) or all(map(_A_JOB.fullmatch, names)):
        return False
    says_so = words(corner)[:1] in [("machine",), ("machines",), ("station",), ("resource",)]
    return says_so or all(map(_A_MACHINE.fullmatch, names)) or all(map(_A_JOB.fullmatch, labels))


def _turned(grid: Grid) -> Grid:
    header, width = grid.rows[0], max(len(row.cells) for row in grid.rows)
    columns = [[row.cell(column) for row in grid.rows] for column in range(width)]
    columns[0][0] = ""
    rows = [Row(header.number, cells) for cells in columns if any(cells)]
    return Grid(grid.table, [*grid.titles, header.cells[0]], rows)


def _header(grid: Grid, kind: Kind, is_told: bool) -> Header | None:
    """Machine columns have the fields "machine 1", "machine 2" and so on."""
    top, *rows = grid.rows
    header = read_header(top, 1, kind)
    firsts = [row.cells[0] for row in rows]
    has_numbers = all(map(is_numeric, firsts))
    if header.columns.get("duration") == 0 and not has_numbers:
        del header.columns["duration"]
    if "job" not in header.columns and header.columns.get("operation") == 0:
        header.columns["job"] = header.columns.pop("operation")
    if not header.columns.keys() <= _BESIDE_MACHINES | {"cost"} or header.rivals:
        return None
    header.columns.pop("cost", None)
    is_machine_first = has_numbers and are_siblings(list(filter(None, top.cells))) and top.cells[0]
    if "job" not in header.columns and not is_machine_first:
        if 0 in header.columns.values() or (has_numbers and top.cells[0] and not are_counted(firsts)):
            return None
        header.columns["job"] = 0
    if header.columns.get("job") == 0 and not top.cell(1) and _are_operations(rows, header):
        header.columns["operation"] = 1
    labels = {
        column: label
        for column, label in enumerate(top.cells)
        if label and column not in header.columns.values() and not is_ignored(label, kind)
        if not NO_MACHINE.search(" ".join(words(label))) and not meaning(label, kind).field
    }
    columns = [[row.cell(column) for row in rows] for column in labels]
    if len(labels) < 2 or any(
        2 * sum(is_numeric(c) or c.lower() in _CANNOT for c in cells) <= len(cells) for cells in columns
    ):
        return None
    are_numbers = any(map(is_numeric, labels.values()))
    if not is_told and not _is_plausible(grid, header, list(labels.values()), columns, are_numbers):
        return None
    header.columns.update({f"machine {column}": column for column in labels})
    return header


def _are_operations(rows: list[Row], header: Header) -> bool:
    """Papers print "J1, O11" and ", O12" before the times of a flexible shop, and often nothing above them."""
    jobs = [row.cells[0] for row in rows]
    has_several_rows = "" in jobs or len(set(jobs)) < len(jobs)
    return has_several_rows and all(row.cell(1) for row in rows) and not header.columns.keys() & {"step", "operation"}


def _is_plausible(grid: Grid, header: Header, labels: list[str], columns: list[list[str]], are_numbers: bool) -> bool:
    """A table of operations whose headers we do not know also has columns of numbers, but its jobs repeat."""
    if are_numbers and not (are_counted(labels) and not is_numeric(grid.rows[0].cells[0] or "job")):
        return False
    if header.columns.keys() & {"step", "operation"}:
        return are_siblings(labels) or any(not cell[:1].isdigit() for cells in columns for cell in cells)
    jobs = [header.cell(row, "job") for row in grid.rows[1:]] if "job" in header.columns else []
    are_routes = len(labels) > 2 and grid.subject == "machines" and visit_each_machine_once(zip(*columns, strict=True))
    return len(set(jobs)) == len(jobs) and "" not in jobs[:-1] and not are_routes


def _listing(grid: Grid, header: Header, kind: Kind, is_turned: bool) -> Listing:
    table, top = grid.table._replace(rows=grid.rows), header.row
    machines = {field: header.label(field) for field in header.columns if field.startswith("machine ")}
    for label in machines.values():
        if rate_unit(label) or pieces_in(label):
            raise InputError(f"{table.place(top)}: the column {shorten(label)} must hold the time of one piece")
        if _OTHER_TIMES.search(" ".join(words(without_unit(label)))):
            raise InputError(
                f"{table.place(top)}: {shorten(label)} is no machine, and a table with a column for each machine has "
                f"only their times; use a row for each operation, or give {flag(IGNORE, label)}"
            )
    names = {field: _TIME_WORDS.sub("", without_unit(label)) or label for field, label in machines.items()}
    cells = {field: as_cell([name], may_be_number=True) or name for field, name in names.items()}
    units = {
        field: unit_name(unit_in(label)) if "(" in label or "[" in label else None for field, label in machines.items()
    }
    are_choices = bool(header.columns.keys() & {"step", "operation"})
    rows, records = records_of(table, header), list[Record]()
    for record in rows:
        shared = {field: cell for field, cell in record.cells.items() if field not in machines}
        filled = [field for field in machines if record.cells.get(field, "x").lower() not in _CANNOT]
        if are_choices:
            filled = _without_zeros(filled, record)
        if not filled or (table.delimiter and len(record.row.cells) <= header.columns[list(machines)[-1]]):
            raise InputError(f"{record.place}: the row lacks times; is the file cut short?")
        for field in filled:
            own = {"machine": cells[field], "duration": record.cells[field]}
            own |= {"unit of duration": unit} if (unit := units[field]) else {}
            records.append(
                record.changed(shared | own | ({SAME_STEP: "yes"} if are_choices and field != filled[0] else {}))
            )
    if not records:
        raise InputError(f"{table.place(top)}: there are no jobs below the header")
    taken = set(header.columns.values())
    ignored = [shorten(label) for column, label in enumerate(top.cells) if label and column not in taken]
    unnamed = unnamed_columns(table, top, (record.row for record in rows))
    if ignored := ignored + [f"number {column + 1} (no header)" for column in unnamed if column not in taken]:
        what = ("row" if is_turned else "column") + "s" * (len(ignored) > 1)
        warn(f"{table.place(top)}: ignoring the {what} {', '.join(ignored)}")
    others = {field: column for field, column in header.columns.items() if field not in machines}
    account_for(header._replace(columns={field: column for field, column in others.items() if top.cells[column]}))
    for field, label in machines.items():
        used(f"{'row' if is_turned else 'column'} {shorten(label)}", f"duration on machine {shorten(names[field])}")
    if not are_choices:
        note(f"read as a flow shop, in which the jobs visit {quoted(names.values())} in that sequence")
        if len(records) < len(rows) * len(machines):
            note("a job skips each machine for which it has no time")
    labels = {field: header.label(field) for field in others} | {"machine": "machine", "duration": "duration"}
    return Listing(records, labels, {"duration": grid.unit} if grid.unit else {}, [grid.table], [])


def _without_zeros(fields: list[str], record: Record) -> list[str]:
    """Among the machines to choose from, one that took no time would always be chosen."""
    timed = [field for field in fields if record.cells[field].strip("0.,")]
    if timed and timed != fields:
        warn("a 0 beside other machines' times was read as a machine that cannot do the operation")
    return timed or fields


LAYOUT = Layout("machine-columns", "a table of times with a column for each machine", _read)
