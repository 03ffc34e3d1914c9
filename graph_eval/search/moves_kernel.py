"""What the searches share: longest paths through a linked order, and insertion moves."""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Ints, Links, Nodes, PlainShop
from graph_eval.graph.links_kernel import link, refresh_setups, unlink
from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import RandomState, random_below


class Paths(NamedTuple):
    """Heads and tails. They only guide the search, so floats do; values that are reported are computed exactly."""

    duration: Floats
    lag: Floats
    setup_in: Floats
    end: Floats  # the longest path to a node's end
    tail: Floats  # the longest path from a node's start
    rank: Nodes  # the place in the topological order
    carried: Nodes
    marked: Nodes
    random: RandomState

    @classmethod
    def allocate(cls, shop: PlainShop, seed: int) -> "Paths":
        size = len(shop.duration)
        end, tail = np.full((2, size), -np.inf)
        rank, carried, marked = np.zeros((3, size), np.uint32)
        duration, lag = shop.duration.astype(float), shop.lag.astype(float)
        return cls(duration, lag, np.zeros(size), end, tail, rank, carried, marked, np.array([seed], np.uint64))


@kernel
def load(shop: PlainShop, order: Ints, links: Links, paths: Paths) -> None:
    """Make a feasible order the current one."""
    link(shop, order, links)
    for place in range(shop.operations):
        paths.rank[links.topological[place]] = place
        paths.setup_in[place] = links.setup_in[place]


@helper
def update_paths(shop: PlainShop, links: Links, paths: Paths) -> None:
    """Heads and tails, from those of the wrap nodes. One loop, so that the processor overlaps the two chains."""
    end, tail, last = paths.end, paths.tail, np.uint32(shop.operations - 1)
    for place in range(np.uint32(shop.operations)):
        op = links.topological[place]
        by_job, by_machine = end[shop.job_prev[op]] + paths.lag[op], end[links.machine_prev[op]] + paths.setup_in[op]
        end[op] = (by_job if by_job > by_machine else by_machine) + paths.duration[op]
        op = links.topological[np.uint32(last - place)]
        job, machine = shop.job_next[op], links.machine_next[op]
        by_job, by_machine = tail[job] + paths.lag[job], tail[machine] + paths.setup_in[machine]
        tail[op] = (by_job if by_job > by_machine else by_machine) + paths.duration[op]


@helper
def critical_predecessor(shop: PlainShop, links: Links, paths: Paths, op: int) -> int:
    job, machine = shop.job_prev[op], links.machine_prev[op]
    by_job, by_machine = paths.end[job] + paths.lag[op], paths.end[machine] + paths.setup_in[op]
    return job if by_job > by_machine or (by_job == by_machine and random_below(paths.random, 2)) else machine


@helper
def _carry_past(shop: PlainShop, links: Links, paths: Paths, op: int, past: int, forward: bool) -> bool:
    """Move ``op`` and all that depends on it past ``past`` in the topological order, unless that is a cycle."""
    job_before = shop.job_prev if forward else shop.job_next
    machine_before = links.machine_prev if forward else links.machine_next
    first, step = np.int64(paths.rank[op]), 1 if forward else -1
    stop, marked = np.int64(paths.rank[past]) + step, paths.marked
    marked[op], paths.carried[0], count, acyclic = 1, op, 1, True
    for place in range(first + step, stop, step):
        node = links.topological[np.uint32(place)]
        if marked[job_before[node]] | (marked[machine_before[node]] & (machine_before[node] != op)):
            marked[node], paths.carried[count] = 1, node
            count += 1
            acyclic &= shop.machine[node] != shop.machine[op]
    free = first
    for place in range(first, stop if acyclic else first, step):
        node = links.topological[np.uint32(place)]
        links.topological[np.uint32(free)], paths.rank[node] = node, free
        free += 0 if marked[node] else step
    for index in range(count):
        node = paths.carried[index]
        marked[node] = 0
        if acyclic:
            links.topological[np.uint32(free)], paths.rank[node] = node, free
            free += step
    return acyclic


@helper
def move(shop: PlainShop, links: Links, paths: Paths, op: int, past: int) -> bool:
    """Put ``op`` on the other side of ``past``. Returns False, and changes nothing, if that would deadlock."""
    forward = paths.rank[op] < paths.rank[past]
    if not _carry_past(shop, links, paths, op, past, forward):
        return False
    before = links.machine_prev if forward else links.machine_next
    after = links.machine_next if forward else links.machine_prev
    after[before[op]], before[after[op]] = after[op], before[op]
    before[op], after[op] = past, after[past]
    before[after[past]] = op
    after[past] = op
    if shop.has_setups:
        refresh_setups(shop, links, np.int64(shop.machine[op]))
        node = links.machine_next[shop.operations + shop.machine[op]]
        while node < shop.operations:
            paths.setup_in[node] = links.setup_in[node]
            node = links.machine_next[node]
    return True


@kernel
def walk_towards(shop: PlainShop, order: Ints, goal_place: Ints, swaps: int, links: Links, paths: Paths) -> None:
    """Path relinking: swap random neighbours that the goal has the other way round. ``order`` is changed in place."""
    load(shop, order, links, paths)
    misses = 0
    while swaps > 0 and misses < 4 * shop.operations:
        op = np.uint32(random_below(paths.random, shop.operations))
        after = links.machine_next[op]
        if after < shop.operations and goal_place[op] > goal_place[after] and move(shop, links, paths, op, after):
            swaps, misses = swaps - 1, 0
        else:
            misses += 1
    unlink(shop, links, order)
