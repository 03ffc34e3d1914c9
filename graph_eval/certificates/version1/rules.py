"""The rules by which a step of a certificate must follow. They are compiled, and share nothing with the prover.

Operations keep their indexes. A table of pairs has a row for each operation, and a column for each *mate*: each
operation of its machine. Heads and tails have a length for each window, which is below 0 where there is no path.
"""

from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from graph_eval.runtime.jit import inlined, kernel

Table = NDArray[Any]

OPEN, AFTER, BEFORE = range(3)
STUCK, PROGRESS, CONTRADICTION = range(3)
#: A head is the longest path from a window's opening to an operation's end, and a tail from its start to the close.
HEAD, TAIL = range(2)
#: Of an operation's head or tail: the number of mates settled on that side, their loads, those of them among the first
#: 64 as a set of bits, and how many have an arc.
COUNT, WORK, BITS, ARCS = range(4)
#: Of an operation: its load is its duration with the least setup before it, and its column its place among its mates.
DURATION, LOAD, SUCCESSOR, TRANSPORT, MATES, COLUMN, WINDOW = range(7)
#: Of an operation and a mate: the setup if the mate comes next, and the least time if it comes at any time later.
MATE, SETUP, LAG = range(3)
#: Heads and tails are handled this many windows at a time, and are padded to a multiple of it.
VECTOR = 16


class Tables(NamedTuple):
    op: Table
    pair: Table
    numbered: Table  # the two operations of each pair's number
    lags: Table  # from the first of those to the second, and back
    closes: Table  # whether an operation is a closer of a window
    allowed: Table  # a window's height times the bound's numerator
    denominator: int
    longest: Table  # the greatest length that is below a window's height times the bound
    has_setups: bool


class State(NamedTuple):
    order: Table
    path: Table
    side: Table
    arcs: Table  # for each operation, the mates to which it has an arc
    pending: Table  # a count, and then the numbers of that many pairs, among which are all open ones
    queue: Table  # rows of room for `_deadlocks`
    walk: Table  # rows of room for `_overruns_windows`


def _vector(context: Any, builder: Any, kind: Any, row: Any, first: Any) -> Any:
    """The address of `VECTOR` lengths in a row."""
    start = builder.gep(context.make_array(kind)(context, builder, row).data, [first])
    return builder.bitcast(start, ir.VectorType(context.get_value_type(kind.dtype), VECTOR).as_pointer())


def _plus(builder: Any, vector: Any, number: Any) -> Any:
    single = builder.insert_element(vector, builder.trunc(number, vector.type.element), cgutils.int32_t(0))
    return builder.add(vector, builder.shuffle_vector(single, single, ir.VectorType(cgutils.int32_t, VECTOR)(None)))


@intrinsic  # type: ignore[untyped-decorator]
def _lift(_typing: Any, targets: Any, sources: Any, first: Any, gain: Any) -> Any:
    """From ``first`` on, raise ``targets`` to ``sources + gain`` where they are lower."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        target, source = (_vector(context, builder, targets, row, values[2]) for row in values[:2])
        old, new = builder.load(target, align=4), _plus(builder, builder.load(source, align=4), values[3])
        builder.store(builder.select(builder.icmp_signed(">", new, old), new, old), target, align=4)
        return context.get_dummy_value()

    return numba.void(targets, sources, first, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _exceed(_typing: Any, heads: Any, tails: Any, limits: Any, first: Any, between: Any) -> Any:
    """Whether, from ``first`` on, any of ``heads + tails + between`` is above its limit."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        head, tail, limit = (
            builder.load(_vector(context, builder, heads, row, values[3]), align=4) for row in values[:3]
        )
        is_above = builder.icmp_signed(">", _plus(builder, builder.add(head, tail), values[4]), limit)
        return cgutils.is_not_null(builder, builder.bitcast(is_above, ir.IntType(VECTOR)))

    return numba.boolean(heads, tails, limits, first, numba.int64), generate


@inlined
def _note(shop: Tables, state: State, a: int, b: int) -> None:
    """Put a before b, where their pair is open."""
    state.order[a, shop.op[b, COLUMN]], state.order[b, shop.op[a, COLUMN]] = BEFORE, AFTER
    for side, op, mate in (HEAD, b, a), (TAIL, a, b):
        state.side[side, op, COUNT] += 1
        state.side[side, op, WORK] += shop.op[mate, LOAD]
        state.side[side, op, BITS] |= (shop.op[mate, COLUMN] < 64) << (shop.op[mate, COLUMN] & 63)


@inlined
def _join(shop: Tables, state: State, a: int, b: int) -> int:
    """Put a before b, with an arc."""
    if state.order[a, shop.op[b, COLUMN]] != OPEN:
        return CONTRADICTION if state.order[a, shop.op[b, COLUMN]] == AFTER else STUCK
    _note(shop, state, a, b)
    state.arcs[a, state.side[TAIL, a, ARCS]] = b
    state.side[TAIL, a, ARCS] += 1
    state.side[HEAD, b, ARCS] += 1
    return PROGRESS


