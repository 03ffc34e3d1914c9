"""Orders and schedules from JSON or from a table, as we wrote them or as someone edited them."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from cpmodels._files.content import load
from cpmodels._files.files import PathLike, located, warn
from cpmodels._files.headers import Header, header_of, require_complete
from cpmodels._files.json_text import items, require_known_format
from cpmodels._files.notation import Notation, named_unit
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.source import Reading, reading_options
from cpmodels._files.vocabulary import SCHEDULE
from graph_eval import Arrangement, InputError, Instance, Order, Schedule, VehicleMove, as_order, check
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import show, to_fraction
from graph_eval.shop.instance import TIME_UNITS
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.order import machine_sequences, machines_of, ring_names, rotation_names

# A decimal counts as rounded if it is a fraction with a denominator up to this, cut to two places or more.
_SIMPLE_DENOMINATOR = 30
_TIME_FIELDS = ("start", "duration", "end", "cycle_time", "pick_up", "leaves")

#: An operation, the vehicle that brings it, and the start of that move as the file has it.
_Move = tuple[int, Any, Any]


@dataclass
class Solution:
    """What a file claims. ``schedules`` has a second entry where its ``exact`` block disagrees with its plain times."""

    order: Order
    cycle_time: Fraction | None = None
    schedules: list[Schedule] = field(default_factory=list)
    #: How far a constraint may be off because times in the file are rounded.
    tolerance: Fraction = Fraction(0)
    document: dict[str, Any] = field(default_factory=dict)


def read_order(path: PathLike, instance: Instance) -> Order:
    """The order in an order file or a result file."""
    return read_solution(path, instance).order


def read_solution(
    path: PathLike, instance: Instance, encoding: str | None = None, decimal: str | None = None
) -> Solution:
    with located(path):
        content = load(path, encoding, SCHEDULE)
        if content.document is not None:
            return _solution_from_json(content.document, instance, str(path))
        # A workbook's lists for the machines have starts too, and its sheets may have been rearranged.
        for sheet in sorted(content.sheets, key=lambda sheet: sheet.title != "schedule"):
            if header := header_of(sheet, SCHEDULE):
                return _solution_from_table(sheet, header, instance, reading_options(path, decimal))
        raise InputError('expected JSON with an "order", or a table with operation, start, duration and cycle_time')


class _Placement(NamedTuple):
    """When and where a file puts an operation."""

    start: Fraction
    duration: Fraction
    unit: int
    leaves: Fraction | None = None


class _Times:
    """Reads times, and notes how coarsely they were rounded."""

    def __init__(self) -> None:
        self.tolerance, self.edited = Fraction(0), False

    def plain(self, shown: object, what: str, value: Fraction | None = None) -> Fraction:
        value = to_fraction(shown, what, limited=False) if value is None else value
        written = re.fullmatch(r"\d*[.,](\d{2,30})", str(shown))
        if written and value.denominator > 1 and 10 ** (places := len(written[1])) % value.denominator == 0:
            simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
            if len(written[0]) > 15 and value != Fraction(written[0].replace(",", ".")):
                self.tolerance = max(self.tolerance, Fraction(2, 10**6))
            elif simple != value == round(simple, places):
                # A constraint adds up at most four times, each off by up to half a unit of the last place.
                self.tolerance = max(self.tolerance, Fraction(2, 10**places))
        return value

    def backed(self, shown: object, exact: Fraction | None, what: str) -> Fraction:
        """The exact value, unless the plain one was changed."""
        if exact is not None and (shown is None or str(shown) in (str(exact), repr(float(exact)))):
            return exact
        value = self.plain(shown, what)
        if exact is not None and abs(value - exact) <= abs(exact) / 10**14:
            return exact
        self.edited |= exact is not None
        return value


def _new_operation(instance: Instance, name: Any, found: Mapping[int, _Placement]) -> int:
    op = instance.operation_index(name)
    if op in found:
        raise InputError(f"{instance.operations[op].name} is listed twice")
    return op


def _unit_of(instance: Instance, op: int, machine: Any, otherwise: int | None = None) -> int:
    """The unit that a file names for an operation. It may name none where there is no choice, or the order makes it."""
    name, units = (
        instance.operations[op].name,
        {instance.machines[unit]: unit for unit in instance.eligible_machines(op)},
    )
    homes = " or ".join(f'"{home}"' for home in units)
    if machine is None and otherwise is None and len(units) > 1:
        raise InputError(f"the machine is missing: {name} runs on {homes}")
    if machine is None:
        return instance.operations[op].machine if otherwise is None else otherwise
    if not isinstance(machine, str) or machine not in units:
        raise InputError(f"{name} runs on {homes}, not on {shorten(machine)}")
    return units[machine]


def _fixed_duration(instance: Instance, op: int, unit: int) -> Fraction:
    times = instance.option(op, unit)
    if times is None or times.min != times.max:
        raise InputError("the duration is missing")
    return times.min


def _in_sequence(instance: Instance, found: Mapping[int, _Placement]) -> list[_Placement]:
    """An entry for each operation."""
    for op, task in enumerate(instance.operations):
        if op not in found:
            raise InputError(f'the schedule misses {task.name} on machine "{instance.steps[op].machine}"')
    return [found[op] for op in range(len(found))]


def _order_of(instance: Instance, entries: Sequence[_Placement], places: Mapping[int, Any]) -> Order:
    """The times say the order. Listed places only break ties, so that nobody has to renumber them after an edit."""
    sequences: list[list[int]] = [[] for _ in instance.machines]
    arrivals = (op for op, step in enumerate(instance.steps) if not step.stay)
    for first in sorted(arrivals, key=lambda op: (entries[op].start, entries[op].duration, places.get(op, 0))):
        for op in inventory_of(instance).visit(first):
            sequences[entries[op].unit].append(op)
    return tuple(map(tuple, sequences))


def _leaves(entries: Sequence[_Placement]) -> list[Fraction] | None:
    """Where a file gives some of these times, a piece without one leaves as it ends."""
    if all(entry.leaves is None for entry in entries):
        return None
    return [entry.start + entry.duration if entry.leaves is None else entry.leaves for entry in entries]


def _solution_from_json(document: Any, instance: Instance, file: str) -> Solution:
    """``document`` is a result, or anything with an "order", or an order itself."""
    names = inventory_of(instance).entries.keys()
    if isinstance(document, list) or (isinstance(document, dict) and document and document.keys() <= names):
        document = {"order": document}
    require_known_format(document)
    _require_an_order_or_times(document)
    return _JsonReader(document, instance).read(file)


def _require_an_order_or_times(document: dict[str, Any]) -> None:
    if document.get("order") is None and document.get("operations") is None:
        if "status" in document:
            raise InputError(f"the result has no schedule: its status is {shorten(document['status'])}")
        near = next(filter(None, (suggestion(key, ["order"]) and f", but {shorten(key)}" for key in document)), "")
        raise InputError(f'there is no "order"{near}')


class _JsonReader:
    """The plain times count. Those under "exact" stand in for them as long as nobody has changed them."""

    def __init__(self, document: dict[str, Any], instance: Instance) -> None:
        self._document, self._instance, self._times = document, instance, _Times()
        self._exact = _object(document, "exact")
        self._order = document.get("order")
        in_order = self._order if isinstance(self._order, dict) else {}
        self._rings, self._rotations = (
            {name: in_order[name] for name in names if name in in_order} | _object(document, key)
            for key, names in (("rings", ring_names(instance)), ("rotations", rotation_names(instance)))
        )

    def read(self, file: str) -> Solution:
        period, exact_period = self._cycle_times()
        exact = None if period is None else self._exact_schedule(period if exact_period is None else exact_period)
        schedules = [exact] if exact else []
        if self._document.get("operations") is not None:
            if period is None:
                raise InputError('there is no "cycle_time"')
            plain = self._plain_schedule(period, exact)
            schedules = [plain, *schedules] if self._times.edited else [plain]
        if self._times.edited:
            warn(f'{file}: the plain times differ from those under "exact"; delete that block if it is out of date')
        order = schedules[0].order if schedules else self._with_turns(self._sequences())
        return Solution(order, period, schedules, self._times.tolerance, self._document)

    def _cycle_times(self) -> tuple[Fraction | None, Fraction | None]:
        shown, exact = self._document.get("cycle_time"), self._exact.get("cycle_time")
        exact = None if exact is None else to_fraction(exact, "exact.cycle_time", limited=False)
        return exact if shown is None else self._times.backed(shown, exact, "cycle_time"), exact

    def _sequences(self) -> Order:
        """The machines' part of the order."""
        instance, order = self._instance, self._order
        if isinstance(order, dict) and (turns := self._rings.keys() | self._rotations.keys()):
            order = {name: row for name, row in order.items() if name in instance.machines or name not in turns}
            order |= {name: _operations_in(instance, order[name]) for name in order.keys() & turns}
        return machine_sequences(instance, order or ())

    def _with_turns(self, sequences: Order) -> Order:
        if unknown := self._rings.keys() - set(ring_names(self._instance)):
            raise InputError(f'"rings" has {shorten(min(unknown))}, which is no operator or vehicle of this shop')
        if unknown := self._rotations.keys() - set(rotation_names(self._instance)):
            raise InputError(f'"rotations" has {shorten(min(unknown))}, which has no places or holds in this shop')
        return as_order(self._instance, Arrangement(sequences, self._rings, self._rotations))

    def _schedule(
        self,
        period: Fraction,
        starts: Sequence[Any],
        durations: Sequence[Any],
        order: Order | None,
        moves: list[_Move],
        leaves: Sequence[Any] | None,
    ) -> Schedule:
        """The times tell the turns and the places. The file's own count only while they fit the times."""
        if (self._rings or self._rotations) and order is not None:
            with contextlib.suppress(InputError):
                stated = Schedule(self._instance, period, starts, durations, self._with_turns(order), moves, leaves)
                if not check(stated, self._times.tolerance):
                    return stated
        return Schedule(self._instance, period, starts, durations, order, moves, leaves)

    def _exact_schedule(self, period: Fraction) -> Schedule | None:
        if self._exact.get("starts") is None or self._exact.get("durations") is None:
            return None
        order, moves = None if self._order is None else self._sequences(), self._listed_moves()
        if order is None and self._instance.has_choices and self._document.get("operations") is not None:
            return None
        with located('"exact"'):
            starts, durations = (items(self._exact[key], key) for key in ("starts", "durations"))
            pick_ups = items(self._exact.get("moves") or [], "moves")
            leaves = items(self._exact.get("leaves") or [], "leaves") or None
        if len(pick_ups) == len(moves):
            moves = [(op, vehicle, start) for (op, vehicle, _), start in zip(sorted(moves), pick_ups, strict=True)]
        return self._schedule(period, starts, durations, order, moves, leaves)

    def _plain_schedule(self, period: Fraction, exact: Schedule | None) -> Schedule:
        order = None if self._order is None else self._sequences()
        units = None if order is None else machines_of(order)
        entries = self._listed_operations(exact, units)
        exact_starts = {move.operation: move.start for move in exact.moves} if exact else {}
        moves: list[_Move] = []
        for op, vehicle, start in self._listed_moves():
            with located(f"the move to {self._instance.operations[op].name}"):
                moves.append((op, vehicle, self._times.backed(start, exact_starts.get(op), "start")))
        if order is None or self._times.edited or units != [entry.unit for entry in entries]:
            places = {op: place for sequence in order or () for place, op in enumerate(sequence)}
            order = _order_of(self._instance, entries, places)
        starts, durations, *_ = zip(*entries, strict=True)
        return self._schedule(period, starts, durations, order, moves, _leaves(entries))

    def _listed_operations(self, exact: Schedule | None, units: list[int] | None) -> list[_Placement]:
        instance, found = self._instance, dict[int, _Placement]()
        for index, given in enumerate(items(self._document["operations"], "operations")):
            with located(f"operation {index + 1}"):
                if not isinstance(given, dict) or given.get("start") is None:
                    raise InputError('expected an object with a "name", a "start" and a "duration"')
                op = _new_operation(instance, given.get("name", index), found)
                unit = _unit_of(instance, op, given.get("machine"), units[op] if units else None)
                start = self._times.backed(given["start"], exact.starts[op] if exact else None, "start")
                if given.get("duration") is None and not exact:
                    duration = _fixed_duration(instance, op, unit)
                else:
                    exact_duration = exact.durations[op] if exact else None
                    duration = self._times.backed(given.get("duration"), exact_duration, "duration")
                leaves = None
                # Only before a buffer is there a choice of when to leave. Elsewhere the other times tell.
                if inventory_of(instance).room_after(op, instance.machine_type(unit)):
                    known = exact.leaves[op] if exact else None
                    if known is not None or given.get("leaves") is not None:
                        leaves = self._times.backed(given.get("leaves"), known, "leaves")
                found[op] = _Placement(start, duration, unit, leaves)
        return _in_sequence(instance, found)

    def _listed_moves(self) -> list[_Move]:
        moves: dict[int, _Move] = {}
        for index, given in enumerate(items(self._document.get("moves") or [], "moves")):
            with located(f"move {index + 1}"):
                if not isinstance(given, dict) or None in map(given.get, ("operation", "vehicle", "start")):
                    raise InputError('expected an object with an "operation", a "vehicle" and a "start"')
                op = self._instance.operation_index(given["operation"])
                if op in moves:
                    raise InputError(f"the move to {self._instance.operations[op].name} is listed twice")
                moves[op] = op, given["vehicle"], given["start"]
        return list(moves.values())


