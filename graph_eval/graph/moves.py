"""Small changes to the order of a cell: which ones the critical cycle suggests, and the order after one."""

from collections.abc import Iterator, Sequence
from math import floor
from typing import NamedTuple

from graph_eval.graph.cycles import Move
from graph_eval.graph.event_arcs import Ring, decisions_of, order_of
from graph_eval.graph.ring_graph import RingGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.inventory import inventory_of
from graph_eval.shop.names import look_up
from graph_eval.shop.order import Arrangement, HoldTurn, Order, as_order, rings_of, rotations_of


class Swap(NamedTuple):
    """Two turns of a resource change places. The piece of ``second`` is as many cycles later as the turns say."""

    resource: str
    first: HoldTurn
    second: HoldTurn


class Reassign(NamedTuple):
    """Another unit of a machine or a vehicle serves ``operation``: as its turn at ``position``, for this ``cycle``."""

    operation: int
    unit: str
    position: int
    cycle: int = 0


AnyMove = Move | Swap | Reassign


def machine_moves(graph: RingGraph, critical: list[int], tests: bool) -> list[Move]:
    """The swaps of neighbours on machines with one place. With ``tests``, only those that leave the order feasible.

    Without, each comes both ways, as a repair lets the piece give way whose operation was moved.
    """
    rules, slots = graph.rules, graph.slots
    resources, holds, following = slots.resource.tolist(), slots.hold.tolist(), slots.following.tolist()
    shifts = [(slot, following[slot]) for slot in critical if _is_single_machine(rules, resources[slot])]
    if tests:
        shifts = [shift for shift, fits in zip(shifts, graph.feasible(shifts), strict=True) if fits]
    else:
        shifts += [(other, one) for one, other in shifts]
    pairs = ((rules.holds[holds[one]].operation, rules.holds[holds[other]].operation) for one, other in shifts)
    return list(map(Move._make, dict.fromkeys(pairs)))


def further_moves(graph: RingGraph, critical: list[int], period: float) -> list[Swap | Reassign]:
    """Those that change the turns of other resources, the cycles that a machine mixes, or a choice of unit."""
    rules, slots, takes = graph.rules, graph.slots, graph.takes()
    moves: list[Swap | Reassign] = []
    for slot in critical:
        following, resource = int(slots.following[slot]), int(slots.resource[slot])
        is_wrap = following < slot
        if slots.may_mix[slot] and (is_wrap or not _is_single_machine(rules, resource)):
            moves.append(_swap(graph, slot, following, slots.cycle[following] + slots.wrap[slot] - slots.cycle[slot]))
        if rules.resources[resource].is_pool and period > 0:
            moves += _swap_with_earlier_take(graph, following, takes, period)
    waiting = dict.fromkeys(int(slot) for first in critical for slot in (first, slots.following[first]))
    moves += (move for slot in waiting for move in _reassignments(graph, slot, takes, period))
    return list(dict.fromkeys(moves))


def applied(rules: Rules, order: Order, move: AnyMove) -> Order:
    """``order`` has been validated."""
    rings = list(decisions_of(rules, order).rings)
    if isinstance(move, Reassign):
        return _reassigned(rules, rings, move)
    if isinstance(move, Swap):
        resource = _resource_index(rules, move.resource)
        rings[resource] = _swapped(rules, resource, rings[resource], move)
    else:
        op, past = (inventory_of(rules.instance).visit(op)[0] for op in map(rules.instance.operation_index, move))
        resource = next(unit for unit, sequence in enumerate(order) if op in sequence)
        if past not in order[resource]:
            raise on_another_machine(rules, op, past)
        source, target = (_position(rules, resource, rings[resource], operation) for operation in (op, past))
        turns = _turns(rules, resource, rings[resource])
        turns.insert(target, turns.pop(source))
        rings[resource] = _ring(turns)
    return order_of(rules, rings)


def on_another_machine(rules: Rules, op: int, past: int) -> InputError:
    one, other = rules.instance.operations[op], rules.instance.operations[past]
    return InputError(f"{one.name} cannot move past {other.name}, which is on another machine")


def _is_single_machine(rules: Rules, resource: int) -> bool:
    return rules.resources[resource].kind == "machine" and not rules.resources[resource].is_pool


def _swap(graph: RingGraph, one: int, other: int, cycles: int) -> Swap:
    first, second = (graph.rules.holds[graph.slots.hold[slot]] for slot in (one, other))
    turns = HoldTurn(first.operation, 0, first.number), HoldTurn(second.operation, int(cycles), second.number)
    return Swap(graph.rules.resources[first.resource].name, *turns)


