"""The commands check, analyze and verify, which take a solution or a proof from anywhere."""

from argparse import Namespace

import cpmodels
from cpmodels._files.files import located
from cpmodels._files.results import analysis_document
from cpmodels._files.solutions import Solution, read_solution
from cpmodels._result.result import Result
from cpmodels._show.text import describe_analysis
from cpmodels._show.wording import cost_of_hurrying, figure, printable, time_figure
from cpmodels._solve.checking import Verdict, judge, result_of
from cpmodels.cli._console import plotting, print_json, require_outputs, tell
from cpmodels.cli._parser import NEGATIVE, OK
from cpmodels.cli._reading import read_instance
from graph_eval import Evaluator, InfeasibleOrder, Instance, InvalidCertificate, Verified
from graph_eval.shop.exact import show


def check(options: Namespace) -> int:
    instance, solution = _read(options)
    if options.plot:
        from cpmodels.plots._graphs import require_drawable

        require_drawable(instance)
    with located(options.solution):
        verdict = judge(instance, solution, options.durations, options.tolerance)
    if options.json:
        print_json(verdict.to_dict())
    else:
        print("\n".join(map(printable, _in_words(verdict, instance))))
    if options.plot:
        plots, durations = plotting(), verdict.schedule.durations if verdict.schedule else options.durations
        if Evaluator(instance).is_feasible(solution.order):
            ax = plots.h_graph(instance, solution.order, durations=durations, cycle_time=verdict.cycle_time)
        else:
            ax = plots.g_graph(instance, solution.order, durations=durations)
        plots.save(ax, options.plot)
    return NEGATIVE if verdict.violations else OK


def analyze(options: Namespace) -> int:
    result = checked_result(options)
    if not (result and result.analysis):
        return NEGATIVE
    if options.json:
        print_json(analysis_document(result.analysis))
    else:
        print(describe_analysis(result.analysis))
    return OK


def _read(options: Namespace) -> tuple[Instance, Solution]:
    require_outputs(options, options.instance, options.solution)
    instance = read_instance(options)
    return instance, read_solution(options.solution, instance, options.encoding, options.decimal)


def checked_result(options: Namespace) -> Result | None:
    instance, solution = _read(options)
    try:
        if solution.cycle_time is not None:
            verdict = judge(instance, solution, options.durations, options.tolerance)
            for line in _in_words(verdict, instance) if verdict.violations else ():
                tell(f"error: {options.solution}: {line.strip()}")
            if verdict.violations:
                return None
        return result_of(instance, solution, options.durations, options.tolerance)
    except InfeasibleOrder as error:
        tell(f"error: {options.solution}: {error}")
        return None


def _in_words(verdict: Verdict, instance: Instance) -> list[str]:
    precision = f"to a tolerance of {show(verdict.tolerance)} for rounded times" if verdict.tolerance else "exactly"
    at = f"at a cycle time of {time_figure(verdict.cycle_time, instance)}, checked {precision}"
    if count := len(verdict.violations):
        return [f"invalid: {count} violation{'s' * (count > 1)} {at}", *(f"  {v}" for v in verdict.violations)]
    lines = [f"valid: every constraint holds {at}"]
    if verdict.schedule and cost_of_hurrying(verdict.schedule):
        lines.append(f"The cost is {figure(verdict.schedule.cost)}.")
    if verdict.least is not None and verdict.least != verdict.cycle_time:
        lines.append(f"The order's own least cycle time is {time_figure(verdict.least, instance)}.")
    return lines


def verify(options: Namespace) -> int:
    instance = read_instance(options)
    try:
        verified = cpmodels.verify(instance, options.certificate, workers=options.workers, plain=options.plain)
    except InvalidCertificate as error:
        if options.json:
            print_json({"valid": False, "reason": str(error)})
        else:
            print(printable(f"Rejected: {error}"))
        return NEGATIVE
    if options.json:
        values = {"lower_bound": verified.lower_bound, "cycle_time": verified.cycle_time}
        facts = {"valid": True, "optimal": verified.optimal, "durations": verified.durations, "steps": verified.steps}
        facts["infeasible"] = verified.infeasible
        exact = {name: None if value is None else str(value) for name, value in values.items()}
        print_json(
            facts | {name: None if value is None else float(value) for name, value in values.items()} | {"exact": exact}
        )
    else:
        print(_verified_in_words(verified))
    return OK


def _verified_in_words(verified: Verified) -> str:
    durations = "" if verified.durations == "free" else f" at the {verified.durations} durations"
    steps = f"follows in {verified.steps:,} step{'s' * (verified.steps > 1)}" if verified.steps else "is the load"
    if verified.infeasible:
        return f"Verified: the shop has no schedule{durations} at any cycle time. That {steps}."
    bound = show(verified.lower_bound)
    if verified.cycle_time is None:
        return f"Verified: no schedule{durations} has a cycle time below {bound}. The bound {steps}."
    best = show(verified.cycle_time)
    claim = f"is {best}" if verified.optimal else f"is at least {bound}, and at most {best}"
    return f"Verified: the least cycle time{durations} {claim}. The schedule is feasible, and the bound {steps}."
