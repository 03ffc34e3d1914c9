"""CP-SAT on a goal: which grids to search, how to descend on each, and what that proves."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.choices import Choices
from cpmodels._models.cpsat.formulation import Formulation, fits_in_64_bits
from cpmodels._models.cpsat.hints import hint_order
from cpmodels._models.cpsat.implied import add_revisits, spell_out_shifts
from cpmodels._models.cpsat.running import new_solver, safe_bound, strip_to_search
from cpmodels._models.cpsat.running import run as run_solver
from cpmodels._models.frame import closed_frame
from cpmodels._models.goal import NO_LOAD, Ending, Goal, SolverRun
from cpmodels._models.problem import Problem, pair_count
from cpmodels._models.symmetry import canonical
from graph_eval.shop.exact import next_fraction, previous_fraction

# Beyond this, a Boolean for each pair costs more memory and time than its clauses save.
_MOST_PAIR_BOOLEANS = 30_000
# Edge finding pays for itself on a resource that is busy for this share of the cycle.
_CROWDED, _MORE_INTERVALS_IN_ODD_VARIANTS = 0.92, 3
_FINEST_GRID = 60
# A solver cannot be told of a better value. It starts again after this many solutions that are no better.
_MOST_USELESS_SOLUTIONS = 10
# A ring has a literal for each pair of holds. A larger one takes longer to state than a bound is worth.
_MOST_HOLDS_TO_BALANCE = 120

TOO_LARGE = Ending(obstacle="The times or costs are too large or too fine for CP-SAT's 64-bit integers.")


def minimise(problem: Problem, goal: Goal, run: SolverRun) -> Ending:
    """Search each grid that could hold an optimum, until none has a solution below the best."""
    low, high = goal.cycle_times
    height = problem.rules.max_denominator(low)
    if height is None and low < high:
        return NO_LOAD
    descent = _Descent(problem, goal, run, height or 1)
    try:
        descent.complete()
    except TimeoutError:
        return Ending()
    except OverflowError:
        return TOO_LARGE
    run.bounded(descent.below)
    return Ending(is_proved=True)


def balance(problem: Problem, low: Fraction, run: SolverRun) -> None:
    """Bound T by the load of the busiest resource, however the work is shared and each ring is sequenced."""
    rules, model = problem.rules, cp_model.CpModel()
    rings = [resource for resource in problem.with_gaps if len(problem.seats[resource]) <= _MOST_HOLDS_TO_BALANCE]
    if not (rules.choices or rings) or rules.total * len(rules.holds) ** 2 >= 2**60:
        return
    choices = Choices(model, problem)
    busiest = model.new_int_var(math.floor(low * rules.scale), rules.total + 1, "T")
    for resource, seats in problem.seats.items():
        if run.stop:
            return
        load = sum(rules.least_length(hold) * choices.count(hold) for _, hold in seats)
        for (one, other), follows in choices.add_ring(resource).items() if resource in rings else ():
            load += rules.gap(one.hold, other.hold) * follows
        model.add(load <= busiest)
    model.minimize(busiest)
    solver = new_solver(run.seed, run.log)
    solver.parameters.linearization_level = 2
    solver.best_bound_callback = lambda bound: run.bounded(rules.time(safe_bound(bound)))  # type: ignore[assignment]
    if run_solver(solver, model, run.stop) == cp_model.OPTIMAL:
        run.bounded(rules.time(solver.value(busiest)))


class _Descent(cp_model.CpSolverSolutionCallback):
    """Raises `TimeoutError` when it is stopped, and `OverflowError` if the numbers are too large."""

    def __init__(self, problem: Problem, goal: Goal, run: SolverRun, height: int) -> None:
        super().__init__()
        self.problem, self.goal, self.run, self.height = problem, goal, run, height
        self.below = goal.below
        self.start = run.start and canonical(problem, run.start)

    def complete(self) -> None:
        rules, (low, high) = self.problem.rules, self.goal.cycle_times
        if self.goal.minimised == "cycle_time" and rules.shape.is_monotone:
            while low <= (last := self._longest()):
                if (refuted := self._search(self.problem.holding(last), low, is_only_grid=True)) is not None:
                    low = next_fraction(refuted * rules.scale, self.height) / rules.scale
                    self.run.bounded(min(low, self.below))
            return
        ends = [(end * rules.scale).denominator for end in (low, high)]
        grids = ends[:1] if low == high else _grids(self.height, [] if self.goal.minimised == "cycle_time" else ends)
        for grid in grids:
            while self._search(self.problem.refined(grid), low, len(grids) == 1) is None:
                pass

    def on_solution_callback(self) -> None:
        self._take(self.value)
        self.useless += self.value(self.objective) * self.worth > self.below
        if self.useless > _MOST_USELESS_SOLUTIONS:
            self.stop_search()

    def _take(self, value: Any) -> None:
        order = self.shop.order(value)
        if order != self.last_order:
            self.last_order = order
            best = self.run.found(order)
            self.below = self.below if best is None else min(self.below, best)
        self.below = min(self.below, value(self.objective) * self.worth)

    def _longest(self) -> Fraction:
        high, scale = self.goal.cycle_times[1], self.problem.rules.scale
        if self.goal.minimised != "cycle_time":
            return high
        return previous_fraction(min(self.below * scale, next_fraction(high * scale, self.height)), self.height) / scale

    def _search(self, problem: Problem, low: Fraction, is_only_grid: bool) -> Fraction | None:
        """Returns a value up to which this grid has no solution, or None to be called again."""
        goal, run, rules = self.goal, self.run, problem.rules
        shortest, longest = math.ceil(low * rules.scale), math.floor(self._longest() * rules.scale)
        if shortest > longest:
            return self.below
        stride = 1
        if goal.minimised == "cycle_time" and rules.shape.is_monotone:
            stride = rules.scale // self.problem.rules.scale
            steps = 0 if problem.mixing or rules.shape.is_pairs else (longest - shortest) // stride
            shortest = longest - stride * steps
        self.shop = shop = self._formulate(problem, (shortest, longest))
        solver = new_solver(run.seed + run.variant, run.log)
        strip_to_search(solver)
        self.useless, self.last_order = 0, None
        if goal.minimised == "cycle_time":
            self.objective, self.worth, cutoff = shop.period, rules.time(1), longest
            if shortest < longest:
                steps = shop.model.new_int_var(0, (longest - shortest) // stride, "steps")
                shop.model.add(shop.period == longest - stride * steps)
                shop.model.maximize(steps)
        else:
            period_weight, weights, self.worth = problem.cost_weights(goal.price)
            if max(shop.frame.width, 4 * rules.total) * (period_weight + sum(weights)) >= 2**61:
                raise OverflowError
            spell_out_shifts(shop)
            self.objective = period_weight * shop.period + shop.cost(weights)
            cutoff = math.ceil(self.below / self.worth) - 1
            shop.model.add(self.objective <= cutoff)
            shop.model.minimize(self.objective)
            solver.parameters.new_linear_propagation = True
            if run.variant % 2:
                solver.parameters.optimize_with_core = True
            else:
                solver.parameters.linearization_level, solver.parameters.cut_level = 2, 0
            if is_only_grid or rules.shape.is_monotone:
                slack = 0 if is_only_grid else goal.price / rules.scale
                solver.best_bound_callback = lambda bound: run.bounded(  # type: ignore[assignment]
                    min(safe_bound(bound) * self.worth - slack, self.below)
                )
        status = run_solver(solver, shop.model, run.stop, self)
        if status == cp_model.INFEASIBLE:
            return cutoff * self.worth
        if status == cp_model.OPTIMAL:
            is_stepped = shortest < longest or goal.minimised != "cycle_time"
            return (solver.value(self.objective) - stride) * self.worth if is_stepped else None
        if self.useless > _MOST_USELESS_SOLUTIONS and not run.stop:
            return None
        raise TimeoutError

    def _formulate(self, problem: Problem, period: tuple[int, int]) -> Formulation:
        """Odd variants have more `NoOverlap`, and higher ones another anchor."""
        run, offsets = self.run, self.problem.offsets
        frame = closed_frame(problem, offsets, period, run.variant // 2)
        if not fits_in_64_bits(problem, frame.width):
            raise OverflowError
        pairs = pair_count(problem.rules) <= _MOST_PAIR_BOOLEANS
        crowded = _crowded_resources(problem, period[1], run.variant) if self.goal.minimised == "cycle_time" else ()
        shop = Formulation(problem, frame, pairs=pairs, intervals=crowded if pairs else problem.seats, stop=run.stop)
        shop.add_window_distances(offsets.distances(problem))
        add_revisits(shop)
        shop.model.add_bool_and(shop.before[pair] for pair in _case(problem, *run.case) if pairs)
        if self.start:
            hint_order(shop, self.start)
        return shop


def _grids(height: int, also: list[int]) -> list[int]:
    """Refinements of the grid, such that each fraction with a denominator up to the height lies on one of them."""
    grids: list[int] = []
    for denominator in [*also, *range(height, height // 2, -1)]:
        fitting = [place for place, grid in enumerate(grids) if math.lcm(grid, denominator) <= max(grid, _FINEST_GRID)]
        if fitting:
            grids[fitting[0]] = math.lcm(grids[fitting[0]], denominator)
        else:
            grids.append(denominator)
    return grids


def _case(problem: Problem, case: int, cases: int) -> Iterator[tuple[int, int]]:
    """Pairs of the longest operations of the busiest machine, each in the sequence that a bit of the case says."""
    least, tasks = problem.rules.least, problem.rules.instance.operations
    machines = ([op for op in slots if op < len(tasks)] for slots in problem.certain_users.values())
    busiest = max(machines, key=lambda ops: sum(least[op] for op in ops))
    longest_of_job = {tasks[op].job: op for op in sorted(busiest, key=least.__getitem__)}
    ops = [] if problem.mixing else sorted(longest_of_job.values(), key=lambda op: -least[op])
    for bit, pair in zip(range(cases.bit_length() - 1), zip(ops[::2], ops[1::2], strict=False), strict=False):
        yield pair[::-1] if case >> bit & 1 else pair


def _crowded_resources(problem: Problem, period: int, variant: int) -> list[int]:
    """A slot that has a choice counts in equal parts on each of its resources."""
    loads = {
        resource: sum(problem.rules.least_length(hold) / len(problem.slots[slot].holds) for slot, hold in seats)
        for resource, seats in problem.seats.items()
    }
    crowded = sum(load >= _CROWDED * period for load in loads.values())
    return sorted(loads, key=lambda k: -loads[k])[: crowded + _MORE_INTERVALS_IN_ODD_VARIANTS * (variant % 2)]
