"""Grids of cells, read from delimited text and written to it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from graph_eval import InputError
from graph_eval.seam.data import show


class Typed(str):
    """The text of a workbook's numeric cell. Its decimal mark is a point, whatever the sheet displays."""


class Row(NamedTuple):
    number: int
    cells: list[str]


class Sheet(NamedTuple):
    """The rows that are not blank. A workbook's sheet has a ``title``, and text has a ``delimiter``."""

    rows: list[Row]
    title: str | None = None
    delimiter: str | None = None

    def place(self, row: Row) -> str:
        return f"line {row.number}" if self.title is None else f'sheet "{self.title}", row {row.number}'


Cell = str | int | float | Fraction | None
Table = Sequence[Sequence[Cell]]

DELIMITERS = ",;\t| "

_DECLARED = re.compile(r'\A\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_INVISIBLE = " \t\n\xa0\u2007\u202f\u3000\u200b\ufeff"


def declared_delimiter(text: str) -> str | None:
    """The delimiter that Excel's ``sep=`` line names."""
    declared = _DECLARED.match(text)
    return declared[1] if declared and declared[1] != '"' else None


def split_text(text: str, delimiter: str, most_rows: int | None = None) -> Sheet:
    """With ``most_rows`` this is only a look at the start, which forgives bad quoting."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for raw in reader:
            cells = [_unescaped(cell.strip(_INVISIBLE)) for cell in raw]
            if most_rows is None and reader.line_num > line and _swallows_rows(raw, delimiter):
                raise InputError(f"line {line}: a quotation mark opens here, and takes in the rows below it")
            if any(cell.strip("-:") for cell in cells):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
            if len(rows) == most_rows:
                break
    except csv.Error as error:
        if most_rows is None:
            raise InputError(f"line {line}: this is not valid CSV ({error})") from None
    return Sheet(rows, delimiter=delimiter)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may span lines. A cell with whole rows in it is an unclosed quotation."""
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(2, len(cells) - 1) and re.search(r"\d", line) for line in lines)


def join_text(table: Iterable[Sequence[Cell]], delimiter: str) -> str:
    """Delimited text, with a byte-order mark if Excel needs one to see that it is UTF-8."""
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, lineterminator="\n").writerows(map(_as_text, row) for row in table)
    text = output.getvalue()
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        # A spreadsheet would run such a name as a formula.
        return "'" + cell if _FORMULA.match(cell) else cell
    return "" if cell is None else repr(cell) if isinstance(cell, float) else show(cell)


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