def _object(document: dict[str, Any], key: str) -> dict[str, Any]:
    value = document.get(key) or {}
    if not isinstance(value, dict):
        raise InputError(f'"{key}" must be an object in braces, not {shorten(value)}')
    return value


def _operations_in(instance: Instance, row: Any) -> list[int]:
    """A machine's sequence, from turns that may name their cycles or be grouped as rotations."""
    operations: list[int] = []
    for entry in items(row, "a machine's sequence"):
        is_rotation = isinstance(entry, dict)
        for turn in items(entry.get("turns"), "turns") if is_rotation else [entry]:
            op = instance.operation_index(turn[0] if isinstance(turn, list) and turn else turn)
            if not instance.steps[op].stay:
                operations += inventory_of(instance).visit(op)
    return operations


def _solution_from_table(sheet: Sheet, header: Header, instance: Instance, reading: Reading) -> Solution:
    rows = [row for row in sheet.rows[header.first :] if header.cell(row, "operation") or header.cell(row, "start")]
    require_complete(sheet, header, SCHEDULE, reading.file, rows)
    if not rows:
        raise InputError("the table has no schedule in it")
    cells = (header.cell(row, name) for row in rows for name in _TIME_FIELDS)
    reader = _TableReader(header, instance, Notation(cells, reading.decimal, sheet.delimiter and ",", reading.file))
    for row in rows:
        with located(sheet.place(row)):
            reader.read(row)
    if reader.stale:
        warn(f"{reading.file}, {sheet.place(reader.stale)}: the end is not the start plus the duration, and is ignored")
    return reader.solution()


