"""The rows of a table as records, without its comments, totals and repeated headers."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from cpmodels._files.account import fault, stop_at_faults, used
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid
from cpmodels._files.headers import require_complete
from cpmodels._files.sheets import NOTHING, Broken, Row, Sheet
from cpmodels._files.source import Reading
from cpmodels._files.vocabulary import ONE_PRODUCT, TIMES, Kind
from cpmodels._result.fields import keys_of
from graph_eval import InputError, Job
from graph_eval.shop.errors import shorten
from graph_eval.shop.instance import MAX_OPERATIONS

TOTAL = re.compile(r"(.* )?(sub|grand)?(totals?|sum|summe|suma|razem|gesamt|average|mean)\b.*", re.IGNORECASE)
#: In the records of one operation's further machines.
SAME_STEP = "same step"
OF_A_JOB = frozenset(["job", "unit", *keys_of(Job, "count")])

# An operation has a row for each machine that can do it.
_MOST_ROWS = 4 * MAX_OPERATIONS
_MOST_REMARKS = 5
_A_RULE = re.compile(r"\b(must|cannot|may not|needs|requires|waits?|at (least|most))\b", re.IGNORECASE)
_NAMES = ("job", "machine", "operation", "together")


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
    grids: list[Grid]

    def spread(self, records: list[Record], fields: Iterable[str] = ("step", "machine", "duration")) -> "Listing":
        """With the steps that a row held side by side, which have these further fields."""
        return self._replace(records=records, labels={field: field for field in fields} | self.labels)

    def renamed(self, field: str, new: str) -> "Listing":
        """For a column whose values show that it holds something else."""

        def moved(cells: dict[str, str]) -> dict[str, str]:
            return {new if key == field else key: cell for key, cell in cells.items()}

        return self._replace(records=[r.changed(moved(r.cells)) for r in self.records], labels=moved(self.labels))


def listing_of(grid: Grid, reading: Reading, has_own_columns: bool = False) -> Listing:
    """A layout with columns of its own needs none of those that a table of operations needs."""
    records, header, kind = _records_of(grid), grid.header, reading.kind
    synonyms = {"job": kind.synonyms["job"]} if has_own_columns else kind.synonyms
    kind = Kind(kind.name, synonyms, () if has_own_columns or grid.kind else kind.needs, chosen=kind.chosen)
    require_complete(grid.sheet, header, kind, reading.file, [record.row for record in records])
    if not records:
        stop_at_faults()
        raise InputError(f"{grid.place}: there are no operations below the header")
    labels = {field: header.label(field) for field in sorted(header.columns, key=header.columns.__getitem__)}
    for field, label in labels.items():
        used(f"column {shorten(label)}" if label else "the first column", field)
    return Listing(records, labels, header.units, [grid])


def one_row_each(listing: Listing) -> list[Record]:
    """The records of a layout that has a whole route on one row."""
    first: dict[str, Record] = {}
    for record in listing.records:
        if first.setdefault(record.cells["job"], record) is not record:
            fault(f"{record.place}: job {shorten(record.cells['job'])} has a second row")
    return list(first.values())


def _records_of(grid: Grid) -> list[Record]:
    """A job's name is needed only on its first row, or as a heading above it."""
    sheet, header, records, remarks = grid.sheet, grid.header, list[Record](), list[Row]()
    job, columns = "J1" if grid.kind is ONE_PRODUCT else "", list(header.columns.items())
    for row in grid.rows:
        line, width, text = row.cells, len(row.cells), "".join(row.cells)
        if "\xa0" in text:
            line = [cell.replace("\xa0", " ") if "\xa0" in cell else cell for cell in line]
        cells = {
            field: line[column]
            for field, column in columns
            if column < width and line[column] and (line[column] not in NOTHING or field in _NAMES)
        }
        name, has_machine = cells.get("job", ""), not cells.keys().isdisjoint(ONE_PRODUCT.needs[0])
        is_total = TOTAL.fullmatch(cells.get("machine", "")[:100]) and len(cells) <= 2 and not name
        if is_total or (not has_machine and name != job and any(TOTAL.fullmatch(c[:100]) for c in line if c)):
            warn(f"{sheet.place(row)}: ignoring a row of totals")
        elif not cells or (len(cells) == 1 and sum(map(bool, line)) == 1):
            if not name and not cells.keys().isdisjoint((*TIMES, "machine", "operation")):
                fault(f"{sheet.place(row)}: the row has only one cell; is the file cut short?")
            remarks.append(row)
            job = name or job
        else:
            if not name and remarks and header.cell(remarks[-1], "job") == job:
                remarks.pop()  # That was the job's heading.
            if not (job := name or job) and "job" in header.columns:
                fault(f"{sheet.place(row)}: the job's name is missing")
            cells["job"] = job or f"J{len(records) + 1}"
            record = Record(sheet, row, cells)
            if not (sheet.title or "#" in text) or _has_values(record):
                records.append(record)
    if len(records) > _MOST_ROWS:
        raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")
    if remarks and grid.kind is ONE_PRODUCT:
        fault(
            f'{sheet.place(remarks[0])}: if {shorten(remarks[0].text)} is a product, add a "job" column; or delete it'
        )
    for row in (row for row in remarks if _A_RULE.search(row.text[:500])):
        advice = 'state it with a field, or begin the row with "#"'
        fault(f"{sheet.place(row)}: the remark {shorten(row.text)} could change the answer; {advice}")
    for row in remarks[:_MOST_REMARKS]:
        warn(f"{sheet.place(row)}: ignoring {shorten(row.text)}, which is no operation")
    if more := remarks[_MOST_REMARKS:]:
        warn(f"{sheet.place(more[0])}: ignoring this row and {len(more) - 1} more, which are no operations")
    return records


def _has_values(record: Record) -> bool:
    broken = {field: cell for field, cell in record.cells.items() if type(cell) is Broken}
    for field, cell in broken.items():
        fault(f"{record.place}: {field.rstrip(' 0123456789')}{' must be a number, but' * (field in TIMES)} is {cell}")
    return not broken
