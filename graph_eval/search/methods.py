"""The searches, as functions from an instance to an order."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np

from graph_eval.compilation import compile_kernels
from graph_eval.graph.evaluator import Evaluator
from graph_eval.graph.kernel_layout import Ints
from graph_eval.runtime.stopping import Stop, run_together, to_seconds, to_workers
from graph_eval.search.dispatch import most_work_remaining
from graph_eval.search.makespan import MakespanSearch
from graph_eval.search.population import Population
from graph_eval.shop.errors import InputError
from graph_eval.shop.exact import to_count, to_seed
from graph_eval.shop.instance import Durations, Instance
from graph_eval.shop.order import Order, OrderLike

FirstPhase = Literal["tsab", "itsab"]


@dataclass(frozen=True)
class SearchResult:
    """The best order found, its exact values at the durations that were asked for, and the number of moves made."""

    order: Order
    cycle_time: Fraction
    makespan: Fraction
    iterations: int


def tsab(
    instance: Instance,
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
    search.tsab(run.start)
    return run.result(search.best.order, search.iterations)


def itsab(
    instance: Instance,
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
    run_together([partial(search.itsab, run.start, run.limited) for search in searches], run.stop)
    best = min((search.best for search in searches), key=lambda elite: elite.makespan)
    return run.result(best.order, sum(search.iterations for search in searches))


def hybrid(
    instance: Instance,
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
    instance: Instance,
    *,
    durations: Durations = "free",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    initial: OrderLike | None = None,
    workers: int | None = None,
) -> SearchResult:
    """Tabu search on T(π), for 10 seconds if no limit is given. It ends early at the evaluator's lower bound.

    The same seed, ``iterations`` and ``workers`` give the same order.
    """
    seconds = 10 if time_limit is None and iterations is None else time_limit
    run, threads = _Run(instance, durations, seconds, iterations, seed, initial), to_workers(workers)
    limit = None if iterations is None else int(run.iterations)
    population = Population(run.evaluator, run.start, seed=run.seed, workers=threads, iterations=limit)
    run_together([partial(population.run, run.stop)] * threads, run.stop)
    return run.result(population.best.order, population.iterations)


class _Run:
    def __init__(
        self,
        instance: Instance,
        durations: Durations,
        time_limit: float | None,
        iterations: int | None,
        seed: int,
        initial: OrderLike | None,
    ) -> None:
        self.iterations = math.inf if iterations is None else to_count(iterations, "iterations")
        self.seed, seconds = to_seed(seed), to_seconds(time_limit)
        self.limited = min(self.iterations, seconds) < math.inf
        compile_kernels()
        self.stop = Stop(seconds)
        self.evaluator = Evaluator(instance, durations)
        self._arrays = self.evaluator._shop.arrays
        self.start = most_work_remaining(self._arrays) if initial is None else self.evaluator._link(initial)

    def makespan_search(self, worker: int, iterations: float) -> MakespanSearch:
        generator = np.random.default_rng([self.seed, worker])
        return MakespanSearch(self._arrays, generator, self.stop, max(1, np.ceil(iterations)))

    def result(self, flat: Ints, iterations: int) -> SearchResult:
        order = self.evaluator._shop.unflatten(flat)
        return SearchResult(order, self.evaluator.cycle_time(order), self.evaluator.makespan(order), iterations)
