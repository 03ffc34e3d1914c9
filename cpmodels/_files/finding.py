"""The one step under all layouts of tables: where each table of a sheet begins, its header, and what kind it is."""

import re
from fractions import Fraction
from typing import NamedTuple

from cpmodels._files.headers import MOST_TITLE_ROWS, Header, header_of, read_header, with_units
from cpmodels._files.labels import folded, matrix_subject, meaning, unit_in
from cpmodels._files.sheets import Row, Sheet, is_numeric
from cpmodels._files.vocabulary import BETWEEN, EQUIPMENT, HOLDS, KINDS, LINKS, ONE_PRODUCT, OPERATIONS, Kind, as_told

#: What a table between jobs or machines may hold that is no time.
OF_NO_TIME = re.compile(r"cost|price|kosten|distance|metre|meter|preceden|compatib|flow|\(m\)", re.IGNORECASE)

_HAS_NUMBER = re.compile(r"\0[.,]?\d")
_FROM_TO_CORNER = re.compile(r"(travel|set.?ups?|change.?overs?|from\W+to)\b", re.IGNORECASE)
_OF_LINKS = re.compile(r"\b(links?|lags?|preceden\w*|dependenc\w*|(from|to)[ _]?(step|op\w*|task))\b", re.IGNORECASE)


class Grid(NamedTuple):
    """One table of a sheet. Without a ``kind``, its first row is taken for a header of operations."""

    sheet: Sheet
    kind: Kind | None
    header: Header
    titles: list[Row]

    @property
    def rows(self) -> list[Row]:
        """Those below the header, without comments and repeats of it."""
        below, labels = self.sheet.rows[self.header.first :], self.header.row.cells
        return [row for row in below if row.cells != labels and not (row.cells[0][:1] == "#" and is_comment(row))]

    @property
    def matrix(self) -> list[Row]:
        return [self.header.row, *self.sheet.rows[self.header.first :]]

    @property
    def captions(self) -> list[str]:
        """Where people say what a table is, the nearest first. The last is its corner."""
        title = [self.sheet.title] if self.sheet.title else []
        return [*(row.text for row in reversed(self.titles)), *title, self.header.row.cell(0)]

    @property
    def subject(self) -> str | None:
        return next(filter(None, map(matrix_subject, self.captions)), None)

    @property
    def unit(self) -> Fraction | None:
        return next(filter(None, map(unit_in, self.captions)), None)

    @property
    def place(self) -> str:
        return self.sheet.place(self.header.row)


def tables_of(sheet: Sheet, told: Kind) -> list[Grid]:
    """``told`` has the user's own headers."""
    starts = _starts(sheet, told)
    ends = [*starts[1:], len(sheet.rows)]
    parts = (sheet.rows[start:end] for start, end in zip(starts, ends, strict=True))
    return [_grid(sheet._replace(rows=rows, is_part=len(starts) > 1), told) for rows in parts]


def _grid(sheet: Sheet, told: Kind) -> Grid:
    kind, header = _known_header(sheet, told) or (None, _first_labels(sheet, told))
    top, first, rows = header.row, header.first, sheet.rows[header.first :]
    margin = 0 if top.cells[0] else min(next(k for k, cell in enumerate(row.cells) if cell) for row in [top, *rows])
    if margin:
        top, *rows = (Row(row.number, row.cells[margin:]) for row in [top, *rows])
        header = read_header(top, first, as_told(kind or OPERATIONS, told))
    elif (
        sheet.delimiter == " "
        and kind is ONE_PRODUCT
        and rows
        and all(len(top.cells) % 2 < len(row.cells) % 2 for row in rows)
    ):
        top = Row(top.number, ["", *top.cells])  # Pairs of columns, with nothing above the names of the jobs.
        header = read_header(top, first, told)
    titles = [row for row in sheet.rows[:first] if row.number < top.number]
    return Grid(sheet._replace(rows=sheet.rows[:first] + rows), kind, header, titles)


def _known_header(sheet: Sheet, told: Kind) -> tuple[Kind, Header] | None:
    """The highest header, of the first kind that it fits."""
    found: list[tuple[Kind, Header]] = []
    for kind in KINDS:
        above = sheet._replace(rows=sheet.rows[: found[-1][1].first]) if found else sheet
        if (header := header_of(above, as_told(kind, told))) and _is_of_kind(sheet, header, kind):
            found.append((kind, header))
            if kind is OPERATIONS and header.first == 1:
                break
    return min(found, key=lambda pair: pair[1].row.number, default=None)


def _is_of_kind(sheet: Sheet, header: Header, kind: Kind) -> bool:
    """Some headers have the columns of two kinds."""
    labels = header.row.cells
    has_steps = any(meaning(label, OPERATIONS).field in ("operation", "step") for label in labels)
    if kind is BETWEEN:
        said = [sheet.title or "", *(row.text for row in sheet.rows[: header.first])]
        return not has_steps and not _OF_LINKS.search(" ".join(said))
    if kind is ONE_PRODUCT:
        return has_steps or bool(read_header(header.row, 0, EQUIPMENT).lacks(EQUIPMENT))
    if kind is LINKS and any(map(OF_NO_TIME.search, header.others().values())):
        return False
    return kind is OPERATIONS or not begins_from_to_matrix(sheet.rows, header.first - 1)


