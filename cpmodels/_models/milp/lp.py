"""T(π) by the paper's linear program (5)-(9)."""

from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.milp.solvers import Listener, quiet, run_solver
from graph_eval import Evaluator, InputError, Instance, h_arcs
from graph_eval.seam.data import DurationMode, OrderLike, Stop, run_together


def lp_model(instance: Instance, order: OrderLike, durations: DurationMode = "free", stop: Stop | None = None) -> Any:
    """The LP of an order, as a Pyomo model with the variables ``start``, ``duration`` and ``cycle_time``."""
    least, most = instance.durations(durations), instance.durations("max" if durations == "free" else durations)
    arcs = h_arcs(instance, order)
    model = pyo.ConcreteModel("cycle time of an order")
    model.operations = pyo.RangeSet(0, len(least) - 1)
    model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
    model.start = pyo.Var(model.operations, within=pyo.NonNegativeReals)
    model.duration = pyo.Var(model.operations, bounds=lambda _, op: (float(least[op]), float(most[op])))
    model.objective = pyo.Objective(expr=model.cycle_time)

    @model.Constraint(range(len(arcs)))
    def precedence(m: pyo.ConcreteModel, index: int) -> Any:
        """Routes (6), machine sequences (7) and wraps (8) all have this form."""
        if stop:
            raise TimeoutError
        tail, head, lag, height, _ = arcs[index]
        return m.start[tail] + m.duration[tail] + float(lag) <= m.start[head] + height * m.cycle_time

    return model


def lp_cycle_time(
    instance: Instance, order: OrderLike, durations: DurationMode = "free", stop: Stop | None = None
) -> Fraction:
    """The LP's optimum, read as the nearest length over a height. Raises `TimeoutError` once ``stop`` has passed."""
    evaluator, stop = Evaluator(instance, durations), stop if stop is not None else Stop()
    # Among operations that take no time the LP would not notice a deadlock.
    order = evaluator._shop.unflatten(evaluator._link(order))
    with quiet():
        model, outcomes = lp_model(instance, order, durations, stop), []
    run_together([lambda: outcomes.append(run_solver("highs", model, stop, 0, Listener()))], stop)
    if stop and outcomes[0].status != "optimal":
        raise TimeoutError
    scale = evaluator._shop.scale
    value = (Fraction(model.cycle_time.value or 0) * scale).limit_denominator(evaluator._shop.height) / scale
    if outcomes[0].status != "optimal" or value != evaluator.cycle_time(order):
        raise InputError("these times are too fine for a floating-point LP to give T exactly; use the graph method")
    return value
