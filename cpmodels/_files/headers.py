"""Finding a table's header, and what each of its columns means."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from cpmodels._files.files import warn
from cpmodels._files.notation import HOUR, MINUTE, SECOND, UNITS
from cpmodels._files.sheets import Row, Sheet
from graph_eval import InputError
from graph_eval.seam.data import shorten

#: A header may come after this many rows of titles.
MOST_TITLE_ROWS = 100

_JOB = "job product part item order article sku workpiece workorder"
_MACHINE = "machine workstation station resource workcenter workcentre equipment"
_OPERATION = "operation op task activity process name"
_DURATION = "duration time processingtime processtime proctime runtime operationtime optime machinetime p"
_FILLERS = {"name", "id", "no", "nr", "number", "code", "value", "the"}
_TIME_WORDS = {"time", "times", "duration", "durations", "processing", "proc", "p"}
_CLOCK_UNITS = {"m:ss": SECOND, "mm:ss": SECOND, "h:mm:ss": SECOND, "hh:mm:ss": SECOND, "h:mm": HOUR, "hh:mm": HOUR}


class Kind(NamedTuple):
    """A kind of table: the synonyms of each field, and for each group of fields of which it needs one."""

    synonyms: Mapping[str, str]
    needs: tuple[tuple[str, ...], ...]


OPERATIONS = Kind(
    {
        "job": _JOB,
        "machine": _MACHINE,
        "operation": _OPERATION,
        "step": "step seq sequence position pos stage routestep operationsequence opseq",
        "duration": _DURATION,
        "min": "min minimum optimistic shortest fastest lower low lowerbound bestcase",
        "suggested": "suggested mostlikely likely nominal normal expected typical standard usual mode",
        "max": "max maximum pessimistic longest slowest upper high upperbound worstcase",
        "cost": "cost price crashcost hurrycost unitcost costperunit",
        "transport": "transport transfer travel transit move transportation",
        "quantity": "quantity qty copies quantitypercycle qtypercycle",
        "pallets": "pallets pallet fixtures carriers palletlimit",
    },
    (("job",), ("machine",), ("duration", "min", "suggested", "max")),
)
SETUPS = Kind(
    {
        "machine": _MACHINE,
        "from": "from fromjob fromproduct frompart previous previousjob predecessor",
        "to": "to tojob toproduct topart next nextjob successor",
        "time": "time duration setup changeover",
    },
    (("machine",), ("from",), ("to",), ("time",)),
)
SCHEDULE = Kind(
    {
        "operation": _OPERATION,
        "job": _JOB,
        "machine": _MACHINE,
        "position": "position",
        "start": "start begin",
        "duration": _DURATION,
        "end": "end finish",
        "hurried_by": "hurriedby",
        "cycle_time": "cycletime cycle t takt period",
        "status": "status",
    },
    (("operation",), ("start", "position", "machine")),
)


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

    def lacks(self, kind: Kind) -> list[str]:
        return [group[0] for group in kind.needs if not self.columns.keys() & group]


def best_header(sheet: Sheet, kind: Kind) -> Header | None:
    """The first complete header, of one row or two; or else the nearest thing to one, to report."""
    rows, nearest = sheet.rows[:MOST_TITLE_ROWS], None
    for index, row in enumerate(rows):
        candidates = [read_header(row, index + 1, kind)]
        below = rows[index + 1].cells if index + 1 < len(rows) else []
        second_row = below and kind is not SCHEDULE and not re.search(r"\d", "".join(below))
        if second_row and read_header(Row(0, below), 0, kind).lacks(kind):
            candidates.insert(0, read_header(Row(row.number, _stacked(row.cells, below, kind)), index + 2, kind))
        for header in candidates:
            if not header.lacks(kind):
                return header
            if len(header.columns) > (len(nearest.columns) if nearest else 1):
                nearest = header
    return nearest


def read_header(row: Row, first: int, kind: Kind) -> Header:
    meanings = [_meaning(label, kind) for label in row.cells]
    if kind is OPERATIONS and not any(field == "max" for field, _ in meanings):
        # With no maximum beside it, "time (min)" is a time in minutes.
        meanings = [
            ("duration", MINUTE) if field == "min" and _words(label)[0] in _TIME_WORDS else (field, unit)
            for label, (field, unit) in zip(row.cells, meanings, strict=True)
        ]
    header, named = Header(row, first, {}, {}, []), set()
    # A column with the field's own name wins over a synonym.
    for column in sorted(range(len(meanings)), key=lambda c: _words(row.cells[c])[:1] != (meanings[c][0],)):
        field, unit = meanings[column]
        own = _words(row.cells[column])[:1] == (field,)
        if field and field not in header.columns:
            header.columns[field] = column
            header.units.update({field: unit} if unit else {})
            named.update([field] if own else [])
        elif field and (own or field not in named):
            header.rivals.append((field, column))
    return header


def require_complete(sheet: Sheet, header: Header, kind: Kind, file: str, rows: Iterable[Row]) -> None:
    """Refuse a header that is incomplete, ambiguous or misspelt, and warn of the columns that are ignored."""
    place, labels, used = sheet.place(header.row), header.row.cells, set(header.columns.values())
    ignored = [label for column, label in enumerate(labels) if label and column not in used]
    missing = [field for field in kind.synonyms if field not in header.columns]
    for label in ignored:
        for field in get_close_matches("".join(_words(label)), missing, n=1, cutoff=0.82):
            raise InputError(f'{place}: unknown column {shorten(label)}; did you mean "{field}"? If not, rename it')
    for field in header.lacks(kind):
        raise InputError(f'{place}: there is no "{field}" column among {_listed(filter(None, labels))}')
    for field, column in header.rivals:
        both = f"{shorten(labels[header.columns[field]])} and {shorten(labels[column])}"
        raise InputError(f'{place}: the columns {both} both mean "{field}"; rename or remove one')
    width, unnamed = max(column for column, label in enumerate(labels) if label) + 1, set[int]()
    blank = [column for column, label in enumerate(labels[:width]) if not label]
    for row in rows:
        beyond = [column for column in range(width, len(row.cells)) if row.cells[column]]
        if beyond and sheet.delimiter and (sheet.delimiter == " " or any(row.cells[c][0].isdigit() for c in beyond)):
            cause = f'put quotes around a number or a name that contains "{sheet.delimiter}"'
            raise InputError(f"{sheet.place(row)}: more cells than the header's {width}; {cause}")
        unnamed.update(beyond, (column for column in blank if any(row.cells[column : column + 1])))
    names = [shorten(label) for label in ignored] + [f"number {column + 1} (no header)" for column in sorted(unnamed)]
    if names:
        warn(f"{file}, {place}: ignoring the column{'s' * (len(names) > 1)} {_listed(names, str)}")


def _listed(labels: Iterable[str], quote: Callable[[str], str] = shorten) -> str:
    quoted = [quote(label) for label in labels]
    return ", ".join(quoted[:12]) + ", ..." * (len(quoted) > 12)


def _stacked(upper: list[str], lower: list[str], kind: Kind) -> list[str]:
    """The labels of a header whose second row has units, or the names under a group's title."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    if all(_unit(cell) or not _words(cell) or _words(cell) in [("unit",), ("units",)] for cell in lower):
        return [f"{top} ({low.strip('()[]')})" if _unit(low) else top for top, low in pairs]
    labels = []
    for top, low in pairs:
        joined = f"{low} {top}" if low != top else top
        labels.append(joined if _meaning(joined, kind)[0] else low or top)
    return labels


