"""What a solution file claims, held against the instance."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from cpmodels._files.files import PathLike, located
from cpmodels._files.json_text import approximately, items
from cpmodels._files.results import FORMAT
from cpmodels._files.solutions import Solution, read_solution
from cpmodels._result.content_key import content_key
from cpmodels._result.question import Question, Then
from cpmodels._result.result import Bounds, Result, SecondStage, total_flow_time
from cpmodels._solve.evaluate import evaluate
from graph_eval import Cycle, InfeasibleOrder, InputError, Instance, Schedule, Violation, check, label
from graph_eval.graph.plain_graph import graph_at_hand
from graph_eval.rules.rules import Rules
from graph_eval.shop.exact import Number, show, to_amount, to_fraction
from graph_eval.shop.instance import Builder, DurationMode, as_instance

_NOT_VOUCHED_FOR = "The file's status and bound are left out: the schedule or the instance has changed since."


@dataclass(frozen=True)
class Verdict:
    """``least`` is the order's own T(π), where the file has only an order and a claimed cycle time."""

    violations: list[Violation]
    cycle_time: Fraction
    tolerance: Fraction
    schedule: Schedule | None = None
    least: Fraction | None = None

    def to_dict(self) -> dict[str, Any]:
        figures = {"cycle_time": self.cycle_time, "least_cycle_time": self.least, "tolerance": self.tolerance}
        figures["cost"] = self.schedule.cost if self.schedule else None
        violations = [
            {
                "constraint": violation.constraint,
                "amount": approximately(violation.amount),
                "exact_amount": str(violation.amount),
                "operations": list(violation.operations),
                "message": violation.message,
            }
            for violation in self.violations
        ]
        return {
            "format": FORMAT,
            "valid": not violations,
            **{name: approximately(value) for name, value in figures.items()},
            "violations": violations,
            "exact": {name: None if value is None else str(value) for name, value in figures.items()},
        }


def judge(
    instance: Instance, solution: Solution, durations: DurationMode = "free", tolerance: Number | None = None
) -> Verdict:
    if solution.cycle_time is None:
        raise InputError('there is no "cycle_time" to check; to find the order\'s own, use cpmodels evaluate')
    claimed = solution.cycle_time
    allowed = solution.tolerance if tolerance is None else to_amount(tolerance, "the tolerance")
    if solution.schedules:
        plain, *stale = solution.schedules
        violations = check(plain, allowed) or [
            replace(v, message=f'in the "exact" block, {v.message}') for other in stale for v in check(other, allowed)
        ]
        return Verdict(violations, claimed, allowed, plain)
    names = [op.name for op in instance.operations]
    try:
        cycle: Cycle = graph_at_hand(Rules.of(instance, durations)).critical_cycle(solution.order)
    except InfeasibleOrder as error:
        deadlock = Violation("deadlock", Fraction(0), tuple(names[op] for op in error.cycle), str(error))
        return Verdict([deadlock], claimed, allowed)
    least = cycle.cycle_time
    period = max(claimed, least)
    # Where cycles mix, an order has a greatest cycle time too.
    while isinstance(found := label(instance, solution.order, period, durations), Cycle):
        cycle, period = found, found.cycle_time
    if abs(period - claimed) > allowed:
        return Verdict([_refutation(instance, cycle, claimed)], claimed, allowed, least=least)
    return Verdict(check(found), claimed, allowed, least=least)


def _refutation(instance: Instance, cycle: Cycle, claimed: Fraction) -> Violation:
    through = tuple(instance.operations[op].name for op in cycle.operations)
    path = " -> ".join(through[:30]) + " -> ..." * (len(through) > 30)
    limit = show(cycle.cycle_time)
    fault = f"needs {limit}, which is more" if cycle.height > 0 else f"allows at most {limit}, which is less"
    message = f"the cycle {path} of H(π) {fault} than the claimed {show(claimed)}"
    return Violation("cycle_time", abs(cycle.cycle_time - claimed), through, message)


