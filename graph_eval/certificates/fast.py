"""The rules of `graph_eval.certificates.plain.Knowledge` again, compiled, for proofs of millions of steps.

Lengths are whole numbers here: twice the length over a common denominator, plus 1 if it is strict.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.certificates.plain import Range, Theory
from graph_eval.runtime.jit import helper, inlined, kernel

Table = NDArray[Any]

_STUCK, _PROGRESS, _CONTRADICTION = range(3)


class Lengths(NamedTuple):
    """The lengths of arcs in a range, as ``Range.length`` has them: numerators over one denominator."""

    numerators: Table
    denominator: int
    is_strict: Table

    @classmethod
    def of(cls, lags: Table, heights: Table, within: Range) -> "Lengths":
        """In Python's integers, as the products can be of any size."""
        low, high, lags, heights = within.low, within.high, lags.astype(object), heights.astype(object)
        if within.is_stretched:
            denominator = math.lcm(high.denominator, (high / low).denominator)
            factors = np.array([denominator, int(high / low * denominator)], object)[(lags < 0).astype(int)]
            return cls(lags * factors - heights * int(high * denominator), denominator, lags > 0)
        denominator = math.lcm(high.denominator, low.denominator if (heights < 0).any() else 1)
        periods = np.array([int(low * denominator), int(high * denominator)], object)[(heights > 0).astype(int)]
        return cls(lags * denominator - heights * periods, denominator, heights > 0)


class _Shop(NamedTuple):
    """A literal's index is twice its Boolean, plus 1 if it is negative. Arcs are sorted by the index of their guard."""

    first_arc: Table
    guard: Table
    tail: Table
    head: Table
    length: Table
    no_path: int
    first_item: Table  # of each load
    item: Table
    work: Table
    capacity: Table  # the most work that is below the places times the range's end


class _Knowledge(NamedTuple):
    longest: Table
    is_true: Table
    pending: Table  # a count, and then that many literals whose arcs are not yet in the paths
    open_arcs: Table  # a count, and then that many arcs, among which are all whose guards are open


