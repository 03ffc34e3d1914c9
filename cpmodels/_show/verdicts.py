"""What a result says: its headline figures, its verdict, and what to try when there is no proof."""

from cpmodels._result.result import Result
from cpmodels._show.wording import (
    counted,
    figure,
    objective_name,
    percent,
    pieces_per_cycle,
    pieces_per_hour,
    time_figure,
    time_in_words,
)
from graph_eval import Instance

_HEURISTICS = ("tabu", "hybrid")
_BOUND_SIZES = {"1": "|κ| = 1", "2": "|κ| ≤ 2", "all": "all κ"}


def size_in_words(instance: Instance) -> str:
    counts = {
        "job": len(instance.jobs),
        "machine": len(instance.machines),
        "operator": len(instance.operators),
        "vehicle": sum(vehicle.count for vehicle in instance.vehicles),
        "operation": len(instance.operations),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def facts(result: Result) -> list[tuple[str, str]]:
    """The headline figures, each with its label."""
    instance = result.instance
    rows = [("status", f"{result.status} (interrupted)" if result.interrupted else result.status)]
    if result.schedule:
        rows.append(("cycle time", time_figure(result.cycle_time, instance)))
        if (rate := pieces_per_hour(result.schedule)) is not None:
            hourly = f"{float(rate):.3g}" if rate < 100 else f"{float(rate):.0f}"
            rows.append(("output", f"{hourly} pieces per hour, {pieces_per_cycle(instance)} in each cycle"))
        if result.cost or result.minimised in ("cost", "priced"):
            rows.append(("cost", figure(result.cost)))
        if result.minimised in ("priced", "custom"):
            rows.append(("objective", figure(result.objective)))
    if result.lower_bound is not None:
        gap = f", gap {percent(result.gap, 2)}" if result.gap else ""
        if result.minimised == "cycle_time":
            rows.append(("lower bound", time_figure(result.lower_bound, instance) + gap))
        else:
            rows.append(("lower bound", f"{figure(result.lower_bound)} on the {objective_name(result)}{gap}"))
    if result.makespan is not None:
        rows.append(("makespan", time_figure(result.makespan, instance)))
    if result.bounds and any(bound is not None for bound in result.bounds.values()):
        bounds = (f"{time_figure(result.bounds.get(key), instance)} for {size}" for key, size in _BOUND_SIZES.items())
        rows.append(("bounds", ", ".join(bounds)))
    rows.append(("method", f"{result.method}, {result.durations} durations, {result.runtime:.2f} s"))
    return rows


def verdict(result: Result) -> str:
    """What was found and what is proved, in plain words."""
    if not result.schedule:
        return _without_schedule(result)
    repeats = f"The shop can repeat its mix every {time_in_words(result.schedule.cycle_time, result.instance)}"
    hurrying = f", at a cost of {figure(result.cost)} for hurrying" if result.cost else ""
    return f"{repeats}{hurrying}. {_quality(result)}"


def advice(result: Result) -> str:
    """What a run that ended without a proof leaves open, and what to try. Empty for any other result."""
    if result.status == "unknown":
        return _advice_without_schedule(result)
    # Only a search records its bounds. The order that `evaluate` or `check` is given was never meant to be the best.
    if result.status != "feasible" or not result.gap or not result.history:
        return ""
    assert result.objective is not None and result.lower_bound is not None
    room = result.objective - result.lower_bound
    gain = time_in_words(room, result.instance) if result.minimised == "cycle_time" else figure(room)
    meaning = (
        f"The gap of {percent(result.gap, 2)} is what is still unproved: no schedule can beat this one by more than "
        f"{gain}, and this one may already be the best."
    )
    resume = "with a longer --time-limit, and with the saved result as --initial"
    if result.method in _HEURISTICS:
        return f"{meaning} The method {result.method} does not look for a proof: try --method auto, {resume}."
    other = "" if result.method == "auto" else ", or try --method auto"
    return f"{meaning} To narrow it, run again {resume}{other}."


def _quality(result: Result) -> str:
    instance, objective = result.instance, objective_name(result)
    is_time = result.minimised == "cycle_time"
    bound = time_figure(result.lower_bound, instance) if is_time else figure(result.lower_bound)
    if result.bounds is not None:
        return f"That is the least for this order; no order can go below {bound}."
    limit = result.cycle_time_limit
    within = "" if limit is None else f" within a cycle time of {time_figure(limit, instance)}"
    if result.status == "optimal":
        return f"This is proved optimal: no schedule{within} has a {'shorter' if is_time else 'lower'} {objective}."
    if result.lower_bound == result.objective:
        return f"Its {objective} equals the lower bound."
    if result.lower_bound is None:
        return "A better schedule may exist."
    return f"A better schedule may exist, but none{within} has a {objective} below {bound}."


def _without_schedule(result: Result) -> str:
    instance, limit, best = result.instance, result.cycle_time_limit, result.best_cycle_time
    goal = "all constraints" if limit is None else f"a cycle time of {time_figure(limit, instance)}"
    if best is None:
        # A constraint of the user's own, or a maximum wait, may be what stands in the way.
        goal, found = goal if limit is None else f"all constraints at {goal}", ""
    else:
        found = f" The best cycle time found is {time_figure(best, instance)}."
    if result.status == "infeasible":
        return f"No schedule meets {goal}. This is proved.{found}"
    return f"No schedule that meets {goal} was found in time, nor a proof that there is none.{found}"


def _advice_without_schedule(result: Result) -> str:
    tries = ["a longer --time-limit"]
    if result.method in _HEURISTICS:
        tries.append("--method auto, which can also prove that there is none")
    if result.best_cycle_time is not None:
        tries.append(f"--cycle-time {result.best_cycle_time}, which is known to be possible")
    return f"Try {', or '.join(tries)}."
