"""CP-SAT on the two questions of cost."""

import math
from collections.abc import Callable
from fractions import Fraction

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.decision import MOST_PAIR_BOOLEANS, Attempt, Relay, grids
from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.hints import hint_schedule
from cpmodels._models.cpsat.implied import add_revisits, spell_out_shifts
from cpmodels._models.cpsat.running import new_solver, run, safe_bound, strip_to_search
from cpmodels._models.frame import closed_frame
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from graph_eval import Order

# The LP hardly feels a fine grid, so here one grid is better than several up to this refinement.
_FINEST_GRID = 3000


def cost_grids(problem: Problem, cycle_times: tuple[Fraction, Fraction], max_height: int, is_limit: bool) -> list[int]:
    """Refinements of the grid, one of which holds an optimum: at a bend of the cost, or at the limit on T."""
    low, high = cycle_times
    at_limit = (high * problem.rules.scale).denominator
    if low == high:
        return [at_limit]
    at_bends = grids(max_height, _FINEST_GRID)
    return [at_limit, *at_bends] if is_limit and all(grid % at_limit for grid in at_bends) else at_bends


def minimise_cost(
    problem: Problem,
    offsets: WindowOffsets,
    price: Fraction,
    period: tuple[int, int],
    attempt: Attempt,
    *,
    found: Callable[[Order], object],
    bounded: Callable[[Fraction], object],
) -> bool:
    """Minimise ``price * T + cost`` on the problem's grid, below the attempt's schedule. True if that was completed.

    ``bounded`` receives lower bounds for this grid. Even variants search with the LP, odd ones by cores.
    """
    start, variant, stop = attempt.near, attempt.variant, attempt.stop
    assert start is not None
    period_weight, weights, worth = problem.cost_weights(price)
    frame = closed_frame(problem, offsets, period)
    horizon = max(frame.width, 4 * problem.rules.total)
    if not fits_in_64_bits(problem, horizon) or horizon * (period_weight + sum(weights)) >= 2**61:
        return False
    pairs = pair_count(problem.rules) <= MOST_PAIR_BOOLEANS
    try:
        shop = Formulation(problem, frame, pairs=pairs, intervals=() if pairs else problem.seats, stop=stop)
    except TimeoutError:
        return False
    shop.add_window_distances(offsets.distances(problem))
    add_revisits(shop)
    spell_out_shifts(shop)
    objective = period_weight * shop.period + shop.cost(weights)
    cutoff = math.floor((price * start.cycle_time + start.cost) / worth)
    shop.model.add(objective <= cutoff)
    shop.model.minimize(objective)
    hint_schedule(shop, start)

    solver = new_solver(attempt.seed + variant, attempt.log)
    strip_to_search(solver)
    solver.parameters.new_linear_propagation = True
    if variant % 2:
        solver.parameters.optimize_with_core = True
    else:
        # The LP is what sees the cost of a partial order. Its cuts are weak here, and slow.
        solver.parameters.linearization_level, solver.parameters.cut_level = 2, 0
    # A model that the cutoff makes infeasible may claim any bound, but says nothing of what lies above the cutoff.
    solver.best_bound_callback = lambda bound: bounded(min(safe_bound(bound), cutoff + 1) * worth)  # type: ignore[assignment]
    status = run(solver, shop.model, stop, Relay(shop, found))
    if status == cp_model.OPTIMAL:
        bounded(solver.value(objective) * worth)
    elif status == cp_model.INFEASIBLE:
        bounded((cutoff + 1) * worth)
    return status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
