"""Finding a table's header, and which of its columns has which field."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple

from cpmodels._files.account import note, used
from cpmodels._files.files import warn
from cpmodels._files.labels import (
    CHOSEN,
    FALLBACK,
    LAST_RESORT,
    NUMBER_WORDS,
    OWN_NAME,
    Meaning,
    folded,
    in_minutes,
    is_ignored,
    meaning,
    quoted,
    unit_in,
    words,
)
from cpmodels._files.notation import named_unit, unit_name
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.vocabulary import DURATIONS, IGNORE, OPERATIONS, SCHEDULE, TIMES, Kind
from graph_eval import InputError
from graph_eval.shop.errors import shorten

#: A header may come after this many rows of titles.
MOST_TITLE_ROWS = 100

# Fields whose names are too close to other words, such as "country", for a near miss to mean a typo.
_COMMON_WORDS = {"count", "unit", "needs", "route", "blocking", "alternative_time", "base_quantity"}
_COMMON_WORDS |= {"transport_after", "max_wait_after", "buffer_before"}
# Such as "Run Time Unit of Meas. Code".
_UNIT_OF = re.compile(r"(.+) (?:unit|uom)(?: of (?:measure|meas))?(?: code)?")
_LOT_SIZES = ("lotsize", "lotqty", "lotquantity", "batchsize", "batchqty", "batchquantity", "losgrösse")
_PER_PIECE = re.compile(r"(/|per)[ _]?(unit|piece|part|item|pc)|(unit|piece)[ _]?time", re.IGNORECASE)
_ORDINALS = frozenset(["no", "nr", "num", "number"])
_REPEATABLE = ("needs", "alternatives", "alternative_time")
# Words that suggest a field, in a header that we do not know.
_HINTS = {
    "setup": "setup changeover prep",
    "max_wait": "wait waiting",
    "quantity": "quantity qty lot batch volume amount",
    "count": "capacity machines parallel",
    "needs": "operator worker tool",
    "transport": "transport travel transfer",
}


class Header(NamedTuple):
    """``columns`` and ``units`` are by field. The data begins at ``sheet.rows[first]``."""

    row: Row
    first: int
    columns: dict[str, int]
    units: dict[str, Fraction]
    rivals: list[tuple[str, int]]

    def cell(self, row: Row, field: str) -> str:
        try:
            return row.cells[self.columns[field]]
        except LookupError:
            return ""

    def label(self, field: str) -> str:
        return self.cell(self.row, field)

    def lacks(self, kind: Kind) -> list[str]:
        return [group[0] for group in kind.needs if not self.columns.keys() & group]


def header_of(sheet: Sheet, kind: Kind) -> Header | None:
    header = best_header(sheet, kind)
    return header if header and not header.lacks(kind) else None


def best_header(sheet: Sheet, kind: Kind) -> Header | None:
    """The first complete header, of one row or two; or else the nearest thing to one, to report."""
    rows, nearest = sheet.rows[:MOST_TITLE_ROWS], None
    for index, row in enumerate(rows):
        if not any(map(str.isalpha, "".join(row.cells))) and not kind.chosen:
            continue
        candidates = [read_header(row, index + 1, kind)]
        below = rows[index + 1].cells if index + 1 < len(rows) else []
        second_row = below and kind is not SCHEDULE and not re.search(r"\d", "".join(below))
        is_title = len(list(filter(None, row.cells))) == 1 and row.cells[0]
        if second_row and not is_title and read_header(Row(0, below), 0, kind).lacks(kind):
            candidates.insert(0, read_header(Row(row.number, _stacked(row.cells, below, kind)), index + 2, kind))
        for header in candidates:
            if not header.lacks(kind):
                return header
            if len(header.columns) > (len(nearest.columns) if nearest else 1):
                nearest = header
    return nearest


def read_header(row: Row, first: int, kind: Kind) -> Header:
    meanings = [meaning(label, kind) for label in row.cells]
    if kind.name == OPERATIONS.name:
        meanings = _in_context(row.cells, meanings)
    header = Header(row, first, {}, {}, [])
    for column in sorted(range(len(meanings)), key=lambda column: meanings[column].rank):
        field, unit, rank = meanings[column]
        if field is None or field == IGNORE:
            continue
        if field in _REPEATABLE and field in header.columns:
            field = f"{field} {column + 1}"
        if field not in header.columns:
            header.columns[field] = column
            header.units.update({field: unit} if unit else {})
        elif rank == meanings[header.columns[field]].rank:
            header.rivals.append((field, column))
    return header


def _in_context(labels: list[str], meanings: list[Meaning]) -> list[Meaning]:
    """Some headers of operations mean one thing or another, by the columns beside them."""
    meanings = _with_standard_values(labels, meanings)
    fields = [found.field for found in meanings]
    settled, has_machine = list(meanings), "machine" in fields
    for column, (label, found) in enumerate(zip(labels, meanings, strict=True)):
        said = words(label)
        if found.rank == CHOSEN and found.field:
            continue
        if found.field == "min" and "max" not in fields:
            settled[column] = in_minutes(label, found)
        elif said == ("operations",) and not {"machine", "route", "alternatives"}.intersection(fields):
            settled[column] = Meaning("route", None, FALLBACK)
        elif found.field == "machine" and said == ("machines",) and fields.count("machine") > 1:
            settled[column] = Meaning("count", None, FALLBACK)
        elif found.field == "route" and ("machine" in fields or not NUMBER_WORDS.isdisjoint(said)):
            settled[column] = Meaning("job", None, FALLBACK)
        elif found.field == "unit" and fields.count("unit") > 1 and column and fields[column - 1] in TIMES:
            settled[column] = Meaning(f"unit of {fields[column - 1]}", None, found.rank)
        elif not found.field and "per" not in said and (unit_of := _UNIT_OF.fullmatch(" ".join(said))):
            subject = meaning(unit_of[1], OPERATIONS).field
            settled[column] = Meaning(f"unit of {subject}", None, OWN_NAME) if subject in TIMES else found
        elif not found.field and has_machine and (repeated := _repeated(label)):
            settled[column] = repeated
        elif folded(label) in _LOT_SIZES and _are_times_per_piece(labels, fields):
            settled[column] = Meaning("quantity", None, LAST_RESORT)
    for field in ("job", "machine", "operation"):
        _tell_number_from_name(field, labels, settled)
    return settled


def _repeated(label: str) -> Meaning | None:
    """The meaning of "Operator 2" or "Alt machine 1"."""
    stem = re.sub(r"\d+", "", label[:100])
    found = meaning(stem, OPERATIONS)
    return found if stem != label and found.field in _REPEATABLE else None


def _with_standard_values(labels: list[str], meanings: list[Meaning]) -> list[Meaning]:
    """SAP's routings have "Setup", "Machine" and "Labor", each a time with its "Unit" beside it."""
    fields, settled = [found.field for found in meanings], list(meanings)
    for column in range(len(labels) - 1) if fields.count("unit") > 1 else ():
        if fields[column + 1] != "unit" or meanings[column].rank == CHOSEN:
            continue
        if folded(labels[column]) == "machine" and fields.count("machine") > 1:
            settled[column] = Meaning("duration", None, FALLBACK)
        elif folded(labels[column]) in ("labor", "labour"):
            settled[column] = settled[column + 1] = Meaning()
    return settled


