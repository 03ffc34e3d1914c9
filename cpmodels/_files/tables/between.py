"""Setups between jobs and travel times between machines, as a list of pairs or as a from/to matrix."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from cpmodels._files.account import checked, used
from cpmodels._files.files import located, warn
from cpmodels._files.finding import OF_NO_TIME, Grid, name_column
from cpmodels._files.headers import require_complete
from cpmodels._files.labels import loose, quoted, unit_in, without_unit, words
from cpmodels._files.notation import Notation, named_unit
from cpmodels._files.sheets import NOTHING, Row, Sheet
from cpmodels._files.source import Reading
from cpmodels._files.tables.draft import Draft, Names, set_once
from cpmodels._files.vocabulary import BETWEEN, as_told
from graph_eval import InputError, Machine, Operation, Travel, Vehicle
from graph_eval.shop.equipment import Resource
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import to_amount

OF_SETUPS = re.compile(r"set.?up|change.?over|rüst|przezbroj", re.IGNORECASE)
OF_TRAVEL = re.compile(r"travel|transport|transfer|\bmove|walk|robot|agv|hoist|crane|vehicle|fahrzeit", re.IGNORECASE)

# What a matrix's corner may say without naming a machine.
_PLAIN_WORDS = re.compile(
    r"(from|to|von|nach|job|product|part|item|previous|next|time|set|up|setup|change|over|changeover|matrix|on|in|all|"
    r"machine|min|minute|h|hour|sec|second|s|rüstzeit|rüstzeiten)s?"
)


class _Pair(NamedTuple):
    """``owner`` is the machine of a setup, or the vehicle that travels; it may be empty."""

    row: Row
    owner: str
    origin: str
    destination: str
    time: str
    unit: Fraction | None


def add_list(grid: Grid, draft: Draft, reading: Reading) -> None:
    table, header, rows = grid.sheet, grid.header, grid.rows
    require_complete(table, header, as_told(BETWEEN, reading.kind), reading.file, rows)
    pairs, owner = [], ""
    for row in rows:
        owner = header.cell(row, "vehicle") or header.cell(row, "machine") or owner
        unit = header.cell(row, "unit")
        if header.cell(row, "time") in NOTHING:
            raise InputError(f"{table.place(row)}: there is no time")
        if unit and not named_unit(unit):
            raise InputError(f"{table.place(row)}: the unit must be ms, s, min, h or d, not {shorten(unit)}")
        origin, destination, time = (header.cell(row, name) for name in ("from", "to", "time"))
        pairs.append(_Pair(row, owner, origin, destination, time, named_unit(unit) or header.units.get("time")))
    captions = grid.captions[:-1]
    if header.columns.keys() & {"machine", "vehicle"}:
        first = pairs[0].owner if pairs else ""
        is_travel = "vehicle" in header.columns or (
            first not in draft.names(Machine).all and bool(_travellers(draft).find(first))
        )
    else:
        is_travel = _is_travel(table, [*captions, *header.row.cells], {pair.origin for pair in pairs}, draft)
    (_add_travel if is_travel else _add_setups)(table, pairs, captions, draft, reading)


def add_matrix(grid: Grid, draft: Draft, reading: Reading, is_expected: bool) -> bool:
    """False if the grid is no matrix of times from job to job, or from machine to machine."""
    header, *rows = grid.matrix
    column = name_column(header, rows[:2]) if len(rows) > 1 else None
    captions = [header.cell(column or 0), *grid.captions[:-1]]
    said = " ".join(captions)
    is_expected |= bool(OF_SETUPS.search(said) or OF_TRAVEL.search(said))
    if column is None and is_expected and rows and len(header.cells) > 2:
        column = 0
    if column is None or (OF_NO_TIME.search(said) and not re.search("time|zeit", said, re.IGNORECASE)):
        return False
    labels = {place: label for place, label in enumerate(header.cells) if label and place > column}
    if not any(names.find(label) for names in (draft.job_names, draft.names(Machine)) for label in labels.values()):
        return False
    is_travel = _is_travel(grid.sheet, captions, labels.values(), draft)
    names = draft.names(Machine) if is_travel else draft.job_names
    rows = [row for row in rows if row.cells[column:] != header.cells[column:]]
    _require_same_names(grid.sheet, rows, column, labels.values(), names)
    unknown = _unknown_names(grid.sheet, [*labels.values(), *(row.cell(column) for row in rows)], names)
    unit = unit_in(captions[0]) or grid.unit
    pairs = [pair for pair in _cells(grid, rows, column, labels, unit) if not unknown & {pair.origin, pair.destination}]
    if re.search(r"\bto\b.*\bfrom\b", " ".join(words(captions[0]))):
        pairs = [pair._replace(origin=pair.destination, destination=pair.origin) for pair in pairs]
    if is_travel:
        _add_travel(grid.sheet, pairs, captions, draft, reading)
        return True
    if not any(pair.owner for pair in pairs) and not _named_in(captions, draft.names(Machine)):
        corner = without_unit(captions[0])
        if not all(map(_PLAIN_WORDS.fullmatch, words(corner))):
            hint = suggestion(corner, draft.names(Machine).all)
            raise InputError(
                f"{grid.sheet.place(header)}: there is no machine {shorten(corner)} for these setups{hint}"
            )
    given = {(pair.origin, pair.destination) for pair in pairs if pair.origin != pair.destination}
    if len(given) > 2 and not any((destination, origin) in given for origin, destination in given):
        raise InputError(f"{grid.sheet.name} is half empty; fill in the other direction, with the same times or with 0")
    _add_setups(grid.sheet, pairs, captions, draft, reading)
    return True


def _cells(grid: Grid, rows: list[Row], column: int, labels: dict[int, str], unit: Fraction | None) -> Iterator[_Pair]:
    owner = ""
    for row in rows:
        owner = (row.cell(column - 1) if column else "") or owner
        origin = row.cell(column)
        is_short = grid.sheet.delimiter and len(row.cells) <= max(labels) and origin != labels[max(labels)]
        if is_short and row is rows[-1] and len(row.cells) < len(rows[0].cells):
            raise InputError(f"{grid.sheet.place(row)}: the row is shorter than the header; is the file cut short?")
        if any(cell[:1].isdigit() for cell in row.cells[max(labels) + 1 :]):
            raise InputError(f"{grid.sheet.place(row)}: the row has more times than the header has names")
        for place, destination in labels.items():
            time = row.cell(place)
            if time not in NOTHING and not (origin == destination and time.lower() in ("x", "n/a")):
                yield _Pair(row, "" if words(owner) == ("from",) else owner, origin, destination, time, unit)


def _require_same_names(table: Sheet, rows: list[Row], column: int, labels: Iterable[str], names: Names) -> None:
    """A row that is near to a column's name, which has no row of its own, is a typo."""
    above = {loose(label): names.find(label) for label in labels}
    beside = {names.find(row.cell(column)) for row in rows}
    rowless = [name for name in above.values() if name and name not in beside]
    for row in rows:
        if loose(name := row.cell(column)) not in above and suggestion(name, rowless):
            with located(table.place(row)):
                names.get(name)


