"""The decision model: is there an order with a cycle time in a given range?"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.hints import hint_order
from cpmodels._models.cpsat.implied import add_revisits
from cpmodels._models.cpsat.running import Log, new_solver, run, strip_to_search
from cpmodels._models.frame import closed_frame, span_in_cycles
from cpmodels._models.offsets import WindowOffsets
from cpmodels._models.problem import Problem, pair_count
from graph_eval import Order, Schedule
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import previous_fraction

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
    #: Only orders with these pairs, each with the earlier slot first, are asked for.
    settled: Sequence[tuple[int, int]] = ()


class Relay(cp_model.CpSolverSolutionCallback):
    """Passes on the order of each solution."""

    def __init__(self, shop: Formulation, found: Callable[[Order], object]) -> None:
        super().__init__()
        self._shop, self._found = shop, found

    def on_solution_callback(self) -> None:
        self._found(self._shop.order(self.value))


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
    for refined in _refinements(problem, low, high):
        shortest, longest = math.ceil(low * refined.rules.scale), math.floor(high * refined.rules.scale)
        if problem.rules.shape.is_monotone:
            shortest = longest
        if shortest > longest:
            continue
        shop = _formulate(refined, offsets, (shortest, longest), attempt)
        if shop is None:
            return True
        solver = _solver(attempt)
        status = run(solver, shop.model, attempt.stop)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return shop.order(solver.value)
        if status != cp_model.INFEASIBLE:
            return True
    return False


def descent_pays(problem: Problem) -> bool:
    """Whether `descend` beats one decision after another.

    Where an order is a set of pairs, the search leaves hardly a step to descend. Where cycles mix, a fixed T keeps the
    model linear, so T is a variable only if it must be.
    """
    shape = problem.rules.shape
    return not shape.is_monotone if problem.mixing else not shape.is_pairs


def descend(
    problem: Problem,
    offsets: WindowOffsets,
    low: Fraction,
    high: Fraction,
    attempt: Attempt,
    found: Callable[[Order], object],
) -> Fraction | None:
    """As `decide`, but after each order found the solver keeps its clauses and asks for a better one.

    Returns a value such that no order has this T(π) or less, or None if it was stopped.
    """
    rules = problem.rules
    for refined in _refinements(problem, low, high):
        scale = refined.rules.scale
        # Most optima are whole ticks, and `high` lies just below the best. Steps of a tick then end just below the
        # optimum, which completes its proof. Without monotony no value can be left out.
        stride = scale // rules.scale if rules.shape.is_monotone else 1
        longest = math.floor(high * scale)
        most_steps = math.floor((longest - low * scale) / stride)
        if most_steps < 0:
            continue
        shop = _formulate(refined, offsets, (longest - stride * most_steps, longest), attempt)
        if shop is None:
            return None
        steps = shop.model.new_int_var(0, most_steps, "steps")
        shop.model.add(shop.period == longest - stride * steps)
        shop.model.maximize(steps)
        solver = _solver(attempt)
        status = run(solver, shop.model, attempt.stop, Relay(shop, found))
        if status == cp_model.OPTIMAL:
            least = refined.rules.time(longest - stride * solver.value(steps))
            high = least - rules.time(1) if rules.shape.is_monotone else _just_below(problem, low, least)
        elif status != cp_model.INFEASIBLE:
            return None
    return high


def _refinements(problem: Problem, low: Fraction, high: Fraction) -> Iterator[Problem]:
    """The grids on which a question must be asked."""
    rules = problem.rules
    if rules.shape.is_monotone:
        yield problem.holding(high)
    else:
        yield from map(problem.refined, grids(rules.max_denominator(low) or 1, _FINEST_GRID_FOR_A_RANGE))


def _just_below(problem: Problem, low: Fraction, value: Fraction) -> Fraction:
    """The largest value below this one that a T(π) could have."""
    rules = problem.rules
    return previous_fraction(value * rules.scale, rules.max_denominator(low) or 1) / rules.scale


def _formulate(
    problem: Problem, offsets: WindowOffsets, period: tuple[int, int], attempt: Attempt
) -> Formulation | None:
    """Variant 0 is the fastest on average. Odd variants have more `NoOverlap`, and higher ones another anchor."""
    pairs = pair_count(problem.rules) <= MOST_PAIR_BOOLEANS
    intervals = _crowded_resources(problem, period[1], attempt.variant) if pairs else problem.seats
    try:
        frame = closed_frame(problem, offsets, period, attempt.variant // 2)
        shop = Formulation(problem, frame, pairs=pairs, intervals=intervals, stop=attempt.stop)
    except TimeoutError:
        return None
    shop.add_window_distances(offsets.distances(problem))
    add_revisits(shop)
    shop.model.add_bool_and(shop.before[pair] for pair in attempt.settled)
    if attempt.near:
        hint_order(shop, attempt.near)
    return shop


def _solver(attempt: Attempt) -> cp_model.CpSolver:
    solver = new_solver(attempt.seed + attempt.variant, attempt.log)
    strip_to_search(solver)
    return solver


def _crowded_resources(problem: Problem, period: int, variant: int) -> list[int]:
    """A slot that has a choice counts in equal parts on each of its resources."""
    loads = {
        resource: sum(problem.rules.least_length(hold) / len(problem.slots[slot].holds) for slot, hold in seats)
        for resource, seats in problem.seats.items()
    }
    crowded = sum(load >= _CROWDED * period for load in loads.values())
    return sorted(loads, key=lambda k: -loads[k])[: crowded + _MORE_INTERVALS_IN_ODD_VARIANTS * (variant % 2)]
