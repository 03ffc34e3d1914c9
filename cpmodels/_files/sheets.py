"""Grids of cells, read from delimited text and written to it."""

import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

from graph_eval import InputError
from graph_eval.shop.exact import show, to_fraction


class Typed(str):
    """The text of a workbook's numeric cell. Its decimal mark is a point, whatever the sheet displays."""


class Broken(str):
    """Stands for a cell without a usable value, and says why. It is an error only where the value is needed."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))


class Sheet(NamedTuple):
    """The rows that are not blank. A workbook's sheet has a ``title``, and text has a ``delimiter``."""

    rows: list[Row]
    title: str | None = None
    delimiter: str | None = None
    #: Whether other tables stand above it.
    is_part: bool = False
    row_word: str = "line"

    def place(self, row: Row) -> str:
        return f"{self.row_word} {row.number}" if self.title is None else f'sheet "{self.title}", row {row.number}'

    @property
    def name(self) -> str:
        """For a message about the whole of it."""
        if self.title is None:
            return f"the table on line {self.rows[0].number}"
        return (
            f'the table in row {self.rows[0].number} of sheet "{self.title}"'
            if self.is_part
            else f'the sheet "{self.title}"'
        )


Cell = str | int | float | Fraction | None
Table = Sequence[Sequence[Cell]]

DELIMITERS = ",;\t| "
#: What people put in a cell that has no value.
NOTHING = frozenset(["", "-", "–", "—", "--"])
_YES, _NO = (
    "yes y true t x 1 1.0 on ja j wahr oui vrai si sí verdadero tak prawda ✓ ✔ ☑",
    "no n false f 0 0.0 off none n/a null nan nein falsch non faux falso nie fałsz ☐",
)
YES, NO = frozenset(_YES.split()), frozenset(_NO.split()) | NOTHING

# A spreadsheet takes a ratio for a date if its denominator could be a year.
_LAST_YEAR = 9999

_DECLARED = re.compile(r'\A\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_ERROR = re.compile(r"#(REF!|N/A|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|BEZUG!|NV|WERT!)")
# A spreadsheet takes these for a formula or an error, unless they follow an apostrophe.
_FORMULA = re.compile(rf"'*([=+\-@\t\r]|{_ERROR.pattern}\Z)")
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,:/'’ ]*(e[+-]?\d+|[a-z]{1,7}\.?)?", re.IGNORECASE)
_INVISIBLE = " \t\n\xa0\u2007\u202f\u3000\u200b\ufeff"


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number or a time, or is empty."""
    return cell in NOTHING or cell.isdigit() or type(cell) is Broken or bool(_NUMERIC.fullmatch(cell[:100]))


def are_counted(cells: list[str]) -> bool:
    """1, 2, 3 or 0, 1, 2: numbers that are names."""
    return any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))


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
            cells, joined = [cell.strip(_INVISIBLE) for cell in raw], "".join(raw)
            if "'" in joined or "#" in joined:
                cells = list(map(_as_meant, cells))
            if most_rows is None and reader.line_num > line and _swallows_rows(raw, delimiter):
                raise InputError(f"line {line}: a quotation mark opens here, and takes in the rows below it")
            if joined.strip(_INVISIBLE + "-:"):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
            if len(rows) == most_rows:
                break
    except csv.Error as error:
        if most_rows is None:
            raise InputError(f"line {line}: this is not valid CSV ({error})") from None
    return Sheet(rows, delimiter=delimiter)


def aligned_under(sheet: Sheet, header: Row, text: str) -> Sheet:
    """In a table that is aligned by spaces, a cell may be blank or have several words. Its place tells its column."""
    lines, first = text.split("\n"), next(k for k, row in enumerate(sheet.rows) if row.number == header.number)
    rows = list(takewhile(lambda row: "  " in lines[row.number - 1], sheet.rows[first + 1 :]))
    is_worded = len(sheet.rows[first].cells) > len(header.cells)
    if '"' in text or not (is_worded or any(len(row.cells) != len(header.cells) for row in rows)):
        return sheet
    labels = list(re.finditer(r"\S+(?: \S+)*" if is_worded else r"\S+", lines[header.number - 1]))
    placed = [_under(labels, lines[row.number - 1]) for row in rows]
    if not all(placed):
        return sheet
    corner = 0 if any(cells[0] for cells in placed) else 1
    table = zip([header, *rows], [["", *(label[0] for label in labels)], *placed], strict=True)
    own = [Row(row.number, cells[corner:]) for row, cells in table]
    return sheet._replace(rows=[*sheet.rows[:first], *own, *sheet.rows[first + len(own) :]])


def _under(labels: list[re.Match[str]], line: str) -> list[str]:
    """The words before the first label, and those below each. Empty if they are not aligned."""
    cells, column, end = [""] * (len(labels) + 1), 0, -2
    starts, ends = [label.start() for label in labels], [label.end() for label in labels]
    for word in re.finditer(r"\S+", line):
        low, high = bisect_right(ends, word.start()), bisect_left(starts, word.end())
        goes_on = word.start() == end + 1 and high <= column and not cells[column][0].isdigit()
        if not goes_on and (high - low != min(high, 1) or cells[high]):
            return []
        column, end = column if goes_on else high, word.end()
        cells[column] = f"{cells[column]} {word[0]}".strip()
    return cells


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """A note may span lines. A cell with whole rows in it is an unclosed quotation."""
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(2, len(cells) - 1) and re.search(r"\d", line) for line in lines)


def evident_delimiter(text: str) -> str:
    """For a table whose header we do not know: the delimiter that gives the most rows the same width."""

    def agreement(delimiter: str) -> tuple[int, bool]:
        """The most rows of one width, and whether every row is split: routes may all differ in length."""
        widths = Counter(len(row.cells) for row in split_text(text[:200_000], delimiter, most_rows=100).rows)
        most = max((count for width, count in widths.items() if width > 1), default=0)
        return most, len(widths) > 1 and min(widths) > 1

    # Commas come last, as they are also decimal marks.
    best = max("\t;|,", key=agreement)
    return best if agreement(best) > (1, False) else " "


def join_text(table: Iterable[Sequence[Cell]], delimiter: str) -> str:
    """Delimited text, with a byte-order mark if Excel needs one to see that it is UTF-8."""
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, lineterminator="\n").writerows(map(_as_text, row) for row in table)
    text = output.getvalue()
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return "'" + cell if _FORMULA.match(cell) else cell
    return "" if cell is None else repr(cell) if isinstance(cell, float) else _exact_text(cell)


def _exact_text(value: int | Fraction) -> str:
    """A ratio is written with so many decimals that it reads back exactly, and is a number to a spreadsheet.

    >>> _exact_text(Fraction(10, 3)), _exact_text(Fraction(5, 2)), _exact_text(Fraction(1, 10_001))
    ('3.3333333333333333', '2.5', '1/10001')
    """
    text = show(value)
    if "/" in text and value.denominator <= _LAST_YEAR:
        decimal = f"{Context(prec=17).divide(Decimal(value.numerator), value.denominator):f}"
        if to_fraction(decimal, limited=False) == value:
            return decimal
    # Three decimals could pass for a thousands separator.
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def _as_meant(cell: str) -> str:
    if _ERROR.fullmatch(cell):
        return Broken(f"the error {cell}")
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
