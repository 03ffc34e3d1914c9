"""H(π) at a claimed T: the earliest schedule, or the positive cycle that refutes the claim.

Both of the paper's procedures are Bellman-Ford relaxations from S = 0. AC takes the arcs as they come, and needs up
to o passes: O(o²). AC* takes them in a topological order of G(π), so that a pass carries a label along a whole path
and only a wrap costs another: O(mo).
"""

from typing import Literal

from graph_eval.graph.cycles import Cycle
from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import Number, to_fraction
from graph_eval.shop.instance import Builder, Durations, Instance, as_instance
from graph_eval.shop.order import OrderLike, as_order
from graph_eval.shop.schedule import Schedule

Labeling = Literal["ac", "ac*"]


def label(
    instance: Instance | Builder,
    order: OrderLike,
    cycle_time: Number,
    durations: Durations = "free",
    procedure: Labeling = "ac*",
) -> Schedule | Cycle:
    """The earliest schedule of the order at this cycle time, or a cycle of H(π) that does not fit it.

    >>> shop = Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])
    >>> [int(start) for start in label(shop, [[0, 3], [2, 1]], 6).starts]
    [0, 4, 0, 4]
    >>> label(shop, [[0, 3], [2, 1]], 5).cycle_time
    Fraction(6, 1)
    """
    instance = as_instance(instance, "label")
    period = to_fraction(cycle_time, "the cycle time", limited=False)
    return labeling_graph(graph_at_hand(Rules.of(instance, durations)), order, procedure).label(period)


def labeling_graph(shop: ShopGraph, order: OrderLike, procedure: Labeling = "ac*") -> OrderGraph:
    """H(π) with its arcs in the procedure's sequence. Raises `InfeasibleOrder` if no T fits the order."""
    if procedure not in ("ac", "ac*"):
        raise InputError(f"the labelling procedure must be ac or ac*, not {procedure!r}")
    valid = as_order(shop.instance, order)
    shop.cycle_time(valid)
    # An arc that is too high to matter at T(π) may still matter at a T that is claimed below it.
    return OrderGraph(ArcTables(shop.rules, shop.rules.arcs), valid, shop.rank(valid) if procedure == "ac*" else None)
