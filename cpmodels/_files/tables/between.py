"""Setups between jobs and travel times between machines, as a list of pairs or as a from/to matrix."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from cpmodels._files.account import used
from cpmodels._files.blocks import name_column
from cpmodels._files.files import located, warn
from cpmodels._files.headers import Header, require_complete
from cpmodels._files.labels import quoted, spelling, without_unit, words
from cpmodels._files.notation import Notation, common_unit, in_unit, named_unit, unit_name
from cpmodels._files.sheets import NOTHING, Row, Sheet
from cpmodels._files.source import Reading
from cpmodels._files.tables.draft import Draft, Names, set_once
from cpmodels._files.tables.grids import Grid
from cpmodels._files.tables.records import data_rows
from cpmodels._files.vocabulary import BETWEEN
from graph_eval import InputError, Job, Travel
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import to_amount

OF_SETUPS = re.compile(r"set.?up|change.?over|rüst|przezbroj", re.IGNORECASE)
OF_TRAVEL = re.compile(r"travel|transport|transfer|\bmove|robot|agv|hoist|crane|vehicle|fahrzeit", re.IGNORECASE)

_OF_NO_TIME = re.compile(r"cost|price|kosten|distance|metre|meter|preceden|compatib|flow|\(m\)", re.IGNORECASE)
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


def add_list(table: Sheet, header: Header, draft: Draft, reading: Reading) -> None:
    rows = data_rows(table, header)
    require_complete(table, header, BETWEEN, reading.file, rows)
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
    captions = [*("".join(row.cells) for row in table.rows[: header.first - 1]), table.title or ""]
    if header.columns.keys() & {"machine", "vehicle"}:
        is_travel = "vehicle" in header.columns or bool(pairs and draft.vehicles().find(pairs[0].owner))
    else:
        is_travel = _is_travel(table, [*captions, *header.row.cells], {pair.origin for pair in pairs}, draft)
    (_add_travel if is_travel else _add_setups)(table, pairs, captions, draft, reading)


def add_matrix(grid: Grid, draft: Draft, reading: Reading, is_expected: bool) -> bool:
    """False if the grid is no matrix of times from job to job, or from machine to machine."""
    header, *rows = grid.rows
    column = name_column(header, rows[:2]) if len(rows) > 1 else None
    captions = [header.cell(column or 0), *grid.captions[:-1]]
    said = " ".join(captions)
    is_expected |= bool(OF_SETUPS.search(said) or OF_TRAVEL.search(said))
    if column is None and is_expected and rows and len(header.cells) > 2:
        column = 0
    if column is None or (_OF_NO_TIME.search(said) and not re.search("time|zeit", said, re.IGNORECASE)):
        return False
    labels = {place: label for place, label in enumerate(header.cells) if label and place > column}
    if not any(names.find(label) for names in (draft.job_names, draft.machines()) for label in labels.values()):
        return False
    is_travel = _is_travel(grid.table, captions, labels.values(), draft)
    names = draft.machines() if is_travel else draft.job_names
    rows = [row for row in rows if row.cells[column:] != header.cells[column:]]
    _require_same_names(grid.table, rows, column, labels.values(), names)
    unknown = _unknown_names(grid.table, [*labels.values(), *(row.cell(column) for row in rows)], names)
    unit = next(filter(None, [Grid(grid.table, [captions[0]], grid.rows).unit, grid.unit]), None)
    pairs = [pair for pair in _cells(grid, rows, column, labels, unit) if not unknown & {pair.origin, pair.destination}]
    if re.search(r"\bto\b.*\bfrom\b", " ".join(words(captions[0]))):
        pairs = [pair._replace(origin=pair.destination, destination=pair.origin) for pair in pairs]
    if is_travel:
        _add_travel(grid.table, pairs, captions, draft, reading)
        return True
    if not any(pair.owner for pair in pairs) and not _named_in(captions, draft.machines()):
        corner = without_unit(captions[0])
        if not all(map(_PLAIN_WORDS.fullmatch, words(corner))):
            hint = suggestion(corner, draft.machines().all)
            raise InputError(
                f"{grid.table.place(header)}: there is no machine {shorten(corner)} for these setups{hint}"
            )
    given = {(pair.origin, pair.destination) for pair in pairs if pair.origin != pair.destination}
    if len(given) > 2 and not any((destination, origin) in given for origin, destination in given):
        warn(f"{grid.table.name} is half empty; the setups in the other direction were taken as 0")
    _add_setups(grid.table, pairs, captions, draft, reading)
    return True


def _cells(grid: Grid, rows: list[Row], column: int, labels: dict[int, str], unit: Fraction | None) -> Iterator[_Pair]:
    owner = ""
    for row in rows:
        owner = (row.cell(column - 1) if column else "") or owner
        origin = row.cell(column)
        is_short = grid.table.delimiter and len(row.cells) <= max(labels) and origin != labels[max(labels)]
        if is_short and row is rows[-1] and len(row.cells) < len(rows[0].cells):
            raise InputError(f"{grid.table.place(row)}: the row is shorter than the header; is the file cut short?")
        if any(cell[:1].isdigit() for cell in row.cells[max(labels) + 1 :]):
            raise InputError(f"{grid.table.place(row)}: the row has more times than the header has names")
        for place, destination in labels.items():
            time = row.cell(place)
            if time not in NOTHING and not (origin == destination and time.lower() in ("x", "n/a")):
                yield _Pair(row, "" if words(owner) == ("from",) else owner, origin, destination, time, unit)


def _require_same_names(table: Sheet, rows: list[Row], column: int, labels: Iterable[str], names: Names) -> None:
    """A row that is near to a column's name, which has no row of its own, is a typo."""
    above = {spelling(label): names.find(label) for label in labels}
    beside = {names.find(row.cell(column)) for row in rows}
    rowless = [name for name in above.values() if name and name not in beside]
    for row in rows:
        if spelling(name := row.cell(column)) not in above and suggestion(name, rowless):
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
    machines = draft.machines()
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
    machines = draft.machines()
    named = _named_in(captions, machines)
    if not named and not all(pair.owner for pair in pairs):
        warn(f"{table.name} names no machine, so its setups hold on every machine")
    owners = dict[str, None]()
    for pair, time in _timed(table, pairs, draft, reading):
        with located(table.place(pair.row)):
            for machine in [machines.get(pair.owner)] if pair.owner else named or draft.used_machines:
                key = machine, draft.job_names.get(pair.origin), draft.job_names.get(pair.destination)
                set_once(draft.setups, key, time, "the same setup")
                owners[machine] = None
    used(table.name, f"setups on {quoted(owners)}" if owners else "setups")


