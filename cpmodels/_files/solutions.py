"""Orders and schedules from files, as we wrote them or as someone edited them."""

from cpmodels._files.content import load
from cpmodels._files.files import PathLike, located
from cpmodels._files.headers import header_of
from cpmodels._files.json_solutions import solution_from_json
from cpmodels._files.solution_parts import (
    Solution,
)
from cpmodels._files.source import reading_options
from cpmodels._files.table_solutions import solution_from_table
from cpmodels._files.vocabulary import SCHEDULE
from graph_eval import InputError, Instance, Order


def read_order(path: PathLike, instance: Instance) -> Order:
    """The order in an order file or a result file."""
    return read_solution(path, instance).order


def read_solution(
    path: PathLike, instance: Instance, encoding: str | None = None, decimal: str | None = None
) -> Solution:
    with located(path):
        content = load(path, encoding, SCHEDULE)
        if content.document is not None:
            return solution_from_json(content.document, instance, str(path))
        # A workbook's lists for the machines have starts too, and its sheets may have been rearranged.
        for sheet in sorted(content.sheets, key=lambda sheet: sheet.title != "schedule"):
            if header := header_of(sheet, SCHEDULE):
                return solution_from_table(sheet, header, instance, reading_options(path, decimal))
        raise InputError('expected JSON with an "order", or a table with operation, start, duration and cycle_time')
