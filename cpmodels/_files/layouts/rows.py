"""Tables with a row for each operation; or with a row for each job, and its route as a list in one cell."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Literal

from cpmodels._files.account import checked, fault, note, question
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid
from cpmodels._files.headers import flag
from cpmodels._files.labels import are_siblings, chosen_field, is_harmless, quoted, unit_in, without_unit
from cpmodels._files.layouts.step_columns import has_column_pairs
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import NOTHING, Typed, is_numeric
from cpmodels._files.source import Layout, Source
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.draft import Names
from cpmodels._files.tables.lists import ARROW, is_plural, listed_times, machines_with_times, parts, unbracketed
from cpmodels._files.tables.records import OF_A_JOB, Listing, Record, listing_of, one_row_each
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import DURATIONS, IGNORE, ONE_PRODUCT, TIMES
from graph_eval import InputError, Instance
from graph_eval.shop.errors import counted, shorten

_SEPARATORS = (ARROW, ";", "\n", ",", r"\|", " / ", "/")
# These are also parts of names, such as "M-1" and "Lathe 2".
_WEAK_SEPARATORS = ("-", r"\s+")
# Between machines, these may as well mean "or".
_MAY_BE_CHOICE = (";", r"\|", " / ", "/")
_TWO_TIMES = re.compile(r"\d *+[;\n,|/>→-]++ *+\d|\d ++\d|[a-z] *+[;,] *+\d")


def _read_operations(source: Source) -> Instance | None:
    if not (grid := source.operations) or "route" in grid.header.columns:
        return None
    if not source.reading.layout and (_lists_routes(source) == "surely" or has_column_pairs(source)):
        return None
    if grid.kind is ONE_PRODUCT:
        _require_one_product(grid, source)
    return shop_of(listing_of(grid, source.reading), source)


def _require_one_product(grid: Grid, source: Source) -> None:
    """Without a column of jobs, no other column may look like one, and the steps must not begin again."""
    header, rows = grid.header, grid.rows
    columns = header.others() | {header.columns[f]: header.label(f) for f in ("resource_type",) if f in header.columns}
    if "operation" in header.columns and "step" not in header.columns:
        columns[header.columns["operation"]] = header.label("operation")
    for column, label in columns.items():
        cells = [row.cell(column) for row in rows]
        is_sparse = cells[:1] != [""] and "" in cells
        is_grouped = (len(set(cells)) < len(cells) or is_sparse) and len(set(cells) - {""}) > 1
        is_grouped |= column == 0 and column in header.others() and not is_harmless(label)
        if (
            is_grouped
            and not chosen_field(label, source.reading.kind)
            and not all(is_numeric(c) and not c.isdigit() for c in cells)
        ):
            field = "operation" if label == header.label("operation") else IGNORE
            readings = {flag("job", label): "that column names the jobs", flag(field, label): "this is one product"}
            raise InputError(
                question(f'{grid.place}: there is no "job" column, unless it is {shorten(label)}', readings)
            )
    runs = [step for step, _ in groupby(header.cell(row, "step") for row in rows)]
    if len(set(runs)) < len(runs) or any(row.cells == header.row.cells for row in grid.matrix[1:]):
        raise InputError(f'{grid.place}: the steps begin again further down, but there is no "job" column; add one')
    note('there is no "job" column, so all rows were read as the steps of one product')


def _lists_routes(source: Source) -> Literal["surely", "perhaps"] | None:
    """Lists of machines and times are routes if each job has one row. In a job of several rows they are choices."""
    if not source.operations:
        return None
    header = source.operations.header
    rows = source.operations.sheet.rows[header.first :]
    if "route" in header.columns:
        return "surely"
    jobs = set()
    for row in rows:
        if (job := header.cell(row, "job")) in jobs or not job:
            return None
        jobs.add(job)
    if "machine" not in header.columns or "step" in header.columns:
        return None
    time = next((name for name in DURATIONS if name in header.columns), "duration")
    many = is_plural(header.label("machine"))
    cells = [(header.cell(row, "machine"), header.cell(row, time)) for row in rows]
    if many and is_plural(header.label(time)) and any(type(cell) is Typed and "." in cell for cell, _ in cells):
        return "surely"
    found = {_separator(machines, times, many) for machines, times in cells if _is_list(times)}
    found.discard(None)
    if not found or ("operation" in header.columns and not is_plural(header.label("operation")) and not many):
        return None
    return "surely" if many or not found.issubset(_MAY_BE_CHOICE) else "perhaps"


def _read_lists(source: Source) -> Instance | None:
    if not source.operations or not (source.reading.layout or _lists_routes(source)):
        return None
    listing = listing_of(source.operations, source.reading)
    field = "route" if "route" in listing.labels else "machine"
    many = field == "route" or is_plural(listing.labels.get(field, ""))
    records = list[Record]()
    for record in one_row_each(listing):
        try:
            records += _steps(record, field, many, source.reading.decimal)
        except InputError as error:
            fault(f"{record.place}: {error} for job {shorten(record.cells['job'])}")
    return shop_of(listing.spread(records), source)


def _steps(record: Record, field: str, many: bool, decimal: str | None) -> Iterator[Record]:
    cells = dict(record.cells)
    route = cells.pop(field, "")
    if type(route) is Typed and "." in route:
        raise InputError(f"the route is the number {route}, as if a spreadsheet took a list for a decimal")
    times = next((cells[name] for name in DURATIONS if name in cells), "")
    if not times and (pairs := machines_with_times(route)):
        lists = {"machine": [machine for machine, _ in pairs], "duration": [time for _, time in pairs]}
    else:
        lists = _lists(cells, route, _separator(route, times, many), has_lists_of_one=many and decimal != ",")
    for index in range(len(lists["machine"])):
        # One transport or vehicle for a whole route is for each move, and the first step has none.
        shared = {name: cell for name, cell in cells.items() if index or name not in ("transport", "vehicle")}
        own = shared | {name: listed[index] for name, listed in lists.items()} | {"step": str(index + 1)}
        yield record.changed({name: cell for name, cell in own.items() if cell not in NOTHING or name == "job"})


def _lists(cells: dict[str, str], route: str, separator: str | None, has_lists_of_one: bool) -> dict[str, list[str]]:
    """The cells that have an entry for each step."""
    lists = {"machine": parts(route, separator) if separator else [unbracketed(route)]}
    count = len(lists["machine"])
    for name in filter(cells.__contains__, (*TIMES, "cost")):
        cell = cells[name]
        if count == 1 and not (has_lists_of_one and "," in cell):
            lists[name] = [cell if type(cell) is Typed else unbracketed(cell)]
        elif count > 1 and (listed := listed_times(cell, count)):
            lists[name] = listed
        elif name in DURATIONS or _is_list(cell):
            raise InputError(f"the route has {counted(count, 'machine')}, but the {name} is {shorten(cell)}")
    for name in filter(cells.__contains__, ("operation", "blocking", "buffer", "stay", "needs", "vehicle")):
        if separator and len(names := parts(cells[name], separator)) == count:
            lists[name] = names
    return lists


def _is_list(times: str) -> bool:
    return type(times) is not Typed and bool(_TWO_TIMES.search(times))


def _separator(machines: str, times: str, many: bool) -> str | None:
    for separator in _SEPARATORS:
        names = parts(machines, separator)
        # "Saw, large" for "12,5" is one machine and a decimal.
        is_prose = separator == "," and not many and (", " in machines) != (", " in times) and not are_siblings(names)
        if len(names) > 1 and not is_prose:
            return separator
    for separator in _WEAK_SEPARATORS:
        names = parts(machines, separator)
        if len(names) > 1 and (many or are_siblings(names)) and listed_times(times, len(names)):
            return separator
    return None


def _read_routed(source: Source) -> Instance | None:
    """The times are in a column for each machine."""
    for grid in source.candidates:
        header = grid.header._replace(columns=dict(grid.header.columns))
        fields = header.columns.keys() - OF_A_JOB
        if len(fields) != 1 or not fields <= {"route", "step", "machine"} or "job" not in header.columns:
            continue
        field, columns = fields.pop(), {without_unit(label): column for column, label in header.others().items()}
        machines = Names("machine", columns)
        routes = [_route(header.cell(row, field), machines) for row in grid.rows]
        if not any(len(route) > 1 for route in routes):
            continue
        if field == "machine":
            warn(f"{shorten(header.label(field))} was read as each job's route, and not as machines to choose from")
        visited = {machine for route in routes for machine in route}
        header.columns["route"] = header.columns.pop(field)
        header.columns.update({f"duration on {name}": columns[name] for name in columns if name in visited})
        listing, records = (
            listing_of(grid._replace(header=header), source.reading, has_own_columns=True),
            list[Record](),
        )
        for record in one_row_each(listing):
            with checked(record.place):
                records += _routed_steps(record, listing, machines)
        return shop_of(listing.spread(records), source)
    return None


def _route(cell: str, machines: Names) -> list[str]:
    """Empty unless every entry has a column."""
    for separator in (ARROW, "[;,]", "-", r"\s+"):
        found = list(map(machines.find, parts(cell, separator)))
        if all(found):
            return list(filter(None, found))
    return []


def _routed_steps(record: Record, listing: Listing, machines: Names) -> Iterator[Record]:
    cell = record.cells.get("route", "")
    route = _route(cell, machines)
    if not route or len(set(route)) < len(route):
        raise InputError(f"the route {shorten(cell)} must name machines with a column, each once")
    timed = {name for name in machines.all if record.cells.get(f"duration on {name}", "0") not in ("0", "x", "X")}
    if strays := sorted(timed.difference(route)):
        raise InputError(f"{quoted(strays)} has a time, but is not on the route {shorten(cell)}")
    shared = {field: value for field, value in record.cells.items() if field in OF_A_JOB}
    for step, machine in enumerate(route, 1):
        field = f"duration on {machine}"
        own: dict[str, str | None] = {"step": str(step), "machine": as_cell([machine], may_be_number=True)}
        own |= {"duration": record.cells.get(field), "unit of duration": unit_name(unit_in(listing.labels[field]))}
        yield record.changed(shared | {name: value for name, value in own.items() if value})


OPERATIONS = Layout("operations", "a table with a row for each operation", _read_operations)
LISTS = Layout("route-lists", "a table with a row for each job, and its route as lists in cells", _read_lists)
ROUTED = Layout(
    "routed-columns", "a table with a route for each job, and a column of times for each machine", _read_routed
)
