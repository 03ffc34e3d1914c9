"""A result as a file, in the format that its name asks for."""

from pathlib import Path

from cpmodels._files.content import TABLE_SUFFIXES, save_tables
from cpmodels._files.files import PathLike, write_atomically
from cpmodels._files.json_text import dump
from cpmodels._files.results import result_document
from cpmodels._files.schedule_table import schedule_table
from cpmodels._result.result import Result
from cpmodels._show.formats import is_page


def write_result(result: Result, path: PathLike) -> None:
    # Jinja and openpyxl are slow to import, so each waits until it is needed.
    suffix = Path(path).suffix.lower()
    if is_page(path):
        from cpmodels._show.page import report_page

        write_atomically(path, report_page(result))
    elif suffix == ".xlsx":
        from cpmodels._show.workbook import planner_workbook

        write_atomically(path, planner_workbook(result))
    elif suffix in TABLE_SUFFIXES:
        save_tables(path, {"schedule": schedule_table(result)})
    else:
        write_atomically(path, dump(result_document(result)) + "\n")
