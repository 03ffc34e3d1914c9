"""Which search suits a shop, by the shape of its rules."""

from collections.abc import Callable
from functools import partial

import numpy as np

from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.search.plain_searcher import PlainSearcher
from graph_eval.search.plain_view import balanced_machines, dispatched, has_plain_view, plain_view
from graph_eval.search.population import Population
from graph_eval.search.protocol import Report, Search
from graph_eval.search.reinsertion.annealer import Annealer
from graph_eval.search.reinsertion.network import Layout
from graph_eval.search.serial import one_piece_at_a_time
from graph_eval.search.team import Relay, Searcher, Team
from graph_eval.shop.order import Order


def first_order(graph: ShopGraph) -> Order | None:
    """A feasible order that takes next to no time to find. Beyond the paper's shop there may be none."""
    if isinstance(graph, PlainGraph):
        return graph.unflatten(most_work_remaining(graph.shop))
    if has_plain_view(graph.rules):
        return dispatched(plain_view(graph.rules, balanced_machines(graph.rules, np.random.default_rng(0), sweeps=2)))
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
    return Team(graph, start, _searchers(graph), seed=seed, workers=workers, iterations=iterations, report=report)


def needs_reinsertion(rules: Rules) -> bool:
    """Whether the paper's searches leave something of the shop out."""
    return not (rules.shape.is_plain or (rules.shape.is_pairs and rules.is_makespan and has_plain_view(rules)))


def _searchers(graph: ShopGraph) -> Callable[[np.random.Generator], Searcher]:
    if not needs_reinsertion(graph.rules):
        return partial(PlainSearcher, graph)
    new_annealer = partial(Annealer, graph, Layout(graph.rules))
    if not has_plain_view(graph.rules):
        return new_annealer
    return lambda generator: Relay(PlainSearcher(graph, generator), new_annealer(generator))