def _unknown_names(table: Sheet, labels: list[str], names: Names) -> set[str]:
    """A plant's matrix may cover more than this shop. But where the shop has a name that it lacks, that is a typo."""
    unknown = [label for label in dict.fromkeys(labels) if not names.find(label)]
    if unknown and not {names.find(label) for label in labels}.issuperset(names.all):
        with located(table.place(table.rows[0])):
            names.get(unknown[0])
    if unknown:
        warn(f"ignoring {quoted(unknown)} in {table.name}, which the shop does not have")
    return set(unknown)


def _is_travel(table: Sheet, captions: list[str], labels: Iterable[str], draft: Draft) -> bool:
    machines = draft.names(Machine)
    found = [(bool(draft.job_names.find(label)), bool(machines.find(label))) for label in labels]
    of_jobs, of_machines = sum(job for job, _ in found), sum(machine for _, machine in found)
    said = " ".join(captions)
    if OF_SETUPS.search(said) and of_jobs:
        return False
    if OF_SETUPS.search(said) and of_machines:
        raise InputError(f"{table.name} has machines under from and to, but a setup goes from one job to another")
    if of_jobs == of_machines > 0 and not OF_TRAVEL.search(said):
        raise InputError(f'{table.name} could be about jobs or machines; put "setups" or "travel" in its title')
    return of_machines >= of_jobs and bool(of_machines or OF_TRAVEL.search(said))


