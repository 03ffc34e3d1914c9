"""The searches, as functions from an instance to an order."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np

from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.kernel_layout import Ints
from graph_eval.graph.plain_graph import PlainGraph, graph_of
from graph_eval.graph.warm_up import warm_up_graphs, warm_up_plain_graphs
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import Stop, run_together, to_seconds, to_workers
from graph_eval.search.choice import first_order, search_for
from graph_eval.search.makespan import MakespanSearch
from graph_eval.search.warm_up import searches_for
from graph_eval.shop.errors import InfeasibleOrder, InputError
from graph_eval.shop.exact import to_count, to_seed
from graph_eval.shop.instance import Builder, Durations, Instance, as_instance
from graph_eval.shop.order import Order, OrderLike, as_order

FirstPhase = Literal["tsab", "itsab"]

BEYOND_THE_HYBRID = (
    "the paper's hybrid and its searches on the makespan cannot honour maximum waits, blocking, a choice of machines, "
    "cycles_in_shop, operators, vehicles, interleave, links, holds, capacity, buffer or stay; use {way_out}"
)


@dataclass(frozen=True)
class SearchResult:
    """The best order found, its exact values at the durations that were asked for, and the number of moves made."""

    order: Order
    cycle_time: Fraction
    #: None where an order that mixes cycles cannot be run for one cycle alone.
    makespan: Fraction | None
    iterations: int


def tsab(
    instance: Instance | Builder,
    *,
    durations: Durations = "pert",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: OrderLike | None = None,
) -> SearchResult:
    """TSAB on the makespan. It ends by itself once no back jump is left.

    E. Nowicki and C. Smutnicki, A fast taboo search algorithm for the job shop problem, Management Science, 1996.
    """
    run = _Run(instance, durations, time_limit, iterations, seed, initial)
    search = run.makespan_search(0, run.iterations)
    search.tsab(run.flat_start)
    return run.result(run.plain_graph.unflatten(search.best.order), search.iterations)


def itsab(
    instance: Instance | Builder,
    *,
    durations: Durations = "pert",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: OrderLike | None = None,
    workers: int | None = None,
) -> SearchResult:
    """i-TSAB on the makespan, with an elite set per worker. It uses up its limit, or without one ends on converging.

    E. Nowicki and C. Smutnicki, Journal of Scheduling 8, 2005.
    """
    run, threads = _Run(instance, durations, time_limit, iterations, seed, initial), to_workers(workers)
    searches = [run.makespan_search(worker, run.iterations / threads) for worker in range(threads)]
    run_together([partial(search.itsab, run.flat_start, run.limited) for search in searches], run.stop)
    best = min((search.best for search in searches), key=lambda elite: elite.makespan)
    return run.result(run.plain_graph.unflatten(best.order), sum(search.iterations for search in searches))


def hybrid(
    instance: Instance | Builder,
    *,
    first_phase: FirstPhase = "tsab",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
) -> SearchResult:
    """The paper's method: a good makespan at the PERT times (21), then T(π) of that order with free durations.

    >>> hybrid(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]])).cycle_time
    Fraction(6, 1)
    """
    if first_phase not in ("tsab", "itsab"):
        raise InputError(f"the first phase must be tsab or itsab, not {first_phase!r}")
    search = tsab if first_phase == "tsab" else itsab
    found, evaluator = search(instance, time_limit=time_limit, iterations=iterations, seed=seed), Evaluator(instance)
    return SearchResult(
        found.order, evaluator.cycle_time(found.order), evaluator.makespan(found.order), found.iterations
    )


def cycle_tabu(
    instance: Instance | Builder,
    *,
    durations: Durations = "free",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: OrderLike | None = None,
    workers: int | None = None,
) -> SearchResult:
    """Tabu search on T(π), for 10 seconds if no limit is given. It ends early at the evaluator's lower bound.

    The same seed, ``iterations`` and ``workers`` give the same order. On a cell it runs the searches for cells, which
    honour every field.
    """
    seconds = 10 if time_limit is None and iterations is None else time_limit
    run, threads = _Run(instance, durations, seconds, iterations, seed, initial), to_workers(workers)
    limit = None if iterations is None else int(run.iterations)
    search = search_for(run.graph, run.start, seed=run.seed, workers=threads, iterations=limit)
    run_together([partial(search.run, run.stop)] * threads, run.stop)
    if search.best is None:
        raise InputError("the search found no feasible order; cpmodels.solve can tell whether there is one")
    return run.result(search.best.order, search.iterations)


class _Run:
    def __init__(
        self,
        instance: Instance | Builder,
        durations: Durations,
        time_limit: float | None,
        iterations: int | None,
        seed: int,
        initial: OrderLike | None,
    ) -> None:
        instance = as_instance(instance, "a search")
        self.iterations = math.inf if iterations is None else to_count(iterations, "iterations")
        self.seed, seconds = to_seed(seed), to_seconds(time_limit)
        self.limited = min(self.iterations, seconds) < math.inf
        load(warm_up_graphs, warm_up_plain_graphs, *searches_for(Rules.of(instance, durations)))
        self.stop = Stop(seconds)
        self.evaluator = Evaluator(instance, durations)
        self.graph = graph_of(Rules.of(instance, durations))
        self.start = first_order(self.graph) if initial is None else as_order(instance, initial)
        if self.start is not None:
            self.graph.cycle_time(self.start)

    @property
    def plain_graph(self) -> PlainGraph:
        if not isinstance(self.graph, PlainGraph):
            raise InputError(BEYOND_THE_HYBRID.format(way_out="cycle_tabu, or cpmodels.solve"))
        return self.graph

    @property
    def flat_start(self) -> Ints:
        return self.plain_graph.flatten(self.start or ())

    def makespan_search(self, worker: int, iterations: float) -> MakespanSearch:
        generator = np.random.default_rng([self.seed, worker])
        return MakespanSearch(self.plain_graph.shop, generator, self.stop, max(1, np.ceil(iterations)))

    def result(self, order: Order, iterations: int) -> SearchResult:
        try:
            makespan = self.evaluator.makespan(order)
        except InfeasibleOrder:
            makespan = None
        return SearchResult(order, self.graph.cycle_time(order), makespan, iterations)
