"""A given order: its cycle time by any of the paper's routes, its makespan and its bounds."""

import time
from fractions import Fraction
from typing import Literal

from cpmodels._result.result import Result
from graph_eval import Evaluator, InputError, Instance, KappaBounds, Schedule, as_order, check, decomposed_cycle_time
from graph_eval.seam.data import DurationMode, OrderLike
from graph_eval.seam.engine import MAX_MACHINES, Labeling, LabelingGraph, Pricer

Route = Literal["graph", "decomposition", "lp"]


def evaluate(
    instance: Instance,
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
    began, evaluator, order = time.monotonic(), Evaluator(instance, durations), as_order(instance, order)
    if route == "graph":
        cycle_time = evaluator.cycle_time(order)
    elif route == "decomposition":
        cycle_time = decomposed_cycle_time(instance, order, durations, labeling)
    elif route == "lp":
        from cpmodels._models.milp.lp import lp_cycle_time

        cycle_time = lp_cycle_time(instance, order, durations)
    else:
        raise InputError(f"the route must be graph, decomposition or lp, not {route!r}")
    times = evaluator.durations
    if durations == "free" and any(op.min is not op.suggested for op in instance.operations):
        pricer = Pricer(evaluator)
        times = pricer.schedule(pricer.at(evaluator.flatten(order), cycle_time), tighten=False).durations
    schedule = LabelingGraph(evaluator, order, labeling).label(cycle_time, times)
    if not isinstance(schedule, Schedule) or check(schedule):
        raise RuntimeError("our own schedule fails the checker; please report this")
    bounds: dict[str, Fraction | None] = {"1": None, "2": None, "all": cycle_time}
    if sum(map(bool, order)) <= MAX_MACHINES:
        kappa = KappaBounds(instance, order, durations)
        bounds |= {"1": kappa.up_to(1), "2": kappa.up_to(2)}
    makespan, runtime = evaluator.makespan(order), time.monotonic() - began
    return Result(
        instance,
        route,
        "feasible",
        schedule,
        cycle_time,
        evaluator.lower_bound,
        runtime,
        durations=durations,
        makespan=makespan,
        bounds=bounds,
    )
