"""The stage that minimises the cost, the cost with a price for T, or the flow time."""

import math
from fractions import Fraction

import numpy as np

from cpmodels._models.goal import Goal
from cpmodels._solve.settings import TUNING
from cpmodels._solve.stage import Context, Incumbent, Search, Stage
from graph_eval import Order, Schedule
from graph_eval.graph.pricing import FlowTimePricer, PricedOrder
from graph_eval.proof.encodings import MatrixEncoding
from graph_eval.proof.matrix.prover import CostRange
from graph_eval.rules.load import certain_load
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop
from graph_eval.search.choice import first_order, search_for
from graph_eval.search.costs import CostGoal, CostSearch


class CostStage(Stage[PricedOrder]):
    """No order has a cycle time below ``least``. ``value`` stands in for that of the first plan."""

    def __init__(
        self,
        context: Context,
        objective: CostGoal,
        first: PricedOrder,
        least: Fraction,
        stop: Stop,
        value: Fraction | None = None,
    ) -> None:
        self.objective, self.least, pricer = objective, least, objective.pricer
        self.unit, self.is_flow_time = pricer.rules.time(1, pricer.price_scale), isinstance(pricer, FlowTimePricer)
        incumbent = Incumbent(objective.value(first) if value is None else value, first)
        bound = _least_flow_time(pricer.rules) if self.is_flow_time else load_cost_bound(objective, least)
        super().__init__(context, pricer.rules, incumbent, min(bound, incumbent.value), stop)

    def take(self, order: Order) -> Fraction:
        if plan := self.objective.plan(order, self.stop.__bool__):
            self.offer_plan(plan)
        return self.best.value

    def offer_plan(self, plan: PricedOrder) -> None:
        self.offer(self.objective.value(plan), plan)

    def _schedule(self, solution: PricedOrder) -> Schedule:
        return self.objective.pricer.schedule(solution, self.stop.__bool__, tighten=False)

    def encoding(self, breaks_symmetries: bool = True) -> MatrixEncoding:
        objective = self.objective
        (rules, prices), cycle_times = (
            objective.pricer.priced_arcs(),
            objective.cycle_times(self.least, self.best.solution),
        )
        shortest, longest = (time * rules.scale for time in cycle_times)
        cost = CostRange(
            objective.price, rules.time(1, objective.pricer.price_scale), shortest, longest, objective.is_open
        )
        return MatrixEncoding(rules, cycle_times, prices, cost, breaks_symmetries)

    def encoding_for_search(self) -> MatrixEncoding:
        return self.encoding(breaks_symmetries=False)

    def solver_goal(self, below: Fraction) -> Goal:
        cycle_times = self.objective.cycle_times(self.least, self.best.solution)
        return Goal("flow_time" if self.is_flow_time else "cost", cycle_times, below, self.objective.price)

    def new_search(self, worker: int) -> Search:
        return _SearchPlans(self, worker)

    def search_without_hurry(self, stop: Stop) -> None:
        """An order that is good at the suggested durations is a good start, and may cost nothing at all."""
        relaxed, best, settings = self.objective.pricer.relaxed, self.best.solution.order, self.settings
        moves = int(min(settings.iterations or math.inf, TUNING.brief_moves_per_operation * self.rules.size))
        start = first_order(relaxed) if relaxed.cycle_time_if_feasible(best) is None else best
        search = search_for(relaxed, start, seed=settings.seed, workers=1, iterations=moves)
        search.target = max(search.target, self.objective.limit or Fraction(0))
        search.run(stop)
        if search.best:
            self.take(search.best.order)


class _SearchPlans(Search):
    """Each worker has its own search, which goes on from the incumbent."""

    def __init__(self, stage: CostStage, worker: int) -> None:
        seed = int(np.random.default_rng([stage.settings.seed, worker]).integers(2**63))
        self._stage, self._search = stage, CostSearch(stage.objective, stage.best.solution, seed, stage.offer_plan)
        # With a limit on the iterations, the outcome must not depend on the threads' timing.
        self.is_over = worker > 0 and stage.settings.iterations is not None

    @property
    def iterations(self) -> int:
        return self._search.iterations

    @property
    def has_stalled(self) -> bool:
        return self._search.settled

    def run(self, stop: Stop) -> None:
        self._search.offer(self._stage.best.solution)
        self._search.step(stop)
        self.is_over = self.iterations >= (self._stage.settings.iterations or math.inf)


def load_cost_bound(goal: CostGoal, least: Fraction) -> Fraction:
    """Each machine must shed its load above T, and at best sheds its cheapest time first. T is at least ``least``."""
    pricer, bends = goal.pricer, _bends(goal)
    period = (least if goal.price or goal.limit is None else goal.limit) * pricer.rules.scale
    if goal.price or goal.limit is None:
        # A longer cycle pays for as long as it saves more than its price.
        slope = 0
        for level, steepening in sorted(bends, reverse=True):
            slope += steepening
            if slope > goal.price * pricer.price_scale:
                period = max(period, level)
                break
    cost = sum(steepening * (level - period) for level, steepening in bends if level > period)
    return (goal.price * period + Fraction(cost) / pricer.price_scale) / pricer.rules.scale


def _bends(goal: CostGoal) -> list[tuple[Fraction, int]]:
    """Pairs of a level and a steepening. The cost is at least the sum of ``steepening * max(0, level - T)``."""
    rules, prices, bends = goal.pricer.rules, goal.pricer.prices.tolist(), []
    for machine in rules.resources[: len(rules.instance.machines)]:
        ops = [op for hold in map(rules.holds.__getitem__, machine.holds) if not hold.when for op in hold.spans]
        level, slope = certain_load(rules, machine) + sum(rules.wished[op] - rules.least[op] for op in ops), 0
        for op in sorted(ops, key=prices.__getitem__):
            if prices[op] > slope:
                bends.append((Fraction(level, machine.capacity), (prices[op] - slope) * machine.capacity))
            level, slope = level - (rules.wished[op] - rules.least[op]), prices[op]
    return bends


def _least_flow_time(rules: Rules) -> Fraction:
    return rules.time(sum(rules.least)) + sum(task.transport for task in rules.instance.operations)
