"""The MILP on a goal, and what a floating-point bound proves."""

from fractions import Fraction

from cpmodels._models.goal import NO_LOAD, Ending, Goal, SolverRun
from cpmodels._models.milp import proof
from cpmodels._models.milp.solvers import require_solver
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import canonical
from graph_eval import Order
from graph_eval.shop.exact import next_fraction

__all__ = ["minimise", "require_solver"]

IMPRECISE = Ending(obstacle="The MILP's tolerance could not exclude the next smaller value.")


def minimise(problem: Problem, goal: Goal, run: SolverRun) -> Ending:
    rules, (low, high) = problem.rules, goal.cycle_times
    height = 1 if low == high else rules.max_denominator(low)
    if height is None:
        return NO_LOAD
    is_cycle_time = goal.minimised == "cycle_time"
    worth = rules.time(1) if is_cycle_time else problem.holding(low).holding(high).cost_weights(goal.price)[2]
    below, highest = goal.below, Fraction(-1)

    def found(order: Order) -> None:
        nonlocal below
        best = run.found(order)
        below = below if best is None else min(below, best)

    def bounded(bound: Fraction) -> None:
        nonlocal highest
        highest = max(highest, next_fraction(bound / worth, height) * worth)
        run.bounded(min(highest, below))

    has_ended = proof.minimise(
        problem,
        problem.offsets,
        None if is_cycle_time else goal.price,
        (low, min(high, below) if is_cycle_time else high),
        run.start and canonical(problem, run.start),
        spacing=worth / height**2,
        found=found,
        bounded=bounded,
        solver=run.solver,
        seed=run.seed,
        stop=run.stop,
        log=run.log,
    )
    return Ending(is_proved=True) if highest >= below else IMPRECISE if has_ended else Ending()
