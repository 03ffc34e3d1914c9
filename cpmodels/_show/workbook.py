"""Workbooks to read and to print. That of a result has the schedule, a summary, and a list for each resource."""

import io
import re
import tempfile
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from functools import cache
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.styles.numbers import FORMAT_DATE_DATETIME
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from cpmodels._files.files import PathLike, located, write_atomically
from cpmodels._files.json_text import approximately
from cpmodels._files.results import named_figures, schedule_table
from cpmodels._files.workbooks import storable, text_cell
from cpmodels._result.result import Result
from cpmodels._result.timelines import timelines
from cpmodels._show import causes, tables, verdicts
from cpmodels._show.tables import Section, Share, Value
from cpmodels._show.wording import objective_name, pieces_per_cycle, pieces_per_hour, printable, shortened
from graph_eval import InputError

Cells = Sequence[Sequence[Value | float]]

# Beyond this many, tabs are of no use, and the schedule's filter finds a machine's rows sooner.
MOST_LISTS = 200
# The lists double the time that it takes to write a workbook, which is seconds from here on.
_MOST_OPERATIONS_IN_LISTS = 20_000
_LONGEST_TITLE, _LONGEST_TEXT = 31, 32_767
_TIMES = frozenset(["cycle_time", "cycle_time_limit", "best_cycle_time", "makespan", "flow_time"])
_WIDEST_COLUMN, _ROWS_MEASURED, _LINE_POINTS = 90, 1000, 15
_BOLD, _HEADER_FILL = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="DDE5EE")
# The indent keeps the header clear of the filter's button.
_ABOVE_NUMBERS = Alignment(horizontal="right", indent=2)
_WRAPPED = Alignment(horizontal="left", vertical="top", wrap_text=True)


class SummarySheet(list[tuple[str, Value]]):
    """Rows of a label and its value. Those that are ``times`` show the ``unit``."""

    def __init__(self, rows: Sequence[tuple[str, Value]], unit: str | None = None, times: Collection[str] = ()) -> None:
        super().__init__(rows)
        self.units = dict.fromkeys(times, unit)


def result_sheets(result: Result, sections: Sequence[Section]) -> list[tuple[str, Cells]]:
    # Programs that name no sheet read the first, and that has always been the schedule.
    sheets: list[tuple[str, Cells]] = [("schedule", schedule_table(result)), ("summary", _summary(result, sections))]
    sheets += [(section.name, section.rows) for section in sections if section.rows]
    if result.analysis and result.schedule:
        sheets.append(("utilisation", tables.utilisation_rows(result.analysis)))
        sheets += [("links", tables.link_rows(result.schedule))] if result.instance.links else []
        lines = timelines(result.schedule)
        if len(lines) > MOST_LISTS or len(result.instance.operations) > _MOST_OPERATIONS_IN_LISTS:
            lines = [line for line in lines if line.kind != "machine"][:MOST_LISTS]
        sheets += [(line.name, tables.timetable_rows(result.schedule, line)) for line in lines]
    return sheets


def save_workbook(path: PathLike, sheets: Sequence[tuple[str, Cells]]) -> None:
    """A sheet for each name and table."""
    with located(path):
        content = _workbook(sheets)
    write_atomically(path, content)


def _workbook(sheets: Sequence[tuple[str, Cells]]) -> bytes:
    book, output, bodies = openpyxl.Workbook(write_only=True), io.BytesIO(), []
    content = _cell_writer(book)
    try:
        for name, rows in sheets:
            sheet = book.create_sheet(_free_title(name, book.sheetnames))
            _lay_out(sheet, rows)
            if isinstance(rows, SummarySheet):
                _add_summary(sheet, rows)
            else:
                _add_header(sheet, rows)
                bodies.append((sheet, _body_as_xml(rows, content)))
            # Each open sheet takes a file handle.
            sheet.close()
        book.save(output)
    except OSError as error:
        _discard(book)
        folder = f"the temporary folder {tempfile.tempdir}" if tempfile.tempdir else "a temporary folder"
        raise InputError(f"cannot write the workbook, which is built in {folder}: {error.strerror or error}") from None
    return _with_bodies(output, {sheet.path[1:]: xml for sheet, xml in bodies})


def _body_as_xml(rows: Cells, content: Callable[[Value | float], str]) -> str:
    """The rows below the header. openpyxl takes ten times as long, which for a long plan is most of a minute."""
    letters = [get_column_letter(column + 1) for column in range(len(rows[0]))]
    lines = []
    for number, row in enumerate(rows[1:], 2):
        line = str(number)
        cells = [
            f'<c r="{letter}{line}" {content(value)}</c>'
            for letter, value in zip(letters, row, strict=True)
            if value is not None
        ]
        lines.append(f'<row r="{line}">{"".join(cells)}</row>')
    return "".join(lines)


def _cell_writer(book: Any) -> Callable[[Value | float], str]:
    """It gives the XML of a cell, from after its address up to its closing tag. The sheets share most values."""

    @cache
    def style(number_format: str) -> int:
        cell = WriteOnlyCell(book.worksheets[0])
        cell.number_format = number_format
        return int(cell.style_id)

    @cache
    def content(value: Value | float) -> str:
        if isinstance(value, str):
            return f't="inlineStr"><is><t xml:space="preserve">{escape(storable(value[:_LONGEST_TEXT]))}</t></is>'
        number, number_format = _as_number(value)
        return f's="{style(number_format)}"><v>{number:.16g}</v>'

    return content


