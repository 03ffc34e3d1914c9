"""A table of times with a column for each machine.

With a row for each job it is a flow shop, which may also be turned on its side. With a row for each operation, the
filled cells are its alternatives.
"""

import re
from functools import partial

from cpmodels._files.account import fault, note, question
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid
from cpmodels._files.headers import Header, flag, read_header
from cpmodels._files.labels import (
    A_MACHINE,
    BESIDE_A_MATRIX,
    are_siblings,
    chosen_field,
    is_harmless,
    meaning,
    pieces_in,
    quoted,
    rate_unit,
    stated_unit,
    without_unit,
    words,
)
from cpmodels._files.layouts.matrices import visit_each_machine_once
from cpmodels._files.layouts.matrix_tables import the_two
from cpmodels._files.layouts.step_columns import has_column_pairs
from cpmodels._files.notation import RANGE, UNITS, unit_name
from cpmodels._files.number_lines import is_index
from cpmodels._files.sheets import Row, are_counted, is_numeric
from cpmodels._files.source import Layout, Source
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.records import OF_A_JOB, SAME_STEP, TOTAL, Listing, Record, listing_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import IGNORE, OPERATIONS, Kind
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_OTHER_TIMES = re.compile(
    r"\b(set ?up|change ?over|transport|travel|wait|delay|lag|queue|min|max|seq|sequence|order)\b"
)
_TIME_WORDS = re.compile(r"^(processing )?times?( on| at)?[ _]+|[ _]+(processing[ _])?times?$", re.IGNORECASE)
_A_JOB = re.compile(r"(j|job|part|product|order)[\W_]*(\d+|[\W_][a-z])", re.IGNORECASE)
# Machines are named after what they do. Some parts are too.
_OF_WORK = re.compile(
    r"\b(?!(hous|bear|cast|bush|coupl|fitt|cas|spr|forg|mount|lin|rail|sid)ing)\w{3,}ing\b|machine|station|"
    r"\b(lathe|mill|saw|drill|press|oven|furnace|grinder|cnc|printer|cut|weld|paint|polish|wash|dry|pack|test|sew|bind|"
    r"print|grind|turn|inspect|finish|assembl)(er|ion|e|y)?\b"
)
# A label that is made of these, with one of the first among them, says something about the others.
_FIGURES = (
    "availab\\w+|capacit\\w+|hours|minutes|costs?|rates?|prices?|set ?ups?|change ?overs?|machines|count|number|demand|"
    "efficiency|oee|utili[sz]ation|shifts?|limits?|max\\w*|due|load|buffers?|operators|workers|queue|quantity|downtime"
)
_FILLING = "of|per|a|in|no|the|each|time|times|total|daily|weekly|day|week|month|hourly|machine|working|date|size|work"
_FIGURE = re.compile(
    rf"(({_FIGURES}|{_FILLING}|{'|'.join(UNITS)}) )*?({_FIGURES})( ({_FIGURES}|{_FILLING}|{'|'.join(UNITS)}))*"
)
_CANNOT = ("x", "inf", "∞", "n/a", "nan")
_FAR_LONGER = 6


def _read(is_turned: bool, source: Source) -> Instance | None:
    kind, is_told = source.reading.kind, source.reading.layout is not None
    if source.operations or (not is_told and (is_turned or the_two(source) or has_column_pairs(source))):
        return None
    grids = [grid for grid in source.matrices if grid.rows and any(grid is own for own in source.candidates)]
    upright = [_turned(grid, kind) if is_turned or _has_machines_in_rows(grid) else grid for grid in grids]
    found = [grid._replace(header=header, kind=None) for grid in upright if (header := _header(grid, kind, is_told))]
    if len(found) > 1:
        raise InputError(
            f"{found[0].sheet.name} and {found[1].sheet.name} could both be the times; keep one, or choose its --sheet"
        )
    if found and not is_told and not any(map(_has_machines_in_rows, grids)):
        _require_jobs_in_rows(found[0])
    return shop_of(_listing(_without_figures(found[0], kind), source), source) if found else None


def _has_machines_in_rows(grid: Grid) -> bool:
    (corner, *labels), names = grid.header.row.cells, [row.cells[0] for row in grid.rows]
    labels = list(filter(None, labels))
    if len(labels) < 2 or len(set(names)) < len(names) or any(meaning(label, OPERATIONS).field for label in labels):
        return False
    if all(map(A_MACHINE.fullmatch, labels)) or all(map(_A_JOB.fullmatch, names)):
        return False
    says_so = words(corner)[:1] in [("machine",), ("machines",), ("station",), ("resource",)]
    return says_so or all(map(A_MACHINE.fullmatch, names)) or all(map(_A_JOB.fullmatch, labels))


