"""A table with a machine and a time in numbered columns: "machine 1", "time 1", "machine 2", "time 2".

On a row for each job they are its route. On a row for each operation they are its alternatives.
"""

import re
from collections import Counter
from typing import NamedTuple

from cpmodels._files.files import warn
from cpmodels._files.headers import MOST_TITLE_ROWS, Header, read_header, with_units
from cpmodels._files.labels import Meaning, in_minutes, meaning, pieces_in, rate_unit
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.source import Source
from cpmodels._files.tables.lists import SAME_STEP
from cpmodels._files.tables.records import Listing, Record, lenient, listing_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import DURATIONS, TIMES, Kind
from graph_eval import InputError, Instance
from graph_eval.shop.errors import shorten

_OF_A_STEP = {*TIMES, "machine", "operation", "cost", "needs", "vehicle", "count"}
_OF_A_STEP |= {"blocking", "buffer", "buffer_before", "no_wait"}
_LETTERS = {"m": "machine", "t": "time", "d": "time", "o": "operation"}
_NUMBER = re.compile(r"(\d{1,6})(?:st|nd|rd|th)?")
_STEP_WORD = re.compile(r"^(o|op|operation|step|task|stage)[\W_]+(?=[^\W_])", re.IGNORECASE)


class _Column(NamedTuple):
    place: int
    meaning: Meaning
    number: int | None

    @property
    def field(self) -> str:
        return self.meaning.field or ""


#: For each step, the column of each field.
_Groups = list[dict[str, _Column]]


def has_column_pairs(source: Source) -> bool:
    return _found(source) is not None


def _read(source: Source) -> Instance | None:
    if not (found := _found(source)):
        return None
    table, index, first, groups = found
    listing = listing_of(table, _header(table, index, first, groups, source.reading.kind), lenient(source.reading))
    return shop_of(_one_step_each(listing, groups), source)


def _found(source: Source) -> tuple[Sheet, int, int, _Groups] | None:
    """The table, the indexes of its header and its first row of data, and its columns."""
    for table in source.candidates:
        for index, row in enumerate(table.rows[:MOST_TITLE_ROWS]):
            below = table.rows[index + 1 : index + 2]
            labels = with_units(row.cells, below[0].cells) if below else None
            if groups := _groups(Row(row.number, labels or row.cells), source.reading.kind):
                return table, index, index + 1 + bool(labels), groups
            if sum(cell[:1].isdigit() for cell in row.cells) > 1 and source.operations:
                break
    return None


def _groups(row: Row, kind: Kind) -> _Groups:
    columns = [_column(index, label, kind) for index, label in enumerate(row.cells) if not label.isdigit()]
    fields = {column.field for column in columns}
    if "max" not in fields:
        columns = [column._replace(meaning=in_minutes(row.cells[column.place], column.meaning)) for column in columns]
    if "machine" not in fields:
        # Under "Op 1" and "Time 1", the operation is its machine.
        columns = [c._replace(meaning=Meaning("machine")) if c.field == "operation" else c for c in columns]
    counts = Counter(column.field for column in columns)
    if counts["machine"] < 2 or max(counts[name] for name in DURATIONS) != counts["machine"]:
        return []
    if any(column.number is None for column in columns if column.field == "machine"):
        columns = _counted(columns, counts)
    groups: dict[int, dict[str, _Column]] = {}
    for column in columns:
        is_of_a_step = column.field in _OF_A_STEP and column.number is not None
        if is_of_a_step and groups.setdefault(column.number or 0, {}).setdefault(column.field, column) is not column:
            return []
    steps = [groups[number] for number in sorted(groups)]
    return steps if all("machine" in step and step.keys() & DURATIONS for step in steps) else []


def _column(index: int, label: str, kind: Kind) -> _Column:
    if rate_unit(label) or pieces_in(label):
        return _Column(index, Meaning(), None)
    number = _NUMBER.search(label[:100])
    if not number or meaning(label, kind).field:
        return _Column(index, meaning(label, kind), None)
    rest = f"{label[: number.start()]} {label[number.end() : 100]}".strip(" ._#-")
    letter, _, unit = rest.partition(" ")
    spellings = [_STEP_WORD.sub("", rest), rest]
    spellings += [f"{_LETTERS[letter.lower()]} {unit}"] if letter.lower() in _LETTERS else []
    meanings = (meaning(spelling, kind) for spelling in spellings)
    return _Column(index, next((found for found in meanings if found.field), Meaning()), int(number[1]))


def _counted(columns: list[_Column], counts: Counter[str]) -> list[_Column]:
    """Headers that repeat without numbers are numbered from the left."""
    seen, counted = Counter[str](), []
    for column in columns:
        seen[column.field] += 1
        counted.append(column._replace(number=seen[column.field] if counts[column.field] > 1 else None))
    return counted


def _header(table: Sheet, index: int, first: int, groups: _Groups, kind: Kind) -> Header:
    labels = list(table.rows[index].cells)
    grouped = {column.place for group in groups for column in group.values()}
    above = table.rows[index - 1] if index else Row(0, [])
    labels = [label or above.cell(column) for column, label in enumerate(labels)]
    others = ["" if column in grouped else label for column, label in enumerate(labels)]
    header = read_header(Row(table.rows[index].number, others), first, kind)
    if "job" not in header.columns and 0 not in grouped and 0 not in header.columns.values() and not labels[0]:
        header.columns["job"] = 0
    for number, group in enumerate(groups, 1):
        for field, column in group.items():
            header.columns[f"{field} {number}"] = column.place
    return header._replace(row=Row(header.row.number, labels))


def _one_step_each(listing: Listing, groups: _Groups) -> Listing:
    jobs = {record.cells["job"] for record in listing.records}
    are_choices = len(jobs) < len(listing.records) or bool(listing.labels.keys() & {"step", "operation"})
    _require_whole_last_row(listing)
    records: list[Record] = []
    for record in listing.records:
        shared = {field: cell for field, cell in record.cells.items() if not field[-1].isdigit()}
        steps = [own for number, group in enumerate(groups, 1) if (own := _cells_of_step(record, number, group))]
        if not steps:
            raise InputError(f"{record.place}: job {shorten(shared['job'])} has no machine and no time")
        for number, own in enumerate(steps, 1):
            position = {"step": str(number)} if not are_choices else {SAME_STEP: "yes"} if number > 1 else {}
            records.append(record.changed(shared | own | position))
    labels = {field: field for group in groups for field in group} | ({} if are_choices else {"step": "step"})
    return listing._replace(records=records, labels=labels | listing.labels)


def _cells_of_step(record: Record, number: int, group: dict[str, _Column]) -> dict[str, str]:
    cells = {}
    for field, column in group.items():
        if (cell := record.cells.get(f"{field} {number}")) is not None:
            cells[field] = cell
            if unit := unit_name(column.meaning.unit):
                cells[f"unit of {field}"] = unit
    return cells


def _require_whole_last_row(listing: Listing) -> None:
    """A program that fills every other row up with delimiters would have filled this one too."""
    *others, last = listing.records
    is_short = len(others) > 1 and all(len(other.row.cells) > len(last.row.cells) for other in others)
    if is_short and last.sheet.delimiter:
        advice = "if the file is not cut short, fill the row up with empty cells"
        warn(f"{last.place}: the row is shorter than all others; {advice}")


LAYOUT = Layout("column-pairs", "a table with numbered columns of machines and times", _read)
