"""A bound on T where loads are not fixed: the least that the busiest resource must do, however the work is shared."""

import math
from collections.abc import Callable
from fractions import Fraction

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.choices import Choices
from cpmodels._models.cpsat.running import Log, new_solver, run, safe_bound
from cpmodels._models.problem import Problem
from graph_eval.runtime.stopping import Stop

# A ring has a literal for each pair of seats. A larger one takes longer to state than a bound is worth.
_MOST_SEATS_FOR_A_RING = 120


def can_balance(problem: Problem) -> bool:
    """Whether this bound can be above the plain one."""
    rules = problem.rules
    return bool(rules.choices or _rings(problem)) and rules.total * len(rules.holds) ** 2 < 2**60


def balance(
    problem: Problem, low: Fraction, bounded: Callable[[Fraction], object], seed: int, stop: Stop, log: Log
) -> None:
    """Choose machines, vehicles and each one's ring without regard to time. ``bounded`` receives bounds on T."""
    rules, model = problem.rules, cp_model.CpModel()
    choices, rings = Choices(model, problem), _rings(problem)
    busiest = model.new_int_var(math.floor(low * rules.scale), rules.total + 1, "T")
    for resource, seats in problem.seats.items():
        load = sum(rules.least_length(hold) * choices.count(hold) for _, hold in seats)
        for (one, other), follows in choices.add_ring(resource).items() if resource in rings else ():
            load += rules.gap(one.hold, other.hold) * follows
        model.add(load <= busiest)
    model.minimize(busiest)
    solver = new_solver(seed, log)
    solver.parameters.linearization_level = 2
    solver.best_bound_callback = lambda bound: bounded(rules.time(safe_bound(bound)))  # type: ignore[assignment]
    if run(solver, model, stop) == cp_model.OPTIMAL:
        bounded(rules.time(solver.value(busiest)))


def _rings(problem: Problem) -> list[int]:
    return [resource for resource in problem.with_gaps if len(problem.seats[resource]) <= _MOST_SEATS_FOR_A_RING]
