"""A matrix of machines and a matrix of times, on two sheets or one below the other. Each has a row for each job."""

import re
from functools import partial
from typing import NamedTuple

from cpmodels._files.account import fault, note, used
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid
from cpmodels._files.headers import flag
from cpmodels._files.labels import (
    A_MACHINE,
    BESIDE_A_MATRIX,
    STEP,
    are_siblings,
    chosen_field,
    folded,
    may_change_the_shop,
    meaning,
    quoted,
    words,
)
from cpmodels._files.layouts.matrices import visit_each_machine_once
from cpmodels._files.number_lines import is_index
from cpmodels._files.sheets import NOTHING, Broken, Row, are_counted, is_numeric
from cpmodels._files.source import Layout, Source
from cpmodels._files.tables.records import TOTAL, Listing, Record
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import IGNORE, OPERATIONS, Kind
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten
from graph_eval.shop.names import natural_key

_MISSING = ("nan", "n/a", "null")
_MACHINE_WORDS = ("m", "machine", "mc", "station")


class _Matrix(NamedTuple):
    """``labels`` and ``names`` are empty where the matrix has no header, or no column of jobs."""

    grid: Grid
    labels: list[str]
    names: list[str]
    rows: list[Row]


def _read(name: str, source: Source) -> Instance | None:
    if source.operations or not (grids := the_two(source)):
        return None
    of_routes, of_times = (_with_values_only(grid, source.reading.kind) for grid in grids)
    times = _times(of_times, of_routes)
    routes = _routes(of_routes, times)
    if not source.reading.layout and name not in _readings(routes, times):
        return None
    if name == "rank-tables":
        routes = routes._replace(rows=[_by_rank(row, routes) for row in routes.rows])
    _require_alike(routes)
    if len(routes.rows) != len(times.rows):
        raise InputError(
            f"{routes.grid.sheet.name} has {len(routes.rows)} jobs, but {times.grid.sheet.name} has {len(times.rows)}"
        )
    jobs = routes.names or times.names or [f"J{number}" for number in range(1, len(times.rows) + 1)]
    rows = dict(zip(times.names or jobs, times.rows, strict=True))
    if len(rows) < len(jobs) or len(set(jobs)) < len(jobs) or "" in jobs:
        raise InputError(f"{routes.grid.sheet.name} and {times.grid.sheet.name} need one row with a name for each job")
    is_by_step = name == "matrix-tables" and (times.labels == routes.labels or all(map(is_numeric, times.labels)))
    if (columns := _columns_by_machine(routes, times)) or name != "matrix-tables":
        taken = "step in its place, not for the machine above it" if is_by_step else "machine above it"
        note(f"each time in {times.grid.sheet.name} was taken for the {taken}")
    if not columns and name != "matrix-tables":
        raise InputError(f"{times.grid.sheet.name} needs a column for each machine of {routes.grid.sheet.name}")
    columns = {} if is_by_step else columns
    records = []
    for job, route in zip(jobs, routes.rows, strict=True):
        if job not in rows:
            raise InputError(
                f"{routes.grid.sheet.place(route)}: job {shorten(job)} has no row in {times.grid.sheet.name}"
            )
        records += _records(job, route, rows[job], times, columns)
    used(routes.grid.sheet.name, "the machine of each step")
    used(times.grid.sheet.name, f"the duration {'on each machine' if columns else 'of each step'}")
    units = {"duration": unit} if (unit := times.grid.unit) else {}
    labels = {field: field for field in ("job", "machine", "duration")}
    return shop_of(Listing(records, labels, units, [times.grid, routes.grid]), source)


def _readings(routes: _Matrix, times: _Matrix) -> list[str]:
    """Under the names of machines, a number may be that machine's place in the route, and not a machine."""
    labels, rows = routes.labels, [[cell for cell in row.cells if cell not in NOTHING] for row in routes.rows]
    are_numbered = all(A_MACHINE.fullmatch(label) and not STEP.fullmatch(label) for label in labels)
    are_named = not are_siblings(labels) and not any(STEP.fullmatch(n) or n.lower() == "first" for n in labels)
    are_ranks = all(visit_each_machine_once([[cell for cell in row if cell != "0"]]) for row in rows)
    if labels and are_named and are_ranks and max(map(len, labels)) > 1:
        return ["rank-tables"]
    is_flow = all(row == sorted(row, key=natural_key) == rows[0] for row in rows) and are_numbered
    if not labels or labels != times.labels or not (are_numbered or are_named) or is_flow:
        return ["matrix-tables"]
    layouts = ["matrix-tables"]
    if _columns_by_machine(routes, times):
        layouts.append("times-by-machine")
    if are_ranks or (are_named and all(cell.isdigit() for row in rows for cell in row)):
        layouts.append("rank-tables")
    return layouts


def _by_rank(row: Row, ranks: _Matrix) -> Row:
    """The machines in the sequence of their ranks. Those count from 0 if every row has one 0."""
    is_from_zero = (
        all(other.cells.count("0") == 1 for other in ranks.rows[:50]) and str(len(ranks.labels)) not in row.cells
    )
    cells = [(cell, label) for cell, label in zip(row.cells, ranks.labels, strict=False) if cell not in NOTHING]
    cells = [(cell, label) for cell, label in cells if cell != "0" or is_from_zero]
    if len(row.cells) > len(ranks.labels) or len({cell for cell, _ in cells if is_index(cell)}) < len(cells):
        raise InputError(f"{ranks.grid.sheet.place(row)}: expected a different rank under each machine")
    return Row(row.number, [label for _, label in sorted((int(cell), label) for cell, label in cells)])


