"""Orders: the sequence π_k of operations on each machine k, and the turns of whatever serves several cycles at once."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain, pairwise
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.exact import to_count
from graph_eval.shop.instance import Builder, Instance, as_instance
from graph_eval.shop.inventory import Entry, HoldKey, inventory_of
from graph_eval.shop.names import keywords, listed
from graph_eval.shop.places import round_robin

Order = tuple[tuple[int, ...], ...]
OrderLike = Iterable[Iterable[int | str]] | Mapping[str, Iterable[Any]]

_FARTHEST_CYCLE = 10**9


class Turn(NamedTuple):
    """A resource serves this operation of the piece from ``cycle``: 0 is the current one, and -1 the one before."""

    operation: int
    cycle: int


class HoldTurn(NamedTuple):
    """A `Turn` that also says which of the operation's holds on the resource it is, counted from 0."""

    operation: int
    cycle: int
    hold: int = 0


class Rotation(NamedTuple):
    """Each of these ``places`` serves the ``turns`` in sequence, and then the same again ``places`` cycles later.

    Each place is one cycle ahead of the one before it. Holds of no length can make a rotation with no place.
    """

    places: int
    turns: tuple[HoldTurn, ...]

    def pairs(self) -> Iterable[tuple[HoldKey, HoldKey, int]]:
        """Each hold, the next on its place, and by how many cycles that one's piece is later."""
        again = [turn._replace(cycle=turn.cycle + self.places) for turn in self.turns[:1]]
        for before, after in pairwise([*self.turns, *again]):
            yield (before.operation, before.hold), (after.operation, after.hold), after.cycle - before.cycle


Rings = Mapping[str, tuple[Turn, ...]]
Rotations = Mapping[str, tuple[Rotation, ...]]


