"""CP-SAT on a goal: which grids to search, how to descend on each, and what that proves."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.choices import Choices
from cpmodels._models.cpsat.formulation import CpSatFormulation, fits_in_64_bits
from cpmodels._models.cpsat.implied import add_revisits, spell_out_shifts
from cpmodels._models.cpsat.solver import (
    MOST_TICKS_TO_CREEP_THROUGH,
    InvalidModelError,
    Tuning,
    decide_counts_first,
    run_cpsat,
    set_hints,
)
from cpmodels._models.frame import closed_frame
from cpmodels._models.goal import NO_LOAD, Ending, Goal, SolverRun
from cpmodels._models.problem import Problem, pair_count
from cpmodels._models.symmetry import canonical, reductions_of, twins_in_sequence
from graph_eval import Order
from graph_eval.shop.exact import next_fraction, previous_fraction

# Beyond this, a Boolean for each pair costs more memory and time than its clauses save.
_MOST_PAIR_BOOLEANS = 30_000
# Edge finding pays for itself on a resource that is busy for this share of the cycle.
_CROWDED, _MORE_INTERVALS_IN_ODD_VARIANTS = 0.92, 3
# On a finer grid, T creeps up in more steps than several coarse grids take together. The LP hardly feels a fine grid.
_FINEST_GRID, _FINEST_GRID_WITH_AN_LP = 60, 3000
# Large numbers leave less room for a grid that holds several denominators at once.
_MOST_TICKS_FOR_A_COMMON_GRID = 2**50
# A solver cannot be told of a better value. It starts again after this many solutions that are no better.
_MOST_USELESS_SOLUTIONS = 10
# With large numbers, the search that is usually best gets this many conflicts, and that many times more in each round.
_FIRST_CONFLICTS, _MORE_CONFLICTS = 1000, 6
# Larger models for the sharing of the work take longer to state than their bound is worth.
_MOST_HOLDS_TO_BALANCE, _MOST_HOLDS_ON_A_BALANCED_RING = 20_000, 120

TOO_LARGE = Ending(obstacle="The times or costs are too large or too fine for CP-SAT's 64-bit integers.")


def minimise(problem: Problem, goal: Goal, run: SolverRun) -> Ending:
    """Search each grid that could hold an optimum, until none has a solution below the best."""
    low, high = goal.cycle_times
    height = goal.max_denominator(problem)
    if height is None and (low < high or not low):
        return NO_LOAD
    descent = _Descent(problem, goal, run, height or 1)
    try:
        descent.complete()
    except TimeoutError:
        return Ending()
    except (OverflowError, InvalidModelError):
        return TOO_LARGE
    run.bounded(descent.below)
    return Ending(is_proved=True)


def balance(problem: Problem, low: Fraction, run: SolverRun) -> None:
    """Bound T by the load of the busiest resource, however the work is shared and each ring is sequenced."""
    rules, model = problem.rules, cp_model.CpModel()
    if len(rules.holds) > _MOST_HOLDS_TO_BALANCE or rules.total * len(rules.holds) ** 2 >= 2**60:
        return
    rings = [k for k in problem.with_gaps if len(problem.seats[k]) <= _MOST_HOLDS_ON_A_BALANCED_RING]
    choices, least = Choices(model, problem), min(math.floor(low * rules.scale), rules.total)
    busiest = model.new_int_var(least, rules.total + sum(map(rules.least_length, rules.holds)), "T")
    for resource, seats in problem.seats.items():
        if run.stop:
            return
        load = sum(rules.least_length(hold) * choices.count(hold.when) for _, hold in seats)
        for (one, other), follows in choices.add_ring(resource).items() if resource in rings else ():
            load += rules.gap(one.hold, other.hold) * follows
        model.add(load <= busiest)
    for slot, earlier, unit in twins_in_sequence(problem) if pair_count(rules) <= _MOST_PAIR_BOOLEANS else ():
        before = (choices.count(problem.slots[other].where[unit - 1]) for other in earlier)
        model.add_bool_or([~choices.count(problem.slots[slot].where[unit]), *before])
    model.minimize(busiest)
    # Cuts are what bounds a ring of setups.
    tuning = Tuning("lp", 2 * rules.total, run.seed, run.log, presolves=True, parameters={"cut_level": 1})
    status, solver = run_cpsat(model, tuning, run.stop, bounded=lambda bound: run.bounded(rules.time(bound)))
    if status == "optimal":
        run.bounded(rules.time(solver.value(busiest)))


class _Descent(cp_model.CpSolverSolutionCallback):
    """``below`` is the best value that is known. Raises `TimeoutError` when it is stopped."""

    def __init__(self, problem: Problem, goal: Goal, run: SolverRun, height: int) -> None:
        super().__init__()
        self.below, self._problem, self._goal, self._run, self._height = goal.below, problem, goal, run, height
        self._start = run.start and canonical(problem.rules, run.start)
        #: Of the current search.
        self._shop: CpSatFormulation
        self._objective: Any
        self._worth, self._useless, self._last_order = Fraction(1), 0, Order()
        self._stalls = 0

    def complete(self) -> None:
        problem, scale, (low, high) = self._problem, self._problem.rules.scale, self._goal.cycle_times
        ends = [(end * scale).denominator for end in (low, high)]
        room = _MOST_TICKS_FOR_A_COMMON_GRID // max(1, math.ceil(high * scale))
        if self._goal.minimised != "cycle_time":
            grids = ends[:1] if low == high else _grids(self._height, ends, min(room, _FINEST_GRID_WITH_AN_LP))
            for grid in grids:
                while not self._lower_the_value(problem.refined(grid), is_only_grid=len(grids) == 1):
                    pass
        elif problem.rules.shape.is_monotone:
            # An order that meets a T meets every longer one, so the grid of the longest T of interest is enough.
            while low <= (last := self._longest()):
                if (refuted := self._shorten_the_cycle(problem.holding(last), low)) is not None:
                    low = next_fraction(refuted * scale, self._height) / scale
                    self._run.bounded(min(low, self.below))
        else:
            for grid in _grids(self._height, ends[:1] * (ends[0] > self._height), min(room, _FINEST_GRID)):
                while self._shorten_the_cycle(problem.refined(grid), low) is None:
                    pass

    def on_solution_callback(self) -> None:
        order, value = self._shop.order(self.value), self.value(self._objective) * self._worth
        if order != self._last_order:
            self._last_order, best = order, self._run.found(order)
            self.below = self.below if best is None else min(self.below, best)
        self._useless += value > self.below
        self.below = min(self.below, value)
        if self._useless > _MOST_USELESS_SOLUTIONS:
            self.stop_search()

    def _longest(self) -> Fraction:
        """The longest T that would be an improvement."""
        high, scale = self._goal.cycle_times[1], self._problem.rules.scale
        return (
            previous_fraction(min(self.below * scale, next_fraction(high * scale, self._height)), self._height) / scale
        )

    def _shorten_the_cycle(self, problem: Problem, low: Fraction) -> Fraction | None:
        """Returns a T up to which this grid has no solution, or None to be called again."""
        rules, stride = problem.rules, 1
        shortest, longest = math.ceil(low * rules.scale), math.floor(self._longest() * rules.scale)
        if shortest > longest:
            return self.below
        if rules.shape.is_monotone:
            # Most optima are whole ticks. Steps of a tick from just below the best end just below the optimum.
            stride = rules.scale // self._problem.rules.scale
            # Where cycles mix, a fixed T keeps the model linear. In the paper's shop the search leaves hardly a step.
            is_fixed = rules.shape.mixes or rules.shape.is_pairs or longest > MOST_TICKS_TO_CREEP_THROUGH
            shortest = longest if is_fixed else longest - (longest - shortest) // stride * stride
        shop = self._formulate(problem, (shortest, longest))
        self._objective, self._worth = shop.period, rules.time(1)
        if shortest < longest:
            steps = shop.model.new_int_var(0, (longest - shortest) // stride, "steps")
            shop.model.add(shop.period == longest - stride * steps)
            shop.model.maximize(steps)
        # Without the LP, a cycle of constraints that counts whole cycles is refuted one tick at a time.
        least = self._search("lp" if rules.shape.mixes else "clauses")
        if least == math.inf:
            return rules.time(longest)
        return rules.time(int(least) - stride) if least is not None and shortest < longest else None

    def _lower_the_value(self, problem: Problem, is_only_grid: bool) -> bool:
        """Returns whether this grid has no better solution."""
        rules, weights, (low, high) = problem.rules, self._goal.weights(problem), self._goal.cycle_times
        shortest, longest = math.ceil(low * rules.scale), math.floor(high * rules.scale)
        if shortest > longest:
            return True
        shop = self._formulate(problem, (shortest, longest))
        if shop.width * (weights.period + sum(weights.hurry) + 2 * weights.flow * rules.size) >= 2**61:
            raise OverflowError
        self._objective, self._worth = weights.period * shop.period + shop.cost(weights.hurry), weights.worth
        self._objective += weights.flow * shop.flow_time() if weights.flow else 0
        shop.model.add(self._objective <= min(math.ceil(self.below / weights.worth) - 1, 2**62))
        shop.model.minimize(self._objective)
        bounded = None
        if is_only_grid or (rules.shape.is_monotone and self._goal.minimised == "cost" and rules.time(longest) == high):
            # Rounding the best T up to this grid costs less than the price of a tick.
            bounded = partial(self._pass_on, Fraction(0) if is_only_grid else self._goal.price / rules.scale)
        return self._search("cores" if self._run.variant % 2 else "lp", bounded) is not None

    def _pass_on(self, slack: Fraction, bound: int) -> None:
        # A model that the cutoff makes infeasible may claim any bound, but says nothing of what lies above the cutoff.
        self._run.bounded(min(bound * self._worth, self.below) - slack)

    def _search(self, search: Any, bounded: Callable[[int], object] | None = None) -> float | None:
        """The least objective of the model, or infinity if it has no solution, or None to be called again."""
        run, shop, self._useless = self._run, self._shop, 0
        tuning = Tuning(search, shop.width, run.seed + run.variant, run.log)
        if shop.frame.period[1] > MOST_TICKS_TO_CREEP_THROUGH and not (
            shop.rules.shape.is_pairs and search == "clauses"
        ):
            tuning = self._in_turn(tuning)
        status, solver = run_cpsat(shop.model, tuning, run.stop, self, bounded)
        if status in ("optimal", "infeasible"):
            return solver.value(self._objective) if status == "optimal" else math.inf
        if run.stop or not (tuning.parameters or self._useless > _MOST_USELESS_SOLUTIONS):
            raise TimeoutError
        self._stalls += self._useless <= _MOST_USELESS_SOLUTIONS
        return None

    def _in_turn(self, best: Tuning) -> Tuning:
        """Each kind of search creeps on some models, one tick for each conflict. So they take turns, ever longer."""
        rounds, turn = divmod(self._stalls, 3)
        conflicts = _FIRST_CONFLICTS * _MORE_CONFLICTS ** (rounds - (turn > 0))
        parameters: dict[str, Any] = {"max_number_of_conflicts": int(min(conflicts, 2**62))}
        if turn == 1:
            decide_counts_first(self._shop.model)
            parameters["search_branching"] = cp_model.PARTIAL_FIXED_SEARCH
        other: Any = "clauses" if best.search == "lp" else "lp"
        return best._replace(search=(best.search, "lp", other)[turn], parameters=parameters)

    def _formulate(self, problem: Problem, period: tuple[int, int]) -> CpSatFormulation:
        """Odd variants have more `NoOverlap`, and higher ones another anchor."""
        run, offsets = self._run, self._problem.offsets
        frame = closed_frame(problem, offsets, period, run.variant // 2)
        if not fits_in_64_bits(problem, frame.width):
            raise OverflowError
        pairs = pair_count(problem.rules) <= _MOST_PAIR_BOOLEANS
        crowded = crowded_resources(problem, period[1], run.variant) if self._goal.minimised == "cycle_time" else ()
        intervals = crowded if pairs else problem.seats
        self._shop = shop = CpSatFormulation(problem, frame, pairs=pairs, intervals=intervals, stop=run.stop)
        for constraint in reductions_of(problem, offsets.distances(problem.rules)).constraints(shop):
            shop.require(constraint)
        add_revisits(shop)
        spell_out_shifts(shop)
        shop.model.add_bool_and(shop.before[pair] for pair in _case(problem, *run.case) if pairs)
        if self._start:
            set_hints(shop.model, shop.hints(self._start).items())
        return shop


def _grids(height: int, also: list[int], finest: int) -> list[int]:
    """Refinements of the grid, such that each fraction with a denominator up to the height lies on one of them."""
    grids: list[int] = []
    for denominator in [*also, *range(height, height // 2, -1)]:
        fitting = [place for place, grid in enumerate(grids) if math.lcm(grid, denominator) <= max(grid, finest)]
        if fitting:
            grids[fitting[0]] = math.lcm(grids[fitting[0]], denominator)
        else:
            grids.append(denominator)
    return grids


def _case(problem: Problem, case: int, cases: int) -> Iterator[tuple[int, int]]:
    """Pairs of the longest slots of the busiest resource, each in the sequence that a bit of the case says."""
    rules = problem.rules
    lengths = [min(map(rules.least_length, slot.holds)) for slot in problem.slots]
    in_windows = (slots for resource, slots in problem.certain_users.items() if resource not in problem.mixing)
    busiest = sorted(
        max(in_windows, key=lambda slots: sum(lengths[k] for k in slots), default=[]), key=lengths.__getitem__
    )
    longest_of_job = {rules.instance.operations[problem.slots[slot].operation].job: slot for slot in busiest}
    slots = sorted(longest_of_job.values(), key=lambda slot: -lengths[slot])
    for bit, pair in zip(range(cases.bit_length() - 1), zip(slots[::2], slots[1::2], strict=False), strict=False):
        yield pair[::-1] if case >> bit & 1 else pair


def crowded_resources(problem: Problem, period: int, variant: int = 0) -> list[int]:
    """Those for which `NoOverlap` pays. A slot that has a choice counts in equal parts on each of its resources."""
    loads = {
        resource: sum(problem.rules.least_length(hold) / len(problem.slots[slot].holds) for slot, hold in seats)
        for resource, seats in problem.seats.items()
    }
    crowded = sum(load >= _CROWDED * period for load in loads.values())
    return sorted(loads, key=lambda k: -loads[k])[: crowded + _MORE_INTERVALS_IN_ODD_VARIANTS * (variant % 2)]
