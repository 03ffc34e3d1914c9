"""A given order: its cycle time by any of the paper's routes, its makespan and its bounds."""

import time
from fractions import Fraction
from typing import Literal

from cpmodels._result.result import Result
from graph_eval import (
    Evaluator,
    InfeasibleOrder,
    InputError,
    Instance,
    KappaBounds,
    Order,
    Schedule,
    as_order,
    check,
    decomposed_cycle_time,
)
from graph_eval.graph.bounds import MAX_MACHINES
from graph_eval.graph.labeling import Labeling, labeling_graph
from graph_eval.graph.plain_graph import graph_of
from graph_eval.graph.pricing import Pricer, has_durations_to_choose
from graph_eval.rules.rules import Rules
from graph_eval.shop.instance import Builder, DurationMode, as_instance
from graph_eval.shop.order import OrderLike

Route = Literal["graph", "decomposition", "lp"]


def evaluate(
    instance: Instance | Builder,
    order: OrderLike,
    *,
    durations: DurationMode = "free",
    route: Route = "graph",
    labeling: Labeling = "ac*",
) -> Result:
    """T(π) and its earliest schedule. Raises `InfeasibleOrder` for an order that deadlocks.

    ``route`` is the paths of the graph, the decomposition (10) or the LP (5)-(9); all give the same value. With free
    durations the schedule has the cheapest ones, and the makespan and bounds are those of the minima.

    >>> evaluate(Instance.from_routes([[(0, 3), (1, 2)], [(1, 4), (0, 1)]]), [[0, 3], [2, 1]]).makespan
    Fraction(6, 1)
    """
    instance = as_instance(instance, "evaluate")
    began, graph, order = time.monotonic(), graph_of(Rules.of(instance, durations)), as_order(instance, order)
    if route == "graph":
        cycle_time = graph.cycle_time(order)
    elif route == "decomposition":
        cycle_time = decomposed_cycle_time(instance, order, durations, labeling)
    elif route == "lp":
        from cpmodels._models.milp.lp import lp_cycle_time

        cycle_time = lp_cycle_time(instance, order, durations)
    else:
        raise InputError(f"the route must be graph, decomposition or lp, not {route!r}")
    times = None
    if durations == "free" and has_durations_to_choose(graph.rules):
        pricer = Pricer(graph)
        times = pricer.schedule(pricer.at(order, cycle_time), tighten=False).durations
    schedule = labeling_graph(graph, order, labeling).label(cycle_time, times)
    if not isinstance(schedule, Schedule) or check(schedule):
        raise RuntimeError("our own schedule fails the checker; please report this")
    bounds: dict[str, Fraction | None] = {"1": None, "2": None, "all": cycle_time}
    if graph.rules.shape.is_plain and sum(map(bool, order)) <= MAX_MACHINES:
        kappa = KappaBounds(instance, order, durations)
        bounds |= {"1": kappa.up_to(1), "2": kappa.up_to(2)}
    makespan, runtime = _makespan(Evaluator(instance, durations), order), time.monotonic() - began
    return Result(
        instance,
        route,
        "feasible",
        schedule,
        cycle_time,
        graph.lower_bound,
        runtime,
        durations=durations,
        makespan=makespan,
        bounds=bounds,
    )


def _makespan(evaluator: Evaluator, order: Order) -> Fraction | None:
    """An order that mixes cycles may be unable to run for one cycle alone."""
    try:
        return evaluator.makespan(order)
    except InfeasibleOrder:
        return None