def read_result(path: PathLike, instance: Instance | Builder) -> Result:
    """A result file, checked again. An order without times is evaluated. Raises `InputError` if it is infeasible.

    The stored status and bound are kept only if the instance and the objective are still those that were solved.
    """
    instance = as_instance(instance, "read_result")
    solution = read_solution(path, instance)
    with located(path):
        return result_of(instance, solution)


def result_of(
    instance: Instance, solution: Solution, durations: DurationMode = "free", tolerance: Number | None = None
) -> Result:
    if solution.cycle_time is not None and (violations := judge(instance, solution, durations, tolerance).violations):
        raise InputError(f"the schedule is not feasible ({violations[0]}); cpmodels check lists all that is wrong")
    if not solution.schedules:
        return evaluate(instance, solution.order, durations=durations)
    schedule, document = solution.schedules[0], solution.document
    bound = graph_at_hand(Rules.of(instance)).lower_bound
    plain = Result(instance, "file", "feasible", schedule, schedule.cycle_time, bound, 0.0)
    try:
        stored = _as_stored(plain, document) if document.get("instance_key") == content_key(instance) else None
    except (InputError, KeyError, TypeError, ValueError, AttributeError, ArithmeticError):
        stored = None
    if stored and not check(schedule):
        return stored
    return replace(plain, notes=(_NOT_VOUCHED_FOR,) * ("instance_key" in document))


def _as_stored(plain: Result, document: dict[str, Any]) -> Result | None:
    def fraction(value: Any) -> Fraction | None:
        return None if value is None else to_fraction(value, limited=False)

    exact, schedule = document["exact"], plain.schedule
    assert schedule is not None
    figures = {
        name: fraction(exact.get(name)) for name in ("objective", "lower_bound", "cycle_time_limit", "cycle_cost")
    }
    besides = (document.get("then") or document)["minimised"]
    then: Then | None = "wip" if besides == "flow_time" else "cost" if document.get("then") else None
    question = Question.of(document["durations"], figures["cycle_time_limit"], figures["cycle_cost"], then=then)
    second = None
    if document.get("then"):
        second = SecondStage(
            besides, *(to_fraction(exact["then"][name], limited=False) for name in SecondStage._fields[1:])
        )
        if second.objective != (total_flow_time(schedule) if then == "wip" else schedule.cost):
            return None
    if document["minimised"] == "custom":
        unchanged = list(map(str, schedule.starts + schedule.durations)) == exact["starts"] + exact["durations"]
    else:
        unchanged = question.value(schedule) == figures["objective"]
    if not unchanged or str(schedule.cycle_time) != exact["cycle_time"]:
        return None
    proved = document["status"] == "optimal" and figures["lower_bound"] == figures["objective"]
    history = [
        Bounds(float(entry["elapsed"]), _nearly(entry["objective"]), _nearly(entry["lower_bound"]) or Fraction(0))
        for entry in items(document["history"], "history")
    ]
    return replace(
        plain,
        method=str(document["method"]),
        status="optimal" if proved else "feasible",
        objective=figures["objective"],
        lower_bound=figures["lower_bound"],
        runtime=float(document["runtime"]),
        durations=question.durations,
        minimised="custom" if document["minimised"] == "custom" else question.minimised,
        cycle_time_limit=question.limit,
        cycle_cost=question.price,
        makespan=fraction(exact.get("makespan")),
        bounds={size: fraction(bound) for size, bound in exact["bounds"].items()} if "bounds" in exact else None,
        history=tuple(history),
        notes=tuple(map(str, document["notes"])),
        interrupted=bool(document["interrupted"]),
        then=second,
        scope=str(document.get("scope", "")),
        constraints=tuple(map(str, document.get("constraints", ()))),
    )


def _nearly(value: Any) -> Fraction | None:
    return None if value is None else Fraction(value).limit_denominator(10**6)
