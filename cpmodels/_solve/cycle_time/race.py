"""What the activities of the race for the least T share: the board, the search, and the values that T can take."""

import threading
from fractions import Fraction
from functools import cached_property

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import canonical
from cpmodels._solve.board import Board
from cpmodels._solve.cycle_time.cases import Cases
from cpmodels._solve.settings import Settings
from graph_eval import Order, Schedule
from graph_eval.graph.shop_graph import ShopGraph
from graph_eval.proof.refutation import Refutation
from graph_eval.runtime.stopping import Stop
from graph_eval.search.choice import search_for
from graph_eval.search.protocol import Search
from graph_eval.shop.exact import next_fraction, previous_fraction


class Race:
    """Until an order is known, the board's best is None, at a value above that of any feasible order."""

    def __init__(self, graph: ShopGraph, settings: Settings, board: Board[Order | None], notes: list[str]) -> None:
        self.graph, self.rules, self.settings, self.board, self.notes = graph, graph.rules, settings, board, notes
        #: Any T(π) is a number of ticks over at most this. None if nothing keeps T away from 0, where cycles mix.
        self.height = self.rules.max_denominator(board.bound)
        #: The last that the prover has finished.
        self.proof: Refutation | None = None
        self._cases: Cases | None = None
        self._lock = threading.Lock()
        self.raise_bound(board.bound)

    @cached_property
    def search(self) -> Search:
        search = self.new_search(self.settings.iterations)
        search.target = max(search.target, self.board.threshold or search.target)
        return search

    def new_search(self, iterations: int | None) -> Search:
        board, seed, workers = self.board, self.settings.seed, self.settings.workers
        start = board.best.solution
        search = search_for(self.graph, start, seed=seed, workers=workers, iterations=iterations, report=board.offer)
        search.target = board.bound
        return search

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.rules)

    @cached_property
    def offsets(self) -> WindowOffsets:
        return WindowOffsets(self.problem)

    @property
    def cases(self) -> Cases:
        with self._lock:
            self._cases = self._cases or Cases(self.problem, self.settings.workers)
            return self._cases

    def best_schedule(self) -> Schedule | None:
        """The best so far, named as the models want it."""
        value, order = self.board.best
        if order is None:
            return None
        schedule = self.graph.of(order).label(value)
        assert isinstance(schedule, Schedule)
        return canonical(self.problem, schedule)

    def take(self, order: Order, polish_until: Stop | None = None) -> None:
        """Only the order comes from a solver. Its value is computed exactly."""
        value = self.graph.cycle_time_if_feasible(order)
        if value is None:
            return
        self.board.offer(value, order)
        if self.settings.improve and not self.board.stop:
            self.search.offer(value, order)
            if polish_until is not None:
                self.search.polish(order, polish_until)

    def is_open(self, value: Fraction) -> bool:
        """Whether it is still unknown if an order has this T or less."""
        return self.board.bound <= value < self.board.best.value

    def last_value(self) -> Fraction:
        """The value whose refutation ends the race. No T(π) lies between it and the best one, or the threshold."""
        best, threshold = self.board.best.value, self.board.threshold
        return self.below(best if threshold is None else min(best, self.above(threshold)))

    def above(self, value: Fraction) -> Fraction:
        """The next value that a T(π) could have."""
        return next_fraction(value * self.rules.scale, self.height or 1) / self.rules.scale

    def below(self, value: Fraction) -> Fraction:
        return previous_fraction(value * self.rules.scale, self.height or 1) / self.rules.scale

    def raise_bound(self, bound: Fraction) -> None:
        """No T(π) is below this. The board gets the first value from there on that one could have."""
        is_possible = self.height is None or (bound * self.rules.scale).denominator <= self.height
        self.board.raise_bound(bound if is_possible else self.above(bound))

    def refute(self, value: Fraction) -> None:
        """No T(π) is this or less."""
        self.board.raise_bound(self.above(value))
