"""Running CP-SAT so that it stops when we say, and its tuned parameters."""

import math
import threading
from collections.abc import Callable
from typing import Any

from ortools.sat.python import cp_model

from graph_eval import InputError
from graph_eval.runtime.stopping import Stop

Log = Callable[[str], object] | None


def new_solver(seed: int, log: Log, workers: int = 1) -> cp_model.CpSolver:
    """A solver that leaves Ctrl-C to Python, and calls nothing optimal short of a gap of zero."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = workers, seed % 2**31
    parameters.catch_sigint_signal = False
    parameters.absolute_gap_limit = 0
    # This part of the presolve gives false bounds from about 4e9 on.
    parameters.presolve_inclusion_work_limit = 0
    # We bring our own Booleans for the pairs.
    parameters.use_precedences_in_disjunctive_constraint = False
    if log:
        parameters.log_search_progress, parameters.log_to_stdout = True, False
        solver.log_callback = log  # type: ignore[assignment]
    return solver


def strip_to_search(solver: cp_model.CpSolver) -> None:
    """Turn off everything but clause learning over precedences. Each of these cost more time than it saved."""
    parameters = solver.parameters
    parameters.linearization_level = 0
    parameters.new_linear_propagation = False
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    parameters.use_sat_inprocessing = False
    parameters.transitive_precedences_work_limit = 0


def safe_bound(bound: float) -> int:
    """CP-SAT's bound on a whole objective arrives as a float, which may have been rounded up."""
    return math.ceil(bound - abs(bound) * 1e-12 - 1e-6)


def run(solver: cp_model.CpSolver, model: cp_model.CpModel, stop: Stop, callback: Any = None) -> Any:
    """Solve until ``stop``, and return the status."""
    if stop.remaining < math.inf:
        solver.parameters.max_time_in_seconds = stop.remaining
    finished = threading.Event()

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
        raise InputError(f"CP-SAT rejects the model: {(model.validate() or solver.solution_info())[:300]}")
    return status
