"""Cost against cycle time: at some points, or the whole curve."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from cpmodels._result.question import Question
from cpmodels._result.result import Result, Tradeoff
from cpmodels._solve.curve import exact_curve
from cpmodels._solve.settings import Method, Settings
from cpmodels._solve.solve import Progress, solve
from graph_eval import Evaluator, InputError, InputWarning, Instance, Operation, cheapest_schedule
from graph_eval.compilation import kernels_for
from graph_eval.proof.encodings import warm_up_matrix
from graph_eval.rules.rules import Rules
from graph_eval.runtime.loading import load
from graph_eval.runtime.stopping import Stop, to_seconds, to_workers
from graph_eval.shop.exact import to_count, to_seed
from graph_eval.shop.instance import Builder, as_instance

_MOST_POINTS = 1000
# Each end of an exact curve gets at most one of this many parts of the time.
_PARTS_OF_AN_EXACT_CURVE = 4


def tradeoff(
    instance: Instance | Builder,
    points: int = 6,
    *,
    method: Method = "auto",
    time_limit: float | None = 60,
    workers: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
    exact: bool = False,
) -> Tradeoff:
    """The least cost at evenly spaced cycle times. Each point starts from the one before; all share ``time_limit``.

    With ``exact`` it is the whole curve instead, as straight ``segments``.

    >>> shop = Instance.from_routes([[(0, 2, 5, 6)], [(0, 1, 2, 2)]])
    >>> [(int(point.cycle_time), int(point.cost)) for point in tradeoff(shop, points=3).points]
    [(3, 4), (5, 2), (7, 0)]
    >>> [list(map(int, segment.cycle_time + segment.cost)) for segment in tradeoff(shop, exact=True).segments]
    [[3, 7, 4, 0]]
    """
    instance, count, seconds = (
        as_instance(instance, "tradeoff"),
        to_count(points, "points", least=2),
        to_seconds(time_limit),
    )
    if count > _MOST_POINTS:
        raise InputError(f"points must be at most {_MOST_POINTS}, not {count}")
    if exact and method not in ("auto", "graph"):
        raise InputError(f"the exact trade-off is the prover's work, so use the method auto or graph, not {method}")
    load(*kernels_for(Rules.of(instance)), warm_up_matrix)
    stop, interrupted, count = Stop(seconds), False, _PARTS_OF_AN_EXACT_CURVE if exact else count

    def solve_in_turn(shop: Instance, solves_left: int, **question: Any) -> Result:
        nonlocal interrupted
        share = 1e-3 if interrupted else max(1e-3, stop.remaining / solves_left)
        result = solve(shop, method, time_limit=share, workers=workers, seed=seed, progress=progress, **question)
        interrupted |= result.interrupted
        return result

    relaxed = _without_costly_hurry(instance)
    fastest = solve_in_turn(instance, 1 if relaxed is instance else count + 1)
    if fastest.order is None:
        why = " ".join(fastest.notes[:1]) if fastest.status == "infeasible" else "None was found within the time limit."
        raise InputError(f"there is no curve without a schedule. {why}")
    costless = fastest
    if relaxed is not instance:
        start = fastest.order if Evaluator(relaxed).is_feasible(fastest.order) else None
        costless = solve_in_turn(relaxed, count, initial=start)
    if costless.order is None:
        # Waits can force some hurry at any cycle time. The curve then ends at the least cost that there is.
        costless = solve_in_turn(instance, count, cycle_cost=0, initial=fastest)
    assert costless.order and costless.cycle_time is not None
    if exact:
        settings = Settings(Question("free", None, None), method, seconds, to_workers(workers), to_seed(seed))
        return exact_curve(fastest, costless, settings, stop.within(0 if interrupted else None), progress)
    evaluator, high = Evaluator(instance), costless.cycle_time
    best = min(fastest.order, costless.order, key=evaluator.cycle_time)
    low = evaluator.cycle_time(best)
    results: list[Result] = []
    limits = sorted({low + (high - low) * Fraction(step, count - 1) for step in range(count)})
    for place, limit in enumerate(limits):
        if not limit or (interrupted and results and limit < high):
            results += [] if limit else [replace(fastest, cycle_time_limit=limit)]
            continue
        starts = [order for order in (best, costless.order) if evaluator.cycle_time(order) <= limit]
        best = min(starts, key=lambda order: cheapest_schedule(instance, order, cycle_time=limit).cost)
        results.append(solve_in_turn(instance, max(1, len(limits) - place - 1), cycle_time=limit, initial=best))
        best = results[-1].order or best
    return Tradeoff(tuple(results), fastest.status == costless.status == "optimal", interrupted)


def _without_costly_hurry(instance: Instance) -> Instance:
    """The instance in which only the operations that hurry for free may do so."""
    if all(option.min == option.suggested for step in instance.steps if step.cost for option in step.options):
        return instance
    jobs = [replace(job, operations=tuple(map(_unhurried, job.operations))) for job in instance.jobs]
    with warnings.catch_warnings():
        # The instance has given its warnings already.
        warnings.simplefilter("ignore", InputWarning)
        return instance.replace(jobs=jobs)


def _unhurried(step: Operation) -> Operation:
    if not step.cost:
        return step
    alternatives = tuple(replace(option, min=option.suggested) for option in step.alternatives)
    return replace(step, min=step.suggested, alternatives=alternatives)
