"""A table with a row for each job: its machines are a list in one cell, and their times a list in another."""

import re
from collections.abc import Iterator
from typing import Literal

from cpmodels._files.labels import are_siblings
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.sheets import NOTHING, Typed
from cpmodels._files.source import Source
from cpmodels._files.tables.lists import ARROW, is_plural, listed_times, machines_with_times, parts, unbracketed
from cpmodels._files.tables.records import Record, listing_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import DURATIONS, TIMES
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_SEPARATORS = (ARROW, ";", "\n", ",", r"\|", " / ", "/")
# These are also parts of names, such as "M-1" and "Lathe 2".
_WEAK_SEPARATORS = ("-", r"\s+")
# Between machines, these may as well mean "or".
_MAY_BE_CHOICE = (";", r"\|", " / ", "/")
_TWO_TIMES = re.compile(r"\d *+[;\n,|/>→-]++ *+\d|\d ++\d|[a-z] *+[;,] *+\d")


def lists_routes(source: Source) -> Literal["surely", "perhaps"] | None:
    """Lists of machines and times are routes if each job has one row. In a job of several rows they are choices."""
    if not source.operations:
        return None
    table, header = source.operations
    if "route" in header.columns:
        return "surely"
    rows = table.rows[header.first :]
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


def _read(source: Source) -> Instance | None:
    if not source.operations or not (source.reading.layout or lists_routes(source)):
        return None
    listing = listing_of(*source.operations, source.reading)
    field = "route" if "route" in listing.labels else "machine"
    many = field == "route" or is_plural(listing.labels.get(field, ""))
    records, jobs = list[Record](), set[str]()
    for record in listing.records:
        job = record.cells["job"]
        try:
            if job in jobs:
                raise InputError("a second row has a route")
            records += _steps(record, field, many, source.reading.decimal)
        except InputError as error:
            raise InputError(f"{record.place}: {error} for job {shorten(job)}") from None
        jobs.add(job)
    labels = {"duration": "duration"} | listing.labels | {"machine": "machine", "step": "step"}
    return shop_of(listing._replace(records=records, labels=labels), source)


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
            raise InputError(f"the route has {count} machine{'s' * (count > 1)}, but the {name} is {shorten(cell)}")
    for name in filter(cells.__contains__, ("operation", "blocking", "buffer", "needs", "vehicle")):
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


LAYOUT = Layout("route-lists", "a table with a row for each job, and its route as lists in cells", _read)
