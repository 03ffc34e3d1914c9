"""The rows of a table as records, without its comments, totals and repeated headers."""

import re
from fractions import Fraction
from typing import NamedTuple

from cpmodels._files.files import warn
from cpmodels._files.headers import Header, account_for, require_complete
from cpmodels._files.sheets import NOTHING, Broken, Row, Sheet
from cpmodels._files.source import Reading
from cpmodels._files.vocabulary import TIMES, Kind
from graph_eval import InputError
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import MAX_OPERATIONS

TOTAL = re.compile(r"(.* )?(sub|grand)?(totals?|sum|summe|suma|razem|gesamt|average|mean)\b.*", re.IGNORECASE)

# An operation has a row for each machine that can do it.
_MOST_ROWS = 4 * MAX_OPERATIONS
_MOST_REMARKS = 5
_NAMES = ("job", "machine", "operation")


class Record(NamedTuple):
    """The cells that are not empty, by field, and the row that they come from."""

    sheet: Sheet
    row: Row
    cells: dict[str, str]

    @property
    def place(self) -> str:
        return self.sheet.place(self.row)

    def changed(self, cells: dict[str, str]) -> "Record":
        return Record(self.sheet, self.row, cells)


class Listing(NamedTuple):
    """A record for each operation, in route order. ``labels`` and ``units`` are those of the header, by field."""

    records: list[Record]
    labels: dict[str, str]
    units: dict[str, Fraction]
    tables: list[Sheet]
    #: The rows above the header.
    titles: list[Row]


def listing_of(sheet: Sheet, header: Header, reading: Reading) -> Listing:
    records = records_of(sheet, header)
    require_complete(sheet, header, reading.kind, reading.file, (record.row for record in records))
    if not records:
        raise InputError(f"{sheet.place(header.row)}: there are no operations below the header")
    account_for(header)
    labels = {field: header.label(field) for field in header.columns}
    return Listing(
        records,
        labels,
        header.units,
        [sheet],
        [row for row in sheet.rows[: header.first] if row.number < header.row.number],
    )


def lenient(reading: Reading) -> Reading:
    """For a layout whose own columns stand in for those that a table of operations needs."""
    kind = reading.kind
    return reading._replace(kind=Kind(kind.name, {"job": kind.synonyms["job"]}, (), chosen=kind.chosen))


def records_of(sheet: Sheet, header: Header) -> list[Record]:
    """A job's name is needed only on its first row, or as a heading above it."""
    records: list[Record] = []
    remarks: list[Row] = []
    job, columns = "", list(header.columns.items())
    for row in sheet.rows[header.first :]:
        line, width = row.cells, len(row.cells)
        if line == header.row.cells or is_comment(row):
            continue
        if "\xa0" in "".join(line):
            line = [cell.replace("\xa0", " ") if "\xa0" in cell else cell for cell in line]
        cells = {
            field: line[column]
            for field, column in columns
            if column < width and line[column] and (line[column] not in NOTHING or field in _NAMES)
        }
        name, has_machine = cells.get("job", ""), "machine" in cells or "route" in cells or "alternatives" in cells
        if not has_machine and name != job and any(TOTAL.fullmatch(cell[:100]) for cell in line if cell):
            warn(f"{sheet.place(row)}: ignoring a row of totals")
        elif not cells or (len(cells) == 1 and sum(map(bool, line)) == 1):
            if not name and not cells.keys().isdisjoint((*TIMES, "machine", "operation")):
                raise InputError(f"{sheet.place(row)}: the row has only one cell; is the file cut short?")
            remarks.append(row)
            job = name or job
        else:
            if not name and remarks and header.cell(remarks[-1], "job") == job:
                remarks.pop()  # That was the job's heading.
            if not (job := name or job) and "job" in header.columns:
                raise InputError(f"{sheet.place(row)}: the job's name is missing")
            cells["job"] = job or f"J{len(records) + 1}"
            records.append(Record(sheet, row, cells))
            if sheet.title:
                require_values(records[-1])
    if len(records) > _MOST_ROWS:
        raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")
    for row in remarks[:_MOST_REMARKS]:
        warn(f"{sheet.place(row)}: ignoring {shorten(' '.join(filter(None, row.cells)))}, which is no operation")
    if more := remarks[_MOST_REMARKS:]:
        warn(f"{sheet.place(more[0])}: ignoring this row and {len(more) - 1} more, which are no operations")
    return records


def require_values(record: Record) -> None:
    for field, cell in record.cells.items():
        if type(cell) is Broken:
            raise InputError(f"{record.place}: {field.rstrip(' 0123456789')} is {cell}")


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(cell[:1].isdigit() for cell in row.cells[1:])


def data_rows(sheet: Sheet, header: Header) -> list[Row]:
    """The rows of a table beside the operations."""
    return [row for row in sheet.rows[header.first :] if row.cells != header.row.cells and not is_comment(row)]
