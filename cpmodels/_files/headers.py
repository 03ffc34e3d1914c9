"""Finding a table's header, and which of its columns has which field."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from fractions import Fraction
from itertools import permutations, zip_longest
from typing import NamedTuple

from cpmodels._files.account import fault, note, question, stop_at_faults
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
    is_a_factor,
    is_a_run_time,
    is_harmless,
    is_worker,
    may_change_the_shop,
    meaning,
    quoted,
    rate_unit,
    stated_unit,
    unit_in,
    words,
)
from cpmodels._files.notation import named_unit
from cpmodels._files.sheets import NO, Row, Sheet
from cpmodels._files.vocabulary import DURATIONS, EQUIPMENT, IGNORE, OPERATIONS, SCHEDULE, TIMES, Kind
from graph_eval import InputError
from graph_eval.shop.errors import shorten

#: A header may come after this many rows of titles.
MOST_TITLE_ROWS = 100

# Fields whose names are too close to other words, such as "country", for a near miss to mean a typo.
_COMMON_WORDS = {"count", "unit", "needs", "route", "blocking", "alternative_time", "base_quantity"}
_COMMON_WORDS |= {
    "transport_after",
    "max_wait_after",
    "buffer_before",
    "stay",
    "together",
    "step",
    "id",
    "resource_type",
}
_COMMON_WORDS |= {"alternative_setup", "from_at", "to_at"}
# Such as "Run Time Unit of Meas. Code".
_UNIT_OF = re.compile(r"(.+) (?:unit|uom)(?: of (?:measure|meas))?(?: code)?")
_LOT_SIZES = ("lotsize", "lotqty", "lotquantity", "batchsize", "batchqty", "batchquantity", "losgrösse")
_PER_PIECE = re.compile(r"(/|per)[ _]?(unit|piece|part|item|pc)|(unit|piece)[ _]?time", re.IGNORECASE)
_ORDINALS = frozenset(["no", "nr", "num", "number"])
_REPEATABLE = ("needs", "alternatives", "alternative_time", "alternative_setup", "predecessors", "successors")
# The field that a label most likely stands for, by a part of it.
_HINTS = {
    "predecessors": "pred|preced|depend|prereq|prev",
    "max_wait": "max.*(wait|delay|lag|queue)",
    "transport": "transport|travel|transfer|wait|queue|delay|lag",
    "setup": "set.?up|change.?over",
    "quantity": "quantit|qty|lot|batch|demand|volume",
    "needs": "operator|worker|tool|fixture|resource|mou?ld|jig",
}
_ONE = frozenset(["1", "1.0", "1,0", "1.00", "1,00", "100", "100%", "100 %"])


class Header(NamedTuple):
    """``columns`` and ``units`` are by field. The data begins at ``sheet.rows[first]``."""

    row: Row
    first: int
    columns: dict[str, int]
    units: dict[str, Fraction]
    rivals: list[tuple[str, int]]
    #: The columns that the user has left out.
    ignored: set[int]

    def cell(self, row: Row, field: str) -> str:
        try:
            return row.cells[self.columns[field]]
        except LookupError:
            return ""

    def label(self, field: str) -> str:
        return self.cell(self.row, field)

    def others(self) -> dict[int, str]:
        """The labels that have no field, by their columns."""
        taken = self.ignored.union(self.columns.values())
        return {column: label for column, label in enumerate(self.row.cells) if label and column not in taken}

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
        second_row = below and kind.name != SCHEDULE.name and not re.search(r"\d", "".join(below))
        is_title = len(list(filter(None, row.cells))) == 1 and row.cells[0]
        if second_row and not is_title and read_header(Row(0, below), 0, kind).lacks(kind):
            stacked = read_header(Row(row.number, _stacked(row.cells, below, kind)), index + 2, kind)
            # Only operations have a number on every row.
            is_likely = (
                kind.name == OPERATIONS.name
                or any(cell.startswith(("(", "[")) for cell in below)
                or any(len(cell) > 1 and named_unit(cell) for cell in below)
            )
            candidates.insert(0 if is_likely else 1, stacked)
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
    if kind.name in (OPERATIONS.name, EQUIPMENT.name):
        _tell_count_from_machine(row.cells, meanings)
    header = Header(row, first, {}, {}, [], set())
    for column in sorted(range(len(meanings)), key=lambda column: meanings[column].rank):
        field, unit, rank = meanings[column]
        if field is None or field == IGNORE:
            header.ignored.update([column] if field else [])
            continue
        if field in _REPEATABLE and field in header.columns:
            field = f"{field} {column + 1}"
        if field not in header.columns:
            header.columns[field] = column
            header.units.update({field: unit} if unit else {})
        elif rank == meanings[header.columns[field]].rank:
            header.rivals.append((field, column))
        elif meanings[header.columns[field]].rank == CHOSEN and field in DURATIONS:
            header.ignored.add(column)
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
        elif found.field == "route" and ("machine" in fields or not NUMBER_WORDS.isdisjoint(said)):
            settled[column] = Meaning("job", None, FALLBACK)
        elif found.field == "unit" and fields.count("unit") > 1 and column and fields[column - 1] in TIMES:
            settled[column] = Meaning(f"unit of {fields[column - 1]}", None, found.rank)
        elif not found.field and "per" not in said and (unit_of := _UNIT_OF.fullmatch(" ".join(said))):
            subject = meaning(unit_of[1], OPERATIONS).field
            settled[column] = Meaning(f"unit of {subject}", None, OWN_NAME) if subject in TIMES else found
        elif not found.field and has_machine and (repeated := _repeated(label)):
            settled[column] = repeated
        elif (found.field == "id" or folded(label) in ("no", "nr", "#")) and {"predecessors", "successors"} & set(
            fields
        ):
            settled[column] = Meaning("id", None, FALLBACK)
        elif found.field == "id":
            settled[column] = Meaning()
        elif folded(label) in _LOT_SIZES and _are_times_per_piece(labels, fields):
            settled[column] = Meaning("quantity", None, LAST_RESORT)
    for field in ("job", "machine", "operation"):
        _tell_number_from_name(field, labels, settled)
    _fill_gaps(labels, settled)
    return settled


def _fill_gaps(labels: list[str], meanings: list[Meaning]) -> None:
    """A stage or a tool is the machine if nothing else is, and the only time is the duration whatever its name."""
    fields = {found.field for found in meanings}
    if "job" in fields and fields.isdisjoint(OPERATIONS.needs[1]) and not fields.isdisjoint(DURATIONS):
        for column, label in enumerate(labels):
            if words(label)[:1] in [("stage",), ("tool",), ("required",)] and meanings[column].rank != CHOSEN:
                meanings[column] = Meaning("machine", None, LAST_RESORT)
    elif "machine" in fields and fields.isdisjoint(DURATIONS):
        times = [column for column, label in enumerate(labels) if not meanings[column].field and is_a_run_time(label)]
        if len(times) == 1 and not any(map(str.isdigit, labels[times[0]])):
            meanings[times[0]] = Meaning("duration", stated_unit(labels[times[0]]), LAST_RESORT)


def _tell_count_from_machine(labels: list[str], meanings: list[Meaning]) -> None:
    """Beside the machine's name, "machines" says how many there are."""
    columns = [column for column, found in enumerate(meanings) if found.field == "machine"]
    plural = [column for column in columns if folded(labels[column]) in ("machines", "stations", "resources")]
    if len(plural) == 1 < len(columns) and meanings[plural[0]].rank != CHOSEN:
        meanings[plural[0]] = Meaning("count", None, FALLBACK)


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
        has_references = field == "operation" and any(found.field in _REPEATABLE[-2:] for found in meanings)
        meanings[name] = Meaning("id", None, LAST_RESORT) if has_references else Meaning()


