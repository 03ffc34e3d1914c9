"""Which search suits a shop, by the shape of its rules."""

from functools import partial

from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.search.population import Population
from graph_eval.search.protocol import Report, Search
from graph_eval.search.reinsertion.annealer import Annealer
from graph_eval.search.reinsertion.network import Layout
from graph_eval.search.serial import one_piece_at_a_time
from graph_eval.search.team import Team
from graph_eval.shop.order import Order


def first_order(graph: ShopGraph) -> Order | None:
    """A feasible order that takes next to no time to find. Beyond the paper's shop there may be none."""
    if isinstance(graph, PlainGraph):
        return graph.unflatten(most_work_remaining(graph.shop))
    return one_piece_at_a_time(graph)


def search_for(
    graph: ShopGraph,
    start: Order | None,
    *,
    seed: int,
    workers: int,
    iterations: int | None = None,
    report: Report | None = None,
) -> Search:
    """``start`` is a feasible order, if one is known. ``workers`` threads will advance the search together."""
    if isinstance(graph, PlainGraph):
        assert start is not None
        return Population(graph, start, seed=seed, workers=workers, iterations=iterations, report=report)
    new_searcher = partial(Annealer, graph, Layout(graph.rules))
    return Team(graph, start, new_searcher, seed=seed, workers=workers, iterations=iterations, report=report)