@inlined
def _settle(shop: Tables, state: State, a: int, b: int) -> int:
    """Put a before b, and so all that is before a before all that is after b."""
    order, outcome = state.order, _join(shop, state, a, b)
    for x in range(shop.op[a, MATES] if outcome == PROGRESS else 0):
        first = shop.pair[MATE, a, x]
        if first == a or (order[a, x] == AFTER and order[b, x] == OPEN):
            for y in range(shop.op[a, MATES]):
                second = shop.pair[MATE, a, y]
                if ((second == b) | (order[b, y] == BEFORE)) & (order[first, y] == OPEN) & (first != second):
                    _note(shop, state, first, second)
    return outcome


@inlined
def _operations(shop: Tables, literal: int) -> tuple[int, int]:
    a, b = shop.numbered[abs(literal), 0], shop.numbered[abs(literal), 1]
    return (a, b) if literal > 0 else (b, a)


@inlined
def _apply_clause(shop: Tables, state: State, words: Table, at: int) -> int:
    """If all its literals but one are false, that one holds."""
    left = 0
    while words[at]:
        a, b = _operations(shop, words[at])
        if state.order[a, shop.op[b, COLUMN]] != AFTER:
            if left:
                return STUCK
            left = words[at]
        at += 1
    if not left:
        return CONTRADICTION
    a, b = _operations(shop, left)
    return _settle(shop, state, a, b)


@inlined
def _deadlocks(shop: Tables, state: State) -> bool:
    """If not, the first row of ``queue`` gets the operations in a sequence in which all arcs lead forwards."""
    size, queue, waiting, queued = len(shop.op), state.queue[0], state.queue[1], 0
    for a in range(size):
        waiting[a] = state.side[HEAD, a, ARCS]
    for a in range(size):
        waiting[shop.op[a, SUCCESSOR]] += 1  # -1 stands for none, and falls on a spare cell.
    for a in range(size):
        queue[queued] = a
        queued += waiting[a] == 0
    for place in range(size):
        if place == queued:
            return True
        a = queue[place]
        for arc in range(state.side[TAIL, a, ARCS]):
            b = queue[queued] = state.arcs[a, arc]
            waiting[b] -= 1
            queued += waiting[b] == 0
        b = queue[queued] = shop.op[a, SUCCESSOR]
        waiting[b] -= 1
        queued += (b >= 0) & (waiting[b] == 0)
    return False


@inlined
def _drop_needless_arcs(state: State, a: int) -> None:
    """An arc says nothing if another operation is between its ends."""
    side, kept = state.side, 0
    for arc in range(side[TAIL, a, ARCS]):
        b = state.arcs[a, kept] = state.arcs[a, arc]
        is_needless = side[TAIL, a, BITS] & side[HEAD, b, BITS] != 0
        side[HEAD, b, ARCS] -= is_needless
        kept += not is_needless
    side[TAIL, a, ARCS] = kept


@inlined
def _extend(shop: Tables, state: State, side: int, source: int, target: int, gap: int) -> None:
    sources, targets, gain = state.path[side, source], state.path[side, target], gap + shop.op[target, DURATION]
    for first in range(0, len(sources), VECTOR):
        _lift(targets, sources, first, gain)


@inlined
def _gap(shop: Tables, state: State, a: int, b: int) -> int:
    """From the end of a to the start of a later mate: the whole setup, once no other can come between them."""
    if not shop.has_setups:
        return 0
    are_neighbours = state.side[HEAD, a, COUNT] + state.side[TAIL, b, COUNT] + 2 == shop.op[a, MATES]
    return int(shop.pair[SETUP if are_neighbours else LAG, a, shop.op[b, COLUMN]])


@inlined
def _hold(shop: Tables, state: State, side: int, a: int, work: int) -> None:
    """The load rule: in its machine's own window, this head or tail is at least ``work``."""
    if work > state.path[side, a, shop.op[a, WINDOW]]:
        state.path[side, a, shop.op[a, WINDOW]] = work


@inlined
def _find_paths(shop: Tables, state: State) -> None:
    op, side, size = shop.op, state.side, len(shop.op)
    for place in range(size):
        a, mates = state.queue[0, place], op[state.queue[0, place], MATES]
        work = side[HEAD, a, WORK] + op[a, LOAD]
        for y in range(mates if shop.has_setups and side[TAIL, a, COUNT] == mates - 1 else 0):
            if side[HEAD, shop.pair[MATE, a, y], COUNT] == mates - 1:  # The first follows the last of the cycle before.
                work = shop.pair[SETUP, shop.pair[MATE, a, y], op[a, COLUMN]] + op[a, DURATION]
        _hold(shop, state, HEAD, a, work)
        _drop_needless_arcs(state, a)
        if op[a, SUCCESSOR] >= 0:
            _extend(shop, state, HEAD, a, op[a, SUCCESSOR], op[a, TRANSPORT])
        for arc in range(side[TAIL, a, ARCS]):
            b = state.arcs[a, arc]
            _extend(shop, state, HEAD, a, b, _gap(shop, state, a, b))
    for place in range(size - 1, -1, -1):
        a = state.queue[0, place]
        if op[a, SUCCESSOR] >= 0:
            _extend(shop, state, TAIL, op[a, SUCCESSOR], a, op[a, TRANSPORT])
        for arc in range(side[TAIL, a, ARCS]):
            b = state.arcs[a, arc]
            _extend(shop, state, TAIL, b, a, _gap(shop, state, a, b))
        _hold(shop, state, TAIL, a, side[TAIL, a, WORK] + op[a, DURATION])


