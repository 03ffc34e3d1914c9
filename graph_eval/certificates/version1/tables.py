"""The tables that the rules work on."""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import combinations

import numpy as np

from graph_eval.certificates.version1 import rules
from graph_eval.certificates.version1.rules import VECTOR, State, Table, Tables
from graph_eval.certificates.version1.shop import PairedShop
from graph_eval.shop.errors import InputError

_MOST_CELLS = 50_000_000


def step_checker(shop: PairedShop, bound: Fraction, words: Table, starts: Table) -> Callable[[Table], int]:
    """One thread's checker. It takes numbers of steps, and returns what `rules.check_steps` does."""
    tables, known = _tables(shop, bound / shop.unit)
    rules.assume(tables, known, np.array(list(shop.copies_in_turn()), np.int64).reshape(-1, 2))
    trial = State(*map(np.copy, known))
    return lambda steps: rules.check_steps(tables, known, trial, words, starts, steps)


def _tables(shop: PairedShop, bound: Fraction) -> tuple[Tables, State]:
    size, most_mates = len(shop.durations), max(map(len, shop.machines))
    if size * max(most_mates, len(shop.windows)) > _MOST_CELLS:
        raise InputError("the shop is too large for a certificate with steps")
    setups = [[[shop.setup(a, b) for b in ops] for a in ops] for ops in shop.machines]
    # No head and tail together are longer. So a window that allows more than this never matters.
    total = 2 * sum(shop.durations) + 2 * sum(transport for _, transport in shop.successors.values())
    total += 4 * sum(sum(map(max, table)) for table in setups)
    windows = [w for place, w in enumerate(shop.windows) if place < len(shop.machines) or w.height * bound <= total]
    most = max(total, math.ceil(bound))
    if most * bound.denominator * (len(windows) + 2) >= 2**62:
        raise InputError("its times are too large or too fine to check in 64-bit integers")

    op, pair = np.zeros((size, 7), np.int64), np.zeros((3, size, most_mates), np.int64)
    op[:, rules.DURATION] = shop.durations
    op[:, [rules.SUCCESSOR, rules.TRANSPORT]] = [shop.successors.get(a, (-1, 0)) for a in range(size)]
    for window, (ops, table) in enumerate(zip(map(list, shop.machines), setups, strict=True)):
        op[ops, rules.LOAD] = [shop.durations[a] + shop.least_setup(a, ops) for a in ops]
        op[ops, rules.MATES], op[ops, rules.COLUMN], op[ops, rules.WINDOW] = len(ops), range(len(ops)), window
        lags = np.array(table)
        for middle, a in enumerate(ops):
            lags = np.minimum(lags, np.add.outer(lags[:, middle], lags[middle]) + shop.durations[a])
        pair[:, ops, : len(ops)] = np.array([[ops] * len(ops), table, lags])

    length, width = np.int32 if most < 2**28 else np.int64, VECTOR * math.ceil(len(windows) / VECTOR)
    path, longest = np.full((2, size, width), np.iinfo(length).min // 4, length), np.zeros(width, length)
    closes = np.zeros((len(windows), size), bool)
    for place, (height, openers, closers) in enumerate(windows):
        path[rules.HEAD, openers, place] = op[openers, rules.DURATION]
        path[rules.TAIL, closers, place] = op[closers, rules.DURATION]
        closes[place, closers], longest[place] = True, math.ceil(height * bound) - 1
    numbered = np.array([(0, 0), *sorted(both for ops in shop.machines for both in combinations(ops, 2))], np.uint32)
    lags = pair[rules.LAG, numbered, op[numbered[:, ::-1], rules.COLUMN]]
    allowed = np.array([window.height * bound.numerator for window in windows], np.int64)
    side, arcs = np.zeros((2, size, 4), np.int64), np.zeros((size, most_mates), np.uint32)
    pending = np.array([len(numbered) - 1, *range(1, len(numbered))], np.uint32)
    room = np.zeros((2, size + 1), np.int64), np.zeros((len(windows) + 4, len(windows)), np.int64)
    tables = Tables(op, pair, numbered, lags, closes, allowed, bound.denominator, longest, shop.has_setups)
    return tables, State(np.full((size, most_mates), rules.OPEN, np.int8), path, side, arcs, pending, *room)