def require_complete(sheet: Sheet, header: Header, kind: Kind, file: str, rows: list[Row]) -> None:
    """Refuse a header that is incomplete, ambiguous or misspelt, and account for each column that is left out."""
    place, labels, others = sheet.place(header.row), header.row.cells, header.others()
    missing = {folded(field): field for field in kind.synonyms.keys() - header.columns.keys() - _COMMON_WORDS}
    for column, label in list(others.items()):
        near = [] if is_harmless(label) else get_close_matches(folded(label), missing, n=1, cutoff=0.82)
        for field in map(missing.__getitem__, near):
            advice = f"Give {flag(field, label)}, or {flag(IGNORE, label)}" if _takes_flag(kind, field) else "Rename it"
            fault(f'{place}: unknown column {shorten(others.pop(column))}; did you mean "{field}"? {advice}')
    if header.lacks(kind):
        stop_at_faults()
    require_fields(sheet, header, kind)
    for field, column in header.rivals:
        rivals = header.label(field), labels[column]
        doubt = f'{place}: the columns {shorten(rivals[0])} and {shorten(rivals[1])} both mean "{field}"'
        if not _takes_flag(kind, field) or folded(rivals[0]) == folded(rivals[1]):
            raise InputError(f"{doubt}; rename or remove one")
        readings = {flag(IGNORE, other): f"{shorten(one)} is the {field}" for one, other in permutations(rivals)}
        raise InputError(question(doubt, readings))
    for column, label in others.items() if kind.name != SCHEDULE.name else ():
        if may_matter(header, column, rows):
            guesses = (field for field, hint in _HINTS.items() if re.search(hint, label.lower()))
            flags = [flag(field, label) for field in guesses if field in missing.values() or field in _REPEATABLE]
            advice = (
                f"give {flags[0]}" if flags and kind.name == OPERATIONS.name else "state it with a field that we know"
            )
            fault(
                f"{place}: the column {shorten(label)} could change the answer, but is not understood; "
                f"{advice}, or leave it out with {flag(IGNORE, label)}"
            )
    if header.ignored:
        note(f"ignoring {quoted(labels[column] for column in sorted(header.ignored))}, as --column says")
    unnamed = set(_unnamed_columns(sheet, header.row, rows)).difference(header.columns.values())
    if names := [*map(shorten, others.values()), *(f"number {column + 1} (no header)" for column in sorted(unnamed))]:
        warn(f"{file}, {place}: ignoring the column{'s' * (len(names) > 1)} {', '.join(names)}")


