"""What a solver is asked, and how it reports. Both drivers have one function, ``minimise(problem, goal, run)``."""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal, NamedTuple

from cpmodels._models.frame import longest_span
from cpmodels._models.problem import Problem
from graph_eval import Order, Schedule
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import common_denominator, scaled

Log = Callable[[str], object] | None


class Goal(NamedTuple):
    """Among the schedules whose T is within ``cycle_times``, find the least value below ``below``.

    The value is T itself, or else ``price * T`` plus the cost or the total flow time.
    """

    minimised: Literal["cycle_time", "cost", "flow_time"]
    cycle_times: tuple[Fraction, Fraction]
    below: Fraction
    price: Fraction = Fraction(0)

    def weights(self, problem: Problem) -> "Weights":
        rules = problem.rules
        if self.minimised == "cycle_time":
            return Weights(1, [], 0, rules.time(1))
        if self.minimised == "flow_time":
            return Weights(self.price.numerator, [], self.price.denominator, rules.time(1, self.price.denominator))
        return cost_weights(problem, self.price)

    def max_denominator(self, problem: Problem) -> int | None:
        """Unless it is at an end of its range, a best T is a number of ticks over at most this. None is no limit.

        It is the length of a cycle of tight arcs, over its height. For a cost, some of the arcs may point backwards.
        """
        rules, (low, high) = problem.rules, self.cycle_times
        if self.minimised == "cycle_time" or rules.shape.is_pairs or rules.is_makespan:
            return rules.max_denominator(low)
        cycles, ticks = longest_span(problem)
        backward = [-arc.lag for arc in problem.arcs] + [-hold.delay for hold in rules.holds]
        backward += [rules.timing(op, unit).most for op in rules.pulled for unit in rules.timings.get(op, [-1])]
        length = rules.total + sum(lag for lag in backward if 0 < lag <= cycles * high * rules.scale + ticks)
        limits = [] if rules.shape.mixes else [rules.height + problem.cycles_back]
        limits += [length // (low * rules.scale)] if low else []
        return max(1, min(limits)) if limits else None


class Weights(NamedTuple):
    """Whole weights for a tick of T, of each operation's hurry and of flow time, and the worth of their sum's unit."""

    period: int
    hurry: list[int]
    flow: int
    worth: Fraction


def cost_weights(problem: Problem, price: Fraction) -> Weights:
    prices = [price, *(op.cost for op in problem.rules.instance.operations)]
    factor = common_denominator(prices)
    period, *hurry = scaled(prices, factor)
    return Weights(period, hurry, 0, problem.rules.time(1, factor))


class SolverRun(NamedTuple):
    """Only orders and bounds come from a solver. The caller values each order exactly."""

    stop: Stop
    #: Takes an order, and returns the best value that is now known. The solver goes on below that.
    found: Callable[[Order], Fraction | None]
    #: Takes a value that no schedule of the goal is below.
    bounded: Callable[[Fraction], object]
    #: A schedule for the search to begin at.
    start: Schedule | None = None
    seed: int = 0
    log: Log = None
    #: Threads with different variants search differently. Variant 0 is the fastest on average.
    variant: int = 0
    #: (i, n) for the i-th of n parts of the orders, where n is a power of 2. The bounds then hold for that part.
    case: tuple[int, int] = (0, 1)
    #: Pyomo's name of the solver for the MILP.
    solver: str = "highs"


class Ending(NamedTuple):
    """A run that has neither a proof nor an obstacle was stopped."""

    is_proved: bool = False
    #: Why another try would prove no more, as a sentence.
    obstacle: str | None = None


NO_LOAD = Ending(obstacle="No resource has any load, so nothing keeps T away from 0, and no proof was tried.")
