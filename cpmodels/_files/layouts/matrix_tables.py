"""A matrix of machines and a matrix of times, on two sheets or one below the other. Each has a row for each job."""

import re
from typing import NamedTuple

from cpmodels._files.account import note, used
from cpmodels._files.files import warn
from cpmodels._files.labels import are_siblings, folded, meaning, quoted, words
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.layouts.matrices import visit_each_machine_once
from cpmodels._files.sheets import NOTHING, Broken, Row
from cpmodels._files.source import Source
from cpmodels._files.tables.grids import NO_MACHINE, Grid, are_counted, is_numeric, plain_grids
from cpmodels._files.tables.records import TOTAL, Listing, Record
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import OPERATIONS
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_MISSING = ("nan", "n/a", "null")
_MACHINE_WORDS = ("m", "machine", "mc", "station")


class _Matrix(NamedTuple):
    """``labels`` and ``names`` are empty where the matrix has no header, or no column of jobs."""

    grid: Grid
    labels: list[str]
    names: list[str]
    rows: list[Row]


def _read(source: Source) -> Instance | None:
    if source.operations or not (grids := _the_two(plain_grids(source.tables))):
        return None
    of_routes, of_times = map(_with_values_only, grids)
    times = _times(of_times, of_routes)
    routes = _routes(of_routes, times)
    _require_alike(routes)
    if len(routes.rows) != len(times.rows):
        raise InputError(
            f"{routes.grid.table.name} has {len(routes.rows)} jobs, but {times.grid.table.name} has {len(times.rows)}"
        )
    jobs = routes.names or times.names or [f"J{number}" for number in range(1, len(times.rows) + 1)]
    rows = dict(zip(times.names or jobs, times.rows, strict=True))
    if len(rows) < len(jobs) or len(set(jobs)) < len(jobs) or "" in jobs:
        raise InputError(f"{routes.grid.table.name} and {times.grid.table.name} need one row with a name for each job")
    columns = _columns_by_machine(routes, times)
    records = []
    for job, route in zip(jobs, routes.rows, strict=True):
        if job not in rows:
            raise InputError(
                f"{routes.grid.table.place(route)}: job {shorten(job)} has no row in {times.grid.table.name}"
            )
        records += _records(job, route, rows[job], times, columns)
    used(routes.grid.table.name, "the machine of each step")
    used(times.grid.table.name, f"the duration {'on each machine' if columns else 'of each step'}")
    units = {"duration": unit} if (unit := times.grid.unit) else {}
    labels = {field: field for field in ("job", "machine", "duration")}
    return shop_of(Listing(records, labels, units, [times.grid.table, routes.grid.table], []), source)


def has_two_matrices(source: Source) -> bool:
    return _the_two(plain_grids(source.tables)) is not None


def _the_two(grids: list[Grid]) -> tuple[Grid, Grid] | None:
    """The machines and the times: by their titles, or else by their cells."""
    routes, times = ([grid for grid in grids if grid.subject == subject] for subject in ("machines", "times"))
    if len(routes) == len(times) == 1:
        return routes[0], times[0]
    if len(grids) != 2 or len(grids[0].rows) - len(grids[1].rows) not in (-1, 0, 1):
        return None
    looks = [grid for grid in grids if _looks_like_routes(grid)]
    if len(times) == 1:
        looks = [grid for grid in looks if grid is not times[0]]
    if len(looks) == 2 and len(routes) == 1:
        looks = routes
    if len(looks) == 2:
        both = f"{grids[0].table.name} and {grids[1].table.name}"
        raise InputError(f'the file is ambiguous: {both} could each be the machines; title them "machines" and "times"')
    if not looks or _looks_like_routes(other := grids[grids[0] is looks[0]], names_only=True):
        return None
    note(f"{looks[0].table.name} was read as the machines, and {other.table.name} as their times")
    return looks[0], other


def _looks_like_routes(grid: Grid, names_only: bool = False) -> bool:
    inner = [list(filter(None, row.cells[1:])) for row in grid.rows[1:]]
    if inner and all(row and not any(map(is_numeric, row)) for row in inner):
        return True
    whole = [row.cells for row in grid.rows[1:]]
    return not names_only and (visit_each_machine_once(inner) or visit_each_machine_once(whole))


