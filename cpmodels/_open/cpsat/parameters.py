"""CP-SAT's parameters for an open model: ours, and then the user's."""

from collections.abc import Iterable, Mapping
from typing import Any

from ortools.sat.python import cp_model

from cpmodels._models.cpsat.running import new_solver, strip_to_search
from cpmodels._open.attempts import Task
from graph_eval import InputError

# With more workers than this, CP-SAT's own portfolio has enough of the searches that prove something here.
_MOST_WORKERS_TO_ASSIGN = 4


def tuned_solver(task: Task, needs_lp: bool, is_plain_search: bool, given: Mapping[str, Any]) -> cp_model.CpSolver:
    """``is_plain_search`` says that all times have tight ranges and all constraints are arcs, as in `solve`."""
    solver = new_solver(task.seed, task.log, task.workers)
    parameters = solver.parameters
    parameters.use_sat_inprocessing = False
    if needs_lp:
        parameters.linearization_level, parameters.cut_level = 2, 0
        searches = ["max_lp", "no_lp"]
    else:
        parameters.linearization_level = 0
        searches = ["no_lp", "quick_restart_no_lp"]
        if is_plain_search:
            strip_to_search(solver)
    if 1 < task.workers <= _MOST_WORKERS_TO_ASSIGN and "subsolvers" not in given:
        parameters.subsolvers.extend(searches)
        parameters.num_full_subsolvers = 2
    set_parameters(parameters, given)
    return solver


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
