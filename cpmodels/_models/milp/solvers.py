"""Running a Pyomo model: on HiGHS in this process, or on any solver that Pyomo knows."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from graph_eval import InputError
from graph_eval.seam.data import Stop, suggestion

Log = Callable[[str], object] | None

_LINEAR_COMPONENTS = {
    pyo.Block,
    pyo.Constraint,
    pyo.Expression,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.Var,
}
_OPTION_NAMES = {
    # Time limit and relative gap.
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "scip": ("limits/time", "limits/gap"),
    "xpress": ("maxtime", "miprelstop"),
    "highs": ("time_limit", "mip_rel_gap"),
}


class Outcome(NamedTuple):
    """If ``solved``, the model's variables hold the best solution. ``bound`` is on the objective as minimised."""

    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    solved: bool
    bound: float


class Listener(NamedTuple):
    """Who hears from HiGHS during the search. When ``solution`` is called, the variables hold it."""

    solution: Callable[[], object] = bool
    bound: Callable[[float], object] = bool
    log: Log = None


def require_solver(name: str) -> None:
    if name == "highs":
        return
    known = [str(solver) for solver in pyo.SolverFactory if not str(solver).startswith("_")]
    with quiet():
        try:
            available = bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # Each plug-in fails in its own way.
            available = False
    if not available and name in known:
        raise InputError(f'the solver "{name}" is not installed, or Pyomo cannot find it; "highs" comes with cpmodels')
    if not available:
        raise InputError(f'Pyomo knows no solver "{name}"{suggestion(name, known)}')


def run_solver(name: str, model: Any, stop: Stop, seed: int, listener: Listener, gap: float = 0) -> Outcome:
    """Solve from the variables' values, until ``stop`` or an absolute gap."""
    try:
        if name == "highs":
            return _run_highs(model, stop, seed, listener, gap)
        return _run_other(name, model, stop, listener.log)
    except TimeoutError:
        return Outcome("stopped", False, -math.inf)


