"""Running CP-SAT on any of our models: its tuned parameters, stopping it on time, and what its answer proves."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from ortools.sat.python import cp_model

from cpmodels._models.goal import Log
from graph_eval import InputError
from graph_eval.runtime.stopping import Stop

#: A search may move a time by one tick for each conflict. With a longer T than this, it would never end.
MOST_TICKS_TO_CREEP_THROUGH = 20_000
# Three parts of CP-SAT fail on large numbers, and are off well below those.
_LARGEST_SAFE_NUMBER = 2**27
# With more workers than this, CP-SAT's own portfolio has enough of the searches that prove something here.
_MOST_WORKERS_TO_ASSIGN = 4
_MOST_VALUES_OF_A_COUNT = 1000


class InvalidModelError(InputError):
    """CP-SAT rejects the model. In one that no user has changed, a sum does not fit into 64 bits."""


class Tuning(NamedTuple):
    """How to search. ``clauses`` suits times with tight ranges, and ``lp`` or ``cores`` a sum of many terms."""

    search: Literal["clauses", "lp", "cores", "default"]
    #: No variable of the model is larger.
    largest: int
    seed: int = 0
    log: Log = None
    workers: int = 1
    presolves: bool = False
    #: The user's own, by name. They override ours.
    parameters: Mapping[str, Any] = {}


class Answer(NamedTuple):
    """``solver`` holds the best solution. ``optimal`` and ``infeasible`` are proved."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    solver: cp_model.CpSolver


def run_cpsat(
    model: cp_model.CpModel,
    tuning: Tuning,
    stop: Stop,
    callback: cp_model.CpSolverSolutionCallback | None = None,
    bounded: Callable[[int], object] | None = None,
) -> Answer:
    """Solve until ``stop``. ``bounded`` receives lower bounds on a whole objective."""
    solver, finished = _new_solver(tuning), threading.Event()
    parameters = solver.parameters
    parameters.max_time_in_seconds = min(parameters.max_time_in_seconds, stop.remaining)
    if bounded:
        solver.best_bound_callback = lambda bound: bounded(whole_bound(bound))  # type: ignore[assignment]

    def watch() -> None:
        # A request that comes before the search has begun is lost, so it is repeated.
        while not finished.wait(0.02):
            if stop:
                solver.stop_search()

    watcher = threading.Thread(target=watch, name="cpmodels-watcher")
    watcher.start()
    try:
        status = solver.solve(model, callback)
    finally:
        finished.set()
        watcher.join()
    if status == cp_model.MODEL_INVALID:
        raise InvalidModelError(f"CP-SAT rejects the model: {(model.validate() or solver.solution_info())[:300]}")
    # With this parameter CP-SAT speaks only of the hint. It also says OPTIMAL once a limit on the gap is met.
    is_proof = not parameters.fix_variables_to_their_hinted_value
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        allows_gap = parameters.relative_gap_limit or parameters.absolute_gap_limit
        is_proof &= not allows_gap or solver.objective_value == solver.best_objective_bound
        return Answer("optimal" if status == cp_model.OPTIMAL and is_proof else "feasible", solver)
    return Answer("infeasible" if status == cp_model.INFEASIBLE and is_proof else "unknown", solver)


def whole_bound(bound: float) -> int:
    """CP-SAT's bound on a whole objective arrives as a float, which may have been rounded up."""
    return math.ceil(bound - abs(bound) * 1e-12 - 1e-6)


def decide_counts_first(model: cp_model.CpModel) -> None:
    """Branch on whatever has few values, before any time."""
    domains = (list(variable.domain) for variable in model.proto.variables)
    counts = [index for index, domain in enumerate(domains) if domain[-1] - domain[0] < _MOST_VALUES_OF_A_COUNT]
    variables = map(model.get_int_var_from_proto_index, counts)
    model.add_decision_strategy(list(variables), cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)


def set_hints(model: cp_model.CpModel, values: Iterable[tuple[int, int]]) -> None:
    """Pairs of a variable's index and its value."""
    model.clear_hints()  # type: ignore[no-untyped-call]
    for index, value in values:
        model.proto.solution_hint.vars.append(index)
        model.proto.solution_hint.values.append(value)


def set_parameters(parameters: Any, given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        try:
            present = getattr(parameters, name)
            if hasattr(present, "extend") and isinstance(value, Iterable) and not isinstance(value, str):
                present.clear()
                present.extend(list(value))
            else:
                setattr(parameters, name, value)
        except (AttributeError, TypeError, RuntimeError):
            raise InputError(f"CP-SAT has no parameter {name!r} that takes {value!r}") from None


def _new_solver(tuning: Tuning) -> cp_model.CpSolver:
    """A solver that leaves Ctrl-C to Python, and calls nothing optimal short of a gap of zero."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = tuning.workers, tuning.seed % 2**31
    parameters.catch_sigint_signal, parameters.absolute_gap_limit = False, 0
    # We bring our own Booleans for the pairs.
    parameters.use_precedences_in_disjunctive_constraint = False
    parameters.use_sat_inprocessing = False
    is_small = tuning.largest <= _LARGEST_SAFE_NUMBER
    # This part of the presolve gives false bounds from about 4e9 on (google/or-tools#5293).
    parameters.presolve_inclusion_work_limit = 0
    # With the LP, this calls feasible models infeasible from about 2e9 on.
    parameters.auto_detect_greater_than_at_least_one_of = is_small
    if not (tuning.presolves and is_small):
        # Where the ranges are tight, each of these costs more time than it saves.
        parameters.cp_model_presolve = False
        parameters.cp_model_probing_level = parameters.symmetry_level = parameters.transitive_precedences_work_limit = 0
    # This cannot be stopped while it raises the times of a cycle step by step, which on wide ranges takes hours.
    parameters.new_linear_propagation = tuning.search != "clauses" and is_small
    parameters.optimize_with_core = tuning.search == "cores"
    # The LP is what sees the cost of a partial order. Its cuts are weak here, and slow.
    parameters.linearization_level, parameters.cut_level = 2 if tuning.search == "lp" else 0, 0
    if 1 < tuning.workers <= _MOST_WORKERS_TO_ASSIGN and "subsolvers" not in tuning.parameters:
        parameters.subsolvers.extend(["max_lp", "no_lp"] if tuning.search == "lp" else ["no_lp", "quick_restart_no_lp"])
        parameters.num_full_subsolvers = 2
    if tuning.log:
        parameters.log_search_progress, parameters.log_to_stdout = True, False
        solver.log_callback = tuning.log  # type: ignore[assignment]
    set_parameters(parameters, tuning.parameters)
    return solver
