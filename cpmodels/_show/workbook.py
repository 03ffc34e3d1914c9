"""The planner's workbook: the schedule, a summary, utilisation, and a list for each machine, operator and vehicle."""

import io
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from cpmodels._files.json_text import approximately
from cpmodels._files.results import named_figures
from cpmodels._files.schedule_table import schedule_table
from cpmodels._files.workbooks import text_cell
from cpmodels._result.result import Result
from cpmodels._show import tables
from cpmodels._show.limits import limit_in_words
from cpmodels._show.tables import Share, Value
from cpmodels._show.timelines import timelines
from cpmodels._show.verdicts import advice, size_in_words, verdict
from cpmodels._show.wording import objective_name, pieces_per_cycle, pieces_per_hour, printable

Cells = Sequence[Sequence[Value | float]]

# Beyond this many, tabs are of no use, and the schedule's filter finds a machine's rows sooner.
_MOST_LISTS = 200
# The lists double the time that it takes to write a workbook, which is seconds from here on.
_MOST_OPERATIONS_IN_LISTS = 20_000
_LONGEST_TITLE = 31
_TIMES = frozenset(["cycle_time", "cycle_time_limit", "best_cycle_time", "makespan"])
_WIDEST_COLUMN, _ROWS_MEASURED, _LINE_POINTS = 90, 2000, 15
_BOLD, _HEADER_FILL = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="DDE5EE")
# The indent keeps the header clear of the filter's button.
_ABOVE_NUMBERS = Alignment(horizontal="right", indent=2)
_WRAPPED = Alignment(horizontal="left", vertical="top", wrap_text=True)


def planner_workbook(result: Result) -> bytes:
    book = openpyxl.Workbook(write_only=True)
    # Programs that name no sheet read the first, and since release 0.1.0 that is the schedule.
    _add_table(book.create_sheet("schedule"), schedule_table(result))
    _add_summary(book.create_sheet("summary"), result)
    if result.analysis and result.schedule:
        _add_table(book.create_sheet("utilisation"), tables.utilisation_rows(result.analysis))
        lines = timelines(result.schedule)
        if len(lines) > _MOST_LISTS or len(result.instance.operations) > _MOST_OPERATIONS_IN_LISTS:
            lines = [line for line in lines if line.kind != "machine"][:_MOST_LISTS]
        for line in lines:
            sheet = book.create_sheet(_free_title(line.name, book.sheetnames))
            _add_table(sheet, tables.timetable_rows(result.schedule, line))
    return _as_bytes(book)


def single_table(title: str, rows: Cells) -> bytes:
    book = openpyxl.Workbook(write_only=True)
    _add_table(book.create_sheet(title), rows)
    return _as_bytes(book)


def _as_bytes(book: Any) -> bytes:
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def _summary(result: Result) -> Cells:
    """The first rows have the names of the JSON result, by which programs look them up."""
    instance, schedule = result.instance, result.schedule
    named: dict[str, Value] = {"instance": instance.name, "status": result.status, **named_figures(result)}
    figures: dict[str, Value] = {
        "unit of time": instance.time_unit,
        "pieces per cycle": pieces_per_cycle(instance),
        "pieces per hour": pieces_per_hour(schedule) if schedule else None,
        "minimised": objective_name(result),
        "gap": None if result.gap is None else Share(Fraction(result.gap)),
        "verdict": verdict(result),
        "what limits the cycle": limit_in_words(result.analysis) if result.analysis else None,
        "what to try": advice(result) or None,
        "shop": size_in_words(instance),
        "method": f"{result.method}, {result.durations} durations, {result.runtime:.2f} s",
        "editing": 'cpmodels check reads the sheet "schedule". The other sheets do not follow changes to it.',
    }
    rows = [[label, value] for label, value in figures.items() if value is not None]
    return [*named.items(), *rows, *(["note", note] for note in result.notes)]


def _add_summary(sheet: Any, result: Result) -> None:
    rows, unit = _summary(result), result.instance.time_unit
    times = _TIMES | {"objective", "lower_bound"} if result.minimised == "cycle_time" else _TIMES
    _lay_out(sheet, rows)
    for number, (label, value) in enumerate(rows, 1):
        cells = [_cell(sheet, label), _cell(sheet, value)]
        if unit and label in times:
            cells[1].number_format += f'" {unit}"'
        cells[0].font = _BOLD
        cells[0].alignment = cells[1].alignment = _WRAPPED
        # Not every spreadsheet grows a row to fit its wrapped text.
        sheet.row_dimensions[number].height = _LINE_POINTS * (1 + len(_shown(value)) // _WIDEST_COLUMN)
        sheet.append(cells)


def _add_table(sheet: Any, rows: Cells) -> None:
    _lay_out(sheet, rows)
    sheet.print_title_rows = "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    header = [_cell(sheet, label) for label in rows[0]]
    for column, cell in enumerate(header):
        cell.font, cell.fill = _BOLD, _HEADER_FILL
        if not any(isinstance(row[column], str) for row in rows[1:_ROWS_MEASURED]):
            cell.alignment = _ABOVE_NUMBERS
    sheet.append(header)
    for row in rows[1:]:
        sheet.append([value if value is None or type(value) is int else _cell(sheet, value) for value in row])


def _lay_out(sheet: Any, rows: Cells) -> None:
    sheet.freeze_panes = "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    # Each printed page has the sheet's name, which is that of its machine or vehicle.
    sheet.oddHeader.left.text = "&A"
    for number, column in enumerate(zip(*rows[:_ROWS_MEASURED], strict=True), 1):
        # The header leaves room for the filter's button.
        width = max(len(_shown(column[0])) + 4, *(len(_shown(value)) + 2 for value in column))
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST_COLUMN)


def _cell(sheet: Any, value: Value | float) -> Any:
    """A number keeps all its digits, and shows at most three decimals."""
    if isinstance(value, str):
        return text_cell(sheet, value)
    if isinstance(value, Share):
        cell = WriteOnlyCell(sheet, float(value.value))
        cell.number_format = "0.0%"
        return cell
    number = approximately(value) if isinstance(value, Fraction) else value
    cell = WriteOnlyCell(sheet, number)
    if isinstance(number, float) and abs(number) >= 0.1 and round(number, 3) != number:
        cell.number_format = "0.000"
    return cell


def _shown(value: Value | float) -> str:
    return f"{float(value):.3f}" if isinstance(value, float | Fraction) else tables.as_text(value)


def _free_title(name: str, taken: Sequence[str]) -> str:
    """Excel forbids some signs in a title, limits its length, ignores its case, and keeps "History" for itself."""
    base = re.sub(r"[\\/?*:\[\]\ufffe\uffff]|^'|'$", "_", printable(name)[:_LONGEST_TITLE])
    used, title, number = {"history", *(title.casefold() for title in taken)}, base, 1
    while title.casefold() in used:
        number += 1
        title = f"{base[: _LONGEST_TITLE - len(str(number)) - 3]} ({number})"
    return title
