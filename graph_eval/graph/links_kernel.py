"""From a flat order to linked rings and a topological order, and back."""

import numpy as np

from graph_eval.graph.kernel_layout import DEADLOCK, MALFORMED, Ints, Links, PlainShop
from graph_eval.runtime.jit import helper, kernel


@helper
def setup_between(shop: PlainShop, before: int, after: int) -> int:
    return shop.setup[shop.setup_row[before] + shop.setup_column[after]]


@helper
def refresh_setups(shop: PlainShop, links: Links, machine: int) -> None:
    ring = shop.operations + machine
    before, op = links.machine_prev[ring], links.machine_next[ring]
    while op != ring:
        links.setup_in[op] = setup_between(shop, before, op)
        before, op = op, links.machine_next[op]


@kernel
def link(shop: PlainShop, order: Ints, links: Links) -> int:
    """Validate and link an order. Returns 0, MALFORMED or DEADLOCK; deadlocked operations are left waiting."""
    size = shop.operations
    if len(order) != size:
        return MALFORMED
    waiting, queue = links.waiting, links.topological
    for node in range(len(waiting)):
        waiting[node] = 0 if node < size else 1 << 30
    ready = np.uint32(0)
    for machine in range(shop.machines):
        ring = before = np.uint32(size + machine)
        for place in range(shop.offset[machine], shop.offset[machine + 1]):
            if np.uint64(order[place]) >= np.uint64(size):
                return MALFORMED
            op = np.uint32(order[place])
            if shop.machine[op] != machine or waiting[op]:
                return MALFORMED
            # One more than the predecessors, so that 0 can mean "not seen yet".
            waiting[op] = 1 + (before != ring) + (shop.job_prev[op] < size)
            links.machine_prev[op], links.machine_next[before] = before, op
            before = op
        links.machine_prev[ring], links.machine_next[before] = before, ring
        first = links.machine_next[ring]
        queue[ready] = first
        ready += waiting[first] == 1
        if shop.has_setups:
            refresh_setups(shop, links, machine)
    done = np.uint32(0)
    while done < ready:
        op = queue[done]
        done += np.uint32(1)
        for successor in (shop.job_next[op], links.machine_next[op]):
            # Writing first and counting afterwards avoids a branch that no processor can predict.
            left = waiting[successor] - np.uint32(1)
            waiting[successor] = left
            queue[ready] = successor
            ready += left == 1
    return 0 if done == size else DEADLOCK


@helper
def unlink(shop: PlainShop, links: Links, order: Ints) -> None:
    """Write the linked order as a flat one."""
    for machine in range(shop.machines):
        op = links.machine_next[shop.operations + machine]
        for place in range(shop.offset[machine], shop.offset[machine + 1]):
            order[place] = op
            op = links.machine_next[op]
