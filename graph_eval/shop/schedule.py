"""A cyclic schedule: when each operation starts and how long it takes, repeated every T."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from graph_eval.shop.encodings import order_from_start_times
from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.exact import Number, to_fraction
from graph_eval.shop.instance import Instance, Task
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.names import keywords, listed
from graph_eval.shop.occupation import Usage, VehicleMove
from graph_eval.shop.order import (
    Arrangement,
    Order,
    OrderLike,
    as_order,
    machine_pairs,
    machine_sequences,
    machines_of,
    ring_names,
    ring_pairs,
    rings_of,
    rotation_names,
    rotations_of,
)
from graph_eval.shop.parts import Option

_set = object.__setattr__


@dataclass(frozen=True, init=False, repr=False)
class Schedule:
    """Times for one cycle. Starts are not reduced modulo ``cycle_time``, so a job may span several cycles.

    The constructor checks the shape only, and takes the order from the starts if none is given. Whether the times
    are feasible is for `check` to say. The order also says which machine each operation uses. ``moves`` has a
    `VehicleMove` for each operation with a vehicle. The times tell the rings, unless the order is an `Arrangement`.

    Of ``leaves``, only the times of pieces that have a buffer to go to are taken, as the others follow from the rules.
    Without them, such a piece stays on its machine for as long as it can.
    """

    instance: Instance
    cycle_time: Fraction
    starts: tuple[Fraction, ...]
    durations: tuple[Fraction, ...]
    order: Order
    moves: tuple[VehicleMove, ...] = ()
    _into_buffers: tuple[tuple[int, Fraction], ...] = field(default=(), init=False)

    def __init__(
        self,
        instance: Instance,
        cycle_time: Number,
        starts: Iterable[Number],
        durations: Iterable[Number],
        order: OrderLike | None = None,
        moves: Iterable[VehicleMove | Sequence[Any] | Mapping[str, Any]] = (),
        leaves: Iterable[Number] | None = None,
    ) -> None:
        _set(self, "instance", instance)
        _set(self, "cycle_time", to_fraction(cycle_time, "the cycle time", limited=False))
        _set(self, "starts", _to_times(instance, starts, "starts"))
        _set(self, "durations", _to_times(instance, durations, "durations"))
        _set(self, "moves", _to_moves(instance, moves))
        if order is None and instance.has_choices:
            raise InputError("operations have a choice of machine, so the schedule needs an order that makes it")
        if order is None:
            order = order_from_start_times(instance, self.starts, self.durations)
        has_turns = bool(rings_of(order) or rotations_of(order))
        _set(self, "order", machine_sequences(instance, order))
        if any(machine.buffer for machine in instance.machine_types):
            _set(self, "_into_buffers", self._times_into_buffers(leaves))
        if has_turns and (rotations_of(order) or not rotation_names(instance)):
            _set(self, "order", as_order(instance, order))
            self._require_moves_on_their_rings()
        elif ring_names(instance) or rotation_names(instance):
            _set(self, "order", self._with_turns(self.usage))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What an earlier release had cached in its pickle may not suit this one.
        vars(self).update({name: value for name, value in state.items() if name in self.__dataclass_fields__})

    def __repr__(self) -> str:
        return f"<Schedule of {self.instance.name!r}: T = {self.cycle_time}, cost {self.cost}>"

    @cached_property
    def ends(self) -> tuple[Fraction, ...]:
        """When each operation ends."""
        return tuple(start + duration for start, duration in zip(self.starts, self.durations, strict=True))

    @cached_property
    def leaves(self) -> tuple[Fraction, ...]:
        """When each operation's piece frees its machine. Before a step that stays there, this is its end."""
        return tuple(map(self.usage.leaves, range(len(self.starts))))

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
        return Usage(self.instance, self.machines, self.starts, self.ends, self.moves, dict(self._into_buffers))

    @cached_property
    def hurried(self) -> tuple[tuple[int, Fraction], ...]:
        """Each operation that runs faster than suggested, with the time that it saves."""
        pairs = enumerate(zip(self.options, self.durations, strict=True))
        return tuple((i, op.suggested - p) for i, (op, p) in pairs if p is not op.suggested and p < op.suggested)

    @cached_property
    def cost(self) -> Fraction:
        """The sum of ``cost * (suggested - duration)`` over the hurried operations."""
        return sum((self.instance.operations[op].cost * saved for op, saved in self.hurried), Fraction(0))

    def _with_turns(self, usage: Usage) -> Arrangement:
        """The machines' sequences, with the rings and the rotations that the times imply."""
        positions = {op: position for sequence in self.order for position, op in enumerate(sequence)}
        uses = {resource.name: resource for resource in usage.resources()}
        rings = {name: usage.ring(uses[name], self.cycle_time, positions) for name in ring_names(self.instance)}
        rotations = {name: usage.rotations(uses[name], self.cycle_time) for name in rotation_names(self.instance)}
        sequences = (
            tuple(op for op, _ in rings[name]) if name in rings else sequence
            for name, sequence in zip(self.instance.machines, self.order, strict=True)
        )
        return Arrangement(sequences, rings, rotations)

    def _times_into_buffers(self, leaves: Iterable[Number] | None) -> tuple[tuple[int, Fraction], ...]:
        instance, inventory = self.instance, inventory_of(self.instance)
        usage = Usage(instance, self.machines, self.starts, self.ends, self.moves)
        buffered = [op for op in range(len(self.starts)) if usage.room_after(op)]
        if leaves is not None:
            times = _to_times(instance, leaves, "leaves")
            return tuple((op, times[op]) for op in buffered)
        for name in (instance.machines[self.machines[op]] for op in buffered):
            if inventory.entries[name].is_pool:
                raise InputError(f'"{name}" has several places and a buffer, so the schedule needs its "leaves"')
        pairs = machine_pairs(self.order)
        if instance.interleave:
            rings = self._with_turns(usage).rings
            pairs = (pair for name in instance.machines for pair in ring_pairs(rings.get(name, ())))
        needed = {
            before: usage.on_machine(after).take
            + cycles * self.cycle_time
            - instance.setup_time(inventory.visit(before)[0], after, self.machines[after])
            for before, after, cycles in pairs
        }
        return tuple((op, max(self.ends[op], min(usage.departure(op), needed[op]))) for op in buffered)

    def _require_moves_on_their_rings(self) -> None:
        turns = {(name, op) for name, ring in rings_of(self.order).items() for op, _ in ring}
        for op, vehicle, _ in self.moves:
            if (vehicle, op) not in turns and vehicle not in rotations_of(self.order):
                name = self.instance.operations[op].name
                raise InputError(f'the move to {name} is by "{vehicle}", but the order gives it to another vehicle')


def _to_times(instance: Instance, values: Iterable[Number], what: str) -> tuple[Fraction, ...]:
    times: tuple[Any, ...] = tuple(values)
    if set(map(type, times)) != {Fraction}:
        times = tuple(to_fraction(time, "a time", limited=False) for time in times)
    if len(times) != len(instance.operations):
        raise InputError(f"{len(times)} {what} were given for {len(instance.operations)} operations")
    return times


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
    if unit not in (units := inventory_of(instance).fleets[vehicle]):
        raise InputError(f"the move to {name} must be by {' or '.join(map(shorten, units[:5]))}, not {shorten(unit)}")
    return VehicleMove(op, unit, to_fraction(entry[2], "a move's start", limited=False))
