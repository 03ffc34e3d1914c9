"""T(π) for any shop, in O(o) memory: Howard's policy iteration on H(π), in exact integers.

Each node follows one incoming arc, or none and starts at 0. At a trial T that policy is a forest, which gives the
labels. A node then switches to any arc that raises its label. If that closes a cycle, the cycle is positive, and
its ratio of length to height is the next trial T. When no label rises, the labels are a schedule for T.
"""

from typing import NamedTuple

import numpy as np

from graph_eval.graph.kernel_layout import Ints, Links, PlainShop
from graph_eval.graph.links_kernel import link
from graph_eval.runtime.jit import helper, kernel

_ROOT = -1


class Policy(NamedTuple):
    parent: Ints
    gain: Ints  # the parent's duration and the lag of the arc
    label: Ints  # the start, times the height of the trial T
    visit: Ints
    stack: Ints
    cycle: Ints  # the critical cycle against the direction of its arcs, ended by _ROOT

    @classmethod
    def allocate(cls, shop: PlainShop) -> "Policy":
        return cls(*np.zeros((6, len(shop.duration)), np.int64))


@helper
def _cut_cycle(shop: PlainShop, policy: Policy, entry: int, length: int, height: int) -> tuple[int, int]:
    """Open the policy's cycle at ``entry``, and return the larger of its ratio and the given one."""
    total, wraps, node = 0, 0, entry
    while wraps == 0 or node != entry:
        total += policy.gain[node]
        wraps += shop.height[node]
        node = policy.parent[node]
    if total * height > length * wraps or policy.cycle[0] == _ROOT:
        length, height, count = total, wraps, 0
        while count == 0 or node != entry:
            policy.cycle[count] = node
            node, count = policy.parent[node], count + 1
        policy.cycle[count] = _ROOT
    policy.parent[entry] = _ROOT
    return length, height


@helper
def _cut_cycles(shop: PlainShop, policy: Policy, length: int, height: int) -> tuple[int, int]:
    nodes = shop.operations + shop.wraps
    for node in range(nodes):
        policy.visit[node] = _ROOT
    # G(π) is acyclic, so every cycle passes a wrap node.
    for origin in range(shop.operations, nodes):
        node = origin
        while node != _ROOT and policy.visit[node] == _ROOT:
            policy.visit[node] = origin
            node = policy.parent[node]
        if node != _ROOT and policy.visit[node] == origin:
            length, height = _cut_cycle(shop, policy, node, length, height)
    return length, height


@helper
def _label_forest(shop: PlainShop, policy: Policy, length: int, height: int) -> None:
    """Label the wrap nodes and their ancestors; `_improve` reaches the other nodes in topological order."""
    labelled = -2
    for origin in range(shop.operations, shop.operations + shop.wraps):
        node, depth = origin, 0
        while node != _ROOT and policy.visit[node] != labelled:
            policy.visit[node] = labelled
            policy.stack[depth] = node
            node, depth = policy.parent[node], depth + 1
        for place in range(depth - 1, -1, -1):
            node = policy.stack[place]
            parent = policy.parent[node]
            step = policy.gain[node] * height - shop.height[node] * length
            policy.label[node] = 0 if parent == _ROOT else policy.label[parent] + step


@helper
def _improve(shop: PlainShop, links: Links, policy: Policy, length: int, height: int) -> bool:
    """Give each node its best arc; on a tie it keeps the old one. Returns whether a wrap node's label rose."""
    label, nowhere = policy.label, len(shop.duration) - 1
    for place in range(shop.operations):
        op = links.topological[place]
        parent, gain = policy.parent[op], policy.gain[op]
        best = 0 if parent == _ROOT else label[parent] + gain * height
        for before, lag in ((links.machine_prev[op], links.setup_in[op]), (shop.job_prev[op], shop.lag[op])):
            step = shop.duration[before] + lag
            if label[before] + step * height > best and before != nowhere:
                best, parent, gain = label[before] + step * height, np.int64(before), step
        label[op], policy.parent[op], policy.gain[op] = best, parent, gain
    rose = False
    for node in range(shop.operations, nowhere):
        before = links.machine_prev[node] if node < shop.operations + shop.machines else shop.job_prev[node]
        reach = label[before] + shop.duration[before] * height - shop.height[node] * length
        if reach > label[node]:
            rose = True
            policy.parent[node], policy.gain[node] = before, shop.duration[before]
    return rose


@kernel
def howard(shop: PlainShop, links: Links, policy: Policy) -> tuple[int, int]:
    """T(π) as the length and the height of the critical cycle, which is left in the policy."""
    rings = shop.operations + shop.machines
    for node in range(shop.operations + shop.wraps):
        before = links.machine_prev[node] if node < rings else shop.job_prev[node]
        policy.parent[node], policy.gain[node] = before, shop.duration[before] + links.setup_in[node]
    policy.cycle[0] = _ROOT
    length, height = np.int64(0), np.int64(1)
    while True:
        length, height = _cut_cycles(shop, policy, length, height)
        _label_forest(shop, policy, length, height)
        if not _improve(shop, links, policy, length, height):
            return length, height


@kernel
def howard_orders(shop: PlainShop, orders: Ints, links: Links, policy: Policy, ratios: Ints) -> None:
    """For each order, T(π) as a length and a height. A height below 1 is the verdict of `link`."""
    for row in range(len(orders)):
        verdict = link(shop, orders[row], links)
        ratios[row, 0], ratios[row, 1] = (0, verdict) if verdict else howard(shop, links, policy)
