"""A table with a row for each job: its route as a list in one cell, and its times in a column for each machine."""

from collections.abc import Iterator

from cpmodels._files.files import warn
from cpmodels._files.headers import Header, best_header
from cpmodels._files.labels import quoted, unit_in, without_unit
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.notation import unit_name
from cpmodels._files.source import Source
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.draft import Names
from cpmodels._files.tables.lists import ARROW, parts
from cpmodels._files.tables.records import Listing, Record, lenient, listing_of
from cpmodels._files.tables.shop import shop_of
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_OF_A_ROUTE = frozenset(["route", "step", "machine"])
_OF_A_JOB = frozenset(["job", "quantity", "pallets", "unit"])
_SEPARATORS = (ARROW, "[;,]", "-", r"\s+")


def _read(source: Source) -> Instance | None:
    for table in source.candidates:
        header = best_header(table, source.reading.kind)
        fields = header.columns.keys() - _OF_A_JOB if header else set()
        if not header or len(fields) != 1 or not fields <= _OF_A_ROUTE or "job" not in header.columns:
            continue
        field, columns = fields.pop(), _other_columns(header)
        machines = Names("machine", columns)
        routes = [_route(header.cell(row, field), machines) for row in table.rows[header.first :]]
        if not any(len(route) > 1 for route in routes):
            continue
        if field == "machine":
            warn(f"{shorten(header.label(field))} was read as each job's route, and not as machines to choose from")
        visited = {machine for route in routes for machine in route}
        header.columns["route"] = header.columns.pop(field)
        header.columns.update({f"duration on {name}": columns[name] for name in columns if name in visited})
        return shop_of(_one_step_each(listing_of(table, header, lenient(source.reading)), machines), source)
    return None


def _other_columns(header: Header) -> dict[str, int]:
    taken = set(header.columns.values())
    return {
        without_unit(label): column for column, label in enumerate(header.row.cells) if label and column not in taken
    }


def _route(cell: str, machines: Names) -> list[str]:
    """Empty unless every entry has a column."""
    for separator in _SEPARATORS:
        found = list(map(machines.find, parts(cell, separator)))
        if all(found):
            return list(filter(None, found))
    return []


def _one_step_each(listing: Listing, machines: Names) -> Listing:
    records, jobs = list[Record](), set[str]()
    for record in listing.records:
        if record.cells["job"] in jobs:
            raise InputError(f"{record.place}: job {shorten(record.cells['job'])} has a second row")
        jobs.add(record.cells["job"])
        records += _steps(record, listing, machines)
    return listing._replace(records=records, labels=listing.labels | {f: f for f in ("step", "machine", "duration")})


def _steps(record: Record, listing: Listing, machines: Names) -> Iterator[Record]:
    cell = record.cells.get("route", "")
    route = _route(cell, machines)
    if not route or len(set(route)) < len(route):
        raise InputError(f"{record.place}: the route {shorten(cell)} must name machines with a column, each once")
    timed = {name for name in machines.all if record.cells.get(f"duration on {name}", "0") not in ("0", "x", "X")}
    if strays := sorted(timed.difference(route)):
        raise InputError(f"{record.place}: {quoted(strays)} has a time, but is not on the route {shorten(cell)}")
    shared = {field: value for field, value in record.cells.items() if field in _OF_A_JOB}
    for step, machine in enumerate(route, 1):
        field = f"duration on {machine}"
        own = {"step": str(step), "machine": as_cell([machine], may_be_number=True)}
        own |= {"duration": record.cells.get(field), "unit of duration": unit_name(unit_in(listing.labels[field]))}
        yield record.changed(shared | {name: value for name, value in own.items() if value})


LAYOUT = Layout("routed-columns", "a table with a route for each job, and a column of times for each machine", _read)