class _TableReader:
    def __init__(self, header: Header, instance: Instance, notation: Notation) -> None:
        self._header, self._instance, self._notation = header, instance, notation
        self._entries: dict[int, _Placement] = {}
        self._places: dict[int, Fraction] = {}
        self._moves: list[VehicleMove] = []
        self._cycle_time: Fraction | None = None
        self._unit = TIME_UNITS.get(instance.time_unit or "")
        #: By the factor that turns a time as it is written into the shop's unit.
        self._times: dict[Fraction, _Times] = defaultdict(_Times)
        #: The first row whose end contradicts its start and duration.
        self.stale: Row | None = None

    def read(self, row: Row) -> None:
        header, instance = self._header, self._instance
        op = _new_operation(instance, header.cell(row, "operation"), self._entries)
        unit = _unit_of(instance, op, header.cell(row, "machine") or None)
        times = {name: self._time(row, name) for name in _TIME_FIELDS if header.cell(row, name)}
        self._places[op] = self._notation.number(header.cell(row, "position") or str(row.number), "position")
        if "cycle_time" in times:
            self._agree_on(times["cycle_time"])
        if "start" not in header.columns:
            self._entries[op] = _Placement(self._places[op], Fraction(0), unit)
            return
        if "start" not in times:
            raise InputError("the start is missing")
        self._entries[op] = _Placement(times["start"], self._duration(row, op, unit, times), unit, times.get("leaves"))
        self._read_move(op, header.cell(row, "vehicle"), times.get("pick_up"))

    def solution(self) -> Solution:
        instance, entries = self._instance, _in_sequence(self._instance, self._entries)
        order = _order_of(instance, entries, self._places)
        if "start" not in self._header.columns or self._cycle_time is None:
            return Solution(order, self._cycle_time, [], self._tolerance)
        starts, durations, *_ = zip(*entries, strict=True)
        schedule = Schedule(instance, self._cycle_time, starts, durations, order, self._moves, _leaves(entries))
        return Solution(schedule.order, self._cycle_time, [schedule], self._tolerance)

    @property
    def _tolerance(self) -> Fraction:
        return max((times.tolerance * factor for factor, times in self._times.items()), default=Fraction(0))

    def _time(self, row: Row, name: str) -> Fraction:
        """In the shop's unit. The cell, its column or its row may name another."""
        cell = self._header.cell(row, name)
        value, unit = self._notation.time(cell, name, self._header.units.get(name) or self._unit_of_row(row))
        if unit and self._instance.time_unit is None and unit != (self._unit or unit):
            raise InputError("the table mixes units of time, and the shop has none; name it with --time-unit")
        # A shop without a unit is taken to have that of the table.
        self._unit = self._unit or unit
        factor = unit / self._unit if unit and self._unit else Fraction(1)
        return factor * self._times[factor].plain(cell, name, value)

    def _unit_of_row(self, row: Row) -> Fraction | None:
        text = self._header.cell(row, "unit")
        if text and not named_unit(text):
            raise InputError(f"the unit must be one of {', '.join(TIME_UNITS)}, not {shorten(text)}")
        return named_unit(text) if text else None

    def _agree_on(self, cycle_time: Fraction) -> None:
        if self._cycle_time is not None and cycle_time != self._cycle_time:
            raise InputError(f"the cycle time is {show(cycle_time)} here, but {show(self._cycle_time)} above")
        self._cycle_time = cycle_time

    def _duration(self, row: Row, op: int, unit: int, times: dict[str, Fraction]) -> Fraction:
        if "duration" not in times:
            return times["end"] - times["start"] if "end" in times else _fixed_duration(self._instance, op, unit)
        if "end" in times and abs(times["start"] + times["duration"] - times["end"]) > self._tolerance:
            self.stale = self.stale or row
        return times["duration"]

    def _read_move(self, op: int, unit: str, pick_up: Fraction | None) -> None:
        name, vehicle = self._instance.operations[op].name, self._instance.steps[op].vehicle
        if vehicle is None:
            if unit or pick_up is not None:
                raise InputError(f"{name} has a vehicle or a pick_up here, but in the shop no vehicle brings it")
            return
        if pick_up is None:
            raise InputError(f'the pick_up is missing: the time at which "{vehicle}" takes up the piece for {name}')
        units = inventory_of(self._instance).fleets[vehicle]
        if (unit or vehicle) not in units:
            given = f"not {shorten(unit)}" if unit else "but the vehicle is missing"
            raise InputError(f"the move to {name} must be by {' or '.join(map(shorten, units[:5]))}, {given}")
        self._moves.append(VehicleMove(op, unit or vehicle, pick_up))
