"""Tabu search on T(π).

Fix the start w_k of each machine's window, and T is the longest path from a window's start to a window's end: a
makespan with release dates. So heads and tails estimate a move as they do in the job shop. The windows are
re-centred after every move, which keeps them near those at which that longest path is T(π) itself.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.howard_kernel import Policy, howard
from graph_eval.graph.kernel_layout import Floats, Ints, Links, Nodes, PlainShop
from graph_eval.graph.links_kernel import setup_between, unlink
from graph_eval.graph.sweep_kernel import swept_cycle_time
from graph_eval.runtime.jit import helper, kernel
from graph_eval.search.common_kernel import random_below
from graph_eval.search.moves_kernel import Paths, critical_predecessor, move, update_paths

# The fields of Walk.counts and of Walk.values.
ITERATION, LAST_GAIN, TENURE, REACH = range(4)
BEST, ASPIRATION = range(2)

_MEMORY = 1 << 17
_MOST_FOR_HOWARD = 1000


class Walk(NamedTuple):
    counts: Ints
    values: Floats
    best: Ints
    forbidden_until: Nodes  # hashed by pair: "a before b" may not come back until this iteration
    cycle: Nodes  # the critical cycle against the direction of its arcs, wrap nodes included
    seen_at: Ints
    segment: Nodes

    @classmethod
    def allocate(cls, shop: PlainShop) -> "Walk":
        size = len(shop.duration)
        return cls(
            np.zeros(4, np.int64),
            np.zeros(2),
            np.zeros(shop.operations, np.int64),
            np.zeros(_MEMORY, np.uint32),
            np.zeros(2 * size + 2, np.uint32),
            np.zeros(size, np.int64),
            np.zeros(size, np.uint32),
        )


@helper
def _slot(shop: PlainShop, before: int, after: int) -> int:
    return np.uint32((before * (shop.operations | 1) + after) & (_MEMORY - 1))


@helper
def _wrap_ends(shop: PlainShop, links: Links, node: int) -> tuple[int, int]:
    if node < shop.operations + shop.machines:
        return links.machine_prev[node], links.machine_next[node]
    return shop.job_prev[node], shop.job_next[node]


@helper
def _centre_windows(shop: PlainShop, links: Links, paths: Paths, cycle_time: float) -> None:
    """Shift each window so that the longest path into its end is as long as the longest out of its start."""
    for node in range(shop.operations, shop.operations + shop.wraps):
        last, first = _wrap_ends(shop, links, node)
        spare = (shop.height[node] - 1) * cycle_time
        setup = paths.setup_in[first] if node < shop.operations + shop.machines else 0.0
        paths.end[node] = (paths.end[last] - spare - paths.tail[first] - setup) / 2
        paths.tail[node] = -paths.end[node] - spare


@helper
def _trace_cycle(shop: PlainShop, links: Links, paths: Paths, walk: Walk) -> tuple[int, int, float, float]:
    """Follow critical arcs back from the tightest window until they close a cycle.

    Returns where that cycle lies in ``walk.cycle``, its ratio, and the longest path. T(π) is between the last two.
    """
    longest, node = -np.inf, np.uint32(0)
    for wrap in range(shop.operations, shop.operations + shop.wraps):
        walk.seen_at[wrap] = -1
        reach = paths.end[_wrap_ends(shop, links, wrap)[0]] + paths.tail[wrap]
        if reach > longest:
            longest, node = reach, np.uint32(wrap)
    count = 0
    while walk.seen_at[node] < 0 and count < len(paths.end):
        walk.seen_at[node], walk.cycle[count] = count, node
        count += 1
        node = _wrap_ends(shop, links, node)[0]
        while node < shop.operations:
            walk.cycle[count] = node
            count += 1
            node = critical_predecessor(shop, links, paths, node)
    first = max(walk.seen_at[node], 0)
    walk.cycle[count] = node
    length, height = 0.0, 0
    for wrap in range(shop.operations, shop.operations + shop.wraps):
        if walk.seen_at[wrap] >= first:
            length += paths.end[walk.cycle[walk.seen_at[wrap] + 1]] - paths.end[wrap]
            height += shop.height[wrap]
    # One path has to make up for all the others of the cycle, or a tabu move only seems to beat the best.
    walk.values[ASPIRATION] = walk.values[BEST] - max(height - 1, 1) * max(0.0, longest - walk.values[BEST]) - 1e-3
    return first, count, length / height, longest


@helper
def _estimate(shop: PlainShop, links: Links, paths: Paths, walk: Walk, source: int, target: int) -> float:
    """The longest path through the operations that change places if cycle[source] moves past cycle[target]."""
    early, late = max(source, target), min(source, target)
    size, op = early - late + 1, walk.cycle[source]
    shift = 1 if source == early else -1
    for index in range(size):
        walk.segment[index] = walk.cycle[np.uint32(early - index - shift)]
    walk.segment[size - 1 if source == early else 0] = op
    before, after = links.machine_prev[walk.cycle[early]], links.machine_next[walk.cycle[late]]
    end, tail = paths.end[before], paths.tail[after]
    if shop.has_setups:
        # At a window's edge the neighbour across the wrap sets the setup.
        whole = before == after
        before = (
            walk.segment[size - 1] if whole else links.machine_prev[before] if before >= shop.operations else before
        )
        if after < shop.operations:
            tail += setup_between(shop, walk.segment[size - 1], after)
        elif not whole:
            first = links.machine_next[after]
            tail += setup_between(shop, walk.segment[size - 1], first) - paths.setup_in[first]
    longest = -np.inf
    for index in range(size):
        node = walk.segment[index]
        if shop.has_setups:
            end, before = end + setup_between(shop, before, node), node
        end = max(end, paths.end[shop.job_prev[node]] + paths.lag[node]) + paths.duration[node]
        longest = max(longest, end + paths.lag[shop.job_next[node]] + paths.tail[shop.job_next[node]])
    return max(longest, end + tail)


@helper
def _may_deadlock(shop: PlainShop, paths: Paths, op: int, past: int) -> bool:
    """False where heads, tails or ranks rule out a path from one's job neighbour to the other."""
    if paths.rank[op] < paths.rank[past]:
        first, last = shop.job_next[op], np.uint32(past)
    else:
        first, last = np.uint32(past), shop.job_prev[op]
    if first >= shop.operations or last >= shop.operations or paths.rank[first] > paths.rank[last]:
        return False
    return first == last or (
        paths.tail[first] - paths.duration[first] >= paths.tail[last]
        and paths.end[last] - paths.duration[last] >= paths.end[first]
    )


