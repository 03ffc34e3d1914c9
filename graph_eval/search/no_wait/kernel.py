"""Annealing on whole pieces: take a few out, and put each back at the best place that a fixed T allows.

A piece is one point in time. Two pieces clash unless their distance lies in one of a few *openings*, so an order is a
choice of one opening for each pair. Given the longest paths between the other pieces, one sweep finds places for a
piece, however far the others must shift for it.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import RandomState, random_below, random_share

#: The cells of a walk's values.
CURRENT, BEST = 0, 1

_NONE = -1
_ROUNDING = 2.0**-36
# A round takes out up to this many pieces. Mostly each is the nearest to one moment, among a number of draws.
_MOST_TAKEN_OUT, _NEAR_SHARE, _DRAWS = 4, 0.8, 8


class Pairs(NamedTuple):
    """The openings of b's start less a's are ``low[k]`` to ``high[k]``, from ``first[a, b]`` to one that has no end."""

    first: Ints
    low: Floats
    high: Floats
    wrap: Floats  # a + wrap[a, b] <= b + T
    lead: Floats  # roughly, wrap[a, b] is lead[b] + trail[a]
    trail: Floats


class Walk(NamedTuple):
    """``lags[a, b]`` is the least that b starts after a, in the openings of the current order."""

    values: Floats  # T of the current order, and of the best
    random: RandomState
    pieces: Ints  # those that are in place come first
    lags: Floats
    trial: Floats  # the lags of this round
    paths: Floats  # between the places in ``pieces``
    starts: Floats  # of the current order
    best_starts: Floats
    heads: Floats
    tails: Floats
    opening: Ints  # of the piece that is being placed, against each one that is in place
    chosen: Ints
    stack: Ints
    parents: Ints

    @classmethod
    def in_sequence(cls, pairs: Pairs, seed: int) -> "Walk":
        """It starts with one piece after the other."""
        size = len(pairs.wrap)
        lasts = np.flatnonzero(pairs.high == np.inf)
        lags = pairs.low[lasts[np.searchsorted(lasts, pairs.first)]]
        lags[np.tril_indices(size)] = -np.inf
        np.fill_diagonal(lags, 0)
        ample = (size + 1) * max(1.0, pairs.wrap.max())
        squares, times, indexes = np.zeros((2, size, size)), np.zeros((4, size)), np.zeros((4, size), np.int64)
        values, random = np.array([ample, np.inf]), np.array([seed], np.uint64)
        return cls(values, random, np.arange(size), lags, *squares, *times, *indexes)


@helper
def _close_over(paths: Floats, count: int, middle: int) -> None:
    """One step of Floyd and Warshall's algorithm."""
    onward = paths[middle]
    for a in range(count):
        row, to_middle = paths[a], paths[a, middle]
        for b in range(count):
            row[b] = max(row[b], to_middle + onward[b])


@helper
def _find_paths(pairs: Pairs, walk: Walk, count: int, period: float) -> None:
    for a in range(count):
        one = walk.pieces[a]
        for b in range(count):
            other = walk.pieces[b]
            walk.paths[a, b] = max(walk.lags[one, other], pairs.wrap[one, other] - period)
    for middle in range(count):
        _close_over(walk.paths, count, middle)


@helper
def _find_heads_and_tails(pairs: Pairs, walk: Walk, count: int) -> None:
    for a in range(count):
        walk.heads[a] = walk.tails[a] = -np.inf
    for a in range(count):
        lead, tail = pairs.lead[walk.pieces[a]], -np.inf
        for b in range(count):
            walk.heads[b] = max(walk.heads[b], lead + walk.paths[a, b])
            tail = max(tail, walk.paths[a, b] + pairs.trail[walk.pieces[b]])
        walk.tails[a] = tail


@helper
def _bounds(pairs: Pairs, other: int, piece: int, opening: int, period: float) -> tuple[float, float]:
    """The least and the most that the piece starts after the other."""
    low = max(pairs.low[opening], pairs.wrap[other, piece] - period)
    return low, min(pairs.high[opening], period - pairs.wrap[piece, other])


@helper
def _push_later(pairs: Pairs, walk: Walk, count: int, stacked: int, period: float) -> bool:
    """Move the new piece on to later openings, until they agree with the paths. Returns whether there are any."""
    piece, slop = walk.pieces[count], _ROUNDING * period
    while stacked:
        stacked -= 1
        a = walk.stack[stacked]
        low, _ = _bounds(pairs, walk.pieces[a], piece, walk.opening[a], period)
        for b in range(count):
            least = low + walk.paths[b, a] - slop
            if least > period - pairs.wrap[piece, walk.pieces[b]]:
                return False
            if pairs.high[walk.opening[b]] < least:
                while pairs.high[walk.opening[b]] < least:
                    walk.opening[b] += 1
                is_new = True
                for rank in range(stacked):
                    is_new &= walk.stack[rank] != b
                if is_new:
                    walk.stack[stacked] = b
                    stacked += 1
    return True


