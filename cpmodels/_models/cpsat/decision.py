"""The decision model: is there an order with a cycle time in a given range?"""

import math
from fractions import Fraction
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.hints import hint_order
from cpmodels._models.cpsat.running import Log, new_solver, run, strip_to_search
from cpmodels._models.frame import closed_frame, span_in_cycles
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from graph_eval import Order, Schedule
from graph_eval.seam.data import Stop

#: Beyond this, a Boolean for each pair costs more memory and time than its clauses save.
MOST_PAIR_BOOLEANS = 30_000
# Edge finding pays for itself on a resource that is busy for this share of the cycle.
_CROWDED = 0.92
_MORE_INTERVALS_IN_ODD_VARIANTS = 3
# On a finer grid than this, T creeps up in more steps than several coarse grids take together.
_FINEST_GRID_FOR_A_RANGE = 60


class Attempt(NamedTuple):
    """How to go about a question. ``near`` is a canonical schedule for the search to begin at."""

    near: Schedule | None
    variant: int
    seed: int
    stop: Stop
    log: Log


def can_decide(problem: Problem, max_denominator: int) -> bool:
    horizon = 4 * problem.rules.total * max_denominator
    if problem.mixing:
        horizon *= (2 * span_in_cycles(problem) + 3) * _FINEST_GRID_FOR_A_RANGE
    return fits_in_64_bits(problem, horizon)


def grids(max_denominator: int, finest: int) -> list[int]:
    """Refinements of the grid, such that each fraction up to this denominator lies on one of them."""
    if max_denominator <= finest and (common := math.lcm(*range(1, max_denominator + 1))) <= finest:
        return [common]
    return list(range(max_denominator // 2 + 1, max_denominator + 1))


def decide(problem: Problem, offsets: WindowOffsets, low: Fraction, high: Fraction, attempt: Attempt) -> Order | bool:
    """An order whose T(π) is at most ``high``; or False, which proves that there is none; or True if still open.

    No order has a T(π) below ``low``. Where an order that meets a T meets every longer one, it is enough to ask for
    ``high`` itself. Elsewhere T is a variable, on each grid that an order's least T could lie on.
    """
    rules = problem.rules
    if rules.shape.is_monotone:
        problem = problem.holding(high)
        period = int(high * problem.rules.scale)
        return _decide_on_grid(problem, offsets, (period, period), attempt)
    for refinement in grids(rules.max_denominator(low) or 1, _FINEST_GRID_FOR_A_RANGE):
        scale = rules.scale * refinement
        shortest, longest = math.ceil(low * scale), math.floor(high * scale)
        if shortest <= longest:
            verdict = _decide_on_grid(problem.refined(refinement), offsets, (shortest, longest), attempt)
            if verdict is not False:
                return verdict
    return False


def _decide_on_grid(
    problem: Problem, offsets: WindowOffsets, period: tuple[int, int], attempt: Attempt
) -> Order | bool:
    """Variant 0 is the fastest on average. Odd variants have more `NoOverlap`, and higher ones another anchor."""
    pairs = pair_count(problem.rules) <= MOST_PAIR_BOOLEANS
    intervals = _crowded_resources(problem, period[1], attempt.variant) if pairs else problem.seats
    try:
        frame = closed_frame(problem, offsets, period, attempt.variant // 2)
        shop = Formulation(problem, frame, pairs=pairs, intervals=intervals, stop=attempt.stop)
    except TimeoutError:
        return True
    shop.add_window_distances(offsets.distances(problem))
    if attempt.near:
        hint_order(shop, attempt.near)
    solver = new_solver(attempt.seed + attempt.variant, attempt.log)
    strip_to_search(solver)
    status = run(solver, shop.model, attempt.stop)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return shop.order(solver.value)
    return bool(status != cp_model.INFEASIBLE)


def _crowded_resources(problem: Problem, period: int, variant: int) -> list[int]:
    """A slot that has a choice counts in equal parts on each of its resources."""
    loads = {
        resource: sum(problem.rules.least_length(hold) / len(problem.slots[slot].holds) for slot, hold in seats)
        for resource, seats in problem.seats.items()
    }
    crowded = sum(load >= _CROWDED * period for load in loads.values())
    return sorted(loads, key=lambda k: -loads[k])[: crowded + _MORE_INTERVALS_IN_ODD_VARIANTS * (variant % 2)]
