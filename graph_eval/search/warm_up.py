"""A run of the searches' kernels on a tiny shop."""

from fractions import Fraction

import numpy as np

from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.graph.warm_up import TINY_CYCLE_TIME, TINY_ORDER, tiny_graph, tiny_rules, warm_up_plain_graphs
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import WarmUp
from graph_eval.runtime.stopping import Stop
from graph_eval.search.beam import BeamSearcher, has_blocking_view
from graph_eval.search.choice import needs_reinsertion, needs_timetables
from graph_eval.search.makespan import MakespanSearch
from graph_eval.search.no_wait.searcher import NoWaitSearcher, NoWaitView, has_no_wait_view
from graph_eval.search.orders import relinked
from graph_eval.search.plain_searcher import has_plain_view
from graph_eval.search.population import walk
from graph_eval.search.protocol import Found
from graph_eval.search.reinsertion.annealer import Reinserter
from graph_eval.search.reinsertion.network import Layout
from graph_eval.search.timetabling.searcher import Timetabler


def warm_up_plain_searches() -> None:
    graph, generator, stop = tiny_graph(), np.random.default_rng(0), Stop()
    flat = graph.flatten(TINY_ORDER)
    relinked(graph.shop, flat, flat, 1, generator)
    MakespanSearch(graph.shop, generator, stop, 1).tsab(flat)
    walk(graph, flat, generator, stop, patience=1, budget=1, target=Fraction(0))


def warm_up_reinsertion() -> None:
    graph = ShopGraph(tiny_rules())
    # Without an order it builds one, and with one it anneals.
    for start in (None, Found(TINY_CYCLE_TIME, TINY_ORDER)):
        Reinserter(graph, Layout(graph.rules), np.random.default_rng(0)).advance(start, 1, Stop())


def warm_up_no_wait() -> None:
    graph = ShopGraph(tiny_rules())
    NoWaitSearcher(graph, NoWaitView(graph.rules), np.random.default_rng(0)).advance(None, 1, Stop())


def warm_up_timetables() -> None:
    Timetabler(ShopGraph(tiny_rules()), np.random.default_rng(0)).first()


def warm_up_beam() -> None:
    graph, start = ShopGraph(tiny_rules()), Found(TINY_CYCLE_TIME, TINY_ORDER)
    BeamSearcher(graph, np.random.default_rng(0)).advance(start, 1, Stop())


ALL_SEARCHES: list[WarmUp] = [
    warm_up_plain_searches,
    warm_up_timetables,
    warm_up_reinsertion,
    warm_up_no_wait,
    warm_up_beam,
]


def searches_for(rules: Rules) -> list[WarmUp]:
    """The groups of kernels that the search for a shop of this shape needs."""
    groups: list[WarmUp] = [warm_up_reinsertion] if needs_reinsertion(rules) else []
    if rules.shape.is_plain or has_plain_view(rules):
        groups += [warm_up_plain_graphs, warm_up_plain_searches]
    if has_no_wait_view(rules):
        groups.append(warm_up_no_wait)
    if needs_timetables(rules):
        groups.append(warm_up_timetables)
    if has_blocking_view(rules):
        groups.append(warm_up_beam)
    return groups
