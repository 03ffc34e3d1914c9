"""The table of textbooks: a row for each job, a column for each step, and in each cell a machine with its time."""

import re

from cpmodels._files.account import used
from cpmodels._files.headers import MOST_TITLE_ROWS, Header, read_header
from cpmodels._files.labels import unit_in, without_unit
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.source import Source
from cpmodels._files.tables.cells import as_cell
from cpmodels._files.tables.lists import SAME_STEP, machines_with_times
from cpmodels._files.tables.records import Listing, Record, lenient, listing_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import Kind
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_WORD = r"(?:o|op|oper|operation|step|task|stage)"
_STEP = re.compile(rf"(?:{_WORD}[\W_]*)?(\d{{1,6}})(?:st|nd|rd|th)?(?: {_WORD})?", re.IGNORECASE)
# Brackets or a name tell such a cell from a decimal comma and from a clock time.
_PAIR_WITHOUT_BRACKETS = re.compile(r"([^\W\d][^,;()]{0,200}), ?(\d+(?:\.\d+)?)")
_ONLY_NUMBERS = re.compile(r"[\d\s:.,]+")


def _read(source: Source) -> Instance | None:
    kind = source.reading.kind
    for table in [] if source.operations else source.candidates:
        for index, row in enumerate(table.rows[: min(MOST_TITLE_ROWS, len(table.rows) - 1)]):
            columns = _step_columns(row)
            if len(columns) > 1 and _options(table.rows[index + 1].cell(columns[0])):
                header = _header(table, index, columns, kind)
                listing = listing_of(table, header, lenient(source.reading))
                return shop_of(_one_step_each(listing, len(columns)), source)
    return None


def _step_columns(row: Row) -> list[int]:
    """By the number of their step."""
    found = [(column, _STEP.fullmatch(without_unit(label[:100]))) for column, label in enumerate(row.cells)]
    return [column for _, column in sorted((int(step[1]), column) for column, step in found if step)]


def _options(cell: str) -> list[tuple[str, str]] | None:
    if bare := _PAIR_WITHOUT_BRACKETS.fullmatch(cell):
        return [(bare[1].strip(), bare[2])]
    return None if _ONLY_NUMBERS.fullmatch(cell) else machines_with_times(cell)


def _header(table: Sheet, index: int, columns: list[int], kind: Kind) -> Header:
    row, steps = table.rows[index], set(columns)
    others = ["" if column in steps else label for column, label in enumerate(row.cells)]
    header = read_header(Row(row.number, others), index + 1, kind)
    if "job" not in header.columns and 0 not in steps and 0 not in header.columns.values():
        header.columns["job"] = 0
    for field in sorted(header.columns.keys() - {"job", "quantity", "pallets", "unit"}):
        raise InputError(
            f"{table.place(row)}: {shorten(row.cells[header.columns[field]])} does not say which step it is for; "
            "use a row for each operation"
        )
    header.columns.update({f"machine {number}": column for number, column in enumerate(columns, 1)})
    return header._replace(row=row)


def _one_step_each(listing: Listing, count: int) -> Listing:
    records, jobs = list[Record](), set[str]()
    fields = [f"machine {number}" for number in range(1, count + 1)]
    units = {field: unit_name(unit_in(listing.labels[field])) for field in fields}
    for record in listing.records:
        job = record.cells["job"]
        shared = {field: cell for field, cell in record.cells.items() if field not in units}
        filled = list(filter(record.cells.__contains__, fields))
        if job in jobs or not filled:
            raise InputError(f"{record.place}: job {shorten(job)} has {'a second row' if filled else 'no step'}")
        jobs.add(job)
        for step, field in enumerate(filled, 1):
            own = shared | {"step": str(step)} | ({"unit of duration": unit} if (unit := units[field]) else {})
            records += _records_of_step(record, own, record.cells[field])
    used("each cell of a step", "machine and duration")
    return listing._replace(records=records, labels=listing.labels | {f: f for f in ("step", "machine", "duration")})


def _records_of_step(record: Record, shared: dict[str, str], cell: str) -> list[Record]:
    if not (options := _options(cell)):
        raise InputError(f'{record.place}: expected a machine with its time, as in "M1 (3)", not {shorten(cell)}')
    return [
        record.changed(
            shared
            | {"machine": as_cell([machine], may_be_number=True) or machine, "duration": time}
            | ({SAME_STEP: "yes"} if index else {})
        )
        for index, (machine, time) in enumerate(options)
    ]


LAYOUT = Layout("step-cells", "a table with a column for each step, and a machine and its time in each cell", _read)
