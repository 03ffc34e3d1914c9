"""Tables with the steps side by side: in numbered columns such as "machine 1" and "time 1", or each in one cell.

On a row for each operation, numbered columns are its alternatives.
"""

import re
from collections import Counter
from typing import NamedTuple

from cpmodels._files.account import fault, used
from cpmodels._files.files import warn
from cpmodels._files.finding import Grid
from cpmodels._files.headers import read_header
from cpmodels._files.labels import STEP, Meaning, in_minutes, meaning, pieces_in, rate_unit, unit_in, without_unit
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import Row
from cpmodels._files.source import Layout, Source
from cpmodels._files.tables.lists import machines_with_times
from cpmodels._files.tables.records import OF_A_JOB, SAME_STEP, Listing, Record, listing_of, one_row_each
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import DURATIONS, TIMES, Kind
from cpmodels._result.fields import keys_of
from graph_eval import Instance, Machine, Operation
from graph_eval.shop.errors import shorten

_OF_A_STEP = {*TIMES, *keys_of(Operation)[2:], *keys_of(Machine), "operation", "buffer_before", "no_wait"}
# Brackets or a name tell such a cell from a decimal comma and from a clock time.
_PAIR_WITHOUT_BRACKETS = re.compile(r"([^\W\d][^,;()]{0,200}), ?(\d+(?:\.\d+)?)")
_ONLY_NUMBERS = re.compile(r"[\d\s:.,]+")
_LETTERS = {"m": "machine", "t": "time", "d": "time", "o": "operation"}
_NUMBER = re.compile(r"(\d{1,6})(?:st|nd|rd|th)?")
_STEP_WORD = re.compile(r"^(o|op|operation|step|task|stage)[\W_]+(?=[^\W_])", re.IGNORECASE)


class _StepColumn(NamedTuple):
    place: int
    meaning: Meaning
    number: int | None

    @property
    def field(self) -> str:
        return self.meaning.field or ""


#: For each step, the column of each field.
_Groups = list[dict[str, _StepColumn]]


def has_column_pairs(source: Source) -> bool:
    return any(_groups(grid.header.row, source.reading.kind) for grid in source.candidates)


def _read_pairs(source: Source) -> Instance | None:
    for grid in source.candidates:
        if groups := _groups(grid.header.row, source.reading.kind):
            own = {f"{field} {k}": column.place for k, group in enumerate(groups, 1) for field, column in group.items()}
            return shop_of(_one_step_each(_listing(grid, own, source), groups), source)
    return None


def _listing(grid: Grid, own: dict[str, int], source: Source) -> Listing:
    """``own`` has the columns of the steps. A first column that has no field names the jobs."""
    top, taken = grid.header.row, set(own.values())
    others = ["" if column in taken else label for column, label in enumerate(top.cells)]
    header = read_header(Row(top.number, others), grid.header.first, source.reading.kind)
    if "job" not in header.columns and 0 not in {*taken, *header.ignored, *header.columns.values()}:
        header.columns["job"] = 0
    header = header._replace(row=top, columns=header.columns | own)
    return listing_of(grid._replace(header=header, kind=None), source.reading, has_own_columns=True)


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
    groups: dict[int, dict[str, _StepColumn]] = {}
    for column in columns:
        is_of_a_step = column.field in _OF_A_STEP and column.number is not None
        if is_of_a_step and groups.setdefault(column.number or 0, {}).setdefault(column.field, column) is not column:
            return []
    steps = [groups[number] for number in sorted(groups)]
    return steps if all("machine" in step and step.keys() & DURATIONS for step in steps) else []


def _column(index: int, label: str, kind: Kind) -> _StepColumn:
    if rate_unit(label) or pieces_in(label):
        return _StepColumn(index, Meaning(), None)
    number = _NUMBER.search(label[:100])
    if not number or meaning(label, kind).field:
        return _StepColumn(index, meaning(label, kind), None)
    rest = f"{label[: number.start()]} {label[number.end() : 100]}".strip(" ._#-")
    letter, _, unit = rest.partition(" ")
    forms = [_STEP_WORD.sub("", rest), rest]
    forms += [f"{_LETTERS[letter.lower()]} {unit}"] if letter.lower() in _LETTERS else []
    meanings = (meaning(form, kind) for form in forms)
    return _StepColumn(index, next((found for found in meanings if found.field), Meaning()), int(number[1]))