def may_matter(header: Header, column: int, rows: list[Row]) -> bool:
    """Whether a column could change the answer: by its label, or since it holds units, workers or the shop's names."""
    label = header.row.cells[column]
    filled = [
        (row, cell)
        for row in rows
        if (cell := row.cell(column).lower()) not in NO or (cell == "0" and "max" in label.lower())
    ]
    cells = {cell for _, cell in filled}
    if not cells or is_harmless(label) or (is_a_factor(label) and cells <= _ONE):
        return False
    if meaning(label, OPERATIONS).field in ("job", "machine", "operation"):
        # A second name is harmless, and so is a group. A second resource serves several machines.
        is_shared = len({(cell, header.cell(row, "machine")) for row, cell in filled}) > len(cells)
        return is_shared and (folded(label) in ("resource", "resources") or any(map(is_worker, cells)))
    if meaning(label, OPERATIONS).field == "unit":  # It may be that of the column before it.
        return column - 1 in header.columns.values() and any(map(named_unit, cells))
    if rate_unit(label) and header.columns.keys() & DURATIONS:
        return False
    if may_change_the_shop(label) or meaning(label, OPERATIONS).field in DURATIONS:
        return True
    for field in filter(header.columns.__contains__, ("operation", "machine")):
        names = {header.cell(row, field).lower() for row in rows}
        listed = {name.strip() for cell in cells for name in re.split("[,;]", cell)}
        if listed <= names and not any(map(str.isdigit, listed)):
            return any(cell != header.cell(row, field).lower() for row, cell in filled)
    has_workers = all(map(is_worker, cells)) or (len(cells) < 4 and any(map(is_worker, cells)))
    return has_workers or (all(map(named_unit, cells)) and any(len(cell) > 1 for cell in cells))


def require_fields(sheet: Sheet, header: Header, kind: Kind) -> None:
    for field in header.lacks(kind):
        spare = list(header.others().values())
        example = flag(field, spare[0] if len(spare) == 1 else "HEADER")
        advice = f"; if one of them is it, give {example}" * _takes_flag(kind, field)
        labels = quoted(filter(None, header.row.cells))
        raise InputError(f'{sheet.place(header.row)}: there is no "{field}" column among {labels}{advice}')


def _unnamed_columns(sheet: Sheet, header: Row, rows: Iterable[Row]) -> list[int]:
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


def flag(field: str, label: str) -> str:
    """The option that gives a column this field, as it is typed."""
    # Only a label's words count, so what a shell would act on can be left out.
    text = re.sub(r'["$`\\!\s]+', " ", label[:100]).strip()
    return f"--column {field}={text}" if re.fullmatch(r"\w+", text) else f'--column "{field}={text}"'


def _takes_flag(kind: Kind, field: str) -> bool:
    return kind.name != SCHEDULE.name and field in OPERATIONS.synonyms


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
