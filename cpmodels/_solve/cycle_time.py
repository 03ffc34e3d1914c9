"""The stage that minimises the cycle time."""

from fractions import Fraction
from functools import cached_property

from cpmodels._models.goal import Goal
from cpmodels._solve.stage import Context, Incumbent, Search, Stage
from graph_eval import Order, Schedule
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.proof.encodings import Encoding, MatrixEncoding
from graph_eval.runtime.stopping import Stop
from graph_eval.search import protocol
from graph_eval.search.choice import search_for
from graph_eval.shop.exact import next_fraction


class CycleTimeStage(Stage[Order | None]):
    """Until an order is known, the incumbent is None, at a value above that of any feasible order."""

    def __init__(
        self,
        context: Context,
        graph: ShopGraph,
        encoding: Encoding | None,
        first: Incumbent[Order | None],
        bound: Fraction,
        stop: Stop,
        threshold: Fraction | None = None,
    ) -> None:
        self.graph, self._encoding, self.unit = graph, encoding, graph.rules.time(1)
        #: Any T(π) is a number of ticks over at most this. None if nothing keeps T away from 0, where cycles mix.
        self._height = graph.rules.max_denominator(bound)
        super().__init__(context, graph.rules, first, bound, stop, threshold)

    @property
    def has_no_schedule(self) -> bool:
        """Whether that is proved, for every cycle time."""
        return self.best.solution is None and self.lower_bound > self.rules.time(self.rules.total)

    @cached_property
    def search(self) -> protocol.Search:
        """All workers advance this one search."""
        settings = self.settings
        search = search_for(
            self.graph,
            self.best.solution,
            seed=settings.seed,
            workers=settings.workers,
            iterations=settings.iterations,
            report=self.offer,
        )
        search.target = max(self.lower_bound, self.threshold or Fraction(0))
        return search

    def at_least(self, value: Fraction) -> Fraction:
        is_possible = self._height is None or (value / self.unit).denominator <= self._height
        return value if is_possible else self.above(value)

    def above(self, value: Fraction) -> Fraction:
        return next_fraction(value / self.unit, self._height or 1) * self.unit

    def take(self, order: Order) -> Fraction:
        if (value := self.graph.cycle_time_if_feasible(order)) is not None:
            self.offer(value, order)
            if self.settings.searches and not self.stop:
                self.search.offer(value, order)
                # In a cell the prover finds the next order sooner, and HiGHS gives many that are no better.
                if self.settings.method == "cpsat" or (self.rules.shape.is_pairs and self.settings.method != "milp"):
                    self.search.polish(order, self.stop)
        return self.best.value

    def _schedule(self, solution: Order | None) -> Schedule | None:
        if solution is None:
            return None
        schedule = self.graph.of(solution).label(self.graph.cycle_time(solution))
        assert isinstance(schedule, Schedule)
        return schedule

    def encoding(self) -> Encoding:
        assert self._encoding is not None
        return self._encoding

    def encoding_for_search(self) -> MatrixEncoding:
        return MatrixEncoding(self.rules, (self.lower_bound, self.best.value), breaks_symmetries=False)

    def solver_goal(self, below: Fraction) -> Goal:
        return Goal("cycle_time", (self.lower_bound, self.best.value), below)

    def new_search(self, worker: int) -> Search:
        # It is made here, before any thread could make a second one.
        _ = self.settings.searches and self.search
        return _SearchOrders(self)


class _SearchOrders(Search):
    def __init__(self, stage: CycleTimeStage) -> None:
        self._stage = stage

    @property
    def iterations(self) -> int:
        return self._stage.search.iterations

    @property
    def has_stalled(self) -> bool:
        return self._stage.search.settled

    def run(self, stop: Stop) -> None:
        search = self._stage.search
        search.target = max(search.target, self._stage.lower_bound)
        search.step(stop)
        self.is_over = search.done