@inlined
def _overruns(shop: Tables, state: State, a: int, b: int, between: int) -> bool:
    """Whether the head of a, the time between and the tail of b are too long for some window."""
    heads, tails, is_too_long = state.path[HEAD, a], state.path[TAIL, b], False
    for first in range(0, len(heads), VECTOR):
        is_too_long |= _exceed(heads, tails, shop.longest, first, between)
    return is_too_long


@inlined
def _forbid_long_pairs(shop: Tables, state: State) -> int:
    """What follows from such a pair by transitivity has longer paths still, so it needs no search of its own."""
    for a in range(len(shop.op)):
        if _overruns(shop, state, a, a, -shop.op[a, DURATION]):
            return CONTRADICTION
    outcome, pending, kept = STUCK, state.pending, 0
    for place in range(1, pending[0] + 1):
        number = pending[kept + 1] = pending[place]
        a, b = shop.numbered[number, 0], shop.numbered[number, 1]
        kept += state.order[a, shop.op[b, COLUMN]] == OPEN
        if _overruns(shop, state, a, b, shop.lags[number, 0]):
            outcome = max(outcome, _join(shop, state, b, a))
        if _overruns(shop, state, b, a, shop.lags[number, 1]):
            outcome = max(outcome, _join(shop, state, a, b))
    pending[0] = kept
    return outcome


@inlined
def _overruns_windows(shop: Tables, state: State) -> bool:
    """Whether paths from window to window make a cycle whose ratio of length to height is at least the bound.

    If so, the best walks grow for ever: in their length less what their heights allow, or else in their steps.
    """
    windows, walk = len(shop.allowed), state.walk
    between, best, best_steps, new, new_steps = walk[:windows], walk[-1], walk[-2], walk[-3], walk[-4]
    for last in range(windows):
        new[last] = new_steps[last] = 0
        for first in range(windows):
            between[last, first] = -1
        for a in range(len(shop.op)):
            for first in range(windows if shop.closes[last, a] else 0):
                between[last, first] = max(between[last, first], state.path[HEAD, a, first])
    for _ in range(windows + 1):
        has_grown = False
        for last in range(windows):
            best[last], best_steps[last] = new[last], new_steps[last]
        for last in range(windows):
            for first in range(windows):
                longer = best[first] + max(between[last, first], 0) * shop.denominator - shop.allowed[last]
                if between[last, first] >= 0 and (longer, best_steps[first] + 1) > (new[last], new_steps[last]):
                    new[last], new_steps[last], has_grown = longer, best_steps[first] + 1, True
        if not has_grown:
            return False
    return True


@inlined
def _contradicts(shop: Tables, state: State, words: Table, starts: Table, hints: int) -> bool:
    """Apply the hinted steps and all rules until there is a contradiction, or nothing more follows."""
    while True:
        outcome, at = STUCK, hints
        while words[at]:
            outcome, at = max(outcome, _apply_clause(shop, state, words, starts[words[at] - 1])), at + 1
        if outcome == STUCK:
            if _deadlocks(shop, state):
                return True
            _find_paths(shop, state)
            outcome = _forbid_long_pairs(shop, state)
        if outcome != PROGRESS:
            return outcome == CONTRADICTION or _overruns_windows(shop, state)


@inlined
def _copy(source: Table, target: Table) -> None:
    sources, targets = source.flat, target.flat
    for place in range(source.size):
        targets[place] = sources[place]


@kernel
def check_steps(shop: Tables, known: State, state: State, words: Table, starts: Table, steps: Table) -> int:
    """Returns the first of these steps that does not follow, or 0, or -1 once what is ``known`` is contradictory.

    The steps lie in ``words`` as in the file, from their ``starts``. One of a single literal adds to what is known.
    """
    for step in steps:
        _copy(known.order, state.order)
        _copy(known.path, state.path)
        _copy(known.side, state.side)
        _copy(known.arcs, state.arcs)
        _copy(known.pending, state.pending)
        at, outcome = starts[step - 1], STUCK
        while words[at]:
            a, b = _operations(shop, words[at])
            outcome, at = max(outcome, _settle(shop, state, b, a)), at + 1
        if outcome != CONTRADICTION and not _contradicts(shop, state, words, starts, at + 1):
            return int(step)
        if at - starts[step - 1] < 2:
            is_false = _apply_clause(shop, known, words, starts[step - 1]) == CONTRADICTION
            if is_false or _contradicts(shop, known, words, starts, at):
                return -1
    return 0


@kernel
def assume(shop: Tables, known: State, pairs: Table) -> None:
    """Settle pairs that do not contradict each other."""
    for place in range(len(pairs)):
        _settle(shop, known, pairs[place, 0], pairs[place, 1])
