"""From when to when a timed operation keeps each resource busy, read off the definitions of the fields."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import groupby, pairwise, permutations
from typing import Literal, NamedTuple

from graph_eval.shop.instance import Instance
from graph_eval.shop.order import Turn

# All sequences of a tie are tried, which for this many is 5,040.
_LARGEST_TIE_TRIED = 7


class VehicleMove(NamedTuple):
    """The unit ``vehicle`` picks up the piece at ``start``, to bring it to ``operation``."""

    operation: int
    vehicle: str
    start: Fraction


class Occupation(NamedTuple):
    take: Fraction
    release: Fraction


class ResourceUse(NamedTuple):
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

    def resources(self) -> list[ResourceUse]:
        instance = self._instance
        machines = [ResourceUse(name, "machine", {}) for name in instance.machines]
        others = {name: ResourceUse(name, "operator", {}) for name in instance.operators}
        others |= {unit: ResourceUse(unit, "vehicle", {}) for vehicle in instance.vehicles for unit in vehicle.units}
        for op, step in enumerate(instance.steps):
            machines[self._machines[op]].occupations[op] = self.on_machine(op)
            for name in step.needs:
                others[name].occupations[op] = Occupation(self._starts[op], self._ends[op])
        for op, vehicle, start in self._moves.values():
            others[vehicle].occupations[op] = Occupation(start, start + self.transport(op))
        return [*machines, *others.values()]

    def gap(self, resource: ResourceUse, before: int, after: int) -> Fraction:
        """The setup, or the empty run, between two operations that a resource serves one after the other."""
        if resource.kind == "machine":
            return self._instance.setup_time(before, after, self._machines[after])
        if resource.kind == "operator":
            return Fraction(0)
        vehicle = self._instance.vehicle(self._instance.steps[after].vehicle or "")
        return vehicle.travel_time(self.machine_type(before), self.machine_type(after - 1))

    def ring(self, resource: ResourceUse, cycle_time: Fraction, places: Mapping[int, int]) -> tuple[Turn, ...]:
        """The turns that these times imply. ``places`` breaks the ties between occupations that take no time."""
        slots = []
        for op, (take, release) in resource.occupations.items():
            cycles, phase = divmod(take, cycle_time) if cycle_time > 0 else (0, take)
            slots.append(_Slot(phase, release - take, places.get(op, 0), Turn(op, -cycles)))

        def fits(before: _Slot, after: _Slot, cycles: int) -> bool:
            gap = self.gap(resource, before.turn.operation, after.turn.operation)
            return before.phase + before.length + gap <= after.phase + cycles * cycle_time

        return tuple(slot.turn for slot in _with_ties_resolved(sorted(slots), fits))


class _Slot(NamedTuple):
    """An occupation as it lies within the cycle."""

    phase: Fraction
    length: Fraction
    place: int
    turn: Turn


def _with_ties_resolved(slots: list[_Slot], fits: Callable[[_Slot, _Slot, int], bool]) -> Sequence[_Slot]:
    """Times do not tell the sequence of those that share an instant, so take one whose gaps fit, if there is one."""
    ties = [tuple(tie) for _, tie in groupby(slots, key=lambda slot: (slot.phase, slot.length))]
    if len(ties) == len(slots):
        return slots
    # Of the ways to begin the ring, one for each first and last turn is enough.
    ways: Iterable[tuple[_Slot, ...]] = [()]
    for tie in ties:
        tried = permutations(tie) if len(tie) <= _LARGEST_TIE_TRIED else _by_followers(tie, fits)
        fitting = (run for run in tried if all(fits(one, other, 0) for one, other in pairwise(run)))
        runs = _one_for_each_pair_of_ends(fitting)
        ways = _one_for_each_pair_of_ends(
            way + run for way in ways for run in runs if not way or fits(way[-1], run[0], 0)
        )
    return next((way for way in ways if fits(way[-1], way[0], 1)), slots)


def _by_followers(tie: Sequence[_Slot], fits: Callable[[_Slot, _Slot, int], bool]) -> Iterator[tuple[_Slot, ...]]:
    """The given sequence, and the one in which those that more of the others may follow at once go first."""
    yield tuple(tie)
    yield tuple(sorted(tie, key=lambda slot: sum(not fits(slot, other, 0) for other in tie if other is not slot)))


def _one_for_each_pair_of_ends(runs: Iterable[tuple[_Slot, ...]]) -> list[tuple[_Slot, ...]]:
    kept: dict[tuple[Turn, Turn], tuple[_Slot, ...]] = {}
    for run in runs:
        kept.setdefault((run[0].turn, run[-1].turn), run)
    return list(kept.values())