class Arrangement(tuple[tuple[int, ...], ...]):
    """An order that also has ``rings``: the turns of each operator, vehicle and interleaving machine, by its name.

    A resource takes its turns in that sequence, and then again for the next cycle. One that has several places, or that
    ``holds`` name, has ``rotations`` instead. A ``fifo`` machine has both: its ring is the sequence of arrival.
    """

    rings: Rings
    rotations: Rotations = MappingProxyType({})

    def __new__(
        cls, sequences: Iterable[tuple[int, ...]], rings: Rings | None = None, rotations: Rotations | None = None
    ) -> Self:
        arrangement = super().__new__(cls, sequences)
        arrangement.rings, arrangement.rotations = dict(rings or {}), dict(rotations or {})
        return arrangement

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and _turns_of(self) == _turns_of(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        turns = _turns_of(self)
        return hash((tuple(self), turns)) if turns else super().__hash__()


def rings_of(order: object) -> Rings:
    return order.rings if isinstance(order, Arrangement) else {}


def rotations_of(order: object) -> Rotations:
    return order.rotations if isinstance(order, Arrangement) else {}


def ring_names(instance: Instance) -> list[str]:
    """The resources whose turns an order has under ``rings``."""
    return inventory_of(instance).ring_names


def rotation_names(instance: Instance) -> list[str]:
    """The resources whose turns an order has under ``rotations``."""
    return inventory_of(instance).rotation_names


def as_order(instance: Instance | Builder, order: OrderLike) -> Order:
    """Validate an order, and return one tuple of operation indexes per machine of the instance.

    It takes a mapping from machine names to sequences, or the sequences alone. Operations are indexes or names. Without
    names the sequences may come in any order, unless operations have a choice of machine. Whether the order deadlocks
    is another question: `Evaluator` answers it.

    For a shop with operators, vehicles, several places or ``interleave`` it returns an `Arrangement`. The mapping then
    has their sequences too, in which an entry is an operation, or ``(operation, cycle)`` for a piece of another cycle.
    Several places serve such a sequence one after the other, unless it is a list of `Rotation`. A buffer that the order
    does not name has the sequence of its machine.
    """
    instance = as_instance(instance, "as_order")
    inventory = inventory_of(instance)
    if not inventory.ring_names and not inventory.rotation_names:
        return machine_sequences(instance, order)
    given_rings: dict[str, Any] = dict(rings_of(order))
    given_rotations: dict[str, Any] = dict(rotations_of(order))
    if isinstance(order, Mapping):
        given_rings = {name: order[name] for name in inventory.ring_names if name in order}
        given_rotations = {name: order[name] for name in inventory.rotation_names if name in order}
    rings = {name: _to_turns(instance, name, given_rings[name]) for name in inventory.ring_names if name in given_rings}
    rotations = {
        name: _to_rotations(instance, inventory.entries[name], given_rotations[name])
        for name in inventory.rotation_names
        if name in given_rotations
    }
    if isinstance(order, Mapping):
        served = {name: with_stays(instance, _flat(groups)) for name, groups in rotations.items()} | rings
        on_machines = {name: [op for op, _ in served[name]] for name in instance.machines if name in served}
        order = {name: row for name, row in order.items() if name not in served} | on_machines
    sequences = machine_sequences(instance, order)
    _complete_machines(instance, sequences, rings, rotations)
    _complete_others(instance, sequences, rings, rotations)
    return Arrangement(
        sequences,
        {name: rings.get(name, ()) for name in inventory.ring_names},
        {name: rotations.get(name, ()) for name in inventory.rotation_names},
    )


def with_stays(instance: Instance, turns: Sequence[Turn]) -> tuple[Turn, ...]:
    """The turns of a machine's holds, each followed by the operations that stay there."""
    inventory = inventory_of(instance)
    if not inventory.has_stays:
        return tuple(turns)
    return tuple(Turn(op, cycle) for first, cycle in turns for op in inventory.visit(first))


def machine_sequences(instance: Instance, order: OrderLike) -> Order:
    """The machines' part of an order, validated."""
    if (
        type(order) is tuple
        and _is_rearranged(instance.machine_operations, order)
        and not inventory_of(instance).has_stays
    ):
        return order
    count = len(instance.operations)
    sequences: list[tuple[int, ...]] = [()] * len(instance.machines)
    for machine, row in _rows(instance, order):
        sequence = tuple(
            op if type(op) is int and 0 <= op < count else instance.operation_index(op)
            for op in listed(row, "a machine's sequence")
        )
        if machine is None and not sequence:
            continue
        unit = instance.operations[sequence[0]].machine if machine is None else machine
        _require_eligible(instance, sequence, unit)
        if sequences[unit]:
            raise InputError(f'the order has two sequences for machine "{instance.machines[unit]}"')
        sequences[unit] = sequence
    _require_complete(instance, sequences)
    for sequence in sequences if inventory_of(instance).has_stays else ():
        _require_stays(instance, [Turn(op, 0) for op in sequence])
    return tuple(sequences)


def machines_of(order: Order) -> list[int]:
    """For each operation, the unit that the order puts it on."""
    units = [0] * sum(map(len, order))
    for unit, sequence in enumerate(order):
        for op in sequence:
            units[op] = unit
    return units


def named_order(instance: Instance | Builder, order: Order) -> dict[str, list[str]]:
    """The order as files hold it: operation names by machine name."""
    instance = as_instance(instance, "named_order")
    operations = instance.operations
    return {name: [operations[op].name for op in row] for name, row in zip(instance.machines, order, strict=True)}


def named_rings(instance: Instance | Builder, order: Order) -> dict[str, list[list[str | int]]]:
    """The rings as files hold them: pairs of an operation's name and a cycle. Empty for most shops."""
    instance = as_instance(instance, "named_rings")
    operations = instance.operations
    return {name: [[operations[op].name, cycle] for op, cycle in ring] for name, ring in rings_of(order).items()}


def named_rotations(instance: Instance | Builder, order: Order) -> dict[str, list[dict[str, Any]]]:
    """The rotations as files hold them: each has its ``places``, and ``turns`` of a name, a cycle and a hold."""
    instance = as_instance(instance, "named_rotations")

    def named(rotation: Rotation) -> dict[str, Any]:
        turns = [[instance.operations[op].name, cycle, hold] for op, cycle, hold in rotation.turns]
        return {"places": rotation.places, "turns": turns}

    return {name: list(map(named, rotations)) for name, rotations in rotations_of(order).items()}


def machine_pairs(order: Order) -> Iterable[tuple[int, int, int]]:
    """Each operation, the one that follows it on its machine, and 1 if that is in the next cycle or else 0."""
    for sequence in filter(None, order):
        for before, after in pairwise(sequence):
            yield before, after, 0
        yield sequence[-1], sequence[0], 1


def ring_pairs(ring: Sequence[Turn]) -> Iterable[tuple[int, int, int]]:
    """Each operation, the one that is served next, and by how many cycles that one's piece is later."""
    for before, after in pairwise(ring):
        yield before.operation, after.operation, after.cycle - before.cycle
    if ring:
        yield ring[-1].operation, ring[0].operation, ring[0].cycle + 1 - ring[-1].cycle


def _is_rearranged(groups: Order, order: tuple[Any, ...]) -> bool:
    """The quick test for what most orders are: tuples of indexes, machine by machine."""
    is_plain = set(map(type, order)) == {tuple} and set(map(type, chain(*order))) == {int}
    return is_plain and tuple(map(tuple, map(sorted, order))) == groups


def _rows(instance: Instance, order: OrderLike) -> list[tuple[int | None, Any]]:
    """Each sequence with its unit, or with None where its operations tell the unit."""
    if isinstance(order, Mapping):
        return [(instance.machine_index(label), row) for label, row in order.items()]
    rows = listed(order, "an order")
    if len(rows) == len(instance.operations) and isinstance(rows[0], Integral) and not instance.has_choices:
        # A flat order: the sequences one after the other.
        ends = accumulate(map(len, instance.machine_operations), initial=0)
        rows = [rows[first:stop] for first, stop in pairwise(ends)]
    if not instance.has_choices:
        return [(None, row) for row in rows]
    if len(rows) != len(instance.machines):
        raise InputError(
            f"operations have a choice of machine, so the order needs a sequence for each of the "
            f"{len(instance.machines)} units, or their names; it has {len(rows)}"
        )
    return list(enumerate(rows))


def _describe(instance: Instance, op: int) -> str:
    return f"{instance.operations[op].name} (index {op})"


def _require_eligible(instance: Instance, sequence: Sequence[int], unit: int) -> None:
    operations = instance.operations
    for op in sequence:
        if operations[op].machine != unit and instance.option(op, unit) is None:
            homes = " or ".join(f'"{option.machine}"' for option in instance.steps[op].options)
            where = f'machine "{instance.machines[unit]}"'
            raise InputError(f"the order puts {_describe(instance, op)} on {where}, but it runs on {homes}")


def _require_complete(instance: Instance, sequences: Sequence[tuple[int, ...]]) -> None:
    placed: set[int] = set()
    for name, sequence in zip(instance.machines, sequences, strict=True):
        if len(set(sequence)) < len(sequence) or not placed.isdisjoint(sequence):
            twice = Counter([*sequence, *placed]).most_common(1)[0][0]
            raise InputError(f'the order repeats {_describe(instance, twice)} on machine "{name}"')
        placed.update(sequence)
    if len(placed) < len(instance.operations):
        missing = min(set(range(len(instance.operations))) - placed)
        machine = instance.steps[missing].machine
        raise InputError(f'the order misses {_describe(instance, missing)} on machine "{machine}"')


def _turns_of(order: object) -> frozenset[tuple[object, ...]]:
    """Who follows whom, so that it does not matter at which turn a ring is begun."""
    rings = ((name, *pair) for name, ring in rings_of(order).items() for pair in ring_pairs([Turn(*t) for t in ring]))
    groups = ((name, group) for name, rotations in rotations_of(order).items() for group in rotations)
    rotations = ((name, Rotation(places, tuple(HoldTurn(*turn) for turn in turns))) for name, (places, turns) in groups)
    return frozenset((*rings, *((name, *pair) for name, rotation in rotations for pair in rotation.pairs())))


def _flat(rotations: Sequence[Rotation]) -> list[Turn]:
    return [Turn(op, cycle) for rotation in rotations for op, cycle, _ in rotation.turns]


def _is_in_range(instance: Instance, turn: Turn | HoldTurn) -> bool:
    """The quick test, for turns as the searches make them."""
    op, cycle = turn[:2]
    return type(op) is type(cycle) is int and 0 <= op < len(instance.operations) and abs(cycle) <= _FARTHEST_CYCLE


def _to_turn(instance: Instance, name: str, entry: Any) -> Turn:
    if type(entry) is Turn and _is_in_range(instance, entry):
        return entry
    op, cycle = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, 0)
    if isinstance(cycle, bool) or not hasattr(cycle, "__index__") or abs(cycle) > _FARTHEST_CYCLE:
        raise InputError(f'in the sequence of "{name}", a cycle must be a small whole number, not {shorten(cycle)}')
    return Turn(instance.operation_index(op), int(cycle))


