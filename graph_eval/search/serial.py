"""Orders that make one piece after the other. They are slow, but nearly always feasible."""

from collections.abc import Sequence

from graph_eval.graph.event_arcs import Ring, order_of
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import is_met
from graph_eval.shop.order import Order


def serial_order(rules: Rules, options: Sequence[int]) -> Order:
    """Each resource serves its operations by their numbers."""
    rings = []
    for resource in rules.resources:
        holds = [hold for hold in resource.holds if is_met(rules.holds[hold].when, options)]
        rings.append(Ring(holds, [0] * len(holds)))
    return order_of(rules, rings)


def one_piece_at_a_time(graph: ShopGraph) -> Order | None:
    order = serial_order(graph.rules, [0] * len(graph.rules.choices))
    return None if graph.cycle_time_if_feasible(order) is None else order
