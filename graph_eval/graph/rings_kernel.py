"""H(π) of a cell while its order changes: evaluating orders, trying moves, and repairing.

The rings of all resources stand one after the other in *slots*. Each slot has an arc to the next one on its ring.
"""

from typing import NamedTuple

from graph_eval.graph.kernel_layout import DEADLOCK, MALFORMED, Ints
from graph_eval.graph.ratio_kernel import NONE, Digraph, clear_forest, raise_period, sort_arcs
from graph_eval.runtime.jit import helper, kernel

REPAIRED, UNFINISHED, STUCK = 0, 1, 2

# After this many rounds of a repair, sorting the arcs again pays.
_ROUNDS_PER_SORT = 8
# A hold that has given way this often passes two at a time, then three, and so on. That spares a long ring many rounds.
_PASSES_PER_STRIDE = 32


class Holds(NamedTuple):
    """Hold b after hold a is the arc ``release[a] + delay[a] - lead[b] + gap <= take[b]``.

    Each array has a row for each kind of arc, and a column for each hold.
    """

    take: Ints
    release: Ints
    lead: Ints
    delay: Ints
    gap_row: Ints  # the gap is gaps[gap_row[a] + gap_column[b]]
    gap_column: Ints
    gaps: Ints


class Slots(NamedTuple):
    hold: Ints
    cycle: Ints
    previous: Ints
    following: Ints
    wrap: Ints  # by how many cycles the following slot is later, beyond what their cycles say
    resource: Ints
    may_mix: Ints  # whether a swap may change the cycles
    kind: Ints  # of its arc; a second arc has the next kind
    row: Ints  # of its arc in the graph
    second_row: Ints  # or NONE
    of_row: Ints  # by arc: its slot, or NONE


@helper
def _write_arc(graph: Digraph, holds: Holds, row: int, kind: int, before: int, after: int, height: int) -> None:
    if graph.via[graph.head[row]] == row:
        graph.via[graph.head[row]] = NONE
    gap = holds.gaps[holds.gap_row[kind, before] + holds.gap_column[kind, after]]
    graph.tail[row], graph.head[row] = holds.release[kind, before], holds.take[kind, after]
    graph.lag[row] = holds.delay[kind, before] - holds.lead[kind, after] + gap
    graph.height[row], graph.leads_on[row] = height, int(height == 0)


@helper
def _write_slot(graph: Digraph, holds: Holds, slots: Slots, slot: int) -> None:
    following = slots.following[slot]
    before, after = slots.hold[slot], slots.hold[following]
    height = slots.cycle[following] + slots.wrap[slot] - slots.cycle[slot]
    _write_arc(graph, holds, slots.row[slot], slots.kind[slot], before, after, height)
    if slots.second_row[slot] != NONE:
        _write_arc(graph, holds, slots.second_row[slot], slots.kind[slot] + 1, before, after, height)


@helper
def _write_slots(graph: Digraph, holds: Holds, slots: Slots) -> None:
    for slot in range(len(slots.hold)):
        _write_slot(graph, holds, slots, slot)
    sort_arcs(graph)
    clear_forest(graph)


@helper
def _swap(graph: Digraph, holds: Holds, slots: Slots, slot: int) -> None:
    """Exchange a slot's turn with the next one. The two that swap across a wrap change their cycles."""
    other, wrap = slots.following[slot], slots.wrap[slot]
    slots.hold[slot], slots.hold[other] = slots.hold[other], slots.hold[slot]
    slots.cycle[slot], slots.cycle[other] = slots.cycle[other] + wrap, slots.cycle[slot] - wrap
    for changed in (slots.previous[slot], slot, other):
        _write_slot(graph, holds, slots, changed)


@helper
def _shift(graph: Digraph, holds: Holds, slots: Slots, source: int, target: int) -> None:
    for slot in range(source, target):
        _swap(graph, holds, slots, slot)
    for slot in range(source - 1, target - 1, -1):
        _swap(graph, holds, slots, slot)


@helper
def _fits(graph: Digraph, ample: int) -> bool:
    """Whether any T fits. Unless an arc leads to an earlier cycle, one try with a T that is ample settles that."""
    lowest = 0
    for height in graph.height:
        lowest = min(lowest, height)
    return raise_period(graph, -1 if lowest < 0 else ample, 1)[2]


@helper
def _is_permutation(slots: Slots, order: Ints, resource_of: Ints, seen: Ints) -> bool:
    for slot in range(len(order)):
        seen[slot] = 0
    for slot in range(len(order)):
        op = order[slot]
        if op < 0 or op >= len(order) or seen[op] or resource_of[op] != slots.resource[slot]:
            return False
        seen[op] = 1
    return True


@kernel
def evaluate_slots(graph: Digraph, holds: Holds, slots: Slots) -> tuple[int, int, bool]:
    """T(π) as a length and a height, and whether the order fits it."""
    _write_slots(graph, holds, slots)
    return raise_period(graph, -1, 1)


