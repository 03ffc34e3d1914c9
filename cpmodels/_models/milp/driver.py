"""A MILP on HiGHS in this process or on any solver that Pyomo knows, and what a floating-point bound proves."""

import math
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.frame import closed_frame
from cpmodels._models.goal import NO_LOAD, Ending, Goal, Log, SolverRun
from cpmodels._models.milp.formulation import MilpFormulation, rounded
from cpmodels._models.milp.highs import run_highs
from cpmodels._models.milp.plugins import quiet, require_plugin, run_plugin
from cpmodels._models.milp.program import Listener, NotLinearError, Outcome, Program, Units, require_plain_domains
from cpmodels._models.problem import Problem
from cpmodels._models.symmetry import canonical, reductions_of
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.exact import next_fraction

#: A solver's bound is trusted only after this share of the objective's scale is taken off.
TOLERANCE = 1e-6

IMPRECISE = Ending(obstacle="The MILP's tolerance could not exclude the next smaller value.")


def require_solver(name: str) -> None:
    if name != "highs":
        require_plugin(name)


def minimise(problem: Problem, goal: Goal, run: SolverRun) -> Ending:
    """A bound proves a value optimal if, less the tolerance, it excludes every smaller one that an order could have."""
    low, high = goal.cycle_times
    height = 1 if low == high and low else goal.max_denominator(problem)
    if height is None:
        return NO_LOAD
    if goal.minimised == "cycle_time":
        high = min(high, goal.below)
    elif low < high:
        height = max(height, *((end * problem.rules.scale).denominator for end in (low, high)))
    step = goal.weights(problem.holding(low) if low == high else problem).worth
    try:
        with quiet():
            shop, worth = _formulate(problem, goal._replace(cycle_times=(low, high)), run)
    except TimeoutError:
        return Ending()
    model, below, highest = shop.model, goal.below, Fraction(-1)
    margin = Fraction(TOLERANCE * max(model.cycle_time.ub, below / worth if goal.minimised != "cycle_time" else 0))

    def on_solution() -> None:
        nonlocal below
        best = run.found(shop.order(rounded))
        below = below if best is None else min(below, best)

    def on_bound(bound: float) -> None:
        nonlocal highest
        if math.isfinite(bound) and (safe := (Fraction(bound) - margin) * worth) >= highest:
            highest = next_fraction(safe / step, height) * step
            run.bounded(min(highest, below))

    start_value = pyo.value(model.objective) if run.start else math.inf
    has_start = run.start is not None and low <= run.start.cycle_time <= high and start_value <= below / worth + margin
    if not has_start and goal.minimised != "cycle_time":
        shop.require(model.objective.expr <= float(below / worth + margin))
    # No two values are closer to each other than this, so the solver may stop at a gap just under it.
    gap = max(0, float(step / height**2 / worth - 3 * margin))
    outcome = run_solver(run.solver, model, run.stop, run.seed, Listener(on_solution, on_bound, run.log), gap)
    if outcome.solved:
        on_solution()
    on_bound(outcome.bound)
    if outcome.status == "infeasible" and not has_start:
        run.bounded(highest := below)
    return Ending(is_proved=True) if highest >= below else Ending() if outcome.status == "stopped" else IMPRECISE


def _formulate(problem: Problem, goal: Goal, run: SolverRun) -> tuple[MilpFormulation, Fraction]:
    """The model, and what one unit of its objective is worth."""
    offsets, (low, high) = problem.offsets, goal.cycle_times
    # The ranges of the variables need a T of a tick or more.
    problem = problem.refined(math.ceil(1 / (low * problem.rules.scale)) if low else 1)
    rules = problem.rules
    period = math.floor(low * rules.scale), max(1, math.ceil(high * rules.scale))
    # Tolerances are absolute, so T is brought into the hundreds, whatever the user's unit.
    unit = 10 ** max(0, len(str(period[1])) - 3)
    shop = MilpFormulation(problem, closed_frame(problem, offsets, period), unit, period[1], run.stop)
    shop.confine()
    for constraint in reductions_of(problem, offsets.distances(problem.rules)).constraints(shop):
        shop.require(constraint)
    shop.period.bounds = shop.ticks(low * rules.scale), shop.ticks(high * rules.scale)
    objective, dearest = shop.period, Fraction(1)
    if goal.minimised == "cost":
        objective = float(goal.price) * shop.period + shop.add_cost()
        dearest = max(goal.price, *(op.cost for op in rules.instance.operations)) or dearest
    elif goal.minimised == "flow_time":
        objective, dearest = float(goal.price) * shop.period + shop.flow_time(), max(goal.price, dearest)
    shop.model.objective = pyo.Objective(expr=objective / float(dearest))
    if run.start:
        shop.set_values(canonical(rules, run.start))
    return shop, rules.time(unit) * dearest


def run_solver(
    name: str, model: Any, stop: Stop, seed: int, listener: Listener, gap: float = 0, units: Units | None = None
) -> Outcome:
    """Solve from the variables' values, until ``stop`` or an absolute gap. A linear model is solved in ``units``."""

    def run(program: Program) -> Outcome:
        if name == "highs":
            return run_highs(program, stop, seed, listener, gap)
        return _run_as_plugin(name, program, stop, listener.log)

    try:
        program = Program(model, stop, units)
    except TimeoutError:
        return Outcome("stopped")
    except NotLinearError:
        if name == "highs":
            raise
        require_plain_domains(model, "a model that is not linear")
        return run_plugin(name, model, stop, listener.log)
    outcome = run(program)
    if outcome.status == "no optimum":
        program.costs = {}
        outcome = run(program)
        return Outcome("unbounded") if outcome.solved else outcome
    return outcome


def _run_as_plugin(name: str, program: Program, stop: Stop, log: Log) -> Outcome:
    model = program.as_model()
    if stop:
        return Outcome("stopped")
    outcome = run_plugin(name, model, stop, log)
    if outcome.solved:
        # A column that is in no line gets no value.
        unused = (min(max(0, column.bounds[0]), column.bounds[1]) for column in program.columns)
        pairs = zip(model.column.values(), unused, strict=True)
        program.adopt([default if variable.stale else variable.value for variable, default in pairs])
    return outcome._replace(bound=outcome.bound * program.worth)