def _to_turns(instance: Instance, name: str, row: Any) -> tuple[Turn, ...]:
    return tuple(_to_turn(instance, name, entry) for entry in listed(row, f'the sequence of "{name}"'))


def _to_rotations(instance: Instance, resource: Entry, row: Any) -> tuple[Rotation, ...]:
    """From rotations, or from one sequence that the places serve in turn."""
    name, mentions = resource.name, Counter[int]()

    def to_turns(entries: Any) -> tuple[HoldTurn, ...]:
        turns = []
        for entry in listed(entries, f'the turns of "{name}"'):
            has_hold = isinstance(entry, tuple | list) and len(entry) == 3
            is_ready = type(entry) is HoldTurn and _is_in_range(instance, entry)
            op, cycle = entry[:2] if is_ready else _to_turn(instance, name, entry[:2] if has_hold else entry)
            # Without a number, an operation's k-th mention is its k-th hold.
            hold = to_count(entry[2], f'the number of a hold of "{name}"', least=0) if has_hold else mentions[op]
            mentions[op] += 1
            if not (resource.kind == "machine" and instance.steps[op].stay):
                turns.append(HoldTurn(op, cycle, hold))
        return tuple(turns)

    entries = listed(row, f'the sequence of "{name}"')
    if not all(isinstance(entry, Rotation | Mapping) for entry in entries):
        return _in_turn(to_turns(entries), resource.capacity)
    rotations = []
    for entry in entries:
        given = entry._asdict() if isinstance(entry, Rotation) else entry
        given = keywords(given, f'a rotation of "{name}"', Rotation._fields, Rotation._fields)
        if turns := to_turns(given["turns"]):
            rotations.append(Rotation(to_count(given["places"], f'the places of "{name}"', least=0), turns))
    places = sum(rotation.places for rotation in rotations)
    if places > resource.capacity:
        raise InputError(f'the order uses {places} places of "{name}", which has {resource.capacity}')
    if not resource.is_pool and [rotation.places for rotation in rotations] not in ([], [1]):
        raise InputError(f'"{name}" has one place, so the order must have one rotation of one place for it')
    return tuple(rotations)


