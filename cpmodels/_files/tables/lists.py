"""Lists in cells: the machines that an operation may choose from, and whole routes."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

from cpmodels._files.account import fault, question
from cpmodels._files.files import warn
from cpmodels._files.headers import flag
from cpmodels._files.labels import are_siblings, chosen_field, is_worker, quoted, words
from cpmodels._files.notation import unit_name
from cpmodels._files.sheets import NOTHING, Typed
from cpmodels._files.source import Reading
from cpmodels._files.tables.cells import quoted_names
from cpmodels._files.tables.records import SAME_STEP, Listing, Record
from cpmodels._files.vocabulary import DURATIONS, TIMES
from graph_eval import InputError
from graph_eval.shop.errors import shorten

ARROW = r"-*>|→|=>"
_SURE = re.compile(r"[;|]| / | or ")
# These also occur in names, such as "Saw, large" and "Wash/Dry".
_LIKELY = re.compile(r"[,/\n]")
_ANY_MARK = re.compile(r'[;|,/\n>→]| or |^["\[({]')
_BETWEEN_TIMES = (ARROW, ";", "\n", r"\|", " or ", ", ", " / ", ",", "/", "-", r"\s+")
_DECIMAL_COMMA = re.compile(r"\d+,\d+")
_TIME = r"(\d+(?:\.\d+)?(?:[-–]\d+(?:\.\d+)?(?=[)\]]))?(?: ?[a-z]{1,7}\b)?)"
_WITH_TIME = re.compile(
    rf"([^()\[\]{{}}:=,;]{{1,200}}?) ?(?:[(\[{{] ?{_TIME} ?[)\]}}]|[:=] ?{_TIME})"
    rf"|[(\[]([^(),]{{1,200}}), ?{_TIME}[)\]]",
    re.IGNORECASE,
)
_BETWEEN_ITEMS = re.compile(rf"(?:[\s,;|/]|{ARROW}|[-–]|or |then )*+")


def unbracketed(cell: str) -> str:
    is_wrapped = cell[:1] + cell[-1:] in ("[]", "()", "{}") and cell[0] not in cell[1:]
    return cell[1:-1].strip() if is_wrapped else cell


def parts(cell: str, separator: str | re.Pattern[str]) -> list[str]:
    found = [part.strip() for part in re.split(separator, unbracketed(cell))]
    is_python = all(len(part) > 2 and part[0] == part[-1] == "'" for part in found)
    return [part[1:-1] for part in found] if is_python else found


def is_plural(label: str) -> bool:
    return any(word.endswith("s") and word not in ("s", "process", "press") for word in words(label))


def listed_times(cell: str, count: int) -> list[str] | None:
    """The times, if the cell lists so many."""
    for separator in _BETWEEN_TIMES:
        times = parts(cell, separator)
        if len(times) == count and all(time[:1].isdigit() or time[:1] == "." or time in NOTHING for time in times):
            return times
    return None


def machines_with_times(cell: str) -> list[tuple[str, str]] | None:
    """
    >>> machines_with_times("saw (3) -> mill: 4.5"), machines_with_times("[(0, 3), (1, 2)]")
    ([('saw', '3'), ('mill', '4.5')], [('0', '3'), ('1', '2')])
    """
    # Round brackets around the whole may be those of a single pair.
    text = cell[1:-1] if cell[:2] in ("[(", "[[") else cell if cell.startswith("(") else unbracketed(cell)
    at, pairs = 0, []
    while at < len(text):
        if not (found := _WITH_TIME.match(text, at)):
            return None
        pairs.append(((found[1] or found[4]).strip(" '\""), found[2] or found[3] or found[5]))
        gap = _BETWEEN_ITEMS.match(text, found.end())
        at = gap.end() if gap else found.end()
    return pairs or None


def with_alternatives_apart(listing: Listing, reading: Reading) -> Listing:
    """A record for each machine that a cell lists."""
    cells = {record.cells.get("machine", "") for record in listing.records}
    has_times = not listing.labels.keys().isdisjoint(DURATIONS)
    if has_times and "alternatives" not in listing.labels and not any(map(_ANY_MARK.search, cells)):
        return listing
    lists, records = _Lists(listing, reading, cells), list[Record]()
    for record in listing.records:
        try:
            options = list(lists.options(record.cells))
        except InputError as error:
            if "\n" in str(error):  # One answer settles all rows.
                raise InputError(f"{record.place}: {error}") from None
            fault(f"{record.place}: {error}")
        else:
            records += [record.changed(own | {SAME_STEP: "yes"} if k else own) for k, own in enumerate(options)]
    return listing._replace(records=records)


def _alternative_columns(listing: Listing) -> list[tuple[str, ...]]:
    """The field of each column of alternatives, with those of its times and its setups."""
    machines, *others = (
        [field for field in listing.labels if field.startswith(name)]
        for name in ("alternatives", "alternative_time", "alternative_setup")
    )
    for times in filter(None, others):
        if len(times) != len(machines):
            labels = quoted(listing.labels[field] for field in (*machines, *times))
            raise InputError(
                f"each column of alternative machines needs its own column of times, but there are {labels}"
            )
    return list(zip_longest(machines, *others, fillvalue=""))


class _Lists:
    def __init__(self, listing: Listing, reading: Reading, cells: set[str]) -> None:
        lone_machines = {cell for cell in cells if not _ANY_MARK.search(cell)}
        self._uses = Counter(name for cell in cells - lone_machines for name in parts(cell, _LIKELY))
        self._listing, self._reading, self._lone = listing, reading, lone_machines
        self._alternatives = _alternative_columns(listing)
        self._known: dict[tuple[str, bool], list[str]] = {}
        lone = (record.cells for record in listing.records if record.cells.get("machine") in lone_machines)
        self._has_decimal_commas = reading.decimal == "," or (
            reading.decimal is None and any(_DECIMAL_COMMA.fullmatch(c.get(name, "")) for c in lone for name in TIMES)
        )

    def options(self, cells: dict[str, str]) -> Iterator[dict[str, str]]:
        shared = {field: cell for field, cell in cells.items() if not field.startswith("alternative")}
        first = list(self._listed(shared, cells["machine"], False)) if "machine" in cells else []
        further = list[dict[str, str]]()
        for machines, time, setup in self._alternatives:
            if machines in cells:
                own = self._with(self._with(shared, "duration", cells, time), "setup", cells, setup)
                further += self._listed(own, cells[machines], True)
        # A list of eligible machines may repeat the preferred one.
        preferred = {option["machine"] for option in first}
        yield from [*first, *(option for option in further if option["machine"] not in preferred)] or [shared]

    def _with(self, shared: dict[str, str], name: str, cells: dict[str, str], field: str) -> dict[str, str]:
        """An alternative without a time or a setup of its own has that of its row."""
        if field not in cells:
            return shared
        own = {key: cell for key, cell in shared.items() if name != "duration" or key not in DURATIONS}
        unit = unit_name(self._listing.units.get(field))
        return own | {name: cells[field]} | ({f"unit of {name}": unit} if unit else {})

    def _listed(self, cells: dict[str, str], cell: str, is_list: bool) -> Iterator[dict[str, str]]:
        is_timed = not cells.keys().isdisjoint(DURATIONS)
        if (is_list or not is_timed) and (pairs := machines_with_times(cell)):
            untimed = {field: value for field, value in cells.items() if field not in DURATIONS}
            yield from (untimed | {"machine": machine, "duration": time} for machine, time in pairs)
            return
        if (cell, is_list) not in self._known:
            self._known[cell, is_list] = self._machines(cell, is_list, cells)
        machines = self._known[cell, is_list]
        if len(machines) == 1:
            yield cells | {"machine": machines[0]}
            return
        for key in (key for key in ("count", "capacity") if cells.get(key, "1") != "1"):
            raise InputError(f"the {key} could be of each of {shorten(cell)}, or of all; give each machine its own row")
        times = {
            name: self._times(cells[name], cell, len(machines), name) for name in (*DURATIONS, "setup") if name in cells
        }
        for index, machine in enumerate(machines):
            own = {name: listed[index] for name, listed in times.items()}
            yield cells | own | {"machine": machine}

    def _machines(self, cell: str, is_list: bool, cells: dict[str, str]) -> list[str]:
        if (names := quoted_names(cell)) is not None:
            return names
        if re.search(ARROW, cell) and all(part in self._lone for part in parts(cell, ARROW)):
            raise InputError(f"{shorten(cell)} is a route, but other rows are single operations; give each its own row")
        label = self._listing.labels.get("machine", "")
        is_told = chosen_field(label, self._reading.kind) is not None
        for separator in (_SURE, _LIKELY):
            names = list(filter(None, parts(cell, separator)))
            if not names or not separator.search(cell):
                continue
            is_numbered = all(name[-1].isdigit() and not name.isdigit() for name in names) or are_siblings(names)
            is_plain = is_list or is_plural(label) or self._lone.issuperset(names)
            has_times = any(re.search(r"[;|/]|, |,.*,", cells.get(name, "")) for name in DURATIONS)
            is_choice = separator is _SURE or is_numbered or is_plain or has_times
            is_sure = is_list or has_times or are_siblings(names) or re.search(r"\|| or ", cell)
            may_be_both = len(set(map(is_worker, names))) > 1 or words(label)[-1:] in [("resource",), ("resources",)]
            is_shared = any(self._uses[name] > 1 or name in self._lone for name in names)
            if not (is_sure or is_told) and (
                (may_be_both and (is_choice or any(map(is_worker, names)))) or (is_shared and not is_choice)
            ):
                readings = {flag("alternatives", label): "any one of them", flag("together", label): "all at once"}
                readings |= {} if is_choice else {flag("machine", label): "the name of one machine"}
                raise InputError(question(f"{shorten(cell)} can be read in several ways", readings))
            if is_choice or is_told:
                return names if is_choice else [cell]
            choice = shorten("; ".join(names))
            warn(f"{shorten(cell)} was read as the name of one machine; if it is a choice, write it as {choice}")
            return [cell]
        return parts(cell, "\0") if cell[0] in "[{" else [cell]

    def _times(self, cell: str, machines: str, count: int, what: str) -> list[str]:
        """One time for all machines, or one for each."""
        if type(cell) is Typed:
            return [cell] * count
        if _DECIMAL_COMMA.fullmatch(cell):
            is_list = self._reading.decimal == "." or ("," in machines and not self._has_decimal_commas)
            is_decimal = self._reading.decimal == "," or (
                "," not in machines and (self._has_decimal_commas or self._listing.grids[0].sheet.delimiter == ";")
            )
            if not is_list and (is_decimal or (count > 2 and "," not in machines)):
                return [cell] * count
            if not is_list:
                raise InputError(f'{what} "{cell}" could be one time or two; give --decimal comma or --decimal point')
        elif not re.search(r"[;|,/\n]| or |^\[", cell) or not re.match(r"\W*\d", cell):
            return [cell] * count
        if times := listed_times(cell, count):
            return times
        raise InputError(
            f"{shorten(machines)} lists {count} machines, but the {what} {shorten(cell)} is not {count} times"
        )