def the_two(source: Source) -> tuple[Grid, Grid] | None:
    """The machines and the times: by their titles, or else by their cells."""
    grids = source.matrices
    routes, times = ([grid for grid in grids if grid.subject == subject] for subject in ("machines", "times"))
    if len(routes) == len(times) == 1:
        return routes[0], times[0]
    if len(grids) != 2 or len(grids[0].matrix) - len(grids[1].matrix) not in (-1, 0, 1):
        return None
    looks = [grid for grid in grids if _looks_like_routes(grid)]
    if len(times) == 1:
        looks = [grid for grid in looks if grid is not times[0]]
    if len(looks) == 2 and len(routes) == 1:
        looks = routes
    if len(looks) == 2:
        both = f"{grids[0].sheet.name} and {grids[1].sheet.name}"
        raise InputError(f'the file is ambiguous: {both} could each be the machines; title them "machines" and "times"')
    if not looks or _looks_like_routes(other := grids[grids[0] is looks[0]], names_only=True):
        return None
    note(f"{looks[0].sheet.name} was read as the machines, and {other.sheet.name} as their times")
    return looks[0], other


def _looks_like_routes(grid: Grid, names_only: bool = False) -> bool:
    inner = [list(filter(None, row.cells[1:])) for row in grid.matrix[1:]]
    if inner and all(row and not any(map(is_numeric, row)) for row in inner):
        return True
    whole = [row.cells for row in grid.matrix[1:]]
    return not names_only and (visit_each_machine_once(inner) or visit_each_machine_once(whole))


def _with_values_only(grid: Grid, kind: Kind) -> Grid:
    """Without totals and remarks. What a program writes for a missing value is an empty cell."""
    top = grid.matrix[0]
    others = [
        k
        for k, label in enumerate(top.cells)
        if k and (BESIDE_A_MATRIX.search(" ".join(words(label))) or chosen_field(label, kind))
    ]
    for label in (top.cells[column] for column in others):
        if may_change_the_shop(label) and not chosen_field(label, kind):
            advice = f"use a row for each operation, or give {flag(IGNORE, label)}"
            fault(f"{grid.place}: two matrices cannot honour {shorten(label)}; {advice}")
    if others:
        warn(f"{grid.sheet.place(top)}: ignoring {quoted(top.cells[column] for column in others)}")
    rows = []
    for row in grid.matrix:
        for cell in filter(lambda cell: type(cell) is Broken, row.cells):
            raise InputError(f"{grid.sheet.place(row)}: a cell is {cell}")
        if row.number != top.number and TOTAL.fullmatch(row.cells[0][:100]):
            warn(f"{grid.sheet.place(row)}: ignoring a row of totals")
        else:
            kept = (cell for column, cell in enumerate(row.cells) if column not in others)
            rows.append(Row(row.number, ["" if cell.lower() in _MISSING else cell for cell in kept]))
    return grid._replace(sheet=grid.sheet._replace(rows=rows), header=grid.header._replace(row=rows[0], first=1))


def _require_alike(routes: _Matrix) -> None:
    """Among machines that are numbers, a few words are damage."""
    cells = [(row, cell) for row in routes.rows for cell in row.cells]
    strays = [(row, cell) for row, cell in cells if not (cell.isascii() and re.fullmatch(r"[\d.,;/| ]*|\W*", cell))]
    if strays and 4 * len(strays) < len(cells):
        row, cell = strays[0]
        raise InputError(f"{routes.grid.sheet.place(row)}: the machines are numbers, but one is {shorten(cell)}")


def _times(grid: Grid, routes: Grid) -> _Matrix:
    corner, *labels = _filled(grid.matrix[0].cells) or [""]
    is_numbered = are_counted(labels) and meaning(corner, OPERATIONS).field in ("job", "duration")
    has_header = not corner or not all(map(is_numeric, labels)) or is_numbered
    firsts = [row.cells[0] for row in grid.matrix[has_header:]]
    if has_header:
        has_names = not corner or not are_siblings([corner, *labels])
    else:
        are_shared = are_counted(firsts) and firsts == [row.cells[0] for row in routes.matrix]
        has_names = are_shared and visit_each_machine_once(row.cells[1:] for row in routes.matrix)
    return _matrix(grid, has_header, has_names or not all(map(is_numeric, firsts)))


def _routes(grid: Grid, times: _Matrix) -> _Matrix:
    """Machines may have names, so only the matrix of times shows where the header and the jobs' names end."""
    has_header = len(grid.matrix) > len(times.rows) or (bool(times.labels) and grid.matrix[0].cells[1:] == times.labels)
    rows = grid.matrix[has_header:]
    is_wider = max((len(_filled(row.cells)) for row in rows), default=0) > max(len(row.cells) for row in times.rows)
    has_same_names = {row.cells[0] for row in rows} == set(times.names)
    return _matrix(grid, has_header, is_wider or (has_same_names and (has_header or not is_numeric(times.names[0]))))


def _matrix(grid: Grid, has_header: bool, has_names: bool) -> _Matrix:
    rows = grid.matrix[has_header:]
    if not rows:
        raise InputError(f"{grid.sheet.name} has no jobs below its header")
    labels = _filled(grid.matrix[0].cells[has_names:]) if has_header else []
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
    return {cell: columns[folded(cell)] for cell in visited}


def _records(job: str, route: Row, row: Row, times: _Matrix, columns: dict[str, int]) -> list[Record]:
    table = times.grid.sheet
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


LAYOUTS = [
    Layout(name, description, partial(_read, name))
    for name, description in {
        "matrix-tables": "a table of each step's machine, and a table of times",
        "times-by-machine": "a table of each step's machine, and a table of the time on each machine",
        "rank-tables": "a table of each machine's place in the route, and a table of the time on each machine",
    }.items()
]