def _in_turn(turns: Sequence[HoldTurn], places: int) -> tuple[Rotation, ...]:
    groups = round_robin([(turn, turn.cycle) for turn in turns], places)
    return tuple(Rotation(size, tuple(turn._replace(cycle=cycle) for turn, cycle in group)) for size, group in groups)


def _complete_machines(
    instance: Instance, sequences: Order, rings: dict[str, tuple[Turn, ...]], rotations: dict[str, tuple[Rotation, ...]]
) -> None:
    """Give each machine the ring and the rotations that its sequence implies, or test those that it has."""
    inventory = inventory_of(instance)
    for resource, sequence in zip(inventory.entries.values(), sequences, strict=False):
        name = resource.name
        if not resource.has_ring and not resource.has_rotations:
            continue
        turns = tuple(Turn(op, 0) for op in sequence)
        if resource.has_ring:
            turns = rings.setdefault(name, turns)
            if tuple(op for op, _ in turns) != sequence:
                raise InputError(f'the order has two sequences for machine "{name}"')
            if inventory.has_stays:
                _require_stays(instance, turns)
        if resource.has_rotations:
            holds = [HoldTurn(op, cycle) for op, cycle in turns if not instance.steps[op].stay]
            rotations.setdefault(name, _in_turn(holds, resource.capacity))
            _require_each_once(instance, [name], [(op, 0) for op, _, _ in holds], {}, rotations)


