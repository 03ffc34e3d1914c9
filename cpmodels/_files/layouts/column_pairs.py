"""A table with a machine and a time in numbered columns: "machine 1", "time 1", "machine 2", "time 2".

On a row for each job they are its route. On a row for each operation they are its alternatives.
"""

import re
from collections import Counter

from cpmodels._files.headers import MOST_TITLE_ROWS, Header, read_header
from cpmodels._files.labels import Meaning, meaning
from cpmodels._files.layouts.layout import Layout
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.source import Source
from cpmodels._files.tables.lists import SAME_STEP
from cpmodels._files.tables.records import Listing, Record, listing_of
from cpmodels._files.tables.shop import shop_of
from cpmodels._files.vocabulary import DURATIONS, TIMES, Kind
from graph_eval import InputError, Instance

_OF_A_STEP = (*TIMES, "machine", "operation", "cost", "blocking", "buffer", "no_wait", "needs", "vehicle", "count")
_LETTERS = {"m": "machine", "t": "time", "d": "time", "o": "operation"}
_NUMBER = re.compile(r"(\d{1,6})(?:st|nd|rd|th)?")
_STEP_WORD = re.compile(r"^(o|op|operation|step|task|stage)[\W_]+(?=[^\W_])", re.IGNORECASE)

#: For each step, the column of each field.
_Groups = list[dict[str, tuple[int, Meaning]]]


def _read(source: Source) -> Instance | None:
    kind = source.reading.kind
    for table in source.candidates:
        for index, row in enumerate(table.rows[:MOST_TITLE_ROWS]):
            if groups := _groups(row, kind):
                listing = listing_of(
                    table, _header(table, index, groups, kind), source.reading._replace(kind=_lenient(kind))
                )
                return shop_of(_one_step_each(listing, groups), source)
    return None


def _groups(row: Row, kind: Kind) -> _Groups:
    labelled = [(column, *_numbered(label, kind)) for column, label in enumerate(row.cells) if not label.isdigit()]
    counts = Counter(found.field for _, found, _ in labelled)
    if not counts["machine"]:
        labelled = [
            (c, found._replace(field="machine") if found.field == "operation" else found, n) for c, found, n in labelled
        ]
        counts["machine"] = counts["operation"]
    if counts["machine"] < 2 or max(counts[name] for name in DURATIONS) != counts["machine"]:
        return []
    are_numbered = all(number is not None for _, found, number in labelled if found.field == "machine")
    groups: dict[int, dict[str, tuple[int, Meaning]]] = {}
    seen = Counter[str]()
    for column, found, number in labelled:
        if found.field in _OF_A_STEP and (number is not None if are_numbered else counts[found.field] > 1):
            seen[found.field] += 1
            group = groups.setdefault(number if are_numbered and number is not None else seen[found.field], {})
            if group.setdefault(found.field, (column, found))[0] != column:
                return []
    steps = [groups[number] for number in sorted(groups)]
    return steps if all("machine" in step and step.keys() & DURATIONS for step in steps) else []


def _numbered(label: str, kind: Kind) -> tuple[Meaning, int | None]:
    number = _NUMBER.search(label[:100])
    if not number or meaning(label, kind).field:
        return meaning(label, kind), None
    rest = f"{label[: number.start()]} {label[number.end() : 100]}".strip(" ._#-")
    letter, _, unit = rest.partition(" ")
    for spelling in (_STEP_WORD.sub("", rest), rest, f"{_LETTERS.get(letter.lower(), '')} {unit}"):
        if (
            (found := meaning(spelling, kind)).field
            and (spelling == rest or re.match(r"\w", spelling))
            and not (spelling != rest and spelling.endswith(")") and "(" not in spelling)
        ):
            return found, int(number[1])
    return Meaning(), None


def _header(table: Sheet, index: int, groups: _Groups, kind: Kind) -> Header:
    labels = list(table.rows[index].cells)
    grouped = {column for group in groups for column, _ in group.values()}
    above = table.rows[index - 1] if index else Row(0, [])
    labels = [label or above.cell(column) for column, label in enumerate(labels)]
    others = ["" if column in grouped else label for column, label in enumerate(labels)]
    header = read_header(Row(table.rows[index].number, others), index + 1, kind)
    if "job" not in header.columns and 0 not in grouped and 0 not in header.columns.values() and not labels[0]:
        header.columns["job"] = 0
    for number, group in enumerate(groups, 1):
        for field, (column, _) in group.items():
            header.columns[f"{field} {number}"] = column
    return header._replace(row=Row(header.row.number, labels))


def _lenient(kind: Kind) -> Kind:
    """The numbered columns stand in for those that a table needs, and rows need no name."""
    return Kind(kind.name, {"job": kind.synonyms["job"]}, (), chosen=kind.chosen)


def _one_step_each(listing: Listing, groups: _Groups) -> Listing:
    jobs = {record.cells["job"] for record in listing.records}
    are_choices = len(jobs) < len(listing.records) or bool(listing.labels.keys() & {"step", "operation"})
    records: list[Record] = []
    for record in listing.records:
        shared = {field: cell for field, cell in record.cells.items() if not field[-1].isdigit()}
        steps = []
        for number, group in enumerate(groups, 1):
            own = {field: record.cells[f"{field} {number}"] for field in group if f"{field} {number}" in record.cells}
            units = {
                f"unit of {field}": unit_name(found.unit) or "" for field, (_, found) in group.items() if found.unit
            }
            if own:
                position = {SAME_STEP: "yes"} if are_choices and steps else {} if are_choices else {"step": str(number)}
                steps.append(record.changed(shared | own | units | position))
        if not steps or (
            record.sheet.delimiter
            and len(record.row.cells) <= max(c for c, _ in groups[-1].values())
            and record is listing.records[-1]
            and all(len(r.row.cells) > len(record.row.cells) for r in listing.records[:-1])
            and len(listing.records) > 2
        ):
            raise InputError(f"{record.place}: the row ends early; is the file cut short?")
        records += steps
    labels = {field: field for group in groups for field in group} | ({} if are_choices else {"step": "step"})
    return listing._replace(records=records, labels=labels | listing.labels)


LAYOUT = Layout("column-pairs", "a table with numbered columns of machines and times", _read)
