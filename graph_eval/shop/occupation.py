"""From when to when a timed operation keeps each resource busy, read off the definitions of the fields."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from graph_eval.shop.equipment import buffer_name
from graph_eval.shop.instance import Instance
from graph_eval.shop.inventory import HoldKey, Moment, ResourceKind, inventory_of
from graph_eval.shop.order import HoldTurn, Rotation, Turn, with_stays
from graph_eval.shop.places import Gap, cheapest_rotations, ring_of


class VehicleMove(NamedTuple):
    """The unit ``vehicle`` picks up the piece at ``start``, to bring it to ``operation``."""

    operation: int
    vehicle: str
    start: Fraction


class Occupation(NamedTuple):
    take: Fraction
    release: Fraction


class ResourceUse(NamedTuple):
    """A machine's unit, an operator, a vehicle's unit or a buffer, with the times of its holds."""

    name: str
    kind: ResourceKind
    holds: dict[HoldKey, Occupation]
    capacity: int = 1
    is_pool: bool = False


class Usage:
    """The use of every resource, given the units that operations run on and their times.

    ``into_buffers`` says when each piece that has a buffer to go to leaves its machine. By default it does at once.
    """

    def __init__(
        self,
        instance: Instance,
        machines: Sequence[int],
        starts: Sequence[Fraction],
        ends: Sequence[Fraction],
        moves: Sequence[VehicleMove],
        into_buffers: Mapping[int, Fraction] | None = None,
    ) -> None:
        self._instance, self._machines, self._starts, self._ends = instance, machines, starts, ends
        self._inventory, self._into_buffers = inventory_of(instance), into_buffers or {}
        self._moves = {move.operation: move for move in moves}

    def transport(self, op: int) -> Fraction:
        if op not in self._moves:
            return self._instance.operations[op].transport
        return self._instance.transport_time(op, self.machine_type(op - 1), self.machine_type(op))

    def machine_type(self, op: int) -> str:
        return self._instance.machine_type(self._machines[op])

    def room_after(self, op: int) -> int | None:
        """The places in which the piece can wait after this operation. None is any number."""
        return self._inventory.room_after(op, self.machine_type(op))

    def follows_without_buffer(self, op: int) -> bool:
        """Whether the piece comes to this operation straight from a blocking step, or from a buffer of few places."""
        return 0 < op < len(self._starts) and self.room_after(op - 1) is not None

    def time_of(self, moment: Moment) -> Fraction:
        return (self._starts if moment.at == "start" else self._ends)[moment.operation] + moment.plus

    def departure(self, op: int) -> Fraction:
        """When the piece sets out from this operation for the next."""
        move = self._moves.get(op + 1)
        return move.start if move else self._starts[op + 1] - self.transport(op + 1)

    def leaves(self, op: int) -> Fraction:
        """When the piece frees the machine. Before a step that stays there, this is the operation's end."""
        room = self.room_after(op)
        if room == 0:
            return self.departure(op)
        return self._ends[op] if room is None else self._into_buffers.get(op, self._ends[op])

    def on_machine(self, op: int) -> Occupation:
        is_fetched = op in self._moves and self.follows_without_buffer(op)
        return Occupation(self._moves[op].start if is_fetched else self._starts[op], self.leaves(op))

    def resources(self) -> list[ResourceUse]:
        instance, inventory = self._instance, self._inventory
        uses = {e.name: ResourceUse(e.name, e.kind, {}, e.capacity, e.is_pool) for e in inventory.entries.values()}
        for op, step in enumerate(instance.steps):
            if not step.stay:
                release = self.leaves(inventory.visit(op)[-1])
                uses[instance.machines[self._machines[op]]].holds[op, 0] = Occupation(self.on_machine(op).take, release)
            if self.room_after(op):
                buffer = buffer_name(inventory.machines[self.machine_type(op)])
                uses[buffer].holds[op, 0] = Occupation(self.leaves(op), self.departure(op))
        for name, spans in inventory.spans.items():
            for key, span in spans.items():
                uses[name].holds[key] = Occupation(self.time_of(span.take), self.time_of(span.release))
        for op, vehicle, start in self._moves.values():
            uses[vehicle].holds[op, 0] = Occupation(start, start + self.transport(op))
        return list(uses.values())

    def gap(self, resource: ResourceUse, before: int | HoldKey, after: int | HoldKey) -> Fraction:
        """The setup, the empty run or the walk between two holds of one place. An operation means its first hold."""
        earlier, later = (hold if isinstance(hold, tuple) else (hold, 0) for hold in (before, after))
        if resource.kind == "machine":
            return self._instance.setup_time(earlier[0], later[0], self._machines[later[0]])
        if resource.kind == "vehicle":
            vehicle = self._instance.vehicle(self._inventory.entries[resource.name].owner)
            return vehicle.travel_time(self.machine_type(earlier[0]), self.machine_type(later[0] - 1))
        if resource.kind == "buffer":
            return Fraction(0)
        origin = self._inventory.spans[resource.name][earlier].release.operation
        operator = self._inventory.operators[resource.name]
        return operator.travel_time(self.machine_type(origin), self.machine_type(later[0]))

    def ring(self, resource: ResourceUse, cycle_time: Fraction, positions: Mapping[int, int]) -> tuple[Turn, ...]:
        """The turns that these times imply. ``positions`` breaks the ties between holds that take no time."""
        keys = sorted(resource.holds, key=lambda key: positions.get(key[0], 0))
        takes, releases, gap = self._columns(resource, keys)
        ring = ring_of(takes, releases, cycle_time, None if resource.is_pool else gap)
        turns = [Turn(keys[hold][0], cycle) for hold, cycle in ring]
        return with_stays(self._instance, turns) if resource.kind == "machine" else tuple(turns)

    def rotations(self, resource: ResourceUse, cycle_time: Fraction) -> tuple[Rotation, ...]:
        """The rotations that serve these times with the fewest places."""
        keys = list(resource.holds)
        takes, releases, gap = self._columns(resource, keys)
        if resource.is_pool:
            groups = cheapest_rotations(takes, releases, cycle_time, gap)
        else:
            groups = [(1, ring_of(takes, releases, cycle_time, gap))]
        return tuple(
            Rotation(places, tuple(HoldTurn(keys[hold][0], cycle, keys[hold][1]) for hold, cycle in turns))
            for places, turns in groups
        )

    def _columns(self, resource: ResourceUse, keys: list[HoldKey]) -> tuple[list[Fraction], list[Fraction], Gap | None]:
        def gap(before: int, after: int) -> Fraction:
            return self.gap(resource, keys[before], keys[after])

        takes, releases = [resource.holds[key].take for key in keys], [resource.holds[key].release for key in keys]
        return takes, releases, gap if self._has_gaps(resource) else None

    def _has_gaps(self, resource: ResourceUse) -> bool:
        instance, owner = self._instance, self._inventory.entries[resource.name].owner
        if resource.kind == "machine":
            listed = any(setup.machine == owner for setup in instance.setups)
            return listed or any(instance.steps[op].setup for op, _ in resource.holds)
        if resource.kind == "vehicle":
            return bool(instance.vehicle(owner).travel)
        return resource.kind == "operator" and bool(self._inventory.operators[owner].travel)
