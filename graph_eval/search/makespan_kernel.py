"""The inner loop of TSAB (Nowicki and Smutnicki, 1996): tabu search on the makespan with the N5 swaps."""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Ints, Links, Nodes, PlainShop
from graph_eval.graph.links_kernel import setup_between, unlink
from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import random_below
from graph_eval.search.moves_kernel import Paths, critical_predecessor, move, update_paths

# The fields of Trail.counts. SAVED counts the jump points, of which the newest is at TOP. While FORKING is set, the
# current order is that point, and the moves already tried from it are barred.
ITERATION, LAST_GAIN, SAVED, TOP, FORKING, PERIOD, REPEATS = range(7)
RUNNING, STUCK, OPTIMAL = range(3)

TABU_LENGTH = 8
JUMP_POINTS = 5
_LONGEST_PERIOD = 100
_REPEATS_FOR_A_CYCLE = 2


class Trail(NamedTuple):
    counts: Ints
    best_value: Floats
    best: Ints
    tabu: Ints  # the pairs that must not be swapped, oldest first, each as before * operations + after
    saved_orders: Ints
    saved_tabu: Ints
    tried: Nodes  # by jump point, and by the first operation of the swap
    recent: Floats  # the last makespans, as a ring
    path: Nodes

    @classmethod
    def allocate(cls, shop: PlainShop) -> "Trail":
        return cls(
            np.zeros(7, np.int64),
            np.array([np.inf]),
            np.zeros(shop.operations, np.int64),
            np.full(TABU_LENGTH, -1),
            np.zeros((JUMP_POINTS, shop.operations), np.int64),
            np.zeros((JUMP_POINTS, TABU_LENGTH), np.int64),
            np.zeros((JUMP_POINTS, shop.operations), np.uint32),
            np.zeros(128),
            np.zeros(shop.operations + 1, np.uint32),
        )


@helper
def _makespan_and_path(shop: PlainShop, links: Links, paths: Paths, trail: Trail) -> tuple[float, int]:
    """The makespan, and the number of operations of a critical path, which ``trail.path`` holds backwards."""
    for ring in range(shop.operations, shop.operations + shop.machines):
        paths.end[ring], paths.tail[ring] = -paths.setup_in[links.machine_next[ring]], 0.0
    update_paths(shop, links, paths)
    op, count = links.machine_prev[shop.operations], 0
    for ring in range(shop.operations, shop.operations + shop.machines):
        if paths.end[links.machine_prev[ring]] > paths.end[op]:
            op = links.machine_prev[ring]
    makespan = paths.end[op]
    while op < shop.operations:
        trail.path[count] = op
        op, count = critical_predecessor(shop, links, paths, op), count + 1
    return makespan, count


@helper
def _after_swap(shop: PlainShop, links: Links, paths: Paths, first: int, second: int) -> float:
    """The longest path through two neighbours once they are swapped: the new makespan, unless that is shorter."""
    before, after = links.machine_prev[first], links.machine_next[second]
    free = paths.end[before] + setup_between(shop, before, second) if before < shop.operations else 0.0
    rest = paths.tail[after] + setup_between(shop, first, after) if after < shop.operations else 0.0
    longest, between = 0.0, setup_between(shop, second, first)
    for op in (second, first):
        end = max(free, paths.end[shop.job_prev[op]] + paths.lag[op]) + paths.duration[op]
        longest = max(longest, end + paths.lag[shop.job_next[op]] + paths.tail[shop.job_next[op]])
        free = end + between
    return max(longest, end + rest)


