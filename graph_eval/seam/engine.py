"""The rules, the graphs and the searches."""

from graph_eval.compilation import kernels_for
from graph_eval.costs.search import CostGoal, CostSearch
from graph_eval.costs.tree import CostTree
from graph_eval.graph.bounds import MAX_MACHINES
from graph_eval.graph.event_arcs import ArcTables, Ring, decisions_of, order_of
from graph_eval.graph.labeling import Labeling, labeling_graph
from graph_eval.graph.network import require_room
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.plain_graph import PlainGraph, graph_at_hand, graph_of
from graph_eval.graph.pricing import Plan, Pricer, has_durations_to_choose
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.graph.warm_up import warm_up_graphs
from graph_eval.rules.fields import GATE
from graph_eval.rules.load import Demand, certain_load, demands
from graph_eval.rules.rules import Rules
from graph_eval.rules.structure import Condition, EventArc, Hold, Resource, end_of, is_met, start_of
from graph_eval.runtime.interpreting import MOST_OPERATIONS_UNCOMPILED
from graph_eval.runtime.loading import WarmUp, load, load_if_cached, on_compiling
from graph_eval.search.choice import first_order, search_for
from graph_eval.search.makespan import Elite, MakespanSearch
from graph_eval.search.methods import BEYOND_THE_HYBRID
from graph_eval.search.protocol import Search
from graph_eval.search.serial import serial_order

__all__ = [
    "BEYOND_THE_HYBRID",
    "GATE",
    "MAX_MACHINES",
    "MOST_OPERATIONS_UNCOMPILED",
    "ArcTables",
    "Condition",
    "CostGoal",
    "CostSearch",
    "CostTree",
    "Demand",
    "Elite",
    "EventArc",
    "Hold",
    "Labeling",
    "MakespanSearch",
    "OrderGraph",
    "PlainGraph",
    "Plan",
    "Pricer",
    "Resource",
    "Ring",
    "Rules",
    "Search",
    "ShopGraph",
    "WarmUp",
    "certain_load",
    "decisions_of",
    "demands",
    "end_of",
    "first_order",
    "graph_at_hand",
    "graph_of",
    "has_durations_to_choose",
    "is_met",
    "kernels_for",
    "labeling_graph",
    "load",
    "load_if_cached",
    "on_compiling",
    "order_of",
    "require_room",
    "search_for",
    "serial_order",
    "start_of",
    "warm_up_graphs",
]
