"""Which search suits a shop, by the shape of its rules."""

from collections.abc import Callable
from functools import partial

import numpy as np

from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.rules.rules import Rules
from graph_eval.search.beam import BeamSearcher, has_blocking_view
from graph_eval.search.no_wait.searcher import NoWaitSearcher, NoWaitView, has_no_wait_view, is_whole_shop
from graph_eval.search.orders import most_work_remaining, serial_order
from graph_eval.search.parallel import ParallelSearch, Searcher, TimeSharing
from graph_eval.search.plain_searcher import PlainSearcher, dispatched, has_plain_view, plain_view
from graph_eval.search.population import Population
from graph_eval.search.preparation import balanced_options, chosen_machines
from graph_eval.search.protocol import Report, Search
from graph_eval.search.reinsertion.annealer import Reinserter
from graph_eval.search.reinsertion.network import Layout
from graph_eval.search.timetabling.searcher import Timetabler
from graph_eval.shop.order import Order

# In operations. Timetables pay from the first size on, and reinsertion up to the second.
_LARGE, _MOST_TO_REINSERT = 150, 3000


def first_order(graph: ShopGraph) -> Order | None:
    """A feasible order that takes next to no time to find. Beyond the paper's shop there may be none."""
    if isinstance(graph, PlainGraph):
        return graph.unflatten(most_work_remaining(graph.shop))
    rules = graph.rules
    generator = np.random.default_rng(0)
    if has_plain_view(rules):
        return dispatched(plain_view(rules, chosen_machines(rules, balanced_options(rules, generator))))
    if rules.size > _LARGE and (found := Timetabler(graph, generator).first()):
        return found.order
    order = serial_order(rules, [0] * len(rules.choices))
    return None if graph.cycle_time_if_feasible(order) is None else order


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
    return ParallelSearch(
        graph, start, _searchers(graph), seed=seed, workers=workers, iterations=iterations, report=report
    )


def needs_reinsertion(rules: Rules) -> bool:
    """Whether the quicker searches, each on its own view of the shop, leave something out."""
    if rules.size > _MOST_TO_REINSERT:
        return False
    if has_no_wait_view(rules):
        return not is_whole_shop(rules)
    return not (rules.shape.is_plain or (rules.shape.is_pairs and rules.is_makespan and has_plain_view(rules)))


def needs_timetables(rules: Rules) -> bool:
    """On a small shop reinsertion is better, unless pools must be packed or queues kept."""
    return not has_plain_view(rules) and (rules.size > _LARGE or any(resource.is_pool for resource in rules.resources))


def _searchers(graph: ShopGraph) -> Callable[[np.random.Generator], Searcher]:
    rules = graph.rules
    kinds: list[Callable[[np.random.Generator], Searcher]] = []
    if has_plain_view(rules):
        kinds.append(partial(PlainSearcher, graph))
    if needs_timetables(rules):
        kinds.append(partial(Timetabler, graph))
        if not rules.is_makespan and (rules.shape.mixes or not rules.shape.is_monotone):
            kinds.append(partial(Timetabler, graph, is_cyclic=True))
    if needs_reinsertion(rules):
        kinds.append(partial(Reinserter, graph, Layout(rules)))
    if has_no_wait_view(rules):
        kinds.append(partial(NoWaitSearcher, graph, NoWaitView(rules)))
    if has_blocking_view(rules):
        kinds.append(partial(BeamSearcher, graph))
    # A short search may end after its first searcher, so their sequence is drawn by lot.
    return lambda generator: TimeSharing(*(kinds[kind](generator) for kind in generator.permutation(len(kinds))))