def _with_values_only(grid: Grid) -> Grid:
    """Without totals and remarks. What a program writes for a missing value is an empty cell."""
    top = grid.rows[0]
    others = [k for k, label in enumerate(top.cells) if k and NO_MACHINE.search(" ".join(words(label)))]
    if others:
        warn(f"{grid.table.place(top)}: ignoring {quoted(top.cells[column] for column in others)}")
    rows = []
    for row in grid.rows:
        for cell in filter(lambda cell: type(cell) is Broken, row.cells):
            raise InputError(f"{grid.table.place(row)}: a cell is {cell}")
        if row is not top and TOTAL.fullmatch(row.cells[0][:100]):
            warn(f"{grid.table.place(row)}: ignoring a row of totals")
        else:
            kept = (cell for column, cell in enumerate(row.cells) if column not in others)
            rows.append(Row(row.number, ["" if cell.lower() in _MISSING else cell for cell in kept]))
    return grid._replace(rows=rows)


def _require_alike(routes: _Matrix) -> None:
    """Among machines that are numbers, a few words are damage."""
    cells = [(row, cell) for row in routes.rows for cell in row.cells]
    strays = [(row, cell) for row, cell in cells if not (cell.isascii() and re.fullmatch(r"[\d.,;/| ]*|\W*", cell))]
    if strays and 4 * len(strays) < len(cells):
        row, cell = strays[0]
        raise InputError(f"{routes.grid.table.place(row)}: the machines are numbers, but one is {shorten(cell)}")


def _times(grid: Grid, routes: Grid) -> _Matrix:
    corner, *labels = _filled(grid.rows[0].cells) or [""]
    is_numbered = are_counted(labels) and meaning(corner, OPERATIONS).field in ("job", "duration")
    has_header = not corner or not all(map(is_numeric, labels)) or is_numbered
    firsts = [row.cells[0] for row in grid.rows[has_header:]]
    if has_header:
        has_names = not corner or not are_siblings([corner, *labels])
    else:
        are_shared = are_counted(firsts) and firsts == [row.cells[0] for row in routes.rows]
        has_names = are_shared and visit_each_machine_once(row.cells[1:] for row in routes.rows)
    return _matrix(grid, has_header, has_names or not all(map(is_numeric, firsts)))


def _routes(grid: Grid, times: _Matrix) -> _Matrix:
    """Machines may have names, so only the matrix of times shows where the header and the jobs' names end."""
    has_header = len(grid.rows) > len(times.rows) or (bool(times.labels) and grid.rows[0].cells[1:] == times.labels)
    rows = grid.rows[has_header:]
    is_wider = max((len(_filled(row.cells)) for row in rows), default=0) > max(len(row.cells) for row in times.rows)
    has_same_names = {row.cells[0] for row in rows} == set(times.names)
    return _matrix(grid, has_header, is_wider or (has_same_names and (has_header or not is_numeric(times.names[0]))))


def _matrix(grid: Grid, has_header: bool, has_names: bool) -> _Matrix:
    rows = grid.rows[has_header:]
    if not rows:
        raise InputError(f"{grid.table.name} has no jobs below its header")
    labels = _filled(grid.rows[0].cells[has_names:]) if has_header else []
    names = [row.cells[0] for row in rows] if has_names else []
    return _Matrix(grid, labels, names, [Row(row.number, _filled(row.cells[has_names:])) for row in rows])


def _columns_by_machine(routes: _Matrix, times: _Matrix) -> dict[str, int]:
    """Where the times are headed by the machines and not by the steps, the column of each machine."""
    visited = {cell for row in routes.rows for cell in row.cells} - NOTHING
    columns = {}
    for column, label in enumerate(times.labels):
        key = folded(label)
        columns[key] = column
        columns |= {key.removeprefix(word): column for word in _MACHINE_WORDS if key.removeprefix(word).isdigit()}
    if not all(folded(cell) in columns for cell in visited):
        return {}
    if times.labels == routes.labels or all(map(is_numeric, times.labels)):
        note(f"each time in {times.grid.table.name} was taken for the step in its place, not for the machine above it")
        return {}
    note(f"each time in {times.grid.table.name} was taken for the machine above it, not for the step in its place")
    return {cell: columns[folded(cell)] for cell in visited}


def _records(job: str, route: Row, row: Row, times: _Matrix, columns: dict[str, int]) -> list[Record]:
    table = times.grid.table
    if columns:
        steps = [(machine, row.cell(columns[machine])) for machine in route.cells if machine not in NOTHING]
    else:
        steps = list(zip(route.cells, row.cells, strict=False))
    if not steps or (not columns and len(route.cells) != len(row.cells)):
        raise InputError(
            f"{table.place(row)}: job {shorten(job)} has {len(route.cells)} machines and {len(row.cells)} times"
        )
    cells = ({"machine": machine, "duration": time} for machine, time in steps)
    filled = ({field: cell for field, cell in own.items() if cell not in NOTHING} for own in cells)
    return [Record(table, row, own | {"job": job}) for own in filled if own]


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell not in NOTHING), default=0)]


LAYOUT = Layout("matrix-tables", "a table of machines and a table of times", _read)
