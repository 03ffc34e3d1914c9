"""The sentences and figures that every kind of output shares."""

import unicodedata
from fractions import Fraction

from cpmodels._result.result import Result
from graph_eval import Cycle, Instance
from graph_eval.seam.data import show

_MOST_NAMES = 12
_DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(name: str) -> str:
    """A name in which nothing can steer a terminal or break a line."""
    if name.isprintable():
        return name
    unsafe = ("Cc", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in unsafe or c in _DIRECTION_MARKS else c for c in name)


def figure(value: Fraction | None) -> str:
    """An exact value, with its decimal beside it if it is a ratio."""
    if value is None:
        return "none"
    return f"{value} ({float(value):.2f})" if "/" in show(value) else show(value)


def percent(share: Fraction | float, places: int = 0) -> str:
    smallest = 10.0**-places
    return f"< {smallest:.{places}f} %" if 0 < 100 * share < smallest else f"{100 * float(share):.{places}f} %"


def objective_name(result: Result) -> str:
    priced = f"{show(result.cycle_cost or 0)} × cycle time + cost"
    return {"cycle_time": "cycle time", "cost": "cost", "priced": priced}.get(
        result.minimised, "value of the objective"
    )


def verdict(result: Result) -> str:
    """What was found and what is proved, in plain words."""
    limit, bound = figure(result.cycle_time_limit), figure(result.lower_bound)
    if not result.schedule:
        goal = "the model's constraints" if result.best_cycle_time is None else f"a cycle time of {limit}"
        best = (
            "" if result.best_cycle_time is None else f" The best cycle time found is {figure(result.best_cycle_time)}."
        )
        if result.status == "infeasible":
            return f"No schedule meets {goal}. This is proved.{best}"
        return f"No schedule that meets {goal} was found in time, nor a proof that there is none.{best}"
    repeats = f"The shop can repeat its mix every {figure(result.cycle_time)} time units"
    repeats += f", at a cost of {figure(result.cost)} for hurrying." if result.cost else "."
    if result.bounds is not None:
        return f"{repeats} That is the least for this order; no order can go below {bound}."
    within = f" within a cycle time of {limit}" if result.cycle_time_limit is not None else ""
    if result.status == "optimal":
        better = "shorter" if result.minimised == "cycle_time" else "lower"
        return f"{repeats} This is proved optimal: no schedule{within} has a {better} {objective_name(result)}."
    if result.lower_bound == result.objective:
        return f"{repeats} Its {objective_name(result)} equals the lower bound."
    known = "" if result.lower_bound is None else f", but none{within} has a {objective_name(result)} below {bound}"
    return f"{repeats} A better schedule may exist{known}."


def limit_in_words(instance: Instance, cycle: Cycle, cycle_time: Fraction) -> str:
    """Why the cycle cannot be shorter in this order and at these durations."""
    machines, length = list(dict.fromkeys(cycle.machines(instance))), figure(cycle.length)
    kinds = {arc.kind for arc in cycle.arcs}
    if kinds <= {"machine", "wrap"}:
        setups = " and setups" * any(arc.lag for arc in cycle.arcs)
        cause = f"Machine {machines[0]} is the bottleneck: its operations{setups} take {length} in each cycle."
    else:
        cycles = "one cycle" if cycle.height == 1 else f"{cycle.height} cycles"
        cause = (
            f"A chain of {len(cycle.arcs)} operations on {listing(machines)} must run one after the other. "
            f"It takes {length}, and has to fit into {cycles}."
        )
    if "pallet" in kinds:
        jobs = {instance.jobs[instance.operations[arc.tail].job].name: 0 for arc in cycle.arcs if arc.kind == "pallet"}
        cause += f" It waits for the pallets of {listing(list(jobs))}."
    if cycle.cycle_time < cycle_time:
        cause += f" So the same order could repeat every {figure(cycle.cycle_time)}."
    return cause


def listing(names: list[str]) -> str:
    shown = names if len(names) <= _MOST_NAMES else [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def facts(result: Result) -> list[tuple[str, str]]:
    """The headline figures, each with its label."""
    rows = [("status", result.status + " (interrupted)" * result.interrupted)]
    if result.schedule:
        rows.append(("cycle time", figure(result.cycle_time)))
        if result.cost or result.minimised in ("cost", "priced"):
            rows.append(("cost", figure(result.cost)))
        if result.minimised in ("priced", "custom"):
            rows.append(("objective", figure(result.objective)))
    if result.lower_bound is not None:
        gap = f", gap {percent(result.gap, 2)}" if result.gap else ""
        subject = "" if result.minimised == "cycle_time" else f" on the {objective_name(result)}"
        rows.append(("lower bound", figure(result.lower_bound) + subject + gap))
    if result.makespan is not None and result.bounds is not None:
        rows.append(("makespan", figure(result.makespan)))
        sizes = {"1": "|κ| = 1", "2": "|κ| ≤ 2", "all": "all κ"}
        rows.append(
            ("bounds", ", ".join(f"{figure(result.bounds.get(key))} for {size}" for key, size in sizes.items()))
        )
    rows.append(("method", f"{result.method}, {result.durations} durations, {result.runtime:.2f} s"))
    return rows