@helper
def _choose_place(pairs: Pairs, walk: Walk, count: int, period: float, noise: float, must_move: bool) -> bool:
    """Sweep the next piece from its earliest place to its latest. Keep the one with the shortest path through it."""
    piece, shortest = walk.pieces[count], np.inf
    _find_heads_and_tails(pairs, walk, count)
    for a in range(count):
        walk.opening[a], walk.stack[a] = pairs.first[walk.pieces[a], piece], a
    stacked = count
    while _push_later(pairs, walk, count, stacked, period):
        head, tail, soonest, has_moved = pairs.lead[piece], pairs.trail[piece], np.inf, False
        for a in range(count):
            opening = walk.opening[a]
            head, tail = max(head, walk.heads[a] + pairs.low[opening]), max(tail, walk.tails[a] - pairs.high[opening])
            has_moved |= pairs.low[opening] != walk.lags[walk.pieces[a], piece]
            if pairs.high[opening] < np.inf:
                leaves = walk.heads[a] + pairs.low[opening + 1]
                if leaves < soonest:
                    soonest, walk.stack[0] = leaves, a
        length = head + tail + noise * random_share(walk.random)
        if length < shortest and (has_moved or not must_move):
            shortest = length
            for a in range(count):
                walk.chosen[a] = walk.opening[a]
        if soonest == np.inf:
            break
        walk.opening[walk.stack[0]] += 1
        stacked = 1
    return shortest < np.inf


@helper
def _insert(pairs: Pairs, walk: Walk, count: int, period: float) -> None:
    piece, paths = walk.pieces[count], walk.paths
    for a in range(count):
        paths[a, count] = paths[count, a] = -np.inf
    for a in range(count):
        other, opening = walk.pieces[a], walk.chosen[a]
        walk.trial[other, piece], walk.trial[piece, other] = pairs.low[opening], -pairs.high[opening]
        low, high = _bounds(pairs, other, piece, opening, period)
        for b in range(count):
            paths[b, count] = max(paths[b, count], paths[b, a] + low)
            paths[count, b] = max(paths[count, b], paths[a, b] - high)
    paths[count, count] = 0
    _close_over(paths, count, count)


@helper
def _too_long_a_cycle(pairs: Pairs, walk: Walk, period: float) -> int:
    """Bellman and Ford. Returns a piece on a cycle of parents, or else _NONE with the starts in place."""
    starts, parents, size = walk.starts, walk.parents, len(walk.starts)
    for piece in range(size):
        parents[piece], starts[piece] = _NONE, 0
    while True:
        raised = _NONE
        for a in range(size):
            for b in range(size):
                reached = starts[a] + max(walk.lags[a, b], pairs.wrap[a, b] - period)
                if reached > starts[b] + 4 * _ROUNDING * period:
                    starts[b], parents[b], raised = reached, a, b
        if raised == _NONE:
            return _NONE
        for _ in range(size):
            raised = _NONE if raised == _NONE else parents[raised]
        if raised != _NONE:
            return raised


@helper
def _least_period(pairs: Pairs, walk: Walk, period: float) -> float:
    """Newton's method, from a T that is too short."""
    while True:
        first = _too_long_a_cycle(pairs, walk, period)
        if first == _NONE:
            return period
        length, height, b = 0.0, 0, first
        while True:
            a = walk.parents[b]
            wraps = pairs.wrap[a, b] - period > walk.lags[a, b]
            length, height, b = length + (pairs.wrap[a, b] if wraps else walk.lags[a, b]), height + wraps, a
            if b == first:
                break
        if height == 0 or length / height <= period:
            return np.inf
        period = length / height


@helper
def _ruin(walk: Walk) -> int:
    """Move some pieces to the end of the list, at random or from one stretch of time. Returns how many stay."""
    pieces, size = walk.pieces, len(walk.pieces)
    kept = max(1, size - 1 - random_below(walk.random, np.int64(_MOST_TAKEN_OUT)))
    draws = _DRAWS if random_share(walk.random) < _NEAR_SHARE else 0
    centre = walk.starts[random_below(walk.random, size)]
    for last in range(size - 1, kept - 1, -1):
        drawn = random_below(walk.random, last + 1)
        for _ in range(draws):
            rival = random_below(walk.random, last + 1)
            if abs(walk.starts[pieces[rival]] - centre) < abs(walk.starts[pieces[drawn]] - centre):
                drawn = rival
        pieces[drawn], pieces[last] = pieces[last], pieces[drawn]
    return kept


@helper
def _copy(source: Floats, target: Floats) -> None:
    for a in range(len(source)):
        for b in range(len(source)):
            target[a, b] = source[a, b]


@kernel
def anneal(pairs: Pairs, walk: Walk, rounds: int, temperature: float, noise: float, least: float) -> None:
    """Each round draws the T that it would accept before it starts. No T is below ``least``."""
    size = len(walk.pieces)
    for _ in range(rounds):
        period = walk.values[CURRENT] - temperature * np.log(random_share(walk.random))
        kept = count = _ruin(walk)
        _find_paths(pairs, walk, kept, period)
        _copy(walk.lags, walk.trial)
        while count < size and _choose_place(pairs, walk, count, period, noise, count == kept):
            _insert(pairs, walk, count, period)
            count += 1
        if count < size:
            continue
        _copy(walk.trial, walk.lags)
        walk.values[CURRENT] = min(period, _least_period(pairs, walk, least))
        if walk.values[CURRENT] < walk.values[BEST]:
            walk.values[BEST] = walk.values[CURRENT]
            for piece in range(size):
                walk.best_starts[piece] = walk.starts[piece]
        if walk.values[BEST] <= least:
            return
