"""Orders: the sequence π_k of operations on each machine k, and the turns of whatever serves several cycles at once."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

from graph_eval.shop.errors import InputError, shorten
from graph_eval.shop.instance import Instance
from graph_eval.shop.names import listed

Order = tuple[tuple[int, ...], ...]
OrderLike = Iterable[Iterable[int | str]] | Mapping[str, Iterable[Any]]

_FARTHEST_CYCLE = 10**9


class Turn(NamedTuple):
    """A resource serves this operation of the piece from ``cycle``: 0 is the current one, and -1 the one before."""

    operation: int
    cycle: int


Rings = Mapping[str, tuple[Turn, ...]]


class Arrangement(tuple[tuple[int, ...], ...]):
    """An order that also has ``rings``: the turns of each operator, vehicle and interleaving machine, by its name.

    A resource takes its turns in that sequence, and then again for the next cycle.
    """

    rings: Rings

    def __new__(cls, sequences: Iterable[tuple[int, ...]], rings: Rings | None = None) -> Self:
        arrangement = super().__new__(cls, sequences)
        arrangement.rings = dict(rings or {})
        return arrangement


def rings_of(order: object) -> Rings:
    return order.rings if isinstance(order, Arrangement) else {}


def ring_names(instance: Instance) -> list[str]:
    """The resources that may serve any cycle."""
    vehicles = [unit for vehicle in instance.vehicles for unit in vehicle.units]
    return [*(instance.machines if instance.interleave else ()), *instance.operators, *vehicles]


def as_order(instance: Instance, order: OrderLike) -> Order:
    """Validate an order, and return one tuple of operation indexes per machine of the instance.

    It takes a mapping from machine names to sequences, or the sequences alone. Operations are indexes or names. Without
    names the sequences may come in any order, unless operations have a choice of machine. Whether the order deadlocks
    is another question: `Evaluator` answers it.

    For a shop with operators, vehicles or ``interleave`` it returns an `Arrangement`. The mapping then has their
    sequences too, in which an entry is an operation, or ``(operation, cycle)`` for a piece of another cycle.
    """
    names = ring_names(instance)
    if not names:
        return machine_sequences(instance, order)
    given: dict[str, Any] = dict(rings_of(order))
    if isinstance(order, Mapping):
        given = {name: order[name] for name in names if name in order}
    rings = {name: _to_turns(instance, name, given[name]) for name in names if name in given}
    if isinstance(order, Mapping):
        on_machines = {name: [op for op, _ in rings[name]] for name in instance.machines if name in rings}
        order = {name: row for name, row in order.items() if name not in rings} | on_machines
    sequences = machine_sequences(instance, order)
    for name, sequence in zip(instance.machines, sequences, strict=True) if instance.interleave else ():
        if tuple(op for op, _ in rings.setdefault(name, tuple(Turn(op, 0) for op in sequence))) != sequence:
            raise InputError(f'the order has two sequences for machine "{name}"')
    for units, served in served_operations(instance):
        if len(units) == 1 and len(served) <= 1:
            rings.setdefault(units[0], tuple(Turn(op, 0) for op in served))
        _require_each_once(instance, units, served, rings)
    return Arrangement(sequences, {name: rings.get(name, ()) for name in names})


def served_operations(instance: Instance) -> list[tuple[tuple[str, ...], list[int]]]:
    """For each operator and each vehicle: the names of its units, and the operations that it serves."""
    steps = list(enumerate(instance.steps))
    needed = [((name,), [op for op, step in steps if name in step.needs]) for name in instance.operators]
    moved = [(v.units, [op for op, step in steps if step.vehicle == v.name]) for v in instance.vehicles]
    return [*needed, *moved]


def machine_sequences(instance: Instance, order: OrderLike) -> Order:
    """The machines' part of an order, validated."""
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
    return tuple(sequences)


def machines_of(order: Order) -> list[int]:
    """For each operation, the unit that the order puts it on."""
    units = [0] * sum(map(len, order))
    for unit, sequence in enumerate(order):
        for op in sequence:
            units[op] = unit
    return units


def named_order(instance: Instance, order: Order) -> dict[str, list[str]]:
    """The order as files hold it: operation names by machine name."""
    operations = instance.operations
    return {name: [operations[op].name for op in row] for name, row in zip(instance.machines, order, strict=True)}


def named_rings(instance: Instance, order: Order) -> dict[str, list[list[str | int]]]:
    """The rings as files hold them: pairs of an operation's name and a cycle. Empty for most shops."""
    operations = instance.operations
    return {name: [[operations[op].name, cycle] for op, cycle in ring] for name, ring in rings_of(order).items()}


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


def _rows(instance: Instance, order: OrderLike) -> list[tuple[int | None, Any]]:
    """Each sequence with its unit, or with None where its operations tell the unit."""
    if isinstance(order, Mapping):
        return [(instance.machine_index(label), row) for label, row in order.items()]
    rows = listed(order, "an order")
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


def _to_turns(instance: Instance, name: str, row: Any) -> tuple[Turn, ...]:
    turns = []
    for entry in listed(row, f'the sequence of "{name}"'):
        op, cycle = entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, 0)
        if isinstance(cycle, bool) or not hasattr(cycle, "__index__") or abs(cycle) > _FARTHEST_CYCLE:
            raise InputError(f'in the sequence of "{name}", a cycle must be a small whole number, not {shorten(cycle)}')
        turns.append(Turn(instance.operation_index(op), int(cycle)))
    return tuple(turns)


def _require_each_once(instance: Instance, units: Sequence[str], served: list[int], rings: Rings) -> None:
    who = " or ".join(f'"{unit}"' for unit in units[:3]) + " and so on" * (len(units) > 3)
    if served and not any(unit in rings for unit in units):
        raise InputError(
            f"the order has no sequence for {who}: give a whole result, or add that name with the operations that it "
            "serves in turn, each as [operation, cycle] if its piece is from another cycle"
        )
    turns = Counter(op for unit in units for op, _ in rings.get(unit, ()))
    for op in served:
        if turns.pop(op, 0) != 1:
            raise InputError(f"the order must have {_describe(instance, op)} exactly once on {who}")
    for op in turns:
        raise InputError(f"the order has {_describe(instance, op)} on {who}, which does not serve it")
