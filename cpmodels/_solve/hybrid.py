"""The paper's hybrid: a search on the makespan at the PERT times, and then T(π) of its order."""

import math
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from cpmodels._solve.settings import Settings
from graph_eval import Order
from graph_eval.graph.plain_graph import PlainGraph
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop, run_together
from graph_eval.search.makespan import Elite, MakespanSearch

# As a warm start it takes at most this share of the time. Before a search on T itself, it makes only this many moves
# per operation, and visits at most this many operations in all.
_WARM_START_SHARE, _MOVES_PER_OPERATION, _MOST_VISITS = 1 / 5, 10, 10**7
# The first phase leaves the rest of the time to an LP.
_SHARE_BEFORE_AN_LP = 0.8


class Hybrid:
    def __init__(self, graph: PlainGraph, settings: Settings, notes: list[str]) -> None:
        self._graph, self._settings, self._notes = graph, settings, notes
        self._latest: Elite | None = None

    @property
    def latest(self) -> Order | None:
        """While the first phase runs, its best order so far."""
        elite = self._latest
        return None if elite is None else self._graph.unflatten(elite.order)

    def warm_start(self, start: Order, stop: Stop) -> Order:
        settings, size = self._settings, self._graph.rules.size
        is_followed_by_search = settings.improve or not settings.is_exact
        moves = max(1, min(_MOVES_PER_OPERATION * size, _MOST_VISITS // size)) if is_followed_by_search else math.inf
        stop = stop.within(None if settings.iterations else stop.remaining * _WARM_START_SHARE)
        best = self._search(0, stop, moves).tsab(self._graph.flatten(start))
        self._latest = None
        return self._graph.unflatten(best.order)

    def run(self, start: Order, stop: Stop) -> tuple[Fraction, Order]:
        order = self._first_phase(start, stop)
        value = self._second_phase(order, stop)
        self._latest = None
        return value, order

    def _first_phase(self, start: Order, stop: Stop) -> Order:
        settings, flat = self._settings, self._graph.flatten(start)
        threads = settings.workers if settings.first_phase == "itsab" else 1
        stop = stop.within(stop.remaining * (_SHARE_BEFORE_AN_LP if settings.second_phase == "lp" else 1))
        moves = -(-settings.iterations // threads) if settings.iterations else math.inf
        searches = [self._search(worker, stop, moves) for worker in range(threads)]
        if settings.first_phase == "itsab":
            run_together([partial(search.itsab, flat, restart=False) for search in searches], stop)
        else:
            searches[0].tsab(flat)
        return self._graph.unflatten(min((search.best for search in searches), key=lambda best: best.makespan).order)

    def _second_phase(self, order: Order, stop: Stop) -> Fraction:
        if self._settings.second_phase == "lp":
            from cpmodels._models.milp.lp import lp_cycle_time

            try:
                return lp_cycle_time(self._graph.instance, order, self._settings.question.durations, stop.within())
            except TimeoutError:
                self._notes.append("Time ran out before the LP was solved, so H(π) gave the cycle time.")
        return self._graph.cycle_time(order)

    def _search(self, worker: int, stop: Stop, moves: float) -> MakespanSearch:
        generator = np.random.default_rng([self._settings.seed, worker])
        return MakespanSearch(self._pert.shop, generator, stop, moves, report=self._note)

    @cached_property
    def _pert(self) -> PlainGraph:
        instance = self._graph.instance
        ranged = self._settings.question.durations == "free" and any(op.min is not op.max for op in instance.operations)
        has_pert = all(op.max is not None for op in instance.operations)
        return PlainGraph(Rules.of(instance, "pert")) if ranged and has_pert else self._graph

    def _note(self, elite: Elite) -> None:
        self._latest = elite
