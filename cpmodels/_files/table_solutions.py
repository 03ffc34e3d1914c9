"""Orders and schedules from a table with a row for each operation, as we wrote it or as someone edited it."""

from collections import defaultdict
from fractions import Fraction

from cpmodels._files.files import located, warn
from cpmodels._files.headers import Header, require_complete
from cpmodels._files.notation import Notation, named_unit
from cpmodels._files.sheets import Row, Sheet
from cpmodels._files.solution_parts import (
    Entry,
    Solution,
    Times,
    fixed_duration,
    in_sequence,
    new_operation,
    order_of,
    unit_of,
)
from cpmodels._files.source import Reading
from cpmodels._files.vocabulary import SCHEDULE
from graph_eval import InputError, Instance, Schedule, VehicleMove
from graph_eval.shop.errors import shorten
from graph_eval.shop.exact import show
from graph_eval.shop.instance import TIME_UNITS

_TIME_FIELDS = ("start", "duration", "end", "cycle_time", "pick_up")


def solution_from_table(sheet: Sheet, header: Header, instance: Instance, reading: Reading) -> Solution:
    rows = [row for row in sheet.rows[header.first :] if header.cell(row, "operation") or header.cell(row, "start")]
    require_complete(sheet, header, SCHEDULE, reading.file, rows)
    if not rows:
        raise InputError("the table has no schedule in it")
    cells = (header.cell(row, name) for row in rows for name in _TIME_FIELDS)
    reader = _Reader(header, instance, Notation(cells, reading.decimal, sheet.delimiter and ",", reading.file))
    for row in rows:
        with located(sheet.place(row)):
            reader.read(row)
    if reader.stale:
        warn(f"{reading.file}, {sheet.place(reader.stale)}: the end is not the start plus the duration, and is ignored")
    return reader.solution()


class _Reader:
    def __init__(self, header: Header, instance: Instance, notation: Notation) -> None:
        self._header, self._instance, self._notation = header, instance, notation
        self._entries: dict[int, Entry] = {}
        self._places: dict[int, Fraction] = {}
        self._moves: list[VehicleMove] = []
        self._cycle_time: Fraction | None = None
        self._unit = TIME_UNITS.get(instance.time_unit or "")
        #: By the factor that turns a time as it is written into the shop's unit.
        self._times: dict[Fraction, Times] = defaultdict(Times)
        #: The first row whose end contradicts its start and duration.
        self.stale: Row | None = None

    def read(self, row: Row) -> None:
        header, instance = self._header, self._instance
        op = new_operation(instance, header.cell(row, "operation"), self._entries)
        unit = unit_of(instance, op, header.cell(row, "machine") or None)
        times = {name: self._time(row, name) for name in _TIME_FIELDS if header.cell(row, name)}
        self._places[op] = self._notation.number(header.cell(row, "position") or str(row.number), "position")
        if "cycle_time" in times:
            self._agree_on(times["cycle_time"])
        if "start" not in header.columns:
            self._entries[op] = Entry(self._places[op], Fraction(0), unit)
            return
        if "start" not in times:
            raise InputError("the start is missing")
        self._entries[op] = Entry(times["start"], self._duration(row, op, unit, times), unit)
        self._read_move(op, header.cell(row, "vehicle"), times.get("pick_up"))

    def solution(self) -> Solution:
        instance, entries = self._instance, in_sequence(self._instance, self._entries)
        order = order_of(instance, entries, self._places)
        if "start" not in self._header.columns or self._cycle_time is None:
            return Solution(order, self._cycle_time, [], self._tolerance)
        starts, durations, _ = zip(*entries, strict=True)
        schedule = Schedule(instance, self._cycle_time, starts, durations, order, self._moves)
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
            return times["end"] - times["start"] if "end" in times else fixed_duration(self._instance, op, unit)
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
        units = self._instance.vehicle(vehicle).units
        if (unit or vehicle) not in units:
            given = f"not {shorten(unit)}" if unit else "but the vehicle is missing"
            raise InputError(f"the move to {name} must be by {' or '.join(map(shorten, units[:5]))}, {given}")
        self._moves.append(VehicleMove(op, unit or vehicle, pick_up))
