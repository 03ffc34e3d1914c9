"""Running a Pyomo model: on HiGHS in this process, or on any solver that Pyomo knows."""

from typing import Any

from cpmodels._models.milp.highs import run_highs
from cpmodels._models.milp.outcome import Listener, Log, Outcome
from cpmodels._models.milp.plugins import quiet, require_plugin, run_plugin
from cpmodels._models.milp.program import NotLinearError, Program, Units, require_plain_domains
from graph_eval.runtime.stopping import Stop

__all__ = ["Listener", "Log", "Outcome", "quiet", "require_solver", "run_solver"]


def require_solver(name: str) -> None:
    if name != "highs":
        require_plugin(name)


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