def _add_travel(table: Sheet, pairs: list[_Pair], captions: list[str], draft: Draft, reading: Reading) -> None:
    machines, vehicles = draft.machines(), draft.vehicles()
    runs: dict[tuple[str, str, str], Fraction] = draft.travel if vehicles.all else {}
    everyone = _named_in(captions, vehicles) or list(vehicles.all) or [""]
    owners = dict[str, None]()
    for pair, time in _timed(table, pairs, draft, reading):
        with located(table.place(pair.row)):
            run = Travel(machines.get(pair.origin), machines.get(pair.destination), time)
            for vehicle in [vehicles.get(pair.owner)] if pair.owner else everyone:
                set_once(runs, (vehicle, run.from_machine, run.to_machine), time, "the same travel time")
                owners[vehicle] = None
    if vehicles.all:
        used(table.name, f"travel times of {quoted(owners)}")
        return
    warn(f"no operation names a vehicle, so {table.name} gave the transport times that the operations lack")
    with located(table.name):
        draft.jobs = [_with_transport(job, runs) for job in draft.jobs]
    used(table.name, "transport times")


def _with_transport(job: Job, runs: dict[tuple[str, str, str], Fraction]) -> Job:
    operations = [job.operations[0]]
    for before, op in pairwise(job.operations):
        ways = [(one.machine, other.machine) for one, other in product(before.options, op.options)]
        times = {Fraction(0) if a == b else runs.get(("", a, b), runs.get(("", b, a))) for a, b in ways}
        if not op.transport and (None in times or len(times) > 1):
            cause = "is missing" if None in times else "depends on the choice of machine, which needs a vehicle"
            raise InputError(f'the time from "{before.machine}" to "{op.machine}" for job {shorten(job.name)} {cause}')
        operations.append(op if op.transport else replace(op, transport=times.pop(), alternatives=op.alternatives))
    return replace(job, operations=tuple(operations))


def _timed(table: Sheet, pairs: list[_Pair], draft: Draft, reading: Reading) -> Iterator[tuple[_Pair, Fraction]]:
    """Each pair's time, in the unit of the operations."""
    notation, times = Notation((pair.time for pair in pairs), reading.decimal, table.delimiter, reading.file), []
    for pair in pairs:
        with located(table.place(pair.row)):
            times.append(notation.time(pair.time, "the time", pair.unit))
            to_amount(times[-1].value, "the time")
    placed = ((table.place(pair.row), time) for pair, time in zip(pairs, times, strict=True))
    unit = common_unit(placed, draft.unit, reading.file)
    if unit and not draft.unit:
        warn(f"{table.name} is in {unit_name(unit)}, and the operations have no unit; give theirs with --time-unit")
    return zip(pairs, (in_unit(time, unit) for time in times), strict=True)


def _named_in(captions: list[str], names: Names) -> list[str]:
    """The names in the first caption that has any. "Lathe" stands for "Lathe 1" and "Lathe 2", unless it is a name."""
    spelt = {name: f" {' '.join(words(name))} " for name in names.all if words(name)}
    for caption in captions:
        text = f" {' '.join(words(without_unit(caption)))} "
        found = [name for name, spelling in spelt.items() if spelling in text]
        # "Lathe 1" does not name "Lathe" too.
        found = [name for name in found if not any(spelt[name] in spelt[other] != spelt[name] for other in found)]
        if not found and not re.search(r"\d", text):
            stems = {name: spelling.rstrip(" 0123456789") for name, spelling in spelt.items()}
            found = [name for name, stem in stems.items() if stem and (f"{stem} " in text or f"{stem}s " in text)]
        if found:
            return found
    return []