def _counted(columns: list[_StepColumn], counts: Counter[str]) -> list[_StepColumn]:
    """Headers that repeat without numbers are numbered from the left."""
    seen, counted = Counter[str](), []
    for column in columns:
        seen[column.field] += 1
        counted.append(column._replace(number=seen[column.field] if counts[column.field] > 1 else None))
    return counted


def _one_step_each(listing: Listing, groups: _Groups) -> Listing:
    jobs = {record.cells["job"] for record in listing.records}
    are_choices = len(jobs) < len(listing.records) or bool(listing.labels.keys() & {"step", "operation"})
    _require_whole_last_row(listing)
    records: list[Record] = []
    for record in listing.records:
        shared = {field: cell for field, cell in record.cells.items() if not field[-1].isdigit()}
        steps = [own for number, group in enumerate(groups, 1) if (own := _cells_of_step(record, number, group))]
        if not steps:
            fault(f"{record.place}: job {shorten(shared['job'])} has no machine and no time")
        for number, own in enumerate(steps, 1):
            position = {"step": str(number)} if not are_choices else {SAME_STEP: "yes"} if number > 1 else {}
            records.append(record.changed(shared | own | position))
    fields = [field for group in groups for field in group]
    return listing.spread(records, fields if are_choices else [*fields, "step"])


def _cells_of_step(record: Record, number: int, group: dict[str, _StepColumn]) -> dict[str, str]:
    cells = {}
    for field, column in group.items():
        if (cell := record.cells.get(f"{field} {number}")) is not None:
            cells[field] = cell
            if unit := unit_name(column.meaning.unit):
                cells[f"unit of {field}"] = unit
    if cells.keys() == {"machine"}:
        advice = "to leave the step out, empty its machine too"
        fault(f"{record.place}: there is no duration on machine {shorten(cells.pop('machine'))}; {advice}")
    return cells


def _require_whole_last_row(listing: Listing) -> None:
    """A program that fills every other row up with delimiters would have filled this one too."""
    *others, last = listing.records
    is_short = len(others) > 1 and all(len(other.row.cells) > len(last.row.cells) for other in others)
    if is_short and last.sheet.delimiter:
        advice = "if the file is not cut short, fill the row up with empty cells"
        warn(f"{last.place}: the row is shorter than all others; {advice}")


def _read_cells(source: Source) -> Instance | None:
    for grid in [] if source.operations else source.candidates:
        found = [(STEP.fullmatch(without_unit(label[:100])), k) for k, label in enumerate(grid.header.row.cells)]
        columns = [column for _, column in sorted((int(step[1]), column) for step, column in found if step)]
        if len(columns) < 2 or not any(_options(row.cell(columns[0])) for row in grid.rows[:1]):
            continue
        own = {f"machine {number}": column for number, column in enumerate(columns, 1)}
        listing, records = _listing(grid, own, source), list[Record]()
        for field in sorted(listing.labels.keys() - own.keys() - OF_A_JOB):
            label = shorten(listing.labels[field])
            fault(f"{grid.place}: {label} does not say which step it is for; use a row for each operation")
        for record in one_row_each(listing):
            records += _steps_in_cells(record, {field: unit_name(unit_in(listing.labels[field])) for field in own})
        used("each cell of a step", "machine and duration")
        return shop_of(listing.spread(records), source)
    return None


def _options(cell: str) -> list[tuple[str, str]] | None:
    if bare := _PAIR_WITHOUT_BRACKETS.fullmatch(cell):
        return [(bare[1].strip(), bare[2])]
    return None if _ONLY_NUMBERS.fullmatch(cell) else machines_with_times(cell)


def _steps_in_cells(record: Record, units: dict[str, str | None]) -> list[Record]:
    shared, records = {field: cell for field, cell in record.cells.items() if field not in units}, []
    if not (filled := list(filter(record.cells.__contains__, units))):
        fault(f"{record.place}: job {shorten(shared['job'])} has no step")
    for step, field in enumerate(filled, 1):
        own = shared | {"step": str(step)} | ({"unit of duration": unit} if (unit := units[field]) else {})
        if not (options := _options(cell := record.cells[field])):
            fault(f'{record.place}: expected a machine with its time, as in "M1 (3)", not {shorten(cell)}')
        for index, (machine, time) in enumerate(options or ()):
            own = own | {"machine": machine, "duration": time} | ({SAME_STEP: "yes"} if index else {})
            records.append(record.changed(own))
    return records


PAIRS = Layout("column-pairs", "a table with numbered columns of machines and times", _read_pairs)
CELLS = Layout(
    "step-cells", "a table with a column for each step, and a machine and its time in each cell", _read_cells
)
