"""What the activities of the race for the least cost share."""

from fractions import Fraction
from functools import cached_property

from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import canonical
from cpmodels._solve.board import Board
from cpmodels._solve.settings import Settings
from graph_eval import Order, Schedule
from graph_eval.costs.search import CostGoal
from graph_eval.costs.tree import CostTree
from graph_eval.graph.pricing import Plan
from graph_eval.runtime.stopping import Stop


class CostRace:
    """No order has a cycle time below ``least``."""

    def __init__(
        self, goal: CostGoal, least: Fraction, settings: Settings, board: Board[Plan], notes: list[str]
    ) -> None:
        self.goal, self.least, self.settings, self.board, self.notes = goal, least, settings, board, notes
        self.rules = goal.pricer.rules

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.rules)

    @cached_property
    def offsets(self) -> WindowOffsets:
        return WindowOffsets(self.problem)

    def cycle_times(self) -> tuple[Fraction, Fraction]:
        """The range of T in which a better plan could lie."""
        return self.goal.cycle_times(self.least, self.board.best.solution)

    def tree(self) -> CostTree:
        return self.goal.tree(self.least, self.board.best.solution)

    def best_schedule(self) -> Schedule:
        """The best so far, named as the models want it."""
        schedule = self.goal.pricer.schedule(self.board.best.solution, self.board.stop.__bool__, tighten=False)
        return canonical(self.problem, schedule)

    def take(self, order: Order, stop: Stop | None = None) -> None:
        """Only the order comes from a solver or a search. Its durations are computed exactly."""
        if plan := self.goal.plan(order, (self.board.stop if stop is None else stop).__bool__):
            self.post(plan)

    def post(self, plan: Plan) -> None:
        self.board.offer(self.goal.value(plan), plan)