def _unit(text: str) -> Fraction | None:
    text = text.strip("()[] .").lower().removeprefix("in ")
    return UNITS.get(text) or _CLOCK_UNITS.get(text)


@lru_cache(maxsize=4096)
def _words(label: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", unicodedata.normalize("NFKC", label[:100]))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _meaning(label: str, kind: Kind) -> tuple[str | None, Fraction | None]:
    """The field and the unit that a label names."""
    label = label[:100]
    if field := _field(_words(label), kind):
        return field, None
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\W*", label, re.DOTALL):
        words, unit = _words(bracketed[1]), _unit(bracketed[2])
        # Brackets that hold anything but a unit may change the meaning, as in "time (setup)".
        harmless = unit or not bracketed[2].isalpha() or _field(words, kind) not in ("duration", "time")
        return (_field(words, kind), unit) if harmless else (None, None)
    words = _words(label)
    if words and words[-1] in UNITS and (len(words) > 1 or len(words[0]) > 3):
        rest = tuple(word for word in words[:-1] if word not in ("in", "per"))
        return _field(rest or ("time",), kind), UNITS[words[-1]]
    return None, None


def _field(words: tuple[str, ...], kind: Kind) -> str | None:
    droppable: tuple[Collection[str], ...] = ((), _FILLERS, _FILLERS | _TIME_WORDS)
    for dropped in droppable:
        key = "".join(word for word in words if word not in dropped)
        for field, synonyms in kind.synonyms.items() if key else ():
            # The s of "time (s)" is a unit, and not a plural.
            if "s" not in words and {key, key.removesuffix("s")} & set(synonyms.split()):
                names_a_thing = field in ("job", "machine", "operation", "step") and _TIME_WORDS.intersection(words)
                return None if names_a_thing else field
    return None