def _with_bodies(saved: io.BytesIO, bodies: dict[str, str]) -> bytes:
    """The workbook, with the rows that follow each header."""
    output, end = io.BytesIO(), b"</sheetData>"
    with ZipFile(saved) as old, ZipFile(output, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(end, bodies.get(name, "").encode() + end))
    return output.getvalue()


def _discard(book: Any) -> None:
    """Else openpyxl keeps its temporary files, and fails once more, aloud, when it is collected."""
    for sheet in book.worksheets:
        rows, writer = vars(sheet).get("_rows"), vars(sheet).get("_writer")
        for close in filter(None, [rows and rows.close, writer and writer.close, writer and writer.cleanup]):
            with suppress(OSError, ValueError):
                close()


def _summary(result: Result, sections: Sequence[Section]) -> SummarySheet:
    """The first rows have the names of the JSON result, by which programs look them up."""
    instance, schedule, analysis = result.instance, result.schedule, result.analysis
    named: dict[str, Value] = {"instance": instance.name, "status": result.status, **named_figures(result)}
    has_limit = analysis and causes.limiting_cycle(result)
    rows: list[tuple[str, Value]] = [
        ("unit of time", instance.time_unit),
        ("pieces per cycle", pieces_per_cycle(instance)),
        ("pieces per hour", pieces_per_hour(schedule) if schedule else None),
        ("minimised", objective_name(result)),
        ("gap", None if result.gap is None else Share(Fraction(result.gap))),
        ("verdict", verdicts.verdict(result)),
        *(("your constraint", constraint) for constraint in shortened(result.constraints)),
        *(("note", note) for note in result.notes),
        ("what limits the cycle", causes.limit_in_words(analysis) if analysis and has_limit else None),
        ("what to try", verdicts.advice(result) or None),
        *((section.title, section.text or None) for section in sections),
        ("shop", verdicts.size_in_words(instance)),
        ("method", verdicts.method_in_words(result)),
        ("editing", 'cpmodels check reads the sheet "schedule". The other sheets do not follow changes to it.'),
    ]
    times = _TIMES | {"objective", "lower_bound"} if result.minimised in _TIMES else _TIMES
    return SummarySheet([*named.items(), *(row for row in rows if row[1] is not None)], instance.time_unit, times)


def _add_summary(sheet: Any, rows: SummarySheet) -> None:
    for number, (label, value) in enumerate(rows, 1):
        cells = [_cell(sheet, label), _cell(sheet, value)]
        if unit := rows.units.get(label):
            cells[1].number_format += f'" {unit}"'
        cells[0].font = _BOLD
        cells[0].alignment = cells[1].alignment = _WRAPPED
        # Not every spreadsheet grows a row to fit its wrapped text.
        sheet.row_dimensions[number].height = _LINE_POINTS * (1 + len(_shown(value)) // _WIDEST_COLUMN)
        sheet.append(cells)


def _add_header(sheet: Any, rows: Cells) -> None:
    sheet.print_title_rows = "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    header = [_cell(sheet, label) for label in rows[0]]
    for column, cell in enumerate(header):
        cell.font, cell.fill = _BOLD, _HEADER_FILL
        if not any(isinstance(row[column], str) for row in rows[1:_ROWS_MEASURED]):
            cell.alignment = _ABOVE_NUMBERS
    sheet.append(header)


def _lay_out(sheet: Any, rows: Cells) -> None:
    sheet.freeze_panes = "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    # Each printed page has the sheet's name, which is that of its machine or vehicle.
    sheet.oddHeader.left.text = "&A"
    for number, column in enumerate(zip(*rows[:_ROWS_MEASURED], strict=True), 1):
        # The header leaves room for the filter's button.
        width = max(len(_shown(column[0])) + 4, *(len(_shown(value)) + 2 for value in set(column)))
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST_COLUMN)


def _cell(sheet: Any, value: Value | float) -> Any:
    if isinstance(value, str):
        return text_cell(sheet, value)
    number, number_format = _as_number(value)
    cell = WriteOnlyCell(sheet, number)
    cell.number_format = number_format
    return cell


def _as_number(value: Fraction | Share | datetime | float | None) -> tuple[float | None, str]:
    """With its format. A number keeps all its digits, and shows at most three decimals."""
    if isinstance(value, datetime):
        # A workbook's dates have no offset, and are those of the local clock.
        return to_excel(value.replace(tzinfo=None)), FORMAT_DATE_DATETIME
    if isinstance(value, Share):
        return float(value.value), "0.0%"
    number = approximately(value) if isinstance(value, Fraction) else value
    is_long = isinstance(number, float) and abs(number) >= 0.1 and round(number, 3) != number
    return number, "0.000" if is_long else "General"


def _shown(value: Value | float) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return f"{float(value):.3f}" if isinstance(value, float | Fraction) else tables.as_text(value)


def _free_title(name: str, taken: Sequence[str]) -> str:
    """Excel forbids some signs in a title, limits its length, ignores its case, and keeps "History" for itself."""
    base = re.sub(r"[\\/?*:\[\]\ufffe\uffff]|^'|'$", "_", printable(name)[:_LONGEST_TITLE])
    used, title, number = {"history", *(title.casefold() for title in taken)}, base, 1
    while title.casefold() in used:
        number += 1
        title = f"{base[: _LONGEST_TITLE - len(str(number)) - 3]} ({number})"
    return title