def _are_times_per_piece(labels: list[str], fields: list[str | None]) -> bool:
    """Otherwise a lot may as well be processed all at once, as in an oven."""
    return any(
        field in DURATIONS and _PER_PIECE.search(label[:100]) for label, field in zip(labels, fields, strict=True)
    )


def _tell_number_from_name(field: str, labels: list[str], meanings: list[Meaning]) -> None:
    """Planning systems list "product id" beside "product name". Only the first is sure to be unique."""
    columns = [column for column, found in enumerate(meanings) if found.field == field and found.rank != CHOSEN]
    numbers = [column for column in columns if not NUMBER_WORDS.isdisjoint(words(labels[column]))]
    names = [column for column in columns if words(labels[column])[-1] in ("name", "description")]
    if len(columns) != 2 or not (numbers or names) or 2 in (len(numbers), len(names)):
        return
    number = numbers[0] if numbers else next(column for column in columns if column not in names)
    name = next(column for column in columns if column != number)
    if not names and words(labels[number])[0] != words(labels[name])[0] and field != "operation":
        return
    # Where one header has the better rank, it gives the names. Stored results depend on that.
    lead = meanings[name].rank - meanings[number].rank
    if field == "operation" and lead <= 0 and _ORDINALS.intersection(words(labels[number])):
        meanings[number] = Meaning("step", None, FALLBACK)
    elif lead == 0:
        meanings[name] = Meaning()


def require_complete(sheet: Sheet, header: Header, kind: Kind, file: str, rows: Iterable[Row]) -> None:
    """Refuse a header that is incomplete, ambiguous or misspelt, and warn of the columns that are ignored."""
    place, labels, taken = sheet.place(header.row), header.row.cells, set(header.columns.values())
    others = [label for column, label in enumerate(labels) if label and column not in taken]
    ignored = [label for label in others if not is_ignored(label, kind)]
    missing = {folded(field): field for field in kind.synonyms.keys() - header.columns.keys() - _COMMON_WORDS}
    for label in ignored:
        for field in map(missing.__getitem__, get_close_matches(folded(label), missing, n=1, cutoff=0.82)):
            advice = (
                f"Give {flag(field, label)}, or {flag(IGNORE, label)}" if _takes_flags(kind) else "If not, rename it"
            )
            raise InputError(f'{place}: unknown column {shorten(label)}; did you mean "{field}"? {advice}')
    require_fields(sheet, header, kind)
    for field, column in header.rivals:
        both = f"{shorten(header.label(field))} and {shorten(labels[column])}"
        advice = f"choose one, as with {flag(field, labels[column])}" if _takes_flags(kind) else "rename or remove one"
        raise InputError(f'{place}: the columns {both} both mean "{field}"; {advice}')
    unnamed = [
        f"number {column + 1} (no header)" for column in unnamed_columns(sheet, header.row, rows) if column not in taken
    ]
    if names := [*map(shorten, ignored), *unnamed]:
        listed = f"the column{'s' * (len(names) > 1)} {', '.join(names)}"
        warn(f"{file}, {place}: ignoring {listed}{_hint(ignored, header, kind)}")
    if unwanted := [label for label in others if is_ignored(label, kind)]:
        note(f"{place}: ignoring {quoted(unwanted, len(unwanted))}, as --column says")


