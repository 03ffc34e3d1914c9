"""Any other solver, through its plug-in in Pyomo."""

import contextlib
import logging
import math
import signal
import threading
from collections.abc import Iterator
from typing import Any

import psutil
import pyomo.environ as pyo
from pyomo.opt import SolutionStatus

from cpmodels._models.goal import Log
from cpmodels._models.milp.program import Outcome, objective_of
from graph_eval import InputError
from graph_eval.runtime.stopping import Stop
from graph_eval.shop.errors import suggestion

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
# A solver that is asked to end gets this long to write its answer.
_GRACE_SECONDS, _POLL_SECONDS = 1.0, 0.05

_ENDS = pyo.TerminationCondition
_LIMITS = (_ENDS.maxTimeLimit, _ENDS.maxIterations, _ENDS.maxEvaluations, _ENDS.userInterrupt, _ENDS.feasible)
_WITHOUT_A_SOLUTION = {
    _ENDS.infeasible: Outcome("infeasible"),
    # Some plug-ins say this of the relaxation.
    _ENDS.unbounded: Outcome("no optimum"),
    _ENDS.infeasibleOrUnbounded: Outcome("no optimum"),
    _ENDS.intermediateNonInteger: Outcome("stopped"),
}
# What GLPK prints, and its plug-in overlooks.
_LOGGED_ENDINGS = {
    "NO PRIMAL FEASIBLE SOLUTION": Outcome("infeasible"),
    "NO INTEGER FEASIBLE SOLUTION": Outcome("infeasible"),
    "UNBOUNDED PRIMAL SOLUTION": Outcome("no optimum"),
    "NO DUAL FEASIBLE SOLUTION": Outcome("no optimum"),
    "TIME LIMIT EXCEEDED": Outcome("stopped"),
}


def require_plugin(name: str) -> None:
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


def run_plugin(name: str, model: Any, stop: Stop, log: Log) -> Outcome:
    solver = pyo.SolverFactory(name)
    names = next((names for family, names in _OPTION_NAMES.items() if family in name), None)
    with quiet(), _ending_on_time(solver, stop) as was_ended:
        try:
            results = solver.solve(model, **_arguments(name, names, solver, model, stop))
        except Exception as error:  # As above.
            if was_ended.is_set():
                return Outcome("stopped")
            raise InputError(f'the solver "{name}" failed: {error}') from error
        condition = results.solver.termination_condition
        solved = len(results.solution) > 0 and condition in (_ENDS.optimal, *_LIMITS)
        if solved:
            results.solver.status = pyo.SolverStatus.ok
            results.solution(0).status = SolutionStatus.feasible
            model.solutions.load_from(results)
    printed = getattr(solver, "_log", None) or str(results.solver)
    if log:
        log(printed)
    objective = objective_of(model)
    bound = results.problem.lower_bound if int(objective.sense) > 0 else None
    bound = float(bound) if isinstance(bound, int | float) else -math.inf
    if solved and condition == _ENDS.optimal:
        # Only where we could set the gap to zero does the solver's "optimal" bound the objective.
        return Outcome("optimal", True, pyo.value(objective) * int(objective.sense) if names else bound)
    if solved:
        # Plug-ins repeat the objective where they have read no bound.
        return Outcome("stopped", True, bound if bound != results.problem.upper_bound else -math.inf)
    # CBC calls a model infeasible if its time runs out during its preprocessing.
    if condition in _LIMITS or was_ended.is_set() or stop.remaining < 1:
        return Outcome("stopped")
    logged = (outcome for words, outcome in _LOGGED_ENDINGS.items() if words in printed)
    if outcome := _WITHOUT_A_SOLUTION.get(condition) or next(logged, None):
        return outcome
    last_words = printed.strip().splitlines()[-1:]
    raise InputError(f'the solver "{name}" ended without an answer ({condition}). {"".join(last_words)}'.strip())


def _arguments(name: str, names: tuple[str, str] | None, solver: Any, model: Any, stop: Stop) -> dict[str, Any]:
    options: dict[str, object] = {names[1]: 0} if names else {}
    arguments: dict[str, Any] = {"load_solutions": False, "options": options}
    if "cbc" in name:
        # By default it counts CPU time, and takes no improvement below 1e-5.
        options |= {"timeMode": "elapsed", "increment": 1e-7}
    if stop.remaining < math.inf:
        seconds = max(1, math.floor(stop.remaining))
        # Given a time limit of its own, Pyomo kills a solver that is still writing its answer.
        options.update({names[0]: seconds} if names else {})
        arguments.update({} if names else {"timelimit": seconds})
    has_values = any(variable.value for variable in model.component_data_objects(pyo.Var) if variable.is_integer())
    if has_values and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    return arguments


@contextlib.contextmanager
def _ending_on_time(solver: Any, stop: Stop) -> Iterator[threading.Event]:
    """Once ``stop`` has passed, interrupt the solver's process and then kill it. The event says if that happened."""
    finished, was_ended = threading.Event(), threading.Event()

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            if stop and (processes := _processes_of(solver)):
                was_ended.set()
                _signal(processes, signal.SIGINT)
                if not finished.wait(_GRACE_SECONDS):
                    _signal(_processes_of(solver), getattr(signal, "SIGKILL", signal.SIGTERM))

    watcher = threading.Thread(target=watch, name="cpmodels-watcher")
    watcher.start()
    try:
        yield was_ended
    finally:
        finished.set()
        watcher.join()


def _processes_of(solver: Any) -> list[Any]:
    """Those of our descendants that were started on this solver's problem file."""
    files, found = getattr(solver, "_problem_files", None) or (), []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(str(file) in argument for file in files for argument in child.cmdline()):
                found.append(child)
    return found


def _signal(processes: list[Any], number: int) -> None:
    for process in processes:
        # Windows has no interrupt to send.
        with contextlib.suppress(psutil.Error, ValueError):
            process.send_signal(number)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs to standard output, even that a rule ran out of time, and that would spoil a JSON result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