def _swap_with_earlier_take(graph: RingGraph, slot: int, takes: list[float], period: float) -> list[Swap]:
    """A hold that waits for its place could have that of the hold which is taken last before it."""
    slots = graph.slots
    rivals = ((slots.resource == slots.resource[slot]) & (slots.hold != slots.hold[slot])).nonzero()[0].tolist()
    ahead = [(divmod(takes[slot] - takes[rival], period)[::-1], rival) for rival in rivals]
    return [_swap(graph, rival, slot, -int(cycles)) for (_, cycles), rival in sorted(ahead)[:1]]


def _reassignments(graph: RingGraph, slot: int, takes: list[float], period: float) -> Iterator[Reassign]:
    """The hold goes where its present time puts it among the turns of the other unit."""
    rules, slots = graph.rules, graph.slots
    hold = rules.holds[slots.hold[slot]]
    choices = (rules.choices[pick.choice].resources for pick in hold.when)
    for unit in next((units for units in choices if hold.resource in units), ()):
        if unit == hold.resource:
            continue
        resource, cycle = rules.resources[unit], 0
        # The queue of a machine comes after its rotations, and so has the last word.
        served = {slots.hold[other]: other for other in (slots.resource == unit).nonzero()[0].tolist()}
        times = [takes[other] + slots.cycle[other] * period * resource.has_ring for other in served.values()]
        if resource.has_ring and times and period > 0:
            cycle = -floor((takes[slot] - min(times)) / period)
        yield Reassign(hold.operation, resource.name, int(sum(t <= takes[slot] + cycle * period for t in times)), cycle)


def _resource_index(rules: Rules, name: str) -> int:
    return look_up("resource", name, {resource.name: index for index, resource in enumerate(rules.resources)})


def _position(rules: Rules, resource: int, ring: Ring, op: int, number: int = 0) -> int:
    for position, hold in enumerate(ring.holds):
        if (rules.holds[hold].operation, rules.holds[hold].number) == (op, number):
            return position
    raise InputError(f'"{rules.resources[resource].name}" has no such turn for {rules.instance.operations[op].name}')


def _turns(rules: Rules, resource: int, ring: Ring) -> list[tuple[int, int]]:
    """As one sequence. The places of a pool will serve that one after the other."""
    cycles = ring.cycles if rules.resources[resource].has_ring else [0] * len(ring.holds)
    return list(zip(ring.holds, cycles, strict=True))


def _ring(turns: Sequence[tuple[int, int]]) -> Ring:
    return Ring([hold for hold, _ in turns], [cycle for _, cycle in turns])


def _swapped(rules: Rules, resource: int, whole: Ring, swap: Swap) -> Ring:
    turns = [HoldTurn(*turn) for turn in (swap.first, swap.second)]
    first, second = (
        whole.holds[_position(rules, resource, whole, rules.instance.operation_index(op), number)]
        for op, _, number in turns
    )
    later = turns[1].cycle - turns[0].cycle
    if later and not (rules.resources[resource].has_ring or rules.resources[resource].has_rotations):
        raise InputError(f'"{swap.resource}" does not mix cycles, so both turns must be of the same cycle')
    changes = {first: (second, later), second: (first, -later)}

    def changed(ring: Ring) -> Ring:
        partners = [changes.get(hold, (hold, 0)) for hold in ring.holds]
        cycles = [cycle + shift for cycle, (_, shift) in zip(ring.cycles, partners, strict=True)]
        return Ring([hold for hold, _ in partners], cycles, ring.places, list(map(changed, ring.rotations)))

    return changed(whole)


def _reassigned(rules: Rules, rings: list[Ring], move: Reassign) -> Order:
    instance, target = rules.instance, _resource_index(rules, move.unit)
    op = instance.operation_index(move.operation)
    op = inventory_of(instance).visit(op)[0] if rules.resources[target].kind == "machine" else op
    units = next((c.resources for c in rules.choices if c.operation == op and target in c.resources), ())
    if not units:
        raise InputError(f'{instance.operations[op].name} has no choice that includes "{move.unit}"')
    for unit in units:
        turns = _turns(rules, unit, rings[unit])
        kept = [turn for turn in turns if rules.holds[turn[0]].operation != op]
        if unit == target:
            hold = next(hold for hold in rules.resources[unit].holds if rules.holds[hold].operation == op)
            kept.insert(move.position, (hold, move.cycle if rules.resources[unit].has_ring else 0))
        if kept != turns:
            rings[unit] = _ring(kept)
    order = order_of(rules, rings)
    # A buffer that gains or loses the piece takes the sequence of its machine again.
    owners = {instance.machine_type(unit) for unit in units if unit < len(instance.machines)}
    entries = inventory_of(instance).entries
    changed = {name for name, entry in entries.items() if entry.kind == "buffer" and entry.owner in owners}
    rotations = {name: groups for name, groups in rotations_of(order).items() if name not in changed}
    return as_order(instance, Arrangement(order, rings_of(order), rotations))
