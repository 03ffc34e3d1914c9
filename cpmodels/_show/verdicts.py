"""What a result says in words: its figures, its verdict, and what to try next."""

from cpmodels._result.result import Result
from cpmodels._show.wording import (
    OBJECTIVES,
    cost_of_hurrying,
    figure,
    listing,
    objective_figure,
    objective_name,
    percent,
    pieces_per_cycle,
    pieces_per_hour,
    products,
    time_figure,
    time_in_words,
)
from graph_eval import Instance, Schedule
from graph_eval.shop.errors import counted

_HEURISTICS = ("tabu", "hybrid")
_BOUND_SIZES = {"1": "|κ| = 1", "2": "|κ| ≤ 2", "all": "all κ"}


def size_in_words(instance: Instance) -> str:
    counts = {
        "job": len(instance.jobs),
        "machine": len(instance.machines),
        "resource" if instance.holds or instance.resources else "operator": len(instance.operators),
        "vehicle": sum(vehicle.count for vehicle in instance.vehicles),
        "operation": len(instance.operations),
        "link": len(instance.links),
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def facts(result: Result) -> list[tuple[str, str]]:
    """The headline figures, each with its label."""
    instance = result.instance
    rows = [("status", f"{result.status} (interrupted)" if result.interrupted else result.status)]
    if result.schedule:
        rows += _figures(result, result.schedule)
    if result.lower_bound is not None:
        bound = objective_figure(result.lower_bound, result.minimised, instance)
        which = "" if result.minimised == "cycle_time" else f" on the {objective_name(result)}"
        gap = f", gap {percent(result.gap, 2)}" if result.gap else ""
        rows.append(("lower bound", bound + which + gap))
    if result.makespan is not None:
        rows.append(("makespan", time_figure(result.makespan, instance)))
    if result.bounds and any(bound is not None for bound in result.bounds.values()):
        bounds = (f"{time_figure(result.bounds.get(key), instance)} for {size}" for key, size in _BOUND_SIZES.items())
        rows.append(("bounds", ", ".join(bounds)))
    return [*rows, ("method", method_in_words(result))]


def _figures(result: Result, schedule: Schedule) -> list[tuple[str, str]]:
    instance, asked = result.instance, {result.minimised, result.then.minimised if result.then else None}
    rows = [("cycle time", time_figure(schedule.cycle_time, instance))]
    if (rate := pieces_per_hour(schedule)) is not None:
        hourly = f"{float(rate):.3g}" if rate < 100 else f"{float(rate):.0f}"
        finished = [job.name for job in products(instance)]
        which = f" ({listing(finished)})" if len(finished) < len(instance.jobs) else ""
        rows.append(("output", f"{hourly} pieces per hour{which}, {pieces_per_cycle(instance)} in each cycle"))
    hurrying = cost_of_hurrying(schedule)
    if hurrying or asked & {"cost", "priced"}:
        in_windows = schedule.cost - hurrying
        share = f", of which {figure(in_windows)} is time below the middle of windows" if in_windows else ""
        rows.append(("cost", figure(schedule.cost) + share))
    if "flow_time" in asked and result.analysis:
        pieces = f"{float(result.analysis.work_in_process):.2f} pieces in process"
        rows.append(("flow time", f"{time_figure(result.flow_time, instance)} in all, {pieces}"))
    if result.minimised in ("priced", "custom"):
        rows.append(("objective", figure(result.objective)))
    return rows


def method_in_words(result: Result) -> str:
    return f"{result.method}, {result.durations} durations, {result.runtime:.2f} s"


def _schedules(result: Result, word: str = "no schedule") -> str:
    """The schedules that a claim is about. An open model knows only those on its grid and within its horizon."""
    return f"{word} {result.scope}" if result.scope else word


def _under(result: Result) -> str:
    count = len(result.constraints)
    return "" if not count else " under your constraint" if count == 1 else f" under your {count} constraints"


def status_in_words(result: Result) -> str:
    """For a picture, which has no room for the whole verdict."""
    return result.status + (_under(result) or (" on the model's grid" if result.scope else ""))


def verdict(result: Result) -> str:
    """What was found and what is proved, in plain words."""
    if not result.schedule:
        return _without_schedule(result)
    repeats = f"The shop can repeat its mix every {time_in_words(result.schedule.cycle_time, result.instance)}"
    cost = cost_of_hurrying(result.schedule)
    hurrying = f", at a cost of {figure(cost)} for hurrying" if cost else ""
    return f"{repeats}{hurrying}. {_quality(result)}"


def advice(result: Result) -> str:
    """What a run that ended without a proof leaves open, and what to try. Empty for any other result."""
    if result.constraints or result.scope:
        # The commands know nothing of an open model, so their flags would solve another problem.
        return ""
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
    instance, objective, under = result.instance, objective_name(result), _under(result)
    bound = objective_figure(result.lower_bound, result.minimised, instance)
    if result.bounds is not None:
        return f"That is the least for this order; no order can go below {bound}."
    limit, then = result.cycle_time_limit, result.then
    within = "" if limit is None else f" within a cycle time of {time_figure(limit, instance)}"
    none_better = f"{_schedules(result)}{within} has a {_better(result.minimised)} {objective}"
    if result.status == "optimal":
        second = f", and none as fast has a {_better(then.minimised)} {OBJECTIVES[then.minimised]}" if then else ""
        return f"This is proved optimal{under}: {none_better}{second}."
    if then and result.minimised in result.proved:
        least = objective_figure(then.lower_bound, then.minimised, instance)
        second = f"A {_better(then.minimised)} {OBJECTIVES[then.minimised]} may be possible, but none below {least}"
        return f"The cycle time is proved{under}: {none_better}. {second}."
    if result.lower_bound == result.objective:
        return f"Its {objective} equals the lower bound."
    if result.lower_bound is None:
        return "A better schedule may exist."
    return (
        f"A better schedule may exist, but{under} {_schedules(result, 'none')}{within} has a {objective} below {bound}."
    )


def _better(minimised: str) -> str:
    return "shorter" if minimised in ("cycle_time", "flow_time") else "lower"


def _without_schedule(result: Result) -> str:
    instance, limit, best = result.instance, result.cycle_time_limit, result.best_cycle_time
    goal = "all constraints" if limit is None else f"a cycle time of {time_figure(limit, instance)}"
    if best is None:
        # A constraint of the user's own, or a maximum wait, may be what stands in the way.
        goal, found = goal if limit is None else f"all constraints at {goal}", ""
    else:
        found = f" The best cycle time found is {time_figure(best, instance)}."
    if result.status == "infeasible":
        return f"{_schedules(result, 'No schedule')} meets {goal}. This is proved{_under(result)}.{found}"
    return f"No schedule that meets {goal} was found in time, nor a proof that there is none.{found}"


def _advice_without_schedule(result: Result) -> str:
    tries = ["a longer --time-limit"]
    if result.method in _HEURISTICS:
        tries.append("--method auto, which can also prove that there is none")
    if result.best_cycle_time is not None:
        tries.append(f"--cycle-time {result.best_cycle_time}, which is known to be possible")
    return f"Try {', or '.join(tries)}."