def _add_setups(table: Sheet, pairs: list[_Pair], captions: list[str], draft: Draft, reading: Reading) -> None:
    machines = draft.names(Machine)
    named = _named_in(captions, machines)
    if not named and not all(pair.owner for pair in pairs):
        warn(f"{table.name} names no machine, so its setups hold on every machine")
    owners = dict[str, None]()
    for pair, time in _timed(table, pairs, draft, reading):
        with checked(table.place(pair.row)):
            for machine in [machines.get(pair.owner)] if pair.owner else named or draft.used[Machine]:
                key = machine, draft.job_names.get(pair.origin), draft.job_names.get(pair.destination)
                draft.require_unbranched("a setup between jobs", key[1:])
                set_once(draft.setups, key, time, "the same setup")
                owners[machine] = None
    used(table.name, f"setups on {quoted(owners)}" if owners else "setups")


def _travellers(draft: Draft) -> Names:
    return Names("vehicle or resource", [*draft.names(Vehicle).all, *draft.names(Resource).all])


def _add_travel(table: Sheet, pairs: list[_Pair], captions: list[str], draft: Draft, reading: Reading) -> None:
    machines, vehicles = draft.names(Machine), draft.names(Vehicle)
    travellers = _travellers(draft) if draft.names(Resource).all else vehicles
    everyone = _named_in(captions, travellers) or list(vehicles.all) or [""]
    transport, owners = dict[tuple[str, str, str], Fraction](), dict[str, None]()
    for pair, time in _timed(table, pairs, draft, reading):
        with checked(table.place(pair.row)):
            run = Travel(machines.get(pair.origin), machines.get(pair.destination), time)
            for who in [travellers.get(pair.owner)] if pair.owner else everyone:
                key = who, run.from_machine, run.to_machine
                set_once(draft.travel if who else transport, key, time, "the same travel time")
                owners[who] = None
    if transport:
        warn(f"no operation names a vehicle, so {table.name} gave the transport times that the operations lack")
        with located(table.name):
            draft.require_unbranched("travel times without a vehicle", draft.products)
            draft.jobs = {job: _with_transport(job, route, transport) for job, route in draft.jobs.items()}
    used(table.name, "transport times" if transport else f"travel times of {quoted(owners)}")


def _with_transport(job: str, route: list[Operation], runs: dict[tuple[str, str, str], Fraction]) -> list[Operation]:
    operations = route[:1]
    for before, op in pairwise(route):
        ways = [(one.machine, other.machine) for one, other in product(before.options, op.options)]
        times = {Fraction(0) if a == b or op.stay else runs.get(("", a, b), runs.get(("", b, a))) for a, b in ways}
        if not op.transport and (None in times or len(times) > 1):
            cause = "is missing" if None in times else "depends on the choice of machine, which needs a vehicle"
            raise InputError(f'the time from "{before.machine}" to "{op.machine}" for job {shorten(job)} {cause}')
        operations.append(op if op.transport else replace(op, transport=times.pop(), alternatives=op.alternatives))
    return operations


def _timed(table: Sheet, pairs: list[_Pair], draft: Draft, reading: Reading) -> Iterator[tuple[_Pair, Fraction]]:
    """Each pair's time, in the unit of the operations."""
    notation = Notation((pair.time for pair in pairs), reading.decimal, table.delimiter, reading.file)
    for pair in pairs:
        with located(table.place(pair.row)):
            time = to_amount(draft.in_own_unit(notation.time(pair.time, "the time", pair.unit)), "the time")
        yield pair, time


def _named_in(captions: list[str], names: Names) -> list[str]:
    """The names in the first caption that has any. "Lathe" stands for "Lathe 1" and "Lathe 2", unless it is a name."""
    spelt = {name: f" {' '.join(words(name))} " for name in names.all if words(name)}
    for caption in captions:
        text = f" {' '.join(words(without_unit(caption)))} "
        found = [name for name, said in spelt.items() if said in text]
        # "Lathe 1" does not name "Lathe" too.
        found = [name for name in found if not any(spelt[name] in spelt[other] != spelt[name] for other in found)]
        if not found and not re.search(r"\d", text):
            stems = {name: said.rstrip(" 0123456789") for name, said in spelt.items()}
            found = [name for name, stem in stems.items() if stem and (f"{stem} " in text or f"{stem}s " in text)]
        if found:
            return found
    return []