def _complete_others(
    instance: Instance, sequences: Order, rings: dict[str, tuple[Turn, ...]], rotations: dict[str, tuple[Rotation, ...]]
) -> None:
    """Operators, vehicles and buffers must serve each of their holds once. A single hold needs no mention."""
    inventory = inventory_of(instance)
    served: dict[tuple[str, ...], list[HoldKey]] = {(name,): list(spans) for name, spans in inventory.spans.items()}
    for vehicle, units in inventory.fleets.items():
        served[units] = [(op, 0) for op, step in enumerate(instance.steps) if step.vehicle == vehicle]
    for buffer in (entry for entry in inventory.entries.values() if entry.kind == "buffer"):
        sources = instance.units_of(buffer.owner)
        users = [op for unit in sources for op in sequences[unit] if inventory.room_after(op, buffer.owner)]
        served[buffer.name,] = [(op, 0) for op in users]
        cycles = {op: cycle for unit in sources for op, cycle in rings.get(instance.machines[unit], ())}
        rotations.setdefault(buffer.name, _in_turn([HoldTurn(op, cycles.get(op, 0)) for op in users], buffer.capacity))
    for units, holds in served.items():
        resource = inventory.entries[units[0]]
        if len(units) == 1 and len(holds) <= 1 and resource.has_ring:
            rings.setdefault(resource.name, tuple(Turn(op, 0) for op, _ in holds))
        elif len(units) == 1 and len(holds) <= 1:
            rotations.setdefault(resource.name, _in_turn([HoldTurn(op, 0) for op, _ in holds], resource.capacity))
        _require_each_once(instance, units, holds, rings, rotations)


def _require_stays(instance: Instance, turns: Sequence[Turn]) -> None:
    for position, (op, cycle) in enumerate(turns):
        if instance.steps[op].stay and (not position or turns[position - 1] != (op - 1, cycle)):
            raise InputError(
                f"{_describe(instance, op)} has stay, so the order must have it directly after "
                f"{_describe(instance, op - 1)}, on the same unit"
            )


def _require_each_once(
    instance: Instance, units: Sequence[str], holds: list[HoldKey], rings: Rings, rotations: Rotations
) -> None:
    who = " or ".join(f'"{unit}"' for unit in units[:3]) + " and so on" * (len(units) > 3)
    if holds and not any(unit in rings or unit in rotations for unit in units):
        raise InputError(
            f"the order has no sequence for {who}: give a whole result, or add that name with the operations that it "
            "serves in turn, each as [operation, cycle] if its piece is from another cycle"
        )
    turns = Counter((op, 0) for unit in units for op, _ in rings.get(unit, ()))
    turns.update((op, hold) for unit in units for group in rotations.get(unit, ()) for op, _, hold in group.turns)
    for op, hold in holds:
        if turns.pop((op, hold), 0) != 1:
            which = f"hold {hold} of " if hold else ""
            raise InputError(f"the order must have {which}{_describe(instance, op)} exactly once on {who}")
    for op, hold in turns:
        excess = "that often" if hold else "it"
        raise InputError(f"the order has {_describe(instance, op)} on {who}, which does not serve {excess}")
