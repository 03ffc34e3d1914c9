"""A matrix in a table: its titles, its rows, and what its cells look like."""

import re
from fractions import Fraction
from typing import NamedTuple

from cpmodels._files.blocks import begins_from_to_matrix, is_title, side_header
from cpmodels._files.headers import with_units
from cpmodels._files.labels import matrix_subject, unit_in
from cpmodels._files.sheets import NOTHING, Broken, Row, Sheet
from cpmodels._files.vocabulary import PRODUCTS

#: The labels of columns beside a matrix, which are no machine and no step.
NO_MACHINE = re.compile(
    r"\b(total|sum|average|mean|due|date|deadline|release|arrival|priority|weight|cost|price|profit|notes?|comments?|"
    r"remarks?|description|customer|status|makespan|rank|size|lot|index|unnamed)\b|^(id|no|nr)$"
)

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,:/'’ ]*(e[+-]?\d+|[a-z]{1,7}\.?)?", re.IGNORECASE)


class Grid(NamedTuple):
    """``rows`` are those below the titles, without the empty columns to their left."""

    table: Sheet
    titles: list[str]
    rows: list[Row]

    @property
    def captions(self) -> list[str]:
        """Where people say what a matrix is, the nearest first."""
        title = [self.table.title] if self.table.title else []
        return [*reversed(self.titles), *title, self.rows[0].cell(0)]

    @property
    def subject(self) -> str | None:
        return next(filter(None, map(matrix_subject, self.captions)), None)

    @property
    def unit(self) -> Fraction | None:
        return next(filter(None, map(unit_in, self.captions)), None)


def grid_of(table: Sheet) -> Grid | None:
    first = next((index for index in range(len(table.rows)) if not _is_above_header(table.rows, index)), None)
    if first is None:
        return None
    rows = table.rows[first:]
    if len(rows) > 2 and (labels := with_units(rows[0].cells, rows[1].cells)):
        rows[:2] = [Row(rows[0].number, labels)]
    margin = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
    if margin:
        rows = [Row(row.number, row.cells[margin:]) for row in rows]
    # Text that is laid out with spaces has nothing above the names of its rows.
    if table.delimiter and len(rows) > 1 and all(len(row.cells) == len(rows[0].cells) + 1 for row in rows[1:]):
        rows[0] = Row(rows[0].number, ["", *rows[0].cells]) if all(row.cells[-1] for row in rows) else rows[0]
    return Grid(table, [" ".join(filter(None, row.cells)) for row in table.rows[:first]], rows)


def _is_above_header(rows: list[Row], index: int) -> bool:
    """A title, or a row with the names of groups of columns."""
    cells, below = rows[index].cells, rows[index + 1].cells if index + 2 < len(rows) else []
    is_sparser = "" in cells[1:] or len(cells) + 1 < len(below)
    has_labels_below = len(below) > 2 and not any(map(is_numeric, below[1:])) and not all(map(is_numeric, cells))
    return is_title(rows[index]) or (is_sparser and has_labels_below and sum(map(bool, cells)) < len(below) - 1)


def plain_grids(tables: list[Sheet]) -> list[Grid]:
    """The tables that may be matrices of jobs, since they are no known kind of table."""
    grids = []
    for table in tables:
        side, grid = side_header(table), grid_of(table)
        if not grid or (side and (side[0] is not PRODUCTS or sum(map(bool, side[1].row.cells)) < 4)):
            continue
        is_numbered = all(map(is_numeric, grid.rows[0].cells[1:]))
        is_about_jobs = is_numbered and (len(tables) == 1 or grid.subject)
        if is_about_jobs or not begins_from_to_matrix(grid.rows, 0):
            grids.append(grid)
    return grids


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number or a time, or is empty."""
    return cell in NOTHING or cell.isdigit() or type(cell) is Broken or bool(_NUMERIC.fullmatch(cell[:100]))


def are_counted(cells: list[str]) -> bool:
    """1, 2, 3 or 0, 1, 2: numbers that are names."""
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))
