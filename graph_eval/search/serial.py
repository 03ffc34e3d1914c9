"""The order that makes one piece after the other. It is slow, but nearly always feasible."""

from collections.abc import Sequence

from graph_eval.graph.event_arcs import Ring, order_of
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
