"""From when to when a timed operation keeps each resource busy, read off the definitions of the fields."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from graph_eval.shop.instance import Instance
from graph_eval.shop.order import Turn


class VehicleMove(NamedTuple):
    """The unit ``vehicle`` picks up the piece at ``start``, to bring it to ``operation``."""

    operation: int
    vehicle: str
    start: Fraction


class Occupation(NamedTuple):
    take: Fraction
    release: Fraction


class Resource(NamedTuple):
    """A machine's unit, an operator or a vehicle's unit, with its occupations by operation."""

    name: str
    kind: Literal["machine", "operator", "vehicle"]
    occupations: dict[int, Occupation]


class Usage:
    """The use of every resource, given the units that operations run on and their times."""

    def __init__(
        self,
        instance: Instance,
        machines: Sequence[int],
        starts: Sequence[Fraction],
        ends: Sequence[Fraction],
        moves: Sequence[VehicleMove],
    ) -> None:
        self._instance, self._machines, self._starts, self._ends = instance, machines, starts, ends
        self._moves = {move.operation: move for move in moves}

    def transport(self, op: int) -> Fraction:
        if op not in self._moves:
            return self._instance.operations[op].transport
        return self._instance.transport_time(op, self.machine_type(op - 1), self.machine_type(op))

    def machine_type(self, op: int) -> str:
        return self._instance.machine_type(self._machines[op])

    def follows_without_buffer(self, op: int) -> bool:
        """Whether the piece comes to this operation straight from the machine of a blocking step."""
        instance = self._instance
        return op < len(instance.steps) and instance.operations[op].step > 0 and instance.steps[op - 1].blocking

    def on_machine(self, op: int) -> Occupation:
        take, release = self._starts[op], self._ends[op]
        if op in self._moves and self.follows_without_buffer(op):
            take = self._moves[op].start
        if self.follows_without_buffer(op + 1):
            move = self._moves.get(op + 1)
            release = move.start if move else self._starts[op + 1] - self.transport(op + 1)
        return Occupation(take, release)

    def resources(self) -> list[Resource]:
        instance = self._instance
        machines = [Resource(name, "machine", {}) for name in instance.machines]
        others = {name: Resource(name, "operator", {}) for name in instance.operators}
        others |= {unit: Resource(unit, "vehicle", {}) for vehicle in instance.vehicles for unit in vehicle.units}
        for op, step in enumerate(instance.steps):
            machines[self._machines[op]].occupations[op] = self.on_machine(op)
            for name in step.needs:
                others[name].occupations[op] = Occupation(self._starts[op], self._ends[op])
        for op, vehicle, start in self._moves.values():
            others[vehicle].occupations[op] = Occupation(start, start + self.transport(op))
        return [*machines, *others.values()]

    def gap(self, resource: Resource, before: int, after: int) -> Fraction:
        """The setup, or the empty run, between two operations that a resource serves one after the other."""
        if resource.kind == "machine":
            return self._instance.setup_time(before, after, self._machines[after])
        if resource.kind == "operator":
            return Fraction(0)
        vehicle = self._instance.vehicle(self._instance.steps[after].vehicle or "")
        return vehicle.travel_time(self.machine_type(before), self.machine_type(after - 1))

    def ring(self, resource: Resource, cycle_time: Fraction, places: Mapping[int, int]) -> tuple[Turn, ...]:
        """The turns that these times imply. ``places`` breaks the ties between occupations that take no time."""
        turns = []
        for op, (take, release) in resource.occupations.items():
            cycles, phase = divmod(take, cycle_time) if cycle_time > 0 else (0, take)
            turns.append((phase, release - take, op, -cycles))
        instant: dict[Fraction, list[int]] = {}
        for phase, length, op, _ in turns:
            if not length:
                instant.setdefault(phase, []).append(op)

        def precedence(turn: tuple[Fraction, Fraction, int, int]) -> tuple[Fraction, Fraction, int, int]:
            phase, length, op, _ = turn
            # Of two at one instant, the one that leaves a gap to the other must be the later.
            gaps = sum(self.gap(resource, op, other) > 0 for other in instant.get(phase, ()) if other != op)
            return phase, length, gaps, places.get(op, 0)

        return tuple(Turn(op, cycle) for _, _, op, cycle in sorted(turns, key=precedence))
