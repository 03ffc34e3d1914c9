"""A tiny shop, and a run of every kernel of this folder on it."""

from fractions import Fraction

import numpy as np

from graph_eval.graph.bounds import KappaBounds
from graph_eval.graph.flow_kernel import Frontier, measure_slack, mend_edges
from graph_eval.graph.network import order_network
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.ratio_kernel import least_ratio, relax_arcs
from graph_eval.graph.rings_kernel import Repair, evaluate_rows, evaluate_slots, repair_slots, try_shifts
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.instance import Instance

TINY_ORDER, TINY_CYCLE_TIME = ((0, 3), (2, 1)), Fraction(6)


def tiny_rules() -> Rules:
    return Rules.of(Instance.from_routes([[(0, 1, 2, 2), (1, 2)], [(1, 4), (0, 1)]]))


def tiny_graph() -> PlainGraph:
    return PlainGraph(tiny_rules())


def warm_up_graphs() -> None:
    """The kernels that label, price and analyse an order of any shop."""
    rules, nothing = tiny_rules(), np.zeros(0, np.int64)
    relax_arcs(nothing, nothing, nothing, nothing, nothing, 0)
    rings, no_rows = ShopGraph(rules).rings(TINY_ORDER), nothing.reshape(0, 0)
    least_ratio(rings.graph, 0, 1)
    evaluate_rows(rings.graph, rings.holds, rings.slots, nothing, no_rows, no_rows)
    network = order_network(ShopGraph(rules).of(TINY_ORDER), TINY_CYCLE_TIME, np.zeros(rules.size, np.int64)).network
    mend_edges(network, Frontier.allocate(network), nothing, 0)
    measure_slack(network, Frontier.allocate(network), nothing, nothing, nothing, 0)


def warm_up_moves() -> None:
    """The kernels that only a user's own heuristic needs."""
    rings, nothing = tiny_graph().rings(TINY_ORDER), np.zeros(0, np.int64)
    arguments = rings.graph, rings.holds, rings.slots
    evaluate_slots(*arguments)
    try_shifts(*arguments, 0, nothing.reshape(0, 0))
    repair_slots(*arguments, 0, Repair(nothing, nothing, 1, nothing, nothing), 0)


def warm_up_plain_graphs() -> None:
    graph = tiny_graph()
    KappaBounds(graph.instance, TINY_ORDER).all()
    graph.critical_cycle(TINY_ORDER)
    graph.moves(TINY_ORDER, 1, True)
    PlainGraph(graph.rules, "howard").cycle_time(TINY_ORDER)
