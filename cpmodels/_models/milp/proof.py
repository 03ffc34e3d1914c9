"""The MILP from a warm start, and what a floating-point bound proves."""

import math
from collections.abc import Callable
from fractions import Fraction

import pyomo.environ as pyo

from cpmodels._models.frame import closed_frame
from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.solvers import Listener, Log, quiet, run_solver
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from graph_eval import Order, Schedule
from graph_eval.runtime.stopping import Stop

#: A solver's bound is trusted only after this share of the objective's scale is taken off.
TOLERANCE = 1e-6


def minimise(
    problem: Problem,
    offsets: WindowOffsets,
    price: Fraction | None,
    cycle_times: tuple[Fraction, Fraction],
    start: Schedule | None,
    *,
    spacing: Fraction,
    found: Callable[[Order], object],
    bounded: Callable[[Fraction], object],
    solver: str,
    seed: int,
    stop: Stop,
    log: Log,
) -> bool:
    """Minimise T, or with a price ``price * T + cost``, for T in a range. True if the solver ran to its end.

    ``bounded`` receives safe lower bounds. No better value is closer than ``spacing`` to the start's or to each
    other, so the solver may stop at a gap just under that.
    """
    rules = problem.rules
    shortest, longest = math.floor(cycle_times[0] * rules.scale), math.ceil(cycle_times[1] * rules.scale)
    # Tolerances are absolute, so T is brought into the hundreds, whatever the user's unit.
    unit = 10 ** max(0, len(str(longest)) - 3)
    worth = Fraction(unit, rules.scale)
    try:
        with quiet():
            shop = Formulation(
                problem, closed_frame(problem, offsets, (max(shortest, 1), longest)), unit, longest, stop
            )
    except TimeoutError:
        return False
    model = shop.model
    shop.confine(offsets.distances(problem))
    model.cycle_time.bounds = tuple(float(time / worth) for time in cycle_times)
    objective = model.cycle_time if price is None else float(price) * model.cycle_time + shop.add_cost()
    dearest = 1 if price is None else max(price, *(op.cost for op in rules.instance.operations)) or 1
    model.objective = pyo.Objective(expr=objective / float(dearest))
    worth *= dearest
    if start:
        shop.set_values(start)
    margin = TOLERANCE * max(longest / unit, pyo.value(model.objective) if start else 0)
    highest = -math.inf

    def on_bound(bound: float) -> None:
        nonlocal highest
        if highest + margin / 2 < bound < math.inf:
            highest = bound
            bounded(Fraction(bound - margin) * worth)

    listener = Listener(lambda: found(shop.order()), on_bound, log)
    outcome = run_solver(solver, model, stop, seed, listener, gap=max(0, float(spacing / worth) - 3 * margin))
    if outcome.solved:
        found(shop.order())
    highest = -math.inf
    on_bound(outcome.bound)
    if outcome.status == "infeasible" and start is None:
        bounded(cycle_times[1])
    return outcome.status != "stopped"
