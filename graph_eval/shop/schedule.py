"""A cyclic schedule: when each operation starts and how long it takes, repeated every T."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from graph_eval.shop.encodings import order_from_start_times
from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.exact import Number, to_fraction
from graph_eval.shop.instance import Instance, Task
from graph_eval.shop.names import keywords, listed
from graph_eval.shop.occupation import Usage, VehicleMove
from graph_eval.shop.order import (
    Arrangement,
    Order,
    OrderLike,
    as_order,
    machine_sequences,
    machines_of,
    ring_names,
    rings_of,
)
from graph_eval.shop.parts import Option

_set = object.__setattr__


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """Times for one cycle. Starts are not reduced modulo ``cycle_time``, so a job may span several cycles.

    The constructor checks the shape only, and takes the order from the starts if none is given. Whether the times
    are feasible is for `check` to say. The order also says which machine each operation uses. ``moves`` has a
    `VehicleMove` for each operation with a vehicle. The times tell the rings, unless the order is an `Arrangement`.
    """

    instance: Instance
    cycle_time: Fraction
    starts: tuple[Fraction, ...]
    durations: tuple[Fraction, ...]
    order: Order
    moves: tuple[VehicleMove, ...] = ()

    def __init__(
        self,
        instance: Instance,
        cycle_time: Number,
        starts: Iterable[Number],
        durations: Iterable[Number],
        order: OrderLike | None = None,
        moves: Iterable[VehicleMove | Sequence[Any] | Mapping[str, Any]] = (),
    ) -> None:
        _set(self, "instance", instance)
        _set(self, "cycle_time", to_fraction(cycle_time, "the cycle time", limited=False))
        for field, values in (("starts", starts), ("durations", durations)):
            times = tuple(v if type(v) is Fraction else to_fraction(v, "a time", limited=False) for v in values)
            if len(times) != len(instance.operations):
                raise InputError(f"{len(times)} {field} were given for {len(instance.operations)} operations")
            _set(self, field, times)
        _set(self, "moves", _to_moves(instance, moves))
        if order is None and instance.has_choices:
            raise InputError("operations have a choice of machine, so the schedule needs an order that makes it")
        if order is None:
            order = order_from_start_times(instance, self.starts, self.durations)
        if rings_of(order):
            _set(self, "order", as_order(instance, order))
            self._require_moves_on_their_rings()
        else:
            _set(self, "order", machine_sequences(instance, order))
            if ring_names(instance):
                _set(self, "order", self._with_rings())

    def __repr__(self) -> str:
        return f"<Schedule of {self.instance.name!r}: T = {self.cycle_time}, cost {self.cost}>"

    @cached_property
    def ends(self) -> tuple[Fraction, ...]:
        """When each operation ends."""
        return tuple(start + duration for start, duration in zip(self.starts, self.durations, strict=True))

    @cached_property
    def machines(self) -> tuple[int, ...]:
        """For each operation, the index of the unit that it runs on."""
        return tuple(machines_of(self.order))

    @cached_property
    def options(self) -> Sequence[Task | Option]:
        """For each operation, its ``min``, ``suggested`` and ``max`` on that unit."""
        instance = self.instance
        if not instance.has_choices:
            return instance.operations
        return [instance.option(op, unit) or instance.steps[op] for op, unit in enumerate(self.machines)]

    @cached_property
    def usage(self) -> Usage:
        """From when to when each machine, operator and vehicle is taken."""
        return Usage(self.instance, self.machines, self.starts, self.ends, self.moves)

    @cached_property
    def hurried(self) -> tuple[tuple[int, Fraction], ...]:
        """Each operation that runs faster than suggested, with the time that it saves."""
        pairs = enumerate(zip(self.options, self.durations, strict=True))
        return tuple((i, op.suggested - p) for i, (op, p) in pairs if p is not op.suggested and p < op.suggested)

    @cached_property
    def cost(self) -> Fraction:
        """The sum of ``cost * (suggested - duration)`` over the hurried operations."""
        return sum((self.instance.operations[op].cost * saved for op, saved in self.hurried), Fraction(0))

    def _with_rings(self) -> Arrangement:
        places = {op: place for sequence in self.order for place, op in enumerate(sequence)}
        names = set(ring_names(self.instance))
        shared = (resource for resource in self.usage.resources() if resource.name in names)
        rings = {resource.name: self.usage.ring(resource, self.cycle_time, places) for resource in shared}
        sequences = (
            tuple(op for op, _ in rings[name]) if name in rings else sequence
            for name, sequence in zip(self.instance.machines, self.order, strict=True)
        )
        return Arrangement(sequences, rings)

    def _require_moves_on_their_rings(self) -> None:
        turns = {(name, op) for name, ring in rings_of(self.order).items() for op, _ in ring}
        for op, vehicle, _ in self.moves:
            if (vehicle, op) not in turns:
                name = self.instance.operations[op].name
                raise InputError(f'the move to {name} is by "{vehicle}", but the order gives it to another vehicle')


def _to_moves(instance: Instance, given: Iterable[Any]) -> tuple[VehicleMove, ...]:
    moves: dict[int, VehicleMove] = {}
    for entry in listed(given, "moves"):
        move = _to_move(instance, entry)
        if move.operation in moves:
            raise InputError(f"the move to {instance.operations[move.operation].name} is listed twice")
        moves[move.operation] = move
    for op, step in enumerate(instance.steps if instance.vehicles else ()):
        if step.vehicle and op not in moves:
            raise InputError(f'the schedule misses the move to {instance.operations[op].name} by "{step.vehicle}"')
    return tuple(sorted(moves.values()))


def _to_move(instance: Instance, entry: Any) -> VehicleMove:
    if not isinstance(entry, tuple | list) or len(entry) != len(VehicleMove._fields):
        given = keywords(entry, "a move", VehicleMove._fields, VehicleMove._fields)
        entry = [given[key] for key in VehicleMove._fields]
    op, unit = instance.operation_index(entry[0]), entry[1]
    name, vehicle = instance.operations[op].name, instance.steps[op].vehicle
    if vehicle is None:
        raise InputError(f"there is a move to {name}, but no vehicle brings that operation")
    if unit not in (units := instance.vehicle(vehicle).units):
        raise InputError(f"the move to {name} must be by {' or '.join(map(shorten, units[:5]))}, not {shorten(unit)}")
    return VehicleMove(op, unit, to_fraction(entry[2], "a move's start", limited=False))