def _require_jobs_in_rows(grid: Grid) -> None:
    """A corner that says "job" may as well be the label of its row."""
    header = grid.header
    labels = [header.label(field) for field in header.columns if field.startswith("machine ")]
    names = [header.cell(row, "job") for row in grid.rows]
    if len(header.columns) > len(labels) + 1 or len(names) < 2 or "job" not in header.columns:
        return
    if all(map(A_MACHINE.fullmatch, labels)) or all(map(_A_JOB.fullmatch, names)):
        return
    above, beside = (
        sum(bool(_OF_WORK.search(" ".join(words(n)))) for n in side) / len(side) for side in (labels, names)
    )
    # Textbooks have a few machines, and a longer series of jobs: 1 to 5, or A to E.
    is_series = len(labels) > max(len(names), 3) and all(re.fullmatch(r"\d+|[a-z]|[ivx]+", n.lower()) for n in labels)
    are_series = is_series and (len(names) < 4 or all(name[1:].strip("0123456789") for name in names))
    is_about_work = words(header.label("job"))[:1] in [("process",), ("operation",), ("stage",), ("department",)]
    if beside > max(above, 0.49) or (not above and (is_about_work or are_series)):
        readings = {
            "--layout machine-columns": f"the machines are {quoted(labels, 4)}",
            "--layout machine-rows": f"the machines are {quoted(names, 4)}",
        }
        raise InputError(
            question(f"{grid.place}: the table is ambiguous, as the jobs may run across its top", readings)
        )


def _turned(grid: Grid, kind: Kind) -> Grid:
    top, matrix = grid.header.row, grid.matrix
    columns = [[row.cell(column) for row in matrix] for column in range(max(len(row.cells) for row in matrix))]
    columns[0][0] = ""
    rows = [Row(top.number, cells) for cells in columns if any(cells)] or [top]
    titles = [*grid.titles, Row(top.number, top.cells[:1])]
    return Grid(grid.sheet._replace(rows=rows), None, read_header(rows[0], 1, kind), titles)


def _header(grid: Grid, kind: Kind, is_told: bool) -> Header | None:
    """Machine columns have the fields "machine 1", "machine 2" and so on."""
    top, rows = grid.header.row, grid.rows
    header = read_header(top, grid.header.first, kind)
    firsts = [row.cells[0] for row in rows]
    has_numbers = all(map(is_numeric, firsts))
    if header.columns.get("duration") == 0 and not has_numbers:
        del header.columns["duration"]
    for field in ("operation", "resource_type", "step", "machine"):
        if "job" not in header.columns and header.columns.get(field) == 0 and (field == "operation" or not has_numbers):
            header.columns["job"] = header.columns.pop(field)
    for field in ("cost", "resource_type"):
        header.columns.pop(field, None)
    if not header.columns.keys() <= OF_A_JOB | {"step", "operation"} or header.rivals:
        return None
    is_machine_first = has_numbers and are_siblings(list(filter(None, top.cells))) and top.cells[0]
    if "job" not in header.columns and not is_machine_first:
        if 0 in header.columns.values() or (has_numbers and top.cells[0] and not are_counted(firsts)):
            return None
        header.columns["job"] = 0
    if header.columns.get("job") == 0 and not top.cell(1) and _are_operations(rows, header):
        header.columns["operation"] = 1
    labels = {
        column: label
        for column, label in header.others().items()
        if not (
            BESIDE_A_MATRIX.search(said := " ".join(words(label)))
            or _FIGURE.fullmatch(said)
            or meaning(label, kind).field
        )
    }
    columns = [[row.cell(column) for row in rows] for column in labels]
    times = (sum(bool(is_numeric(c) or c.lower() in _CANNOT or RANGE.fullmatch(c)) for c in cells) for cells in columns)
    if len(labels) < 2 or any(2 * count <= len(rows) for count in times):
        return None
    if not is_told and not _is_plausible(grid, header, list(labels.values()), columns):
        return None
    header.columns.update({f"machine {column}": column for column in labels})
    return header


def _are_operations(rows: list[Row], header: Header) -> bool:
    """Papers print "J1, O11" and ", O12" before the times of a flexible shop, and often nothing above them."""
    jobs = [row.cells[0] for row in rows]
    has_several_rows = "" in jobs or len(set(jobs)) < len(jobs)
    return has_several_rows and all(row.cell(1) for row in rows) and not header.columns.keys() & {"step", "operation"}


def _is_plausible(grid: Grid, header: Header, labels: list[str], columns: list[list[str]]) -> bool:
    """A table of operations whose headers we do not know also has columns of numbers, but its jobs repeat."""
    if any(map(is_numeric, labels)) and not (are_counted(labels) and not is_numeric(header.row.cells[0] or "job")):
        return False
    if header.columns.keys() & {"step", "operation"}:
        return are_siblings(labels) or any(not cell[:1].isdigit() for cells in columns for cell in cells)
    jobs = [header.cell(row, "job") for row in grid.rows] if "job" in header.columns else []
    are_routes = len(labels) > 2 and grid.subject == "machines" and visit_each_machine_once(zip(*columns, strict=True))
    return len(set(jobs)) == len(jobs) and "" not in jobs[:-1] and not are_routes


