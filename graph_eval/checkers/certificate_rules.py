"""The rules by which a step of a certificate must follow. They are compiled, and share nothing with the prover.

Operations keep their indexes. A table of pairs has a row for each operation, and a column for each *mate*: each
operation of its machine. Heads and tails have a length for each window, which is below 0 where there is no path.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numpy.typing import NDArray

Table = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

OPEN, AFTER, BEFORE, BEFORE_VIA_OTHERS = range(4)
STUCK, PROGRESS, CONTRADICTION = range(3)
#: A head is the longest path from a window's opening to an operation's end, and a tail from its start to the close.
HEAD, TAIL = range(2)
#: Of an operation's head or tail: the mates settled on that side, their loads, and whether it is yet to be passed on.
COUNT, WORK, IS_STALE, HAS_GROWN = range(4)
#: Of an operation: its load is its duration with the least setup before it, and its column its place among its mates.
DURATION, LOAD, SUCCESSOR, TRANSPORT, MATES, COLUMN, WINDOW = range(7)
#: Of an operation and a mate: the setup if the mate comes next, and the least time if it comes at any time later.
MATE, SETUP, LAG = range(3)


class Tables(NamedTuple):
    op: Table
    pair: Table
    numbered: Table  # the two operations of each pair's number
    closes: Table  # whether an operation is a closer of a window
    allowed: Table  # a window's height times the bound's numerator
    denominator: int
    longest: Table  # the greatest length that is below a window's height times the bound
    has_setups: bool


class State(NamedTuple):
    order: Table
    path: Table
    side: Table
    queue: Table  # rows of room for `_deadlocks`
    walk: Table  # rows of room for `_overruns_windows`


def _compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    if function.__name__.startswith("_"):
        return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **options)(function))
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is no folder for the cache.
        return cast(Function, numba.njit(**options)(function))


@_compiled
def _settle(shop: Tables, state: State, a: int, b: int) -> int:
    """Put a before b, and so all that is before a before all that is after b."""
    order, side, column = state.order, state.side, shop.op[b, COLUMN]
    if order[a, column] != OPEN:
        return CONTRADICTION if order[a, column] == AFTER else STUCK
    for x in range(shop.op[a, MATES]):
        first = shop.pair[MATE, a, x]
        if (first == a or order[a, x] == AFTER) and order[first, column] == OPEN:
            for y in range(shop.op[a, MATES]):
                second = shop.pair[MATE, a, y]
                if (second == b or order[b, y] >= BEFORE) and order[first, y] == OPEN:
                    order[first, y], order[second, x] = BEFORE_VIA_OTHERS, AFTER
                    side[HEAD, second, COUNT] += 1
                    side[TAIL, first, COUNT] += 1
                    side[HEAD, second, WORK] += shop.op[first, LOAD]
                    side[TAIL, first, WORK] += shop.op[second, LOAD]
    order[a, column] = BEFORE
    side[HEAD, a, IS_STALE] = side[TAIL, b, IS_STALE] = 1
    return PROGRESS


@_compiled
def _operations(shop: Tables, literal: int) -> tuple[int, int]:
    a, b = shop.numbered[abs(literal), 0], shop.numbered[abs(literal), 1]
    return (a, b) if literal > 0 else (b, a)


@_compiled
def _apply_clause(shop: Tables, state: State, words: Table, at: int) -> int:
    """If all its literals but one are false, that one holds."""
    left = 0
    while words[at]:
        a, b = _operations(shop, words[at] + 0)
        if state.order[a, shop.op[b, COLUMN]] != AFTER:
            if left:
                return STUCK
            left = words[at]
        at += 1
    if not left:
        return CONTRADICTION
    a, b = _operations(shop, left)
    return _settle(shop, state, a, b)


@_compiled
def _deadlocks(shop: Tables, state: State) -> bool:
    """If not, the first row of ``queue`` gets the operations in a sequence in which all arcs lead forwards."""
    size, queue, waiting, queued = len(shop.op), state.queue[0], state.queue[1], 0
    for a in range(size):
        waiting[a] = state.side[HEAD, a, COUNT]
    for a in range(size):
        waiting[shop.op[a, SUCCESSOR]] += 1  # -1 stands for none, and falls on a spare cell.
    for a in range(size):
        queue[queued] = a
        queued += waiting[a] == 0
    for place in range(size):
        if place == queued:
            return True
        a = queue[place]
        for y in range(shop.op[a, MATES]):
            b, is_later = shop.pair[MATE, a, y], state.order[a, y] >= BEFORE
            waiting[b] -= is_later
            queue[queued] = b
            queued += is_later and waiting[b] == 0
        b = queue[queued] = shop.op[a, SUCCESSOR]
        waiting[b] -= 1
        queued += b >= 0 and waiting[b] == 0
    return False


@_compiled
def _extend(shop: Tables, state: State, side: int, source: int, target: int, gap: int) -> None:
    sources, targets, gain = state.path[side, source], state.path[side, target], gap + shop.op[target, DURATION]
    has_grown = False
    for window in range(len(sources)):
        length = targets.dtype.type(sources[window] + gain)
        has_grown |= length > targets[window]
        targets[window] = max(targets[window], length)
    state.side[side, target, IS_STALE] |= has_grown


@_compiled
def _gap(shop: Tables, state: State, a: int, b: int) -> int:
    """From the end of a to the start of a later mate: the whole setup, once no other can come between them."""
    are_neighbours = state.side[HEAD, a, COUNT] + state.side[TAIL, b, COUNT] + 2 == shop.op[a, MATES]
    return int(shop.pair[SETUP if are_neighbours else LAG, a, shop.op[b, COLUMN]])


@_compiled
def _is_due(shop: Tables, state: State, side: int, a: int, work: int) -> bool:
    """Apply the load rule, and say whether this head or tail must be passed on. A gap may grow at any time."""
    window, facts = shop.op[a, WINDOW], state.side[side, a]
    facts[HAS_GROWN] = facts[IS_STALE] or shop.has_setups or work > state.path[side, a, window]
    facts[IS_STALE] = 0
    state.path[side, a, window] = max(state.path[side, a, window], work)
    return bool(facts[HAS_GROWN])


@_compiled
def _find_paths(shop: Tables, state: State) -> None:
    op, side, size = shop.op, state.side, len(shop.op)
    for place in range(size):
        a, mates = state.queue[0, place], op[state.queue[0, place], MATES]
        work = side[HEAD, a, WORK] + op[a, LOAD]
        for y in range(mates if shop.has_setups and side[TAIL, a, COUNT] == mates - 1 else 0):
            if side[HEAD, shop.pair[MATE, a, y], COUNT] == mates - 1:  # The first follows the last of the cycle before.
                work = shop.pair[SETUP, shop.pair[MATE, a, y], op[a, COLUMN]] + op[a, DURATION]
        if _is_due(shop, state, HEAD, a, work):
            if op[a, SUCCESSOR] >= 0:
                _extend(shop, state, HEAD, a, op[a, SUCCESSOR], op[a, TRANSPORT])
            for y in range(mates):
                if state.order[a, y] == BEFORE:
                    _extend(shop, state, HEAD, a, shop.pair[MATE, a, y], _gap(shop, state, a, shop.pair[MATE, a, y]))
    for place in range(size - 1, -1, -1):
        a = state.queue[0, place]
        if op[a, SUCCESSOR] >= 0 and side[TAIL, op[a, SUCCESSOR], HAS_GROWN]:
            _extend(shop, state, TAIL, op[a, SUCCESSOR], a, op[a, TRANSPORT])
        for y in range(op[a, MATES]):
            b = shop.pair[MATE, a, y]
            if state.order[a, y] == BEFORE and side[TAIL, b, HAS_GROWN]:
                _extend(shop, state, TAIL, b, a, _gap(shop, state, a, b))
        _is_due(shop, state, TAIL, a, side[TAIL, a, WORK] + op[a, DURATION])


@_compiled
def _overruns(shop: Tables, state: State, a: int, b: int, between: int) -> bool:
    """Whether the head of a, the time between and the tail of b are too long for some window."""
    heads, tails, is_too_long = state.path[HEAD, a], state.path[TAIL, b], False
    for window in range(len(heads)):
        is_too_long |= heads.dtype.type(heads[window] + between + tails[window]) > shop.longest[window]
    return is_too_long


@_compiled
def _forbid_long_pairs(shop: Tables, state: State) -> int:
    outcome, side = STUCK, state.side
    for a in range(len(shop.op)):
        has_grown = side[HEAD, a, HAS_GROWN]
        if (has_grown or side[TAIL, a, HAS_GROWN]) and _overruns(shop, state, a, a, -shop.op[a, DURATION]):
            return CONTRADICTION
        for y in range(shop.op[a, MATES]):
            b = shop.pair[MATE, a, y]
            is_new = (state.order[a, y] == OPEN) & (a != b) & (has_grown | side[TAIL, b, HAS_GROWN] != 0)
            if is_new and _overruns(shop, state, a, b, shop.pair[LAG, a, y]):
                outcome = max(outcome, _settle(shop, state, b, a))
    return outcome


@_compiled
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


@_compiled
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


@_compiled
def _copy(source: Table, target: Table) -> None:
    sources, targets = source.flat, target.flat
    for place in range(source.size):
        targets[place] = sources[place]


@_compiled
def check_steps(shop: Tables, known: State, state: State, words: Table, starts: Table, steps: Table) -> int:
    """Returns the first of these steps that does not follow, or 0, or -1 once what is ``known`` is contradictory.

    The steps lie in ``words`` as in the file, from their ``starts``. One of a single literal adds to what is known.
    """
    for step in steps:
        _copy(known.order, state.order)
        _copy(known.path, state.path)
        _copy(known.side, state.side)
        at, outcome = starts[step - 1], STUCK
        while words[at]:
            a, b = _operations(shop, words[at] + 0)
            outcome, at = max(outcome, _settle(shop, state, b, a)), at + 1
        if outcome != CONTRADICTION and not _contradicts(shop, state, words, starts, at + 1):
            return int(step)
        if at - starts[step - 1] < 2:
            is_false = _apply_clause(shop, known, words, starts[step - 1]) == CONTRADICTION
            if is_false or _contradicts(shop, known, words, starts, at):
                return -1
    return 0


@_compiled
def assume(shop: Tables, known: State, pairs: Table) -> None:
    """Settle pairs that do not contradict each other."""
    for place in range(len(pairs)):
        _settle(shop, known, pairs[place, 0], pairs[place, 1])
