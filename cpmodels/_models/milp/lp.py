"""T(π) by the paper's linear program (5)-(9)."""

from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from cpmodels._models.milp.driver import run_solver
from cpmodels._models.milp.plugins import quiet
from cpmodels._models.milp.program import Listener
from graph_eval import InputError, Instance, as_order
from graph_eval.graph.event_arcs import ArcTables
from graph_eval.graph.order_graph import OrderGraph
from graph_eval.graph.plain_graph import graph_of
from graph_eval.rules.rules import Rules
from graph_eval.runtime.stopping import Stop, run_together
from graph_eval.shop.instance import Builder, DurationMode, as_instance
from graph_eval.shop.order import OrderLike


def lp_model(
    instance: Instance | Builder, order: OrderLike, durations: DurationMode = "free", stop: Stop | None = None
) -> Any:
    """The LP of an order, as a Pyomo model with the variables ``start``, ``duration`` and ``cycle_time``."""
    instance = as_instance(instance, "lp_model")
    rules = Rules.of(instance, durations, "anything")
    graph = OrderGraph(ArcTables(rules, rules.arcs), as_order(instance, order))
    arcs = list(zip(*(column.tolist() for column in graph.arcs), strict=True))
    timings = zip(graph.least.tolist(), graph.most.tolist(), strict=True)
    bounds = [(least / rules.scale, None if most == rules.no_limit else most / rules.scale) for least, most in timings]
    model = pyo.ConcreteModel("cycle time of an order")
    model.operations = pyo.RangeSet(0, rules.size - 1)
    model.cycle_time = pyo.Var(within=pyo.NonNegativeReals)
    model.start = pyo.Var(model.operations, within=pyo.NonNegativeReals)
    model.duration = pyo.Var(model.operations, bounds=lambda _, op: bounds[op])
    model.event = pyo.Var(range(2 * rules.size, len(rules.owners)))
    model.objective = pyo.Objective(expr=model.cycle_time)

    def time(event: int) -> Any:
        op, is_end = divmod(event, 2)
        if op >= rules.size:
            return model.event[event]
        return model.start[op] + model.duration[op] if is_end else model.start[op]

    @model.Constraint(range(len(arcs)))
    def precedence(m: pyo.ConcreteModel, index: int) -> Any:
        """Routes (6), machine sequences (7) and wraps (8) all have this form."""
        if stop:
            raise TimeoutError
        tail, head, lag, height = arcs[index]
        return time(tail) + lag / rules.scale <= time(head) + height * m.cycle_time

    return model


def lp_cycle_time(
    instance: Instance, order: OrderLike, durations: DurationMode = "free", stop: Stop | None = None
) -> Fraction:
    """The LP's optimum, read as the nearest length over a height. Raises `TimeoutError` once ``stop`` has passed."""
    rules, stop = Rules.of(instance, durations), stop if stop is not None else Stop()
    # Among operations that take no time the LP would not notice a deadlock.
    exact = graph_of(rules).cycle_time(order)
    with quiet():
        model, outcomes = lp_model(instance, order, durations, stop), []
    run_together([lambda: outcomes.append(run_solver("highs", model, stop, 0, Listener()))], stop)
    if stop and outcomes[0].status != "optimal":
        raise TimeoutError
    ticks = (Fraction(model.cycle_time.value or 0) * rules.scale).limit_denominator(rules.max_denominator(exact) or 1)
    if outcomes[0].status != "optimal" or ticks / rules.scale != exact:
        raise InputError("these times are too fine for a floating-point LP to give T exactly; use the graph method")
    return exact