def _without_figures(grid: Grid, kind: Kind) -> Grid:
    """A row such as "Available minutes" is about the machines, and is no job."""
    header, rows, kept = grid.header, grid.rows, []
    columns = [column for field, column in header.columns.items() if field.startswith("machine ")]
    for index, row in enumerate(rows):
        name = header.cell(row, "job")
        told, is_figure = chosen_field(name, kind), _FIGURE.fullmatch(" ".join(words(without_unit(name))))
        others = rows[:index] + rows[index + 1 :] if index in (0, len(rows) - 1) and len(rows) > 2 else []
        is_aside = TOTAL.fullmatch(name[:100]) or (is_figure and (is_harmless(name) or "availab" in name.lower()))
        if told == IGNORE or (is_aside and not told):
            note(f"{grid.sheet.place(row)}: ignoring {shorten(name)}, which is no job")
        elif not told and name and (is_figure or (others and _stands_out(row, others, columns, header))):
            readings = {flag("job", name): "it is a job", flag(IGNORE, name): "it is left out, and changes nothing"}
            raise InputError(question(f"{grid.sheet.place(row)}: {shorten(name)} does not look like a job", readings))
        else:
            kept.append(row)
    return grid._replace(sheet=grid.sheet._replace(rows=grid.sheet.rows[: header.first] + kept))


def _stands_out(row: Row, others: list[Row], columns: list[int], header: Header) -> bool:
    """Whether all other jobs are named as a series and this one is not, or it takes far longer on every machine."""
    names = [header.cell(other, "job") for other in others]
    if are_siblings(names):
        return not are_siblings([*names, header.cell(row, "job")])
    own, rest = ([int(c) for r in rows for c in map(r.cell, columns) if is_index(c)] for rows in ([row], others))
    return len(own) == len(columns) and bool(rest) and min(own) > _FAR_LONGER * max(*rest, 1)


def _listing(grid: Grid, source: Source) -> Listing:
    header = grid.header
    machines = {field: header.label(field) for field in header.columns if field.startswith("machine ")}
    for label in machines.values():
        if rate_unit(label) or pieces_in(label):
            fault(f"{grid.place}: the column {shorten(label)} must hold the time of one piece")
        elif _OTHER_TIMES.search(" ".join(words(without_unit(label)))):
            fault(
                f"{grid.place}: {shorten(label)} is no machine, and a table with a column for each machine has "
                f"only their times; use a row for each operation, or give {flag(IGNORE, label)}"
            )
    names = {field: _TIME_WORDS.sub("", without_unit(label)) or label for field, label in machines.items()}
    cells = {field: {"machine": as_cell([name], may_be_number=True)} for field, name in names.items()}
    for field, label in machines.items():
        if re.search(r"[^\W\d]{2}$|[)\]]$", label) and (unit := unit_name(stated_unit(label))):
            cells[field]["unit of duration"] = unit
    are_choices = bool(header.columns.keys() & {"step", "operation"})
    listing, records = listing_of(grid, source.reading, has_own_columns=True), list[Record]()
    for record in listing.records:
        shared = {field: cell for field, cell in record.cells.items() if field not in machines}
        filled = [field for field in machines if record.cells.get(field, "x").lower() not in _CANNOT]
        filled = _without_zeros(filled, record) if are_choices else filled
        if not filled or (grid.sheet.delimiter and len(record.row.cells) <= header.columns[list(machines)[-1]]):
            fault(f"{record.place}: the row lacks times; is the file cut short?")
        for field in filled:
            same = {SAME_STEP: "yes"} if are_choices and field != filled[0] else {}
            records.append(record.changed(shared | cells[field] | {"duration": record.cells[field]} | same))
    if not are_choices:
        note(f"read as a flow shop, in which the jobs visit {quoted(names.values())} in that sequence")
        if len(records) < len(listing.records) * len(machines):
            note("a job skips each machine for which it has no time")
    return listing.spread(records, ["machine", "duration"])._replace(units={"duration": grid.unit} if grid.unit else {})


def _without_zeros(fields: list[str], record: Record) -> list[str]:
    """Among the machines to choose from, one that took no time would always be chosen."""
    timed = [field for field in fields if record.cells[field].strip("0.,")]
    if timed and timed != fields:
        warn("a 0 beside other machines' times was read as a machine that cannot do the operation")
    return timed or fields


COLUMNS = Layout("machine-columns", "a table of times with a column for each machine", partial(_read, False))
ROWS = Layout("machine-rows", "a table of times with a row for each machine", partial(_read, True))
