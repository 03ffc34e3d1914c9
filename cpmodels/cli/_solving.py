"""The commands solve, evaluate and tradeoff."""

import time
from argparse import Namespace
from pathlib import Path

import cpmodels
from cpmodels._files.files import write_atomically
from cpmodels._files.json_text import dump
from cpmodels._files.solutions import read_solution
from cpmodels._result.question import Question
from cpmodels._result.result import Result
from cpmodels._solve.result_files import ResultFiles
from cpmodels.cli._console import (
    live_progress,
    plotting,
    print_json,
    require_outputs,
    tell,
)
from cpmodels.cli._presenting import plot_conflict, present, require_presentable
from cpmodels.cli._reading import read_instance
from cpmodels.cli._status import INTERRUPTED, NEGATIVE, NO_ANSWER, OK
from graph_eval import InfeasibleOrder, InputError, Instance
from graph_eval.graph.warm_up import warm_up_graphs
from graph_eval.runtime.loading import load_if_cached
from graph_eval.runtime.stopping import to_seconds

_SECONDS_TO_PRINT_AN_OPERATION = 3.5e-5


def solve(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    Question.of(options.durations, options.cycle_time, options.cycle_cost, instance.time_unit)
    require_presentable(instance, options)
    seconds = _seconds_left(instance, options)
    names = "durations cycle_time cycle_cost workers seed output log iterations solver first_phase second_phase"
    settings = {name: getattr(options, name) for name in (*names.split(), "certificate")}
    initial = None if options.initial is None else Path(options.initial)
    with live_progress(not options.log) as progress:
        try:
            result = cpmodels.solve(
                instance, options.method, time_limit=seconds, initial=initial, progress=progress, **settings
            )
        except InfeasibleOrder as error:
            raise InputError(f"{initial}: {error}") from None
    present(result, options)
    return INTERRUPTED if result.interrupted else {"infeasible": NEGATIVE, "unknown": NO_ANSWER}.get(result.status, OK)


def evaluate(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    require_presentable(instance, options)
    files = ResultFiles(options.output, instance)
    order = read_solution(options.order, instance, options.encoding, options.decimal).order
    try:
        result = cpmodels.evaluate(
            instance, order, durations=options.durations, route=options.route, labeling=options.labeling
        )
    except InfeasibleOrder as error:
        tell(f"error: {options.order}: {error}")
        if options.json:
            refusal = Result(instance, options.route, "infeasible", None, None, None, 0, notes=(str(error),))
            print_json(refusal.to_dict() | {"deadlock": [instance.operations[op].name for op in error.cycle]})
        if options.plot:
            plot_conflict(instance, order, options)
        return NEGATIVE
    present(files.save(result), options)
    return OK


def tradeoff(options: Namespace) -> int:
    require_outputs(options, options.instance)
    instance = read_instance(options)
    seconds = _seconds_left(instance, options)
    settings = {name: getattr(options, name) for name in ("method", "workers", "seed")}
    with live_progress() as progress:
        curve = cpmodels.tradeoff(instance, options.points, time_limit=seconds, progress=progress, **settings)
    if options.output is not None:
        write_atomically(options.output, dump(curve.to_dict()) + "\n")
    print(dump(curve.to_dict()) if options.json else curve)
    if options.plot:
        plotting().save(plotting().tradeoff(curve), options.plot)
    return INTERRUPTED if curve.interrupted else OK


def _seconds_left(instance: Instance, options: Namespace) -> float:
    """The time that starting, reading and printing leave for solving. Compiling is not counted."""
    seconds = to_seconds(options.time_limit)
    # The first kernel to be loaded also starts the compiler's machinery, which is most of the loading.
    load_if_cached(warm_up_graphs)
    spent = time.monotonic() - options.began
    printing = _SECONDS_TO_PRINT_AN_OPERATION * len(instance.operations)
    # A short limit is not to be eaten up by Python's own start.
    return max(seconds - spent - printing, min(seconds / 2, 0.5))
