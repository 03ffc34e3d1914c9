"""Branch and bound on the disjunctions (3), for the least ``price * T + cost``.

A node's relaxation keeps only the disjunctions decided so far. That is a minimum-cost flow, which one more arc
changes little, so it is mended and not solved again. Any flow bounds the objective by a line in T; a node keeps the
interval of T where no such line reaches the cutoff, and dies when that is empty. The arcs that carry the flow are
the reason for its death, so the search jumps back over any decision that is not among them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from graph_eval.graph.flow_kernel import UNLIMITED, Frontier, Network, mend_step, shortfall
from graph_eval.graph.kernel_layout import Floats, Ints
from graph_eval.runtime.jit import helper, kernel

# The fields of Tree.counts, and of a row of Tree.nodes.
DEPTH, FIXED_EDGES, PRICE, CUTOFF, WORK, VISITED = range(6)
VALUE, PERIOD, LOW, HIGH, PAIR, SECOND_TRY = range(6)
RUNNING, FOUND, EXHAUSTED = range(3)

# A positive cycle that nothing can shorten raises the objective by this many cutoffs: a line that is nearly upright.
OVERKILL = 64
_PROBES_WITHOUT_GAIN = 8
# What an overlap counts for when mending it costs nothing yet.
_FREE_RISE = 0.02


class Tree(NamedTuple):
    """The path from the root. The decision at depth d is the arc whose edge is ``FIXED_EDGES + 2 * d``."""

    counts: Ints
    nodes: Ints
    pairs: Ints  # rows 2i and 2i + 1 are one pair of operations, either way round
    wraps: Ints  # rows of (edge, height)
    saved_time: Ints
    saved_room: Ints
    reason: NDArray[np.bool_]  # by depth: the decisions behind the node's cuts
    first_reason: NDArray[np.bool_]  # by depth: the decisions that refuted the first branch
    history: Floats  # by row of pairs: the recent rise in the bound per time unit of overlap
    candidates: Ints
    promise: Floats


@helper
def _add_arc(network: Network, tree: Tree, depth: int, pair: int) -> int:
    edge = tree.counts[FIXED_EDGES] + 2 * depth
    tail, head = 2 * tree.pairs[pair, 0] + 1, 2 * tree.pairs[pair, 1]
    for way, source, target in ((0, tail, head), (1, head, tail)):
        network.target[edge + way], network.room[edge + way] = target, 0 if way else UNLIMITED
        network.next_edge[edge + way], network.first_edge[source] = network.first_edge[source], edge + way
    return edge


@helper
def _remove_arc(network: Network, tree: Tree, depth: int) -> None:
    edge = tree.counts[FIXED_EDGES] + 2 * depth
    network.first_edge[network.target[edge + 1]] = network.next_edge[edge]
    network.first_edge[network.target[edge]] = network.next_edge[edge + 1]


@helper
def _copy(source: Ints, target: Ints, size: int) -> None:
    for index in range(np.uint32(size)):
        target[index] = source[index]


@helper
def _restore(network: Network, tree: Tree, depth: int) -> None:
    _copy(tree.saved_time[depth], network.time, len(network.time))
    _copy(tree.saved_room[depth], network.room, tree.counts[FIXED_EDGES] + 2 * depth)


@helper
def _mend(network: Network, frontier: Frontier, tree: Tree, edge: int, enough: int) -> int:
    """Mend an edge, or stop once the objective has risen by ``enough``. Returns the rise."""
    total = 0
    while total < enough and network.room[edge] > 0 and shortfall(network, edge) > 0:
        rise, work = mend_step(network, frontier, edge, OVERKILL * tree.counts[CUTOFF])
        total += rise
        tree.counts[WORK] -= work
    return total


@helper
def _slope(network: Network, tree: Tree) -> int:
    slope = tree.counts[PRICE]
    for wrap in range(len(tree.wraps)):
        slope -= tree.wraps[wrap, 1] * network.room[tree.wraps[wrap, 0] + 1]
    return slope


@helper
def _mend_all(network: Network, frontier: Frontier, tree: Tree, depth: int) -> None:
    node, cutoff = tree.nodes[depth], tree.counts[CUTOFF]
    # Where T can still move, going on past the cutoff gives a line that cuts off more of it.
    ceiling = cutoff if node[LOW] == node[HIGH] else 2 * cutoff
    for edge in range(tree.counts[FIXED_EDGES] + 2 * depth - 1, -1, -1):
        if node[VALUE] < ceiling and network.room[edge] > 0 and shortfall(network, edge) > 0:
            node[VALUE] += _mend(network, frontier, tree, edge, ceiling - node[VALUE])


@helper
def _survives(network: Network, frontier: Frontier, tree: Tree, depth: int) -> bool:
    """Solve the node at ever other T, until it is below the cutoff at one or its interval is empty."""
    node = tree.nodes[depth]
    while True:
        _mend_all(network, frontier, tree, depth)
        excess = node[VALUE] - tree.counts[CUTOFF]
        if excess < 0:
            return True
        for decision in range(depth):
            tree.reason[depth, decision] |= network.room[tree.counts[FIXED_EDGES] + 2 * decision + 1] > 0
        slope = _slope(network, tree)
        if slope == 0:
            return False
        if slope < 0:
            node[LOW] = node[PERIOD] + excess // -slope + 1
        else:
            node[HIGH] = node[PERIOD] - excess // slope - 1
        if node[LOW] > node[HIGH]:
            return False
        period = (node[LOW] + node[HIGH]) // 2
        node[VALUE] += slope * (period - node[PERIOD])
        node[PERIOD] = period
        _set_period(network, tree, period)


@helper
def _set_period(network: Network, tree: Tree, period: int) -> None:
    for wrap in range(len(tree.wraps)):
        edge, height = tree.wraps[wrap, 0], tree.wraps[wrap, 1]
        network.length[edge], network.length[edge + 1] = -height * period, height * period


@helper
def _overlap(network: Network, tree: Tree, pair: int) -> int:
    """By how much the first of the pair ends after the second starts."""
    first, second = np.uint32(2 * tree.pairs[pair, 0]), np.uint32(2 * tree.pairs[pair, 1])
    end = min(network.time[first + 1], network.time[first] + network.length[2 * first])
    return end - network.time[second]


@helper
def _rank_conflicts(network: Network, tree: Tree) -> int:
    """Put the overlapping pairs that promise most, by their history, first among the candidates."""
    count = 0
    for pair in range(0, len(tree.pairs), 2):
        one, other = _overlap(network, tree, pair), _overlap(network, tree, pair + 1)
        if one > 0 and other > 0:
            promise, place = one * tree.history[pair] * other * tree.history[pair + 1], count
            while place and tree.promise[place - 1] < promise:
                tree.promise[place], tree.candidates[place] = tree.promise[place - 1], tree.candidates[place - 1]
                place -= 1
            tree.promise[place], tree.candidates[place] = promise, pair
            count += 1
    return count


@helper
def _probe(network: Network, frontier: Frontier, tree: Tree, depth: int, pair: int, gap: int) -> float:
    overlap = _overlap(network, tree, pair)
    rise = min(gap, _mend(network, frontier, tree, _add_arc(network, tree, depth, pair), gap))
    _remove_arc(network, tree, depth)
    _restore(network, tree, depth)
    tree.history[pair] += (_FREE_RISE + rise / overlap - tree.history[pair]) / 8
    return np.inf if rise == gap else rise + _FREE_RISE * overlap


@helper
def _choose_branch(network: Network, frontier: Frontier, tree: Tree, depth: int) -> int:
    """Strong branching: the pair whose two arcs raise the bound most, the better way round. -1 if none overlaps."""
    gap = tree.counts[CUTOFF] - tree.nodes[depth, VALUE]
    most, chosen, since_gain = -1.0, -1, 0
    for place in range(_rank_conflicts(network, tree)):
        pair = tree.candidates[place]
        one = _probe(network, frontier, tree, depth, pair, gap)
        if one == np.inf:
            return pair
        other = _probe(network, frontier, tree, depth, pair + 1, gap)
        if other == np.inf:
            return pair + 1
        since_gain += 1
        if one * other > most:
            most, chosen, since_gain = one * other, pair + (other < one), 0
        if since_gain >= _PROBES_WITHOUT_GAIN:
            break
    return chosen


@helper
def _descend(network: Network, tree: Tree, depth: int) -> None:
    _add_arc(network, tree, depth, tree.nodes[depth, PAIR])
    _copy(tree.nodes[depth], tree.nodes[depth + 1], PAIR)
    for decision in range(depth + 1):
        tree.reason[depth + 1, decision] = False
    tree.counts[DEPTH] = depth + 1


@helper
def _jump_back(network: Network, tree: Tree) -> bool:
    """Go to the other branch of the deepest decision that is to blame. Returns False if there is none."""
    blamed = tree.reason[tree.counts[DEPTH]]
    for depth in range(tree.counts[DEPTH] - 1, -1, -1):
        _remove_arc(network, tree, depth)
        node = tree.nodes[depth]
        if blamed[depth] and not node[SECOND_TRY]:
            for decision in range(depth):
                tree.first_reason[depth, decision] = blamed[decision]
            node[PAIR], node[SECOND_TRY] = node[PAIR] ^ 1, 1
            _restore(network, tree, depth)
            _set_period(network, tree, node[PERIOD])
            _descend(network, tree, depth)
            return True
        for decision in range(depth):
            blamed[decision] |= tree.reason[depth, decision] | (blamed[depth] & tree.first_reason[depth, decision])
    return False


@kernel
def explore(network: Network, frontier: Frontier, tree: Tree, work: int) -> int:
    """Search on for about ``work``. After FOUND the network's times are a schedule below the cutoff: lower it."""
    tree.counts[WORK] = work
    while tree.counts[WORK] > 0:
        depth = tree.counts[DEPTH]
        tree.counts[VISITED] += 1
        tree.counts[WORK] -= len(tree.pairs) // 16 + 1
        if not _survives(network, frontier, tree, depth):
            if not _jump_back(network, tree):
                return EXHAUSTED
            continue
        _copy(network.time, tree.saved_time[depth], len(network.time))
        _copy(network.room, tree.saved_room[depth], tree.counts[FIXED_EDGES] + 2 * depth)
        pair = _choose_branch(network, frontier, tree, depth)
        if pair < 0:
            return FOUND
        tree.nodes[depth, PAIR], tree.nodes[depth, SECOND_TRY] = pair, 0
        _descend(network, tree, depth)
    return RUNNING
