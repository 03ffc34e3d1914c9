"""The graphs G(π) of equation (11) and H(π) of equation (18), as lists of arcs between operations."""

from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.rules.rules import Rules
from graph_eval.shop.errors import InputError
from graph_eval.shop.instance import Arc, Builder, Durations, Instance, as_instance
from graph_eval.shop.order import OrderLike, as_order


def h_arcs(instance: Instance | Builder, order: OrderLike, durations: Durations = "min") -> list[Arc]:
    """The arcs of H(π): routes R, machine sequences E(π), wraps F(π) of equation (19), pallets, and a cell's rules.

    An `Arc` leads from an end to a start. A wait or a blocked machine ties other ends of two operations together, so
    its lag holds for the given ``durations`` only. A vehicle's pick-up is no operation, nor is a piece's move into a
    buffer, so such shops are refused.
    """
    instance = as_instance(instance, "h_arcs")
    rules = Rules.of(instance, durations)
    if rules.pickups:
        raise InputError("H(π) of a shop with vehicles has a node for each pick-up, so it is no graph of operations")
    if len(rules.owners) > 2 * rules.size + len(rules.offsets) + (rules.gate is not None):
        raise InputError("H(π) of a shop with buffers has a node for each leaving, so it is no graph of operations")
    return OrderGraph(ArcTables(rules, rules.arcs), as_order(instance, order)).between_operations()


def g_arcs(instance: Instance | Builder, order: OrderLike, durations: Durations = "min") -> list[Arc]:
    """The arcs of G(π), equation (12): those of H(π) that stay within one cycle."""
    instance = as_instance(instance, "g_arcs")
    return [arc for arc in h_arcs(instance, order, durations) if arc.height == 0]
