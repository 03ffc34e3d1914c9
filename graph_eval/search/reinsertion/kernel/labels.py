"""Each event's earliest and latest time at one T, and the T at which the rings fit."""

import numpy as np

from graph_eval.graph.kernel_layout import Floats, Nodes
from graph_eval.runtime.jit import helper
from graph_eval.search.common_kernel import NONE, Record
from graph_eval.search.reinsertion.kernel.layout import Labels, Network
from graph_eval.search.reinsertion.kernel.rings import apply_case, place
from graph_eval.search.reinsertion.kernel.spread import spread


@helper
def _spread_all(network: Network, labels: Labels, side: int) -> int:
    """From all even nodes or all odd ones, in the first row of labels."""
    events = len(labels.waiting)
    for event in range(events):
        labels.waiting[event], labels.parent_arc[2 * event + side] = 2 * event + side, NONE
    return spread(network, labels, labels.values[0], labels.guide, events, np.int64(NONE))


@helper
def _cycle_through(network: Network, labels: Labels, first: int, demands: Nodes) -> tuple[float, float, int]:
    """The length and height of a cycle of parents, and how many ``demands`` it leaves by their rings."""
    length, height, count, node = 0.0, 0.0, 0, first
    while True:
        arc = network.arcs[labels.parent_arc[node]]
        length, height = length + arc.lag, height + arc.height
        if arc.demand != NONE:
            demands[count] = arc.demand
            count += 1
        node = np.int64(arc.owner)
        if node == first:
            return length, height, count


@helper
def settle(network: Network, labels: Labels, period: float, root: int, critical: Nodes) -> int:
    """Find the earliest times at the feasible T that is nearest to ``period``, by Newton's method.

    Returns NONE if no T is feasible, and else how many ``critical`` demands are on the cycle that last moved T. A root
    keeps its time in the guide, and the other events may then come up to a cycle before 0.
    """
    state, values = labels.state[0], labels.values[0]
    direction, count = 0.0, 0
    while True:
        state.period = period
        for node in range(0, len(values), 2):
            values[node], values[node + 1] = 0.0 if root == NONE else -period, -np.inf
        if root != NONE:
            values[root] = labels.guide[root]
        on_cycle = _spread_all(network, labels, np.int64(0))
        if on_cycle == NONE:
            return count
        length, height, count = _cycle_through(network, labels, on_cycle, critical)
        if height == 0 or height * direction < 0 or (length / height - period) * height <= 0 or length / height <= 0:
            return NONE
        period, direction = length / height, height


@helper
def find_latest_times(network: Network, labels: Labels, root: int) -> bool:
    """Those that keep the root at its earliest time. An event that does not lead there gets two cycles of room."""
    values, horizon = labels.values[0], 0.0
    for node in range(0, len(values), 2):
        horizon, labels.guide[node + 1] = max(horizon, values[node], labels.guide[node]), -values[node]
    for node in range(1, len(values), 2):
        values[node] = -horizon - 2 * labels.state[0].period
    values[root + 1] = -values[root]
    return _spread_all(network, labels, np.int64(1)) == NONE


@helper
def copy_labels(source: Floats, target: Floats) -> None:
    for node in range(len(source)):
        target[node] = source[node]


@helper
def _spread_from(network: Network, labels: Labels, depth: int, node: int) -> bool:
    labels.waiting[0] = node
    return spread(network, labels, labels.values[depth + 1], labels.values[depth], np.int64(1), node) == NONE


@helper
def try_slot(network: Network, labels: Labels, depth: int, slot: Record) -> bool:
    """Place a demand, and narrow the times into the next row. Returns whether they fit; it stays placed either way."""
    copy_labels(labels.values[depth], labels.values[depth + 1])
    place(network, slot)
    demand = network.demands[slot.demand]
    leaving = network.arcs[demand.arc_out]
    # The new arcs come in one at a time, so that any cycle that is too long passes the node that is spread from.
    lag, leaving.lag = leaving.lag, -np.inf
    fits = _spread_from(network, labels, depth, np.int64(network.demands[demand.previous].release))
    for number in range(demand.first_case, demand.stop_case):
        case = network.cases[number]
        if fits and apply_case(network, case):
            fits = _spread_from(network, labels, depth, np.int64(network.arcs[case.arc_out].owner))
    leaving.lag = lag
    fits = fits and _spread_from(network, labels, depth, np.int64(demand.release))
    # The same for the latest times, against the arcs.
    fits = fits and _spread_from(network, labels, depth, np.int64(leaving.to + 1))
    for number in range(demand.first_case, demand.stop_case):
        case = network.cases[number]
        if fits and network.arcs[case.arc_in].lag == case.lag:
            fits = _spread_from(network, labels, depth, np.int64(network.arcs[case.arc_in].owner))
    return fits and _spread_from(network, labels, depth, np.int64(demand.take + 1))