def _first_labels(sheet: Sheet, told: Kind) -> Header:
    """The row below the titles, with the names of its groups above it and its units below it."""
    rows = sheet.rows
    index = next((k for k in range(min(len(rows), MOST_TITLE_ROWS)) if not _is_above_header(rows, k)), 0)
    labels, first = list(rows[index].cells), index + 1
    if index and not is_title(above := rows[index - 1]) and above.number + 1 == rows[index].number:
        labels[0] = labels[0] or above.cells[0]
    if len(rows) > first + 1 and (merged := with_units(labels, rows[first].cells)):
        labels, first = merged, first + 1
    # Text that is laid out with spaces has nothing above the names of its rows.
    if (
        sheet.delimiter
        and rows[first:]
        and all(row.cells[len(labels) :] == [row.cells[-1] or 0] for row in rows[first:])
    ):
        labels = ["", *labels]
    return read_header(Row(rows[index].number, labels), first, told)


def _is_above_header(rows: list[Row], index: int) -> bool:
    """A title, or a row with far fewer cells than a row of labels that follows."""
    cells = rows[index].cells
    if is_title(rows[index]) or all(map(is_numeric, cells)):
        return is_title(rows[index])
    for below in rows[index + 1 : min(index + 6, len(rows) - 1)]:
        is_sparser = "" in cells[1:] or len(cells) + 1 < len(below.cells) or below.number > rows[index].number + 1
        filled = list(filter(None, below.cells[1:]))
        if len(filled) > 1 and any(map(is_numeric, filled)):
            return False
        if len(filled) > 1 and is_sparser and sum(map(bool, cells)) <= max(len(filled) - 1, 2):
            return True
    return False


def _starts(sheet: Sheet, told: Kind) -> list[int]:
    rows, starts = sheet.rows, [0]
    main = header_of(sheet, told) or header_of(sheet, as_told(ONE_PRODUCT, told))
    main = main if main and ("job" in main.columns or _kind_of_header(sheet, main.row, told) is ONE_PRODUCT) else None
    kind: Kind | None = None
    is_known = False  # Whether the table so far is more than titles.
    for index, row in enumerate(rows):
        follows_gap = index > 0 and row.number > rows[index - 1].number + 1
        is_apart = follows_gap or (index > 0 and is_title(rows[index - 1]))
        # The rows of links and holds may have nothing but names.
        is_data = _HAS_NUMBER.search("\0" + "\0".join(row.cells)) or (kind in (HOLDS, LINKS) and not is_apart)
        if main and is_data and not is_apart and row.number > main.row.number:
            continue
        if main and row.number == main.row.number:
            following: Kind | None = OPERATIONS if "job" in main.columns else ONE_PRODUCT
        else:
            following = None if is_data else _kind_of_header(sheet, row, told)
        if following:
            begins = is_known and not following is kind is OPERATIONS
        elif is_apart and begins_from_to_matrix(rows, index):
            begins = is_known or not main
        elif main and follows_gap and (_says_from_to(row) or (not is_data and _heads_a_table(row, main))):
            begins = is_known
        else:
            begins = (
                is_known and not main and kind is None and _begins_another_matrix(rows, starts[-1], index, follows_gap)
            )
        if begins and (start := _with_titles(rows, index, starts[-1])) > starts[-1]:
            starts.append(start)
            kind = None
        kind = following or kind
        is_known = (
            is_known
            or bool(following)
            or begins_from_to_matrix(rows, index)
            or not (main or _is_above_header(rows, index))
        )
    return starts


def is_title(row: Row) -> bool:
    return len(row.cells) - row.cells.count("") == 1


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(cell[:1].isdigit() for cell in row.cells[1:])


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


def _heads_a_table(row: Row, main: Header) -> bool:
    """Labels of which one is a field begin a table, even if we do not know its kind."""
    return (
        not is_title(row)
        and not is_comment(row)
        and row.number > main.row.number
        and bool(read_header(row, 0, OPERATIONS).columns)
    )


def _kind_of_header(sheet: Sheet, row: Row, told: Kind) -> Kind | None:
    for kind in () if is_title(row) else KINDS:
        header = read_header(row, 1, as_told(kind, told))
        if not header.lacks(kind) and _is_of_kind(Sheet([row], sheet.title), header, kind):
            return kind
    return None


def _begins_another_matrix(rows: list[Row], start: int, index: int, follows_gap: bool) -> bool:
    row = rows[index]
    if index - start < 2 or is_title(rows[index - 1]) or is_title(rows[index - 2]):
        return False
    if is_title(row):
        return follows_gap or matrix_subject(row.text) is not None
    labels = row.cells[1:]
    return follows_gap and (
        not any(label[:1].isdigit() for label in labels) or not row.cells[0] or labels == rows[start].cells[1:]
    )


def _with_titles(rows: list[Row], index: int, earliest: int) -> int:
    while index > earliest and is_title(rows[index - 1]):
        index -= 1
    return index
