"""A tiny shop, and a run of every kernel of this folder on it."""

from fractions import Fraction

from graph_eval.graph.analysis import Analysis
from graph_eval.graph.bounds import KappaBounds
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.pricing import Pricer
from graph_eval.rules.rules import Rules
from graph_eval.shop.instance import Instance

TINY_ORDER, TINY_CYCLE_TIME = ((0, 3), (2, 1)), Fraction(6)


def tiny_graph() -> PlainGraph:
    return PlainGraph(Rules.of(Instance.from_routes([[(0, 1, 2, 2), (1, 2)], [(1, 4), (0, 1)]])))


def warm_up_graphs() -> None:
    graph = tiny_graph()
    KappaBounds(graph.instance, TINY_ORDER).all()
    PlainGraph(graph.rules, "howard").cycle_time(TINY_ORDER)
    pricer = Pricer(graph)
    _ = Analysis(pricer.schedule(pricer.at(TINY_ORDER, TINY_CYCLE_TIME))).slack