@helper
def _choose_swap(shop: PlainShop, links: Links, paths: Paths, trail: Trail, count: int) -> tuple[int, int]:
    """The first operation of the swap to make, or -1, and the number of swaps in the neighbourhood."""
    least, chosen, oldest, fallback, moves, path = np.inf, -1, TABU_LENGTH, -1, 0, trail.path
    for place in range(count - 1):
        first, second = path[place + 1], path[place]
        if links.machine_prev[second] != first or shop.job_next[first] == second:
            continue
        opens_block = place + 2 < count and links.machine_prev[first] != path[place + 2]
        closes_block = place > 0 and links.machine_next[second] != path[place - 1]
        if not (opens_block or closes_block or shop.has_setups):
            continue
        moves += 1
        if trail.counts[FORKING] and trail.tried[trail.counts[TOP], first]:
            continue
        value, age = _after_swap(shop, links, paths, first, second), TABU_LENGTH
        for index in range(TABU_LENGTH):
            if trail.tabu[index] == np.int64(first) * shop.operations + second:
                age = index
        if age == TABU_LENGTH or value < trail.best_value[0]:
            if value < least or (value == least and random_below(paths.random, 2)):
                least, chosen = value, np.int64(first)
        elif age < oldest:
            oldest, fallback = age, np.int64(first)
    return chosen if chosen >= 0 else fallback, moves


@helper
def _save_jump_point(shop: PlainShop, links: Links, trail: Trail) -> None:
    counts = trail.counts
    top = (counts[TOP] + 1) % JUMP_POINTS
    counts[TOP], counts[SAVED], counts[FORKING] = top, min(counts[SAVED] + 1, JUMP_POINTS), 1
    unlink(shop, links, trail.best)
    for op in range(shop.operations):
        trail.saved_orders[top, op], trail.tried[top, op] = trail.best[op], 0
    for index in range(TABU_LENGTH):
        trail.saved_tabu[top, index] = trail.tabu[index]


@helper
def _is_cycling(trail: Trail, makespan: float) -> bool:
    """Whether the makespans have repeated with one period for long enough to call it a cycle."""
    counts, now, ring = trail.counts, trail.counts[ITERATION], len(trail.recent) - 1
    trail.recent[now & ring] = makespan
    if counts[PERIOD] and trail.recent[(now - counts[PERIOD]) & ring] == makespan:
        counts[REPEATS] += 1
    else:
        counts[PERIOD] = counts[REPEATS] = 0
        for period in range(1, _LONGEST_PERIOD + 1):
            if trail.recent[(now - period) & ring] == makespan:
                counts[PERIOD] = period
                break
    return counts[REPEATS] >= _REPEATS_FOR_A_CYCLE * _LONGEST_PERIOD


@kernel
def tsab_steps(shop: PlainShop, links: Links, paths: Paths, trail: Trail, steps: int, patience: int) -> int:
    """Make up to ``steps`` moves. STUCK asks for a back jump; OPTIMAL means that the neighbourhood is empty."""
    counts = trail.counts
    for _ in range(steps):
        counts[ITERATION] += 1
        makespan, count = _makespan_and_path(shop, links, paths, trail)
        if makespan < trail.best_value[0]:
            trail.best_value[0], counts[LAST_GAIN] = makespan, counts[ITERATION]
            _save_jump_point(shop, links, trail)
        elif counts[ITERATION] - counts[LAST_GAIN] > patience or _is_cycling(trail, makespan):
            return STUCK
        chosen, moves = _choose_swap(shop, links, paths, trail, count)
        if chosen < 0:
            counts[SAVED] -= counts[FORKING]
            counts[TOP] = (counts[TOP] - counts[FORKING]) % JUMP_POINTS
            return STUCK if moves else OPTIMAL
        first = np.uint32(chosen)
        second = links.machine_next[first]
        trail.tried[counts[TOP], first] |= counts[FORKING]
        counts[FORKING] = 0
        # Only setups and zero durations can make a critical swap deadlock. Then that swap becomes tabu itself.
        before, after = (second, first) if move(shop, links, paths, first, second) else (first, second)
        for index in range(TABU_LENGTH - 1):
            trail.tabu[index] = trail.tabu[index + 1]
        trail.tabu[TABU_LENGTH - 1] = np.int64(before) * shop.operations + after
    return RUNNING
