"""Grids of cells, read from xlsx workbooks and written to them."""

import datetime
import io
import re
import traceback
import unicodedata
import warnings
import zipfile
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import from_excel, to_excel
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from cpmodels._files.account import note
from cpmodels._files.files import warn
from cpmodels._files.notation import named_unit, unit_name
from cpmodels._files.sheets import Broken, Cell, Row, Sheet, Table, Typed
from graph_eval import InputError
from graph_eval.shop.exact import show

MAX_UNPACKED_BYTES = 256 * 2**20

_MOST_CELLS = 10_000_000
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_TO_CALCULATE = re.compile(rb"""<(\w+:)?calcPr [^<>]*(fullCalcOnLoad=["'](1|true)|calcCompleted=["'](0|false))""")
_ESCAPED = re.compile(r"_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")
_TO_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_SPAN = re.compile(rb'<(?:\w+:)?(?:mergeCell|hyperlink) [^>]*?ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml/main"
# In a number's format: text in quotation marks or after a backslash, padding, and colours or locales in brackets.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]')
_DATE_OR_TIME = re.compile(r"(?:[dmyhs\[\]0 :.,/-]|am/pm|a/p)*")
_SAVE_AGAIN = 'open it in a spreadsheet program, and save it as "Excel Workbook (.xlsx)" or as CSV'


class _Reader(ExcelReader):  # type: ignore[misc]
    """Leaves texts and numbers as they are stored. openpyxl would undo one escape, and take "Standard" for a date."""

    def read_strings(self) -> None:
        if (part := self.package.find(SHARED_STRINGS)) is not None:
            with self.archive.open(part.PartName[1:]) as source:
                nodes = (node for _, node in iterparse(source) if node.tag == f"{{{SHEET_MAIN_NS}}}si")
                self.shared_strings = [Text.from_tree(node).content for node in nodes]

    def read_worksheets(self) -> None:
        self.wb._date_formats = set()
        super().read_worksheets()


def _load(data: bytes, data_only: bool) -> Any:
    reader = _Reader(io.BytesIO(data), data_only=data_only)
    try:
        reader.read()
    except Exception as error:
        calls = traceback.extract_tb((error.__cause__ or error).__traceback__)
        if any(call.name == "apply_stylesheet" for call in calls):
            raise InputError(f"the workbook has a style that cannot be read; {_SAVE_AGAIN}") from None
        raise
    return reader.wb


def read_workbook(data: bytes, hidden: str | None = None) -> list[Sheet]:
    """Each sheet as text; of the hidden ones, only the one named. A time-formatted cell becomes a number and a unit."""
    try:
        has_formulas, is_stale = _inspect(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which we do not read.
            values = _load(data, data_only=True)
            formulas = _load(data, data_only=False) if has_formulas else None
        sheets = []
        for sheet in values.worksheets:
            if sheet.sheet_state == "visible" or sheet.title == hidden:
                sheets.append(_sheet(sheet, formulas and formulas[sheet.title], is_stale))
            elif sheet._cells:
                note(f'ignoring the hidden sheet "{sheet.title}"')
        return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"this is not an xlsx workbook, or it is damaged ({str(error)[:100]})") from None


def _inspect(data: bytes) -> tuple[bool, bool]:
    """Refuse what would exhaust the memory. Say whether there are formulas, and whether they await calculation."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            raise InputError("this is an OpenDocument file; save it as xlsx or CSV")
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    if any(_STRICT in part[:2000] for part in parts):
        raise InputError(f"the workbook was saved as Strict Open XML, which cannot be read; {_SAVE_AGAIN}")
    spans = (range_boundaries(span.decode()) for part in parts for span in _SPAN.findall(part))
    if sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in spans) > _MOST_CELLS // 10:
        raise InputError(f"the workbook merges more than the limit of {_MOST_CELLS // 10:,} cells")
    return any(map(_FORMULA.search, parts)), any(map(_TO_CALCULATE.search, parts))


def _sheet(values: Any, formulas: Any, is_stale: bool) -> Sheet:
    # The public iterators would visit every empty cell up to the farthest one that has a format.
    grid: dict[int, dict[int, str]] = {}
    unconfirmed = []
    for (row, column), cell in values._cells.items():
        text = _text(cell)
        if formulas and formulas.cell(row, column).data_type == "f":
            # Programs that write formulas without calculating them store no value, or a 0.
            if (cell.value is None and cell.data_type == "n") or (is_stale and text in ("", "0")):
                advice = "open the workbook in a spreadsheet program and save it"
                text = Broken(f"the formula in {cell.coordinate}, which was never calculated; {advice}")
            elif is_stale:
                unconfirmed.append(cell.coordinate)
        if text:
            grid.setdefault(row, {})[column] = text
    for span in values.merged_cells.ranges:
        if text := grid.get(span.min_row, {}).get(span.min_col, ""):
            for row in range(span.min_row + 1, span.max_row + 1):
                grid.setdefault(row, {})[span.min_col] = text
    if sum(map(max, grid.values())) > _MOST_CELLS:
        raise InputError(f'sheet "{values.title}" spans more than the limit of {_MOST_CELLS:,} cells')
    rows = [Row(row, [grid[row].get(c + 1, "") for c in range(max(grid[row]))]) for row in sorted(grid)]
    if unconfirmed:
        warn(
            f'sheet "{values.title}": the workbook asks for its formulas to be calculated again; '
            f"their stored values were used, as in {unconfirmed[0]}"
        )
    if any(values.row_dimensions[row].hidden for row in grid if row in values.row_dimensions):
        note(f'sheet "{values.title}": hidden rows were read like the others')
    return Sheet(rows, title=values.title)


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "e":
        return Broken(f"the error {value} in {cell.coordinate}")
    if isinstance(value, datetime.time | datetime.timedelta):  # Stored as text, as some programs do.
        return _duration(to_excel(value), "s")
    if isinstance(value, datetime.date):
        return f"the date {value:%Y-%m-%d}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number(value, cell)
    text = "" if value is None else _ESCAPED.sub(lambda found: chr(int(found[1], 16)), str(value))
    return unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff")


def _number(value: float, cell: Any) -> str:
    """Its format may make it a time or a date, or give it a unit."""
    text, form = repr(value).removesuffix(".0"), cell.number_format.lower().split(";")[0]
    if form == "general":
        return Typed(text)
    code = _LITERAL.sub("", form)
    if _DATE_OR_TIME.fullmatch(code) and re.search("[dmyhs]", code) and not re.match(r" *0", code):
        if re.search(r"[hs]|\[m", code) and (value < 367 or not re.search("[dy]", code)):
            return _duration(value, code)
        if 367 <= value < 2_900_000:
            return f"the date {from_excel(value):%Y-%m-%d} in {cell.coordinate}"
        return Broken(f"{text} in {cell.coordinate}, which has the format of a date; format it as a number or a time")
    unit = named_unit("".join(map("".join, _LITERAL.findall(form))).strip() or code.lstrip("0#.,").strip())
    return Typed(f"{text} {unit_name(unit)}" if unit else text)


def _duration(days: float, code: str) -> str:
    seconds = Decimal(round(days * 86_400_000)) / 1000
    return Typed(f"{seconds / 60:f} min" if "s" not in code and seconds % 60 == 0 else f"{seconds:f} s")


def write_workbook(tables: Mapping[str, Table]) -> bytes:
    """One sheet for each table, whose first row is its header."""
    workbook, output = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, table in tables.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for row in table:
            sheet.append([_cell(sheet, value) for value in row])
    workbook.save(output)
    return output.getvalue()


def _cell(sheet: Any, value: Cell) -> Any:
    if isinstance(value, Fraction):
        short = "/" not in show(value) and len(show(value)) < 15
        value = float(value) if short else str(value)
    return text_cell(sheet, value) if isinstance(value, str) else value


def text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, storable(text))
    # Otherwise a name that starts with = would be a formula.
    cell.data_type = "s"
    return cell


def storable(text: str) -> str:
    """What XML cannot hold is written in the format's own escape, such as _xFFFE_."""
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
