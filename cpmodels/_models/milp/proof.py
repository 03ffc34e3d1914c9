"""The MILP from a warm start, and what a floating-point bound proves."""

import math
from collections.abc import Callable
from fractions import Fraction

import pyomo.environ as pyo

from cpmodels._models.milp.formulation import Formulation
from cpmodels._models.milp.solvers import Listener, Log, quiet, run_solver
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem
from graph_eval import Order, Schedule
from graph_eval.seam.data import Stop

#: A solver's bound is trusted only after this share of the objective's scale is taken off.
TOLERANCE = 1e-6


def minimise(
    problem: Problem,
    offsets: WindowOffsets,
    price: Fraction | None,
    cycle_times: tuple[Fraction, Fraction],
    start: Schedule,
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
    longest = math.ceil(cycle_times[1] * problem.scale)
    # Tolerances are absolute, so T is brought into the hundreds, whatever the user's unit.
    unit = 10 ** max(0, len(str(longest)) - 3)
    worth = Fraction(unit, problem.scale)
    try:
        with quiet():
            shop = Formulation(problem, unit, longest, stop)
    except TimeoutError:
        return False
    model, windows = shop.model, offsets.ranges(problem, longest)
    shop.confine_windows(windows, offsets.distances(problem), longest)
    model.cycle_time.bounds = tuple(float(time / worth) for time in cycle_times)
    objective = model.cycle_time if price is None else float(price) * model.cycle_time + shop.add_cost()
    dearest = 1 if price is None else max(price, *(op.cost for op in problem.instance.operations)) or 1
    model.objective = pyo.Objective(expr=objective / float(dearest))
    worth *= dearest
    shop.set_values(start, anchor=next(machine for machine, room in windows.items() if room == (0, 0)))
    margin = TOLERANCE * max(longest / unit, pyo.value(model.objective))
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
    return outcome.status != "stopped"