@kernel
def evaluate_rows(graph: Digraph, holds: Holds, slots: Slots, resource_of: Ints, orders: Ints, ratios: Ints) -> None:
    """For each flat order, T(π) as a length and a height, which may be MALFORMED or DEADLOCK. Hold i is operation i."""
    for row in range(len(orders)):
        ratios[row, 0], ratios[row, 1] = 0, MALFORMED
        if _is_permutation(slots, orders[row], resource_of, graph.visit):
            for slot in range(len(slots.hold)):
                slots.hold[slot] = orders[row, slot]
            length, height, fits = evaluate_slots(graph, holds, slots)
            ratios[row, 0], ratios[row, 1] = length, height if fits else DEADLOCK


@kernel
def try_shifts(graph: Digraph, holds: Holds, slots: Slots, ample: int, shifts: Ints) -> None:
    """Each row is a slot and the one that its turn is to move to. The third column gets whether any T then fits."""
    for row in range(len(shifts)):
        _shift(graph, holds, slots, shifts[row, 0], shifts[row, 1])
        shifts[row, 2] = _fits(graph, ample)
        _shift(graph, holds, slots, shifts[row, 1], shifts[row, 0])


class Repair(NamedTuple):
    """What a repair aims at, and how far it has come."""

    rank: Ints  # by hold: its place in an order that is likely to be feasible
    kept: Ints  # two holds that swap only if nothing else can
    direction: int  # with 1 the hold of the highest rank gives way, and with -1 that of the lowest
    passed: Ints  # by hold: how many others it has passed
    counts: Ints  # the rounds so far, and the guesses that are left


@helper
def _turn_rank(slots: Slots, repair: Repair, slot: int, later: int) -> int:
    return repair.rank[slots.hold[slot]] + (slots.cycle[slot] + later) * len(repair.rank)


@helper
def _may_swap(slots: Slots, slot: int) -> bool:
    if slot == NONE or slots.following[slot] == slot:
        return False
    return slots.following[slot] > slot or (slots.may_mix[slot] != 0 and slots.wrap[slot] > 0)


@helper
def _is_inverted(slots: Slots, repair: Repair, slot: int) -> bool:
    """Whether its turn is served before one of a lower rank."""
    if not _may_swap(slots, slot):
        return False
    return _turn_rank(slots, repair, slot, 0) > _turn_rank(slots, repair, slots.following[slot], slots.wrap[slot])


@helper
def _inverted_slot(graph: Digraph, slots: Slots, repair: Repair) -> int:
    """The one on the conflict that is to give way, or NONE."""
    chosen, most = NONE, 0
    for row in graph.conflict:
        if row == NONE:
            break
        slot = slots.of_row[row]
        if _is_inverted(slots, repair, slot):
            before, after = slots.hold[slot], slots.hold[slots.following[slot]]
            urgency = repair.rank[before] if repair.direction > 0 else -repair.rank[after]
            urgency -= 4 * len(repair.rank) * int(before == repair.kept[0] and after == repair.kept[1])
            if chosen == NONE or urgency > most:
                chosen, most = slot, urgency
    return chosen


@helper
def _guess(graph: Digraph, slots: Slots, repair: Repair) -> int:
    """The ranks are themselves in conflict. So take any slot on it, and let its two turns exchange their ranks."""
    chosen, count, random = NONE, 0, repair.counts[1] + 1
    for row in graph.conflict:
        if row == NONE:
            break
        if _may_swap(slots, slots.of_row[row]):
            count, random = count + 1, (random * random * 7 + random * 48271 + row) % 1000003
            if random % count == 0:
                chosen = slots.of_row[row]
    if chosen != NONE and graph.height[slots.row[chosen]] == 0:
        before, after = slots.hold[chosen], slots.hold[slots.following[chosen]]
        repair.rank[before], repair.rank[after] = repair.rank[after], repair.rank[before]
    return chosen


@helper
def _give_way(graph: Digraph, holds: Holds, slots: Slots, repair: Repair, slot: int) -> None:
    hold = slots.hold[slot if repair.direction > 0 else slots.following[slot]]
    for _ in range(1 + repair.passed[hold] // _PASSES_PER_STRIDE):
        _swap(graph, holds, slots, slot)
        repair.passed[hold] += 1
        slot = slots.following[slot] if repair.direction > 0 else slots.previous[slot]
        if not _is_inverted(slots, repair, slot):
            break


@kernel
def repair_slots(graph: Digraph, holds: Holds, slots: Slots, ample: int, repair: Repair, rounds: int) -> int:
    """While a cycle forbids the order, swap two neighbours on it that the ranks have the other way round.

    Each such swap leaves one inverted pair fewer, so at worst the order becomes that of the ranks.
    """
    _write_slots(graph, holds, slots)
    for _ in range(rounds):
        if _fits(graph, ample):
            return REPAIRED
        slot = _inverted_slot(graph, slots, repair)
        if slot == NONE:
            slot = _guess(graph, slots, repair)
            repair.counts[1] -= 1
        if slot == NONE or repair.counts[1] < 0:
            return STUCK
        _give_way(graph, holds, slots, repair, slot)
        repair.counts[0] += 1
        if repair.counts[0] % _ROUNDS_PER_SORT == 0:
            sort_arcs(graph)
    return UNFINISHED
