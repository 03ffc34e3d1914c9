"""The decision model: is there an order with a cycle time of at most T?"""

from fractions import Fraction

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.running import Log, new_solver, run, strip_to_search
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from graph_eval import Order
from graph_eval.seam.data import Stop

_MOST_PAIR_BOOLEANS = 30_000
_CROWDED = 0.92


def can_decide(problem: Problem, max_denominator: int) -> bool:
    return fits_in_64_bits(problem, 4 * problem.total * max_denominator)


def decide(
    problem: Problem,
    offsets: WindowOffsets,
    cycle_time: Fraction,
    near: Order,
    variant: int,
    seed: int,
    stop: Stop,
    log: Log,
) -> Order | bool:
    """An order that meets the cycle time; or False, which proves that there is none; or True if still open.

    Variant 0 is the fastest on average. It has `NoOverlap` only on machines with little idle time, where edge
    finding pays for itself. Odd variants have it on three machines more, and higher ones anchor another machine.
    """
    problem = problem.holding(cycle_time)
    period = int(cycle_time * problem.scale)
    pairs = pair_count(problem.instance) <= _MOST_PAIR_BOOLEANS
    loads = {k: sum(problem.least[op] for op in ops) for k, ops in problem.machines.items()}
    crowded = sum(load >= _CROWDED * period for load in loads.values())
    intervals = set(sorted(loads, key=lambda k: -loads[k])[: crowded + 3 * (variant % 2) if pairs else None])
    try:
        windows = offsets.ranges(problem, period, variant // 2)
        shop = Formulation(problem, (period, period), windows, pairs=pairs, intervals=intervals, stop=stop)
    except TimeoutError:
        return True
    shop.add_window_distances(offsets.distances(problem))
    shop.hint_order(problem.first_in_first_out(near))
    solver = new_solver(seed + variant, log)
    strip_to_search(solver)
    status = run(solver, shop.model, stop)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return shop.order(solver.value)
    return bool(status != cp_model.INFEASIBLE)