def load_into_highs(model: Any, stop: Stop) -> tuple[highspy.Highs, list[Any]]:
    """The model as HiGHS holds it, always minimising, and the variable of each column.

    Pyomo's own interface would take over the process's output, and could be neither watched nor stopped.
    """
    if unknown := model.collect_ctypes(active=True) - _LINEAR_COMPONENTS - {pyo.Suffix, pyo.SetOf}:
        raise InputError(
            f"HiGHS takes linear constraints only, not {unknown.pop().__name__}; transform the model first"
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model needs one active objective, but has {len(objectives)}; use minimize() to replace ours"
        )
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    column = {id(variable): index for index, variable in enumerate(variables)}

    def linear(expression: Any, owner: Any) -> tuple[list[int], Any, float]:
        if stop:
            raise TimeoutError
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{owner.name} is not linear, so HiGHS cannot take it")
        if any(id(variable) not in column for variable in terms.linear_vars):
            raise InputError(f"{owner.name} uses a variable that is not part of the model")
        return [column[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, terms.constant

    lp = highspy.HighsLp()
    starts, indexes, coefficients, lower, upper = [0], [], [], [], []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        columns, factors, constant = linear(body, constraint)
        indexes += columns
        coefficients += factors
        starts.append(len(indexes))
        lower.append(-math.inf if low is None else low - constant)
        upper.append(math.inf if high is None else high - constant)
    columns, factors, constant = linear(objectives[0].expr * int(objectives[0].sense), objectives[0])
    costs = np.zeros(len(variables))
    costs[columns] = factors
    lp.num_col_, lp.num_row_, lp.col_cost_, lp.offset_ = len(variables), len(lower), costs, constant
    lp.row_lower_, lp.row_upper_ = lower, upper
    bounds = [variable.bounds for variable in variables]
    lp.col_lower_ = [-math.inf if low is None else low for low, _ in bounds]
    lp.col_upper_ = [math.inf if high is None else high for _, high in bounds]
    if any(whole := [variable.is_integer() for variable in variables]):
        lp.integrality_ = [
            highspy.HighsVarType.kInteger if flag else highspy.HighsVarType.kContinuous for flag in whole
        ]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = starts, indexes, coefficients
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError("HiGHS rejects the model: its numbers are too large or too small; use another unit of time")
    return highs, variables


def _run_highs(model: Any, stop: Stop, seed: int, listener: Listener, gap: float) -> Outcome:
    highs, variables = load_into_highs(model, stop)
    options = {
        "threads": 1,
        "random_seed": seed % 2**31,
        "time_limit": stop.remaining,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": gap,
        # A binary that is off by e loosens a disjunction by e * big-M.
        "mip_feasibility_tolerance": 1e-7,
        "output_flag": bool(listener.log),
        "log_to_console": False,
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    integral = any(variable.is_integer() for variable in variables)
    known = [index for index, variable in enumerate(variables) if variable.value is not None]
    if integral and known:
        highs.setSolution(len(known), np.array(known, np.int32), np.array([variables[i].value for i in known], float))

    def adopt(values: Any) -> None:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(float(value), skip_validation=True)

    def on_solution(event: Any) -> None:
        adopt(event.data_out.mip_solution)
        listener.solution()

    def on_node(event: Any) -> None:
        listener.bound(event.data_out.mip_dual_bound)
        event.interrupt(bool(stop))

    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.cbMipInterrupt.subscribe(on_node)
    if not integral:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(bool(stop)))
    if log := listener.log:
        highs.cbLogging.subscribe(lambda event: log(event.message.rstrip("\n")))
    highs.run()

    info, states = highs.getInfo(), highspy.HighsModelStatus
    solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if solved:
        adopt(highs.getSolution().col_value)
    status = highs.getModelStatus()
    if status == states.kOptimal:
        return Outcome("optimal", solved, info.mip_dual_bound if integral else info.objective_function_value)
    if status == states.kInfeasible:
        return Outcome("infeasible", False, -math.inf)
    if status in (states.kUnbounded, states.kUnboundedOrInfeasible):
        return Outcome("unbounded", False, -math.inf)
    trusted = integral and status in (states.kTimeLimit, states.kInterrupt)
    return Outcome("stopped", solved, info.mip_dual_bound if trusted else -math.inf)


def _run_other(name: str, model: Any, stop: Stop, log: Log) -> Outcome:
    solver = pyo.SolverFactory(name)
    names = next((names for family, names in _OPTION_NAMES.items() if family in name), None)
    options: dict[str, float] = {names[1]: 0} if names else {}
    arguments: dict[str, Any] = {"load_solutions": False, "options": options}
    if stop.remaining < math.inf:
        seconds = max(1, math.floor(stop.remaining))
        # Given a time limit of its own, Pyomo kills a solver that is still writing its answer.
        options.update({names[0]: seconds} if names else {})
        arguments.update({} if names else {"timelimit": seconds})
    if getattr(solver, "warm_start_capable", bool)() and model.cycle_time.value is not None:
        arguments["warmstart"] = True
    with quiet():
        try:
            results = solver.solve(model, **arguments)
        except Exception as error:  # As above.
            if stop:
                raise TimeoutError from None
            raise InputError(f'the solver "{name}" failed: {error}') from error
        condition = results.solver.termination_condition
        solved = len(results.solution) > 0 and condition in (
            pyo.TerminationCondition.optimal,
            pyo.TerminationCondition.feasible,
            pyo.TerminationCondition.maxTimeLimit,
        )
        if solved:
            results.solver.status = pyo.SolverStatus.ok
            model.solutions.load_from(results)
    if log:
        log(getattr(solver, "_log", None) or str(results.solver))
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    bound = results.problem.lower_bound if int(objective.sense) > 0 else None
    bound = float(bound) if isinstance(bound, int | float) else -math.inf
    if condition == pyo.TerminationCondition.optimal and solved:
        # Only where we could set the gap to zero does the solver's "optimal" bound the objective.
        return Outcome("optimal", True, pyo.value(objective) * int(objective.sense) if names else bound)
    if condition == pyo.TerminationCondition.infeasible:
        return Outcome("infeasible", False, -math.inf)
    return Outcome("stopped", solved, bound if solved else -math.inf)


@contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs to standard output, even that a rule ran out of time, and that would spoil a JSON result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
