"""Orders and schedules from JSON, as we wrote them or as someone edited them."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from cpmodels._files.files import located, warn
from cpmodels._files.json_text import items, require_known_format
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
from graph_eval import Arrangement, InputError, Instance, Order, Schedule, as_order, check
from graph_eval.shop.errors import shorten, suggestion
from graph_eval.shop.exact import to_fraction
from graph_eval.shop.order import machine_sequences, machines_of, ring_names

#: An operation, the vehicle that brings it, and the start of that move as the file has it.
Move = tuple[int, Any, Any]


def solution_from_json(document: Any, instance: Instance, file: str) -> Solution:
    """``document`` is a result, or anything with an "order", or an order itself."""
    names = {*instance.machines, *ring_names(instance)}
    if isinstance(document, list) or (isinstance(document, dict) and document and document.keys() <= names):
        document = {"order": document}
    require_known_format(document)
    _require_an_order_or_times(document)
    return _Reader(document, instance).read(file)


def _require_an_order_or_times(document: dict[str, Any]) -> None:
    if document.get("order") is None and document.get("operations") is None:
        if "status" in document:
            raise InputError(f"the result has no schedule: its status is {shorten(document['status'])}")
        near = next(filter(None, (suggestion(key, ["order"]) and f", but {shorten(key)}" for key in document)), "")
        raise InputError(f'there is no "order"{near}')


class _Reader:
    """The plain times count. Those under "exact" stand in for them as long as nobody has changed them."""

    def __init__(self, document: dict[str, Any], instance: Instance) -> None:
        self._document, self._instance, self._times = document, instance, Times()
        self._exact = _object(document, "exact")
        self._order = document.get("order")
        self._rings = _object(document, "rings")
        if isinstance(self._order, dict):
            shared = set(ring_names(instance))
            self._rings = {name: row for name, row in self._order.items() if name in shared} | self._rings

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
        order = schedules[0].order if schedules else self._with_rings(self._sequences())
        return Solution(order, period, schedules, self._times.tolerance, self._document)

    def _cycle_times(self) -> tuple[Fraction | None, Fraction | None]:
        shown, exact = self._document.get("cycle_time"), self._exact.get("cycle_time")
        exact = None if exact is None else to_fraction(exact, "exact.cycle_time", limited=False)
        return exact if shown is None else self._times.backed(shown, exact, "cycle_time"), exact

    def _sequences(self) -> Order:
        """The machines' part of the order."""
        instance, order = self._instance, self._order
        if isinstance(order, dict) and self._rings:
            order = {name: row for name, row in order.items() if name in instance.machines or name not in self._rings}
            order |= {name: _without_cycles(order[name]) for name in order.keys() & self._rings.keys()}
        return machine_sequences(instance, order or ())

    def _with_rings(self, sequences: Order) -> Order:
        if unknown := self._rings.keys() - set(ring_names(self._instance)):
            raise InputError(f'"rings" has {shorten(min(unknown))}, which is no operator or vehicle of this shop')
        return as_order(self._instance, Arrangement(sequences, self._rings))

    def _schedule(
        self, period: Fraction, starts: Sequence[Any], durations: Sequence[Any], order: Order | None, moves: list[Move]
    ) -> Schedule:
        """The times tell the rings. The file's own only settle ties, and so count only while they fit the times."""
        schedule = Schedule(self._instance, period, starts, durations, order, moves)
        if self._rings and order is not None:
            with contextlib.suppress(InputError):
                stated = Schedule(self._instance, period, starts, durations, self._with_rings(order), moves)
                if not check(stated, self._times.tolerance):
                    return stated
        return schedule

    def _exact_schedule(self, period: Fraction) -> Schedule | None:
        if self._exact.get("starts") is None or self._exact.get("durations") is None:
            return None
        order, moves = None if self._order is None else self._sequences(), self._listed_moves()
        if order is None and self._instance.has_choices and self._document.get("operations") is not None:
            return None
        with located('"exact"'):
            starts, durations = (items(self._exact[key], key) for key in ("starts", "durations"))
            if self._exact.get("moves") is not None and len(exact := items(self._exact["moves"], "moves")) == len(
                moves
            ):
                moves = [(op, vehicle, start) for (op, vehicle, _), start in zip(sorted(moves), exact, strict=True)]
        return self._schedule(period, starts, durations, order, moves)

    def _plain_schedule(self, period: Fraction, exact: Schedule | None) -> Schedule:
        order = None if self._order is None else self._sequences()
        units = None if order is None else machines_of(order)
        entries = self._listed_operations(exact, units)
        exact_starts = {move.operation: move.start for move in exact.moves} if exact else {}
        moves: list[Move] = []
        for op, vehicle, start in self._listed_moves():
            with located(f"the move to {self._instance.operations[op].name}"):
                moves.append((op, vehicle, self._times.backed(start, exact_starts.get(op), "start")))
        if order is None or self._times.edited or units != [entry.unit for entry in entries]:
            places = {op: place for sequence in order or () for place, op in enumerate(sequence)}
            order = order_of(self._instance, entries, places)
        starts, durations, _ = zip(*entries, strict=True)
        return self._schedule(period, starts, durations, order, moves)

    def _listed_operations(self, exact: Schedule | None, units: list[int] | None) -> list[Entry]:
        instance, found = self._instance, dict[int, Entry]()
        for index, given in enumerate(items(self._document["operations"], "operations")):
            with located(f"operation {index + 1}"):
                if not isinstance(given, dict) or given.get("start") is None:
                    raise InputError('expected an object with a "name", a "start" and a "duration"')
                op = new_operation(instance, given.get("name", index), found)
                unit = unit_of(instance, op, given.get("machine"), units[op] if units else None)
                start = self._times.backed(given["start"], exact.starts[op] if exact else None, "start")
                if given.get("duration") is None and not exact:
                    duration = fixed_duration(instance, op, unit)
                else:
                    exact_duration = exact.durations[op] if exact else None
                    duration = self._times.backed(given.get("duration"), exact_duration, "duration")
                found[op] = Entry(start, duration, unit)
        return in_sequence(instance, found)

    def _listed_moves(self) -> list[Move]:
        moves: dict[int, Move] = {}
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


def _without_cycles(row: Any) -> list[Any]:
    return [entry[0] if isinstance(entry, list) and entry else entry for entry in items(row, "a machine's sequence")]