@helper
def _is_tabu(shop: PlainShop, walk: Walk, source: int, target: int) -> bool:
    op, step = walk.cycle[source], 1 if target > source else -1
    for place in range(source + step, target + step, step):
        other = walk.cycle[np.uint32(place)]
        slot = _slot(shop, op, other) if step > 0 else _slot(shop, other, op)
        if walk.forbidden_until[slot] > walk.counts[ITERATION]:
            return True
    return False


@helper
def _forbid_return(shop: PlainShop, paths: Paths, walk: Walk, source: int, target: int) -> None:
    until = walk.counts[ITERATION] + walk.counts[TENURE] + random_below(paths.random, walk.counts[TENURE] + 1)
    op, step = walk.cycle[source], 1 if target > source else -1
    for place in range(source + step, target + step, step):
        other = walk.cycle[np.uint32(place)]
        walk.forbidden_until[_slot(shop, other, op) if step > 0 else _slot(shop, op, other)] = until


@helper
def _choose_move(shop: PlainShop, links: Links, paths: Paths, walk: Walk, first: int, stop: int) -> tuple[int, int]:
    """The best admissible N7 move on the cycle, or else any move, as two places in it. Equal places mean none."""
    least, chosen, ties, fallback, options = np.inf, (0, 0), 0, (0, 0), 0
    cycle, late = walk.cycle, first
    while late < stop:
        early = late
        while cycle[early] < shop.operations and shop.machine[cycle[early + 1]] == shop.machine[cycle[early]]:
            if cycle[early + 1] != links.machine_prev[cycle[early]]:
                break
            early += 1
        # A block at a window's edge gains nothing from changing the operation at that edge, setups aside.
        opens = cycle[early + 1] == links.machine_prev[cycle[early]] and not shop.has_setups
        closes = early > late and cycle[late - 1] == links.machine_next[cycle[late]] and not shop.has_setups
        for one in range(late, early):
            inner = shop.has_setups or (one == late and not closes)
            for other in range(one + 1 if inner else early, min(early, one + walk.counts[REACH]) + 1):
                if not inner and opens:
                    break
                for way in range(1 if other == one + 1 else 2):
                    source, target = (one, other) if way else (other, one)
                    if _may_deadlock(shop, paths, cycle[source], cycle[target]):
                        continue
                    value = _estimate(shop, links, paths, walk, source, target)
                    if value > least:
                        continue
                    if value >= walk.values[ASPIRATION] and _is_tabu(shop, walk, source, target):
                        options += 1
                        if ties == 0 and random_below(paths.random, options) == 0:
                            fallback = (source, target)
                        continue
                    ties = ties + 1 if value == least else 1
                    if ties == 1 or random_below(paths.random, ties) == 0:
                        least, chosen = value, (source, target)
        late = early + 1
    return chosen if ties else fallback


@helper
def _random_swap(shop: PlainShop, links: Links, paths: Paths) -> None:
    op = np.uint32(random_below(paths.random, shop.operations))
    if links.machine_next[op] < shop.operations:
        move(shop, links, paths, op, links.machine_next[op])


@kernel
def settle_windows(shop: PlainShop, links: Links, paths: Paths, cycle_time: float, rounds: int) -> None:
    """Find windows for a newly loaded order."""
    for node in range(shop.operations, shop.operations + shop.wraps):
        paths.end[node], paths.tail[node] = 0.0, (1 - shop.height[node]) * cycle_time
    for _ in range(rounds):
        update_paths(shop, links, paths)
        _centre_windows(shop, links, paths, cycle_time)


@kernel
def tabu_steps(
    shop: PlainShop, links: Links, paths: Paths, walk: Walk, table: Ints, policy: Policy, steps: int, target: float
) -> None:
    """Make ``steps`` moves, or fewer on reaching ``target``. ``table`` is empty where the sweep does not apply."""
    for _ in range(steps):
        walk.counts[ITERATION] += 1
        update_paths(shop, links, paths)
        first, stop, ratio, longest = _trace_cycle(shop, links, paths, walk)
        gain = walk.values[BEST] * (1 - 1e-12)
        if ratio < gain:
            if table.size:
                length, height = swept_cycle_time(shop, links, table)
                value = length / height
            elif shop.operations <= _MOST_FOR_HOWARD:
                length, height = howard(shop, links, policy)
                value = length / height
            else:
                # An exact value would cost many moves. The caller computes it for the best order only.
                value = longest
            if value < gain:
                walk.values[BEST], walk.counts[LAST_GAIN] = value, walk.counts[ITERATION]
                unlink(shop, links, walk.best)
                if value <= target:
                    return
        source, target_place = _choose_move(shop, links, paths, walk, first, stop)
        _centre_windows(shop, links, paths, ratio)
        if source == target_place:
            _random_swap(shop, links, paths)
        else:
            _forbid_return(shop, paths, walk, source, target_place)
            move(shop, links, paths, walk.cycle[source], walk.cycle[target_place])
