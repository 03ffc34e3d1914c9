"""CP-SAT on the two questions of cost."""

import math
from collections.abc import Callable
from fractions import Fraction

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.running import Log, new_solver, run, strip_to_search
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from graph_eval import Order, Schedule
from graph_eval.seam.data import Stop

_FINEST_GRID = 3000
_MOST_PAIR_BOOLEANS = 30_000


class _Relay(cp_model.CpSolverSolutionCallback):
    def __init__(self, shop: Formulation, found: Callable[[Order], object]) -> None:
        super().__init__()
        self._shop, self._found = shop, found

    def on_solution_callback(self) -> None:
        self._found(self._shop.order(self.value))


def grids(problem: Problem, low: Fraction, high: Fraction, max_height: int) -> list[int]:
    """Refinements of the grid, one of which holds an optimum. At a fixed T, any that holds T does."""
    if low == high:
        return [(low * problem.scale).denominator]
    if max_height <= 10 and (common := math.lcm(*range(1, max_height + 1))) <= _FINEST_GRID:
        return [common]
    return list(range(max_height // 2 + 1, max_height + 1))


def minimise_cost(
    problem: Problem,
    offsets: WindowOffsets,
    price: Fraction,
    cycle_times: tuple[Fraction, Fraction],
    start: Schedule,
    *,
    found: Callable[[Order], object],
    bounded: Callable[[Fraction], object],
    variant: int,
    seed: int,
    stop: Stop,
    log: Log,
) -> bool:
    """Minimise ``price * T + cost`` on the problem's grid, from a schedule. True if the search was completed.

    ``bounded`` receives lower bounds for this grid. Even variants search with the LP, odd ones by cores.
    """
    low, high = math.ceil(cycle_times[0] * problem.scale), math.ceil(cycle_times[1] * problem.scale)
    period_weight, weights, worth = problem.cost_weights(price)
    horizon = 4 * max(problem.total, high)
    if not fits_in_64_bits(problem, horizon) or horizon * (period_weight + sum(weights)) >= 2**61:
        return False
    windows, pairs = offsets.ranges(problem, high), pair_count(problem.instance) <= _MOST_PAIR_BOOLEANS
    try:
        shop = Formulation(
            problem, (low, high), windows, pairs=pairs, intervals=() if pairs else problem.machines, stop=stop
        )
    except TimeoutError:
        return False
    shop.add_window_distances(offsets.distances(problem))
    objective = period_weight * shop.period + shop.cost(weights)
    cutoff = math.floor((price * start.cycle_time + start.cost) / worth)
    shop.model.add(objective <= cutoff)
    shop.model.minimize(objective)
    if (start.cycle_time * problem.scale).denominator == 1 and all(
        problem.scale % p.denominator == 0 for p in start.durations
    ):
        shop.hint_schedule(start, anchor=next(k for k, room in windows.items() if room == (0, 0)))
    else:
        shop.hint_order(start.order)

    solver = new_solver(seed + variant, log)
    strip_to_search(solver)
    solver.parameters.new_linear_propagation = True
    if variant % 2:
        solver.parameters.optimize_with_core = True
    else:
        # The LP is what sees the cost of a partial order. Its cuts are weak here, and slow.
        solver.parameters.linearization_level, solver.parameters.cut_level = 2, 0
    # The bound arrives as a float.
    solver.best_bound_callback = lambda bound: bounded(math.ceil(bound - abs(bound) * 1e-12 - 1e-6) * worth)  # type: ignore[assignment]
    status = run(solver, shop.model, stop, _Relay(shop, found))
    if status == cp_model.OPTIMAL:
        bounded(solver.value(objective) * worth)
    elif status == cp_model.INFEASIBLE:
        bounded((cutoff + 1) * worth)
    return status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