def require_fields(sheet: Sheet, header: Header, kind: Kind) -> None:
    for field in header.lacks(kind):
        labels, taken = header.row.cells, header.columns.values()
        spare = [label for column, label in enumerate(labels) if label and column not in taken]
        example = flag(field, spare[0] if len(spare) == 1 else "HEADER")
        advice = f"; if one of them is it, give {example}" * _takes_flags(kind)
        place = sheet.place(header.row)
        raise InputError(f'{place}: there is no "{field}" column among {quoted(filter(None, labels))}{advice}')


def unnamed_columns(sheet: Sheet, header: Row, rows: Iterable[Row]) -> list[int]:
    """The columns that have cells but no header. In text, a number beyond the header is a delimiter gone astray."""
    width, unnamed = max(column for column, label in enumerate(header.cells) if label) + 1, set[int]()
    blank = [column for column, label in enumerate(header.cells[:width]) if not label]
    for row in rows:
        if len(row.cells) > width:
            beyond = [column for column in range(width, len(row.cells)) if row.cells[column]]
            if (
                beyond
                and sheet.delimiter
                and (sheet.delimiter == " " or any(row.cells[c][0].isdigit() for c in beyond))
            ):
                cause = f'put quotes around a number or a name that contains "{sheet.delimiter}"'
                raise InputError(f"{sheet.place(row)}: more cells than the header's {width}; {cause}")
            unnamed.update(beyond)
        if blank:
            unnamed.update(filter(row.cell, blank))
    return sorted(unnamed)


def account_for(header: Header) -> None:
    """Record which column became which field."""
    for field, column in sorted(header.columns.items(), key=lambda pair: pair[1]):
        unit = f", in {unit_name(header.units[field])}" if field in header.units else ""
        what = field if field.startswith("duration on ") else field.rstrip(" 0123456789")
        used(f"column {shorten(header.row.cells[column])}", what + unit)


def flag(field: str, label: str) -> str:
    """The option that gives a column this field, as it is typed."""
    return f"--column {field}={label}" if re.fullmatch(r"\w+", label) else f'--column "{field}={label[:100]}"'


def _takes_flags(kind: Kind) -> bool:
    return kind.name == OPERATIONS.name


def _hint(ignored: list[str], header: Header, kind: Kind) -> str:
    for label in ignored if _takes_flags(kind) else ():
        # A minimum wait is not the limit that its "wait" suggests.
        for field, hints in _HINTS.items() if words(label)[:1] not in [("min",), ("minimum",)] else ():
            if field not in header.columns and set(hints.split()).intersection(words(label)):
                return f"; if {shorten(label)} is the {field}, give {flag(field, label)}"
        if kind.needs and not header.columns.keys() & DURATIONS:
            return f"; if {shorten(label)} is the duration, give {flag('duration', label)}"
    return ""


def with_units(labels: list[str], below: list[str]) -> list[str] | None:
    """The labels of a header, if the row below it has nothing but their units."""
    if not all(named_unit(cell) or not words(cell) or words(cell) in [("unit",), ("units",)] for cell in below):
        return None
    return [_with_unit(label, cell) for label, cell in zip_longest(labels, below, fillvalue="")]


def _with_unit(label: str, cell: str) -> str:
    """A label may have its unit in brackets already."""
    unit, own = named_unit(cell), unit_in(label) if label.endswith((")", "]")) else None
    if unit and own not in (None, unit):
        raise InputError(f"the header {shorten(label)} has another unit below it, {shorten(cell)}")
    return f"{label} ({cell.strip('()[]')})" if unit and not own else label


def _stacked(upper: list[str], lower: list[str], kind: Kind) -> list[str]:
    """The labels of a header whose second row has units, or the names under a group's title."""
    if merged := with_units(upper, lower):
        return merged
    labels = []
    for top, low in zip_longest(upper, lower, fillvalue=""):
        joined = f"{low} {top}" if low != top else top
        labels.append(joined if meaning(joined, kind).field else low or top)
    return labels
