"""Several tables on one sheet, or in one text: where each begins, and what kind it is."""

import re

from cpmodels._files.headers import Header, header_of, read_header
from cpmodels._files.labels import folded, matrix_subject
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.vocabulary import BETWEEN, MACHINES, PRODUCTS, SETTINGS, VEHICLES, Kind

#: The tables that may stand beside the operations.
SIDE_KINDS = (BETWEEN, MACHINES, VEHICLES, PRODUCTS, SETTINGS)

_HAS_NUMBER = re.compile(r"\0[.,]?\d")
_FROM_TO_CORNER = re.compile(r"(travel|set.?ups?|change.?overs?|from\W+to)\b", re.IGNORECASE)


def cut_into_tables(sheet: Sheet, operations: Kind) -> list[Sheet]:
    rows, main = sheet.rows, header_of(sheet, operations)
    starts = [0]
    kind: Kind | None = None
    is_known = False  # Whether the table so far is more than titles.
    for index, row in enumerate(rows):
        if main and row.number == main.row.number:
            following: Kind | None = operations
        elif _HAS_NUMBER.search("\0" + "\0".join(row.cells)):
            following = None
        else:
            following = _kind_of_header(row, operations)
        follows_gap = index > 0 and row.number > rows[index - 1].number + 1
        if following:
            begins = is_known and not following is kind is operations
        elif index and (follows_gap or is_title(rows[index - 1])) and begins_from_to_matrix(rows, index):
            begins = is_known or not main
        elif main and follows_gap and _says_from_to(row):
            begins = is_known
        else:
            begins = not main and kind is None and _begins_another_matrix(rows, starts[-1], index, follows_gap)
        if begins and (start := _with_titles(rows, index, starts[-1])) > starts[-1]:
            starts.append(start)
            kind = None
        kind = following or kind
        is_known = is_known or bool(following) or begins_from_to_matrix(rows, index) or (not main and not is_title(row))
    ends = [*starts[1:], len(rows)]
    return [
        sheet._replace(rows=rows[start:end], is_part=len(starts) > 1) for start, end in zip(starts, ends, strict=True)
    ]


def side_header(table: Sheet) -> tuple[Kind, Header] | None:
    return next(((kind, header) for kind in SIDE_KINDS if (header := header_of(table, kind))), None)


def is_title(row: Row) -> bool:
    return len(row.cells) - row.cells.count("") == 1


def begins_from_to_matrix(rows: list[Row], index: int) -> bool:
    """Whether this row has the names that stand before the rows below it."""
    if index + 2 >= len(rows):
        return False
    header, below = rows[index], rows[index + 1 : index + 3]
    column = name_column(header, below)
    if column is None or not all(row.cell(column + 1)[:1] in "0123456789-–—xX." for row in below):
        return False
    # Rows of data can look the same, but they mix names with times, or begin with a number too.
    corner, labels = header.cells[column], list(filter(None, header.cells[column + 1 :]))
    are_numbers = {label[0].isdigit() for label in labels}
    return len(set(labels)) == len(labels) and (
        are_numbers == {False} or (are_numbers == {True} and not corner[:1].isdigit())
    )


def name_column(header: Row, below: list[Row]) -> int | None:
    """The column whose cells are among the labels to its right."""
    for column in range(min(len(header.cells) - 2, 4)):
        names = {folded(row.cell(column)) for row in below}
        if "" not in names and len(names) == len(below) and names <= set(map(folded, header.cells[column + 1 :])):
            return column
    return None


def _says_from_to(row: Row) -> bool:
    """A corner such as "Travel (min)" before names tells a matrix even if its rows misspell them."""
    labels = list(filter(None, row.cells[1:]))
    return bool(_FROM_TO_CORNER.match(row.cells[0])) and len(labels) > 1 and all(label[0].isalpha() for label in labels)


def _kind_of_header(row: Row, operations: Kind) -> Kind | None:
    kinds = () if is_title(row) else (operations, *SIDE_KINDS)
    return next((kind for kind in kinds if not read_header(row, 0, kind).lacks(kind)), None)


def _begins_another_matrix(rows: list[Row], start: int, index: int, follows_gap: bool) -> bool:
    row = rows[index]
    if index - start < 2 or is_title(rows[index - 1]) or is_title(rows[index - 2]):
        return False
    if is_title(row):
        return follows_gap or matrix_subject("".join(row.cells)) is not None
    labels = row.cells[1:]
    return follows_gap and (
        not any(label[:1].isdigit() for label in labels) or not row.cells[0] or labels == rows[start].cells[1:]
    )


def _with_titles(rows: list[Row], index: int, earliest: int) -> int:
    while index > earliest and is_title(rows[index - 1]):
        index -= 1
    return index