def step_checker(theory: Theory, within: Range, words: Table, starts: Table) -> Callable[[Table], int] | None:
    """One thread's checker, or None if the numbers do not fit in 64 bits.

    ``words`` has the steps as in the file, from their ``starts``. It takes numbers of steps, and returns the first that
    does not follow, or 0, or -1 once the known literals contradict each other.
    """
    arcs = sorted((_index(guard), *arc) for guard, arc in theory.arcs)
    guard, tail, head, lags, heights = np.array(arcs, object).reshape(-1, 5).T
    numerators, _, is_strict = Lengths.of(lags, heights, within)
    lengths, events = 2 * numerators + is_strict, theory.shop["events"]
    loads = [(resource, load) for resource, load in zip(theory.resources, theory.loads, strict=True) if load]
    capacities = [math.ceil(resource.places * within.high) - 1 for resource, _ in loads]
    # No path that passes each event once is longer or shorter.
    reach = (max(map(abs, lengths), default=0) + 1) * (events + 1)
    if max(reach, *capacities) >= 2**60:
        return None
    kind = np.int32 if reach < 2**28 else np.int64
    shop = _Shop(
        _longs(np.searchsorted(_longs(guard), np.arange(2 * len(theory.booleans) + 3))),
        _longs(guard),
        _longs(tail),
        _longs(head),
        _longs(lengths),
        int(np.iinfo(kind).min // 4),
        _longs(list(accumulate((len(load) for _, load in loads), initial=0))),
        _longs([_index(literal) for _, load in loads for literal in load]),
        _longs([work for _, load in loads for work in load.values()]),
        _longs(capacities),
    )
    longest = np.full((events, 16 * math.ceil(events / 16)), shop.no_path, kind)
    np.fill_diagonal(longest, 0)
    literals = 2 * len(theory.booleans) + 2
    known = _Knowledge(
        longest, np.zeros(literals, np.bool_), np.zeros(literals, np.int64), _longs([len(arcs), *range(len(arcs))])
    )
    known.is_true[2], known.pending[:2] = True, (1, 2)
    trial = _Knowledge(*map(np.copy, known))
    axioms = np.fromiter(chain.from_iterable((*clause, 0) for clause in theory.clauses), np.int32)
    axiom_starts = _longs([0, *(np.flatnonzero(axioms == 0) + 1)])
    return lambda steps: _check_steps(shop, known, trial, words, starts, axioms, axiom_starts, steps)


def _longs(values: Sequence[int] | Table) -> Table:
    return np.array(values, np.int64)


def _index(literal: int) -> int:
    return 2 * abs(literal) + (literal < 0)


_index_of = inlined(_index)


@inlined
def _plus(one: int, other: int) -> int:
    return one + other - (one & other & 1)


@inlined
def _assume(state: _Knowledge, index: int) -> int:
    if state.is_true[index] or state.is_true[index ^ 1]:
        return _STUCK if state.is_true[index] else _CONTRADICTION
    state.is_true[index] = True
    state.pending[0] += 1
    state.pending[state.pending[0]] = index
    return _PROGRESS


@inlined
def _is_too_long(shop: _Shop, state: _Knowledge, arc: int) -> bool:
    back = state.longest[np.uint64(shop.head[arc]), np.uint64(shop.tail[arc])]
    return back > shop.no_path and _plus(back, shop.length[arc]) > 0


@helper
def _add_arc(shop: _Shop, state: _Knowledge, arc: int) -> None:
    longest, tail, head = state.longest, np.uint64(shop.tail[arc]), np.uint64(shop.head[arc])
    onward, narrow = longest[head], longest.dtype.type
    no_path = narrow(shop.no_path)
    for first in range(np.uint64(len(longest))):
        row = longest[first]
        reach = _plus(row[tail], shop.length[arc])
        if row[tail] > no_path and reach > row[head]:
            even, flag = narrow(reach & ~1), narrow(reach & 1)
            for last in range(np.uint64(len(row))):
                through = narrow(narrow(onward[last] | flag) + even) if onward[last] > no_path else no_path
                row[last] = max(row[last], through)


@helper
def _add_pending_arcs(shop: _Shop, state: _Knowledge) -> bool:
    """Returns False at a contradiction."""
    for place in range(1, state.pending[0] + 1):
        for arc in range(shop.first_arc[state.pending[place]], shop.first_arc[state.pending[place] + 1]):
            if _is_too_long(shop, state, arc):
                return False
            if shop.length[arc] > state.longest[shop.tail[arc], shop.head[arc]]:
                _add_arc(shop, state, arc)
    state.pending[0] = 0
    return True


@helper
def _forbid_long_arcs(shop: _Shop, state: _Knowledge) -> int:
    outcome, kept = _STUCK, 0
    for place in range(1, state.open_arcs[0] + 1):
        arc = state.open_arcs[kept + 1] = state.open_arcs[place]
        guard = shop.guard[arc]
        if not (state.is_true[guard] or state.is_true[guard ^ 1]):
            kept += 1
            if _is_too_long(shop, state, arc):
                outcome = max(outcome, _assume(state, guard ^ 1))
    state.open_arcs[0] = kept
    return outcome


@helper
def _forbid_overloads(shop: _Shop, state: _Knowledge) -> int:
    outcome = _STUCK
    for load in range(len(shop.capacity)):
        spare = shop.capacity[load]
        for item in range(shop.first_item[load], shop.first_item[load + 1]):
            spare -= shop.work[item] * state.is_true[shop.item[item]]
        if spare < 0:
            return _CONTRADICTION
        for item in range(shop.first_item[load], shop.first_item[load + 1]):
            if shop.work[item] > spare and not state.is_true[shop.item[item]]:
                outcome = max(outcome, _assume(state, shop.item[item] ^ 1))
    return outcome


@helper
def _apply_clause(state: _Knowledge, words: Table, at: int) -> int:
    """If all its literals but one are false, that one is true."""
    left = 0
    while words[at]:
        index = _index_of(words[at])
        if not state.is_true[index ^ 1] and index != left:
            if left:
                return _STUCK
            left = index
        at += 1
    return _assume(state, left) if left else _CONTRADICTION


@helper
def _contradicts(
    shop: _Shop, state: _Knowledge, words: Table, starts: Table, axioms: Table, axiom_starts: Table, hints: int
) -> bool:
    """Apply the three rules, the cheapest first, until there is a contradiction or nothing more follows."""
    while True:
        outcome, at = _STUCK, hints
        while words[at]:
            if words[at] > 0:
                outcome = max(outcome, _apply_clause(state, words, starts[words[at] - 1]))
            else:
                outcome = max(outcome, _apply_clause(state, axioms, axiom_starts[-words[at] - 1]))
            at += 1
        if outcome == _STUCK:
            if not _add_pending_arcs(shop, state):
                return True
            outcome = max(_forbid_long_arcs(shop, state), _forbid_overloads(shop, state))
        if outcome != _PROGRESS:
            return outcome == _CONTRADICTION


@inlined
def _copy(source: Table, target: Table, size: int) -> None:
    sources, targets = source.flat, target.flat
    for place in range(size):
        targets[place] = sources[place]


@kernel
def _check_steps(
    shop: _Shop,
    known: _Knowledge,
    trial: _Knowledge,
    words: Table,
    starts: Table,
    axioms: Table,
    axiom_starts: Table,
    steps: Table,
) -> int:
    no_hints = len(words) - 1
    if _contradicts(shop, known, words, starts, axioms, axiom_starts, no_hints):
        return -1
    for step in steps:
        _copy(known.longest, trial.longest, known.longest.size)
        _copy(known.is_true, trial.is_true, len(known.is_true))
        _copy(known.open_arcs, trial.open_arcs, known.open_arcs[0] + 1)
        trial.pending[0] = 0
        at, outcome = starts[step - 1], _STUCK
        while words[at]:
            outcome, at = max(outcome, _assume(trial, _index_of(words[at]) ^ 1)), at + 1
        if outcome != _CONTRADICTION and not _contradicts(shop, trial, words, starts, axioms, axiom_starts, at + 1):
            return int(step)
        if at - starts[step - 1] < 2:
            is_false = _apply_clause(known, words, starts[step - 1]) == _CONTRADICTION
            if is_false or _contradicts(shop, known, words, starts, axioms, axiom_starts, no_hints):
                return -1
    return 0
